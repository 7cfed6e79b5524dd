"""What is wrong with a table as it came, and what to do about it."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np

from sparsepen._data.frames.assembly import column_of, nonfinite_columns
from sparsepen._data.frames.dates import ANY_DATE
from sparsepen._data.frames.factors import plain_spelling
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import IMPUTE, describe_column, is_categorical
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

# A number as a CSV file may hold it: with decimal commas, grouped digits, a currency or a percent.
NUMBER = re.compile(r"\s*[-+\u2212]?[$€£]?\s?[.,]?\d+([.,'\s]\d+)*\.?([eE][-+]?\d+)?\s?[%$€£]?\s*")
# The same with a limit, brackets, a sign behind it or a unit, which is captured.
AMOUNT = re.compile(
    r"\s*['(<>~≤≥]?=?\s?[-+\u2212\u2013]?(?P<before>[A-Z]{3}\s|[A-Z]{0,2}[$€£¥₹]\s?)?[-+\u2212(]?"
    r"[.,]?\d+([.,'\u2019\s]\d+)*\)?-?\s?(?!(st|nd|rd|th)\b)"
    r"(?P<after>(sq|cu|fl)\.?\s[a-z]+|[ck]?m[23]|[^\d\s()<>=+-]{1,12})?\)?\s*"
)
RANGE = re.compile(r"\d\s*(-|\u2013|to)\s*\d")  # as in the bands of a factor, such as "20-29"
SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__")
MOST = 0.8  # the share of the levels that must look alike
FEW_LEVELS = 8  # are never taken for identifiers, unless no two rows share one
SAMPLED_LEVELS = 500  # that are matched against patterns
LISTED = 8  # columns in one line


class Repair(Enum):
    """What `tune` does about a problem, as it says so."""

    NONE = "is taken as it is"
    DAYS = "is counted in days"
    MERGE = "has those levels merged"
    DROP = "is left out"


class Problem(NamedTuple):
    """One column's. `is_fatal` says whether a function that makes no repairs refuses it."""

    column: int
    finding: str
    remedy: str
    repair: Repair
    is_fatal: bool = False


class TableError(ValueError, TypeError):
    """Everything that keeps a table from being read."""


def find_problems(table: Table) -> list[Problem]:
    """At most one for each column. Gaps are not among them, and a categorical type is trusted."""
    found = {j: _saved_index(j) for j in _index_columns(table)}
    for j in table.date_columns:
        found[j] = _dates(table, j, "holds dates or times, not real numbers", True)
    for j in table.factor_columns:
        if not is_categorical(table.column(j)) and (problem := _in_text(table, j)):
            found[j] = found.get(j, problem)._replace(is_fatal=problem.is_fatal)
    return [found[j] for j in sorted(found)]


def find_gaps(table: Table) -> dict[int, int]:
    """The first row that lacks a value, for each column other than of dates that has one."""
    places = np.delete(np.arange(len(table.names)), table.factor_columns + table.date_columns)
    block, numeric = table.numbers(places), places.tolist()
    gaps = {numeric[k]: np.isnan(column_of(block, k)) for k in nonfinite_columns(block)}
    gaps |= {j: table.factor(j).codes < 0 for j in table.factor_columns}
    return {j: int(gaps[j].argmax()) for j in sorted(gaps) if gaps[j].any()}


def complain(table: Table, problems: list[Problem], gaps: dict[int, int]) -> None:
    """List them all in one error or, if the table can be read all the same, in one warning."""
    lines = [f"{table.describe(x.column)} {x.finding}. {x.remedy}." for x in problems]
    if gaps:
        row, first = min((row, j) for j, row in gaps.items())
        others = [table.names[j] for j in gaps if j != first]
        also = f", as do {others[:LISTED]}" + " and more" * (len(others) > LISTED)
        lines.append(
            f"X contains NaN or a missing value at row {row}, "
            f"{describe_column(first, table.names)}{also * bool(others)}{IMPUTE}."
        )
    message = "\n- ".join([f"X has {len(lines)} problems:"] * (len(lines) > 1) + lines)
    if gaps or any(problem.is_fatal for problem in problems):
        raise TableError(message)
    if lines:
        warn(message, UserWarning)


