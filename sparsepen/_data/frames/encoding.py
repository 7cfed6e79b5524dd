"""How a frame's columns become features: learnt from the training rows, and applied to any."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sparsepen._data.frames.assembly import Entries, assemble
from sparsepen._data.frames.factors import check_text
from sparsepen._data.frames.table import Table, refuse_factor
from sparsepen._data.inputs.arrays import describe_column, is_categorical, refuse_value
from sparsepen._data.inputs.names import locate
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names

# For errors about a factor that may have been meant as one column of numbers.
AS_AMOUNTS = "Convert any categorical column of amounts to a numeric type before fitting."


class Unseen(NamedTuple):
    """The rows in which a factor has levels that training did not see."""

    column: int
    rows: Indices
    levels: list[str]


@dataclass(frozen=True)
class Encoding:
    """A numeric column is one feature, and a factor is one indicator for each of its levels.

    Features are in the order of their source columns.

    Attributes
    ----------
    columns : tuple of str
        The source columns' names.
    levels : tuple
        For each source column, its levels as text, or None if it is numeric.
    shares : tuple of float, or None
        For each feature that is an indicator, its level's share of the training weight, and
        otherwise 0. None before a fit.
    """

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...] | None, ...]
    shares: tuple[float, ...] | None = None

    @classmethod
    def learn(cls, table: Table) -> Self | None:
        """The encoding of a training frame, or None if its columns are the features."""
        levels = {j: table.factor(j).levels for j in table.factor_columns}
        for j in levels:
            if not is_categorical(table.columns[j]):
                check_text(table.factor(j), table.describe(j))
        columns = tuple(table.names)
        return cls(columns, tuple(map(levels.get, range(len(columns))))) if levels else None

    def transform(self, table: Table) -> tuple[Any, list[Unseen]]:
        """The features of a frame whose columns may be in any order, as a dense or sparse array.

        A level that is new, or that had no weight in training, sets no indicator.
        """
        parts, unseen, places = [], [], self.locate(table.names).tolist()
        for column, (j, known) in enumerate(zip(places, self.levels, strict=True)):
            if known is None:
                parts.append(table.numbers(j))
                continue
            codes, levels = table.factor(j)
            shares = self.shares[self.factors[column]] if self.shares else [1] * len(known)
            seen = {known[k]: k for k in np.flatnonzero(shares)}
            recoded = np.array([seen.get(level, -1) for level in levels], np.intp)[codes]
            rows, others = np.flatnonzero(recoded >= 0), np.flatnonzero(recoded < 0)
            parts.append(Entries(np.ones(len(rows), bool), rows, recoded[rows], len(known)))
            if len(others):
                unseen.append(Unseen(column, others, [levels[k] for k in np.unique(codes[others])]))
        _check_finite(parts, places, table.names)
        return assemble(parts, len(table.frame)), unseen

    def locate(self, names: Names) -> Indices:
        """Find each source column among those of a frame."""
        known = np.array(self.columns, dtype=object)
        return locate(names, len(names), known, len(known), "the fit")

    @cached_property
    def sources(self) -> Indices:
        """The position of each feature's source column."""
        widths = [1 if levels is None else len(levels) for levels in self.levels]
        return np.arange(len(widths)).repeat(widths)

    @cached_property
    def factors(self) -> dict[int, slice]:
        """Each factor's features, by the position of its column."""
        starts = self.sources.searchsorted(np.arange(len(self.columns) + 1)).tolist()
        return {
            j: slice(starts[j], starts[j + 1])
            for j, levels in enumerate(self.levels)
            if levels is not None
        }

    @property
    def feature_names(self) -> Names:
        """Names such as "colour=red"."""
        names: list[str] = []
        for column, levels in zip(self.columns, self.levels, strict=True):
            names += [column] if levels is None else [f"{column}={level}" for level in levels]
        return np.array(names, dtype=object)

    @property
    def feature_groups(self) -> Names:
        """The name of each feature's source column."""
        return np.array(self.columns, dtype=object)[self.sources]

    def trained(self, means: Floats) -> Self:
        """Record the levels' shares, which are the weighted means of their indicators."""
        shares = np.zeros(len(self.sources))
        for span in self.factors.values():
            shares[span] = means[span]
        return replace(self, shares=tuple(shares.tolist()))

    def average_effects(self, features: Indices, coef: Floats) -> Floats:
        """Each source column's training-weighted effect. `coef` has a row for each feature."""
        shares = np.array(self.shares)[features].reshape(-1, *[1] * (coef.ndim - 1))
        effects = np.zeros((len(self.columns), *coef.shape[1:]))
        np.add.at(effects, self.sources[features], shares * coef)
        return effects

    def with_unseen_levels(self, features: Indices, coef: Floats) -> tuple[Indices, Floats]:
        """Add the levels that had no weight to a model, with their factors' average effects."""
        in_use = np.intersect1d(self.sources[features], list(self.factors))
        unseen = np.flatnonzero((np.array(self.shares) == 0) & np.isin(self.sources, in_use))
        every = np.union1d(features, unseen)
        filled = np.zeros((len(every), *coef.shape[1:]))
        filled[every.searchsorted(features)] = coef
        filled[every.searchsorted(unseen)] = self.average_effects(features, coef)[
            self.sources[unseen]
        ]
        return every, filled


def check_not_encoded(encoding: Encoding | None, purpose: str) -> None:
    """Refuse data that had a factor."""
    if encoding is not None:
        names = np.array(encoding.columns, dtype=object)
        refuse_factor(f"X's {describe_column(min(encoding.factors), names)}", purpose)


def _check_finite(parts: list[Entries], places: list[int], names: Names) -> None:
    """Name a bad value by its column in the frame, which the matrix would no longer know."""
    found = []
    for j, (values, rows, _, _) in zip(places, parts, strict=True):
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            found.append((int(bad[0] if rows is None else rows[bad[0]]), j, values[bad[0]]))
    if found:
        refuse_value(*min(found), names)
