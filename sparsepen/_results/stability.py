"""How often each feature is selected from half of the rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context
from sparsepen._results.table import PRINTED_ROWS, table
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Indices, Mask, Names
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def false_selection_bound(max_selected: int, n_candidates: int, threshold: float) -> float:
    """Meinshausen and Bühlmann's bound on the expected number of false selections."""
    return max_selected**2 / ((2 * threshold - 1) * n_candidates)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilitySelection:
    """The features that most half samples agree on.

    A candidate is a penalised feature that can enter, or a group of them.

    Attributes
    ----------
    frequency : ndarray of shape (p,)
        The share of fits that selected each feature, or its group. It is 1 for an unpenalised
        feature, which is in every model and so in `support`, on no evidence.
    threshold : float
        The frequency that `support` requires.
    max_selected, n_candidates : int
        Each fit chose at most the first number of candidates, from among the second.
    n_selected, converged : ndarray of shape (2 * n_pairs,)
        How many candidates each fit chose, and whether it converged.
    penalty : Penalty
    """

    frequency: Floats
    threshold: float
    max_selected: int
    n_candidates: int
    n_selected: Indices
    converged: Mask
    penalty: Penalty
    _group_labels: NDArray[Any] | None  # of each feature
    _is_unpenalised: Mask
    _context: Context

    @property
    def support(self) -> Indices:
        """Indices of the features whose frequency is at least `threshold`."""
        return np.flatnonzero(self.frequency >= self.threshold)

    @property
    def selected_groups(self) -> NDArray[Any] | None:
        """The labels of the groups in `support`, or None if there are no groups."""
        if self._group_labels is None:
            return None
        return self._group_labels[np.intersect1d(self._leaders, self.support)]

    @property
    def false_bound(self) -> float:
        """The bound on the expected number of candidates in `support` that have no effect."""
        return false_selection_bound(self.max_selected, self.n_candidates, self.threshold)

    @property
    def feature_names(self) -> Names | None:
        """The names of all p columns, or None if X had none."""
        return self._context.feature_names

    def summary(self, n_features: int | None = None) -> str:
        """Tabulate the features or groups that were ever selected, the most frequent first.

        Parameters
        ----------
        n_features : int, optional
            How many to list. By default all.

        Returns
        -------
        str
        """
        shown, names = self._most_frequent(n_features)
        is_stable = self.frequency >= self.threshold
        rows = [["feature" if self._group_labels is None else "group", "frequency", ""]]
        for j, name in zip(shown, names, strict=True):
            note = "unpenalised" if self._is_unpenalised[j] else "stable" if is_stable[j] else ""
            rows.append([name, f"{self.frequency[j]:.2f}", note])
        n_stable = np.count_nonzero((is_stable & ~self._is_unpenalised)[self._leaders])
        lines = [
            f"StabilitySelection({self.penalty!r}, {self._context.family.name}: {n_stable} of "
            f"{counted(self.n_candidates, 'candidate')} {'reaches' if n_stable == 1 else 'reach'} "
            f"frequency {self.threshold:g})",
            f"  at most {self.false_bound:.2g} expected to be false, from {len(self.n_selected)} "
            f"half samples that each chose up to {self.max_selected}",
        ]
        if not self.converged.all():
            lines.append(f"  NOT converged in {np.count_nonzero(~self.converged)} of them")
        return table(lines, rows, int(np.count_nonzero(self.frequency[self._leaders])) - len(shown))

    def plot(self, ax: "Axes | None" = None, *, n_features: int = 20) -> "Axes":
        """Draw the highest frequencies, and the threshold.

        Parameters
        ----------
        ax : Axes, optional
        n_features : int, default 20
            How many features or groups to show.

        Returns
        -------
        Axes
        """
        from sparsepen._plots.inference import plot_stability

        return plot_stability(self, ax, n_features)

    @property
    def _leaders(self) -> Indices:
        """A feature to stand for each group."""
        if self._group_labels is None:
            return np.arange(len(self.frequency))
        leaders: dict[Any, int] = {}
        for j in np.argsort(-self.frequency, kind="stable"):
            leaders.setdefault(self._group_labels[j], j)
        return np.sort(list(leaders.values()))

    def _most_frequent(self, n_features: int | None) -> tuple[Indices, list[str]]:
        count = None if n_features is None else check_count(n_features, "n_features")
        leaders = self._leaders
        leaders = leaders[self.frequency[leaders] > 0]
        shown = leaders[np.argsort(-self.frequency[leaders], kind="stable")][:count]
        names, places = self._context.groups_among(shown)
        return shown, [names[k] for k in places]

    def __repr__(self) -> str:
        return str(self.summary(PRINTED_ROWS))
