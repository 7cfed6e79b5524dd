"""From a solver's arguments to its problem and its first iterate."""

from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array, check_array, norm
from sparsepen._inverse.forms import Shape
from sparsepen._inverse.operators import Operator, random_array
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.regularisers import bind
from sparsepen._utils.scalars import check_choice, check_count, check_flag, check_number

STARTS = ("zeros", "random", "adjoint")


def set_up(given: dict[str, Any]) -> tuple[InverseProblem, Point]:
    """Check the arguments that define the problem, and find the first iterate."""
    y = check_array(given["y"], "y")
    eta, lipschitz = check_number(given["eta"], "eta", 1), given["lipschitz"]
    if lipschitz is not None:
        lipschitz = check_number(lipschitz, "lipschitz", 0)
    x0, shape = "zeros" if given["x0"] is None else given["x0"], shape_option(given["shape"])
    if isinstance(x0, str):
        check_choice(x0, "x0", STARTS)
    else:
        x0 = check_array(x0, "x0")
        if shape not in (None, x0.shape):
            raise ValueError(f"x0 has shape {x0.shape}, but shape={shape}")
        shape = x0.shape

    operator = Operator(given["A"], given["adjoint"], y, shape)
    if check_flag(given["check_adjoint"], "check_adjoint"):
        operator.check_adjoint()
    x = starting_point(x0, operator, y, given["random_state"])
    lam = 0.0 if given["lam"] is None else given["lam"]  # then it is chosen later
    penalty = bind(given["penalty"], lam, given["bounds"], operator, x)
    if penalty.box is not None:
        penalty.box.clip(x)
    problem = InverseProblem(operator, y, penalty, lipschitz or operator.estimate_lipschitz(y), eta)
    start = problem.evaluate(x)
    if operator.top_gradient == 0:  # then only the start can give the residual a scale
        operator.top_gradient = float(np.abs(problem.gradient(start)).max()) or 1.0
    return problem, start


def shape_option(shape: Any) -> Shape | None:
    """Return the `shape` option as a tuple."""
    if shape is None:
        return None
    return tuple(check_count(n, "shape") for n in (shape if np.iterable(shape) else [shape]))


def starting_point(x0: str | Array, operator: Operator, y: Array, random_state: Any) -> Array:
    """Return a new array, which is complex if x0 or ``A'y`` is."""
    if not isinstance(x0, str):
        operator.x_dtype = np.result_type(x0, operator.x_dtype)
        return x0.astype(operator.x_dtype)
    if x0 == "zeros":
        return np.zeros(operator.x_shape, operator.x_dtype)
    if x0 == "adjoint":
        return operator.adjoint(y).astype(operator.x_dtype)
    try:
        rng = np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        message = f"random_state must be a seed or a NumPy Generator, got {random_state!r}"
        raise type(error)(message) from error
    x = random_array(rng, operator.x_shape, operator.x_dtype)
    # Matching the size of Ax to that of y frees the start from the units of both.
    size = norm(operator.forward(x))
    return x * (norm(y) / size if size else 0.0)
