"""`stop_early`: the same errors on a shorter or longer grid."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso

import sparsepen as sp
from sparsepen._solvers.path.run import PathRun
from sparsepen.estimators import SparseClassifierCV, SparseCoxCV, SparseRegressorCV

RNG = np.random.default_rng(0)
X = RNG.standard_normal((150, 400))
ETA = X[:, :3] @ [1.5, -1, 1] + RNG.standard_normal(150)
OUTCOMES = {
    "gaussian": ETA,
    "huber": ETA,
    "binomial": ETA + RNG.logistic(size=150) > 0,
    "poisson": RNG.poisson(np.exp(ETA / 4)),
    "multinomial": np.digitize(ETA + RNG.standard_normal(150), [-1, 1]),
    "cox": np.c_[RNG.exponential(np.exp(-ETA / 2)), RNG.random(150) < 0.8],
}


def both(X, y, penalty=sp.L1(), **options):  # noqa: B008
    return (sp.cross_validate(X, y, penalty, cv=5, stop_early=x, **options) for x in (True, False))


@pytest.mark.parametrize("family", OUTCOMES)
def test_it_finds_the_whole_grids_choice_on_a_part_of_it(family):
    early, whole = both(X, OUTCOMES[family], family=family, tol=1e-5, keep_predictions=True)
    count = len(early.lambdas)
    assert count < len(whole.lambdas)
    assert "past its minimum" in early.path.stop_reason
    assert_allclose(early.lambdas, whole.lambdas[:count])
    shift = (early.fold_errors[:, :1] - whole.fold_errors[:, :1]) * (family == "huber")
    assert_allclose(early.fold_errors - shift, whole.fold_errors[:, :count], 2e-3)
    assert_allclose(early.predictions, whole.predictions[:, :count], 1e-2, 1e-3)
    assert early.best.lam == pytest.approx(whole.best.lam)


def test_the_errors_are_those_of_a_peer_for_lambdas_in_any_order():
    lambdas = RNG.permutation(np.geomspace(2, 0.002, 30).repeat(2))
    cv = sp.cross_validate(
        X, ETA, sp.L1(), cv=3, stop_early=True, lambdas=lambdas, standardize=False, tol=1e-7
    )
    assert_array_equal(cv.lambdas, lambdas[lambdas >= cv.lambdas.min()])
    assert cv.lambdas.min() > 0.01
    for k in 0, 5, len(cv.lambdas) - 1:
        train, test = cv.folds[1]
        peer = Lasso(cv.lambdas[k], tol=1e-10, max_iter=10**5).fit(X[train], ETA[train])
        expected = np.mean((ETA[test] - peer.predict(X[test])) ** 2)
        assert cv.fold_errors[1, k] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(), [sp.L1(), sp.MCP()]], ids=str)
def test_it_goes_on_below_the_grid_without_starting_again(penalty, monkeypatch):
    Z, begin, starts = X[:, :20], PathRun.begin, []
    y = 1e5 * Z[:, 10] + ETA

    def counted(run, lambdas=None):
        starts.extend([run] * (lambdas is not None))
        begin(run, lambdas)

    monkeypatch.setattr(PathRun, "begin", counted)
    cv = sp.cross_validate(Z, y, penalty, cv=5, stop_early=True)
    assert len(starts) == 5
    assert {0, 1, 2, 10} <= set(cv.best.support)
    assert np.nanmin(cv.mean_error) < 1.5
    assert_allclose(np.diff(np.log(cv.lambdas)), np.log(1e-3) / 99)


@pytest.mark.parametrize("seed", range(5))
def test_an_early_bump_does_not_fool_it(seed):
    """Two columns predict only together, so noise enters first."""
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((100, 30))
    Z[:, 1] = Z[:, 0] + 0.1 * Z[:, 1]
    y = 10 * (Z[:, 0] - Z[:, 1]) + 0.3 * rng.standard_normal(100)
    early, whole = both(Z, y)
    lowest_yet = np.minimum.accumulate(whole.mean_error)
    assert ((whole.mean_error > 1.01 * lowest_yet) & (lowest_yet > 3 * lowest_yet[-1])).any()
    assert early.mean_error.min() == pytest.approx(whole.mean_error.min(), 0.02)


@pytest.mark.parametrize("method", ["cd", "dc"])
def test_threads_change_nothing(method):
    one, two = (
        sp.cross_validate(X, ETA, cv=4, stop_early=True, n_jobs=k, method=method) for k in (1, 2)
    )
    assert_array_equal(one.fold_errors, two.fold_errors)


def test_other_kinds_of_x_stop_at_the_same_place(tmp_path):
    np.save(tmp_path / "X.npy", X)
    expected = sp.cross_validate(X, ETA, sp.L1(), cv=12, stop_early=True, tol=1e-6)
    for other in np.load(tmp_path / "X.npy", mmap_mode="r"), sparse.csc_array(X):
        cv = sp.cross_validate(other, ETA, sp.L1(), cv=12, stop_early=True, tol=1e-6)
        assert_allclose(cv.mean_error, expected.mean_error, 1e-4)
    parts = [sp.Moments(X[k::3, :90], ETA[k::3]) for k in range(3)]
    early, whole = (sp.cross_validate(parts, sp.L1(), stop_early=x) for x in (True, False))
    assert len(early.lambdas) < 100
    assert early.best.lam == pytest.approx(whole.best.lam)


@pytest.mark.parametrize("scoring", ["deviance", "auc"])
def test_a_lone_validation_set_stops_too(scoring):
    options = {"cv": (np.arange(90), np.arange(90, 150)), "scoring": scoring, "family": "binomial"}
    cv = sp.cross_validate(X, OUTCOMES["binomial"], sp.L1(), stop_early=True, **options)
    assert "past its minimum" in cv.path.stop_reason


def test_a_limit_that_comes_first_keeps_its_reason():
    cv = sp.cross_validate(X, ETA, sp.L1(), stop_early=True, max_support=2)
    assert "max_support" in cv.path.stop_reason
    assert cv.path.n_nonzero.max() == 2


@pytest.mark.parametrize("options", [{"n_lambdas": 1}, {"lambdas": [0.0]}, {"lambdas": [9, 0]}])
@pytest.mark.parametrize("y", [ETA, np.ones(150)], ids=["signal", "constant"])
def test_degenerate_grids(options, y):
    early, whole = both(X[:, :5], y, **options)
    assert_allclose(early.mean_error, whole.mean_error, 1e-6)


def test_it_has_no_effect_where_folds_cannot_be_held_together():
    with ThreadPoolExecutor(1) as pool:
        for options in {"executor": pool}, {"method": "swap"}, {"cv": 51}:
            cv = sp.cross_validate(X[:, :60], ETA, stop_early=True, n_lambdas=8, **options)
            assert len(cv.lambdas) == 8


@pytest.mark.parametrize(
    ("kind", "family"),
    [(SparseRegressorCV, "gaussian"), (SparseClassifierCV, "binomial"), (SparseCoxCV, "cox")],
)
def test_the_estimators_take_it(kind, family):
    model = kind(sp.L1(), stop_early=True).fit(X, OUTCOMES[family])
    assert "past its minimum" in model.cv_.path.stop_reason
