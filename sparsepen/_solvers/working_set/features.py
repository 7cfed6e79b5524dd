"""What the solver knows about each feature besides its column."""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.per_feature import check_bounds, check_penalty_factor
from sparsepen._kernels.layouts import FACTOR, JUMP_CURVATURE, LOWER, NORM, UPPER
from sparsepen._solvers.options import Options
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices


class Features:
    """Penalty factors and bounds on the standardised scale.

    `curvature` times a column's squared norm is the curvature at which a jump off 0 is judged.
    With infinity, a feature enters only when it violates first-order optimality.
    """

    def __init__(self, design: Design, options: Options, curvature: float) -> None:
        self.norms, self.curvature = design.norms, curvature
        self.plain_row = np.array([1.0, -np.inf, np.inf, curvature, 1.0])
        self.eligible = design.norms > 0
        self.standardised = options.standardize or not np.count_nonzero(
            design.norms - self.eligible
        )
        self.factor: Floats | None = None
        self.bounds: tuple[Floats, Floats] | None = None
        if options.penalty_factor is not None:
            self.factor = check_penalty_factor(options.penalty_factor, design)
            self.eligible &= self.factor < np.inf
        if options.bounds is not None:
            lower, upper = check_bounds(options.bounds, design)
            self.eligible &= lower < upper
            gain = np.where(self.eligible, design.scaling.gain, 1.0)
            self.user_bounds, self.bounds = (lower, upper), (lower / gain, upper / gain)
        # The least factor that each feature ever has. Only starting weights make it differ.
        self.entry_factor = self.factor

    @property
    def is_uniform(self) -> bool:
        """Whether every feature needs the same gradient to enter."""
        return self.entry_factor is None and self.standardised

    def table(self, features: Indices) -> Floats:
        """The kernels' description of some eligible features."""
        table = np.empty((len(features), 5))
        table[:] = self.plain_row
        if self.factor is not None:
            table[:, FACTOR] = self.factor[features]
        if self.bounds is not None:
            table[:, LOWER], table[:, UPPER] = (side[features] for side in self.bounds)
        if not self.standardised:
            table[:, NORM] = self.norms[features]
            table[:, JUMP_CURVATURE] *= table[:, NORM]
        return table

    def entry_table(self, features: Indices) -> Floats:
        """The same, for testing whether they stay at 0."""
        table = self.table(features)
        if self.entry_factor is not None:
            table[:, FACTOR] = self.entry_factor[features]
        return table

    @cached_property
    def distinct_entry_table(self) -> Floats:
        """`entry_table` of every eligible feature, or of one if they are uniform."""
        return self.entry_table(np.flatnonzero(self.eligible)[: 1 if self.is_uniform else None])

    def unpenalised(self) -> Indices:
        """The eligible features that nothing holds at 0."""
        if self.entry_factor is None:
            return np.empty(0, np.intp)
        return np.flatnonzero(self.eligible & (self.entry_factor == 0))

    def effective_factor(self) -> Floats | None:
        """Each feature's factor, infinite where it cannot enter. None if they are all 1."""
        if self.factor is None and np.count_nonzero(self.eligible) == len(self.eligible):
            return None
        return np.where(self.eligible, 1.0 if self.factor is None else self.factor, np.inf)
