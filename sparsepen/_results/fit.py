"""One fitted model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._data.inputs.arrays import row_index
from sparsepen._losses.baseline import Baseline
from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context
from sparsepen._results.effects import standardised
from sparsepen._results.lookup import find_feature
from sparsepen._results.prediction import Predicts
from sparsepen._results.scoring_table import scoring_table
from sparsepen._results.summary import tabulate
from sparsepen._results.survival import Curves
from sparsepen._results.tabular import HTML_COLUMNS, Sheet, Tabular, group_column
from sparsepen._results.writer import Saved
from sparsepen._utils.typing import Floats, Indices, Names
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Predicts, Saved, Tabular):
    """A model at one lambda.

    Attributes
    ----------
    coef : ndarray of shape (p,), or (K, p) for K responses or classes
        Coefficients on the scale of X.
    intercept : float, or ndarray of shape (K,)
    lam : float
    penalty : Penalty or None
        None for a model that was not penalised.
    objective, loss : float
        The objective, and its part that is not penalty: for least squares, RSS / (2 n).
    residual : float
        The largest violation of first-order optimality over all features, relative to `lam`.
    converged : bool
        Whether the solver met its tolerance.
    n_iter : int
        The iterations that it took.
    """

    coef: Floats
    intercept: Any
    lam: float
    penalty: Penalty | None
    objective: float
    loss: float
    residual: float
    converged: bool
    n_iter: int
    _context: Context
    _unbounded: tuple[int, ...] = ()
    _baseline: Baseline | None = None
    _deviations: Floats | None = None  # of the groups' effects, by output and group

    @property
    def support(self) -> Indices:
        """Indices of the features that have a nonzero coefficient."""
        return np.flatnonzero(np.atleast_2d(self.coef).any(axis=0))

    @property
    def n_nonzero(self) -> int:
        """The number of features in `support`."""
        return len(self.support)

    @property
    def selected_groups(self) -> Names | None:
        """The labels of the groups in `support`, in X's order, or None if there are no groups."""
        return self._context.selected_groups(self.support)

    @property
    def selected_columns(self) -> Names | Indices:
        """The columns of X that the model uses, however encoded: by name, or else by position."""
        context, names = self._context, self.feature_names
        used, added = np.unique(context.column_of[self.support]), context.covariate_encoding
        if context.encoding is not None:
            names = context.encoding.names if context.encoding.is_named else None
        elif names is not None and added is not None:
            names = np.append(names[: -len(added.sources)], added.names)
        return used if names is None else names[used]

    @property
    def threshold(self) -> float | None:
        """The threshold of the Huber loss, as given or estimated. None for other families."""
        return getattr(self._context.family, "threshold", None)

    @property
    def dispersion(self) -> float | None:
        """That of `NegativeBinomial`, as given or estimated. None for other families."""
        return getattr(self._context.family, "dispersion", None)

    @property
    def bandwidth(self) -> float | None:
        """That of `Quantile`, as given or chosen. None for other families."""
        return getattr(self._context.family, "bandwidth", None)

    @property
    def unbounded(self) -> Indices:
        """Indices of the features whose coefficients have no finite optimum.

        Each separates some rows from the rest, as a dummy does that is 1 only in rows of one class,
        and is where the penalty is flat. Its sign means something, and its size does not.
        """
        return np.array(self._unbounded, np.intp)

    @property
    def saturated(self) -> bool:
        """Whether a likelihood model fits almost exactly, so that its scale means little."""
        return bool(self.loss < self._context.saturated_loss)

    def coef_of(self, name: str) -> Any:
        """Look up a coefficient by its feature's name.

        Parameters
        ----------
        name : str
            As in `to_frame`, such as "age", "colour=red", or "x3" if X had no names.

        Returns
        -------
        float, or ndarray of shape (K,) for K responses or classes
        """
        return self.coef.take(find_feature(name, self._context), axis=-1)

    def _eta(self, X: Any, offset: Any) -> Floats:
        support = self.support
        coef, intercept = self.coef.T[support, None], np.array([self.intercept])
        return self._context.linear_predictor(X, support, coef, intercept, offset)[:, 0]

    @property
    def _reference(self) -> Any:
        centre = self._context.centre
        return 0.0 if centre is None else self.coef @ centre

    @property
    def event_times(self) -> Floats | None:
        """The distinct times of a Cox model's training events, rising. None for other families."""
        return None if self._baseline is None else np.unique(self._baseline.times)

    def survival(
        self, X: Any, times: Any = None, *, strata: Any = None, offset: Any = None
    ) -> Floats:
        """For the Cox family, predict each row's chance of outliving each time.

        Parameters
        ----------
        X, offset
            As for `predict`.
        times : array_like of shape (T,), optional
            In any order, and by default `event_times`. A curve is level after the last event of
            its stratum.
        strata : array_like of shape (n,) or (n, m), or one label
            Required if the fit had strata.

        Returns
        -------
        ndarray of shape (n, T)
        """
        return self._curves(X, strata, offset).at(times)

    def median_survival(self, X: Any, *, strata: Any = None, offset: Any = None) -> Floats:
        """For the Cox family, predict the time at which each row's curve first falls to a half.

        Parameters
        ----------
        X, strata, offset
            As for `survival`.

        Returns
        -------
        ndarray of shape (n,)
            Infinity where the curve is still above a half after the last event.
        """
        return self._curves(X, strata, offset).median()

    def plot_survival(
        self,
        X: Any,
        ax: "Axes | None" = None,
        *,
        strata: Any = None,
        offset: Any = None,
        labels: Any = None,
    ) -> "Axes":
        """For the Cox family, draw each row's survival curve.

        Parameters
        ----------
        X, strata, offset
            As for `survival`.
        ax : Axes, optional
        labels : sequence of str, optional
            Names for the legend, which up to ten curves get. By default a pandas frame's index.

        Returns
        -------
        Axes
        """
        from sparsepen._plots.survival import plot_survival

        labels = row_index(X) if labels is None else labels
        return plot_survival(self._curves(X, strata, offset), labels, ax)

    def plot_effect(
        self,
        X: Any,
        column: str | int,
        y: Any = None,
        ax: "Axes | None" = None,
        *,
        offset: Any = None,
    ) -> "Axes":
        """Draw what one column adds to the linear predictor, about its mean over some rows.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The rows, whose values of the column are marked along the axis.
        column : str or int
            Its name, or its position.
        y : array_like of shape (n,), optional
            For least squares and Huber, also draw each row's residual, added to the effect.
        ax : Axes, optional
        offset : array_like of shape (n,), optional
            As for `predict`, for the residuals.

        Returns
        -------
        Axes
        """
        from sparsepen._plots.effect import plot_effect

        return plot_effect(self, X, column, y, ax, offset)

    def _curves(self, X: Any, strata: Any, offset: Any) -> Curves:
        eta = self.linear_predictor(X, offset=offset)
        return Curves.of(self._baseline, self._context, X, eta, strata)

    def summary(self) -> str:
        """Tabulate the selected features by name, the largest standardised effect first.

        A group's features are listed together, under the standard deviation of their joint effect.
        Each response or class has a column.

        Returns
        -------
        str
        """
        coef, intercept = np.atleast_2d(self.coef), np.atleast_1d(self.intercept)
        return tabulate(
            repr(self), coef, intercept, self._context, self._unbounded, self._deviations
        )

    def scoring_table(self, X: Any = None) -> "DataFrame":
        """For a fit to genotypes, tabulate the variants' weights in the PGS Catalog's columns.

        The intercept and any covariates are left out. This needs pandas.

        Parameters
        ----------
        X : PLINK files or `cohort`, optional
            Adds the column "match", which says how each variant is found there.

        Returns
        -------
        pandas.DataFrame
            With rsID, chr_name, chr_position, effect_allele, other_allele, effect_weight and
            allelefrequency_effect, for each variant in the model.
        """
        return scoring_table(self.coef, self._context.variants, X)

    def refit(self, X: Any, y: Any = None, **options: Any) -> "Fit":
        """Fit the selected features again without a penalty, which removes their shrinkage.

        Standard errors computed from this fit would ignore the selection, and be too small.
        Each selected feature is fitted for every response or class.

        Parameters
        ----------
        X, y
            The data, as for `fit_path`. It may be new.
        **options
            `sample_weight`, `offset`, `strata`, `bounds`, `tol` or `max_iter`. None is remembered
            from this fit, but its family and `fit_intercept` are. To drop an offset without a
            warning, pass ``offset=0``.

        Returns
        -------
        Fit
        """
        from sparsepen._selection.refit import refit

        return refit(self, X, y, options)

    def _sheet(self) -> Sheet:
        context, coef, support = self._context, np.atleast_2d(self.coef), self.support
        outputs, effects = context.family.outputs, standardised(coef, context)
        names = [f"coef_{output}" for output in outputs] if outputs else ["coef"]
        if len(set(names)) < len(names):
            names = [f"{name}_{k}" for k, name in enumerate(names)]
        columns = dict(zip(names, coef, strict=True)) | {"standardised": effects}
        caption = repr(self)
        if context.fit_intercept and context.family.has_intercept:
            values = np.atleast_1d(self.intercept)
            listed = ", ".join(f"{value:.5g}" for value in values[:HTML_COLUMNS])
            caption += f"\n  intercept {listed}" + ", ..." * (len(values) > HTML_COLUMNS)
        shown = support[np.argsort(-np.abs(effects[support]), kind="stable")]
        return Sheet(caption, columns | group_column(context), shown, context.labels)

    def __repr__(self) -> str:
        model = "unpenalised" if self.penalty is None else f"{self.penalty!r}, lam={self.lam:.4g}"
        state = "converged" if self.converged else "NOT converged"
        notes = ", saturated" * self.saturated
        notes += f", {len(self._unbounded)} with no finite optimum" * bool(self._unbounded)
        return (
            f"{type(self).__name__}({model}: {self.n_nonzero} of "
            f"{counted(self.coef.shape[-1], 'feature')}"
            f"{self._context.describe_blocks(self.selected_groups)}, {state}, "
            f"residual {self.residual:.1e}{notes})"
        )
