"""The set-up and the loop that ISTA, FISTA and TwIST share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsepen._inputs.scalars import check_choice, check_count, check_flag, check_number
from sparsepen._inverse.arrays import Array, check_array, norm
from sparsepen._inverse.forms import Shape
from sparsepen._inverse.operators import Operator, random_array
from sparsepen._inverse.problem import Point, Problem
from sparsepen._inverse.regularisers import bind
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.schemes import Ista
from sparsepen._inverse.stopping import StoppingRule
from sparsepen._progress import ProgressBar
from sparsepen._warnings import warn

STARTS = ("zeros", "random", "adjoint")
# A residual this many times the first is divergence, caught long before it overflows.
DIVERGENCE = 1e12
# A plain step that raises the objective by this share is at fault, whatever the rounding in A.
SUSPICIOUS_RISE = 1e-6


def solve(scheme: Ista, given: dict[str, Any]) -> Reconstruction:
    """Check a public solver's arguments, given by name, and iterate."""
    started = time.perf_counter()
    rule = StoppingRule(*(given[k] for k in ("stop", "tol", "target", "min_iter", "max_iter")))
    bar = ProgressBar(scheme.name, rule.max_iter, check_flag(given["progress"], "progress"))
    callback: Callable[[Array], object] | None = given["callback"]
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, got {callback!r}")
    problem, current = set_up(given)
    ceiling = DIVERGENCE * (current.misfit + problem.y_norm)

    history: list[float] = []
    times: list[float] = []
    message, failed = "", False
    with bar:
        while not message:
            trial = scheme.propose(problem, current)
            accepted = not scheme.monotone or trial.objective <= current.objective
            fault = diagnose(problem, scheme, current, trial, ceiling)
            converged = rule.is_met(problem, current, trial, accepted) and not fault
            problem.pace(current, trial)
            scheme.record(current, trial, accepted)
            current = trial if accepted else current
            del trial

            history.append(current.objective)
            times.append(time.perf_counter() - started)
            bar.update(len(history), f"objective {current.objective:.6g}")
            answer = None if callback is None else callback(current.x.copy())
            started = time.perf_counter() - times[-1]

            if fault:
                message, failed = f"stopped at iteration {len(history)}: {fault}", True
            elif converged and rule.stop != "max_iter" and len(history) >= rule.min_iter:
                message = f"stopped because {rule.goal}"
            elif answer is True or answer is np.True_:
                message = "stopped at the callback's request"
            elif len(history) == rule.max_iter:
                message, failed = f"stopped at max_iter={rule.max_iter}", rule.stop != "max_iter"
                if failed:
                    message += f", before {rule.goal}. Raise max_iter, or continue from x0=result.x"

    message = f"{scheme.name} {message}."
    if failed:
        warn(message)
    return Reconstruction(
        x=current.x,
        history=np.array(history),
        times=np.array(times),
        converged=converged,
        message=message,
        lipschitz=problem.lipschitz,
        method=scheme.name,
    )


def diagnose(problem: Problem, scheme: Ista, current: Point, trial: Point, ceiling: float) -> str:
    """Say why it is useless to go on, if it is."""
    if trial.misfit > ceiling > 0 and not scheme.monotone:
        return "the iterates diverge. Use monotone=True"
    excusable = problem.slack + problem.objective_noise(current)
    excusable += SUSPICIOUS_RISE * abs(current.objective)
    if scheme.was_plain and trial.objective > current.objective + excusable:
        return (
            "a plain step raises the objective, so adjoint is not the adjoint of A, or "
            "penalty.prox does not match penalty.value"
        )
    return ""


def set_up(given: dict[str, Any]) -> tuple[Problem, Point]:
    """Check the arguments that define the problem, and find the first iterate."""
    y = check_array(given["y"], "y")
    eta, lipschitz = check_number(given["eta"], "eta", 1), given["lipschitz"]
    if lipschitz is not None:
        lipschitz = check_number(lipschitz, "lipschitz", 0)
    x0, shape = "zeros" if given["x0"] is None else given["x0"], check_shape(given["shape"])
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
    penalty = bind(given["penalty"], given["lam"], x)
    problem = Problem(operator, y, penalty, lipschitz or operator.estimate_lipschitz(y), eta)
    return problem, problem.evaluate(x)


def check_shape(shape: Any) -> Shape | None:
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
