"""Every loss on a Dask X, against the same data in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from common.problems import assert_same_path
from numpy.testing import assert_allclose

import sparsepen as sp
from sparsepen._data.matrices.distributed import DistributedMatrix, TallMatrix

TIGHT = {"tol": 1e-8, "n_lambdas": 10}
FAMILIES = ["binomial", "poisson", "huber", "multinomial", "gaussian"]
pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")  # the grids are short on purpose


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def problem(family, n=1500, p=12, seed=0):
    """Here the Gaussian family has several responses."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    eta = X[:, :4] @ [1, -0.7, 0.4, 0.2]
    outputs = np.c_[eta, X[:, 5], 0 * eta]
    y = {
        "binomial": eta + rng.logistic(size=n) > 0.5,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "huber": 100 + 5 * eta + rng.standard_t(2, n),
        "multinomial": np.array(list("abc"))[(outputs + rng.gumbel(size=(n, 3))).argmax(axis=1)],
        "gaussian": outputs + rng.standard_normal((n, 3)),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.random(n) < 0.8],
    }[family]
    return X * np.linspace(1, 3, p) + 5, y


@pytest.mark.parametrize("family", [*FAMILIES, "cox"])
@pytest.mark.parametrize("groups", [None, np.arange(150) % 50], ids=["single", "groups"])
def test_wide(family, groups):
    X, y = problem(family, 80, 150)
    options = {"family": family, "feature_groups": groups, "lambda_min_ratio": 0.5, **TIGHT}
    path = sp.fit_path(da.from_array(X, (47, 90)), y, sp.L1(), **options)
    assert_same_path(path, sp.fit_path(X, y, sp.L1(), **options))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=str)
def test_tall_rows_stay_on_the_workers(family, penalty, monkeypatch):
    monkeypatch.delattr(DistributedMatrix, "columns")
    X, y = problem(family)
    lazy = da.from_array(X, ((1, 0, 700, 799), (5, 7)))
    options = {"family": family, "sample_weight": np.arange(len(X)) % 3, **TIGHT}
    path, expected = (sp.fit_path(data, y, penalty, **options) for data in (lazy, X))
    assert_same_path(path, expected)
    assert_allclose(path.objective, expected.objective, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("binomial", {"feature_groups": np.arange(12) % 4}),
        ("binomial", {"fit_intercept": False, "standardize": False}),
        ("binomial", {"penalty_factor": [0, np.inf, *range(1, 11)], "bounds": (-0.2, 0.5)}),
        ("binomial", {"lambdas": [0, 0.01, 0.1], "l1_ratio": 0.5}),
        ("binomial", {"max_support": 3}),
        ("poisson", {"offset": np.cos(np.arange(1500))}),
        ("huber", {"family": sp.Huber(0.2), "offset": np.cos(np.arange(1500))}),
        ("multinomial", {"offset": np.cos(np.arange(4500)).reshape(-1, 3)}),
        ("multinomial", {"family": sp.Multinomial(joint=False)}),
    ],
)
def test_tall_options(family, options):
    X, y = problem(family)
    X[:, 11] = 7
    options = {"family": family} | TIGHT | options
    found, expected = (sp.fit_path(x, y, sp.L1(), **options) for x in (da.from_array(X, 800), X))
    assert_same_path(found, expected)


@pytest.mark.parametrize("penalty", [sp.MCP(), sp.SCAD(), sp.L1()], ids=str)
def test_a_whole_tall_path_is_stationary_after_few_passes(penalty):
    X, y = problem("binomial", 4000, 20)
    matrix = TallMatrix(da.from_array(X, 2000))
    path = sp.fit_path(matrix, y, penalty, family="binomial")
    assert len(path) == 100
    assert matrix.n_passes <= 20
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    for fit in path:
        pull, coef = Z.T @ (y - fit.predict(X)) / len(y), fit.coef * X.std(axis=0)
        slope = penalty.derivative(abs(coef), fit.lam)
        gap = np.where(coef == 0, abs(pull) - fit.lam, abs(pull - np.sign(coef) * slope))
        assert gap.max() <= 1e-3 * fit.lam


def test_tall_folds_share_their_passes():
    X, y = problem("binomial")
    alone, together = (TallMatrix(da.from_array(X, 800)) for _ in range(2))
    options = {"family": "binomial", "max_support": 8, **TIGHT}
    sp.fit_path(alone, y, sp.L1(), **options)
    found, expected = (sp.cross_validate(x, y, sp.L1(), cv=3, **options) for x in (together, X))
    assert_allclose(found.fold_errors, expected.fold_errors, rtol=1e-6)
    assert together.n_passes <= 2 * alone.n_passes


def test_a_tall_frame_and_a_refit():
    X, y = problem("poisson")
    frame = pd.DataFrame(X).add_prefix("c")
    lazy = dd.from_pandas(frame.assign(y=y), 2)
    data = lazy.drop(columns="y"), lazy.y
    found, expected = (sp.fit(*d, sp.L1(), 0.1, family="poisson") for d in (data, (frame, y)))
    assert list(found.feature_names) == list(frame)
    assert_allclose(found.refit(*data).coef, expected.refit(frame, y).coef, atol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_separating_column_is_found_on_the_workers():
    X, y = problem("binomial")
    X[:, 7] = y & (np.arange(len(y)) % 5 == 0)
    path = sp.fit_path(da.from_array(X, 800), y, family="binomial", n_lambdas=10)
    assert list(path[-1].unbounded) == [7]


def test_too_few_passes_are_not_silent():
    X, y = problem("binomial")
    options = {"family": "binomial", "max_iter": 1, "tol": 1e-16, "n_lambdas": 15}
    with pytest.warns(sp.ConvergenceWarning):
        path = sp.fit_path(da.from_array(X, 800), y, **options)
    assert not path.converged.all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: sp.fit_path(X, np.c_[y + 1, y], family="cox"), "not a sum over rows"),
        (lambda X, y: sp.fit_path(X, y, family="binomial", method="dc"), "only method='cd'"),
        (lambda X, y: sp.fit_surface(X, y, family="poisson"), "one penalty at a time"),
        (lambda X, y: sp.intervals(X, y, family="binomial"), "need family='gaussian'"),
        (lambda X, y: sp.fit_path(X, np.arange(900), family="multinomial"), "at most 4096"),
    ],
)
def test_refusals_come_before_any_pass(call, message):
    X = da.zeros((900, 5), chunks=450).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match=message):
        call(X, np.arange(900) % 2)


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=str)
def test_tall_folds_follow_a_pass_that_goes_beyond_a_stage(penalty):
    X, y = problem("binomial", 600)
    options = {"family": "binomial", "cv": 3, "tol": 1e-7}
    found = sp.cross_validate(da.from_array(X, 300), y, penalty, stop_early=True, **options)
    expected = sp.cross_validate(X, y, penalty, lambdas=found.lambdas, **options)
    assert_allclose(found.fold_errors, expected.fold_errors, rtol=1e-6)
