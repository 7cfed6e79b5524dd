"""Quadratic models of a loss whose rows are elsewhere, and the passes that make them.

A position is the intercepts followed by the working set's coefficients. An expansion about a
position has the exact value and gradient there, and the nearest Hessian that has been formed. So a
position that solves its own expansion's problem meets the true KKT conditions.
"""

from typing import NamedTuple

import numpy as np

from sparsepen._data.design import RemoteDesign
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._kernels.descent.proximal_newton import ProximalNewton
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._losses.datafit import Datafit
from sparsepen._solvers.inner.derivatives import DerivativeRequest, Models
from sparsepen._solvers.working_set.members import NONE, WorkingSet
from sparsepen._utils.typing import Floats

# These trade the work of a pass against the number of passes. A pass forms at most so many
# Hessians, with so many values in all, and none within this share of the loss's reach of another.
MOST_HESSIANS, MOST_HESSIAN_VALUES, CLOSE = 6, 2**22, 0.02
# The share of the typical curvature that is always added, as columns or classes may be redundant.
LEAST_DAMPING = 1e-9


class Factored(NamedTuple):
    """A Hessian H, with the intercepts (0) eliminated from the coefficients (b)."""

    inverse: Floats  # of H00, or zeros if there are no intercepts
    coupling: Floats  # Hb0 @ inverse
    root: Floats  # the lower Cholesky factor of Hbb - coupling @ H0b


class HessianPoint(NamedTuple):
    """A Hessian, and where it was found."""

    place: Floats
    hessian: Floats
    factored: Factored


class Expansion(NamedTuple):
    """The loss about one position."""

    position: Floats
    place: Floats  # where distances are root mean square differences in eta
    loss: float
    neg_gradient: Floats
    by_feature: Floats  # the same for each output and standardised feature
    hessian_point: HessianPoint


