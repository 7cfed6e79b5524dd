"""Reading pandas, polars and Arrow frames, by column so that an error can name one."""

from typing import Any, NoReturn

import numpy as np

from sparsepen._data.frames.assembly import Entries, assemble
from sparsepen._data.frames.dates import days_of_text, is_temporal
from sparsepen._data.frames.factors import Factor, is_text, read_factor
from sparsepen._data.inputs.arrays import describe_column, is_categorical, library_of, real_values
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Mask, Names


class Table:
    """A frame of any library, whose columns are taken by position. `owner` is its name."""

    is_named = True

    def __init__(self, frame: Any, names: Names, owner: str = "X") -> None:
        self.frame, self.names, self.owner, self.n_rows = frame, names, owner, frame.shape[0]
        self._factors: dict[int, Factor] = {}
        self._numbers: tuple[bytes, Any] | None = None

    @cached_property
    def is_plain(self) -> Mask:
        """Which columns are NumPy's numbers in a pandas frame, and so can be read together."""
        if not hasattr(self.frame, "iloc"):
            return np.zeros(len(self.names), bool)
        dtypes = self.frame.dtypes.tolist()
        return np.array([isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes], bool)

    def column(self, j: int) -> Any:
        """The library's own vector."""
        if hasattr(self.frame, "iloc"):
            return self.frame.iloc[:, j]
        is_arrow = library_of(self.frame) == "pyarrow"
        return self.frame.column(j) if is_arrow else self.frame[self.names[j]]

    @cached_property
    def _others(self) -> dict[int, Any]:
        return {j: self.column(j) for j in np.flatnonzero(~self.is_plain).tolist()}

    @cached_property
    def factor_columns(self) -> list[int]:
        """The positions of the columns that are categorical or text."""
        return [
            j for j, column in self._others.items() if is_categorical(column) or is_text(column)
        ]

    @cached_property
    def date_columns(self) -> list[int]:
        """The positions of the columns whose type is one of dates, times or durations."""
        return [j for j, column in self._others.items() if is_temporal(column)]

    def describe(self, j: int) -> str:
        """How a message refers to a column."""
        return f"{self.owner}'s {describe_column(j, self.names if self.is_named else None)}"

    def factor(self, j: int) -> Factor:
        """A column of any type as a factor. It is read only once."""
        if j not in self._factors:
            self._factors[j] = read_factor(self.column(j), self.describe(j))
        return self._factors[j]

    def days(self, j: int) -> Floats:
        """A column of dates as the days since 1970, or one of durations in days."""
        if is_temporal(column := self.column(j)) and (own := np.asarray(column)).dtype.kind in "Mm":
            since = own - np.datetime64("1970-01-01") if own.dtype.kind == "M" else own
            return since / np.timedelta64(1, "D")
        codes, levels = self.factor(j)
        return np.append(days_of_text(levels, self.describe(j)), np.nan)[codes]

    def numbers(self, positions: Indices | None = None) -> Any:
        """Some columns or all, in a dense or sparse array that is often not a copy."""
        positions = np.arange(len(self.names)) if positions is None else positions
        if self._numbers is None or self._numbers[0] != positions.tobytes():
            self._numbers = positions.tobytes(), self._read(positions)
        return self._numbers[1]

    def _read(self, positions: Indices) -> Any:
        (plain,), (others,) = (
            x.nonzero() for x in (self.is_plain[positions], ~self.is_plain[positions])
        )
        parts = [self._entries(int(positions[k]), k) for k in others.tolist()]
        if len(plain):
            own = (
                self.frame
                if self._is_whole(positions[plain])
                else self.frame.iloc[:, positions[plain]]
            )
            block = own.to_numpy(np.result_type(*set(own.dtypes)))
            if not parts:
                return block
            parts.append(Entries(plain, block))
        all_sparse = all(part.rows is not None for part in parts)
        return assemble(parts, (self.n_rows, len(positions)), all_sparse)

    def _is_whole(self, positions: Indices) -> bool:
        return np.array_equal(positions, np.arange(len(self.names)))

    def _entries(self, j: int, place: int) -> Entries:
        column, name = self.column(j), self.describe(j)
        fill = getattr(getattr(column, "dtype", None), "fill_value", None)
        if isinstance(fill, int | float | np.number | np.bool_) and fill == 0:
            rows = column.array.sp_index.to_int_index().indices
            return Entries(
                np.full(len(rows), place), real_values(column.array.sp_values, name), rows
            )
        values = real_values(column, name)
        if values.ndim != 1:
            raise TypeError(f"{name} holds several values in each row, not real numbers")
        return Entries(np.array([place]), values[:, None])

    def check_no_factors(self, purpose: str) -> None:
        """Refuse a frame, which may be empty, whose types show a factor."""
        if self.factor_columns:
            refuse_factor(self.describe(self.factor_columns[0]), purpose)


class ArrayTable(Table):
    """A dense or CSC array of numbers. Its columns are x0, x1 and so on if it has no names."""

    def __init__(self, array: Any, names: Names | None) -> None:
        self.is_named, count = names is not None, array.shape[1]
        super().__init__(
            array, np.array([f"x{j}" for j in range(count)], object) if names is None else names
        )
        self.is_plain = np.ones(count, bool)

    def _read(self, positions: Indices) -> Any:
        return self.frame if self._is_whole(positions) else self.frame[:, positions]


def refuse_factor(name: str, purpose: str) -> NoReturn:
    """Raise the error for a factor where only numbers will do."""
    raise TypeError(
        f"{name} is categorical or text, which {purpose} cannot take; encode it as numbers or "
        "dummy columns"
    )
