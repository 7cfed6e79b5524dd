"""Rows of the Gram matrix of all features, each of which costs a pass over X."""

from functools import lru_cache

import numpy as np

from sparsepen._data.design import Design
from sparsepen._utils.typing import Floats, Indices

KEPT_VALUES = 2**24  # 128 MB
LEAST_KEPT = 16  # rows, however long they are


class GramRows:
    """Keeps the `capacity` rows that were used last."""

    def __init__(self, design: Design) -> None:
        self.design, self.capacity = design, max(KEPT_VALUES // design.n_features, LEAST_KEPT)
        self._row = lru_cache(self.capacity)(design.gram_rows(np.arange(design.n_features)))

    def __getitem__(self, features: Indices) -> Floats:
        rows = np.array([self._row(j) for j in features.tolist()])
        return rows.reshape(len(features), self.design.n_features)
