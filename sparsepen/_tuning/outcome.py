"""Finding y, the rows that have one, and the family that it calls for."""

from collections import Counter
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import check_order, is_distributed
from sparsepen._data.frames.factors import plain_spelling
from sparsepen._data.frames.problems import LISTED, NUMBER
from sparsepen._data.inputs.arrays import (
    column_names,
    frame_columns,
    indexed_like,
    is_anndata,
    is_categorical,
    is_missing,
    plain_array,
    row_index,
)
from sparsepen._data.inputs.survival import is_one_or_two
from sparsepen._data.inputs.vectors import as_table
from sparsepen._losses.catalogue import check_family
from sparsepen._tuning.notes import Notes
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.wording import counted

FEW_VALUES = 10  # whole numbers that may as well be the codes of classes
SHIFTED = "is 1 or 2, so 2 is taken as the event and 1 as censoring."


class Outcome(NamedTuple):
    """y as the functions take it. A row that lacked one has another's, and must get no weight."""

    y: Any
    family: Any
    is_known: Mask | None  # None if every row is


def take_columns(X: Any, y: Any) -> tuple[Any, Any]:
    """X and y apart, if y names columns of a frame, or of an AnnData's `obs`."""
    wanted = [y] if isinstance(y, str) else y
    if not (isinstance(wanted, list | tuple) and len(wanted) > 0 and isinstance(wanted[0], str)):
        return X, y
    frame = X.obs if is_anndata(X) else X
    if (names := frame_columns(frame)) is None:
        if isinstance(y, str):
            raise TypeError(f"y={y!r} names a column, which needs X to be a frame")
        return X, y
    unknown = [name for name in wanted if name not in set(names)]
    if not isinstance(y, str) and len(y) == len(frame):  # a label for each row
        return X, y
    if unknown:
        close = get_close_matches(str(unknown[0]), list(names), 1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"y has {counted(len(y), 'value')}, but X has {counted(len(frame), 'row')}"
            if len(unknown) > 3
            else f"y names {unknown[0]!r}, which is not among X's columns{hint}"
        )
    labels = list(getattr(frame, "column_names", frame.columns))  # pandas' need not be text
    own = [labels[list(names).index(name)] for name in wanted]
    select = frame.select if hasattr(type(frame), "column_names") else frame.__getitem__
    rest = X if is_anndata(X) else select([label for label in labels if label not in own])
    return rest, frame[own[0]] if len(own) == 1 else select(own)


def read_outcome(given: Any, family: Any, notes: Notes) -> Outcome:
    """Mend y, and choose a family unless one is given. Other faults are left to the family."""
    if given is None:
        return Outcome(None, family or "gaussian", None)
    y = local = given.compute() if is_distributed(given) else given
    values = _values(y)
    if values.ndim not in (1, 2) or values.size == 0:
        return Outcome(given, family or "gaussian", None)
    is_known = ~_is_missing(values)
    if not is_known.any():
        raise ValueError("y is missing in every row")
    if not is_known.all():
        rows = np.where(is_known, np.arange(len(values)), is_known.argmax())
        y, values = _take(y, values, rows), values[rows]
        notes.add(f"y is missing in {counted(int((~is_known).sum()), 'row')}, left out of the fit.")
    if family is None:
        family = _guess(y, values, is_known, notes)
    if given is local and is_categorical(y) and check_family(family).predicts_classes:
        y = indexed_like(_values(y), y)  # or numeric levels would be doubted as amounts
    if values.ndim == 2 and not check_family(family).has_intercept:
        y = with_events(y, notes)
    if y is not local and is_distributed(given):
        check_order(given, "y", "it cannot be mended and then paired with X")
    return Outcome(given if y is local else y, family, None if is_known.all() else is_known)


def _values(y: Any) -> NDArray[Any]:
    """A vector, or a matrix of several columns, with NaN or None for what is missing."""
    if isinstance(y, np.ma.MaskedArray):
        y = np.array(y.tolist()) if np.ma.is_masked(y) else y.data  # None where it is masked
    values = plain_array(y.toarray() if hasattr(y, "toarray") else y, "y")
    if values.dtype.kind in "US" and isinstance(y, list | tuple):
        values = np.array(y, dtype=object)  # NumPy would have made "nan" of a NaN among text
    return values[:, 0] if values.shape[1:] == (1,) else values


def _is_missing(values: NDArray[Any]) -> Mask:
    gaps = np.vectorize(is_missing, "?")(values) if values.dtype == object else values != values
    return np.asarray(gaps.reshape(len(values), -1).any(axis=1))


