"""A readable table of a model's coefficients."""

import numpy as np

from sparsepen._results.context import Context
from sparsepen._utils.typing import Floats


class Text(str):
    """A string that a notebook or the prompt shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def tabulate(
    title: str, coef: Floats, intercept: float, context: Context, unbounded: tuple[int, ...]
) -> str:
    """List the nonzero coefficients, with their effect per standard deviation of the feature."""
    support = np.flatnonzero(coef)
    effects = coef[support] * context.spreads(support)
    order = np.argsort(-np.abs(effects), kind="stable")
    rows = [("feature", "coefficient", "standardised", "")]
    if context.fit_intercept:
        rows.append(("(intercept)", f"{intercept:.5g}", "", ""))
    for j, name, effect in zip(
        support[order], context.labels(support[order]), effects[order], strict=True
    ):
        rows.append(
            (name, f"{coef[j]:.5g}", f"{effect:.4g}", "no finite optimum" * (j in unbounded))
        )
    width = max(len(row[0]) for row in rows)
    lines = (
        f"{name:<{width}}  {value:>12}  {effect:>12}  {note}".rstrip()
        for name, value, effect, note in rows
    )
    return Text("\n".join([title, *lines]))
