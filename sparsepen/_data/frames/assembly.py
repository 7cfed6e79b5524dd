"""Laying the features of a table side by side, in a dense or a sparse array."""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._utils.typing import Floats, Indices

# A table is held sparsely if at most this share of its values need storing. Otherwise a dense copy
# is of about the same size, and quicker to work with.
SPARSE_SHARE = 0.2


class Entries(NamedTuple):
    """A dense block with the place of each column, or single values with their rows and places."""

    places: Indices
    values: Any
    rows: Indices | None = None

    @classmethod
    def of(cls, places: Indices, block: Any) -> "Entries":
        """Those of a dense or sparse block."""
        if isinstance(block, np.ndarray):
            return cls(places, block)
        stored = block.tocoo()
        return cls(places[stored.col], stored.data, stored.row)

    def nonzero(self) -> "Entries":
        """The same, as single values."""
        if self.rows is not None:
            return self
        columns, rows = self.values.T.nonzero()
        return Entries(self.places[columns], self.values[rows, columns], rows)


def assemble(parts: list[Entries], shape: tuple[int, int], sparse: bool = False) -> Any:
    """A NumPy array in Fortran order or, if asked for or thin enough, a CSC array."""
    stored = sum(part.values.size for part in parts)
    if parts and shape[0] and (sparse or stored <= SPARSE_SHARE * shape[0] * shape[1]):
        from scipy.sparse import csc_array

        places, values, rows = map(np.concatenate, zip(*map(Entries.nonzero, parts), strict=True))
        return csc_array((values.astype(np.float64), (rows, places)), shape=shape)
    array: Floats = np.zeros(shape, order="F")
    for part in parts:
        array[slice(None) if part.rows is None else part.rows, part.places] = part.values
    return array


def column_of(block: Any, j: int) -> Floats:
    """One column of a dense or sparse block."""
    own = block[:, j] if isinstance(block, np.ndarray) else block[:, [j]].toarray()[:, 0]
    return np.asarray(own, np.float64)


def nonfinite_columns(block: Any) -> Indices:
    """The columns that may hold NaN or infinity, found without a copy of the block."""
    if block.dtype.kind != "f":
        return np.empty(0, np.intp)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.flatnonzero(~np.isfinite(block.sum(axis=0)))
