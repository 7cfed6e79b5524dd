"""Reading rows for a fitted model: its columns by name, and its factors by their old levels."""

from functools import partial
from typing import Any

import numpy as np

from sparsepen._data.dask.chunks import Chunk, map_chunks
from sparsepen._data.dask.lazy import is_distributed, is_lazy_frame, shuffles
from sparsepen._data.frames.encoding import AS_AMOUNTS, Encoding, Unseen
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import RowError, frame_columns, is_xarray
from sparsepen._data.inputs.names import locate
from sparsepen._data.inputs.per_feature import HasFeatures, PlainFeatures
from sparsepen._data.inputs.vectors import per_row
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, encoded_matrix, ready_for_names
from sparsepen._utils.typing import Floats, Indices
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

UnseenLevels = dict[str, list[str]]  # by the name of their column


def combine_columns(
    X: Any, fitted: HasFeatures, features: Indices, coef: Floats, offset: Any
) -> Floats:
    """``X[:, features] @ coef`` plus any offset, where `features` are counted as in the fit."""
    fitted = PlainFeatures(fitted.n_features, fitted.feature_names, fitted.encoding)
    combine = _combine_chunks if _goes_by_chunks(X) else _combine
    eta, unseen = combine(X, fitted, features, coef, offset)
    _warn_of(unseen)
    return eta


def encode_for_refit(X: Any, fitted: HasFeatures, features: Indices) -> Any:
    """Encode a frame as the fit's was. An unseen level is the old mixture of `features`' levels."""
    if is_xarray(X) or isinstance(X, Matrix):
        return ready_for_names(as_matrix(X), fitted.feature_names)
    if is_distributed(X) or (table := _to_encode(X, fitted)) is None:
        return X
    encoding = fitted.encoding
    assert encoding is not None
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
    """X as a table, unless it holds the features themselves."""
    encoding, names = fitted.encoding, frame_columns(X)
    if encoding is None or names is None or sorted(names) == sorted(encoding.feature_names):
        return None
    return Table(X, names)


def locate_features(names: Any, count: int, fitted: HasFeatures) -> Indices:
    """Find each fitted feature among columns that need no encoding."""
    if fitted.encoding is not None and count != fitted.n_features:
        raise ValueError(
            f"the fit has factors, so X must be a frame with its {len(fitted.encoding.columns)} "
            f"columns, or hold all {fitted.n_features} encoded ones; "
            f"got {counted(count, 'column')}. {AS_AMOUNTS}"
        )
    return locate(names, count, fitted.feature_names, fitted.n_features, "the fit")


def _read(X: Any, fitted: HasFeatures) -> tuple[Matrix, list[Unseen]]:
    if fitted.encoding is None or (table := _to_encode(X, fitted)) is None:
        return ready_for_names(as_matrix(X, encode=False), fitted.feature_names), []
    values, unseen = fitted.encoding.transform(table)
    return encoded_matrix(values, fitted.encoding, X), unseen


def _combine(
    X: Any, fitted: HasFeatures, features: Indices, coef: Floats, offset: Any
) -> tuple[Floats, UnseenLevels]:
    matrix, unseen = _read(X, fitted)
    positions = locate_features(matrix.names, matrix.shape[1], fitted)[features]
    order = np.argsort(positions)
    with np.errstate(invalid="ignore"):  # from an infinity, which is refused next
        eta = matrix.times(positions[order], coef[order])
    matrix.check_used(positions[order], eta)
    if offset is not None:
        eta = eta + per_row(offset, "offset", len(eta), matrix.index)[:, None]
    if not unseen:
        return eta, {}
    assert matrix.encoding is not None
    effects = matrix.encoding.average_effects(positions, coef)
    for column, rows, _ in unseen:
        eta[rows] += effects[column]
    return eta, _by_name(unseen, matrix.encoding)


def _goes_by_chunks(X: Any) -> bool:
    """Whether X is a Dask collection other than a dense array with a fixed order of rows."""
    if not is_distributed(X):
        return False
    return is_lazy_frame(X) or not isinstance(X._meta, np.ndarray) or bool(shuffles(X))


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
    return {encoding.columns[column]: levels for column, _, levels in unseen}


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
