"""Cox's proportional hazards."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design
from sparsepen._data.inputs.arrays import column_names
from sparsepen._data.inputs.survival import as_records, read_strata, read_times, record_fields
from sparsepen._kernels.losses.cox import CoxLoss
from sparsepen._losses.baseline import Baseline
from sparsepen._losses.concordance import concordance
from sparsepen._losses.datafit import Datafit, Model
from sparsepen._losses.family import UNEXPLAINED, Family
from sparsepen._losses.loss import Loss
from sparsepen._losses.released import ReleasedNames
from sparsepen._losses.risk_sets import RiskSets, Spells
from sparsepen._utils.caching import cached_property
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats, Indices

PREDICTORS_AT_ONCE = 2**22  # values of eta that are held while baselines are found
LARGEST_SET = 10  # rows of a stratum that stays in one fold, however many events it has


class RelativeRisk(Loss):
    """No row has a loss of its own, so the rest is in `PartialLikelihood`."""

    name = "cox"

    def mean(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, 700))


@dataclass(frozen=True)
class Cox(Family, ReleasedNames):
    """The negative log partial likelihood over the total weight, for ``family=``.

    y has the columns (time, event) or (start, stop, event), or is scikit-survival's structured
    array. There is no intercept, and columns are centred whatever `fit_intercept` is.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default "efron"
        The rule for events at one time. Efron's is the more accurate, and the default of R's
        ``coxph``. Breslow's is glmnet's, and under it an integer weight acts as copies of a row.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> time = rng.exponential(np.exp(-X[:, 7]))
    >>> y = np.column_stack([np.minimum(time, 2), time < 2])
    >>> fit_path(X, y, family=Cox(ties="breslow")).select("ebic").support
    array([7])
    """

    ties: str = "efron"
    # The strata's names, once they are read. Their numbers are then a further column of y.
    _levels: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    _strata_columns: tuple[str, ...] = field(default=(), repr=False, compare=False, kw_only=True)
    # Those of a structured y, in which form scorers get it back.
    _fields: tuple[tuple[str, str], ...] = field(
        default=(), repr=False, compare=False, kw_only=True
    )
    _unread_strata: Any = field(default=None, repr=False, compare=False, kw_only=True)

    loss = RelativeRisk()
    has_intervals = True
    has_intercept = sums_over_rows = False
    scores = fold_scores = ("deviance", "concordance")

    def __post_init__(self) -> None:
        check_choice(self.ties, "ties", ("efron", "breslow"))

    def with_strata(self, strata: Any) -> Self:
        return replace(self, _unread_strata=strata)

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Self]:
        table, strata = read_times(y, n_rows, index), self._unread_strata
        learnt = replace(self, _fields=record_fields(y), _unread_strata=None)
        if strata is None:
            if self._levels:
                raise ValueError("the model has strata, so give strata for these rows too")
            return table, learnt
        codes, levels = read_strata(strata, n_rows, index)
        names = column_names(strata, "strata")
        learnt = replace(learnt, _levels=levels, _strata_columns=() if names is None else (*names,))
        return np.column_stack([table, codes]), learnt

    def spells(self, y: Floats) -> Spells:
        """What y, as it has been read, says of each row."""
        stratum = y[:, -1].astype(np.intp) if self._levels else np.zeros(len(y), np.intp)
        *start, stop, event = self._times(y).T
        # Without a start, a row is at risk even for an event at time 0.
        return Spells(start[0] if start else np.full(len(y), -1.0), stop, event == 1, stratum)

    def number_strata(self, strata: Any, n_rows: int, index: Any, baseline: Baseline) -> Indices:
        if (strata is None) == bool(self._levels):
            raise ValueError(
                "the model has strata, so give strata for these rows too"
                if self._levels
                else "strata was given, but the model was fitted without strata"
            )
        if strata is None:
            return np.zeros(n_rows, np.intp)
        strata = [strata] * n_rows if np.isscalar(strata) else strata
        codes, levels = read_strata(strata, n_rows, index, self._strata_columns)
        known = {level: k for k, level in enumerate(self._levels) if baseline.ends[k] >= 0}
        if unseen := [level for level in levels if level not in known]:
            raise ValueError(f"strata has {unseen[0]!r}, which the fit did not see")
        return np.array([known[level] for level in levels], np.intp)[codes]

    def as_given(self, y: Floats) -> NDArray[Any]:
        return as_records(self._times(y), self._fields) if self._fields else self._times(y)

    def _times(self, y: Floats) -> Floats:
        return y[:, :-1] if self._levels else y

    def as_mean(self, y: Floats) -> Floats:
        """Relative risks that put the rows in the order in which they end."""
        stop = self.spells(y).stop
        return 2 - stop / (stop.max() or 1)

    def fold_strata(self, y: Floats) -> Floats:
        return self.spells(y).event.astype(float)

    def fold_units(self, y: Floats) -> Indices | None:
        """A part of a matched set may have no event, or nothing to compare it with."""
        _, _, event, stratum = self.spells(y)
        sizes = np.bincount(stratum)
        is_set = (sizes <= LARGEST_SET) | (np.bincount(stratum, event) == 1)
        if not (self._levels and (is_set & (sizes > 1)).any()):
            return None
        return np.where(is_set[stratum], stratum, len(sizes) + np.arange(len(y)))

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {"event": self.fold_strata(y)}

    def score_fold(self, name: str, y: Floats, eta: Floats, train: Floats, test: Floats) -> Floats:
        """A test set alone has too few rows at risk for a partial likelihood."""
        spells = self.spells(y)
        if name == "deviance":  # Verweij and van Houwelingen
            both, own = (self._deviance(spells, eta, w / test.sum()) for w in (train + test, train))
            return both - own
        rows = np.flatnonzero(test)
        scores = concordance(spells.rows(rows), eta[rows], test[rows])
        if np.isnan(scores).any():
            raise ValueError(
                "a fold's test set has no event that another of its rows outlives, so it has no "
                "concordance; use fewer folds, or scoring='deviance'"
            )
        return 1 - scores

    def _deviance(self, spells: Spells, eta: Floats, weights: Floats) -> Floats:
        sets = RiskSets(spells, weights, self.ties == "efron")
        return 2 * (CoxLoss(sets, weights).at(np.ascontiguousarray(eta.T))[0] - sets.least_loss)

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        return least_loss + UNEXPLAINED * (null_loss - least_loss)

    def report_intercept(self, intercept: Floats) -> Floats:
        """0. The solver's intercept only centres the columns, and the loss ignores it."""
        return np.zeros(len(intercept))

    def bind(self, data: Dataset) -> Datafit:
        spells = self.spells(data.y)
        if not data.weights[spells.event].any():
            where = " in the rows that have weight" * bool(spells.event.any())
            raise ValueError(f"y has no events{where}, and family='cox' needs at least one")
        return PartialLikelihood(self, data, spells)


