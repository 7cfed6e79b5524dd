"""What a critical path keeps in order to solve for the points between its rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sparsepen._results.critical import CriticalPath, Quantity
from sparsepen._solvers.greedy.critical.continuation import Kind, Stride, locate
from sparsepen._solvers.greedy.critical.segment import Departure, LostCurveError, Node, Segment
from sparsepen._solvers.greedy.restriction import Restriction
from sparsepen._utils.typing import Floats, Indices


class Row(NamedTuple):
    """A critical point, with a coefficient for each feature of the restricted problem."""

    coef: Floats
    lam: float
    constrained_minimum: bool = True
    penalized_minimum: bool = True


@dataclass
class Curve:
    """The part that is common to every q."""

    q: float
    problem: Restriction

    def result(self, rows: list[Row], stop_reason: str | None = None, **marks: Any) -> CriticalPath:
        """Check some points and put them on the scale of X."""
        block, lambdas, constrained, penalized = (
            np.array(part) for part in zip(*rows, strict=True)
        )
        if self.q == 1:
            powers, slopes = np.abs(block), np.sign(block)
        else:
            powers = np.abs(block) ** self.q
            slopes = np.divide(powers, block, out=np.zeros_like(block), where=block != 0)
        indices: dict[str, Any] = {
            name: np.array(marks.get(name, []), np.intp)
            for name in ("breakpoints", "folds", "peaks", "gaps")
        }
        return CriticalPath(
            q=self.q,
            c=powers.sum(axis=1) / self.q,
            lambdas=lambdas,
            constrained_minimum=constrained,
            penalized_minimum=penalized,
            gap_reasons=tuple(marks.get("gap_reasons", ())),
            stop_reason=stop_reason,
            _curve=self,
            **indices,
            **self.problem.describe(block, lambdas[:, None] * slopes),
        )

    def solve(
        self, path: CriticalPath, rows: Indices, quantity: Quantity, value: float
    ) -> CriticalPath:
        return self.result([self._between(path, row, quantity, value) for row in rows])

    def _between(self, path: CriticalPath, row: int, quantity: Quantity, value: float) -> Row:
        """At q = 1 the path is straight between rows, and so are c and lambda."""
        first, last = (path.c if quantity == "c" else path.lambdas)[row : row + 2]
        shares = np.array([last - value, value - first]) / (last - first)
        ends = np.array([path[k].coef[self.problem.features] for k in (row, row + 1)])
        return Row(shares @ ends / self.problem.gain, shares @ path.lambdas[row : row + 2])


@dataclass
class TracedCurve(Curve):
    """A curve for q < 1, which knows the arc that leads on from each row."""

    arcs: dict[int, tuple[Departure, Stride]] = field(default_factory=dict)

    def row(self, segment: Segment, departure: Departure, node: Node, kind: Kind) -> Row:
        """Describe a point with lambda > 0. Where a Hessian is singular, it is no minimum."""
        coef = np.zeros(len(self.problem.features))
        coef[departure.columns] = segment.coef(node)
        constrained, penalized = segment.minimality(node)
        constrained &= kind is not Kind.FOLD
        return Row(coef, segment.lam(node), constrained, penalized and kind is Kind.PLAIN)

    def _between(self, path: CriticalPath, row: int, quantity: Quantity, value: float) -> Row:
        departure, stride = self.arcs[row]
        segment = Segment(self.q, self.problem.gram, departure)
        measure = segment.c if quantity == "c" else segment.lam
        try:
            node = locate(segment, stride, lambda node: measure(node) / value - 1)
        except LostCurveError:
            raise ArithmeticError(
                f"the point with {quantity} = {value:g} between rows {row} and {row + 1} could not "
                "be solved for, because columns of X are nearly collinear or q is too near 0 or 1"
            ) from None
        if node.x[-1] > 0:
            return self.row(segment, departure, node, Kind.PLAIN)
        # The point is closer to a breakpoint than floating point can express.
        k = row + (node is stride.after)
        coef = path[k].coef[self.problem.features] / self.problem.gain
        return Row(coef, 0.0, path.constrained_minimum[k], path.penalized_minimum[k])
