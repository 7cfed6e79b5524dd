"""The sizes of effects: the standard deviations of their parts of the linear predictor."""

import numpy as np

from sparsepen._results.context import Context
from sparsepen._utils.typing import Floats, Indices


def standardised(coef: Floats, context: Context) -> Floats:
    """Each feature's effect per standard deviation, or its norm over the rows of (K, p) `coef`."""
    effects = coef * context.spreads(np.arange(context.n_features))
    return effects[0] if len(coef) == 1 else np.linalg.norm(effects, axis=0)


def estimate_deviations(features: Indices, coef: Floats, context: Context) -> Floats:
    """The deviation of each group of `features`, from (features, models, outputs) coefficients.

    This serves results that did not record them. Columns are taken to be uncorrelated, except for
    the levels of a factor, whose covariances follow from their shares.
    """
    groups, places = np.unique(context.group_of[features], return_inverse=True)
    variances = np.zeros((len(groups), *coef.shape[1:]))
    np.add.at(variances, places, (coef * context.spreads(features)[:, None, None]) ** 2)
    encoding, is_centred = context.encoding, context.fit_intercept or context.centre is not None
    if encoding is not None and is_centred:
        sources = encoding.sources[features]
        means = coef * np.array(encoding.shares)[features, None, None]
        for factor in np.intersect1d(sources, list(encoding.factors)):
            for place in np.unique(places[sources == factor]):
                own = means[(sources == factor) & (places == place)]
                variances[place] -= own.sum(axis=0) ** 2 - (own * own).sum(axis=0)
    return np.sqrt(np.maximum(variances, 0))