class PartialLikelihood(Datafit):
    """Minus its log, over the total weight."""

    sums_over_rows = False

    def __init__(self, family: Cox, data: Dataset, spells: Spells) -> None:
        super().__init__(family.loss, data)
        self.spells, self.n_strata = spells, len(family._levels) or 1
        self.sets = RiskSets(spells, data.weights, family.ties == "efron")
        self.n_events = len(self.sets.events)
        # What scaling the weights to sum to 1 has taken from the loss.
        log_total = np.log(data.sample_weight.max()) - np.log(data.weights.max())
        self.constant = float(self.sets.masses.sum() * log_total)

    def kernel(self) -> CoxLoss:
        return CoxLoss(self.sets, self.data.weights, self.constant)

    def model(self, design: Design) -> Model:
        return Model(self.kernel(), self.data.offset, True, np.zeros(1), np.zeros(1))

    @property
    def least_loss(self) -> float:
        return self.sets.least_loss + self.constant

    @cached_property
    def null_curvature(self) -> float:
        """The events' share of the weight, which bounds the sum of the rows' curvatures."""
        return float(self.sets.masses.sum())

    def recession(self) -> Floats:
        """A censored row can only gain from a lower risk."""
        return np.where(self.spells.event, 0.0, -1.0)[None]

    def baseline(self, features: Indices, coef: Floats) -> Baseline:
        """Ties are handled as in the likelihood."""
        data, sets, kernel = self.data, self.sets, self.kernel()
        spells, firsts = self.spells, sets.events[sets.starts[:-1]]
        log_hazard = np.empty((len(coef), len(firsts)))
        count = max(PREDICTORS_AT_ONCE // len(data.y), 1)
        for k in range(0, len(coef), count):
            etas = data.matrix.times(features, coef[k : k + count].T).T
            for row, eta in zip(log_hazard[k:], etas, strict=False):
                row[:] = kernel.log_hazards(eta + (0.0 if data.offset is None else data.offset))
        ends = np.full(self.n_strata, -np.inf)
        np.maximum.at(ends, spells.stratum, np.where(data.weights > 0, spells.stop, -np.inf))
        starts = spells.stratum[firsts].searchsorted(np.arange(len(ends) + 1))
        for own in np.split(log_hazard, starts[1:-1], axis=1):
            np.logaddexp.accumulate(own, axis=1, out=own)
        return Baseline(spells.stop[firsts], starts, ends, log_hazard)
