"""Where to descend from next: the most promising moves from a solution, among all features."""

import numpy as np

from sparsepen._kernels.layouts import INTERCEPT, RIDGE, STRENGTH
from sparsepen._kernels.penalties import maps
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.curvature import weighted_gram
from sparsepen._solvers.swap.descent import Descender, Point
from sparsepen._solvers.swap.gram_rows import GramRows
from sparsepen._solvers.swap.moves import (
    COST,
    LOWER,
    UPPER,
    Moves,
    Quadratic,
    free_terms,
    score_moves,
)
from sparsepen._solvers.working_set.blocks import strongest
from sparsepen._utils.typing import Floats, Indices

# Of a larger support, this many of the smallest coefficients move, and the rest wait for descent.
MOST_MEMBERS = 64
N_ADDS, N_DROPS, N_SWAPS = 2, 2, 4  # the moves that are followed by a descent
# Where the curvature varies, it is found for the members, their best swaps and this many adds.
SHORTLIST = 32


class Proposer:
    """Scores moves on the loss's quadratic model, which for least squares is the loss."""

    def __init__(self, descender: Descender, is_quadratic: bool) -> None:
        self.descender, self.is_quadratic = descender, is_quadratic
        parameters = descender.working_set.parameters
        self.design, self.eligible = parameters.blocks.design, parameters.eligible
        self.gram, self.terms = GramRows(self.design), free_terms(parameters.eligible)
        self.is_uniform = parameters.factor is None
        self.factor = np.ones(len(self.eligible))
        if parameters.factor is not None:
            self.factor[self.eligible] = parameters.factor[self.eligible]
        if parameters.bounds is not None:
            self.terms[LOWER], self.terms[UPPER] = parameters.bounds

    def propose(self, point: Point, penalty: Penalty, grid_point: Floats) -> list[Point]:
        """The best few moves of each kind, with the support refitted."""
        sizes = np.abs(point.coef) * self.design.lengths[point.features]
        count = min(MOST_MEMBERS, self.gram.capacity // 2)
        moving = np.sort(strongest(np.arange(len(sizes)), -sizes, count))
        members, report = point.features[moving], point.report
        self._set_costs(point, penalty, grid_point)
        if self.is_quadratic:
            pool, means = np.arange(len(self.eligible)), None
            moves = self._score(self._least_squares(point, moving), slice(None), grid_point, N_ADDS)
        else:
            pool, model, means = self._local_model(point, moving, grid_point)
            moves = self._score(model, pool, grid_point, N_ADDS)
        # A drop's entrant has a coefficient of 0, so any feature can stand there.
        features = np.empty(moves.coef.shape, np.intp)
        features[:, :-1], features[:, -1] = members, pool[moves.entering]
        coef = moves.coef.clip(self.terms[LOWER, features], self.terms[UPPER, features])
        objectives = moves.changes + self.penalty_values(features, coef, penalty, grid_point)
        starts = []
        for m in _best_of_each_kind(moves, objectives):
            own, values = np.append(point.features, features[m, -1]), np.append(point.coef, 0.0)
            values[moving], values[-1] = coef[m, :-1], coef[m, -1]
            if means is not None:  # the intercept is refitted too
                report = point.report.copy()
                steps = coef[m] - np.append(point.coef[moving], 0.0)
                report[INTERCEPT] -= means[pool.searchsorted(features[m])] @ steps
            starts.append(Point(own[values != 0], values[values != 0], report))
        return starts

    def penalty_values(
        self, features: Indices, coef: Floats, penalty: Penalty, grid_point: Floats
    ) -> Floats:
        """The penalty, without the ridge term, of each row of coefficients."""
        values, strengths = np.empty(coef.size), grid_point[STRENGTH] * self.factor[features]
        maps.value(penalty._code, np.abs(coef).ravel(), strengths.ravel(), values)
        return values.reshape(coef.shape).sum(axis=-1)

    def refit(self, subset: Indices, report: Floats) -> Point:
        """Least squares on some features, cut back to the bounds."""
        block = self.gram[subset].take(subset, axis=1)
        coef = np.linalg.lstsq(block, self.design.xty[subset], rcond=1e-15)[0]
        return Point(subset, coef.clip(*self.terms[LOWER:, subset]), report)

    def _set_costs(self, point: Point, penalty: Penalty, grid_point: Floats) -> None:
        """Rank entering features by what a typical coefficient would cost each of them."""
        costs = self.terms[COST]
        costs[:] = np.where(self.eligible, 0, np.inf)
        if not self.is_uniform:
            size = np.median(np.abs(point.coef)) if len(point.coef) else grid_point[STRENGTH]
            costs += penalty.value(size, grid_point[STRENGTH] * self.factor)
        costs[point.features] = np.inf

    def _score(
        self, model: Quadratic, pool: Indices | slice, grid_point: Floats, n_adds: int
    ) -> Moves:
        """`score_moves` for the loss plus the ridge term."""
        if grid_point[RIDGE]:
            ridge, neg_gradient = grid_point[RIDGE] * self.factor[pool], model.neg_gradient.copy()
            neg_gradient[model.members] -= ridge[model.members] * model.coef
            model = model._replace(diagonal=model.diagonal + ridge, neg_gradient=neg_gradient)
        return score_moves(model, np.ascontiguousarray(self.terms[:, pool]), n_adds)

    def _least_squares(self, point: Point, moving: Indices) -> Quadratic:
        design, members = self.design, point.features[moving]
        rows = self.gram[members]
        if len(members) == len(point.features):
            neg_gradient = design.xty - point.coef @ rows
        else:
            neg_gradient = design.neg_gradients(point.features, point.coef)
        return Quadratic(members, point.coef[moving], rows, design.norms, neg_gradient)

    def _local_model(
        self, point: Point, moving: Indices, grid_point: Floats
    ) -> tuple[Indices, Quadratic, Floats | None]:
        """A shortlist of features, the model on it, and the means that the intercept takes up.

        The true curvature of all features would cost a pass over X for each member. So they are
        first scored as if every row had the mean curvature, for which the rows can be kept.
        """
        design, solver = self.design, self.descender.solver
        members, coef = point.features[moving], point.coef[moving]
        solution = self.descender.on_working_set([point])
        neg_gradient, (curvatures,) = solver.gradients(solution), solver.curvatures(solution)
        (pool,) = self.eligible.nonzero()
        if len(pool) > 2 * (len(members) + SHORTLIST):
            mean = curvatures.sum()
            rows, diagonal = mean * self.gram[members], mean * design.norms
            rough = Quadratic(members, coef, rows, diagonal, neg_gradient)
            entering = self._score(rough, slice(None), grid_point, SHORTLIST).entering
            pool = np.union1d(members, entering[entering >= 0])
        if len(pool) == 0:  # no gradient at the null model
            pool = self.eligible.nonzero()[0][:1]
        hessian, means = weighted_gram(design.columns(pool), curvatures, design.fit_intercept)
        places = pool.searchsorted(members)
        model = Quadratic(
            places, coef, hessian[places], hessian.diagonal().copy(), neg_gradient[pool]
        )
        return pool, model, means if solver.fits_intercept else None


def _best_of_each_kind(moves: Moves, objectives: Floats) -> list[int]:
    order = objectives.argsort(kind="stable")
    is_add, is_drop = moves.leaving[order] < 0, moves.entering[order] < 0
    kinds = (is_add, N_ADDS), (is_drop, N_DROPS), (~(is_add | is_drop), N_SWAPS)
    return [m for is_kind, count in kinds for m in order[is_kind][:count].tolist()]