def _take(y: Any, values: NDArray[Any], rows: Indices) -> Any:
    """Some rows, with the labels and the type that y had."""
    if hasattr(y, "iloc"):
        return y.iloc[rows].set_axis(y.index)
    if frame_columns(y, "y") is not None or is_categorical(y):
        return y.take(rows) if hasattr(y, "take") else y[rows]
    return values[rows] if values.dtype != object else np.array(values[rows].tolist())


def _guess(y: Any, values: NDArray[Any], is_known: Mask, notes: Notes) -> str:
    if values.dtype.names or (values.ndim == 2 and _find_events(_numbers(y)) is not None):
        notes.add("y is taken as survival times (family='cox').", may_surprise=False)
        return "cox"
    if values.ndim == 1:
        return _guess_for_vector(values[is_known], is_categorical(y), notes)
    line = f"y is taken as {values.shape[1]} amounts for each row (family='gaussian')."
    if may_be_status := values.shape[1] <= 3 and np.isin(_numbers(y), range(4)).all(axis=0).any():
        line += " For survival, pass family='cox' with a status of 1 for an event and 0 otherwise."
    notes.add(line, bool(may_be_status))
    return "gaussian"


def _guess_for_vector(values: NDArray[Any], are_levels: bool, notes: Notes) -> str:
    distinct = set(values.tolist())
    text = [item for item in distinct if isinstance(item, str)]
    if len(distinct) > 2 and not are_levels:
        if 2 * sum(NUMBER.fullmatch(item) is not None for item in text) > len(distinct):
            raise ValueError(
                f"y holds text that is mostly numbers, such as {min(text)!r}. Convert it to "
                "numbers, or pass family='multinomial' if they are classes"
            )
        if len(text) > max(len(values) / 2, FEW_VALUES):
            raise ValueError(
                f"y holds text with {len(text)} values in {len(values)} rows, such as "
                f"{min(text)!r:.40}, which are neither amounts nor classes"
            )
    if len(distinct) == 1 and (are_levels or text):
        raise ValueError(f"y is {distinct.pop()!r} in every row, so there is nothing to predict")
    if are_levels or text or len(distinct) == 2 or values.dtype.kind in "bS":
        family = "binomial" if len(distinct) <= 2 else "multinomial"
        reading = counted(len(distinct), "class", "classes")
        notes.add(f"y is taken as {reading} (family={family!r}).", may_surprise=False)
        spellings = Counter(map(plain_spelling, ["", *text]))
        odd = sorted(label for label in text if spellings[plain_spelling(label)] > 1)
        if odd and len(distinct) > 2 and not are_levels:
            notes.add(f"y's labels {odd[:LISTED]} are blank or spelt alike, but each is a class.")
        return family
    line = "y is taken as amounts (family='gaussian')."
    numbers = as_table(values, "y")
    are_whole = bool(np.isfinite(numbers).all()) and not (numbers % 1).any()
    if may_be_codes := are_whole and 2 < len(distinct) <= FEW_VALUES:
        line += f" If its {len(distinct)} values are classes, pass family='multinomial'."
    if are_whole and len(distinct) > 2 and numbers.min() == 0:
        line += " For counts there is family='poisson'."
    notes.add(line, may_be_codes)
    return "gaussian"


def _numbers(y: Any) -> Floats:
    return np.array(as_table(y, "y"), float)


def _find_events(table: Floats) -> int | None:
    """Which column of (time, status), (status, time) or (start, stop, status) is the status."""
    is_status = [np.isin(x, (0, 1)).all() or is_one_or_two(x) for x in table.T]
    if (table < 0).any():
        return None
    if table.shape[1] == 3 and is_status[2] and (table[:, 0] < table[:, 1]).all():
        return 2
    return is_status.index(True) if table.shape[1] == 2 and sum(is_status) == 1 else None


def with_events(y: Any, notes: Notes, was_shifted: bool = False) -> Any:
    """Survival times whose last column is 1 for an event and 0 for censoring.

    A status that is always 1 means censoring if that of the training rows `was_shifted`.
    """
    table = _numbers(y)
    if (status := _find_events(table)) is None:
        return y
    names = column_names(y, "y")
    name = "status" if names is None else repr(names[status])
    if is_first := status == 0:
        table = table[:, ::-1]
        notes.add(f"y's first column, {name}, is taken as the event, and its second as the time.")
    if is_shifted := is_one_or_two(table[:, -1]) or (was_shifted and table[:, -1].all()):
        table[:, -1] -= 1
        notes.add(f"y's {name} {SHIFTED}")
    if not (is_first or is_shifted):
        return y
    return table if row_index(y) is None or not hasattr(y, "iloc") else type(y)(table, y.index)
