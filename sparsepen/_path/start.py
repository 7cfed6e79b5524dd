"""The top of the path: the model without penalised features, and the lambda that ends it."""

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels import entry
from sparsepen._path.lane import Lane
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1

# Scores below this share of their largest possible size are rounding error.
NEGLIGIBLE = 1e-9


class Start:
    """Fits the unpenalised features in `lane`, and scores the others.

    Attributes
    ----------
    scores : ndarray
        Each feature's score, with 0 for those that are not penalised or cannot enter.
    top_score : float
        The size of the scores before any feature is fitted. It is positive.
    """

    def __init__(self, lane: Lane) -> None:
        working_set = lane.working_set
        design, self.features = working_set.design, working_set.features
        scores = lane.null_scores() * self.features.eligible
        noise = NEGLIGIBLE * np.sqrt(design.y_norm * design.norms)
        self.top_score = float(np.maximum(np.abs(scores), 1e3 * noise).max()) or 1.0
        free = self.features.unpenalised()
        if len(free):
            if isinstance(design, RowDesign):
                lane.follow(working_set.admit(free))
            # An enormous lambda holds the penalised features at 0.
            rung = np.array([[1e200, 0.0, 1e-11 * self.top_score / lane.tol]])
            scores = lane.scores(lane.solve(L1(), rung)) * self.features.eligible
            scores[free] = 0
        scores[np.abs(scores) <= noise] = 0
        self.scores = scores

    def first_lambda(self, penalties: tuple[Penalty, ...], l1_ratio: float) -> float:
        """The least lambda at which no penalised feature is in the model."""
        features = self.features
        if l1_ratio == 0:
            # A ridge never gives zeros, so start where it shrinks about a thousandfold.
            norms = features.norms[features.eligible]
            return 1e3 * float(norms.mean()) if len(norms) else 1.0
        if features.is_uniform and features.bounds is None:
            candidates = np.abs(self.scores).argmax(axis=0, keepdims=True)
            candidates = candidates[self.scores[candidates] != 0]
        else:
            candidates = np.flatnonzero(self.scores)
        if len(candidates) == 0:
            return self.top_score
        table, scores = features.table(candidates), self.scores[candidates]
        first = max(entry.first_lambda(p._code, table, scores, l1_ratio) for p in penalties)
        return first or self.top_score
