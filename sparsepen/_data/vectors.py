"""Checks of the inputs that have one value for each row or lambda."""

from typing import Any

import numpy as np

from sparsepen._data.arrays import RowError, describe_nonfinite, real_values
from sparsepen._utils.typing import Floats


def as_vector(values: Any, name: str) -> Floats:
    """Copy a number, a vector or one column."""
    array = real_values(values.toarray() if hasattr(values, "toarray") else values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return np.array(array, dtype=np.float64, order="C")


def per_row(values: Any, name: str, n_rows: int) -> Floats:
    """Copy a vector of finite numbers that has one entry for each row of X."""
    vector = as_vector(values, name)
    if vector.ndim == 0:
        raise ValueError(f"{name} must have one value for each of X's {n_rows} rows, got a scalar")
    if len(vector) != n_rows:
        raise ValueError(f"{name} has {len(vector)} values, but X has {n_rows} rows")
    if not np.isfinite(vector).all():
        row = int(np.argmin(np.isfinite(vector)))
        raise RowError(f"{name} contains {describe_nonfinite(vector[row])}", row)
    return vector


def row_weights(values: Any, n_rows: int) -> Floats:
    """Check `sample_weight`. The caller decides whether all of them may be 0."""
    values = np.full(n_rows, values) if np.isscalar(values) else values
    weights = per_row(values, "sample_weight", n_rows)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise RowError(f"sample_weight must not be negative, got {weights[row]:g}", row)
    return weights


def check_lambdas(values: Any) -> Floats:
    """Copy one lambda or several."""
    lambdas = as_vector(values, "lambdas").ravel()
    if len(lambdas) == 0:
        raise ValueError("lambdas is empty")
    valid = (lambdas >= 0) & (lambdas < np.inf)
    if not valid.all():
        raise ValueError(f"lambdas must be finite and not negative, got {lambdas[~valid][0]:g}")
    return lambdas
