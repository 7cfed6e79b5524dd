"""Intervals for features that rest on few cases, such as rare variants.

The score of such a feature is far from normal, so its interval comes from the likelihood instead.
With z the feature's residual on the others, eta is that of the pilot plus t z. The
intercept, and the part of the feature that the pilot's others explain, are refitted at each t.
Other directions matter only at higher order, and would each cost a column.

A value of t is rejected if the likelihood ratio and the score test both reject it. The first is too
bold where a count is near 0, and the second where it is far above its mean. The more cautious of
the two is close to Fisher's exact test.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._inference.nodewise import Projection
from sparsepen._inference.validity import RUNAWAY_STEP
from sparsepen._results.fit import Fit
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

# A score counts as normal up to this skewness and excess kurtosis. A variant passes once about 100
# cases are expected among its carriers, where a p-value of 0.001 is right within a factor of 2.
NEARLY_NORMAL = 0.1
LEAST_GAIN = 1e-9  # in log likelihood, for which another Newton step is taken
MAX_STEPS = 50  # of Newton's method, of halving one of its steps, or of doubling a bracket
END_TOL = 1e-5  # of an interval's end, in standard errors
TINY = 1e-300  # stands in for a variance that has underflowed


class Correction(NamedTuple):
    """What replaces the normal approximation for one feature."""

    estimate: float
    standard_error: float
    lower: float
    upper: float
    statistic: float  # the normal deviate that has the p-value


class Maximum(NamedTuple):
    """Where Newton's method stopped."""

    coef: Floats
    eta: Floats
    log_likelihood: float
    is_finite: bool  # False if the likelihood only levels off


