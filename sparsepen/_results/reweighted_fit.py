"""The result of a reweighting method."""

from dataclasses import dataclass

from sparsepen._results.fit import Fit
from sparsepen._utils.typing import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReweightedFit(Fit):
    """A `Fit` by `dc`, `alm` or `cm`.

    Attributes
    ----------
    weights : ndarray of shape (p,), or (K, p) for classes that select separately
        Each feature's lasso weight after the last update, on the standardised scale. Passing them
        back as starting weights continues the iteration.
    history : ndarray of shape (n_iter,)
        The objective that the method never raises, after each weighted lasso. For `alm` and `cm`
        it depends on the weights, and so differs from `objective`.
    """

    weights: Floats
    history: Floats
