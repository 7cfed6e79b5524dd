"""Where along a path the objective is locally convex.

A solution counts as such if the loss's Hessian, plus the ridge term and less the penalty's greatest
concavity, is positive definite on the features that are nonzero there or at the next grid point.
The objective then has one minimum on those features, whatever pieces of the penalty they are on
(for a loss whose curvature varies, one near the solution).

Most of a path is settled by one updated Cholesky factor, which stops at its first bad pivot. Where
the matrix changes with lambda, a stretch of the grid is judged by the least and the greatest that
it is there, and is halved only if those two disagree.
"""

from collections.abc import Callable

import numpy as np

from sparsepen._data.matrices.tiling import spans
from sparsepen._kernels.layouts import INTERCEPT, RIDGE, STRENGTH
from sparsepen._kernels.subsets.definite import judge_pairs
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.curvature import weighted_gram
from sparsepen._solvers.path.state import PathState
from sparsepen._utils.typing import Floats, Indices, Mask

# A Hessian is formed on a few features first, since any indefinite part of it settles the matter.
FIRST_WIDTH, GROWTH = 32, 3
MOST_WIDTH = 4096  # 128 MB. A larger model is not vouched for.
HELD_CURVATURES = 2**22  # values, for a stretch of the grid

Shifts = Callable[[Indices], Floats]  # what is added to some features' diagonal


def find_locally_convex(state: PathState) -> Mask | None:
    """The verdict at each solved grid point, or None where this cannot be told."""
    is_convex, solver = state.points.table[: state.done, STRENGTH] == 0, state.solver
    if state.penalty._is_lasso or is_convex.all():
        return np.ones(state.done, bool)
    has_row_curvatures = solver.datafit.sums_over_rows and isinstance(solver, CompiledSolver)
    blocks = solver.working_set.blocks
    is_separable = blocks.are_scalar and not blocks.are_pooled and state.penalty._is_compiled
    if not (has_row_curvatures and is_separable and solver.design.has_columns):
        return None
    (concave,) = (~is_convex).nonzero()
    is_convex[concave] = Diagnosis(state).judge(concave)
    return is_convex


class Diagnosis:
    """The tests for one path. `chosen` are always rising grid points."""

    def __init__(self, state: PathState) -> None:
        self.state, self.rows, solver = state, state.stacked_rows(), state.solver
        self.working_set = solver.working_set
        self.design = solver.design
        self.datafit = solver.datafit
        self.known_gram = solver.known_gram

    def judge(self, chosen: Indices) -> Mask:
        """Whether each is locally convex."""
        if self.datafit.loss._has_constant_curvature:
            return self._bracket(chosen, None)
        verdict = ~self._fails_alone(chosen)
        (open_,) = verdict.nonzero()
        for part in spans(len(open_), max(HELD_CURVATURES // len(self.design.weights), 1)):
            if len(own := chosen[open_[part]]):
                verdict[open_[part]] = self._bracket(own, self._curvatures(own))
        return verdict

    def _shifts(self, features: Indices, k: int) -> Floats:
        point, factor = self.state.points.table[k], self.working_set.parameters.factor
        own = np.ones(len(features)) if factor is None else factor[features]
        return point[RIDGE] * own - self.state.penalty._greatest_concavity(point[STRENGTH] * own)

    def _fails_alone(self, chosen: Indices) -> Mask:
        """Where some one feature is concave even at the loss's greatest curvature."""
        rows, last = self.rows, self.state.done - 1
        most = self.datafit.loss._greatest_curvature * self.design.norms[rows.features]
        shifts = np.maximum(*(self._shifts(rows.features, k) for k in chosen[[0, -1]]))
        has_one = rows.where(most <= -shifts).counts > 0
        return has_one[chosen] | has_one[np.minimum(chosen + 1, last)]

    def _curvatures(self, chosen: Indices) -> Floats:
        model, (features, coef) = self.datafit.model(self.design), self.rows.take(chosen).compact()
        intercepts = np.concatenate(self.state.reports)[chosen, INTERCEPT:] - model.origin
        eta = intercepts + np.zeros(len(self.design.weights))
        if len(features):
            eta += self.design.columns(features).combine(coef)
        if model.offset is not None:
            eta += model.offset
        bounds = model.kernel.at(eta[:, None])[2].reshape(eta.shape)
        return self.datafit.loss._exact_curvatures(bounds, self.design.weights)

    def _bracket(self, chosen: Indices, curvatures: Floats | None) -> Mask:
        """`judge`, given each one's curvature by row unless that is constant."""
        first, last = chosen[0], chosen[-1]
        is_fixed = self.state.points.table[first, RIDGE] == 0 and curvatures is None
        if first == last or (is_fixed and not self.state.penalty._concavity_scales):
            own = None if curvatures is None else curvatures[0]
            return self._is_definite(chosen, own, lambda features: self._shifts(features, first))

        def at_extreme(extreme: np.ufunc, among: Indices) -> Mask:
            def shifts(features: Indices) -> Floats:  # they are linear in lambda
                return extreme(self._shifts(features, first), self._shifts(features, last))

            own = None if curvatures is None else extreme.reduce(curvatures[among])
            return self._is_definite(chosen[among], own, shifts)

        verdict = at_extreme(np.minimum, np.arange(len(chosen)))
        (open_,) = (~verdict).nonzero()
        if len(open_):
            open_ = open_[at_extreme(np.maximum, open_)]
        for half in np.array_split(open_, 2):
            if len(half):
                own = None if curvatures is None else curvatures[half]
                verdict[half] = self._bracket(chosen[half], own)
        return verdict

    def _is_definite(self, chosen: Indices, curvatures: Floats | None, shifts: Shifts) -> Mask:
        """The test with one matrix for all."""
        if self.state.points.table[chosen[0], RIDGE] > 0 and (shifts(self.rows.features) > 0).all():
            return np.ones(len(chosen), bool)  # the ridge term outweighs the concavity
        verdict, open_ = np.zeros(len(chosen), bool), np.arange(len(chosen))
        features, matrix, width = self.working_set.members, self.known_gram, FIRST_WIDTH
        while len(open_):
            if matrix is None:
                features = self._first_features(chosen[open_], width)
                matrix = self._hessian(features, curvatures)
            place = np.full(self.design.n_features, -1)
            place[features] = np.arange(len(features))
            places, starts = place[self.rows.features], self.rows.starts
            fails, is_whole = judge_pairs(matrix, shifts(features), places, starts, chosen[open_])
            verdict[open_], is_settled = is_whole & ~fails, is_whole | fails
            if matrix is not self.known_gram:
                if width == MOST_WIDTH and not is_settled.any():
                    break
                width = min(GROWTH * width, MOST_WIDTH)
            open_, matrix = open_[~is_settled], None
        return verdict

    def _first_features(self, chosen: Indices, count: int) -> Indices:
        """The features that these grid points involve, up to `count` in order of appearance."""
        pairs = np.union1d(chosen, np.minimum(chosen + 1, self.state.done - 1))
        features, firsts = np.unique(self.rows.take(pairs).features, return_index=True)
        return np.sort(features[firsts.argsort()[:count]])

    def _hessian(self, features: Indices, curvatures: Floats | None) -> Floats:
        design = self.design
        if len(features) == 0:
            return np.empty((0, 0))
        if curvatures is None:
            return np.ascontiguousarray(design.gram(features, features))
        return weighted_gram(design.columns(features), curvatures, design.fit_intercept)[0]
