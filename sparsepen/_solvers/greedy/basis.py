"""The updated factorisation behind matching pursuit, stepwise selection and LARS."""

import math

import numpy as np

from sparsepen._data.design import Design
from sparsepen._utils.typing import Floats, Indices

# A gradient below this share of |z_j| |y| is rounding error.
NEGLIGIBLE = 1e-11
# Columns are collinear if a combination keeps less than this share of their squared lengths.
COLLINEAR = 1e-11
# A fit is exact if it leaves less than this share of y'y.
EXACT = 1e-13
# Values within this relative distance tie.
TIE = 1e-12
# Columns that there is room for at first. The room doubles when it runs out.
FIRST_ROOM = 32


class Basis:
    """An orthonormal basis Q of the active columns, which gains and loses one at a time.

    Q is held as ``inverse``, with Q' = inverse Z[:, active]', and as ``overlaps``, which is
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
    noise : ndarray
        For every feature, the size up to which its gradient is rounding error.
    """

    def __init__(self, design: Design, rank: int, pool: Indices | None = None) -> None:
        self.design, self.rank = design, rank
        self.noise = NEGLIGIBLE * math.sqrt(design.y_norm) * np.sqrt(design.norms)
        self._adopt(np.arange(design.n_features) if pool is None else pool)
        self.size, room = 0, min(self.rank, FIRST_ROOM)
        self._inverse, self._overlaps = np.zeros((room, room)), np.empty((room, len(self.pool)))
        self._slots, self._norms = np.empty(room, np.intp), np.empty(room)
        self._qty, self._coef = np.empty(room), np.empty(room)  # Q'y, and the solution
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
    def inverse(self) -> Floats:
        """See the class."""
        return self._inverse[: self.size, : self.size]

    @property
    def overlaps(self) -> Floats:
        """See the class."""
        return self._overlaps[: self.size]

    @property
    def unexplained(self) -> float:
        """The squared norm of the residual."""
        qty = self._qty[: self.size]
        return self.design.y_norm - float(qty @ qty)

    def open_gradients(self) -> Floats:
        """The size of each gradient, or 0 if that column has nothing to add."""
        sizes = np.abs(self.neg_gradients)
        sizes[sizes <= (self._floor if self.size < self.rank else np.inf)] = 0
        return sizes

    def removal_rises(self) -> Floats:
        """How much `unexplained` would rise without each active feature."""
        return self.coef**2 / np.einsum("ij,ij->j", self.inverse, self.inverse)

    def add(self, slot: int, check: bool = True) -> bool:
        """Activate a column. If it is collinear with the active ones, set it aside instead."""
        k = self.size
        if k == len(self._slots):
            self._grow()
        self._floor[slot] = np.inf
        known, inverse = self._overlaps[:k, slot].copy(), self._inverse[k, : k + 1]
        inverse[:k], inverse[k] = known @ self._inverse[:k, :k], -1
        self._norms[k] = norm = self.design.norms[self.pool[slot]]
        pivot = norm - known @ known
        if check and not pivot > COLLINEAR * ((inverse * inverse) @ self._norms[: k + 1]):
            return False
        scale, overlaps = 1 / math.sqrt(pivot), self._overlaps[k]
        np.subtract(self._gram_row(slot), known @ self._overlaps[:k], out=overlaps)
        overlaps *= scale
        inverse *= -scale
        self._inverse[:k, k] = self._coef[k] = 0
        self._qty[k] = qty = self.neg_gradients[slot] * scale
        self._coef[: k + 1] += qty * inverse
        self.neg_gradients -= qty * overlaps
        self._slots[k], self.size = slot, k + 1
        return True

    def remove(self, position: int) -> Floats:
        """Deactivate a column, and return the overlaps of the direction that leaves with it.

        Call `refresh` after the last removal.
        """
        k, inverse, overlaps = self.size, self.inverse, self.overlaps
        mirror = inverse[:, position].copy()
        if mirror[:-1].any():
            # Reflect Q so that only its last vector involves this column.
            mirror[-1] += math.copysign(math.sqrt(mirror @ mirror), mirror[-1])
            mirror *= math.sqrt(2 / (mirror @ mirror))
            for table in (inverse, overlaps, self._qty[:k, None]):
                table -= mirror[:, None] * (mirror @ table)
        for listed in (inverse, self._slots[:k], self._norms[:k]):
            listed[..., position:-1] = listed[..., position + 1 :]
        self.size = k - 1
        return overlaps[-1]

    def refresh(self) -> None:
        """Recompute the solution and the gradients, and reconsider columns that were set aside."""
        qty = self._qty[: self.size]
        self._coef[: self.size] = qty @ self.inverse
        self.neg_gradients = self.design.xty[self.pool] - qty @ self.overlaps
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
            overlaps[: self.size, fresh] = self.inverse @ self.design.gram(features, pool[fresh])
        self._overlaps, self._slots[: self.size] = overlaps, pool.searchsorted(features)
        self._adopt(pool)
        self.refresh()

    def _adopt(self, pool: Indices) -> None:
        self.pool, self.is_complete = pool, len(pool) == self.design.n_features
        self._gram_row = self.design.gram_rows(pool)

    def _grow(self) -> None:
        more = max(min(self.size, self.rank - self.size), 1)
        self._inverse = np.pad(self._inverse, (0, more))
        for name in ("_overlaps", "_slots", "_norms", "_qty", "_coef"):
            old = getattr(self, name)
            new = np.empty_like(old, shape=(len(old) + more, *old.shape[1:]))
            new[: len(old)] = old
            setattr(self, name, new)


def first_largest(values: Floats) -> int:
    """The place of the largest value. The first wins a tie, whatever the rounding."""
    return int((values >= values[values.argmax()] * (1 - TIE)).argmax())
