"""Reading rows for a fitted model: its columns by name, and its factors by their old levels."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparsepen._data.dask.chunks import Chunk, map_chunks, own_index
from sparsepen._data.dask.lazy import is_distributed, is_lazy_frame, shuffles
from sparsepen._data.frames.encoding import AS_AMOUNTS, Encoding, Unseen
from sparsepen._data.frames.table import Table
from sparsepen._data.genetics.people import People
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.arrays import RowError, check_shape, frame_columns, is_xarray, row_index
from sparsepen._data.inputs.names import locate
from sparsepen._data.inputs.per_feature import HasFeatures
from sparsepen._data.inputs.vectors import per_row
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import (
    as_matrix,
    encoded_matrix,
    joined,
    ready_for_names,
    table_of,
)
from sparsepen._data.matrices.genotypes import GenotypeMatrix, as_beds, is_bed
from sparsepen._data.matrices.joined import JoinedMatrix
from sparsepen._data.moments import Moments
from sparsepen._utils.typing import Floats, Indices, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

UnseenLevels = dict[str, list[str]]  # by the name of their column


class Fitted(HasFeatures, Protocol):
    """A result's context."""

    @property
    def variants(self) -> Variants | None: ...
    @property
    def covariate_encoding(self) -> Encoding | None: ...
    @property
    def is_of_summary(self) -> bool: ...


class FittedFeatures(NamedTuple):
    """No more of one than a Dask worker needs."""

    n_features: int
    feature_names: Names | None
    encoding: Encoding | None
    variants: Variants | None = None
    covariate_encoding: Encoding | None = None
    is_of_summary: bool = False


def index_of(X: Any) -> Any:
    """The labels of the rows of any X."""
    if is_bed(X):
        return People.of_beds(as_beds(X))
    return X.index if isinstance(X, Matrix) else own_index(X)


def combine_columns(X: Any, fitted: Fitted, features: Indices, coef: Floats, offset: Any) -> Floats:
    """``X[:, features] @ coef`` plus any offset, where `features` are counted as in the fit."""
    fitted = FittedFeatures(*(getattr(fitted, name) for name in FittedFeatures._fields))
    combine = _combine_chunks if _goes_by_chunks(X, fitted) else _combine
    eta, unseen = combine(X, fitted, features, coef, offset)
    _warn_of(unseen)
    return eta


def encode_for_refit(X: Any, fitted: Fitted, features: Indices) -> Any:
    """Encode a table as the fit's was. An unseen level is the old mixture of `features`' levels."""
    encoding = fitted.encoding
    if encoding is None or (table := _to_encode(X, fitted)) is None:
        is_labelled = is_xarray(X) or is_bed(X) or isinstance(X, Matrix)
        return _as_fitted(as_matrix(X), fitted, features) if is_labelled else X
    values, unseen = encoding.transform(table)
    for column, rows, _ in unseen:
        from scipy.sparse import coo_array

        levels = features[encoding.sources[features] == column]
        shares = np.tile(np.array(encoding.shares)[levels], len(rows))
        places = rows.repeat(len(levels)), np.tile(levels, len(rows))
        values = values + coo_array((shares, places), shape=values.shape)
    _warn_of(_by_name(unseen, encoding))
    return encoded_matrix(values, encoding, X)


def _as_fitted(matrix: Matrix, fitted: Fitted, features: Indices) -> Matrix:
    """The matrix with the fit's variants and its covariates' levels, ready to match by name."""
    main = matrix.main if isinstance(matrix, JoinedMatrix) else matrix
    if isinstance(main, GenotypeMatrix):
        if (known := fitted.variants) is not None:
            main = main.seen_as(known, features[features < len(known)])
        elif fitted.is_of_summary:
            raise ValueError(
                "this model is for standardised genotypes, and knows no alleles; to score a file, "
                "give SummaryStatistics their variants"
            )
        else:
            main = main.named_like(fitted.feature_names)
    if isinstance(matrix, JoinedMatrix):
        added, encoding = matrix.covariates, fitted.covariate_encoding
        if encoding is not None and matrix.frame is not None:
            own = FittedFeatures(len(encoding.sources), encoding.feature_names, encoding)
            added = as_matrix(encode_for_refit(matrix.frame, own, np.arange(own.n_features)))
        main = joined(main, added, None)
    return ready_for_names(main, fitted.feature_names)


def _to_encode(X: Any, fitted: HasFeatures) -> Table | None:
    """X as a table of the fit's source columns, unless it holds the features themselves."""
    encoding = fitted.encoding
    if encoding is None or isinstance(X, Moments) or (table := table_of(X)) is None:
        return None
    features = set(encoding.feature_names)
    if table.is_named and set(table.names) == features and not features <= set(encoding.columns):
        return None
    if frame_columns(X) is not None:
        return table
    is_numeric = not (encoding.factors or encoding.dates)
    if is_numeric and table.is_named:
        return table_of(ready_for_names(as_matrix(X), encoding.names))
    return table if is_numeric and len(table.names) == len(encoding.columns) else None


