"""`coef_`, which scikit-learn's selectors expect to have one entry for each column of X.

A column that enters by other features than a slope has the size of its effect as its one entry.
"""

import numpy as np

from sparsepen._data.frames.encoding import FLAG, SMOOTH
from sparsepen._results.fit import Fit
from sparsepen._utils.typing import Floats, Indices


def by_column(model: Fit) -> Floats:
    """A number's slope, or the standard deviation of a column's effect in training."""
    return _entries(model)[0]


def by_feature(coef: Floats, model: Fit) -> Floats:
    """Undo `by_column`. If a column's entry has been changed, its features change in proportion."""
    if (encoding := model._context.encoding) is None:
        return coef
    fitted, slopes = _entries(model)
    ratios = np.divide(coef, fitted, out=np.ones(coef.shape), where=fitted != 0)
    result = model.coef * ratios[..., encoding.sources]
    result[..., encoding.starts[slopes]] = coef[..., slopes]
    return result


def _entries(model: Fit) -> tuple[Floats, Indices]:
    """`by_column`, and the columns whose entries are slopes."""
    context, own = model._context, model.coef
    if (encoding := context.encoding) is None:
        return own, np.arange(own.shape[-1])
    coef, shares = np.zeros((*own.shape[:-1], len(encoding.columns))), np.array(encoding.shares)
    coef[..., encoding.numeric], sizes = own[..., encoding.starts[encoding.numeric]], {}
    for column, span in encoding.factors.items():
        effects = own[..., span]
        if context.fit_intercept:
            effects = effects - (effects @ shares[span])[..., None]
        sizes[column] = np.sqrt(effects**2 @ shares[span])
    for column in encoding.flagged:
        if (
            own[..., flag := encoding.features_of(column, FLAG)].any()
            and not coef[..., column].any()
        ):
            sizes[column] = np.abs(own[..., flag]) @ context.spreads(flag)
    for spline in encoding.splines:
        if (heights := own[..., encoding.features_of(spline.column, SMOOTH)]).any():
            x = spline.typical_values()
            sizes[spline.column] = np.std(
                coef[..., [spline.column]] * x + heights @ spline.basis(x).T, axis=-1
            )
    for column, size in sizes.items():
        coef[..., column] = size
    return coef, np.setdiff1d(encoding.numeric, list(sizes))
