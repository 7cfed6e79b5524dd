"""What a result remembers of the problem that it solves."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._matrices.convert import as_matrix
from sparsepen._typing import Floats, Indices, Names


@dataclass(frozen=True, eq=False)
class Context:
    """The data's description and the options that give coefficients their meaning."""

    n_samples: int
    n_features: int
    feature_names: Names | None
    fit_intercept: bool
    null_loss: float  # of the model without features
    l1_ratio: float = 1.0
    penalty_factor: Floats | None = None  # infinite for a feature that could not enter

    def labels(self, features: Indices) -> list[str]:
        """Names for some features, invented if X had none."""
        if self.feature_names is None:
            return [f"x{j}" for j in features]
        return list(self.feature_names[features])

    def predict(self, X: Any, features: Indices, coef: Floats, intercept: Floats) -> Floats:
        """Predict from the columns of `coef`, which has a row for each of `features`."""
        matrix = as_matrix(X)
        positions = self.locate(matrix.names, matrix.shape[1])[features]
        matrix.check_finite()
        order = np.argsort(positions)
        return matrix.times(positions[order], coef[order]) + intercept

    def locate(self, names: Names | None, n_columns: int) -> Indices:
        """Find each fitted feature among the columns of new data, by name if both have names."""
        known = self.feature_names
        if n_columns != self.n_features:
            raise ValueError(f"X has {n_columns} columns, but the fit has {self.n_features}")
        if names is None or known is None or np.array_equal(names, known):
            return np.arange(n_columns)
        missing, unseen = Counter(known) - Counter(names), Counter(names) - Counter(known)
        if missing:
            raise ValueError(
                f"X's column names differ from the fit's: it lacks {list(missing)[:5]} "
                f"and has {list(unseen)[:5]} instead"
            )
        position = {name: j for j, name in enumerate(names)}
        if len(position) < n_columns:
            raise ValueError("X's columns are in another order, and repeated names hide which")
        return np.array([position[name] for name in known])
