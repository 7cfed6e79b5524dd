"""Confidence intervals and tests for coefficients."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sparsepen._results.context import Context
from sparsepen._results.table import PRINTED_ROWS, table
from sparsepen._results.tabular import Sheet, Tabular
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Indices, Mask, Names
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ADJUSTMENTS = ("holm", "bonferroni", "bh", "by")
LOWER, UPPER, STATISTIC = range(3)  # the columns of `Intervals._by_likelihood`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Intervals(Tabular):
    """Estimates of m coefficients on the scale of X, with their uncertainty.

    A column that is constant or a combination of others has the estimate NaN and an infinite
    standard error. A factor's baseline level has 0 for both. Neither counts as a test, and the
    p-value of each is 1.

    Under a likelihood, a feature that rests on few cases has its interval and p-value from
    the likelihood. `summary` marks it. Its interval is not symmetric, and may have an infinite end.

    Attributes
    ----------
    features : ndarray of shape (m,)
        The position in X of each feature, in the order asked for.
    estimate, standard_error : ndarray of shape (m,)
    level : float
    adjust : str
        The method of `adjusted_p_value`.
    method : {"classical", "debiased"}
        Whether the estimates are those of the unpenalised fit, or correct a sparse one.
    sigma : float or None
        For least squares, the standard deviation of the noise.
    degrees_of_freedom : float
        Of Student's t. Infinite, for the normal distribution, unless a variance was estimated.
    dispersion : float or None
        For Poisson regression, Pearson's estimate if it is clearly above 1, and otherwise 1.
    """

    features: Indices
    estimate: Floats
    standard_error: Floats
    level: float
    adjust: str
    method: str
    sigma: float | None
    degrees_of_freedom: float
    dispersion: float | None = None
    _context: Context
    # Each feature's lower end, upper end and normal deviate, or NaN if its standard error serves.
    _by_likelihood: Floats | None = None

    @property
    def feature_names(self) -> Names | None:
        """The names of the m features, or None if X had none."""
        names = self._context.feature_names
        return None if names is None else names[self.features]

    @property
    def lower(self) -> Floats:
        """Each interval's lower end, which is not adjusted for the number of intervals."""
        return self._corrected(np.nan_to_num(self.estimate) - self._radius, LOWER)

    @property
    def upper(self) -> Floats:
        """Each interval's upper end."""
        return self._corrected(np.nan_to_num(self.estimate) + self._radius, UPPER)

    @property
    def p_value(self) -> Floats:
        """Two-sided, for the hypothesis that the coefficient is 0."""
        from scipy.special import stdtr

        return 2 * np.asarray(stdtr(self.degrees_of_freedom, -self._statistic), np.float64)

    @property
    def adjusted_p_value(self) -> Floats:
        """`p_value`, allowing for all m tests by the method `adjust`."""
        adjusted = self.p_value
        adjusted[self._is_tested] = _adjust(adjusted[self._is_tested], self.adjust)
        return adjusted

    @property
    def significant(self) -> Indices:
        """The positions in X of the features whose adjusted p-value is at most 1 - `level`."""
        return self.features[self.adjusted_p_value <= 1 - self.level]

    def summary(self, n_features: int | None = None) -> str:
        """Tabulate the features, the most significant first.

        Parameters
        ----------
        n_features : int, optional
            How many to list. By default all.

        Returns
        -------
        str
        """
        shown, context = self._strongest(n_features), self._context
        numbers = np.array([self.estimate, self.standard_error, self.lower, self.upper]).T
        p_values = np.array([self.p_value, self.adjusted_p_value]).T
        rows = [["feature", "estimate", "std. error", "lower", "upper", "p-value", self.adjust]]
        marks = np.where(self._is_corrected[shown], " ~", "")
        for k, name, mark in zip(shown, context.labels(self.features[shown]), marks, strict=True):
            cells = [*(f"{x:.4g}" for x in numbers[k]), *(f"{x:.2g}" for x in p_values[k])]
            cells = cells if self.standard_error[k] else ["baseline"] + [""] * 5
            rows.append([name + mark, *cells])
        return table(self._heading(shown), rows, len(self.features) - len(shown))

    def plot(
        self, ax: "Axes | None" = None, *, n_features: int = 20, standardize: bool = True
    ) -> "Axes":
        """Draw the intervals of the most significant features.

        Parameters
        ----------
        ax : Axes, optional
        n_features : int, default 20
        standardize : bool, default True
            Whether to show effects per standard deviation of the feature, which are comparable.

        Returns
        -------
        Axes
        """
        from sparsepen._plots.inference import plot_intervals

        return plot_intervals(self, ax, n_features, standardize)

    @property
    def _is_tested(self) -> Mask:
        return (self.standard_error > 0) & (self.standard_error < np.inf)

    @property
    def _statistic(self) -> Floats:
        size = np.zeros(len(self.features))
        np.divide(abs(self.estimate), self.standard_error, out=size, where=self._is_tested)
        return self._corrected(size, STATISTIC)

    @property
    def _is_corrected(self) -> Mask:
        if self._by_likelihood is None:
            return np.zeros(len(self.features), bool)
        return ~np.isnan(self._by_likelihood[:, STATISTIC])

    def _corrected(self, values: Floats, column: int) -> Floats:
        if self._by_likelihood is None:
            return values
        return np.where(self._is_corrected, self._by_likelihood[:, column], values)

    @property
    def _radius(self) -> Floats:
        from scipy.special import stdtrit

        return self.standard_error * stdtrit(self.degrees_of_freedom, (1 + self.level) / 2)

    def _strongest(self, n_features: int | None) -> Indices:
        count = None if n_features is None else check_count(n_features, "n_features")
        return np.argsort(-self._statistic, kind="stable")[:count]

    def _heading(self, shown: Indices) -> list[str]:
        context = self._context
        title = (
            f"Intervals({100 * self.level:g}%, {self.method}, {context.family.name}: "
            f"{counted(context.n_samples, 'row')}, "
            f"{len(self.significant)} of {counted(len(self.features), 'feature')} "
            "significant)"
        )
        note = "  ~ rests on few cases, so its interval and p-value come from the likelihood"
        return [title] + [note] * bool(self._is_corrected[shown].any())

    def _sheet(self) -> Sheet:
        names = "estimate", "standard_error", "lower", "upper", "p_value", "adjusted_p_value"
        columns = {name: getattr(self, name) for name in names}
        columns["significant"] = np.isin(self.features, self.significant)
        if self._is_corrected.any():
            columns["by_likelihood"] = self._is_corrected
        shown, labels = self._strongest(None), self._context.labels
        return Sheet(self._heading(shown)[0], columns, shown, lambda k: labels(self.features[k]))

    def __repr__(self) -> str:
        return str(self.summary(PRINTED_ROWS))


def _adjust(p_values: Floats, method: str) -> Floats:
    count = len(p_values)
    if method == "bonferroni" or count <= 1:
        return np.minimum(count * p_values, 1)
    if method == "holm":
        order, adjusted = p_values.argsort(), np.empty(count)
        adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1))
        return np.minimum(adjusted, 1)
    from scipy.stats import false_discovery_control

    return false_discovery_control(p_values, method="bh" if method == "bh" else "by")
