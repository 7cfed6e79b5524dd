"""How data reaches the subset searches and the critical path."""

from typing import Any

import numpy as np

from sparsepen._data.design import Design, least_squares_design
from sparsepen._data.reading import read_data
from sparsepen._losses.catalogue import LEAST_SQUARES
from sparsepen._results.context import Context
from sparsepen._utils.scalars import check_count, check_flag


def prepare(
    X: Any,
    y: Any,
    sample_weight: Any,
    fit_intercept: bool,
    standardize: bool,
    max_support: float = np.inf,
) -> tuple[Design, Context]:
    """Check and standardise the data."""
    fit_intercept = check_flag(fit_intercept, "fit_intercept")
    standardize = check_flag(standardize, "standardize")
    design = least_squares_design(
        read_data(X, y, sample_weight, None, LEAST_SQUARES), fit_intercept, standardize, max_support
    )
    return design, Context.describe(design)


def check_max_support(max_support: int | None) -> float:
    """The most features that a model may have, which is infinite by default."""
    return float("inf") if max_support is None else check_count(max_support, "max_support", 0)


def largest_rank(design: Design) -> int:
    """A bound on the number of independent columns."""
    return min(design.n_samples - design.fit_intercept, int((design.norms > 0).sum()))
