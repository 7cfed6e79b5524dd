"""What the solver knows about each block of coefficients besides its columns."""

import numpy as np

from sparsepen._data.inputs.groups import FeatureGroups
from sparsepen._data.inputs.per_feature import check_bounds, check_penalty_factor
from sparsepen._kernels.layouts import (
    FACTOR,
    FEATURE_WIDTH,
    JUMP_CURVATURE,
    LOWER,
    NORM,
    UNIT,
    UPPER,
)
from sparsepen._solvers.options import Options
from sparsepen._solvers.working_set.blocks import Blocks
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices


class BlockParameters:
    """Each block's penalty factor and bounds, on the standardised scale.

    `curvature` times a block's squared norm is the curvature at which a jump off 0 is judged.
    With infinity, a block enters only when it violates first-order optimality.

    Attributes
    ----------
    factor : ndarray or None
        What multiplies lambda: the penalty factor, times the root of the block's rank.
    entry_factor : ndarray or None
        The least that it ever is. Only the starting weights of a reweighting make it differ.
    """

    def __init__(
        self, blocks: Blocks, groups: FeatureGroups | None, options: Options, curvature: float
    ) -> None:
        self.blocks, self.norms, self.curvature = blocks, blocks.norms, curvature
        self.plain_row = np.ones(FEATURE_WIDTH)
        self.plain_row[[LOWER, UPPER, JUMP_CURVATURE]] = -np.inf, np.inf, curvature
        self.eligible = self.norms > 0
        self.standardised = options.standardize or not np.count_nonzero(self.norms - self.eligible)
        self.units = None if blocks.ranks is None else np.sqrt(np.maximum(blocks.ranks, 1))
        self.factor: Floats | None = self.units
        self.bounds: tuple[Floats, Floats] | None = None
        given, encoding = options.penalty_factor, blocks.design.encoding
        if given is not None or blocks.design.n_covariates or (encoding and encoding.splines):
            given = given if groups is None or given is None else groups.spread(given)
            factor = check_penalty_factor(given, blocks.design, blocks.design.n_covariates)
            factor = blocks.from_features(factor, "penalty_factor")
            self.factor = factor if self.units is None else factor * self.units
            self.eligible &= factor < np.inf
        if options.bounds is not None:
            self._bound(*check_bounds(options.bounds, blocks.design))
        self.entry_factor = self.factor

    def _bound(self, lower: Floats, upper: Floats) -> None:
        self.blocks.check_bounded(((lower > -np.inf) | (upper < np.inf)) & (lower < upper))
        gain = self.blocks.design.scaling.gain
        gain = np.where(gain > 0, gain, 1.0)
        self.user_bounds, self.feature_bounds = (lower, upper), (lower / gain, upper / gain)
        lower, upper = (self.blocks.from_features(side, "bounds") for side in self.feature_bounds)
        self.bounds = lower, upper
        self.eligible &= lower < upper

    @property
    def is_uniform(self) -> bool:
        """Whether every block needs the same gradient to enter."""
        return self.entry_factor is None and self.standardised

    def table(self, blocks: Indices) -> Floats:
        """The kernels' description of some eligible blocks."""
        table = np.empty((len(blocks), FEATURE_WIDTH))
        table[:] = self.plain_row
        if self.factor is not None:
            table[:, FACTOR] = self.factor[blocks]
        if self.units is not None:
            table[:, UNIT] = self.units[blocks]
        if self.bounds is not None:
            table[:, LOWER], table[:, UPPER] = (side[blocks] for side in self.bounds)
        if not self.standardised:
            table[:, NORM] = self.norms[blocks]
            table[:, JUMP_CURVATURE] *= table[:, NORM]
        return table

    def entry_table(self, blocks: Indices) -> Floats:
        """The same, for testing whether they stay at 0."""
        table = self.table(blocks)
        if self.entry_factor is not None:
            table[:, FACTOR] = self.entry_factor[blocks]
        return table

    @cached_property
    def distinct_entry_table(self) -> Floats:
        """`entry_table` of every eligible block, or of one if they are uniform."""
        return self.entry_table(np.flatnonzero(self.eligible)[: 1 if self.is_uniform else None])

    def unpenalised(self) -> Indices:
        """The eligible blocks that nothing holds at 0."""
        if self.entry_factor is None:
            return np.empty(0, np.intp)
        return np.flatnonzero(self.eligible & (self.entry_factor == 0))

    def effective_factor(self) -> Floats | None:
        """Each feature's penalty factor, infinite where it cannot enter. None if they are all 1."""
        if self.factor is self.units and np.count_nonzero(self.eligible) == len(self.eligible):
            return None
        factor = 1.0 if self.factor is None else self.factor
        factor = np.where(
            self.eligible, factor if self.units is None else factor / self.units, np.inf
        )
        return np.atleast_2d(self.blocks.to_features(factor))[0]
