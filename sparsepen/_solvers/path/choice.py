"""Which design, blocks and inner solver serve a problem, or why none does."""

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design, RemoteDesign, RowDesign, least_squares_design
from sparsepen._data.genetics.summary_design import SummaryDesign, SummaryMoments
from sparsepen._data.inputs.groups import FeatureGroups, check_feature_groups, two_level_factors
from sparsepen._data.inputs.per_feature import check_bounds
from sparsepen._data.reading import Data, has_rows, is_remote
from sparsepen._solvers.inner.base import Ability, InnerSolver
from sparsepen._solvers.inner.proximal_newton import ProximalNewtonSolver
from sparsepen._solvers.inner.quadratic import QuadraticSolver
from sparsepen._solvers.inner.remote import RemoteSolver
from sparsepen._solvers.inner.ridge import WideRidgeSolver
from sparsepen._solvers.options import Options
from sparsepen._solvers.working_set.blocks import Blocks, Singletons
from sparsepen._solvers.working_set.grouped_blocks import GroupedBlocks
from sparsepen._solvers.working_set.members import NONE
from sparsepen._solvers.working_set.pooled_blocks import PooledSingletons
from sparsepen._solvers.working_set.whitening import needs_rows
from sparsepen._utils.typing import Indices
from sparsepen._utils.warnings import warn

# The quickest first. A path takes the first that has the abilities it needs and `suits` its blocks.
SOLVERS = WideRidgeSolver, QuadraticSolver, ProximalNewtonSolver, RemoteSolver


def able_solvers(data: Data, n_penalties: int, options: Options) -> list[type[InnerSolver]]:
    """The solvers that have the abilities which a problem needs. X is not read."""
    family, method = options.family, options.method
    descends = method == "cd" or (method == "swap" and options.l1_ratio == 0)
    source = "a tall Dask X" if is_remote(data) else "this X"
    # Each need, whether it applies, and what is left to a solver without it.
    table = [
        (Ability.REMOTE_ROWS, is_remote(data), "only rows that are at hand"),
        (Ability.ANY_LOSS, not family.is_quadratic, "only least squares"),
        (Ability.SELECTION, options.l1_ratio > 0, "only l1_ratio=0"),
        (Ability.RESTARTS, not descends, f"only method='cd', got {method!r}"),
        (Ability.RESTARTS, n_penalties > 1, "one penalty at a time, and so no surface"),
    ]
    able: list[type[InnerSolver]] = list(SOLVERS)
    for need, applies, limit in table:
        if not (able := [solver for solver in able if need in solver.abilities or not applies]):
            raise ValueError(f"{source} with family={family.name!r} supports {limit}")
    return able


def choose_design(data: Data, options: Options) -> Design:
    """Standardise the data in the form that suits its loss and its shape."""
    family, standardize = options.family, options.standardize
    centres = options.fit_intercept or not family.has_intercept
    if isinstance(data, SummaryMoments):
        return SummaryDesign(data, centres, standardize)
    if not isinstance(data, Dataset) or (family.is_quadratic and not needs_rows(data, options)):
        return least_squares_design(data, centres, standardize)
    data = data.without_offset() if family.is_quadratic else data
    return (RemoteDesign if is_remote(data) else RowDesign)(data, centres, standardize)


def choose_groups(design: Design, options: Options) -> tuple[FeatureGroups | None, Indices]:
    """The groups, and the features that must stay at 0.

    Beside an intercept, a factor of two levels is the same model as its second level's indicator.
    It becomes that where an option needs single coefficients.
    """
    groups = check_feature_groups(options.feature_groups, design)
    if groups is None or not design.fit_intercept:
        return groups, NONE
    baselines = two_level_factors(design.encoding, groups.group_of)
    if options.method != "swap" and options.sigma is None:
        if options.bounds is None:
            return groups, NONE
        lower, upper = check_bounds(options.bounds, design)
        is_bounded = np.isfinite(lower) | np.isfinite(upper)
        baselines = baselines[is_bounded[baselines] | is_bounded[baselines + 1]]
        baselines += ~is_bounded[baselines + 1]  # a bound on the first level alone keeps that one
    return groups.without(baselines), baselines


def choose_blocks(
    data: Data, design: Design, groups: FeatureGroups | None, options: Options
) -> Blocks:
    """Single coefficients where that is what they are, which some options require."""
    family = options.family
    if family.n_outputs == 1 and (groups is None or len(groups.labels) == design.n_features):
        return Singletons(design)
    if options.group_norm == 1 and options.sigma is None:
        if groups is None or family.n_outputs > 1:
            raise ValueError("group_norm=1 takes one response or two classes, not several outputs")
        return PooledSingletons(design, groups)
    if options.sigma is not None:
        raise ValueError("sigma calibrates single coefficients, not groups or factors")
    if options.method == "swap":
        raise ValueError(
            "method='swap' moves single coefficients, so it takes neither groups of features "
            "(which splines and factors of over two levels are) nor several outputs; "
            "use 'cd' or 'dc'"
        )
    blocks = GroupedBlocks(design, groups, family.n_outputs, family.joins_outputs)
    if groups and blocks.whitening.unresolved and not has_rows(data):
        warn(
            f"The columns of group {groups.labels[blocks.whitening.unresolved[0]]!r} are too "
            "nearly collinear to tell apart from their moments, so a direction among them is left "
            "out. Centre them before forming powers or products, or pass the rows in memory.",
            UserWarning,
        )
    return blocks
