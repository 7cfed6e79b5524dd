"""Checks of a user's own summary statistics."""

from typing import Any

import numpy as np

from sparsepen._data.inputs.arrays import column_names, real_values
from sparsepen._data.inputs.per_feature import PlainFeatures, finite_per_feature
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats, Names
from sparsepen._utils.wording import counted

# A correlation matrix's eigenvalues may fall this far below 0, times its order, by rounding.
EIGENVALUE_ERROR = 1e-12


def check_covariance(
    covariance: Any, cross: Any, y_variance: Any, feature_names: Any
) -> tuple[Floats, Names | None]:
    """Return the joint covariance matrix of X and y, and the names.

    If y's variance is unknown, it is set to the least that is possible.
    """
    names = column_names(covariance)
    matrix = real_values(covariance, "covariance").astype(np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"covariance must be a square matrix, got shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"covariance contains NaN or infinity at row {row}, column {column}")
    p = len(matrix)
    if feature_names is not None:
        names = np.array([str(name) for name in feature_names], dtype=object)
        if len(names) != p:
            raise ValueError(
                f"feature_names has {counted(len(names), 'name')}, "
                f"but there are {counted(p, 'feature')}"
            )

    joint = np.empty((p + 1, p + 1))
    joint[p, :p] = joint[:p, p] = finite_per_feature(cross, "cross", PlainFeatures(p, names))
    joint[:p, :p] = (matrix + matrix.T) / 2
    joint[p, p] = explained = _explained_variance(matrix, joint[p, :p])
    if y_variance is not None:
        joint[p, p] = check_number(y_variance, "y_variance", 0, ends="[)")
        if joint[p, p] < explained * (1 - 1e-6):
            raise ValueError(
                f"y_variance is {y_variance:.6g}, but the features alone explain {explained:.6g}, "
                "so the joint matrix is indefinite. Are all three divided by n?"
            )
    return joint, names


def _explained_variance(matrix: Floats, cross: Floats) -> float:
    """Cross' matrix^-1 cross, if the statistics could come from real data."""
    from scipy.linalg import cho_solve

    spread = np.sqrt(np.abs(matrix.diagonal()))
    spread[spread == 0] = 1
    correlation, cross = matrix / spread / spread[:, None], cross / spread
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError("covariance is not symmetric")
    jitter = EIGENVALUE_ERROR * len(matrix)
    try:
        factor = np.linalg.cholesky(correlation + jitter * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        raise ValueError(
            "covariance is indefinite, not positive semidefinite: as a correlation matrix its "
            f"least eigenvalue is {np.linalg.eigvalsh(correlation)[0]:.3g}, so the loss has no "
            "minimum. Shrink it toward its diagonal, or clip its eigenvalues at 0."
        ) from None
    coef = cho_solve((factor, True), cross)
    if jitter * np.linalg.norm(coef) > 1e-4 * np.linalg.norm(cross):
        raise ValueError(
            "covariance is singular and cross lies outside its range, so the loss has no minimum. "
            "Compute both from the same rows, or shrink covariance toward its diagonal."
        )
    return float(cross @ coef)
