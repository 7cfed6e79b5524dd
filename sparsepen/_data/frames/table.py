"""Reading pandas, polars and Arrow frames, column by column so that an error can name one."""

from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.frames.factors import Factor, is_text, read_factor, read_text
from sparsepen._data.inputs.arrays import (
    describe_column,
    is_categorical,
    library_of,
    real_values,
    refuse_value,
)
from sparsepen._utils.typing import Floats, Indices, Names

# A frame is held sparsely if a factor has more levels than this, or if at most this share of its
# values need storing. Otherwise a dense copy is of about the same size, and quicker to work with.
MANY_LEVELS = 32
SPARSE_SHARE = 0.2


class Entries(NamedTuple):
    """The values that one column of a frame puts into the matrix, with at most one in each row."""

    values: Any
    rows: Indices | None = None  # None for every row
    codes: Indices | None = None  # which of a factor's indicators each value goes to
    width: int = 1


class Unseen(NamedTuple):
    """The rows in which a factor has levels that training did not see."""

    column: int
    rows: Indices
    levels: list[str]


def read_frame(frame: Any, names: Names) -> tuple[Any, Encoding | None]:
    """Return a dense or sparse array, with the encoding if any column is a factor."""
    if (plain := _plain_values(frame)) is not None:
        return plain, None
    parts: list[Entries] = []
    levels: list[tuple[str, ...] | None] = []
    for column, name in _named_columns(frame, names):
        read = read_factor if is_categorical(column) else read_text if is_text(column) else None
        factor = read and read(column, name)
        parts.append(_numbers(column, name) if factor is None else _indicators(factor))
        levels.append(factor and factor.levels)
    if all(known is None for known in levels):
        return _assemble(parts, len(frame)), None
    _check_finite(parts, names)
    return _assemble(parts, len(frame)), Encoding(tuple(names), tuple(levels))


def read_encoded(frame: Any, encoding: Encoding) -> tuple[Any, list[Unseen]]:
    """Apply a trained encoding, whose columns are in the frame's order.

    A level that is new, or that had no weight in training, sets no indicator.
    """
    parts, unseen, names = [], [], np.array(encoding.columns, dtype=object)
    shares = np.array(encoding.shares)
    for j, (column, name) in enumerate(_named_columns(frame, names)):
        known = encoding.levels[j]
        if known is None:
            parts.append(_numbers(column, name))
            continue
        codes, levels = read_factor(column, name)
        seen = {known[k]: k for k in np.flatnonzero(shares[encoding.factors[j]])}
        recoded = np.array([seen.get(level, -1) for level in levels], np.intp)[codes]
        parts.append(_indicators(Factor(recoded, known)))
        if len(rows := np.flatnonzero(recoded < 0)):
            unseen.append(Unseen(j, rows, [levels[k] for k in np.unique(codes[rows])]))
    _check_finite(parts, names)
    return _assemble(parts, len(frame)), unseen


def read_numbers(frame: Any, names: Names, owner: str = "X") -> Any:
    """Return a dense or sparse array, from a frame that may have no factors."""
    if (plain := _plain_values(frame)) is not None:
        return plain
    return _assemble([_numbers(*x) for x in _named_columns(frame, names, owner)], len(frame))


def check_no_factors(frame: Any, names: Names, purpose: str) -> None:
    """Refuse a frame, which may be empty, whose types show a factor."""
    if _plain_values(frame) is None:
        for column, name in _named_columns(frame, names):
            if is_categorical(column) or is_text(column):
                _refuse_factor(name, purpose)


def check_not_encoded(encoding: Encoding | None, purpose: str) -> None:
    """Refuse data that had a factor."""
    if encoding is not None:
        names = np.array(encoding.columns, dtype=object)
        _refuse_factor(f"X's {describe_column(min(encoding.factors), names)}", purpose)


def _refuse_factor(name: str, purpose: str) -> NoReturn:
    raise TypeError(
        f"{name} is categorical or text, which {purpose} cannot take; encode it as numbers or "
        "dummy columns"
    )


def _plain_values(frame: Any) -> Any:
    """A pandas frame of NumPy's numbers as one array, which is often not a copy."""
    dtypes = set(frame.dtypes) if hasattr(frame, "iloc") else ()
    if dtypes and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes):
        return frame.to_numpy(np.result_type(*dtypes))
    return None


def _named_columns(frame: Any, names: Names, owner: str = "X") -> Iterator[tuple[Any, str]]:
    if hasattr(frame, "iloc"):
        columns = (column for _, column in frame.items())
    else:
        columns = frame.columns if library_of(frame) == "pyarrow" else (frame[x] for x in names)
    return ((c, f"{owner}'s {describe_column(j, names)}") for j, c in enumerate(columns))


def _numbers(column: Any, name: str) -> Entries:
    fill = getattr(getattr(column, "dtype", None), "fill_value", None)
    if isinstance(fill, int | float | np.number | np.bool_) and fill == 0:
        stored = column.array
        return Entries(real_values(stored.sp_values, name), stored.sp_index.to_int_index().indices)
    values = real_values(column, name)
    if values.ndim != 1:
        raise TypeError(f"{name} holds several values in each row, not real numbers")
    return Entries(values)


def _indicators(factor: Factor) -> Entries:
    rows = np.flatnonzero(factor.codes >= 0)
    return Entries(np.ones(len(rows), bool), rows, factor.codes[rows], len(factor.levels))


def _check_finite(parts: list[Entries], names: Names) -> None:
    """Name a bad value by its column in the frame, which the matrix would no longer know."""
    places = []
    for j, (values, rows, _, _) in enumerate(parts):
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            places.append((int(bad[0] if rows is None else rows[bad[0]]), j, values[bad[0]]))
    if places:
        refuse_value(*min(places), names)


def _assemble(parts: list[Entries], n_rows: int) -> Any:
    widths = [part.width for part in parts]
    if n_rows and parts:
        is_thin = sum(len(part.values) for part in parts) <= SPARSE_SHARE * n_rows * sum(widths)
        all_sparse = all(part.rows is not None and part.codes is None for part in parts)
        if is_thin or all_sparse or max(widths) > MANY_LEVELS:
            return _sparse(parts, n_rows)
    array: Floats = np.zeros((n_rows, sum(widths)), order="F")
    for start, (values, rows, codes, _) in zip(np.cumsum([0, *widths]), parts, strict=False):
        array[slice(None) if rows is None else rows, start + (0 if codes is None else codes)] = (
            values
        )
    return array


def _sparse(parts: list[Entries], n_rows: int) -> Any:
    from scipy.sparse import csc_array

    data, indices, counts = [], [], [[0]]
    for values, rows, codes, width in parts:
        order: Any = np.flatnonzero(values) if codes is None else codes.argsort(kind="stable")
        data.append(values[order])
        indices.append(order if rows is None else rows[order])
        counts.append(
            [len(order)] if codes is None else np.bincount(codes, minlength=width).tolist()
        )
    starts = np.concatenate(counts).cumsum()
    arrays = np.concatenate(data, dtype=np.float64), np.concatenate(indices), starts
    return csc_array(arrays, shape=(n_rows, len(starts) - 1))
