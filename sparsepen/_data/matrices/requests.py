"""What a fit asks of a pass over X. Several requests can be answered by one pass.

A request also knows how to be answered block by block: `on_block` takes a block in memory and its
shares of the request, `join` adds up a strip of whole columns, and `assemble` lines the strips up.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._data.matrices.statistics import Scaling
from sparsepen._utils.typing import Floats, Singles


class Request(ABC):
    """Some sums over the rows. Only its static methods and their arguments go to a worker."""

    @abstractmethod
    def for_rows(self, rows: slice) -> Any:
        """What a block needs for its rows."""

    def for_columns(self, columns: slice) -> Any:
        """What a block needs for its columns."""
        return None

    @staticmethod
    @abstractmethod
    def on_block(block: Any, by_row: Any, by_column: Any) -> Any:
        """The part of the answer that is due to one `Matrix`."""

    @staticmethod
    def join(parts: list[Any]) -> Any:
        """Combine the parts of one strip, from the top down."""
        return sum(parts[1:], parts[0])

    @staticmethod
    def assemble(strips: list[Any]) -> Any:
        """The answer, from the strips' in order."""
        return np.hstack(strips)

    def on_strip(self, matrix: Any, columns: slice) -> Any:
        """What `join` would give for these columns, which are those of `matrix`."""
        rows = self.for_rows(slice(None))
        return self.join([self.on_block(matrix, rows, self.for_columns(columns))])


@dataclass(frozen=True)
class Sums(Request):
    """`Matrix._sums`, whose answer has the origins in a row above the sums."""

    weights: Floats
    y: Floats

    def for_rows(self, rows: slice) -> Floats:
        return np.stack([self.weights[rows], self.y[rows]])

    @staticmethod
    def on_block(block: Any, by_row: Floats, by_column: None) -> tuple[Floats, Floats, Floats]:
        weights, y = by_row
        origin, sums = block._sums(weights, y)
        return origin, sums, np.array([weights.max(), weights.sum(), weights @ y])

    @staticmethod
    def join(parts: list[tuple[Floats, Floats, Floats]]) -> Floats:
        """Move each block's sums to the origin of the heaviest row, and add them up."""
        origin = max(parts, key=lambda part: part[2][0])[0]
        total = np.zeros((3, len(origin)))
        with np.errstate(invalid="ignore", over="ignore"):  # the client names what is not finite
            for own, (first, second, cross), (_, weight, y_sum) in parts:
                d = own - origin
                moved = first + weight * d
                total += [moved, second + d * (first + moved), cross + d * y_sum]
        return np.vstack([origin, total])


@dataclass(frozen=True)
class Products(Request):
    """`Matrix.products`."""

    vectors: Floats
    scaling: Scaling

    def for_rows(self, rows: slice) -> Floats:
        return self.vectors[:, rows]

    def for_columns(self, columns: slice) -> Scaling:
        return self.scaling[columns]

    @staticmethod
    def on_block(block: Any, by_row: Floats, by_column: Scaling) -> Singles:
        return block.products(by_row, by_column)


@dataclass(frozen=True)
class FirstNonfinite(Request):
    """`Matrix._first_nonfinite`."""

    def for_rows(self, rows: slice) -> int:
        return rows.start or 0

    def for_columns(self, columns: slice) -> int:
        return columns.start

    @staticmethod
    def on_block(block: Any, by_row: int, by_column: int) -> tuple[int, int, float] | None:
        found = block._first_nonfinite()
        return found and (by_row + found[0], by_column + found[1], found[2])

    @staticmethod
    def join(parts: list[Any]) -> tuple[int, int, float] | None:
        return min(filter(None, parts), default=None)

    assemble = join  # type: ignore[assignment]
