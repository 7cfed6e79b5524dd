"""Total-variation denoising to a given duality gap, by fast gradient projection on the dual.

The minimiser is x = z - D'p, where D takes differences and p minimises |z - D'p|^2 subject to
|p| <= lam at each pixel (Beck and Teboulle, IEEE Transactions on Image Processing 18(11), 2009).
"""

import math
from typing import NamedTuple

import numpy as np

from sparsepen._inverse.bounds import Box
from sparsepen._kernels.tv import tv, tv_line
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

# Pixel updates in one kernel call, which cannot be interrupted.
WORK_PER_CALL = 20_000_000
# Step k has the momentum k / (k + DAMPING). The gap closes sooner than with the classical 3.
DAMPING = 6.0
# The gap falls about as fast as this power of the step count, which tells when to measure it again.
GAP_DECAY = 2.5
# This flattens any image whose squares are in range, and its products do not overflow.
MAX_STRENGTH = 1e200
# Steps in single precision stall at a gap of at most about this, times lam (lam + range) a pixel.
SINGLE_FLOOR = 1e-6


class Certificate(NamedTuple):
    """What is known of a denoised image."""

    variation: float
    objective: float
    gap: float  # bounds the objective's distance from its minimum


def variation(x: Floats, isotropic: bool) -> float:
    """Total variation by forward differences, which are 0 across the border."""
    lengths = np.zeros_like(x)
    for axis in range(x.ndim):
        along, total = np.moveaxis(x, axis, 0), np.moveaxis(lengths, axis, 0)[:-1]
        difference = along[1:] - along[:-1]
        total += (np.square if isotropic else np.abs)(difference, out=difference)
    return float((np.sqrt(lengths, out=lengths) if isotropic else lengths).sum())


class Denoiser:
    """Minimises ``|x - z|^2 / 2 + lam TV(x)`` for arrays of one shape, each from the last dual."""

    def __init__(self, shape: tuple[int, ...], isotropic: bool, box: Box | None = None) -> None:
        extents = [n for n in shape if n > 1]
        # On a line, clipping the exact answer is right only if all samples have the same limits.
        self.is_line = len(extents) <= 1 and (box is None or box.is_uniform)
        self.isotropic, self.box, self.n_iter = isotropic, box, 0
        if not self.is_line:
            self.shape = (1, 1, 1, *extents)[-3:]
            self.dual = np.zeros((*self.shape[:2], max(len(extents), 2), self.shape[2]))
            self.lam = 0.0
            self.first_batch = 2
            self.limits = None if box is None else limit_rows(box, self.shape[2])

    def denoise(
        self, z: Floats, lam: float, max_iter: int, *, gap: float = 0.0, relative_gap: float = 0.0
    ) -> Certificate:
        """Overwrite `z`, stopping once either bound on the duality gap holds."""
        if lam == 0 or z.size == 1:
            misfit = 0.0 if self.box is None else squared_distance(z.copy(), self.box.clip(z))
            return Certificate(variation(z, self.isotropic), misfit / 2, 0.0)
        lam = min(lam, MAX_STRENGTH)
        work = np.ascontiguousarray(z)
        if self.is_line:
            certificate = denoise_line(work.reshape(-1), lam, self.box)
        else:
            certificate = self._project(work.reshape(self.shape), lam, max_iter, gap, relative_gap)
        if work is not z:
            z[...] = work
        if self.box is not None:
            self.box.clip(z)  # restoring the mean may have rounded across a limit
        return certificate

    def _project(
        self, z: Floats, lam: float, max_iter: int, gap: float, relative_gap: float
    ) -> Certificate:
        if self.lam not in (0, lam):
            self.dual *= lam / self.lam
        self.lam, mean = lam, float(z.mean())
        projection = tv.Projection(z, self.dual, lam, mean, self.isotropic, self.limits)
        level, flat_objective = (mean, None) if self.box is None else flattest(z, mean, self.box)
        goal, allowed, floor = self.first_batch, gap, single_floor(z, lam)
        while True:
            while (left := min(goal, max_iter) - projection.n_iter) > 0:
                checkpoint()
                projection.advance(min(left, 1 + WORK_PER_CALL // z.size), DAMPING, allowed > floor)
            certificate, is_flat = certify(lam, *projection.measure(), flat_objective)
            allowed, done = max(gap, relative_gap * certificate.objective), projection.n_iter
            if certificate.gap <= allowed or done >= max_iter:
                break
            excess = certificate.gap / allowed if allowed else math.inf
            goal = 2 + int(done * min(max(excess ** (1 / GAP_DECAY), 1.05), 2))

        self.n_iter += done
        # The next problem is probably a little easier if this one needed only one batch.
        self.first_batch = max(2, done * 3 // 4 if done == self.first_batch else done)
        if is_flat:
            z.fill(level)
        else:
            projection.finish()
        return certificate


def limit_rows(box: Box, width: int) -> Floats:
    """Each row's lower and upper limits for the kernel, or one pair that serves every row."""
    shape = (width,) if box.is_uniform else box.lower.shape
    return np.stack([np.broadcast_to(side, shape).reshape(-1, width) for side in box], 1).copy()


def squared_distance(a: Floats, b: Floats | float) -> float:
    """The sum of the squared differences."""
    difference = a - b
    return float(np.vdot(difference, difference))


def flattest(z: Floats, mean: float, box: Box) -> tuple[float, float]:
    """The best constant within the box and its objective, which is infinite if there is none."""
    lower, upper = float(box.lower.max()), float(box.upper.min())
    level = min(max(mean, lower), upper)
    return level, squared_distance(z, level) / 2 if lower <= upper else math.inf


def single_floor(z: Floats, lam: float) -> float:
    """The least gap that it is safe to seek in single precision, which is twice as fast."""
    extent = float(z.max() - z.min())
    in_range = 1e-150 < lam < 1e150 and 1e-6 < extent / lam < 1e12
    return SINGLE_FLOOR * z.size * lam * (lam + extent) if in_range else math.inf


def certify(
    lam: float,
    total: float,
    pairing: float,
    misfit: float,
    spread: float,
    flat_objective: float | None,
) -> tuple[Certificate, bool]:
    """Certify the dual's image or the constant one, whichever is better, and tell which.

    Under a large lam the dual's image keeps ripples that cost more than flattening it does.
    Without bounds the constant's gap is known free of cancellation, so `flat_objective` is None.
    """
    gap, dual_objective = lam * total - pairing, misfit / 2 + pairing
    flat_gap = spread / 2 if flat_objective is None else max(flat_objective - dual_objective, 0.0)
    if flat_gap < gap:
        return Certificate(0.0, dual_objective + flat_gap, flat_gap), True
    return Certificate(total, misfit / 2 + lam * total, max(gap, 0.0)), False


def denoise_line(z: Floats, lam: float, box: Box | None) -> Certificate:
    """Overwrite a signal with the exact minimiser."""
    mean = z.mean()
    centred = z - mean
    # From here on the answer is constant, and the kernel would lose the data's digits to lam's.
    if lam >= np.abs(np.cumsum(centred)).max():
        z.fill(0)
    else:
        z[:] = centred
        tv_line.denoise(z, lam)
    if box is not None:
        np.clip(z, box.lower - mean, box.upper - mean, out=z)
    centred -= z
    total = variation(z, isotropic=False)
    z += mean
    return Certificate(total, float(centred @ centred) / 2 + lam * total, 0.0)