def require_every_column(names: Names, fitted: HasFeatures) -> None:
    """scikit-learn's rule: a frame has the training columns and no others, in any order."""
    if fitted.encoding is None or sorted(names) == sorted(fitted.encoding.feature_names):
        locate_features(names, len(names), fitted)
    else:
        fitted.encoding.locate(names)


def locate_features(names: Any, count: int, fitted: HasFeatures) -> Indices:
    """Find each fitted feature among columns that need no encoding."""
    if (encoding := fitted.encoding) is not None and count != fitted.n_features:
        raise ValueError(
            f"X must be {'a frame' if encoding.factors else 'in memory'} with the fit's "
            f"{len(encoding.columns)} columns, or hold all {fitted.n_features} encoded ones; "
            f"got {counted(count, 'column')}" + f". {AS_AMOUNTS}" * bool(encoding.factors)
        )
    return locate(names, count, names_for(names, fitted), fitted.n_features, "the fit")


def names_for(names: Any, fitted: HasFeatures) -> Any:
    """The fit's names, or its variants' ids, which may repeat, if the new columns have those."""
    known, variants = fitted.feature_names, getattr(fitted, "variants", None)
    if names is None or known is None or variants is None:
        return known
    has_ids = np.array_equal(names[: len(variants)], variants.ids)
    return np.append(variants.ids, known[len(variants) :]) if has_ids else known


def _combine(
    X: Any, fitted: Fitted, features: Indices, coef: Floats, offset: Any
) -> tuple[Floats, UnseenLevels]:
    encoding, table, known = fitted.encoding, _to_encode(X, fitted), fitted.feature_names
    if (
        table is None
        and known is not None
        and not is_distributed(X)
        and frame_columns(X) is not None
    ):
        table = table_of(X)
        encoding = Encoding(tuple(names_for(table and table.names, fitted)), (None,) * len(known))
    if table is None or encoding is None:
        matrix = _as_fitted(as_matrix(X, encode=False), fitted, features)
        eta, index, unseen = _times(matrix, fitted, features, coef), matrix.index, {}
    else:
        check_shape((table.n_rows, len(table.names) or 1))  # the model may use no column
        values, strangers = encoding.transform(table, features)
        eta = np.asarray(values @ coef, np.float64)
        index, unseen = row_index(X), _by_name(strangers, encoding)
        for column, rows, _ in strangers:
            eta[rows] += encoding.average_effects(features, coef)[column]
    if offset is not None:
        eta = eta + per_row(offset, "offset", len(eta), index)[:, None]
    return eta, unseen


def _times(matrix: Matrix, fitted: HasFeatures, features: Indices, coef: Floats) -> Floats:
    positions = locate_features(matrix.names, matrix.shape[1], fitted)[features]
    order = np.argsort(positions)
    with np.errstate(invalid="ignore"):  # from an infinity, which is refused next
        eta = matrix.times(positions[order], coef[order])
    matrix.check_used(positions[order], eta)
    return eta


def _goes_by_chunks(X: Any, fitted: HasFeatures) -> bool:
    """Whether X is a Dask collection other than a dense array of features in a fixed order."""
    if not is_distributed(X):
        return False
    is_plain = isinstance(X._meta, np.ndarray) and fitted.encoding is None
    return is_lazy_frame(X) or not is_plain or bool(shuffles(X))


def _combine_chunks(
    X: Any, fitted: Fitted, features: Indices, coef: Floats, offset: Any
) -> tuple[Floats, UnseenLevels]:
    outcomes = map_chunks(partial(_combine_chunk, fitted, features, coef), X, {"offset": offset})
    blocks: list[Floats] = []
    unseen: UnseenLevels = {}
    for outcome in outcomes:
        if isinstance(outcome, RowError):
            raise outcome.shifted(sum(map(len, blocks)))
        blocks.append(outcome[0])
        for column, levels in outcome[1].items():
            unseen[column] = sorted({*unseen.get(column, ()), *levels})
    if not any(map(len, blocks)):
        raise ValueError("X has no rows")
    return np.concatenate(blocks), unseen


def _combine_chunk(
    fitted: Fitted, features: Indices, coef: Floats, chunk: Chunk
) -> tuple[Floats, UnseenLevels] | RowError:
    if chunk.X.shape[0] == 0:
        return np.empty((0, coef.shape[1])), {}
    try:
        return _combine(chunk.X, fitted, features, coef, chunk.vectors["offset"])
    except RowError as error:  # the client counts its row from the top
        return error


def _by_name(unseen: list[Unseen], encoding: Encoding) -> UnseenLevels:
    return {encoding.columns[column]: levels for column, _, levels in unseen if levels}


def _warn_of(unseen: UnseenLevels) -> None:
    if unseen:
        listed = "; ".join(
            f"{column!r} has {levels[:5]}" + f" and {len(levels) - 5} more" * (len(levels) > 5)
            for column, levels in unseen.items()
        )
        message = (
            f"levels that were not seen in training get their column's average effect: {listed}"
        )
        warn(message, UserWarning)
