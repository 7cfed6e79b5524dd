"""Settling, from the training rows, what each column of a table becomes."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.frames.assembly import column_of, nonfinite_columns
from sparsepen._data.frames.encoding import MISSING_LEVEL, Encoding
from sparsepen._data.frames.factors import plain_spelling
from sparsepen._data.frames.problems import Problem, Repair, complain, find_gaps, find_problems
from sparsepen._data.frames.splines import Spline
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.vectors import row_weights
from sparsepen._utils.typing import Floats

# The gaps of a larger table of plain numbers are left for the fit's first pass to find.
SEARCHED_VALUES = 2**20


class Recipe(NamedTuple):
    """The options `missing` and `smooth`. Without `repairs`, problems are only reported."""

    imputes: bool = False
    smooth: Any = False
    repairs: list[Problem] | None = None


def learn_encoding(table: Table, recipe: Recipe, sample_weight: Any = None) -> Encoding | None:
    """The encoding of a training table, or None if its columns are the features."""
    n, p, repairs = table.n_rows, len(table.names), dict[int, Repair]()
    if recipe.repairs is None:
        problems = find_problems(table)
        is_large = table.is_plain.all() and n * p > SEARCHED_VALUES and not problems
        complain(table, problems, {} if recipe.imputes or is_large else find_gaps(table))
    else:
        repairs = {problem.column: problem.repair for problem in recipe.repairs}
    if not (table.factor_columns or repairs or recipe.imputes or recipe.smooth is not False):
        return None

    dates, merged, dropped = (
        [j for j in repairs if repairs[j] is x] for x in (Repair.DAYS, Repair.MERGE, Repair.DROP)
    )
    levels: dict[int, tuple[str, ...]] = dict.fromkeys(dropped, ())
    for j in set(table.factor_columns) - {*dates, *dropped}:
        levels[j] = _levels(table, j, j in merged, recipe.imputes)
    encoding = Encoding(
        tuple(table.names),
        tuple(map(levels.get, range(p))),
        dates=tuple(dates),
        merged=tuple(merged),
        is_named=table.is_named,
    )
    if not recipe.imputes and recipe.smooth is False:
        return encoding

    weights = np.ones(n) if sample_weight is None else row_weights(sample_weight, n)
    weights = np.ldexp(weights, -np.frexp(weights.max())[1])  # exact, and their sum is finite
    numeric = encoding.numeric
    block, fills = encoding.read_numbers(table, numeric, numeric), np.full(p, np.nan)
    flagged = []
    for k in nonfinite_columns(block) if recipe.imputes else ():
        x = column_of(block, k)
        fills[numeric[k]] = _mean(x, weights)
        flagged += [int(numeric[k])] * bool(weights[np.isnan(x)].any())
    chosen = numeric.searchsorted(_smoothed(recipe.smooth, table, numeric.tolist()))
    splines = (Spline.learn(int(numeric[k]), column_of(block, k), weights) for k in chosen)
    return encoding.extended(
        fills if recipe.imputes else None, flagged, list(filter(None, splines))
    )


def _levels(table: Table, j: int, merges: bool, imputes: bool) -> tuple[str, ...]:
    codes, levels = table.factor(j)
    if merges:  # the commonest spelling stands for the others
        order = np.bincount(codes[codes >= 0]).argsort(kind="stable")
        levels = tuple(sorted({plain_spelling(levels[k]): levels[k] for k in order}.values()))
    has_gaps = imputes and (codes < 0).any() and MISSING_LEVEL not in levels
    return (*levels, MISSING_LEVEL) if has_gaps else levels


def _mean(x: Floats, weights: Floats) -> float:
    """Of the finite values. It is taken about one of them, so that a constant stays one."""
    is_seen = np.isfinite(x) & (weights > 0)
    x, weights = x[is_seen], weights[is_seen]
    return float(x[0] + np.average(x - x[0], weights=weights)) if len(x) else 0.0


def _smoothed(smooth: Any, table: Table, numeric: list[int]) -> list[int]:
    """The positions of the columns that the option `smooth` asks for."""
    if isinstance(smooth, bool):
        return numeric if smooth else []
    chosen, by_name = set(), {name: j for j, name in enumerate(table.names)}
    for item in smooth:
        j: Any = by_name.get(str(item), item if isinstance(item, Integral) else None)
        if isinstance(item, bool | np.bool_) or j not in range(len(table.names)):
            raise ValueError(f"smooth names {item!r}, which is not among X's columns")
        if j not in numeric:
            raise ValueError(f"smooth names {table.describe(int(j))}, which is not numeric")
        chosen.add(int(j))
    return sorted(chosen)
