"""Reading one categorical or text column of pandas, polars or Arrow."""

import sys
import unicodedata
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.inputs.arrays import is_categorical, is_missing, library_of
from sparsepen._utils.typing import Indices


class Factor(NamedTuple):
    """Each row's position among the levels, or -1. As text, all libraries agree on them."""

    codes: Indices
    levels: tuple[str, ...]


def is_text(column: Any) -> bool:
    """Whether a column holds strings, perhaps among numbers."""
    if not hasattr(column, "iloc"):
        dtype = column.type if library_of(column) == "pyarrow" else getattr(column, "dtype", None)
        return str(dtype).lower() in ("string", "large_string", "string_view")
    if column.dtype.kind not in "OU":
        return False
    if column.dtype.type is str:
        return True
    kinds = set(map(type, column.dropna()))
    return any(issubclass(k, str) for k in kinds) and all(issubclass(k, str | Real) for k in kinds)


def read_factor(column: Any, name: str) -> Factor:
    """Read a column of any type as a factor. Declared levels keep their order, used or not."""
    try:
        codes, values = _codes(column)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"{name} holds values that cannot be a factor's levels: {error}") from error
    labels = [None if is_missing(value) else level_name(value) for value in values]
    levels = list(dict.fromkeys(label for label in labels if label is not None))
    if not is_categorical(column):
        levels.sort()
    position = {level: k for k, level in enumerate(levels)}
    codes = np.array([-1 if x is None else position[x] for x in [*labels, None]], np.intp)[codes]
    return Factor(codes, tuple(levels))


def plain_spelling(level: str) -> str:
    """What is left of a level without its case, spare spaces, a full stop and its Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".")


def level_name(value: Any) -> str:
    """1 and 1.0 are one level, since a missing value elsewhere turns integers into floats."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _codes(column: Any) -> tuple[Any, list[Any]]:
    """Each row's position in a list of values, or -1 where it is missing."""
    if hasattr(column, "iloc"):
        if hasattr(column.dtype, "pyarrow_dtype"):
            return _arrow_codes(column.array.__arrow_array__())
        if is_categorical(column):
            return column.cat.codes.to_numpy(), list(column.cat.categories)
        codes, values = column.factorize()
        return codes, list(values)
    if library_of(column) == "pyarrow":
        return _arrow_codes(column)
    polars = sys.modules["polars"]
    if column.dtype == polars.Enum:
        codes, values = column.to_physical().cast(polars.Int64), column.dtype.categories
    else:
        # A Categorical's own levels are shared with unrelated columns.
        column = column.cast(polars.String) if is_categorical(column) else column
        codes = column.rank("dense").cast(polars.Int64) - 1
        values = column.drop_nulls().unique().sort()
    return codes.fill_null(-1).to_numpy(), values.to_list()


def _arrow_codes(column: Any) -> tuple[Any, list[Any]]:
    column = column if is_categorical(column) else column.dictionary_encode()
    if hasattr(column, "chunks"):
        column = column.unify_dictionaries().combine_chunks()
    return column.indices.cast("int64").fill_null(-1).to_numpy(), column.dictionary.to_pylist()
