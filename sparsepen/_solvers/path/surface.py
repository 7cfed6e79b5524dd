"""`fit_surface`."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.reading import Data
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalties, check_penalty, is_several
from sparsepen._penalties.piecewise import L1, MCP
from sparsepen._results.path import Path
from sparsepen._results.surface import Surface
from sparsepen._solvers.arguments import takes_moments
from sparsepen._solvers.options import Options, parse_options
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.state import PathState
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.typing import Indices, Mask

N_CONCAVE = 8
MILDEST_GAMMA = 150.0
SHARPEST = MCP(1.000001)


@takes_moments
def fit_surface(
    X: Any,
    y: Any = None,
    penalties: Penalty | Iterable[Penalty] | None = None,
    *,
    sigma: float | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Any,
) -> Surface:
    """Fit a grid of concavity by lambda, as SparseNet does.

    At each lambda the penalties are solved from the least concave to the most, each starting from
    its neighbour's solution.

    Parameters
    ----------
    X, y, sample_weight, offset
        As for `fit_path`.
    penalties : sequence of Penalty, or Penalty, optional
        A sequence is used as it is. One penalty that has a `gamma` or `alpha` stands for nine:
        the lasso, and eight of its own kind that grow in concavity up to it. The default is
        ``MCP(1.000001)``, whose gammas are log-spaced from 150.
    sigma : float, optional
        The noise's standard deviation. If given, each MCP's lambdas are raised until it has the
        lasso's degrees of freedom on pure noise.
    **options
        The other options of `fit_path`.

    Returns
    -------
    Surface
    """
    settings = parse_options("fit_surface", options | {"sigma": sigma})
    if is_several(penalties):
        checked = check_penalties(penalties)
    else:
        checked = _leading_to(check_penalty(SHARPEST if penalties is None else penalties))
    data = settings.read(X, y, sample_weight, offset)
    surface = solve_surface(data, checked, settings)
    warn_unless_converged(list(surface), settings)
    return surface


def _leading_to(last: Penalty) -> tuple[Penalty, ...]:
    arguments = last._arguments
    if "alpha" in arguments:
        name, first = "alpha", arguments["alpha"] / MILDEST_GAMMA
    elif arguments.get("gamma", np.inf) < np.inf:
        name, first = "gamma", max(MILDEST_GAMMA, 10 * arguments["gamma"])
    else:
        raise ValueError(f"{last!r} has no finite gamma or alpha to vary; pass a list of penalties")
    values = np.geomspace(first, arguments[name], N_CONCAVE)[:-1]
    return (L1(), *(last.replace(**{name: float(f"{value:.4g}")}) for value in values), last)


def solve_surface(data: Data, penalties: tuple[Penalty, ...], options: Options) -> Surface:
    """Fit the surface, without a warning of non-convergence."""
    run = PathRun(data, penalties, options)
    return as_surface(run, run.solve(diagnoses=True))


def as_surface(run: PathRun, paths: list[Path]) -> Surface:
    """Gather the paths that a run has finished."""
    position = run.grid.position
    reached = np.array([position < state.done for state in run.states])
    solved = reached.any(axis=0)
    return Surface(
        lambdas=run.grid.lambdas[position[solved]],
        jumps=np.array([_jumps(run, state, position[solved]) for state in run.states]),
        reached=reached[:, solved],
        _paths=tuple(paths),
    )


def _jumps(run: PathRun, state: PathState, points: Indices) -> Mask:
    """Whether, at these grid points, some coordinate's own problem is not convex."""
    parameters, penalty = run.parameters, state.penalty
    factor = np.ones(len(parameters.norms)) if parameters.factor is None else parameters.factor
    penalised = parameters.eligible & (factor > 0)
    factor, norms = factor[penalised], parameters.norms[penalised] * run.datafit.typical_curvature

    @cache
    def extremes(ridge: float) -> list[tuple[float, float]]:
        # Concavity either ignores the strength or is proportional to it.
        steps = 1 / (norms + ridge * factor)
        worst = {steps.argmax(), (steps * factor).argmax()} if len(steps) else ()
        return [(factor[j], steps[j]) for j in worst]

    return np.array(
        [
            not all(penalty._is_continuous(strength * m, step) for m, step in extremes(ridge))
            for strength, ridge, _ in state.points.table[points].tolist()
        ]
    )
