"""Cross-validation against a fold loop written out here."""

import multiprocessing
import pickle
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from threading import Timer
from types import SimpleNamespace

import numpy as np
import pytest
from common.problems import every_shape, outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import metrics
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

import sparsepen as sp
from sparsepen._losses.loss import Loss

TIGHT = {"tol": 1e-9, "n_lambdas": 15}


def fold_loop(cv, X, y, pairs, metric=metrics.mean_squared_error, w=None, offset=None, **options):
    """Return each fold's errors, their mean and its standard error."""
    w = np.ones(len(y)) if w is None else w
    offset = np.zeros(len(y)) if offset is None else offset
    errors, sizes, tests = [], [], np.zeros(len(y))
    for train, test in pairs:
        surface = sp.fit_surface(
            X[train],
            y[train],
            cv.surface.penalties,
            lambdas=cv.lambdas,
            sample_weight=w[train],
            offset=offset[train],
            **TIGHT | options,
        )
        predictions = [path.predict(X[test], offset=offset[test]).T for path in surface]
        errors.append(
            [[metric(y[test], p, sample_weight=w[test]) for p in ps] for ps in predictions]
        )
        sizes.append(w[test].sum())
        tests[test] += 1
    errors = np.reshape(errors, (len(sizes), *cv.mean_error.shape))
    mean = np.average(errors, 0, sizes)
    distinct = len(sizes) / np.average(tests, weights=w * tests)
    return (
        errors,
        mean,
        np.sqrt(np.average((errors - mean) ** 2, 0, sizes) / (distinct - 1)),
    )


def assert_matches(cv, expected, rtol=1e-6):
    for ours, theirs in zip(
        (cv.fold_errors, cv.mean_error, cv.standard_error), expected, strict=True
    ):
        assert_allclose(ours, theirs, rtol=rtol, atol=1e-9)


@every_shape
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(), [sp.MCP(2), sp.L1(), sp.SCAD()]], ids=str)
def test_it_equals_a_fold_loop(shape, form, weighted, penalty):
    X, y = regression(*shape, density=0.5)
    w = np.arange(len(y)) % 4 * 1.5 if weighted else None
    cv = sp.cross_validate(form(X), y, penalty, cv=4, sample_weight=w, **TIGHT)
    assert_matches(cv, fold_loop(cv, X, y, cv.folds, w=w))
    assert cv.mean_error.shape == ((3, 15) if isinstance(penalty, list) else (15,))


@every_shape
@pytest.mark.parametrize(
    "options",
    [
        {"fit_intercept": False},
        {"standardize": False, "l1_ratio": 0.5},
        {"bounds": (0, 0.5)},
        {"method": "alm"},
        {"sigma": 1.0},
    ],
    ids=str,
)
def test_options_reach_the_folds(shape, options):
    X, y = regression(*shape)
    offset = np.sin(np.arange(len(y)))
    cv = sp.cross_validate(X, y, cv=3, offset=offset, **TIGHT, **options)
    assert_matches(cv, fold_loop(cv, X, y, cv.folds, offset=offset, **options))


def bootstrap(n):
    draws = np.random.default_rng(0).integers(n, size=(3, n))
    return [(rows, np.setdiff1d(np.arange(n), rows)) for rows in draws]


