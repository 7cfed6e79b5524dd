"""The problem on the features that a search used: enough to judge and report its models."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.matrices.tiling import MAX_CALL_WORK, spans
from sparsepen._results.context import Context
from sparsepen._results.rows import SparseRows
from sparsepen._results.sparse_search import TOLERANCE
from sparsepen._solvers.greedy.walk import Step
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn

# A term that contributes less than this share of |y| is rounding error.
VANISHED = 1e-12


class Restriction:
    """Holds no rows of data, so a result can keep it. A block has a column for each feature."""

    def __init__(self, design: Design, context: Context, steps: Sequence[Step]) -> None:
        used = np.zeros(design.n_features, bool)
        used[np.concatenate([step.features for step in steps])] = True
        self.features = features = np.flatnonzero(used)
        self.gram = design.gram(features, features) if len(features) else np.empty((0, 0))
        self.target, self.lengths = design.xty[features], np.sqrt(design.norms[features])
        self.gain, self.centre = design.scaling.gain[features], design.centre[features]
        self.y_centre, self.y_norm, self.context = design.y_centre, design.y_norm, context

    def block(self, steps: Sequence[Step]) -> Floats:
        """The steps' coefficients, one step a row."""
        block = np.zeros((len(steps), len(self.features)))
        columns = np.zeros(self.context.n_features, np.intp)
        columns[self.features] = np.arange(len(self.features))
        rows = np.arange(len(steps)).repeat([len(step.coef) for step in steps])
        features = np.concatenate([step.features for step in steps])
        block[rows, columns[features]] = np.concatenate([step.coef for step in steps])
        return block

    def clean(self, block: Floats) -> Floats:
        """Set to 0 the coefficients that only rounding keeps from it."""
        return np.where(np.abs(block) * self.lengths > VANISHED * np.sqrt(self.y_norm), block, 0)

    def describe(self, block: Floats, slopes: Floats | float = 0.0) -> dict[str, Any]:
        """The fields of a result whose scores on the support should equal `slopes`."""
        scores = np.empty_like(block)
        for rows in spans(len(block), int(MAX_CALL_WORK / (self.gram.size + 1))):
            checkpoint()
            scores[rows] = self.target - block[rows] @ self.gram
        explained = np.einsum("ij,ij->i", block, scores) + block @ self.target
        violation = np.abs(scores - slopes) * (block != 0) / self.lengths
        scale = (np.abs(self.target) / self.lengths).max(initial=0) or 1.0
        residual = violation.max(axis=1, initial=0) / scale
        if not residual.max() <= TOLERANCE:
            warn(
                f"{np.count_nonzero(~(residual <= TOLERANCE))} of {len(block)} models miss their "
                f"first-order condition, by up to {residual.max():.1e}, because columns of X are "
                "nearly collinear; remove some of them or lower max_support"
            )
        coef = block * self.gain
        return {
            "intercept": self.y_centre - coef @ self.centre,
            "loss": np.maximum(self.y_norm - explained, 0) / 2,
            "residual": residual,
            "_rows": SparseRows.compress(coef, self.features),
            "_context": self.context,
        }
