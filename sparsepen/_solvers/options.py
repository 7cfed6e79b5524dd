"""The options that every path-based function shares."""

import sys
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from sparsepen._data.frames.learning import Recipe
from sparsepen._data.genetics.summary import SummaryStatistics
from sparsepen._data.inputs.groups import formula_terms
from sparsepen._data.inputs.vectors import check_lambdas
from sparsepen._data.matrices.convert import as_matrix, prepared, refuse_recipe
from sparsepen._data.moments import Moments
from sparsepen._data.reading import Data, is_moments_list, read_data
from sparsepen._losses.catalogue import check_family
from sparsepen._solvers.rules import RULES
from sparsepen._utils.scalars import check_choice, check_count, check_flag, check_number
from sparsepen._utils.threads import check_workers

GRID_OPTIONS = ("lambdas", "n_lambdas", "lambda_min_ratio")
MOST_LAMBDAS = 10**7  # the results alone would then take gigabytes
MOST_ITERATIONS = sys.maxsize  # the kernels count them in a machine word


@dataclass(kw_only=True)
class Options:
    """See `fit_path`. Those that have a value for each feature are checked by `BlockParameters`."""

    lambdas: Any = None
    n_lambdas: int = 100
    lambda_min_ratio: float | None = None
    family: Any = "gaussian"  # a Family, once checked
    strata: Any = None  # None once checked: the family takes them to the data
    method: str = "cd"
    penalty_factor: Any = None
    feature_groups: Any = None
    group_norm: int = 2
    missing: str = "refuse"
    smooth: Any = False
    l1_ratio: float = 1.0
    bounds: Any = None
    fit_intercept: bool = True
    standardize: bool = True
    max_support: int | None = None
    tol: float = 1e-3
    max_iter: int = 1000
    n_jobs: int | None = None
    progress: bool = False
    sigma: float | None = None  # see `fit_surface`

    def __post_init__(self) -> None:
        if self.lambdas is not None:
            self.lambdas = check_lambdas(self.lambdas)
        if self.lambda_min_ratio is not None:
            self.lambda_min_ratio = check_number(self.lambda_min_ratio, "lambda_min_ratio", 0, 1)
        if self.max_support is not None:
            self.max_support = check_count(self.max_support, "max_support", 0)
        self.family = check_family(self.family)
        if self.strata is not None:
            self.family, self.strata = self.family.with_strata(self.strata), None
        check_choice(self.missing, "missing", ("refuse", "impute"))
        if np.iterable(self.smooth) or isinstance(self.smooth, str):
            self.smooth = (
                [self.smooth] if isinstance(self.smooth, str) else list(self.smooth)
            ) or False
        else:
            self.smooth = check_flag(self.smooth, "smooth")
        check_choice(self.method, "method", ("cd", "swap", *RULES))
        self.group_norm = check_count(self.group_norm, "group_norm", 1, 2)
        self.n_lambdas = check_count(self.n_lambdas, "n_lambdas")
        if self.n_lambdas > MOST_LAMBDAS:
            raise MemoryError(f"n_lambdas must be at most {MOST_LAMBDAS:,}, got {self.n_lambdas:,}")
        self.max_iter = check_count(self.max_iter, "max_iter", most=MOST_ITERATIONS)
        self.l1_ratio = check_number(self.l1_ratio, "l1_ratio", 0, 1, "[]")
        self.tol = check_number(self.tol, "tol", 0)
        check_workers(self.n_jobs, None)
        for name in ("fit_intercept", "standardize", "progress"):
            check_flag(getattr(self, name), name)
        if self.sigma is not None:
            self.sigma = check_number(self.sigma, "sigma", 0)
            if not (self.family.is_quadratic and self.l1_ratio == 1 and self.standardize):
                raise ValueError(
                    "sigma needs family='gaussian', l1_ratio=1 and standardize=True, "
                    "and one response"
                )

    def prepare(self, X: Any, sample_weight: Any) -> Any:
        """X with its gaps filled and its splines. Groups that it names become `feature_groups`."""
        if isinstance(self.feature_groups, str) and self.feature_groups == "terms":
            names, self.feature_groups = formula_terms(X)
            X = as_matrix(getattr(X, "__wrapped__", X))  # formulaic's matrices are proxies
            X.names = names
        recipe = Recipe(self.missing == "impute", self.smooth)
        if recipe == Recipe():
            return X
        if isinstance(X, Moments) or is_moments_list(X):
            refuse_recipe(recipe)
        return prepared(X, recipe, sample_weight)

    def read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Data:
        """Check the data, as these options ask."""
        if isinstance(X, SummaryStatistics):
            refused = {
                "y, sample_weight or offset": any(
                    x is not None for x in (y, sample_weight, offset)
                ),
                f"family={self.family.name!r}": not self.family.is_quadratic,
                "feature_groups": self.feature_groups is not None,
                "method='swap'": self.method == "swap",
                "missing or smooth": self.missing != "refuse" or self.smooth is not False,
            }
            for what in filter(refused.get, refused):
                raise ValueError(f"SummaryStatistics have no rows, and so do not take {what}")
            return X._as_moments()
        return read_data(self.prepare(X, sample_weight), y, sample_weight, offset, self.family)

    @property
    def reweights(self) -> bool:
        """Whether the method solves weighted lassos. The others descend on the penalty itself."""
        return self.method in RULES


OPTIONS = tuple(field.name for field in fields(Options))


def parse_options(caller: str, given: dict[str, Any], refused: tuple[str, ...] = ()) -> Options:
    """Check the `**options` of a function that takes all but the `refused` ones."""
    known = [name for name in OPTIONS if name not in refused]
    for name in given:
        if name not in known:
            close = get_close_matches(name, [*known, "sample_weight", "offset"], 1, 0.75)
            hint = f"; did you mean {close[0]!r}?" if close and name not in refused else ""
            raise TypeError(f"{caller}() has no option {name!r}{hint}")
    return Options(**given)
