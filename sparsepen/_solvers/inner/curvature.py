"""The loss's Hessian on some columns, from each row's curvature."""

import numpy as np

from sparsepen._data.matrices.columns import Columns
from sparsepen._utils.typing import Floats


def weighted_gram(columns: Columns, curvatures: Floats, centred: bool) -> tuple[Floats, Floats]:
    """The Hessian, with the intercept refitted if `centred`, and the means that refit it."""
    gram, total = columns.inner(columns, curvatures), float(curvatures.sum())
    if not (centred and total > 0):
        return gram, np.zeros(len(columns))
    means = columns.correlate(curvatures) / total
    return gram - total * np.outer(means, means), means
