"""The statistics of columns, and the map that standardises them."""

from dataclasses import dataclass, fields

import numpy as np

from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices


@dataclass(frozen=True)
class Profile:
    """Weighted statistics of each column.

    The mean is held as ``origin + remainder``, with the origin a value of the column. Sums are
    taken about it, so a large mean costs no digits and a constant column's variance is 0.
    """

    origin: Floats
    remainder: Floats
    variance: Floats
    cross: Floats  # the covariance with y

    @cached_property
    def mean(self) -> Floats:
        """The weighted mean."""
        return self.origin + self.remainder

    def __getitem__(self, part: slice) -> "Profile":
        return Profile(*(getattr(self, field.name)[part] for field in fields(self)))

    def about_zero(self, y_mean: float) -> "Profile":
        """The statistics that a model without an intercept sees, in which every mean is 0."""
        mean, zeros = self.mean, np.zeros(len(self.origin))
        return Profile(zeros, zeros, self.variance + mean * mean, self.cross + mean * y_mean)


@dataclass(frozen=True)
class Scaling:
    """The map from a column x to ``(x - origin - remainder) * gain``."""

    origin: Floats
    remainder: Floats
    gain: Floats

    def __getitem__(self, features: Indices | slice) -> "Scaling":
        return Scaling(self.origin[features], self.remainder[features], self.gain[features])