@pytest.mark.parametrize(
    "splitter",
    [
        KFold(3),
        TimeSeriesSplit(3),
        ShuffleSplit(8, test_size=0.5, random_state=0),
        LeaveOneOut(),
        bootstrap(70),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
def test_any_splitter(splitter):
    X, y = regression(70, 6)
    pairs = splitter if isinstance(splitter, list) else list(splitter.split(X))
    cv = sp.cross_validate(X, y, sp.L1(), cv=splitter, **TIGHT)
    assert_matches(cv, fold_loop(cv, X, y, pairs))


@every_shape
def test_one_pair_is_a_validation_set(shape):
    X, y = regression(*shape)
    train, test = np.arange(25), np.arange(25, len(y))
    for given in ([(train, test)], (train, test), iter([(train, np.arange(len(y)) >= 25)])):
        cv = sp.cross_validate(X, y, sp.L1(), cv=given, **TIGHT)
        path = sp.fit_path(X[train], y[train], sp.L1(), lambdas=cv.lambdas, **TIGHT)
        squares = (y[test, None] - path.predict(X[test])) ** 2
        assert_allclose(cv.mean_error, squares.mean(axis=0), rtol=1e-6)
        assert_allclose(
            cv.standard_error, squares.std(axis=0, ddof=1) / len(test) ** 0.5, rtol=1e-6
        )


def test_moments_of_folds_survive_offsets_and_outliers():
    X, y = regression(200, 8)
    X[:, 1] += 1e9
    X[7, 2], y[150] = 1e10, 1e8
    X[:, 3] = np.arange(200) < 5  # constant in one training set
    lambdas = np.geomspace(2, 0.01, 10)
    cv = sp.cross_validate(X, y, sp.L1(), cv=KFold(4), lambdas=lambdas, tol=1e-5)
    assert_matches(cv, fold_loop(cv, X, y, KFold(4).split(X), tol=1e-5), rtol=1e-5)


def test_the_two_choices():
    X, y = regression(80, 30)
    cv = pickle.loads(pickle.dumps(sp.cross_validate(X, y, [sp.L1(), sp.Log()])))
    k, best = np.unravel_index(cv.mean_error.argmin(), cv.mean_error.shape)
    one_se = np.argmax(cv.mean_error[k] <= cv.mean_error[k, best] + cv.standard_error[k, best])
    assert one_se < best
    assert_array_equal(cv.best.coef, cv.surface[k].coef[best])
    assert_array_equal(cv.one_se.coef, cv.path.coef[one_se])
    assert f"lam={cv.one_se.lam:.4g}" in repr(cv)


def test_paths_that_end_early_leave_gaps():
    X, y = regression(40, 400)
    cv = sp.cross_validate(X, y, [sp.L1(), sp.MCP()], cv=3, max_support=8)
    assert_array_equal(np.isfinite(cv.mean_error).sum(axis=1), [len(p) for p in cv.surface])
    assert len(cv.surface[0]) < len(cv.surface[1])
    assert cv.best.n_nonzero <= 8


def test_folds_are_balanced_and_follow_the_seed():
    X, y = regression(53, 3)
    tests = [
        [test.tolist() for _, test in sp.cross_validate(X, y, random_state=seed).folds]
        for seed in (1, 1, 2, np.random.default_rng(0), np.random.RandomState(0))
    ]
    assert tests[0] == tests[1] != tests[2]
    for folds in tests:
        assert sorted(np.concatenate(folds)) == list(range(53))
        assert {len(test) for test in folds} == {5, 6}


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_groups_stay_together(cv, family):
    X, y = outcome(family, 60, 3)
    groups = np.array(list("abcdefghijkl")).repeat(5)
    for train, test in sp.cross_validate(X, y, sp.L1(), cv=cv, groups=groups, family=family).folds:
        assert not set(groups[train]) & set(groups[test])
        assert len(test) == 15


def test_binomial_folds_are_stratified():
    X, _ = regression(100, 3)
    y = np.arange(100) < 10
    assert [
        y[test].sum() for _, test in sp.cross_validate(X, y, sp.L1(), family="binomial").folds
    ] == [1] * 10


def quartic(y, predicted, weights):
    return np.average((y - predicted) ** 4, weights=weights)


@pytest.mark.filterwarnings("ignore:The best lambda")
@every_shape
@pytest.mark.parametrize(
    ("family", "scoring", "metric"),
    [
        ("gaussian", "mae", metrics.mean_absolute_error),
        ("gaussian", metrics.median_absolute_error, metrics.median_absolute_error),
        ("gaussian", quartic, lambda y, p, sample_weight: quartic(y, p, sample_weight)),
        ("poisson", None, metrics.mean_poisson_deviance),
        ("binomial", None, lambda *a, **k: 2 * metrics.log_loss(*a, **k)),
        ("binomial", "auc", lambda *a, **k: 1 - metrics.roc_auc_score(*a, **k)),
        ("binomial", "error_rate", lambda y, p, **k: metrics.zero_one_loss(y, p > 0.5, **k)),
    ],
)
def test_scores(shape, family, scoring, metric):
    X, y = outcome(family, *shape)
    w, options = np.linspace(1, 2, len(y)), {"family": family, "lambda_min_ratio": 0.1}
    cv = sp.cross_validate(
        X, y, sp.L1(), cv=3, scoring=scoring, sample_weight=w, **TIGHT, **options
    )
    assert_matches(cv, fold_loop(cv, X, y, cv.folds, metric, w, **options))


@every_shape
def test_threads_and_executors_give_the_same_result(shape):
    X, y = regression(*shape)
    expected = sp.cross_validate(X, y, cv=4).fold_errors
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for workers in (
            {"n_jobs": 2},
            {"n_jobs": -1},
            {"executor": threads},
            {"executor": processes},
        ):
            assert_allclose(
                sp.cross_validate(X, y, cv=4, **workers).fold_errors, expected, rtol=1e-9
            )


def test_repeating_the_folds_adds_no_information():
    X, y = regression(100, 5)
    for pairs in list(KFold(5).split(X)), [(np.arange(60), np.arange(60, 100))]:
        once, repeated = (sp.cross_validate(X, y, sp.L1(), cv=pairs * k) for k in (1, 10))
        assert_allclose(repeated.standard_error, once.standard_error, rtol=1e-6)
        assert repeated.one_se.lam == once.one_se.lam


def test_random_splits_have_the_corrected_resampled_variance():
    X, y = regression(2000, 3)
    cv = sp.cross_validate(X, y, cv=ShuffleSplit(20, test_size=0.2, random_state=0), n_lambdas=9)
    expected = cv.fold_errors.var(axis=0, ddof=1) * (1 / 20 + 0.2 / 0.8)
    assert_allclose(cv.standard_error**2, expected, rtol=0.05)


@pytest.mark.parametrize("groups", [None, np.arange(200) // 4])
def test_rare_positive_counts_are_spread_over_folds(groups):
    X, y = regression(200, 3)[0], np.zeros(200)
    y[[17, 120]] = 1, 3
    for seed in range(20):
        cv = sp.cross_validate(
            X, y, sp.L1(), family="poisson", cv=2, groups=groups, random_state=seed, lambdas=1.0
        )
        assert [np.count_nonzero(y[test]) for _, test in cv.folds] == [1, 1]


@pytest.mark.parametrize("bias", [lambda y, p: abs(np.mean(y - p)), lambda y, p: np.mean(y - p)])
def test_a_measure_of_bias_is_not_taken_for_a_reward(bias):
    for seed in range(10):
        X, y = regression(20, 3, seed)
        cv = sp.cross_validate(
            X, y, cv=(np.arange(10), np.arange(10, 20)), scoring=bias, lambdas=99
        )
        assert_allclose(cv.mean_error, bias(y[10:], y[:10].mean()))


class Counts(Loss):
    name = "counts"

    def mean(self, eta):
        return np.exp(eta)

    def value(self, y, eta):
        return np.exp(eta) - y * eta

    def gradient(self, y, eta):
        return np.exp(eta) - y

    def curvature(self, y, eta):
        return np.exp(eta)


def test_a_loss_from_outside_is_scored_by_its_own_deviance():
    X, y = outcome("poisson", 60, 6)
    cv = sp.cross_validate(X, y, sp.L1(), cv=3, family=Counts(), **TIGHT)
    expected = fold_loop(cv, X, y, cv.folds, metrics.mean_poisson_deviance, family="poisson")
    assert_matches(cv, expected)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_loss_may_be_negative(scale):
    X, y = outcome("poisson", 60, 6)
    y = scale * np.where(y > 0, y + 5, 0)
    own, expected = (sp.fit_path(X, y, sp.L1(), family=f, **TIGHT) for f in (Counts(), "poisson"))
    assert own.loss.max() < 0
    assert_allclose(own.loss, expected.loss)
    assert_allclose(own.criterion(), expected.criterion())
    assert own.select().n_nonzero > 0


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        sp.cross_validate(*regression(20, 3), n_jobs=2, scoring=lambda y, p: 1 / 0)


def test_folds_that_do_not_converge_give_one_warning():
    X, y = regression(40, 400, correlation=0.95)
    with pytest.warns(sp.ConvergenceWarning, match="in a fold") as caught:
        cv = sp.cross_validate(X, y, sp.L1(), max_iter=1, n_lambdas=10, n_jobs=2)
    assert len(caught) == 1
    assert not cv.converged.all()


def with_nan():
    X = np.ones((20, 3))
    X[13, 1] = np.nan
    return X


HALVES = [(np.arange(10), np.arange(10, 20)), (np.arange(10, 20), np.arange(10))]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": with_nan()}, "row 13, column 1"),
        ({"cv": 1}, "cv must be at least 2"),
        ({"cv": 2.5}, "cv must be an integer"),
        ({"cv": 21}, "at least 21 rows"),
        ({"cv": "loo"}, "cv must be a number"),
        ({"cv": []}, "no folds"),
        ({"cv": [([0, 1], [20])]}, "outside X's 20 rows"),
        ({"cv": [([0, 1], [])]}, "test set is empty"),
        ({"cv": HALVES, "groups": np.arange(20)}, "groups would be ignored"),
        ({"cv": HALVES, "sample_weight": np.arange(20) < 10}, "fold 1's training set has no row"),
        ({"groups": np.arange(20) % 3}, "at least 10 groups"),
        ({"groups": [1, 2]}, "groups has shape.*go in feature_groups"),
        ({"groups": np.full(20, np.nan)}, "groups contains a missing value"),
        ({"scoring": "r2"}, "scoring must be one of"),
        ({"scoring": "auc"}, "needs family='binomial'"),
        ({"scoring": metrics.get_scorer("r2")}, "not a scikit-learn scorer"),
        ({"scoring": lambda y, p: y - p}, "must return one number"),
        ({"scoring": lambda y, p: 0, "sample_weight": np.ones(20)}, "must accept.*sample_weight"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"executor": 2}, "executor must be"),
        ({"penalty": []}, "penalties is empty"),
        ({"penalty": "mcp"}, r"sparsepen.MCP\(\)"),
        ({"nlambdas": 3}, "did you mean 'n_lambdas'"),
        ({"y": np.arange(20) < 1, "family": "binomial"}, "no row of class 1: y has only one"),
        (
            {"y": np.arange(20) > 2, "family": "binomial", "scoring": "auc"},
            "test set has no row of class 0.*no greater than 3",
        ),
        (
            {"y": np.arange(20) % 2, "family": "binomial", "scoring": "auc", "cv": LeaveOneOut()},
            "AUC needs both classes in each. Use scoring='deviance'",
        ),
        ({"y": np.arange(20) < 2, "family": "poisson", "cv": KFold(2)}, "give cv as a number"),
        (
            {"y": np.arange(20) < 2, "family": "binomial", "groups": np.arange(20) // 2},
            "at least two groups",
        ),
        ({"y": np.arange(20) < 1, "family": "poisson"}, "training set has no positive count"),
    ],
)
def test_bad_input(changes, message):
    X, y = regression(20, 3)
    with pytest.raises((ValueError, TypeError), match=message):
        sp.cross_validate(**{"X": X, "y": y} | changes)


def test_a_standard_error_of_hundreds_prints_without_an_exponent():
    X = np.random.default_rng(0).standard_normal((60, 4))
    cv = sp.cross_validate(X[:, :3], 50 * (X[:, 0] + X[:, 3]), cv=5)
    error = cv.standard_error[cv.lambdas == cv.best.lam].item()
    assert 100 < error < 1000
    assert f"+/- {round(error, -1):.0f} " in repr(cv)


class BareFuture:
    """Like a Dask client's future, which is no `concurrent.futures.Future`."""

    def __init__(self, future):
        self.done, self.cancel = future.done, future.cancel
        self.result, self.exception = future.result, future.exception


def test_an_executor_may_have_futures_of_its_own():
    X, y = regression(20, 3)
    with ThreadPoolExecutor(1) as pool:
        executor = SimpleNamespace(submit=lambda *task: BareFuture(pool.submit(*task)))
        cv = sp.cross_validate(X, y, cv=2, executor=executor)
    assert_array_equal(cv.fold_errors, sp.cross_validate(X, y, cv=2).fold_errors)


def test_a_fold_that_its_executor_cancels_ends_the_wait():
    future = Future()
    future.cancel()  # as by `shutdown(cancel_futures=True)`, which notifies no waiter
    rescue = Timer(5, future.set_running_or_notify_cancel)
    rescue.start()
    with pytest.raises(CancelledError):
        sp.cross_validate(*regression(20, 3), executor=SimpleNamespace(submit=lambda *_: future))
    rescue.cancel()
    assert "NOTIFIED" not in future._state
