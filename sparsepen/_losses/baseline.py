"""The part of a hazard that the partial likelihood leaves out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsepen._utils.typing import Floats, Indices


@dataclass(frozen=True, eq=False)
class Baseline:
    """The cumulative hazard at a linear predictor of 0, for one model or for each of a path's.

    It is kept as a logarithm, since 0 may be far from any linear predictor in the data.

    Attributes
    ----------
    times, starts : ndarray
        Stratum s has its events at ``times[starts[s]:starts[s + 1]]``, which rise.
    ends : ndarray
        The last time at which each stratum has anyone at risk, or -inf if no row of it has weight.
    log_hazard : ndarray of shape (len(times),) or (L, len(times))
    """

    times: Floats
    starts: Indices
    ends: Floats
    log_hazard: Floats

    def of_model(self, k: int) -> Self:
        """That of one model of a path."""
        return replace(self, log_hazard=self.log_hazard[k].copy())

    def describes(self, models: tuple[int, ...]) -> bool:
        """Whether the arrays fit together, for models of this shape."""
        return (
            self.log_hazard.shape == (*models, *self.times.shape)
            and len(self.starts) == len(self.ends) + 1
            and self.starts[-1] == len(self.times)
        )

    def steps(self, stratum: int) -> slice:
        """Where a stratum lies in `times`."""
        return slice(self.starts[stratum], self.starts[stratum + 1])

    def cumulative_hazard(self, eta: Floats, strata: Indices, times: Floats) -> Floats:
        """One model's hazard for each row, summed up to each time."""
        present, stratum_of_row = np.unique(strata, return_inverse=True)
        log_hazards = np.empty((len(present), len(times)))
        for row, own in zip(log_hazards, map(self.steps, present), strict=True):
            passed = self.times[own].searchsorted(times, "right")
            row[:] = np.append(-np.inf, self.log_hazard[own])[passed]
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(log_hazards[stratum_of_row] + eta[:, None])

    def median(self, eta: Floats, strata: Indices) -> Floats:
        """The first time by which each row's chance of surviving is at most a half, or infinity."""
        medians = np.empty(len(eta))
        for stratum in np.unique(strata):
            own, rows = self.steps(stratum), strata == stratum
            reached = self.log_hazard[own].searchsorted(np.log(np.log(2)) - eta[rows])
            medians[rows] = np.append(self.times[own], np.inf)[reached]
        return medians
