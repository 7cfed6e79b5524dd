"""A regularisation path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._losses.baseline import Baseline
from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._results.lookup import find_feature
from sparsepen._results.mfdr import marginal_fdr
from sparsepen._results.rows import SparseRows
from sparsepen._results.sequence import ModelSequence
from sparsepen._results.tabular import Sheet, Tabular, evenly_spaced
from sparsepen._results.writer import Saved
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Path(ModelSequence, Saved, Tabular):
    """Models at L values of lambda. ``path[k]`` is the `Fit` at ``lambdas[k]``.

    Attributes
    ----------
    lambdas : ndarray of shape (L,)
    intercept : ndarray of shape (L,), or (L, K) for K responses or classes
    coef : ndarray of shape (L, p) or (L, K, p)
        Coefficients on the scale of X. `sparse_coef` has them as a sparse array.
    objective, loss : ndarray of shape (L,)
        The objective, and its part that is not penalty: for least squares, RSS / (2 n).
    residual : ndarray of shape (L,)
        The largest violation of first-order optimality over all features, relative to lambda.
    converged : ndarray of shape (L,)
        Whether the residual is at most `tol` and, for least squares by coordinate descent, no
        single coefficient can jump to a better minimum. A nonconvex solution is a local one.
    is_locally_convex : ndarray of shape (L,), or None
        Whether the loss's curvature exceeds the penalty's greatest concavity on the features that
        are in the model or enter at the next lambda. Elsewhere the minimum may not be unique. It
        is always true for a convex penalty. It is None for a concave penalty on groups, several
        outputs, the Cox family, summary statistics or a tall Dask X other than by least squares,
        and in a file saved without it.
    n_nonzero, n_iter : ndarray of shape (L,)
    penalty : Penalty
    stop_reason : str or None
        Why the path ended before its last lambda, if it did.
    """

    lambdas: Floats
    penalty: Penalty
    objective: Floats
    converged: Mask
    n_iter: Indices
    stop_reason: str | None
    is_locally_convex: Mask | None = None
    _unbounded: SparseRows | None = None
    _baseline: Baseline | None = None
    _deviations: SparseRows | None = None  # of the groups' effects, one output's after another's

    @property
    def saturated(self) -> Mask:
        """`Fit.saturated` for each model."""
        return self.loss < self._context.saturated_loss

    @property
    def n_unbounded(self) -> Indices:
        """The number of `Fit.unbounded` features in each model."""
        if self._unbounded is None:
            return np.zeros(len(self), np.intp)
        return self._unbounded.count_distinct(self._context.n_features)

    def coef_of(self, name: str) -> Floats:
        """Look up a feature's coefficient in every model, by its name.

        Parameters
        ----------
        name : str
            As for `Fit.coef_of`.

        Returns
        -------
        ndarray of shape (L,), or (L, K) for K responses or classes
        """
        feature, rows = find_feature(name, self._context), self._rows
        outputs, features = np.divmod(rows.features, self._context.n_features)
        own, coef = features == feature, np.zeros((len(self), self._context.family.n_outputs))
        coef[rows.row_of_each[own], outputs[own]] = rows.values[own]
        return coef.reshape(self.intercept.shape)

    def nearest(self, lam: float) -> Fit:
        """Take the model whose lambda is nearest to `lam`. Nothing is interpolated or refitted.

        Parameters
        ----------
        lam : float
            Beyond the grid, it gives the model at that end.

        Returns
        -------
        Fit
        """
        lam = min(check_number(lam, "lam", 0, ends="[)"), self.lambdas.max())
        return self[int(np.abs(self.lambdas - lam).argmin())]

    def evaluate(
        self,
        X: Any,
        y: Any,
        scoring: str | Callable[..., float] | None = None,
        *,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> Floats:
        """Score every model on test rows, as `cross_validate` scores a fold.

        The Cox deviance is that of these rows' own partial likelihood. A fold's also has its
        training rows in the risk sets. A path from `SummaryStatistics` predicts in standard
        deviations of y, so for a named score y is standardised.

        Parameters
        ----------
        X, offset
            As for `predict`.
        y, sample_weight, strata
            As for `fit_path`. Each class in y must be among the fit's.
        scoring : str or callable, optional
            As for `cross_validate`. A function's values are returned as they are.

        Returns
        -------
        ndarray of shape (L,)
            For a named score, lower is better.
        """
        from sparsepen._selection.held_out import evaluate

        return evaluate(self, X, y, scoring, sample_weight, offset, strata)

    def mfdr(self, sigma: float | None = None) -> Floats:
        """Estimate each model's marginal false discovery rate (Breheny, 2019).

        It is the expected number of pure-noise features that would be selected, over the number
        of penalised features that were, capped at 1. It assumes least squares with independent,
        equally weighted Gaussian errors. A noise feature is one independent of y, so a feature
        that is merely correlated with a true one does not count as false. Correlation among the
        noise features, and bounds, make the estimate conservative.

        Parameters
        ----------
        sigma : float, optional
            The errors' standard deviation. By default each model's own estimate, which is too
            small once a model fits the noise.

        Returns
        -------
        ndarray of shape (L,)
            0 where no penalised feature is selected.
        """
        return marginal_fdr(self.penalty, self.lambdas, self.loss, self._rows, self._context, sigma)

    def plot(self, ax: "Axes | None" = None, *, n_labels: int = 10, output: Any = None) -> "Axes":
        """Draw the standardised coefficients against lambda.

        A group of columns is one dashed line: the standard deviation of its effect. With responses
        or classes, each line is the norm over them. The top axis has the models' sizes.
        Lambdas at which the path is not `is_locally_convex` are shaded.

        Parameters
        ----------
        ax : Axes, optional
        n_labels : int, default 10
            How many of the largest coefficients to colour and name.
        output : optional
            One class, or the name or position of one response, to draw alone.

        Returns
        -------
        Axes
        """
        from sparsepen._plots.path import plot_path

        return plot_path(self, ax, n_labels, output)

    def _details(self, k: int) -> dict[str, Any]:
        marks: Any = [] if self._unbounded is None else self._unbounded.take(np.array([k])).features
        return {
            "_unbounded": tuple(sorted({int(j) % self._context.n_features for j in marks})),
            "_baseline": self._baseline and self._baseline.of_model(k),
            "_deviations": self._deviations_at(k),
            "lam": float(self.lambdas[k]),
            "penalty": self.penalty,
            "objective": float(self.objective[k]),
            "n_iter": int(self.n_iter[k]),
        }

    def _deviations_at(self, k: int) -> Floats | None:
        context = self._context
        if self._deviations is None or context.grouping is None:
            return None
        shape = context.family.n_outputs, len(context.grouping.labels)
        return self._deviations.take(np.array([k])).dense(shape[0] * shape[1]).reshape(shape)

    def _sheet(self) -> Sheet:
        context = self._context
        total = (context.null_loss - context.least_loss) if context.loss_is_known else np.nan
        columns: dict[str, Any] = {
            "lambda": self.lambdas,
            "n_nonzero": self.n_nonzero,
            # Rounding leaves the null model's share near 0, on either side.
            "deviance_explained": ((context.null_loss - self.loss) / (total or np.nan)).round(12)
            + 0.0,
            "residual": self.residual,
            "converged": self.converged,
        }
        return Sheet(repr(self), columns, evenly_spaced(len(self)))

    def __repr__(self) -> str:
        context, failed = self._context, len(self) - self.converged.sum()
        noun = "feature" if context.output_shape else "nonzero coefficient"
        state = f"NOT converged at {counted(failed, 'lambda')}"
        lines = [
            f"Path({self.penalty!r}, {self.family}, {context.method}: "
            f"{counted(context.n_samples, 'row')}, {counted(context.n_features, 'feature')}"
            f"{context.describe_blocks()})",
            f"  {counted(len(self), 'lambda')} from {self.lambdas.max():.4g} to "
            f"{self.lambdas.min():.4g}, "
            f"with {self.n_nonzero.min()} to {counted(self.n_nonzero.max(), noun)}",
            f"  {state if failed else 'converged at every lambda'}"
            f", largest residual {self.residual.max():.1e}",
        ]
        if self._unbounded is not None:
            most = self.n_unbounded.max()
            subject = "1 coefficient has" if most == 1 else f"up to {most} coefficients have"
            lines.append(f"  {subject} no finite optimum")
        if self.stop_reason:
            lines.append(f"  ended early: {self.stop_reason}")
        elif self.saturated.any():
            lines.append(f"  saturated at {counted(self.saturated.sum(), 'lambda')}")
        return "\n".join(lines)
