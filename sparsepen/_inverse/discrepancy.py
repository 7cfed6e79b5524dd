"""Morozov's discrepancy principle: the lam at which ``|Ax - y|`` is the size of the noise."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array, check_finite, norm
from sparsepen._inverse.problem import Problem
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.separable import Separable
from sparsepen._penalties.arguments import real_array

# The norm of m noise values is itself uncertain by 1 / sqrt(2 m), so more would be idle.
TOLERANCE = 0.01
# Until the answer is bracketed, lam changes by this factor, at most this many times.
STRIDE, MAX_STRIDES = 2.0, 27
# A new lam keeps this share of the bracket's width from each end, so the bracket always shrinks.
MARGIN = 0.2

# Solves at a lam from an earlier result, and tells whether the callback has asked to stop.
Solve = Callable[[float, Reconstruction | None], tuple[Reconstruction, bool]]


def noise_norm(noise: Any, y: Array) -> float:
    """The size to expect of noise with these standard deviations."""
    deviations = check_finite(real_array(noise, "noise"), "noise")
    if deviations.min(initial=0) < 0 or not deviations.any():
        raise ValueError(f"noise must be at least 0, and not all 0, got {noise!r:.60}")
    try:
        return norm(np.broadcast_to(deviations, y.shape))
    except ValueError:
        message = f"noise has shape {deviations.shape}, which does not broadcast to y's {y.shape}"
        raise ValueError(message) from None


def first_lam(problem: Problem, target: float) -> float:
    """Where x leaves 0 under a separable penalty, or else the size of the noise in ``A'y``."""
    penalty = problem.penalty
    if not isinstance(penalty, Separable):
        return target * math.sqrt(problem.lipschitz / problem.y.size)
    # A threshold is a power of lam.
    one, two = (float(np.min(penalty.changed(penalty.penalty, k).threshold)) for k in (1.0, 2.0))
    return float((problem.operator.top_gradient / one) ** (1 / math.log2(two / one)))


def match_noise(solve: Solve, lam: float, target: float) -> tuple[Reconstruction, str]:
    """Return the solution whose misfit is `target`, and what went wrong, if anything did."""
    loose = tight = None  # the nearest solutions with a misfit above the target, and below it
    for _ in range(MAX_STRIDES):
        # Coming from the larger lam keeps a nonconvex penalty on one path of sparse minima.
        result, is_cancelled = solve(lam, loose or tight)
        if abs(result.misfit - target) <= TOLERANCE * target:
            return result, ""
        if is_cancelled:
            return replace(result, converged=False), ""
        if result.misfit > target:
            loose, lam = result, lam / STRIDE
        elif not result.x.any() or (tight and math.isclose(result.misfit, tight.misfit)):
            return result, ""  # even the simplest x is within the noise
        else:
            tight, lam = result, lam * STRIDE
        if loose and tight:
            return narrow(solve, tight, loose, target), ""
        if loose and not result.converged:
            break
    if tight:
        return tight, ""
    return replace(result, converged=False), (
        f"At lam={result.lam:.3g}, |Ax - y| is still {result.misfit:.3g}, where noise accounts for "
        f"{target:.3g}. Check that noise is not too low, and that A and bounds can fit y."
    )


def narrow(
    solve: Solve, tight: Reconstruction, loose: Reconstruction, target: float
) -> Reconstruction:
    """Close a bracket by false position. If the misfit jumps over the target, stay below it."""
    while loose.lam > (1 + TOLERANCE) * tight.lam:
        share = (target - tight.misfit) / (loose.misfit - tight.misfit)
        lam = tight.lam + min(max(share, MARGIN), 1 - MARGIN) * (loose.lam - tight.lam)
        result, is_cancelled = solve(lam, loose)
        if abs(result.misfit - target) <= TOLERANCE * target:
            return result
        if is_cancelled:
            return replace(result, converged=False)
        tight, loose = (tight, result) if result.misfit > target else (result, loose)
    return tight
