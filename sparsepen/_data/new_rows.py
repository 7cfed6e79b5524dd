"""Reading rows for a fitted model: its columns by name, and its factors by their old levels."""

from functools import partial
from typing import Any

import numpy as np

from sparsepen._data.dask.chunks import Chunk, map_chunks
from sparsepen._data.dask.lazy import is_distributed, is_lazy_frame, shuffles
from sparsepen._data.frames.encoding import AS_AMOUNTS, Encoding, Unseen
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import RowError, check_shape, frame_columns, is_xarray, row_index
from sparsepen._data.inputs.names import locate
from sparsepen._data.inputs.per_feature import HasFeatures, PlainFeatures
from sparsepen._data.inputs.vectors import per_row
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, encoded_matrix, ready_for_names, table_of
from sparsepen._data.moments import Moments
from sparsepen._utils.typing import Floats, Indices, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

UnseenLevels = dict[str, list[str]]  # by the name of their column


def combine_columns(
    X: Any, fitted: HasFeatures, features: Indices, coef: Floats, offset: Any
) -> Floats:
    """``X[:, features] @ coef`` plus any offset, where `features` are counted as in the fit."""
    fitted = PlainFeatures(fitted.n_features, fitted.feature_names, fitted.encoding)
    combine = _combine_chunks if _goes_by_chunks(X, fitted) else _combine
    eta, unseen = combine(X, fitted, features, coef, offset)
    _warn_of(unseen)
    return eta


def encode_for_refit(X: Any, fitted: HasFeatures, features: Indices) -> Any:
    """Encode a table as the fit's was. An unseen level is the old mixture of `features`' levels."""
    encoding = fitted.encoding
    if encoding is None or (table := _to_encode(X, fitted)) is None:
        is_labelled = is_xarray(X) or isinstance(X, Matrix)
        return ready_for_names(as_matrix(X), fitted.feature_names) if is_labelled else X
    values, unseen = encoding.transform(table)
    for column, rows, _ in unseen:
        from scipy.sparse import coo_array

        levels = features[encoding.sources[features] == column]
        shares = np.tile(np.array(encoding.shares)[levels], len(rows))
        places = rows.repeat(len(levels)), np.tile(levels, len(rows))
        values = values + coo_array((shares, places), shape=values.shape)
    _warn_of(_by_name(unseen, encoding))
    return encoded_matrix(values, encoding, X)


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
    return locate(names, count, fitted.feature_names, fitted.n_features, "the fit")


def _combine(
    X: Any, fitted: HasFeatures, features: Indices, coef: Floats, offset: Any
) -> tuple[Floats, UnseenLevels]:
    encoding, table, known = fitted.encoding, _to_encode(X, fitted), fitted.feature_names
    if (
        table is None
        and known is not None
        and not is_distributed(X)
        and frame_columns(X) is not None
    ):
        encoding, table = Encoding(tuple(known), (None,) * len(known)), table_of(X)
    if table is None or encoding is None:
        matrix = ready_for_names(as_matrix(X, encode=False), known)
        eta, index, unseen = _times(matrix, fitted, features, coef), matrix.index, {}
    else:
        check_shape((table.n_rows, len(table.names) or 1))  # the model may use no column
        values, strangers = encoding.transform(table, features)
        eta, index, unseen = values @ coef, row_index(X), _by_name(strangers, encoding)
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
    X: Any, fitted: HasFeatures, features: Indices, coef: Floats, offset: Any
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
    fitted: HasFeatures, features: Indices, coef: Floats, chunk: Chunk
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
