"""Out-of-fold predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsepen._utils.typing import Floats, Indices, Mask


@dataclass(frozen=True)
class FoldPredictions:
    """One fold's test rows, and their predictions by row, penalty, lambda and any output."""

    rows: Indices
    values: Floats

    @classmethod
    def join(cls, stages: Sequence[Self], order: Indices) -> Self | None:
        """See `Outcome.join`. None stands for predictions that were not kept."""
        if stages[0] is None:
            return None
        return cls(stages[0].rows, np.concatenate([x.values for x in stages], axis=2)[:, :, order])


def gather(folds: Sequence[FoldPredictions | None], n_rows: int, reached: Mask) -> Floats:
    """Average each row's predictions. They are NaN if it has none, or a path had ended."""
    parts = [part for part in folds if part is not None]
    totals, counts = np.zeros((n_rows, *parts[0].values.shape[1:])), np.zeros(n_rows)
    for part in parts:
        totals[part.rows] += part.values
        counts[part.rows] += 1
    np.divide(totals.T, np.where(counts > 0, counts, np.nan), out=totals.T)
    totals[:, ~reached] = np.nan
    return totals
