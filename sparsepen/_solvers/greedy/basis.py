"""The updated factorisation behind matching pursuit, stepwise selection and LARS."""

import math

import numpy as np

from sparsepen._data.design import Design, GramDesign, RowDesign
from sparsepen._solvers.greedy.problem import largest_rank
from sparsepen._utils.typing import Floats, Indices

# A gradient below this share of |z_j| |y| is rounding error.
NEGLIGIBLE = 1e-11
# Columns are collinear if a combination keeps less than this share of their squared lengths.
COLLINEAR = 1e-11
# A fit is exact if it leaves less than this share of y'y.
EXACT = 1e-13
# Values within this relative distance tie.
TIE = 1e-12


class Basis:
    """An orthonormal basis Q of the active columns, which gains and loses one at a time.

    Q is held as ``weights``, with Q' = weights Z[:, active]', and as ``overlaps``, which is
    Q'Z[:, pool]. The pool is the sorted set of candidates, and a slot is a place in it. Holding
    the inverse factor makes every solve a product, and frees it from being triangular, so that
    one reflection removes a column.

    Attributes
    ----------
    slots, features : ndarray
        The active columns, in the order of entry.
    coef : ndarray
        Their least-squares coefficients.
    neg_gradients : ndarray
        Each pooled column's inner product with the residual.
    """

    def __init__(self, design: Design, pool: Indices | None = None) -> None:
        self.design, self.rank = design, largest_rank(design)
        self.noise = NEGLIGIBLE * math.sqrt(design.y_norm) * np.sqrt(design.norms)
        self._adopt(np.arange(design.n_features) if pool is None else pool)
        self.size, room = 0, min(self.rank, 32)
        self._weights, self._overlaps = np.zeros((room, room)), np.empty((room, len(self.pool)))
        self._slots, self._norms = np.empty(room, np.intp), np.empty(room)
        self._response, self._coef = np.empty(room), np.empty(room)  # Q'y, and the solution
        self.refresh()

    @property
    def slots(self) -> Indices:
        """See the class."""
        return self._slots[: self.size]

    @property
    def features(self) -> Indices:
        """See the class."""
        return self.pool[self._slots[: self.size]]

    @property
    def coef(self) -> Floats:
        """See the class."""
        return self._coef[: self.size]

    @property
    def weights(self) -> Floats:
        """See the class."""
        return self._weights[: self.size, : self.size]

    @property
    def overlaps(self) -> Floats:
        """See the class."""
        return self._overlaps[: self.size]

    @property
    def unexplained(self) -> float:
        """The squared norm of the residual."""
        response = self._response[: self.size]
        return self.design.y_norm - float(response @ response)

    def open_scores(self) -> Floats:
        """The size of each gradient, or 0 if that column has nothing to add."""
        sizes = np.abs(self.neg_gradients)
        sizes[sizes <= (self._floor if self.size < self.rank else np.inf)] = 0
        return sizes

    def add(self, slot: int, check: bool = True) -> bool:
        """Activate a column. If it is collinear with the active ones, set it aside instead."""
        k = self.size
        if k == len(self._slots):
            self._grow()
        self._floor[slot] = np.inf
        known, weights = self._overlaps[:k, slot].copy(), self._weights[k, : k + 1]
        weights[:k], weights[k] = known @ self._weights[:k, :k], -1
        self._norms[k] = norm = self.design.norms[self.pool[slot]]
        pivot = norm - known @ known
        if check and not pivot > COLLINEAR * ((weights * weights) @ self._norms[: k + 1]):
            return False
        scale, overlaps = 1 / math.sqrt(pivot), self._overlaps[k]
        np.subtract(self._gram_row(slot), known @ self._overlaps[:k], out=overlaps)
        overlaps *= scale
        weights *= -scale
        self._weights[:k, k] = self._coef[k] = 0
        self._response[k] = response = self.neg_gradients[slot] * scale
        self._coef[: k + 1] += response * weights
        self.neg_gradients -= response * overlaps
        self._slots[k], self.size = slot, k + 1
        return True

    def remove(self, position: int) -> Floats:
        """Deactivate a column, and return the overlaps of the direction that leaves with it.

        Call `refresh` after the last removal.
        """
        k, weights, overlaps = self.size, self.weights, self.overlaps
        mirror = weights[:, position].copy()
        if mirror[:-1].any():
            # Reflect Q so that only its last vector involves this column.
            mirror[-1] += math.copysign(math.sqrt(mirror @ mirror), mirror[-1])
            mirror *= math.sqrt(2 / (mirror @ mirror))
            for table in (weights, overlaps, self._response[:k, None]):
                table -= mirror[:, None] * (mirror @ table)
        for listed in (weights, self._slots[:k], self._norms[:k]):
            listed[..., position:-1] = listed[..., position + 1 :]
        self.size = k - 1
        return overlaps[-1]

    def refresh(self) -> None:
        """Recompute the solution and the gradients, and reconsider columns that were set aside."""
        response = self._response[: self.size]
        self._coef[: self.size] = response @ self.weights
        self.neg_gradients = self.design.xty[self.pool] - response @ self.overlaps
        self._floor = self.noise[self.pool]
        self._floor[self.slots] = np.inf

    def repool(self, pool: Indices) -> None:
        """Change the candidates to a sorted set that includes the active columns."""
        features = self.features
        old_slots = np.minimum(self.pool.searchsorted(pool), len(self.pool) - 1)
        fresh = np.flatnonzero(self.pool[old_slots] != pool)
        overlaps = np.empty((len(self._slots), len(pool)))
        overlaps[: self.size] = self.overlaps.take(old_slots, axis=1)
        if self.size and len(fresh):
            overlaps[: self.size, fresh] = self.weights @ self.design.gram(features, pool[fresh])
        self._overlaps, self._slots[: self.size] = overlaps, pool.searchsorted(features)
        self._adopt(pool)
        self.refresh()

    def _adopt(self, pool: Indices) -> None:
        self.pool, self.is_complete = pool, len(pool) == self.design.n_features
        if isinstance(self.design, RowDesign) and not self.is_complete:
            self.columns = self.design.columns(pool)

    def _gram_row(self, slot: int) -> Floats:
        design = self.design
        if isinstance(design, GramDesign):
            return design.full_gram[slot]  # its pool is always complete
        assert isinstance(design, RowDesign)
        column = design.columns(self.pool[slot : slot + 1]).combine(np.ones(1))
        if not self.is_complete:
            return self.columns.correlate(column * design.weights)
        return design.gradients_at(column)

    def _grow(self) -> None:
        more = max(min(self.size, self.rank - self.size), 1)
        self._weights = np.pad(self._weights, (0, more))
        for name in ("_overlaps", "_slots", "_norms", "_response", "_coef"):
            old = getattr(self, name)
            new = np.empty_like(old, shape=(len(old) + more, *old.shape[1:]))
            new[: len(old)] = old
            setattr(self, name, new)

    def stop_reason(self, is_limited: bool | np.bool_) -> str | None:
        """Why a search ends here, unless it is that every feature has entered."""
        if self.size == self.design.n_features:
            return None
        if is_limited:
            return "max_support was reached"
        is_saturated = self.size == self.design.n_samples - self.design.fit_intercept
        if is_saturated or self.unexplained <= EXACT * self.design.y_norm:
            return "the fit is exact"
        return "the other features are constant, collinear or uncorrelated with the residual"


def first_largest(values: Floats) -> int:
    """The place of the largest value. The first wins a tie, whatever the rounding."""
    return int((values >= values[values.argmax()] * (1 - TIE)).argmax())
