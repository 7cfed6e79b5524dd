"""How data reaches the subset searches and the critical path."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sparsepen._data.design import Design, least_squares_design
from sparsepen._data.frames.encoding import check_not_encoded
from sparsepen._data.reading import read_data, require_one_response
from sparsepen._losses.catalogue import LEAST_SQUARES
from sparsepen._utils.scalars import check_count, check_flag


@dataclass(frozen=True)
class SubsetProblem:
    """A standardised least-squares problem, and the most features that a model may have."""

    design: Design
    max_support: float

    @classmethod
    def check(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any,
        max_support: int | None,
        fit_intercept: bool,
        standardize: bool,
        *,
        is_walk: bool,
    ) -> Self:
        """Check what the user passed. A short `Walk` reads few columns, so needs no Gram matrix."""
        limit = math.inf if max_support is None else check_count(max_support, "max_support", 0)
        fit_intercept = check_flag(fit_intercept, "fit_intercept")
        standardize = check_flag(standardize, "standardize")
        data = read_data(X, y, sample_weight, None, LEAST_SQUARES)
        check_not_encoded(data.encoding, "a subset search or a critical path")
        require_one_response(data, "a subset search or a critical path")
        most_read = limit if is_walk else math.inf
        return cls(least_squares_design(data, fit_intercept, standardize, most_read), limit)

    @property
    def max_rank(self) -> int:
        """A bound on the number of independent columns."""
        design = self.design
        return min(design.n_samples - design.fit_intercept, int(np.count_nonzero(design.norms)))
