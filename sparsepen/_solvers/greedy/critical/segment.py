"""The equations of one segment of the curve, in a form that is regular where a feature enters.

With fixed signs and u = |b|^(1 - q), the first-order condition is ``u g + lam sign = 0``, where g
is the loss's gradient. Here each u is measured against a typical value, and so is lambda, which
leaves the unit-free system ``v * gradient(v) + level = 0``. A point x is v followed by the level.
"""

from typing import NamedTuple

import numpy as np

from sparsepen._utils.typing import Floats, Indices, Mask

MAX_NEWTON_STEPS = 8
# Newton's method squares this relative step, which is the last that it takes.
LAST_STEP = 1e-6
# Derivatives that have no finite, nonzero limit at v = 0 are taken here instead.
NEAR_ZERO = 1e-12
# How much the quantities that stay nonzero may change between an end and the nearest point.
END_ZONE = 0.15
MAX_LOG_COEF = 100  # of a coefficient over its typical value: products of more would overflow
LAMBDA_WEIGHT = 3  # in the metric, so that lambda's rise and fall takes several steps
SHORT_STEP = 0.5  # the relative change in b up to which a Newton step is taken in b


class LostCurveError(ArithmeticError):
    """Newton's method did not converge to a point with the segment's signs."""


class Departure(NamedTuple):
    """Where a segment starts: a least-squares fit, and the feature that enters."""

    columns: Indices  # of the Gram matrix, with the entering feature last
    coef: Floats  # of the others, none of them 0
    neg_gradient: float  # of the entering feature


class Node(NamedTuple):
    """A point of a segment."""

    x: Floats
    tangent: Floats  # points away from the start


