"""What the solver knows about each feature besides its column."""

import numpy as np

from sparsepen._design.design import Design
from sparsepen._inputs.vectors import check_bounds, nonnegative_per_feature
from sparsepen._path.options import Options
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices

# Columns of the table, in the order of `Feature` in coordinate.pxd.
FACTOR, LOWER, UPPER, GATE, UNIT = range(5)


class Features:
    """Penalty factors and bounds on the standardised scale.

    `curvature` times a column's squared norm is the curvature at which a jump off 0 is judged.
    With infinity, a feature enters only when it violates first-order optimality.
    """

    def __init__(
        self, design: Design, options: Options, penalty: Penalty, curvature: float
    ) -> None:
        p, self.norms, self.curvature = design.n_features, design.norms, curvature
        self.eligible = design.norms > 0
        self.factor: Floats | None = None
        self.bounds: tuple[Floats, Floats] | None = None
        if options.penalty_factor is not None:
            self.factor = nonnegative_per_feature(options.penalty_factor, "penalty_factor", p)
            self.eligible &= self.factor < np.inf
        if options.bounds is not None:
            lower, upper = check_bounds(options.bounds, p)
            self.eligible &= lower < upper
            gain = np.where(self.eligible, design.scaling.gain, 1.0)
            self.user_bounds, self.bounds = (lower, upper), (lower / gain, upper / gain)
        # Without a finite slope, violations are measured against each feature's own dead zone.
        self.unit_power = 0.0 if penalty._has_finite_slope else 1 - penalty._growth
        self.is_uniform = self.factor is None and options.standardize

    def table(self, features: Indices) -> Floats:
        """The kernels' description of some eligible features."""
        table, norms = np.empty((len(features), 5)), self.norms[features]
        table[:] = 1.0, -np.inf, np.inf, np.inf, 1.0
        if self.factor is not None:
            table[:, FACTOR] = self.factor[features]
        if self.bounds is not None:
            table[:, LOWER], table[:, UPPER] = (bound[features] for bound in self.bounds)
        table[:, GATE] = self.curvature * norms
        if self.unit_power:
            table[:, UNIT] = norms**self.unit_power
        return table

    def unpenalised(self) -> Indices:
        """The eligible features whose factor is 0."""
        if self.factor is None:
            return np.empty(0, np.intp)
        return np.flatnonzero(self.eligible & (self.factor == 0))

    def effective_factor(self) -> Floats | None:
        """Each feature's factor, infinite where it cannot enter. None if they are all 1."""
        if self.factor is None and self.eligible.all():
            return None
        return np.where(self.eligible, 1.0 if self.factor is None else self.factor, np.inf)
