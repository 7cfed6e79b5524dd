"""Survival curves of new rows."""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.inputs.vectors import as_vector
from sparsepen._data.new_rows import index_of
from sparsepen._losses.baseline import Baseline
from sparsepen._results.context import Context
from sparsepen._utils.typing import Floats, Indices


class Curves(NamedTuple):
    """A model's baseline, with each row's linear predictor and stratum."""

    baseline: Baseline
    eta: Floats
    strata: Indices

    @classmethod
    def of(
        cls, baseline: Baseline | None, context: Context, X: Any, eta: Floats, strata: Any
    ) -> "Curves":
        """Check that the model has curves, and that `strata` suits it."""
        family = context.family
        if baseline is None:
            raise ValueError(f"survival curves need family='cox', but this fit is {family.name!r}")
        index = None if strata is None else index_of(X)
        return cls(baseline, eta, family.number_strata(strata, len(eta), index, baseline))

    def hazard(self, times: Any) -> Floats:
        """Each row's cumulative hazard at the user's times, by default those of the events."""
        times = np.unique(self.baseline.times) if times is None else as_vector(times, "times")
        if not (times >= 0).all():
            raise ValueError(f"times must be at least 0, got {times[~(times >= 0)][0]:g}")
        return self.baseline.cumulative_hazard(self.eta, self.strata, times.ravel())

    def at(self, times: Any) -> Floats:
        """Each row's chance of outliving each of those times."""
        with np.errstate(under="ignore"):
            return np.exp(-self.hazard(times))

    def median(self) -> Floats:
        """See `Fit.median_survival`."""
        return self.baseline.median(self.eta, self.strata)

    def steps(self, row: int) -> tuple[Floats, Floats]:
        """The corners of one row's curve, from time 0 to the end of its stratum's follow-up."""
        baseline, stratum, own = self.baseline, self.strata[row], slice(row, row + 1)
        times = np.r_[baseline.times[baseline.steps(stratum)], baseline.ends[stratum]]
        chances = Curves(baseline, self.eta[own], self.strata[own]).at(times)[0]
        return np.r_[0, times], np.r_[1, chances]