class ModelCache:
    """Makes expansions, and finds the nearest.

    Attributes
    ----------
    expansions : list of Expansion
        Those of the last pass, and any that were kept from earlier ones.
    row_gradient : float
        That of the first position in the last pass.
    """

    def __init__(self, working_set: WorkingSet, datafit: Datafit, reach: float) -> None:
        design, blocks = working_set.design, working_set.blocks
        assert isinstance(design, RemoteDesign)
        self.working_set, self.design = working_set, design
        self.loss, self.reach = datafit.loss, reach
        K, p, size = blocks.n_outputs, design.n_features, working_set.n_coef
        self.n_outputs, self.expansions = K, list[Expansion]()
        # From a position to each output's intercept and standardised coefficients.
        lift = np.zeros((K + size, K, 1 + p))
        lift[:K, :, 0] = np.eye(K)
        if size:
            by_feature = blocks.standardised(np.eye(size), working_set.members).dense(K * p)
            lift[K:, :, 1:] = by_feature.reshape(size, K, p)
        roots = design.columns(np.arange(p)).combine(lift[:, :, 1:].reshape(-1, p))
        self.lift = lift.reshape(K + size, -1)
        self.embedding = np.hstack([lift[:, :, 0], roots.reshape(K + size, -1)])
        self.diagonal = datafit.typical_curvature * np.einsum(
            "ij,ij->i", self.embedding, self.embedding
        )

    def nearest(self, position: Floats) -> tuple[Expansion, float]:
        """The nearest expansion, and its distance."""
        places = np.array([expansion.place for expansion in self.expansions])
        distances = np.linalg.norm(places - position @ self.embedding, axis=1)
        return self.expansions[distances.argmin()], float(distances.min())

    def expand(self, positions: list[Floats], needs_hessian: bool) -> list[Expansion]:
        """Expand at some positions, by one pass unless all of them have expansions."""
        known = {expansion.position.tobytes(): expansion for expansion in self.expansions}
        if needs_hessian:
            known.pop(positions[0].tobytes(), None)
        new = {key: own for own in positions if (key := own.tobytes()) not in known}
        if new:
            known |= zip(
                new, self._expand_new(np.array([*new.values()]), needs_hessian), strict=True
            )
        return [known[own.tobytes()] for own in positions]

    def _expand_new(self, positions: Floats, needs_hessian: bool) -> list[Expansion]:
        places, design = positions @ self.embedding, self.design
        hessian_points = [*{id(x.hessian_point): x.hessian_point for x in self.expansions}.values()]
        chosen = self._choose_hessians(places, hessian_points, needs_hessian)
        coef = (positions @ self.lift).reshape(len(positions), self.n_outputs, -1)
        models = Models(self.loss, design.scaling, coef, np.array(chosen, np.intp))
        request = DerivativeRequest(design.data, models)
        found = request.read(design.matrix.ask(request))
        self.row_gradient = found.row_gradient
        for k, full in zip(chosen, found.hessians, strict=True):
            if np.isfinite(full).all():
                hessian = self.lift @ full @ self.lift.T
                hessian_points.insert(0, HessianPoint(places[k], hessian, self.factor(hessian, 0)))
        formed_at = np.array([hessian_point.place for hessian_point in hessian_points])
        return [
            Expansion(
                position,
                place,
                float(loss) if np.isfinite(full).all() else np.inf,
                self.lift @ np.nan_to_num(full, posinf=0, neginf=0),
                full.reshape(self.n_outputs, -1)[:, 1:],
                hessian_points[np.linalg.norm(formed_at - place, axis=1).argmin()],
            )
            for position, place, loss, full in zip(
                positions, places, found.losses, found.neg_gradients, strict=True
            )
        ]

    def _choose_hessians(self, places: Floats, old: list[HessianPoint], first: bool) -> list[int]:
        """Each time, the place that is furthest from any Hessian."""
        gaps, chosen = np.full(len(places), np.inf), list[int]()
        for hessian_point in old:
            np.minimum(gaps, np.linalg.norm(places - hessian_point.place, axis=1), out=gaps)
        most = min(max(MOST_HESSIAN_VALUES // self.lift.shape[1] ** 2, 1), MOST_HESSIANS)
        while first or (len(chosen) < most and gaps.max() > CLOSE * self.reach):
            chosen.append(0 if first else int(gaps.argmax()))
            np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1), out=gaps)
            first = False
        return chosen

    def factor(self, hessian: Floats, damping: float) -> Factored:
        """Factor a Hessian, to which `damping` times the typical curvature is added."""
        K, damping = self.n_outputs, max(damping, LEAST_DAMPING)
        while True:
            H = hessian + np.diag(damping * self.diagonal)
            inverse = np.linalg.inv(H[:K, :K]) * self.design.fit_intercept
            coupling = H[K:, :K] @ inverse
            try:
                return Factored(
                    inverse, coupling, np.linalg.cholesky(H[K:, K:] - coupling @ H[:K, K:])
                )
            except np.linalg.LinAlgError:
                damping *= 100

    def kernel(self, expansion: Expansion, factored: Factored, jumps: bool) -> ProximalNewton:
        """A solver for the coefficients, on made-up rows whose squared loss is the expansion's."""
        from scipy.linalg import solve_triangular

        K, root, working_set = self.n_outputs, factored.root, self.working_set
        neg_gradient = expansion.neg_gradient[K:] - factored.coupling @ expansion.neg_gradient[:K]
        y = expansion.position[K:] @ root + solve_triangular(root, neg_gradient, lower=True)
        size = len(y)
        loss = SquaredLoss(y[None] * np.sqrt(size), np.full(size, 1 / size))
        columns = DenseColumns(np.ascontiguousarray(root * np.sqrt(size)))
        kernel = ProximalNewton(loss, None, np.zeros(1), False, jumps)
        products = columns.kernel(1, np.arange(size), np.zeros(size, np.intp))
        kernel.bind(products, working_set.layout.starts, working_set.table, NONE)
        return kernel

    def completed(self, expansion: Expansion, factored: Factored, coef: Floats) -> Floats:
        """The position of these coefficients, with the expansion's best intercepts for them."""
        K = self.n_outputs
        step = factored.inverse @ expansion.neg_gradient[:K]
        step -= (coef - expansion.position[K:]) @ factored.coupling
        return np.concatenate([expansion.position[:K] + step, coef])
