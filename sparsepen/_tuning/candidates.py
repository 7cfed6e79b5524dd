"""The few kinds of model that `tune` tries."""

from typing import NamedTuple

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import Data
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import Log
from sparsepen._penalties.piecewise import L1

# The loss's curvature over the penalty's greatest concavity. Splines need more shrinkage.
MILD, MILDER = 10.0, 20.0


class Plan(NamedTuple):
    """One candidate."""

    penalty: Penalty
    is_smooth: bool


def plan(given: tuple[Penalty, ...] | None, curvature: float, has_splines: bool) -> list[Plan]:
    """The user's penalties, each with splines and without, or else our own."""
    if given is not None:
        return [Plan(x, is_smooth) for is_smooth in (False, True)[: 1 + has_splines] for x in given]
    gamma = (MILDER if has_splines else MILD) / curvature
    return [Plan(L1(), False), Plan(Log(float(f"{gamma:.4g}")), has_splines)]


def null_curvature(data: Data, family: Family) -> float:
    """That of the loss along a standardised column, for one output."""
    if not isinstance(data, Dataset) or family.loss._is_of_residual:
        return 1.0
    return family.bind(data).null_curvature / family.n_free_outputs
