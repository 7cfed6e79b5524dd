"""Survival curves of new rows."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparsepen._data.arrays import row_index
from sparsepen._data.vectors import as_vector
from sparsepen._losses.baseline import Baseline
from sparsepen._losses.cox import Cox
from sparsepen._results.context import Context
from sparsepen._utils.typing import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        assert isinstance(family, Cox)
        return cls(baseline, eta, family.number_strata(strata, len(eta), row_index(X), baseline))

    def at(self, times: Any) -> Floats:
        """Each row's chance of outliving each of the user's times."""
        times = as_vector(times, "times").ravel()
        if not (times >= 0).all():
            raise ValueError(f"times must be at least 0, got {times[~(times >= 0)][0]:g}")
        return self.baseline.survival(self.eta, self.strata, times)

    def steps(self, row: int) -> tuple[Floats, Floats]:
        """The corners of one row's curve, from time 0 to the end of its stratum's follow-up."""
        baseline, stratum, own = self.baseline, self.strata[row], slice(row, row + 1)
        times = np.r_[baseline.times[baseline.steps(stratum)], baseline.ends[stratum]]
        chances = baseline.survival(self.eta[own], self.strata[own], times)[0]
        return np.r_[0, times], np.r_[1, chances]

    def plot(self, ax: "Axes | None", labels: Any) -> "Axes":
        """See `Fit.plot_survival`."""
        from sparsepen._plots.survival import plot_survival

        return plot_survival(self, labels, ax)
