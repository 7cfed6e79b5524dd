"""The result of cross-validation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._results.surface import Surface
from sparsepen._results.tabular import HTML_ROWS, Sheet, Tabular, evenly_spaced
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation(Tabular):
    """Held-out errors, and the models that they choose. Lower is better.

    Arrays have shape (L,) for one penalty and (K, L) for a sequence of K, with NaN where a path
    had ended early.

    Attributes
    ----------
    mean_error : ndarray
        The mean over folds, each in proportion to the weight of its test rows.
    standard_error : ndarray
        Its standard error over folds, which does not shrink when folds test the same rows again.
        For a lone validation set it is over rows, or NaN if the score is not a mean over rows.
    fold_errors : ndarray
        Each fold's errors, along an extra first axis. NaN for a fold with no row to score.
    converged : ndarray
        Whether the fit to all the data and that in every fold converged.
    surface : Surface
        The paths fitted to all the data.
    scoring : str
        What the errors are.
    predictions : ndarray of shape (n, L) or (n, K, L), or None
        With `keep_predictions`, what `predict` gives for each row in the fold that tests it, with
        a last axis for any responses or classes. A row that several folds test has their mean.
        One that is never scored, such as a row without weight, has NaN.
    """

    mean_error: Floats
    standard_error: Floats
    fold_errors: Floats
    converged: Mask
    surface: Surface
    scoring: str
    predictions: Floats | None = None
    _folds: Any
    _is_cut_short: bool = False  # whether a smaller lambda than the last might have done better
    _sign: int = 1  # -1 if the "errors" are a score, for which higher is better

    @property
    def lambdas(self) -> Floats:
        """The grid."""
        return self.surface.lambdas

    @property
    def best(self) -> Fit:
        """The model with the least mean error, fitted to all the data."""
        return self.surface._fit(*self._best)

    @property
    def one_se(self) -> Fit:
        """The same penalty at the largest lambda within one standard error of `best`."""
        return self.surface._fit(*self._one_se)

    @property
    def path(self) -> Path:
        """The path that `best` and `one_se` lie on."""
        return self.surface[self._best[0]]

    @property
    def folds(self) -> list[tuple[Indices, Indices]] | None:
        """Each fold's training and test rows, or None if the rows were never at hand."""
        return self._folds.pairs()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the error against lambda, or for several penalties a heat map, with both choices.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        from sparsepen._plots.cross_validation import plot_cross_validation

        return plot_cross_validation(self, ax)

    def _negated(self) -> "CrossValidation":
        """The same choices, with the errors reported as the scores that they are minus."""
        return replace(
            self, mean_error=-self.mean_error, fold_errors=-self.fold_errors, _sign=-self._sign
        )

    @property
    def _errors(self) -> Floats:
        return self._sign * np.atleast_2d(self.mean_error)

    def _cell(self, values: Floats, cell: tuple[int, int]) -> float:
        return float(np.atleast_2d(values)[cell])

    def _largest_lambda(self, k: int, limit: float) -> tuple[int, int]:
        within = self._errors[k] <= limit
        return k, int(np.where(within, self.lambdas, -1).argmax())

    @property
    def _best(self) -> tuple[int, int]:
        # Where a nonconvex path is flat, errors tie but for rounding. The largest lambda wins.
        least = np.nanmin(self._errors, axis=1)
        limit = least.min() + 1e-12 * abs(least.min())
        return self._largest_lambda(int((least <= limit).argmax()), limit)

    @property
    def _one_se(self) -> tuple[int, int]:
        best = self._best
        margin = np.nan_to_num(self._cell(self.standard_error, best))
        return self._largest_lambda(best[0], self._cell(self._errors, best) + margin)

    def _sheet(self) -> Sheet:
        surface, reached = self.surface, self.surface.reached
        penalties, lambdas = reached.nonzero()
        choice = np.full(reached.shape, "", object)
        choice[self._one_se] = "one_se"
        choice[self._best] = "best, one_se" if self._best == self._one_se else "best"
        columns: dict[str, Any] = {}
        if self.mean_error.ndim == 2:
            columns["penalty"] = np.array(list(map(repr, surface.penalties)), object)[penalties]
        columns["lambda"] = self.lambdas[lambdas]
        columns["n_nonzero"] = surface.n_nonzero[reached].astype(np.intp)
        for name in "mean_error", "standard_error", "converged":
            columns[name] = np.atleast_2d(getattr(self, name))[reached]
        columns["choice"] = choice[reached]
        own = np.flatnonzero(penalties == self._best[0])
        shown = np.union1d(
            own[evenly_spaced(len(own), HTML_ROWS - 2)], choice[reached].nonzero()[0]
        )
        return Sheet(repr(self), columns, shown)

    def __repr__(self) -> str:
        lines = [
            f"CrossValidation({counted(len(self.fold_errors), 'fold')}, {len(self.surface)} x "
            f"{len(self.lambdas)} models, {self.scoring})"
        ]
        for name, cell in ("best", self._best), ("one_se", self._one_se):
            fit = self.surface._fit(*cell)
            error, spread = (self._cell(x, cell) for x in (self.mean_error, self.standard_error))
            spread = float(f"{spread:.2g}")  # so that 230 is not written 2.3e+02
            lines.append(
                f"  {name:<6}  {error:.5g} +/- {spread:.5g}  {fit.penalty!r}, "
                f"lam={fit.lam:.4g}, {counted(fit.n_nonzero, 'feature')}"
            )
        if self._is_cut_short:
            lines.append("  the best lambda is the last, and the error is still falling")
        if not self.converged[~np.isnan(self.mean_error)].all():
            lines.append("  some fits did NOT converge")
        return "\n".join(lines)