def _index_columns(table: Table) -> Iterator[int]:
    metadata = getattr(getattr(table.frame, "schema", None), "pandas_metadata", None) or {}
    listed = metadata.get("index_columns", ())
    suspects = {name for name in listed if isinstance(name, str)}  # a range is described by a dict
    suspects |= set(filter(SAVED_INDEX.fullmatch, table.names))
    if len(table.names) and table.names[0] == "":
        yield 0
    yield from (j for j, name in enumerate(table.names if suspects else ()) if name in suspects)


def _saved_index(j: int) -> Problem:
    remedy = "Drop it, or read the file with it as the index, as by index_col=0"
    return Problem(j, "looks like a saved row index", remedy, Repair.DROP)


def _dates(table: Table, j: int, finding: str, is_fatal: bool) -> Problem:
    with suppress(ValueError):
        table.days(j)
        return Problem(j, finding, "Convert it to a number of days", Repair.DAYS, is_fatal)
    remedy = "Read it by pd.to_datetime with its format, and convert that to a number of days"
    return Problem(j, finding, remedy, Repair.DROP, is_fatal)


def _in_text(table: Table, j: int) -> Problem | None:
    codes, levels = table.factor(j)
    counts = np.bincount(codes[codes >= 0], minlength=len(levels))
    if not levels:
        return None
    numeric = np.array([NUMBER.fullmatch(level) is not None for level in levels], dtype=bool)
    # Counting levels as well as rows catches a column in which most rows say "n/a".
    are_numbers = 2 * counts[numeric].sum() > counts.sum() or 2 * numeric.sum() > len(levels)
    are_distinct = len(levels) == len(codes) > 1
    is_fatal, example = bool(are_numbers or are_distinct), f"{levels[codes[codes >= 0][0]]!r:.40}"
    sample = levels[:: len(levels) // SAMPLED_LEVELS + 1]
    if sum(ANY_DATE.fullmatch(level) is not None for level in sample) >= MOST * len(sample):
        return _dates(table, j, f"holds dates as text, such as {example}", is_fatal)
    if are_numbers or _are_amounts(sample):
        remedy = (
            "Convert it to numbers, as by pd.to_numeric or read_csv's decimal, thousands and "
            "na_values, or to a categorical type if they are codes"
        )
        # With two levels, a factor and a number are the same model.
        repair = Repair.DROP if len(levels) > 2 else Repair.NONE
        if not are_numbers:
            return Problem(j, f"holds amounts as text, such as {example}", remedy, repair, is_fatal)
        first, odd = (np.isin(codes, np.flatnonzero(kind)) for kind in (numeric, ~numeric))
        finding = f"holds text that is mostly numbers, such as {levels[codes[first.argmax()]]!r}"
        finding += f", but has {levels[codes[odd.argmax()]]!r:.40} at row {odd.argmax()}" * bool(
            odd.any()
        )
        return Problem(j, finding, remedy, repair, True)
    if are_distinct or identifies_rows(table, j):
        how = f"has {counted(len(levels), 'level')} in {counted(counts.sum(), 'row')}"
        finding = f"holds text that {'is different in every row' if are_distinct else how}"
        finding += f", such as {example}, so it cannot predict other rows"
        return Problem(j, finding, "Drop it", Repair.DROP, is_fatal)
    spellings: dict[str, str] = {}
    for level in levels:
        if (other := spellings.setdefault(plain_spelling(level), level)) != level:
            pair = f"{other!a} and {level!a}"
            finding = f"has levels that differ only by case, spaces, a dot or Unicode form: {pair}"
            remedy = "Spell them alike, or give it a categorical type if they do differ"
            return Problem(j, finding, remedy, Repair.MERGE)
    return None


def identifies_rows(table: Table, j: int) -> bool:
    """Whether a factor has a level for most of the rows that have one."""
    codes = (codes := table.factor(j).codes)[codes >= 0]
    return len(np.unique(codes)) > max(len(codes) / 2, FEW_LEVELS)


def refuse_identifiers(table: Table) -> None:
    """For covariates, whose levels are not shrunk."""
    for j in table.factor_columns:
        if identifies_rows(table, j):
            raise ValueError(
                f"{table.describe(j)} has a level for most rows; drop it, or make it numbers"
            )


def _are_amounts(levels: tuple[str, ...]) -> bool:
    """Whether most levels are numbers, in one unit or in none."""
    found = filter(None, map(AMOUNT.fullmatch, levels))
    units = Counter((match["before"] or match["after"] or "").strip() for match in found)
    alike = units.pop("", 0) + max(units.values(), default=0)
    return len(levels) > 2 and alike >= MOST * len(levels) and not any(map(RANGE.search, levels))
