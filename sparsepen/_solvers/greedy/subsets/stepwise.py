"""Stepwise selection: each move is the one that leaves the least residual sum of squares."""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._solvers.greedy.basis import COLLINEAR, EXACT, NEGLIGIBLE, Basis, first_largest
from sparsepen._solvers.greedy.problem import largest_rank
from sparsepen._solvers.greedy.walk import Step
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats


def forward(design: Design, max_support: float, floating: bool) -> tuple[list[Step], str | None]:
    """Add features. If `floating`, also remove one whenever that beats the best of its size."""
    basis = Basis(design)
    models, misfits = [snapshot(basis)], [design.y_norm]
    leftover = design.norms.copy()  # each column's squared distance from the active ones

    def record() -> None:
        k = basis.size
        if k == len(models) or basis.unexplained < misfits[k]:
            models[k : k + 1], misfits[k : k + 1] = [snapshot(basis)], [basis.unexplained]

    while basis.size < max_support and _add_best(basis, leftover):
        leftover -= basis.overlaps[-1] ** 2
        record()
        while floating and basis.size > 2:
            costs = _removal_costs(basis)
            # The margin makes every removal real progress, so that the search cannot cycle.
            if basis.unexplained + costs.min() >= misfits[basis.size - 1] - EXACT * design.y_norm:
                break
            leftover += basis.remove(int(costs.argmin())) ** 2
            basis.refresh()
            record()
    return models[: basis.size + 1], basis.stop_reason(basis.open_scores().any())


def backward(design: Design, max_support: float) -> tuple[list[Step], str | None]:
    """Remove features from the full model."""
    varying = np.flatnonzero(design.norms)
    if len(varying) > largest_rank(design):
        raise ValueError(
            f"direction='backward' starts from the full model, but X has {len(varying)} varying "
            f"columns and its {design.n_samples} rows determine only {largest_rank(design)}; "
            "use 'forward' or 'both'"
        )
    basis = Basis(design)
    for feature in varying.tolist():
        checkpoint()
        basis.add(feature)
    models: list[Step] = []
    reason = None
    while True:
        checkpoint()
        costs = _removal_costs(basis)
        # The sequence starts at the first model that needs all of its features.
        if models or costs.min(initial=np.inf) > NEGLIGIBLE**2 * design.y_norm:
            reason = reason if models else basis.stop_reason(False)
            models.append(snapshot(basis))
        if basis.size == 0:
            break
        basis.remove(basis.size - 1 - int(costs[::-1].argmin()))
        basis.refresh()
    if len(models) - 1 > max_support:
        reason = basis.stop_reason(True)
    return [model for model in reversed(models) if len(model.coef) <= max_support], reason


def snapshot(basis: Basis) -> Step:
    """The least-squares model on the active features."""
    return Step(basis.features, basis.coef.copy(), 0.0)


def _add_best(basis: Basis, leftover: Floats) -> bool:
    lengths = np.sqrt(np.maximum(leftover, COLLINEAR * basis.design.norms))
    gains = basis.open_scores()
    np.divide(gains, lengths, out=gains, where=gains > 0)
    while gains[slot := first_largest(gains)] > 0:
        checkpoint()
        if basis.add(slot):
            return True
        gains[slot] = 0
    return False


def _removal_costs(basis: Basis) -> Floats:
    """How much the squared norm of the residual grows without each active feature."""
    return basis.coef**2 / np.einsum("ij,ij->j", basis.weights, basis.weights)
