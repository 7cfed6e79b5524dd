"""How a frame's columns become features, when some of them are factors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names

# For errors about a factor that may have been meant as one column of numbers.
AS_AMOUNTS = "Convert any categorical column of amounts to a numeric type before fitting."


@dataclass(frozen=True)
class Encoding:
    """A numeric column is one feature, and a factor is one indicator for each of its levels.

    Features are in the order of their source columns.

    Attributes
    ----------
    columns : tuple of str
        The source columns' names.
    levels : tuple
        For each source column, its levels as text, or None if it is numeric.
    shares : tuple of float, or None
        For each feature that is an indicator, its level's share of the training weight, and
        otherwise 0. None before a fit.
    """

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...] | None, ...]
    shares: tuple[float, ...] | None = None

    @cached_property
    def sources(self) -> Indices:
        """The position of each feature's source column."""
        widths = [1 if levels is None else len(levels) for levels in self.levels]
        return np.arange(len(widths)).repeat(widths)

    @cached_property
    def factors(self) -> dict[int, slice]:
        """Each factor's features, by the position of its column."""
        starts = self.sources.searchsorted(np.arange(len(self.columns) + 1)).tolist()
        return {
            j: slice(starts[j], starts[j + 1])
            for j, levels in enumerate(self.levels)
            if levels is not None
        }

    @property
    def feature_names(self) -> Names:
        """Names such as "colour=red"."""
        names: list[str] = []
        for column, levels in zip(self.columns, self.levels, strict=True):
            names += [column] if levels is None else [f"{column}={level}" for level in levels]
        return np.array(names, dtype=object)

    @property
    def feature_groups(self) -> Names:
        """The name of each feature's source column."""
        return np.array(self.columns, dtype=object)[self.sources]

    def trained(self, means: Floats) -> Self:
        """Record the levels' shares, which are the weighted means of their indicators."""
        shares = np.zeros(len(self.sources))
        for span in self.factors.values():
            shares[span] = means[span]
        return replace(self, shares=tuple(shares.tolist()))

    def reordered(self, order: Indices) -> Self:
        """The same encoding for a frame whose columns are these, in this order."""
        features = order.argsort()[self.sources].argsort(kind="stable")
        return type(self)(
            tuple(self.columns[j] for j in order),
            tuple(self.levels[j] for j in order),
            self.shares and tuple(self.shares[k] for k in features),
        )

    def average_effects(self, features: Indices, coef: Floats) -> Floats:
        """Each source column's training-weighted effect. `coef` has a row for each feature."""
        shares = np.array(self.shares)[features].reshape(-1, *[1] * (coef.ndim - 1))
        effects = np.zeros((len(self.columns), *coef.shape[1:]))
        np.add.at(effects, self.sources[features], shares * coef)
        return effects

    def with_unseen_levels(self, features: Indices, coef: Floats) -> tuple[Indices, Floats]:
        """Add the levels that had no weight to a model, with their factors' average effects."""
        in_use = np.intersect1d(self.sources[features], list(self.factors))
        unseen = np.flatnonzero((np.array(self.shares) == 0) & np.isin(self.sources, in_use))
        every = np.union1d(features, unseen)
        filled = np.zeros((len(every), *coef.shape[1:]))
        filled[every.searchsorted(features)] = coef
        filled[every.searchsorted(unseen)] = self.average_effects(features, coef)[
            self.sources[unseen]
        ]
        return every, filled
