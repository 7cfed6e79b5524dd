"""Feature selection by stability."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from sparsepen._data.dask.chunks import in_memory
from sparsepen._data.inputs.arrays import column_names, library_of
from sparsepen._data.inputs.labels import as_items
from sparsepen._data.matrices.convert import stays_in_place
from sparsepen._data.new_rows import combine_columns
from sparsepen._inference.halves import MIN_UNITS
from sparsepen._inference.stability import MAX_FALSE, N_PAIRS, THRESHOLD, stability_selection
from sparsepen._losses.binomial import Binomial
from sparsepen._losses.catalogue import check_family
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Indices, Mask
from sparsepen._utils.warnings import convergence_warnings_as, warn
from sparsepen.estimators._base import ConvergenceWarning, SparseEstimator
from sparsepen.estimators._inputs import read_labels, record_columns


class StabilitySelector(SelectorMixin, SparseEstimator):
    """Keep the columns that `sparsepen.stability_selection` finds stable.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. Its parameters can be searched as ``penalty__gamma`` and so on.
    max_false, threshold, n_pairs, random_state, n_jobs
        As for `sparsepen.stability_selection`.
    family, method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`. A binomial y may hold any two labels.
    feature_groups, group_norm, missing, smooth
        As for `sparsepen.fit_path`. The columns of a group are kept or dropped together.

    Attributes
    ----------
    frequency_ : ndarray of shape (p,)
        The share of half samples that selected each column. A categorical column counts as one.
    n_iter_ : int
        The number of half samples.
    stability_ : StabilitySelection
        The whole result, with its bound and its plot.
    """

    family: Any

    def __init__(
        self,
        penalty: Penalty | None = None,
        *,
        max_false: float = MAX_FALSE,
        threshold: float = THRESHOLD,
        n_pairs: int = N_PAIRS,
        random_state: Any = None,
        n_jobs: int | None = None,
        family: str = Options.family,
        method: str = Options.method,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        group_norm: int = Options.group_norm,
        missing: str = Options.missing,
        smooth: Any = False,
        l1_ratio: float = Options.l1_ratio,
        bounds: Any = None,
        fit_intercept: bool = Options.fit_intercept,
        standardize: bool = Options.standardize,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Find the stable columns.

        Parameters
        ----------
        X, y, sample_weight, groups, offset, strata
            As for `sparsepen.stability_selection`.

        Returns
        -------
        self
        """
        X, y, sample_weight, groups, offset, strata = in_memory(
            X, y=y, sample_weight=sample_weight, groups=groups, offset=offset, strata=strata
        )
        problem = self._problem(X, y, sample_weight, MIN_UNITS)
        with convergence_warnings_as(ConvergenceWarning):
            stable = stability_selection(**problem, groups=groups, offset=offset, strata=strata)
        record_columns(self, X)
        encoding, frequency = stable._context.encoding, stable.frequency
        if encoding is not None:
            frequency = np.zeros(len(encoding.columns))
            np.maximum.at(frequency, encoding.sources, stable.frequency)
        self.stability_, self.frequency_, self.n_iter_ = stable, frequency, len(stable.n_selected)
        return self

    def transform(self, X: Any) -> Any:
        """Keep the stable columns.

        Parameters
        ----------
        X : array_like, sparse matrix, data frame or file of shape (n, p)

        Returns
        -------
        ndarray, sparse matrix or data frame
            If the fit had categorical or text columns, a frame stays a frame of its own library,
            so that the next step sees its factors. Of a file or `sparsepen.with_covariates`, the
            stable columns are read into an array, where covariates are columns like any other.
        """
        check_is_fitted(self)
        context = self.stability_._context
        known, is_moved = context.feature_names, False
        if context.variants and known is not None and (names := column_names(X)) is not None:
            if set(names) != set(known):  # a frame may spell the ids in its own way
                X = np.asarray(X)
            else:
                is_moved = not np.array_equal(names, known)
        if stays_in_place(X) or is_moved:
            kept = self._kept()
            return combine_columns(X, context, kept, np.eye(len(kept)), None)
        if (
            not (context.encoding and context.encoding.factors)
            or (names := column_names(X)) is None
        ):
            return super().transform(X)
        kept = context.encoding.locate(names)[self._kept()]
        (frame,) = in_memory(X)
        factors = {context.encoding.columns[j] for j in context.encoding.factors}
        return self._as_configured(_take_columns(frame, kept), factors)

    def _kept(self) -> Indices:
        if len(kept := np.flatnonzero(self._get_support_mask())) == 0:
            warn("No features were selected: none is stable.", UserWarning)
        return kept

    def _as_configured(self, frame: Any, factors: set[str]) -> Any:
        """Convert as `set_output` asks, where scikit-learn would turn factors into numbers."""
        own = getattr(self, "_sklearn_output_config", {})
        library = own.get("transform", get_config()["transform_output"])
        if library == "pandas" and not hasattr(frame, "iloc"):
            return frame.to_pandas()
        if library == "polars" and library_of(frame) != "polars":
            import polars as pl

            frame = pl.DataFrame(frame)  # whose levels can only be text
            levels = pl.col([name for name in frame.columns if name in factors])
            return frame.with_columns(levels.cast(pl.String).cast(pl.Categorical))
        return frame

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "stability_")

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.frequency_ >= self.stability_.threshold

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        """Two values are class labels even if they are fractions, as for the classifiers."""
        family = check_family(self.family)
        if isinstance(family, Binomial) and len(classes := np.unique(read_labels(y))) == 2:
            family = Binomial(as_items(classes))
        return y, sample_weight, family


def _take_columns(frame: Any, positions: Indices) -> Any:
    if hasattr(frame, "iloc"):
        return frame.iloc[:, positions]
    if library_of(frame) == "pyarrow":
        return frame.select(positions.tolist())
    return frame[:, positions.tolist()]
