"""Morozov's discrepancy principle: the lam at which ``|Ax - y|`` is the size of the noise."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from sparsepen._inverse.arrays import Array, broadcast, check_finite, norm
from sparsepen._inverse.problem import InverseProblem
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.separable import Separable
from sparsepen._penalties.arguments import real_array

# The norm of m noise values is itself uncertain by 1 / sqrt(2 m), so more would be idle.
TOLERANCE = 0.01
# Until the answer is bracketed, lam changes by this factor, at most this many times.
STRIDE, MAX_STRIDES = 2.0, 27
# A new lam keeps this share of the bracket's width from each end, so the bracket always shrinks.
MARGIN = 0.2


class Solver(Protocol):
    """Solves one problem at any lam."""

    problem: InverseProblem
    is_cancelled: bool  # by the callback

    def iterate_at(self, lam: float, warm: Reconstruction | None) -> Reconstruction: ...
    def has_failed(self, result: Reconstruction) -> bool: ...


def noise_norm(noise: Any, y: Array) -> float:
    """The size to expect of noise with these standard deviations."""
    deviations = check_finite(real_array(noise, "noise"), "noise")
    if deviations.min(initial=0) < 0 or not deviations.any():
        raise ValueError(f"noise must be at least 0, and not all 0, got {noise!r:.60}")
    size = norm(broadcast(deviations, "noise", y, "y"))
    if not 0 < size < math.inf:
        raise ValueError("the square of noise is beyond double precision; check its units")
    return size


def first_lam(problem: InverseProblem, target: float) -> float:
    """Where x leaves 0 under a separable penalty, or else the size of the noise in ``A'y``."""
    penalty = problem.penalty
    if not isinstance(penalty, Separable):
        return target * math.sqrt(problem.lipschitz / problem.y.size)
    # A threshold is a power of lam.
    one, two = (float(np.min(penalty.changed(penalty.penalty, k).threshold)) for k in (1.0, 2.0))
    return float((problem.operator.top_gradient / one) ** (1 / math.log2(two / one)))


def match_noise(solver: Solver, noise: Any) -> tuple[Reconstruction, str]:
    """Return the solution whose misfit is that of the noise, and what went wrong, if anything."""
    target = noise_norm(noise, solver.problem.y)
    lam = first_lam(solver.problem, target)
    # A concave penalty's misfit may be level over many lams, long before x is 0.
    ends_at_zero = isinstance(solver.problem.penalty, Separable)
    loose = tight = None  # the nearest solutions with a misfit above the target, and below it
    for _ in range(MAX_STRIDES):
        # Coming from the larger lam keeps a nonconvex penalty on one path of sparse minima.
        result = solver.iterate_at(lam, loose or tight)
        if abs(result.misfit - target) <= TOLERANCE * target:
            return result, ""
        if solver.is_cancelled:
            return replace(result, converged=False), ""
        is_level = tight is not None and math.isclose(result.misfit, tight.misfit)
        if result.misfit > target:
            loose, lam = result, lam / STRIDE
        elif not result.x.any() or (is_level and not ends_at_zero):
            return result, ""  # even the simplest x is within the noise
        else:
            tight, lam = result, lam * STRIDE
        if loose and tight:
            return narrow(solver, tight, loose, target), ""
        if loose and solver.has_failed(result):
            break
    if tight:
        return tight, ""
    return replace(result, converged=False), (
        f"At lam={result.lam:.3g}, |Ax - y| is still {result.misfit:.3g}, where noise accounts for "
        f"{target:.3g}. Check that noise is not too low, and that A and bounds can fit y."
    )


def narrow(
    solver: Solver, tight: Reconstruction, loose: Reconstruction, target: float
) -> Reconstruction:
    """Close a bracket by false position. If the misfit jumps over the target, stay below it."""
    while loose.lam > (1 + TOLERANCE) * tight.lam:
        share = (target - tight.misfit) / (loose.misfit - tight.misfit)
        lam = tight.lam + min(max(share, MARGIN), 1 - MARGIN) * (loose.lam - tight.lam)
        result = solver.iterate_at(lam, loose)
        if abs(result.misfit - target) <= TOLERANCE * target:
            return result
        if solver.is_cancelled:
            return replace(result, converged=False)
        tight, loose = (tight, result) if result.misfit > target else (result, loose)
    return tight
