"""A readable table of a model's coefficients."""

import numpy as np

from sparsepen._results.context import Context
from sparsepen._results.effects import estimate_deviations, standardised
from sparsepen._results.table import table
from sparsepen._utils.typing import Floats

NUMBER_WIDTH = 12


def tabulate(
    title: str,
    coef: Floats,
    intercept: Floats,
    context: Context,
    unbounded: tuple[int, ...],
    deviations: Floats | None,
) -> str:
    """List the nonzero coefficients, with their effect per standard deviation of the feature.

    `coef` has a row for each output. An effect that spans outputs is their norm. A group has the
    deviation of its effect, which `deviations` holds by output and group if it was recorded.
    """
    support = np.flatnonzero(coef.any(axis=0))
    effects = standardised(coef, context)[support]
    names, (group_names, places) = context.labels(support), context.groups_among(support)
    if deviations is None:
        by_output = estimate_deviations(support, coef.T[support, None], context)[:, 0].T
    else:
        by_output = deviations[:, np.unique(context.group_of[support])]
    sizes = np.linalg.norm(by_output, axis=0)
    members = np.split(places.argsort(kind="stable"), np.bincount(places).cumsum())

    rows = [["feature", *map(str, context.family.outputs or ["coefficient"]), "standardised", ""]]
    if context.fit_intercept:
        rows.append(["(intercept)", *(f"{value:.5g}" for value in intercept), "", ""])
    for group in np.argsort(-sizes, kind="stable"):
        if has_heading := len(members[group]) > 1:
            rows.append([group_names[group], *[""] * len(coef), f"{sizes[group]:.4g}", ""])
        for k in members[group]:
            values = (f"{value:.5g}" if value else "." for value in coef[:, support[k]])
            note = "no finite optimum" * (support[k] in unbounded)
            rows.append(["  " * has_heading + names[k], *values, f"{effects[k]:.4g}", note])
    return table([title], rows, width=NUMBER_WIDTH)