class Corrector:
    """Corrects the features that need it, in one thread.

    `eta` is that of the pilot `fit`, and `spread` has the units of the projections' coefficients.
    """

    def __init__(self, data: Dataset, fit: Fit, eta: Floats, spread: Floats, level: float) -> None:
        self.data, self.fit, self.eta, self.spread, self.level = data, fit, eta, spread, level
        self.family, self.count = fit._context.family, data.total_weight
        self.datafit = self.family.bind(data)
        self.kernel = self.datafit.kernel()
        _, self.residual, self.variance = self._evaluate(eta)

    def correct(
        self, projections: dict[int, Projection], dispersion: float | None
    ) -> dict[int, tuple[float, Correction | None]]:
        """Each feature's dispersion, and a correction if its score is far from normal.

        With a least `dispersion`, each score's observed variance counts where it is the larger.
        """
        found: dict[int, tuple[float, Correction | None]] = {}
        for (j, projection), z, explained in zip(
            projections.items(), *self._directions(projections), strict=True
        ):
            checkpoint()
            own = (
                1.0
                if dispersion is None
                else max(dispersion, self._sandwich_ratio(z, len(projection.features)))
            )
            # A step of 1 along z changes the coefficient by `scale`. See `intervals`.
            coef, scale = self.fit.coef[j], projection.variance / projection.overlap
            found[j] = own, None
            if not self._is_nearly_normal(z, -coef / scale):
                *ends, statistic = self._along(z, explained, -coef / scale, own)
                estimate, error, lower, upper = scale * np.array(ends)
                estimate, lower, upper = coef + estimate, coef + lower, coef + upper
                found[j] = own, Correction(estimate, error, lower, upper, statistic)
        return found

    def _sandwich_ratio(self, z: Floats, n_fitted: int) -> float:
        """The score's observed variance over the model's, which is right for any kind of excess."""
        n, squares = self.datafit.n_events or self.data.n_samples, z * z
        observed = squares @ self.residual**2 * n / max(n - n_fitted - 1, 1)
        return float(observed) / max(float(squares @ self.variance), TINY)

    def _directions(self, projections: dict[int, Projection]) -> Floats:
        """Each feature's z, and the part that the pilot's others explain, by one read of X."""
        used = np.union1d(
            list(projections), np.concatenate([z.features for z in projections.values()])
        )
        coef = np.zeros((len(used), 2, len(projections)))
        for k, (j, z) in enumerate(projections.items()):
            slopes = z.coef * self.spread[j] / self.spread[z.features]
            coef[used.searchsorted(z.features), :, k] = np.outer(slopes, [-1, 1])
            coef[used.searchsorted(j), 0, k] = 1
        coef[~np.isin(used, self.fit.support), 1] = 0
        values = self.data.matrix.times(used, coef.reshape(len(used), -1))
        directions = np.ascontiguousarray(values.T).reshape(2, len(projections), -1)
        return self._centred(directions, self.variance)

    def _is_nearly_normal(self, z: Floats, null: float) -> bool:
        """Judge by the score's shape without the feature's effect, and with it.

        Any strong effect skews its score, so only the kurtosis counts there.
        """
        _, kurtosis = self._shape(z, 0.0)
        return max(kurtosis, *self._shape(z, null)) < NEARLY_NORMAL

    def _shape(self, z: Floats, t: float) -> tuple[float, float]:
        """The sizes of the score's skewness and excess kurtosis."""
        eta = self.eta + t * z
        variance, (skew, tails) = self._evaluate(eta)[2], self.family.loss._cumulant_ratios(eta)
        z = self._centred(z, variance)
        shares = variance * z * z
        total = max(float(shares.sum()), TINY)
        third = shares @ (z * skew) / total
        fourth = shares @ (z * z * tails) / total
        return abs(float(third)) / total**0.5, abs(float(fourth)) / total

    def _along(self, z: Floats, explained: Floats, null: float, dispersion: float) -> Correction:
        """The results for t, whose value is `null` if the feature has no effect."""
        from scipy.special import ndtri

        variance = self.variance
        error = self._expand(self.eta, z[None])[2].item() ** -0.5
        # Directions of one length keep Newton's equations well scaled in any units.
        z, others = z * error, [explained] + [np.ones(len(z))] * self.fit._context.fit_intercept
        free = np.array([x / max(float(variance @ (x * x)), TINY) ** 0.5 for x in others])
        basis = np.vstack([z, free])
        best = self._maximise(self.eta, basis)

        shifts = {0.0: np.zeros(len(free))}  # along `free` at each t so far, for warm starts

        @cache
        def deviate(t: float) -> float:
            _, nearest = min((abs(known - t), known) for known in shifts)
            start = shifts[nearest]
            held = self._maximise(self.eta + t * z + start @ free, free)
            shifts[t] = start + held.coef
            _, gradient, hessian = self._expand(held.eta, basis)
            score = gradient[0] / np.sqrt(_information(hessian))
            ratio = max(2 * (best.log_likelihood - held.log_likelihood), 0.0) ** 0.5
            return float(np.clip(score, -ratio, ratio) / np.sqrt(dispersion))

        # Searching from the null puts it outside the interval exactly when the test rejects it.
        null, limit = null / error, float(ndtri((1 + self.level) / 2))
        runs_to = 0.0 if best.is_finite else float(best.coef[0])
        lower = -np.inf if runs_to < 0 else _crossing(deviate, limit, null)
        upper = np.inf if runs_to > 0 else _crossing(deviate, -limit, null)
        if best.is_finite:
            estimate, spread = best.coef[0], _information(self._expand(best.eta, basis)[2]) ** -0.5
        else:  # the debiased estimate, which is Newton's first step
            estimate, spread = np.clip(z @ self.residual, lower, upper), 1.0
        spread *= np.sqrt(dispersion)
        return Correction(
            error * estimate, error * spread, error * lower, error * upper, abs(deviate(null))
        )

    def _maximise(self, offset: Floats, basis: Floats) -> Maximum:
        """Fit ``eta = offset + coef @ basis``."""
        coef, eta = np.zeros(len(basis)), offset
        value, gradient, hessian = self._expand(eta, basis)
        for _ in range(MAX_STEPS):
            step = _solve(hessian, gradient)
            move = step @ basis
            if gradient @ step < 2 * LEAST_GAIN:
                break
            for _ in range(MAX_STEPS):
                if (trial := self._expand(eta + move, basis))[0] >= value:
                    break
                step, move = step / 2, move / 2
            coef, eta, (value, gradient, hessian) = coef + step, eta + move, trial
        is_finite = np.abs(move[self.data.sample_weight > 0]).max() < RUNAWAY_STEP
        return Maximum(coef, eta, value, bool(is_finite))

    def _evaluate(self, eta: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, and each row's residual and variance."""
        value, residual, variance = (self.count * x[0] for x in self.kernel.at(eta[None]))
        return -value, residual, variance

    def _expand(self, eta: Floats, basis: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, with its gradient and information along some directions."""
        value, residual, _, products = self.kernel.expand(eta, basis)
        return -self.count * value, self.count * basis @ residual, self.count * basis @ products.T

    def _centred(self, values: Floats, weights: Floats) -> Floats:
        if self.family.has_intercept and not self.fit._context.fit_intercept:
            return values
        return values - (values @ weights)[..., None] / max(weights.sum(), TINY)


def _solve(hessian: Floats, products: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(hessian, products, rcond=None)[0], float)


def _information(hessian: Floats) -> float:
    """The variance of the score for the first direction, when the others are fitted."""
    coupling = hessian[0, 1:]
    return max(float(hessian[0, 0] - coupling @ _solve(hessian[1:, 1:], coupling)), TINY)


def _crossing(falling: Callable[[float], float], target: float, start: float) -> float:
    """Where a falling function meets the target, or infinity if it never does."""
    from scipy.optimize import brentq

    step = 1.0 if falling(start) > target else -1.0
    for _ in range(MAX_STEPS):
        if (falling(start + step) > target) != (step > 0):
            return float(brentq(lambda t: falling(t) - target, start, start + step, xtol=END_TOL))
        start, step = start + step, 2 * step
    return step * np.inf
