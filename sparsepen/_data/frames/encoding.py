"""How a table's columns become features, in the training rows and in any later ones."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sparsepen._data.frames.assembly import Entries, assemble, column_of, nonfinite_columns
from sparsepen._data.frames.factors import plain_spelling
from sparsepen._data.frames.splines import Spline
from sparsepen._data.frames.table import Table, refuse_factor
from sparsepen._data.inputs.arrays import IMPUTE, RowError, describe_column, refuse_value
from sparsepen._data.inputs.names import locate, locate_used
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names

# For errors about a factor that may have been meant as one column of numbers.
AS_AMOUNTS = "Convert any categorical column of amounts to a numeric type before fitting."
MISSING_LEVEL = "(missing)"
OWN, FLAG, SMOOTH = range(3)  # the kinds of term that a column may have
SUFFIXES = ("", " (missing)", " (smooth)")
MANY_LEVELS = 32  # a factor with more keeps the table sparse, unless it has more numeric columns


class Unseen(NamedTuple):
    """The rows in which a factor has gaps or `levels` that training did not see."""

    column: int
    rows: Indices
    levels: list[str]


@dataclass(frozen=True)
class Encoding:
    """A numeric column is one feature, and a factor is one indicator for each of its levels.

    Those come first, in the order of their columns. The indicators of gaps follow, and then the
    splines. Columns are referred to by position.

    Attributes
    ----------
    columns : tuple of str
        The source columns' names, which are invented unless `is_named`.
    levels : tuple
        For each column, its levels as text, or None if it is numeric. One with none is left out.
    shares : tuple of float, or None
        For each feature that is an indicator, its level's share of the training weight, and
        otherwise 0. None before a fit.
    fills : tuple of float, or None
        What stands in for each numeric column's gaps: its training mean, which is NaN before a fit
        for a column without gaps. None if gaps are refused.
    flagged, dates, merged : tuple of int
        The columns that have an indicator of gaps, that are counted in days, and whose levels are
        matched by their `plain_spelling`.
    """

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...] | None, ...]
    shares: tuple[float, ...] | None = None
    fills: tuple[float, ...] | None = None
    flagged: tuple[int, ...] = ()
    splines: tuple[Spline, ...] = ()
    dates: tuple[int, ...] = ()
    merged: tuple[int, ...] = ()
    is_named: bool = True

    def extended(self, fills: Floats | None, flagged: list[int], splines: list[Spline]) -> Self:
        """The same columns, with these fills and further terms."""
        own = None if fills is None else tuple(fills.tolist())
        return replace(self, fills=own, flagged=tuple(flagged), splines=tuple(splines))

    def transform(self, table: Table, features: Indices | None = None) -> tuple[Any, list[Unseen]]:
        """Some rising features or all, as a dense or sparse array that may be the table's own.

        Only their columns are read. A level that is new, or had no weight, sets no indicator.
        """
        features = np.arange(len(self.sources)) if features is None else features
        used = np.flatnonzero(np.bincount(self.sources[features]))
        at = np.zeros(len(self.columns), np.intp)
        at[used] = self.positions(table, used)
        slots = np.full(len(self.sources), -1)
        slots[features] = np.arange(len(features))

        numeric = np.intersect1d(used, self.numeric, assume_unique=True)
        block, gaps = self._filled(
            self.read_numbers(table, numeric, at[numeric]), numeric, table, at
        )
        own, unseen = slots[self.starts[numeric]], []
        if len(own) == len(features) and (own >= 0).all():
            return block, []
        parts = [Entries.of(own, block)]
        for j in self.factors.keys() & used.tolist():
            indicators, others = self._indicators(table, j, int(at[j]))
            parts.append(indicators._replace(places=slots[indicators.places]))
            unseen += [others] * bool(len(others.rows))
        for j, rows in gaps.items():
            for flag in self.features_of(j, FLAG):
                parts.append(Entries(slots[flag].repeat(len(rows)), np.ones(len(rows)), rows))
        for spline in self.splines:
            if ((own := slots[self.features_of(spline.column, SMOOTH)]) >= 0).any():
                x = column_of(block, int(numeric.searchsorted(spline.column)))
                parts.append(Entries(own, basis := spline.basis(x)))
                basis[gaps.get(spline.column, [])] = spline.means
        widest = max((span.stop - span.start for span in self.factors.values()), default=0)
        is_sparse = widest > max(MANY_LEVELS, len(numeric)) or not isinstance(block, np.ndarray)
        return assemble(list(map(_wanted, parts)), (table.n_rows, len(features)), is_sparse), unseen

    def positions(self, table: Table, columns: Indices) -> Indices:
        """Find some source columns in a table: by name if both have names."""
        names = table.names if table.is_named and self.is_named else None
        return locate_used(names, len(table.names), self.names, len(self.columns), columns)

    def read_numbers(self, table: Table, columns: Indices, positions: Indices) -> Any:
        """Some numeric columns with their gaps, given where the table has them."""
        is_date = np.isin(columns, self.dates)
        block = table.numbers(positions[~is_date])
        if not is_date.any():
            return block
        days = np.column_stack([table.days(j) for j in positions[is_date].tolist()])
        parts = [
            Entries.of(np.flatnonzero(~is_date), block),
            Entries(np.flatnonzero(is_date), days),
        ]
        return assemble(parts, (table.n_rows, len(columns)))

    def _filled(
        self, block: Any, columns: Indices, table: Table, at: Indices
    ) -> tuple[Any, dict[int, Indices]]:
        """The block without gaps, and the rows that had one in each column."""
        gaps, refused, suspects = {}, [], nonfinite_columns(block)
        for k in suspects:
            x, j = column_of(block, k), int(columns[k])
            gaps[j] = np.flatnonzero(np.isnan(x))
            if (bad := ~np.isfinite(x) if self.fills is None else np.isinf(x)).any():
                refused.append((int(bad.argmax()), int(at[j]), x[bad][0]))
        if refused:
            refuse_value(*min(refused), table.names if table.is_named else None)
        if self.fills is None or not gaps:
            return block, {}
        block, fills = block.astype(np.float64), np.array(self.fills)[columns]
        if isinstance(block, np.ndarray):
            return np.where(np.isnan(block), fills, block), gaps
        block.data = np.where(np.isnan(block.data), fills.repeat(np.diff(block.indptr)), block.data)
        return block, gaps

    def _indicators(self, table: Table, column: int, position: int) -> tuple[Entries, Unseen]:
        (codes, levels), span = table.factor(position), self.factors[column]
        if self.fills is None and (codes < 0).any():
            raise RowError(
                f"{table.describe(position)} has a missing value", int(codes.argmin()), IMPUTE
            )
        known, key = self.levels[column] or (), plain_spelling if column in self.merged else str
        shares = self.shares[span] if self.shares else [1] * len(known)
        seen = {key(known[k]): span.start + k for k in np.flatnonzero(shares)}
        places = np.array([seen.get(key(x), -1) for x in (*levels, MISSING_LEVEL)], np.intp)[codes]
        rows, others = np.flatnonzero(places >= 0), np.flatnonzero(places < 0)
        new = [levels[k] for k in np.unique(codes[others]) if k >= 0]
        return Entries(places[rows], np.ones(len(rows), bool), rows), Unseen(column, others, new)

    def locate(self, names: Names) -> Indices:
        """Find each source column among those of a frame that has no others."""
        return locate(
            names, len(names), self.names if self.is_named else None, len(self.columns), "the fit"
        )

    @cached_property
    def names(self) -> Names:
        """`columns`, as an array."""
        return np.array(self.columns, dtype=object)

    @cached_property
    def numeric(self) -> Indices:
        """The numeric columns."""
        return np.delete(np.arange(len(self.columns)), self._not_numeric)

    @cached_property
    def _not_numeric(self) -> list[int]:
        return [j for j, levels in enumerate(self.levels) if levels is not None]

    @cached_property
    def starts(self) -> Indices:
        """Where each column's own features start, and where the last one's end."""
        widths = np.ones(len(self.columns), np.intp)
        widths[self._not_numeric] = [len(self.levels[j] or ()) for j in self._not_numeric]
        return np.append(0, widths.cumsum())

    @cached_property
    def sources(self) -> Indices:
        """Each feature's source column."""
        smooth = [spline.column for spline in self.splines for _ in range(spline.width)]
        own = np.arange(len(self.columns)).repeat(np.diff(self.starts))
        return np.append(own, np.array([*self.flagged, *smooth], np.intp))

    @cached_property
    def kinds(self) -> Indices:
        """Whether each feature is its column's OWN, or a FLAG or a SMOOTH one."""
        counts = self.starts[-1], len(self.flagged), sum(spline.width for spline in self.splines)
        return np.repeat([OWN, FLAG, SMOOTH], counts)

    def features_of(self, column: int, kind: int) -> Indices:
        """The features of one of a column's terms, if it has that."""
        term = kind * len(self.columns) + column
        return np.arange(*self._terms.searchsorted([term, term + 1]))

    @cached_property
    def _terms(self) -> Indices:
        """A number for each feature's term, which never falls."""
        return self.kinds * len(self.columns) + self.sources

    @cached_property
    def factors(self) -> dict[int, slice]:
        """Each factor's features, by its column."""
        return {
            j: slice(*self.starts[j : j + 2].tolist()) for j in self._not_numeric if self.levels[j]
        }

    @cached_property
    def feature_names(self) -> Names:
        """Names such as "colour=red", "age (missing)" and, for a spline's knot, "age~35"."""
        names = self.names.repeat(np.diff(self.starts)).tolist()
        for j, span in self.factors.items():
            names[span] = [f"{self.columns[j]}={level}" for level in self.levels[j] or ()]
        names += [self.columns[j] + SUFFIXES[FLAG] for j in self.flagged]
        for spline in self.splines:
            digits = next(
                d for d in (4, 8, 17) if len({f"{x:.{d}g}" for x in spline.knots}) > spline.width
            )
            names += [f"{self.columns[spline.column]}~{x:.{digits}g}" for x in spline.knots[1:]]
        return np.array(names, dtype=object)

    @property
    def feature_groups(self) -> Names:
        """The name of each feature's source column."""
        return self.names[self.sources]

    def trained(self, means: Floats) -> Self:
        """Record the levels' shares, and any fills still unknown, from the features' means."""
        shares, fills = np.zeros(len(self.sources)), np.array(self.fills or ())
        for span in self.factors.values():
            shares[span] = means[span]
        if self.fills:
            unknown = self.numeric[np.isnan(fills[self.numeric])]
            fills[unknown] = means[self.starts[unknown]]
        known = self.fills and tuple(np.nan_to_num(fills).tolist())
        return replace(self, shares=tuple(shares.tolist()), fills=known)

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
        refuse_factor(f"X's {describe_column(min(encoding.factors), encoding.names)}", purpose)


def _wanted(part: Entries) -> Entries:
    """Without the values whose place is -1."""
    if (kept := part.places >= 0).all():
        return part
    rows = None if part.rows is None else part.rows[kept]
    return Entries(part.places[kept], part.values[..., kept], rows)
