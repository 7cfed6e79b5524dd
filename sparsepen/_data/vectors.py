"""Checks of the inputs that have one value for each row, feature or lambda."""

from typing import Any

import numpy as np

from sparsepen._data.arrays import RowError, describe_nonfinite, real_values
from sparsepen._utils.typing import Floats


def _vector(values: Any, name: str) -> Floats:
    array = real_values(values.toarray() if hasattr(values, "toarray") else values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return np.array(array, dtype=np.float64, order="C")


def per_row(values: Any, name: str, n_rows: int) -> Floats:
    """Copy a vector of finite numbers that has one entry for each row of X."""
    vector = _vector(values, name)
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


def per_feature(values: Any, name: str, n_features: int) -> Floats:
    """One number for each feature, from that many or from one. Infinity is allowed."""
    vector = _vector(values, name)
    if vector.ndim and len(vector) != n_features:
        raise ValueError(f"{name} has {len(vector)} values, but X has {n_features} columns")
    vector = np.broadcast_to(vector, n_features)
    if np.isnan(vector).any():
        raise ValueError(f"{name} contains NaN for column {np.argmax(np.isnan(vector))}")
    return vector


def finite_per_feature(values: Any, name: str, n_features: int) -> Floats:
    """As `per_feature`, without infinity."""
    vector = per_feature(values, name, n_features)
    if np.isinf(vector).any():
        raise ValueError(f"{name} contains infinity for column {np.argmax(np.isinf(vector))}")
    return vector


def nonnegative_per_feature(values: Any, name: str, n_features: int) -> Floats:
    """As `per_feature`, for values that are at least 0."""
    vector = per_feature(values, name, n_features)
    if (vector < 0).any():
        j = np.argmax(vector < 0)
        raise ValueError(f"{name} must not be negative, got {vector[j]:g} for column {j}")
    return vector


def check_bounds(bounds: Any, n_features: int) -> tuple[Floats, Floats]:
    """Check `(lower, upper)`, in which None means no bound."""
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper), got {bounds!r:.60}") from None
    lower = per_feature(-np.inf if lower is None else lower, "bounds[0]", n_features)
    upper = per_feature(np.inf if upper is None else upper, "bounds[1]", n_features)
    excludes_zero = (lower > 0) | (upper < 0)
    if excludes_zero.any():
        j = np.argmax(excludes_zero)
        raise ValueError(f"bounds must include 0, got [{lower[j]:g}, {upper[j]:g}] for column {j}")
    return lower, upper


def check_lambdas(values: Any) -> Floats:
    """Copy one lambda or several."""
    lambdas = _vector(values, "lambdas").ravel()
    if len(lambdas) == 0:
        raise ValueError("lambdas is empty")
    valid = (lambdas >= 0) & (lambdas < np.inf)
    if not valid.all():
        raise ValueError(f"lambdas must be finite and not negative, got {lambdas[~valid][0]:g}")
    return lambdas
