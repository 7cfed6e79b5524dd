"""How often each feature is selected from half of the rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context, NamedFeatures
from sparsepen._results.table import PRINTED_ROWS, table
from sparsepen._results.tabular import Sheet, Tabular, group_column
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Indices, Mask, Names
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def false_selection_bound(max_selected: int, n_candidates: int, threshold: float) -> float:
    """Meinshausen and Bühlmann's bound on the expected number of false selections."""
    return max_selected**2 / ((2 * threshold - 1) * n_candidates)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilitySelection(NamedFeatures, Tabular):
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
    _context: Context

    @property
    def support(self) -> Indices:
        """Indices of the features whose frequency is at least `threshold`."""
        return np.flatnonzero(self.frequency >= self.threshold)

    @property
    def selected_groups(self) -> Names | None:
        """The labels of the groups in `support`, or None if there are no groups."""
        return self._context.selected_groups(self.support)

    @property
    def false_bound(self) -> float:
        """The bound on the expected number of candidates in `support` that have no effect."""
        return false_selection_bound(self.max_selected, self.n_candidates, self.threshold)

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
        is_stable, is_unpenalised = self.frequency >= self.threshold, self._context.factors == 0
        rows = [["feature" if self._context.grouping is None else "group", "frequency", ""]]
        for j, name in zip(shown, names, strict=True):
            note = "unpenalised" if is_unpenalised[j] else "stable" if is_stable[j] else ""
            rows.append([name, f"{self.frequency[j]:.2f}", note])
        n_hidden = int(np.count_nonzero(self.frequency[self._leaders])) - len(shown)
        return table(self._heading(), rows, n_hidden)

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
        order = np.argsort(-self.frequency, kind="stable")
        return np.sort(order[np.unique(self._context.group_of[order], return_index=True)[1]])

    def _most_frequent(self, n_features: int | None) -> tuple[Indices, list[str]]:
        count = None if n_features is None else check_count(n_features, "n_features")
        leaders = self._leaders
        leaders = leaders[self.frequency[leaders] > 0]
        shown = leaders[np.argsort(-self.frequency[leaders], kind="stable")][:count]
        names, places = self._context.groups_among(shown)
        return shown, [names[k] for k in places]

    def _heading(self) -> list[str]:
        is_stable, is_unpenalised = self.frequency >= self.threshold, self._context.factors == 0
        n_stable = np.count_nonzero((is_stable & ~is_unpenalised)[self._leaders])
        least, most = self.n_selected.min(), self.n_selected.max()
        chosen = f"{most}" if least == most else f"{least} to {most}"
        lines = [
            f"StabilitySelection({self.penalty!r}, {self._context.family.name}: {n_stable} of "
            f"{counted(self.n_candidates, 'candidate')} {'reaches' if n_stable == 1 else 'reach'} "
            f"frequency {self.threshold:g})",
            f"  at most {self.false_bound:.2g} expected to be false, from {len(self.n_selected)} "
            f"half samples that each chose {chosen}, of {self.max_selected} allowed",
        ]
        if not self.converged.all():
            lines.append(f"  NOT converged in {np.count_nonzero(~self.converged)} of them")
        return lines

    def _sheet(self) -> Sheet:
        context, frequency = self._context, self.frequency
        columns: dict[str, Any] = {"frequency": frequency, "stable": frequency >= self.threshold}
        shown = np.argsort(-frequency, kind="stable")[: np.count_nonzero(frequency)]
        caption = "\n".join(self._heading())
        return Sheet(caption, columns | group_column(context), shown, context.labels)

    def __repr__(self) -> str:
        return str(self.summary(PRINTED_ROWS))
