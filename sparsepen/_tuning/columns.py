"""Reading X as it came, with and without splines."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sparsepen._data.frames.encoding import MISSING_LEVEL, Encoding
from sparsepen._data.frames.learning import Recipe
from sparsepen._data.frames.problems import (
    LISTED,
    Problem,
    Repair,
    complain,
    find_gaps,
    find_problems,
    identifies_rows,
)
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import frame_columns
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import encoded_table, refuse_recipe, table_of
from sparsepen._data.matrices.dense import is_mapped
from sparsepen._data.moments import Moments
from sparsepen._data.reading import is_moments_list
from sparsepen._solvers.options import Options
from sparsepen._tuning.notes import Notes
from sparsepen._utils.wording import counted

# Splines multiply the features by five, and the time by more.
MOST_SMOOTHED, MOST_SMOOTHED_VALUES = 150, 5 * 10**6


class Columns:
    """X, with the repairs that it needs. An X that is not in memory is taken as it is."""

    def __init__(
        self, X: Any, y: Any, as_is: Any, options: Options, weights: Any, notes: Notes
    ) -> None:
        self.options, self.weights, self.notes = options, weights, notes
        is_formula = isinstance(options.feature_groups, str)
        is_read = not (isinstance(X, Moments) or is_moments_list(X) or is_formula or is_mapped(X))
        self.table = table_of(X) if is_read else None
        self.X, self.imputes, self.problems = X, options.missing == "impute", list[Problem]()
        if self.table is not None:
            self.problems = _problems(self.table, y, as_is, notes)
            if not self.imputes:
                dropped = {x.column for x in self.problems if x.repair is Repair.DROP}
                gaps = find_gaps(self.table)
                complain(self.table, [], {j: gaps[j] for j in gaps.keys() - dropped})

    def plain(self) -> Any:
        """Every column as one linear term or one factor."""
        if self.table is None:
            return self.X
        matrix = self._encoded(False)
        if matrix.encoding is not None and (names := _with_gaps(matrix.encoding)):
            listed = ", ".join(map(repr, names[:LISTED])) + " and more" * (len(names) > LISTED)
            self.notes.add(
                f"X has gaps in {counted(len(names), 'column')} ({listed}). A number is filled by "
                "its column's mean, with an indicator, and a label gets a level of its own."
            )
        return matrix

    def smoothed(self, smooth: Any) -> Matrix | None:
        """With the splines that the option asks for, if that is any. None means if affordable."""
        if smooth is False or (smooth is None and not self._affords_splines()):
            return None
        if self.table is None:
            refuse_recipe(Recipe(smooth=True))
        matrix = self._encoded(True if smooth is None else smooth)
        return matrix if matrix.encoding is not None and matrix.encoding.splines else None

    def _affords_splines(self) -> bool:
        table, options = self.table, self.options
        if table is None or options.feature_groups is not None or options.method == "swap":
            return False
        if hasattr(table.frame, "tocsc") or not options.standardize:
            return False
        count = len(table.names) - len(table.factor_columns)
        if count <= MOST_SMOOTHED and count * table.n_rows <= MOST_SMOOTHED_VALUES:
            return True
        self.notes.add("X is too large for splines; smooth=True tries them.", may_surprise=False)
        return False

    def _encoded(self, smooth: Any) -> Matrix:
        assert self.table is not None
        recipe = Recipe(self.imputes, smooth, self.problems)
        return encoded_table(self.table, self.X, recipe, self.weights)


def check_as_is(as_is: Any) -> set[str]:
    """The names that the option lists."""
    if not isinstance(as_is, Iterable):
        raise TypeError(f"as_is must be the names of columns, got {as_is!r}")
    return {str(name) for name in ([as_is] if isinstance(as_is, str) else as_is)}


def _problems(table: Table, y: Any, as_is: Any, notes: Notes) -> list[Problem]:
    found = {problem.column: problem for problem in find_problems(table)}
    for j in table.factor_columns:
        if j not in found and identifies_rows(table, j):
            finding = "has a level for most rows, so it cannot predict other rows"
            found[j] = Problem(j, finding, "Drop it", Repair.DROP)
    for j in np.flatnonzero(table.names == "rownames").tolist():
        found.setdefault(j, Problem(j, "looks like a saved row index", "Drop it", Repair.DROP))
    found |= {j: Problem(j, "is also in y", "Drop it", Repair.DROP) for j in _copies(table, y)}
    kept = check_as_is(as_is)
    if unknown := sorted(kept - set(table.names)):
        raise ValueError(f"as_is names {unknown[0]!r}, which is not among X's columns")
    problems = []
    for j, problem in sorted(found.items()):
        if table.names[j] in kept and j not in table.date_columns:
            continue
        line = f"{table.describe(j)} {problem.finding}. It {problem.repair.value}."
        has_advice = problem.repair is Repair.DROP and not problem.remedy.startswith("Drop")
        notes.add(line + f" {problem.remedy}." * has_advice)
        problems.append(problem)
    if sum(problem.repair is Repair.DROP for problem in problems) == len(table.names) > 0:
        raise ValueError("\n- ".join(["X has no column that can be used:", *notes.lines]))
    return problems


def _copies(table: Table, y: Any) -> Iterator[int]:
    """The columns of a frame that have the name and the values of one of y's."""
    own = {str(getattr(y, "name", None)): y}
    if (names := frame_columns(y, "y")) is not None and type(y) is type(table.frame):
        own = {name: Table(y, names).column(k) for k, name in enumerate(names)}
    for j, name in enumerate(table.names if type(table) is Table else ()):
        if name in own and type(x := table.column(j)) is type(own[name]) and x.equals(own[name]):
            yield j


def _with_gaps(encoding: Encoding) -> list[str]:
    factors = [j for j in encoding.factors if MISSING_LEVEL in (encoding.levels[j] or ())]
    return list(encoding.names[np.array(sorted([*encoding.flagged, *factors]), np.intp)])
