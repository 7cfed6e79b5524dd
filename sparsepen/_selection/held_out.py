"""Scoring a fitted path on test rows."""

from typing import Any

import numpy as np

from sparsepen._data.genetics.people import explaining_codes
from sparsepen._data.inputs.vectors import row_weights
from sparsepen._data.new_rows import index_of
from sparsepen._results.path import Path
from sparsepen._selection.scoring import Scorer
from sparsepen._utils.typing import Floats


def evaluate(
    path: Path, X: Any, y: Any, scoring: Any, sample_weight: Any, offset: Any, strata: Any
) -> Floats:
    """See `Path.evaluate`."""
    fitted, eta = path._context.family, path.linear_predictor(X, offset=offset)
    n, index = len(eta), index_of(X)
    with explaining_codes(y):
        y, family = (fitted if strata is None else fitted.with_strata(strata)).read_response(
            y, n, index
        )
        if family.n_outputs != fitted.n_outputs:
            raise ValueError(
                f"y has {family.n_outputs} columns, but the fit has {fitted.n_outputs}"
            )
        if family.class_labels != fitted.class_labels:
            raise ValueError(f"y has the labels {family.class_labels}, but the fit had 0 and 1")
        family.check_response(y)
    scorer = Scorer.check(scoring, family, weighted=sample_weight is not None)
    weights = np.ones(n) if sample_weight is None else row_weights(sample_weight, n, index)
    if not (kept := weights > 0).any():
        raise ValueError("sample_weight is zero for every row")
    y, eta, weights = y[kept], eta[kept], weights[kept]
    if path._context.is_of_summary and isinstance(scorer.rule, str):
        # Both are centred here, since this cohort's frequencies are not the reference panel's.
        y, eta = (x - np.average(x, axis=0, weights=weights) for x in (y, eta))
        y /= np.sqrt(np.average(y * y, weights=weights)) or 1
    is_joint = isinstance(scorer.rule, str) and scorer.rule in family.fold_scores
    if is_joint or scorer.rule == "auc":
        for what, amounts in family.fold_needs(y).items():
            if not amounts.any():
                raise ValueError(f"y has no {what}, so it has no {scorer.description}")
    if is_joint:
        return family.score_fold(str(scorer.rule), y, eta, np.zeros(len(y)), weights)
    return scorer(y, eta - path._reference, weights)[0]
