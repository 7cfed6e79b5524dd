"""The greedy critical path for q < 1: a segment from each step of matching pursuit."""

import numpy as np

from sparsepen._results.critical import CriticalPath
from sparsepen._solvers.greedy.critical.continuation import BranchPointError, Kind, trace
from sparsepen._solvers.greedy.critical.curves import Row, TracedCurve
from sparsepen._solvers.greedy.critical.segment import Departure, LostCurveError, Segment
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.walk import Pursuit
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

FOLDED = "c turns back"
STRAYED = "the segment ends at another least-squares fit"
BRANCHED = "the segment meets a branch point"
STALLED = "the segment could not be followed"


class GreedyPath:
    """Collects the rows of the path, and marks the special ones."""

    def __init__(self, problem: SubsetProblem, q: float, strict: bool) -> None:
        self.design, self.q, self.strict = problem.design, q, strict
        self.pursuit = Pursuit(problem)
        self.restriction, block = self.pursuit.solve()
        self.fits = self.restriction.clean(block)
        self.curve = TracedCurve(q, self.restriction)
        self.rows: list[Row] = []
        self.marks: dict[str, list] = {
            name: [] for name in ("breakpoints", "folds", "peaks", "gaps", "gap_reasons")
        }

    def build(self) -> CriticalPath:
        """Trace every segment."""
        fits, reason, event, stalls = self.fits, self.pursuit.stop_reason, None, 0
        for k, step in enumerate(self.pursuit.steps):
            self.rows.append(self._least_squares_row(fits[k], step.level))
            self._mark("breakpoints")
            if step.mover < 0:
                break
            held = np.flatnonzero(fits[k])
            columns = np.append(held, self.restriction.features.searchsorted(step.mover))
            departure = Departure(columns, fits[k, held], step.sign * step.level)
            event = self._follow(departure, fits[k + 1], is_joined=event is None)
            stalls += event == STALLED
            if event and self.strict:
                reason = event
                break
            if event:
                self._mark("gaps")
                self.marks["gap_reasons"].append(event)
        if stalls:
            warn(
                f"{counted(stalls, 'segment')} of the critical path could not be followed "
                "to the end, "
                "because columns of X are nearly collinear or q is too near 0 or 1; the points "
                "that were found are returned"
            )
        return self.curve.result(self.rows, reason, **self.marks)

    def _follow(self, departure: Departure, goal: Floats, is_joined: bool) -> str | None:
        """Add a segment's rows, short of the goal. Say what kept it from there, if anything."""
        try:
            segment = Segment(self.q, self.restriction.gram, departure)
            if is_joined and segment.c_slope(segment.start) < 0:
                self._mark("folds")
                if self.strict:
                    return FOLDED
            for stride in trace(segment):
                self.curve.arcs[len(self.rows) - 1] = departure, stride
                if stride.kind is Kind.END:
                    break
                self.rows.append(self.curve.row(segment, departure, stride.after, stride.kind))
                if stride.kind is Kind.PEAK:
                    self._mark("peaks")
                elif stride.kind is Kind.FOLD:
                    self._mark("folds")
                    if self.strict:
                        return FOLDED
        except BranchPointError:
            return BRANCHED
        except LostCurveError:
            return STALLED
        end = np.zeros(len(goal))
        end[departure.columns] = segment.coef(stride.after)
        # A support has only one least-squares fit.
        if np.array_equal(end != 0, goal != 0):
            return None
        self.rows.append(self._least_squares_row(end))
        return STRAYED

    def _least_squares_row(self, coef: Floats, level: float | None = None) -> Row:
        """Describe a point with lambda = 0, at which the largest gradient has the size `level`.

        Shrinking the fit frees some of c at a loss of order c**2, and a new feature turns that
        into a gain of order c**(1 / q). So whether this is a minimum depends on q's side of 1/2.
        """
        held, restriction = np.flatnonzero(coef), self.restriction
        if level == 0 or len(held) == 0 or self.q != 0.5:
            return Row(coef, 0.0, level == 0 or len(held) == 0 or self.q < 0.5, level == 0)
        if level is None:
            neg_gradients = self.design.neg_gradients(restriction.features[held], coef[held])
            level = float(np.abs(neg_gradients).max())
        lengths = restriction.lengths[held]
        normal = np.sign(coef[held]) / np.sqrt(np.abs(coef[held])) / lengths
        correlation = restriction.gram[np.ix_(held, held)] / lengths / lengths[:, None]
        sensitivity = float(normal @ np.linalg.solve(correlation, normal))
        return Row(coef, 0.0, level * sensitivity < 2, False)

    def _mark(self, name: str) -> None:
        self.marks[name].append(len(self.rows) - 1)