class Segment:
    """The critical points that have one support and one set of signs."""

    def __init__(self, q: float, gram: Floats, departure: Departure) -> None:
        columns, coef, neg_gradient = departure
        self.q, self.power = q, 1 / (1 - q)
        gram = gram[np.ix_(columns, columns)]
        self.lengths = np.sqrt(gram.diagonal())
        self.correlation = gram / self.lengths / self.lengths[:, None]
        inverse_diagonal = np.linalg.inv(self.correlation).diagonal() / gram.diagonal()
        self.unit = np.append(coef, neg_gradient * inverse_diagonal[-1])
        size = np.abs(self.unit)
        self.unit_powers = size**q
        # About the lambda at which the first coefficient would be driven to 0.
        self.lambda_unit = (size / inverse_diagonal * (size / self.unit_powers)).min()
        rows = self.unit / self.unit_powers / self.lambda_unit
        self.matrix = rows[:, None] * gram * self.unit
        self.origin = np.append(np.ones(len(coef)), 0.0)
        self.first_gradient = (self.origin - 1) * (rows[-1] * neg_gradient)
        self.orientation = 1.0
        self.start = self._end(self.origin)
        if self.start.tangent[-1] < 0:
            self.orientation, self.start = -1.0, Node(self.start.x, -self.start.tangent)

    def coef(self, node: Node) -> Floats:
        """The coefficients of the departure's columns."""
        return self.unit * node.x[:-1] ** self.power

    def lam(self, node: Node) -> float:
        """The Lagrange multiplier."""
        return float(self.lambda_unit * node.x[-1])

    def c(self, node: Node) -> float:
        """The constraint's value."""
        return float(self.unit_powers @ node.x[:-1] ** (self.power * self.q)) / self.q

    def c_slope(self, node: Node) -> float:
        """A positive multiple of c's derivative along the curve."""
        v = np.maximum(node.x[:-1], NEAR_ZERO)
        return float((self.unit_powers * v ** (self.power * self.q - 1)) @ node.tangent[:-1])

    def metric(self, x: Floats) -> Floats:
        """Weights under which a short step changes little in u, in b or in lambda."""
        scale = np.maximum(x, 1)
        weights = 1 / scale
        weights[:-1] *= 1 + self.power * (x[:-1] / scale[:-1]) ** (self.power - 1)
        weights[-1] *= LAMBDA_WEIGHT
        return weights

    def correct(self, guess: Floats, axis: int) -> Node:
        """Solve the equations by Newton's method, holding one coordinate fixed."""
        x, free = guess.copy(), np.arange(len(guess)) != axis % len(guess)
        for _ in range(MAX_NEWTON_STEPS):
            # Beyond this range a sign has changed, or a power would overflow.
            if not (x.min() > 0 and np.log(x[:-1].max()) * self.power < MAX_LOG_COEF):
                break
            errors, jacobian = self._linearise(x)
            square = jacobian[:, free]
            step, slope = _solve(square, np.array([errors, jacobian[:, axis]]).T).T
            change = np.zeros(len(x))
            change[free] = -step / x[free]
            x *= self._growth(change)
            if np.abs(change).max() <= LAST_STEP / self.power:
                return Node(x, self._tangent(square, slope, free))
        raise LostCurveError

    def between(self, before: Node, after: Node, axis: int, value: float) -> Node:
        """The point between two neighbours at which a monotone coordinate has this value."""
        low, high = before.x[axis], after.x[axis]
        if value in (low, high):
            return before if value == low else after
        guess = (high - value) / (high - low) * before.x + (value - low) / (high - low) * after.x
        guess[axis] = value
        # The tangent lags one Newton step behind the point, and folds are located by it.
        return self.correct(self.correct(guess, axis).x, axis)

    def land(self, kept: Mask) -> Node:
        """The end at which lambda is 0 and only some features remain: their least-squares fit."""
        shares = np.zeros(len(kept))
        right = self.first_gradient - self.matrix[:, ~kept] @ self.origin[~kept]
        shares[kept] = self.origin[kept] - _solve(self.matrix[np.ix_(kept, kept)], right[kept])
        if not (shares[kept] > 0).all():
            raise LostCurveError
        return self._end(shares ** (1 - self.q))

    def adjoins(self, end: Node, node: Node) -> bool:
        """Whether a point is so near an end that the curve between them is nearly straight."""
        v_end, v = end.x[:-1], node.x[:-1]
        at_end = np.where(v_end > 0, v_end**self.power, -self._gradient(v_end))
        nearby = np.where(v_end > 0, v**self.power, -self._gradient(v))
        return bool((np.abs(nearby - at_end) <= END_ZONE * at_end).all())

    def minimality(self, node: Node) -> tuple[bool, bool]:
        """Whether a point with lambda > 0 is a strict constrained, and penalised, minimum."""
        v = node.x[:-1]
        # The Hessian is scaled so that the loss's and the penalty's curvatures sum to 1.
        curvature = self.matrix.diagonal() * v ** (self.power + 1)
        share = curvature / (curvature + node.x[-1] * (1 - self.q))
        scale = np.sqrt(share)
        hessian = scale[:, None] * self.correlation * scale - np.diag(1 - share)
        if _is_positive(hessian):
            return True, True
        normal = scale * self.unit_powers / (self.unit * self.lengths * v)
        if not normal.any():  # the only coefficient has underflowed
            return True, False
        normal /= np.abs(normal).max()
        across = np.outer(normal, normal / (normal @ normal))
        along = np.eye(len(v)) - across
        return _is_positive(along @ hessian @ along + across), False

    def _growth(self, change: Floats) -> Floats:
        """The factors for a relative step in x. A short one is straight in b, as the loss is."""
        growth, in_b = 1 + change, self.power * change[:-1]
        short = np.flatnonzero(np.abs(in_b) < SHORT_STEP)
        growth[short] = np.exp(np.log1p(in_b[short]) / self.power)
        return growth

    def _gradient(self, v: Floats) -> Floats:
        return self.first_gradient + self.matrix @ (v**self.power - self.origin)

    def _linearise(self, x: Floats) -> tuple[Floats, Floats]:
        v, k = x[:-1], len(x) - 1
        gradient, jacobian = self._gradient(v), np.ones((k, k + 1))
        rates = self.power * np.where(v > 0, v, NEAR_ZERO) ** (self.power - 1)
        np.multiply(v[:, None] * self.matrix, rates, out=jacobian[:, :k])
        # On the curve these are equal. Off it, correlated columns make the gradient wild.
        jacobian.ravel()[:: k + 2] += -x[-1] / v if x[-1] else gradient
        return v * gradient + x[-1], jacobian

    def _end(self, v: Floats) -> Node:
        x = np.append(v, 0.0)
        jacobian = self._linearise(x)[1]
        square, free = jacobian[:, :-1], np.arange(len(x)) < len(v)
        return Node(x, self._tangent(square, _solve(square, jacobian[:, -1]), free))

    def _tangent(self, square: Floats, slope: Floats, free: Mask) -> Floats:
        """The null vector of the Jacobian, oriented by its determinant.

        That orientation is constant along a curve, so a jump to a neighbouring one reverses it.
        """
        tangent = np.ones(len(free))
        tangent[free] = -slope
        return tangent * (self.orientation * np.linalg.slogdet(square)[0] * (-1) ** free.argmin())


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, right), np.float64)
    except np.linalg.LinAlgError as error:
        raise LostCurveError from error


def _is_positive(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
