"""When confidence intervals can be trusted, and the refusals when they cannot."""

from dataclasses import replace

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import Data
from sparsepen._inference.pilot import Pilot
from sparsepen._losses.catalogue import LEAST_SQUARES
from sparsepen._losses.family import Family
from sparsepen._results.fit import Fit
from sparsepen._utils.wording import counted

# The unpenalised fit of least squares is exact at any size. With fewer rows than this for each
# column, though, debiasing gives much narrower intervals.
ROWS_PER_COLUMN = 2
# The usual rule for a logistic fit's normal approximation, in cases of the rarer class.
EVENTS_PER_COLUMN = 10
# Below these, the normal approximation that debiasing rests on has no basis.
MIN_ROWS, MIN_EVENTS = 20, 10
EXACT = 1e-13  # a fit that leaves less than this share of the loss has only rounding error left
# Where the likelihood has no maximum, a Newton step moves some rows' log odds by 1, however far
# the fit has gone. At a maximum it moves none.
RUNAWAY_STEP = 0.5


def count_observations(data: Data, family: Family) -> float:
    """The number of independent observations: rows, or trials."""
    if not isinstance(data, Dataset):
        return data.n_samples
    if not family.weights_are_counts:
        return data.n_samples
    counts = np.array([data.sample_weight, data.sample_weight * data.y])
    # The allowance is for proportions that were rounded.
    if not np.allclose(counts, counts.round(), rtol=1e-3, atol=1e-2):
        raise ValueError(
            "intervals need whole numbers of trials and successes: y must be 0 or 1, or a "
            "proportion whose number of trials is its sample_weight"
        )
    return data.total_weight


def suits_full_model(data: Data, family: Family, n_columns: int) -> bool:
    """Whether the unpenalised fit of every column will do. Refuses data that is too small."""
    has_rows = data.n_samples >= ROWS_PER_COLUMN * n_columns
    if isinstance(data, Dataset) and family.weights_are_counts:
        events = round(data.total_weight * min(data.y_mean, 1 - data.y_mean))
        if events < MIN_EVENTS:
            raise ValueError(
                f"intervals need at least {MIN_EVENTS} cases of each class, but one has {events}"
            )
        return events >= EVENTS_PER_COLUMN * n_columns and data.n_samples > n_columns
    if data.n_samples >= MIN_ROWS:
        return has_rows
    if data.n_samples < n_columns + 2:
        raise ValueError(
            f"intervals need at least {MIN_ROWS} rows, or two more than the columns, but X has "
            f"{counted(data.n_samples, 'row')} and {counted(n_columns, 'varying column')}"
        )
    return True


def check_fit(pilot: Pilot, fit: Fit, needs_noise: bool) -> None:
    """Refuse a pilot fit from which no standard error follows."""
    if needs_noise and fit.loss <= EXACT * fit._context.null_loss:
        raise ValueError("y is fitted exactly, which leaves no noise to measure; pass sigma")
    if not pilot.options.family.is_quadratic and _runs_away(pilot, fit):
        raise ValueError(
            "the features separate the classes, in all the rows or in some, so that a coefficient "
            "has no finite estimate; drop or merge the features that predict a class perfectly, "
            "or use stability_selection"
        )
    if not fit.converged:
        raise ValueError(
            "the unpenalised fit that intervals start from did not converge; remove columns of X "
            "that are nearly collinear"
        )


def _runs_away(pilot: Pilot, fit: Fit) -> bool:
    data = pilot.data
    assert isinstance(data, Dataset)
    # Proportions that are neither 0 nor 1 are fitted exactly by finite coefficients.
    has_pure_rows = np.isin(data.y[data.sample_weight > 0], (0, 1)).any()
    if (fit.saturated and has_pure_rows) or len(fit.unbounded):
        return True
    quadratic, _ = pilot.quadratic_model(fit)
    options = replace(pilot.options, family=LEAST_SQUARES)
    stepped = replace(pilot, data=quadratic, options=options).refit(fit.support)
    step = pilot.linear_predictor(stepped) - pilot.linear_predictor(fit)
    return bool(np.abs(step).max() > RUNAWAY_STEP)
