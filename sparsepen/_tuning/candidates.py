"""The few kinds of model that `tune` tries."""

from typing import NamedTuple

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import Data, is_tall
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import Log
from sparsepen._penalties.piecewise import L1, MCP
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._selection.scoring import DESCRIPTIONS

# The loss's curvature over the penalty's greatest concavity. Splines need more shrinkage.
MILD, MILDER = 10.0, 25.0
STRONG = 0.2  # the share of y's variance that a strong signal leaves unexplained, at most


class Plan(NamedTuple):
    """One candidate."""

    penalty: Penalty
    is_smooth: bool
    method: str


def plan(
    given: tuple[Penalty, ...] | None, method: str, curvature: float, has_splines: bool
) -> list[Plan]:
    """The user's penalties, each without splines and with any, or else our own."""
    if given is not None:
        kinds = [(x, is_smooth) for is_smooth in (False, True)[: 1 + has_splines] for x in given]
    else:
        gamma = (MILDER if has_splines else MILD) / curvature
        kinds = [(L1(), False), (Log(float(f"{gamma:.4g}")), has_splines)]
    return [Plan(x, is_smooth, "cd" if x._is_lasso else method) for x, is_smooth in kinds]


def follow_up(data: Data, tried: list[CrossValidation]) -> list[Plan]:
    """A sharper penalty, for a strong signal in few rows, where shrinkage is most of the error.

    Descent would find poor minima there, so it is solved by reweighted lassos.
    """
    least = min(cv.mean_error.min() for cv in tried)
    null = tried[0].mean_error[tried[0].lambdas.argmax()]
    is_strong = tried[0].scoring == DESCRIPTIONS["mse"] and least < STRONG * null
    is_wide = tried[0].path._context.family.is_quadratic and not is_tall(data)
    return [Plan(MCP(), False, "dc")] if is_strong and is_wide else []


def null_curvature(data: Data, family: Family) -> float:
    """That of the loss along a standardised column, for one output."""
    if not isinstance(data, Dataset):
        return 1.0
    datafit = family.bind(data)
    if family.loss._is_of_residual:  # a good fit's rows are where the loss is most curved
        return datafit.typical_curvature
    return datafit.null_curvature / family.n_free_outputs
