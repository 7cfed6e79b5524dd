"""`coef_`, which scikit-learn's selectors expect to have one entry for each column of X.

A factor has a coefficient for each level. Its one entry is the size of its effect.
"""

import numpy as np

from sparsepen._results.fit import Fit
from sparsepen._utils.typing import Floats


def by_column(model: Fit) -> Floats:
    """A number's coefficient, or the standard deviation of a factor's effect in training."""
    if (encoding := model._context.encoding) is None:
        return model.coef
    coef = model.coef[..., encoding.sources.searchsorted(np.arange(len(encoding.columns)))]
    shares = np.array(encoding.shares)
    for column, span in encoding.factors.items():
        effects = model.coef[..., span]
        if model._context.fit_intercept:
            effects = effects - (effects @ shares[span])[..., None]
        coef[..., column] = np.sqrt(effects**2 @ shares[span])
    return coef


def by_feature(coef: Floats, model: Fit) -> Floats:
    """Undo `by_column`. If a factor's entry has been changed, its levels change in proportion."""
    if (encoding := model._context.encoding) is None:
        return coef
    fitted, result = by_column(model), coef[..., encoding.sources]
    ratios = np.divide(coef, fitted, out=np.ones(coef.shape), where=fitted != 0)
    for column, span in encoding.factors.items():
        result[..., span] = model.coef[..., span] * ratios[..., [column]]
    return result
