"""When confidence intervals can be trusted, and the refusals when they cannot."""

from dataclasses import replace

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import Data
from sparsepen._inference.pilot import Pilot
from sparsepen._inference.quadratic import Quadratic
from sparsepen._losses.catalogue import LEAST_SQUARES
from sparsepen._losses.family import Family
from sparsepen._results.fit import Fit
from sparsepen._utils.wording import counted

# The unpenalised fit of least squares is exact at any size. With fewer rows than this for each
# column, though, debiasing gives much narrower intervals.
ROWS_PER_COLUMN = 2
# The usual rule for a likelihood's normal approximation. Of two classes, the rarer is the event.
EVENTS_PER_COLUMN = 10
# Below these, the normal approximation that debiasing rests on has no basis.
MIN_ROWS, MIN_EVENTS = 20, 10
EXACT = 1e-13  # a fit that leaves less than this share of the loss has only rounding error left
# Where the likelihood has no maximum, a Newton step moves some rows' eta by 1, however far
# the fit has gone. At a maximum it moves none.
RUNAWAY_STEP = 0.5


def count_observations(data: Data, family: Family) -> float:
    """The number of independent observations: rows, trials or units of exposure."""
    if not isinstance(data, Dataset) or family.is_quadratic:
        return data.n_samples
    weights, events = data.sample_weight, next(iter(family.fold_needs(data.y).values()))
    counts = np.array([weights * events] + [weights] * (not family.weights_are_exposures))
    # The allowance is for proportions that were rounded.
    if not np.allclose(counts, counts.round(), rtol=1e-3, atol=1e-2):
        if family.predicts_classes:
            raise ValueError(
                "intervals need whole numbers of trials and successes: y must be 0 or 1, or a "
                "proportion whose number of trials is its sample_weight"
            )
        raise ValueError(
            "intervals need whole counts: y must be a count, or a rate whose exposure is its "
            "sample_weight"
            if family.weights_are_exposures
            else "intervals need sample_weight to be whole numbers of independent cases"
        )
    return data.total_weight


def suits_full_model(data: Data, family: Family, n_columns: int) -> bool:
    """Whether the unpenalised fit of every column will do. Refuses data that is too small."""
    has_rows = data.n_samples >= ROWS_PER_COLUMN * n_columns
    if isinstance(data, Dataset) and not family.is_quadratic:
        events = min(
            round(float(data.sample_weight @ x)) for x in family.fold_needs(data.y).values()
        )
        if events < MIN_EVENTS:
            what = "cases of each class, but one" if family.predicts_classes else "events, but y"
            raise ValueError(f"intervals need at least {MIN_EVENTS} {what} has {events}")
        return events >= EVENTS_PER_COLUMN * n_columns and data.n_samples > n_columns
    if data.n_samples >= MIN_ROWS:
        return has_rows
    if data.n_samples < n_columns + 2:
        raise ValueError(
            f"intervals need at least {MIN_ROWS} rows, or two more than the columns, but X has "
            f"{counted(data.n_samples, 'row')} and {counted(n_columns, 'varying column')}"
        )
    return True


def check_fit(pilot: Pilot, fit: Fit, quadratic: Quadratic, needs_noise: bool) -> None:
    """Refuse a pilot fit from which no standard error follows."""
    if needs_noise and fit.loss <= EXACT * fit._context.null_loss:
        raise ValueError("y is fitted exactly, which leaves no noise to measure; pass sigma")
    family = pilot.options.family
    if not family.is_quadratic and _runs_away(pilot, fit, quadratic):
        raise ValueError(
            "the features separate the classes, in all the rows or in some, so that a coefficient "
            "has no finite estimate; drop or merge the features that predict a class perfectly, "
            "or use stability_selection"
            if family.predicts_classes
            else "the features single out rows without an event, or the order of the events, so "
            "that a coefficient has no finite estimate; drop or merge such features or levels, "
            "or use stability_selection"
        )
    if not fit.converged:
        raise ValueError(
            "the unpenalised fit that intervals start from did not converge; remove columns of X "
            "that are nearly collinear"
        )


def _runs_away(pilot: Pilot, fit: Fit, quadratic: Quadratic) -> bool:
    data, family = pilot.data, pilot.options.family
    assert isinstance(data, Dataset)
    # Counts above 0, and proportions that are neither 0 nor 1, can be fitted exactly.
    has_pure_rows = family.bind(data).recession()[0, data.sample_weight > 0].any()
    if (fit.saturated and has_pure_rows and not family.weights_are_exposures) or len(fit.unbounded):
        return True
    options = replace(pilot.options, family=LEAST_SQUARES, fit_intercept=quadratic.fit_intercept)
    stepped = replace(pilot, data=quadratic.data, options=options).refit(fit.support)
    step = pilot.linear_predictor(stepped) - pilot.linear_predictor(fit)
    step = step[data.sample_weight > 0]
    return bool((np.abs(step).max() if family.has_intercept else np.ptp(step)) > RUNAWAY_STEP)
