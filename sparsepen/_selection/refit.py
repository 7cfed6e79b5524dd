"""The unpenalised fit on a support."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsepen._data.inputs.per_feature import ByFeature
from sparsepen._data.moments import Moments
from sparsepen._data.new_rows import encode_for_refit
from sparsepen._data.reading import read_data, require_one_response
from sparsepen._penalties.piecewise import L1
from sparsepen._results.fit import Fit
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.deviations import measure_deviations
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.warn import warn_unless_converged


def refit(fit: Fit, X: Any, y: Any, given: dict[str, Any]) -> Fit:
    """See `Fit.refit`."""
    unknown = given.keys() - {"sample_weight", "offset", "strata", "bounds", "tol", "max_iter"}
    if unknown:
        raise TypeError(f"refit() has no option {min(unknown)!r}")
    context = fit._context
    X = encode_for_refit(X, context, fit.support)
    strata = given.pop("strata", None)
    family = context.family if strata is None else context.family.with_strata(strata)
    offset = given.pop("offset", None)
    if not isinstance(X, Moments):  # which have taken in their offset
        context.warn_unless_given(offset)
    data = read_data(X, y, given.pop("sample_weight", None), offset, family)
    positions = context.locate(data.feature_names, data.n_features)
    if context.family.is_quadratic:
        require_one_response(data, "refitting a model of one response")
    grouping = context.grouping
    factor = np.empty(data.n_features)
    is_pooled = grouping is not None and grouping.norm == 1
    group_of = np.arange(data.n_features) if grouping is None or is_pooled else grouping.group_of
    factor[positions] = np.where(np.isin(group_of, group_of[fit.support]), 0, np.inf)
    options = Options(
        lambdas=0.0,
        family=context.family,
        penalty_factor=ByFeature(factor),
        feature_groups=None if grouping is None else ByFeature(group_of[positions.argsort()]),
        fit_intercept=context.fit_intercept,
        **given,
    )
    run = PathRun(data, (L1(),), options)
    (path,) = run.solve()
    warn_unless_converged([path], options)

    # The result keeps the first fit's order of columns, whatever the order of the new X.
    new = path._context
    assert new.spread is not None
    new = replace(
        new, feature_names=fit.feature_names, spread=new.spread[positions], penalty_factor=None
    )
    variants = context.variants
    if isinstance(X, Moments) and X._variants:  # whose alleles are as their file counted them
        variants = X._variants.reordered(positions)
    new = replace(new, variants=variants, covariate_encoding=context.covariate_encoding)
    if new.centre is not None:
        new = replace(new, centre=new.centre[positions])
    coef, deviations = path.coef[0].copy(), path[0]._deviations
    if context.family.ignores_common_shift and "bounds" not in given:
        coef -= coef.mean(axis=0)
        if deviations is not None:
            rows = SparseRows.compress(coef.reshape(1, -1), np.arange(coef.size))
            centred = measure_deviations(run.design, rows, path._context)
            deviations = centred.dense(deviations.size).reshape(deviations.shape)
    if grouping is not None and is_pooled:
        rows = SparseRows.compress(coef[None], np.arange(len(coef)))
        own = replace(
            new, grouping=replace(grouping, group_of=grouping.group_of[positions.argsort()])
        )
        deviations = measure_deviations(run.design, rows, own).dense(len(grouping.labels))
        new = replace(new, grouping=grouping)
    elif grouping is not None and new.grouping is not None:
        deviations = None if deviations is None else deviations[:, new.grouping.labels.argsort()]
        ranks = new.grouping.ranks[new.grouping.labels.argsort()]
        new = replace(new, grouping=replace(grouping, ranks=ranks))
    if context.encoding is not None:
        means = run.design.profile.mean[positions]
        new = replace(new, encoding=context.encoding.trained(means))
    unbounded = tuple(np.flatnonzero(np.isin(positions, path[0].unbounded)).tolist())
    coef = coef[..., positions]
    return replace(
        path[0], coef=coef, penalty=None, _unbounded=unbounded, _context=new, _deviations=deviations
    )
