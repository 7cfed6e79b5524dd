"""A model that was fitted with an offset never drops it in silence."""

import io

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from common.problems import outcome
from common.survival import censored
from numpy.testing import assert_allclose

import sparsepen as sp
from sparsepen.estimators import SparseRegressor

X, Y = outcome("poisson", 80, 10)
OFFSET = np.linspace(0, 1, 80)


def reloaded(result):
    result.save(file := io.BytesIO())
    return sp.load(io.BytesIO(file.getvalue()))


FITS = {
    "poisson": lambda: sp.fit(X, Y, sp.L1(), 0.1, family="poisson", offset=OFFSET),
    "path": lambda: sp.fit_path(X, Y, offset=OFFSET),
    "saved": lambda: reloaded(sp.fit_path(X, Y, offset=OFFSET)),
    "folds": lambda: sp.cross_validate(X, Y, offset=OFFSET, cv=3).best,
    "moments": lambda: sp.fit_path(sp.Moments(X, Y, offset=OFFSET) + sp.Moments(X, Y)),
    "dask": lambda: sp.fit_path(da.from_array(X, (40, 10)), Y, offset=OFFSET),
    "responses": lambda: sp.fit_path(X, np.c_[Y, -Y], offset=np.c_[OFFSET, OFFSET], n_lambdas=3),
    "estimator": lambda: SparseRegressor(family="poisson").fit(X, Y, offset=OFFSET),
}


@pytest.mark.parametrize("name", FITS)
def test_prediction_warns_unless_the_offset_is_given_as_0(name):
    model = FITS[name]()
    with pytest.warns(UserWarning, match="fitted with an offset.*offset=0"):
        forgetful = model.predict(X)
    assert_allclose(model.predict(X, offset=0), forgetful)
    assert_allclose(model.linear_predictor(X, offset=2), model.linear_predictor(X, offset=0) + 2)


def test_curves_and_refits_warn_too():
    X, y = censored()
    fit = sp.fit(X, y, sp.L1(), 0.05, family="cox", offset=OFFSET)
    for method in fit.survival, fit.median_survival, lambda X, **k: fit.refit(X, y, **k).predict(X):
        with pytest.warns(UserWarning, match="fitted with an offset"):
            forgetful = method(X)
        assert_allclose(method(X, offset=0), forgetful)


def test_an_offsets_columns_are_matched_to_classes_by_name():
    labels = np.array(["low", "mid", "high"])[np.digitize(Y, [1, 3])]
    offset = pd.DataFrame(X[:, :3], columns=["low", "mid", "high"])
    ordered = offset[["high", "low", "mid"]].to_numpy()
    fit, expected = (
        sp.fit(X, labels, sp.L1(), 0.05, family="multinomial", offset=x) for x in (offset, ordered)
    )
    assert_allclose(fit.coef, expected.coef)
    assert_allclose(fit.predict(X, offset=offset), expected.predict(X, offset=ordered))
    with pytest.warns(UserWarning, match="paired by position"):
        fit.predict(X, offset=offset.rename(columns={"high": "top"}))
