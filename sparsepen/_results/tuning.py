"""The model that `tune` chose, and its evidence."""

from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._results.table import table
from sparsepen._results.tabular import HTML_ROWS, Sheet, Tabular, evenly_spaced
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 100  # of a line of text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Candidate:
    """One kind of model that `tune` cross-validated. Arrays have a value for each lambda.

    Attributes
    ----------
    path : Path
        Its fits to all the data.
    is_smooth : bool
        Whether numeric columns could also enter as splines.
    n_columns : ndarray
        The number of X's columns that each model uses.
    mean_error, standard_error, converged : ndarray
        As in `CrossValidation`.
    paired_error : ndarray
        The standard error of the difference, fold by fold, from the least error of any candidate.
    is_eligible : ndarray
        False for a model that did not converge, or has a coefficient with no finite optimum.
    """

    path: Path
    is_smooth: bool
    n_columns: Indices
    mean_error: Floats
    standard_error: Floats
    paired_error: Floats
    converged: Mask
    is_eligible: Mask

    @property
    def penalty(self) -> Penalty:
        """Its penalty."""
        return self.path.penalty

    @property
    def name(self) -> str:
        """How tables and plots refer to it."""
        method = self.path._context.method
        return (
            repr(self.penalty) + f" by {method}" * (method != "cd") + " + splines" * self.is_smooth
        )

    def __repr__(self) -> str:
        return f"Candidate({self.name}, {counted(len(self.path), 'lambda')})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning(Tabular):
    """The candidates that `tune` compared on the same folds, and its choice.

    Attributes
    ----------
    candidates : tuple of Candidate
    chosen, least : tuple of int
        The candidate and the position on its path, of the chosen model and of the least error.
    scoring : str
        What the errors are.
    n_folds : int
    """

    candidates: tuple[Candidate, ...]
    chosen: tuple[int, int]
    least: tuple[int, int]
    scoring: str
    n_folds: int
    _sign: int = 1  # -1 if the "errors" are a score, for which higher is better

    @property
    def path(self) -> Path:
        """The path that the chosen model lies on."""
        return self.candidates[self.chosen[0]].path

    @property
    def reason(self) -> str:
        """Why the chosen model won."""
        (own, k), (other, j) = ((self.candidates[a], b) for a, b in (self.chosen, self.least))
        text = f"{own.name} was chosen, with {counted(own.n_columns[k], 'column')}. "
        if self.chosen == self.least:
            is_measured = own.n_columns[k] > 0 and any(
                x.paired_error.any() for x in self.candidates
            )
            others = ", and every smaller model's is measurably worse" * bool(is_measured)
            return text + f"Its {self.scoring} is the best{others}."
        return text + (
            f"It is the smallest model whose {self.scoring}, {own.mean_error[k]:.5g}, is not "
            f"measurably worse than the best, {other.mean_error[j]:.5g} ({other.name}, "
            f"{counted(other.n_columns[j], 'column')}): their difference has a standard error of "
            f"{float(f'{own.paired_error[k]:.2g}'):.5g}."
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each candidate's errors against its models' numbers of columns.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        from sparsepen._plots.tuning import plot_tuning

        return plot_tuning(self, ax)

    def _sheet(self) -> Sheet:
        counts = [len(candidate.path) for candidate in self.candidates]
        starts = np.cumsum([0, *counts])
        chosen, least = (starts[k] + j for k, j in (self.chosen, self.least))
        columns: dict[str, Any] = {
            "candidate": np.array([x.name for x in self.candidates], object).repeat(counts),
            "lambda": np.concatenate([x.path.lambdas for x in self.candidates]),
        }
        for name in "n_columns", "mean_error", "standard_error", "paired_error", "converged":
            columns[name] = np.concatenate([getattr(x, name) for x in self.candidates])
        choice = columns["choice"] = np.full(starts[-1], "", object)
        choice[least] = "least"
        choice[chosen] = "chosen, least" if chosen == least else "chosen"
        shown = np.union1d(evenly_spaced(starts[-1], HTML_ROWS - 2), [chosen, least])
        return Sheet(repr(self), columns, shown)

    def __repr__(self) -> str:
        rows = [["candidate", "best error", "columns"]]
        for x in self.candidates:
            k = np.argmin(np.where(x.is_eligible, self._sign * x.mean_error, np.inf))
            rows.append([x.name, f"{x.mean_error[k]:.5g}", str(x.n_columns[k])])
        title = f"Tuning({counted(self.n_folds, 'fold')}, {self.scoring})"
        lines = [table([title], rows), fill(self.reason, WIDTH)]
        if not all(x.converged.all() for x in self.candidates):
            lines.append("Some fits did NOT converge.")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TunedFit(Fit):
    """The `Fit` that `tune` chose. Its `summary` ends with the reason and the notes.

    Attributes
    ----------
    cv : Tuning
        The evidence.
    notes : tuple of str
        What was assumed, left out and changed.
    """

    cv: Tuning
    notes: tuple[str, ...]

    def summary(self) -> str:
        """Tabulate the selected features as `Fit.summary` does, and say how they were chosen.

        Returns
        -------
        str
        """
        lines = (
            fill(line, WIDTH, subsequent_indent="  ") for line in (self.cv.reason, *self.notes)
        )
        return "\n".join([super().summary(), "", *lines])
