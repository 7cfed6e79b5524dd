"""Reading pandas, polars and Arrow frames, column by column so that an error can name one."""

from typing import Any, NoReturn

import numpy as np

from sparsepen._data.frames.assembly import Entries, assemble
from sparsepen._data.frames.factors import Factor, is_text, read_factor
from sparsepen._data.inputs.arrays import describe_column, is_categorical, library_of, real_values
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Names


class Table:
    """A frame of any library, whose columns are taken by position. `owner` is its name."""

    def __init__(self, frame: Any, names: Names, owner: str = "X") -> None:
        self.frame, self.names, self.owner = frame, names, owner
        self._factors: dict[int, Factor] = {}

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a pandas frame of NumPy's numbers, which needs no reading by column."""
        dtypes = set(self.frame.dtypes) if hasattr(self.frame, "iloc") else ()
        return bool(dtypes) and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes)

    @cached_property
    def columns(self) -> list[Any]:
        """The library's own vectors."""
        frame = self.frame
        if hasattr(frame, "iloc"):
            return [column for _, column in frame.items()]
        return frame.columns if library_of(frame) == "pyarrow" else [frame[x] for x in self.names]

    @cached_property
    def factor_columns(self) -> list[int]:
        """The positions of the columns that are categorical or text."""
        columns = [] if self.is_plain else self.columns
        return [j for j, column in enumerate(columns) if is_categorical(column) or is_text(column)]

    def describe(self, j: int) -> str:
        """How a message refers to a column."""
        return f"{self.owner}'s {describe_column(j, self.names)}"

    def numbers(self, j: int) -> Entries:
        """A column as numbers, with NaN for what is missing."""
        column, name = self.columns[j], self.describe(j)
        fill = getattr(getattr(column, "dtype", None), "fill_value", None)
        if isinstance(fill, int | float | np.number | np.bool_) and fill == 0:
            stored = column.array
            rows = stored.sp_index.to_int_index().indices
            return Entries(real_values(stored.sp_values, name), rows)
        values = real_values(column, name)
        if values.ndim != 1:
            raise TypeError(f"{name} holds several values in each row, not real numbers")
        return Entries(values)

    def factor(self, j: int) -> Factor:
        """A column of any type as a factor. It is read only once."""
        if j not in self._factors:
            self._factors[j] = read_factor(self.columns[j], self.describe(j))
        return self._factors[j]

    def as_numbers(self) -> Any:
        """Every column, in a dense or sparse array that is often not a copy."""
        if self.is_plain:
            return self.frame.to_numpy(np.result_type(*set(self.frame.dtypes)))
        return assemble([self.numbers(j) for j in range(len(self.names))], len(self.frame))

    def check_no_factors(self, purpose: str) -> None:
        """Refuse a frame, which may be empty, whose types show a factor."""
        if self.factor_columns:
            refuse_factor(self.describe(self.factor_columns[0]), purpose)


def refuse_factor(name: str, purpose: str) -> NoReturn:
    """Raise the error for a factor where only numbers will do."""
    raise TypeError(
        f"{name} is categorical or text, which {purpose} cannot take; encode it as numbers or "
        "dummy columns"
    )
