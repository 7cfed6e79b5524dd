"""The loop down the ladder: solve a batch on the working set, check it, accept or extend."""

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._interrupt import checkpoint
from sparsepen._kernels.products import N_LANES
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

BATCH = N_LANES  # lambdas that share a pass over X
# A failed check wastes about half a batch. So a batch is cut to about this many slots in all its
# solutions, each of which also has an overhead worth OVERHEAD slots.
BATCH_WORK, OVERHEAD = 150_000, 1000
# One solution is costly beside a pass if its support's Gram rows, this many times, outweigh X.
COSTLY = 100
# A feature whose pressure is within these may join before it has to.
NEAREST, FURTHEST = 0.8, 0.5


class Driver:
    """Takes one or more tracks down the ladder over a shared working set."""

    def __init__(
        self, working_set: WorkingSet, tracks: list[Track], options: Options, limits: Limits
    ) -> None:
        self.working_set, self.tracks, self.options = working_set, tracks, options
        self.strengths, self.limits = tracks[0].rungs.table[:, STRENGTH], limits
        self.done, self.reach = 0, BATCH

    def run(self, scores: Floats) -> None:
        """Solve at every rung, given each feature's score at the top of the path."""
        working_set, total = self.working_set, len(self.strengths)
        if not working_set.is_complete:
            self._seed(scores)
        with ProgressBar("lambdas", total, self.options.progress) as bar:
            while self.tracks and self.done < total:
                checkpoint()
                self._advance(self._next_batch())
                self.tracks = [track for track in self.tracks if track.stop_reason is None]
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
        rung = track.rungs.table[self._next_batch().stop - 1]
        pressure = first_pressure(working_set.features, scores, track.penalty, rung)
        self._admit(strongest(np.flatnonzero(working_set.outside), pressure, RESERVE))

    def _next_batch(self) -> slice:
        total, options = len(self.strengths), self.options
        if self.working_set.is_complete:
            watched = options.progress or self.limits != NO_LIMITS
            return slice(self.done, min(self.done + 4, total) if watched else total)
        stop = min(self.done + self.reach, total)
        if stop - self.done > 1 and self.strengths[stop - 1] == 0:
            stop -= 1  # lambda = 0 shares no scale with the others
        return slice(self.done, stop)

    def _advance(self, batch: slice) -> None:
        origins = [track.lane.position() for track in self.tracks]
        attempts: list[Attempt] = []
        for track in self.tracks:
            attempts.append(track.attempt(batch, attempts[-1].answers if attempts else None))
        accepted, verdict = batch.stop - batch.start, None
        if not self.working_set.is_complete:
            verdict = self._check(batch, attempts)
            accepted = verdict.accepted
            self._pace(attempts, accepted)
        for track, attempt in zip(self.tracks, attempts, strict=True):
            if accepted:
                track.keep(attempt.answers.rows(slice(accepted)), self.done, self.limits)
        # In reverse, so that a lane that tracks share is left where the first of them needs it.
        for track, attempt, origin in reversed(
            list(zip(self.tracks, attempts, origins, strict=True))
        ):
            if accepted == 0:
                track.lane.restart(origin, 0)
            elif track.stop_reason is None and (
                accepted < len(attempt.answers.coef) or len(attempts) > 1
            ):
                track.resume(attempt, accepted - 1)
        self.done += accepted
        if verdict is not None and self.done < len(self.strengths):
            self._renew(batch, verdict, attempts)

    def _check(self, batch: slice, attempts: list[Attempt]) -> Verdict:
        """Screen the probes, and add the outside features' violations to the answers'."""
        working_set, design = self.working_set, self.working_set.design
        assert isinstance(design, RowDesign)
        pairs = list(zip(self.tracks, attempts, strict=True))
        probes = Probes(
            [track.penalty for track in self.tracks],
            np.arange(len(pairs)).repeat([len(attempt.steps) for attempt in attempts]),
            np.concatenate([track.rungs.table[batch][attempt.steps] for track, attempt in pairs]),
            np.concatenate([attempt.steps for attempt in attempts]),
            self.tracks[0].lane.residuals(
                Solutions.stack([attempt.probes for attempt in attempts])
            ),
        )
        verdict = screen(
            design, working_set.features, working_set.outside, probes, self.options.tol
        )
        start = 0
        for answers, _, steps in attempts:
            inside = answers.report[:, VIOLATION]
            np.maximum(inside, verdict.violation[start : start + len(inside)], out=inside)
            start += len(steps)
        return verdict

    def _pace(self, attempts: list[Attempt], accepted: int) -> None:
        """Look less far ahead where a lambda is costly to redo."""
        per_lambda = sum(len(attempt.steps) for attempt in attempts) / len(attempts[0].answers.coef)
        design, size = self.working_set.design, len(self.working_set)
        work = size * np.count_nonzero(attempts[0].answers.coef[-1])
        if per_lambda > 1:
            self.reach = min(max(int(BATCH_WORK / (per_lambda * (size + OVERHEAD))), 1), BATCH)
        elif COSTLY * work > design.n_samples * design.n_features:
            self.reach = min(accepted + 2, BATCH)
        else:
            self.reach = BATCH

    def _renew(self, batch: slice, verdict: Verdict, attempts: list[Attempt]) -> None:
        """Bring in the features under most pressure, in place of those under least."""
        working_set = self.working_set
        in_use = np.isin(working_set.members, working_set.features.unpenalised())
        for attempt in attempts:
            in_use |= attempt.probes.coef.any(axis=0)
        for lane in self.lanes:
            in_use |= lane.position().coef[0] != 0
        # Pressure grows by about as much as lambda falls before the next check.
        checked, ahead = self.strengths[[batch.stop - 1, self._next_batch().stop - 1]]
        near = min(max(ahead / checked, FURTHEST), NEAREST) if checked else NEAREST
        newcomers, idle = exchange(working_set, verdict, in_use, near)
        if len(newcomers):
            support = max(np.count_nonzero(attempt.answers.coef[-1]) for attempt in attempts)
            self._admit(newcomers, idle, int(support))

    def _admit(self, newcomers: Indices, idle: Indices = NONE, support: int | None = None) -> None:
        reused = self.working_set.admit(newcomers, idle, support)
        for lane in self.lanes:
            lane.follow(reused)
