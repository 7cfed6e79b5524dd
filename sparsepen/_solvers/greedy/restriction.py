"""The problem on the features that a search used: enough to judge and report its models."""

from typing import Any

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.matrices.tiling import MAX_CALL_WORK, spans
from sparsepen._results.context import Context
from sparsepen._results.rows import SparseRows
from sparsepen._results.sparse_search import TOLERANCE
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

# A term that contributes less than this share of |y| is rounding error.
VANISHED = 1e-12


class Restriction:
    """Holds no rows of data, so a result can keep it. A block has a column for each feature."""

    def __init__(self, design: Design, features: Indices) -> None:
        self.features, self.context = features, Context.describe(design)
        self.gram = design.gram(features, features) if len(features) else np.empty((0, 0))
        self.xty, self.lengths = design.xty[features], np.sqrt(design.norms[features])
        self.gain, self.centre = design.scaling.gain[features], design.centre[features]
        self.y_centre, self.y_norm = design.y_centre, design.y_norm

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had another name for X'y.
        vars(self).update({"xty" if key == "target" else key: state[key] for key in state})

    def clean(self, block: Floats) -> Floats:
        """Set to 0 the coefficients that only rounding keeps from it."""
        return np.where(np.abs(block) * self.lengths > VANISHED * np.sqrt(self.y_norm), block, 0)

    def describe(self, block: Floats, slopes: Floats | float = 0.0) -> dict[str, Any]:
        """The fields of a result whose negative gradients on the support should equal `slopes`."""
        neg_gradients = np.empty_like(block)
        for rows in spans(len(block), int(MAX_CALL_WORK / (self.gram.size + 1))):
            checkpoint()
            neg_gradients[rows] = self.xty - block[rows] @ self.gram
        explained = np.einsum("ij,ij->i", block, neg_gradients) + block @ self.xty
        violation = np.abs(neg_gradients - slopes) * (block != 0) / self.lengths
        scale = (np.abs(self.xty) / self.lengths).max(initial=0) or 1.0
        residual = violation.max(axis=1, initial=0) / scale
        if not residual.max() <= TOLERANCE:
            warn(
                f"{np.count_nonzero(~(residual <= TOLERANCE))} of "
                f"{counted(len(block), 'model')} missed the "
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
