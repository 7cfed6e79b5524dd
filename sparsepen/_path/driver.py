"""The loop down the ladder: solve a batch on the working set, check it, accept or extend."""

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._interrupt import checkpoint
from sparsepen._path.intake import RESERVE, exchange, strongest
from sparsepen._path.ladder import STRENGTH
from sparsepen._path.lane import Lane
from sparsepen._path.options import Options
from sparsepen._path.screening import Probes, Verdict, first_pressure, screen
from sparsepen._path.solutions import VIOLATION, Solutions
from sparsepen._path.track import NO_LIMITS, Attempt, Limits, Track
from sparsepen._path.working_set import NONE, WorkingSet
from sparsepen._progress import ProgressBar
from sparsepen._typing import Floats, Indices

LEAD = 32  # the most rungs that any track may be ahead of the last one recorded by all
WATCHED_LEAD = 4  # the same where no pass is needed, but the path may end or shows its progress
ALLOWANCE = 192  # solutions that share a pass, besides the tracks' batches
LEAST_SHARE = 4  # of those, for one track
# A feature whose pressure is within these may join before it has to.
NEAREST, FURTHEST = 0.85, 0.5


class Driver:
    """Takes one or more tracks down the ladder over a shared working set."""

    def __init__(
        self, working_set: WorkingSet, tracks: list[Track], options: Options, limits: Limits
    ) -> None:
        self.working_set, self.tracks, self.options = working_set, tracks, options
        self.strengths, self.limits = tracks[0].rungs.table[:, STRENGTH], limits
        self.done = 0

    def run(self, scores: Floats) -> None:
        """Solve at every rung, given each feature's score at the top of the path."""
        if not self.working_set.is_complete:
            self._seed(scores)
        with ProgressBar("lambdas", len(self.strengths), self.options.progress) as bar:
            while self.tracks:
                checkpoint()
                self._advance()
                bar.update(self.done)

    @property
    def lanes(self) -> list[Lane]:
        """Each lane that is still in use, once."""
        return list(dict.fromkeys(lane for track in self.tracks for lane in track.lanes))

    def _seed(self, scores: Floats) -> None:
        working_set, track = self.working_set, self.tracks[0]
        if self.options.l1_ratio == 0:
            self._admit(np.flatnonzero(working_set.outside))
            return
        rung = track.rungs.table[track.batch(self._horizon())[-1]]
        pressure = first_pressure(working_set.features, scores, track.penalty, rung)
        self._admit(strongest(np.flatnonzero(working_set.outside), pressure, RESERVE))

    def _horizon(self) -> int:
        """The first rung that is out of bounds for now."""
        total = len(self.strengths)
        if self.working_set.is_complete:
            watched = self.options.progress or self.limits != NO_LIMITS
            return min(self.done + WATCHED_LEAD, total) if watched else total
        if self.strengths[-1] == 0 and self.done < total - 1:
            total -= 1  # lambda = 0 shares no scale with the others
        return min(self.done + LEAD, total)

    def _advance(self) -> None:
        horizon, allowance = self._horizon(), max(ALLOWANCE // len(self.tracks), LEAST_SHARE)
        tried = [(track, track.attempt(horizon, allowance)) for track in self.tracks]
        attempts = {track: attempt for track, attempt in tried if attempt is not None}
        verdict = self._check(attempts) if attempts and not self.working_set.is_complete else None
        first = 0
        for track, attempt in tried:
            count = 0 if attempt is None else len(attempt.rungs)
            holds = np.ones(count, bool)
            if verdict is not None and attempt is not None:
                own, inside = slice(first, first + count), attempt.solutions.report[:, VIOLATION]
                np.maximum(inside, verdict.violation[own], out=inside)
                holds = verdict.holds[own]
            track.review(attempt, holds, self.limits)
            first += count
        live = [track for track in self.tracks if track.stop_reason is None]
        furthest = max(track.done for track in self.tracks)
        self.done = min((track.done for track in live), default=furthest)
        self.tracks = [track for track in live if track.done < len(self.strengths)]
        if verdict is not None and self.tracks:
            self._renew(verdict, list(attempts.values()))

    def _check(self, attempts: dict[Track, Attempt]) -> Verdict:
        """Screen the attempts' solutions against the outside features."""
        working_set, design = self.working_set, self.working_set.design
        assert isinstance(design, RowDesign)
        solutions, rungs, chained = zip(*attempts.values(), strict=True)
        probes = Probes(
            [track.penalty for track in attempts],
            np.arange(len(attempts)).repeat([len(own) for own in rungs]),
            np.concatenate([track.rungs.table[own.rungs] for track, own in attempts.items()]),
            np.concatenate(chained),
            self.tracks[0].lane.residuals(Solutions.stack(solutions)),
        )
        return screen(design, working_set.features, working_set.outside, probes, self.options.tol)

    def _renew(self, verdict: Verdict, attempts: list[Attempt]) -> None:
        """Bring in the features under most pressure, in place of those under least."""
        working_set, horizon = self.working_set, self._horizon()
        in_use = np.isin(working_set.members, working_set.features.unpenalised())
        for attempt in attempts:
            in_use |= attempt.solutions.coef.any(axis=0)
        for lane in self.lanes:
            in_use |= lane.position().coef[0] != 0
        for track in self.tracks:
            for values in track.held():
                in_use[: len(values)] |= values != 0
        # Pressure grows by about as much as lambda falls before the next check.
        last = max(attempt.rungs.max() for attempt in attempts)
        furthest = max(max(track.batch(horizon), default=0) for track in self.tracks)
        checked, ahead = self.strengths[[last, furthest]]
        near = min(max(ahead / checked, FURTHEST), NEAREST) if checked else NEAREST
        newcomers, idle = exchange(working_set, verdict, in_use, near)
        if len(newcomers):
            sizes = (np.count_nonzero(attempt.solutions.coef[-1]) for attempt in attempts)
            self._admit(newcomers, idle, int(max(sizes)))

    def _admit(self, newcomers: Indices, idle: Indices = NONE, support: int | None = None) -> None:
        reused = self.working_set.admit(newcomers, idle, support)
        for lane in self.lanes:
            lane.follow(reused)
