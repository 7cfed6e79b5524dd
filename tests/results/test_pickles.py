"""Every kind of result that a release pickled still loads and works."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from common import FILES
from numpy.testing import assert_allclose

import sparsepen as sp

RELEASE = FILES / "release_1.pickle"
pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="the arrays were pickled by NumPy 2")


@pytest.fixture(scope="module")
def saved():
    return pickle.loads(RELEASE.read_bytes())


def test_they_load_in_a_process_that_has_not_imported_the_package(tmp_path):
    code = f"import pickle; pickle.load(open({str(RELEASE)!r}, 'rb'))"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)


def test_they_print_and_predict_as_they_did(saved):
    assert all(repr(model) for model in saved["models"].values())
    for name, expected in saved["predictions"].items():
        assert_allclose(saved["models"][name].predict(saved["X"][:3]), expected, rtol=1e-12)


def test_they_can_still_be_worked_with(saved, tmp_path):
    X, y, models = saved["X"], saved["y"], saved["models"]
    assert_allclose(sp.fit_path(models["moments"], n_lambdas=4).coef, models["path"].coef)
    assert "x0" in models["cv"].best.summary()
    assert_allclose(models["path"].criterion(), sp.fit_path(X, y, n_lambdas=4).criterion())
    assert_allclose(
        models["critical"].at_c(1.0)[0].coef, sp.critical_path(X, y, 0.5).at_c(1.0)[0].coef
    )
    models["logistic"].save(tmp_path / "again.npz")
    assert_allclose(sp.load(tmp_path / "again.npz").coef, models["logistic"].coef)
