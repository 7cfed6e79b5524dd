"""Confidence intervals: against the textbook, a peer's lassos, and simulation."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from common.problems import outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from scipy.special import expit
from sklearn.linear_model import Lasso, LogisticRegression

import sparsepen as sp
from sparsepen._inference import nodewise
from sparsepen._inference.pilot import Pilot

every_family = pytest.mark.parametrize("family", ["gaussian", "binomial"])
every_method = pytest.mark.parametrize(
    "shape", [(200, 5), (90, 120)], ids=["classical", "debiased"]
)


def assert_same(table, estimate, standard_error, tol=1e-5):
    assert_allclose(table.standard_error, standard_error, rtol=tol)
    assert_allclose((table.estimate - estimate) / standard_error, 0, atol=tol)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_tall_least_squares_has_the_textbook_intervals(fit_intercept):
    X, y = regression(30, 6)
    weights, offset = np.linspace(0.5, 3, 30), np.sin(np.arange(30))
    A = np.c_[X, np.ones((30, int(fit_intercept)))] * np.sqrt(weights)[:, None]
    coef, (rss,), *_ = np.linalg.lstsq(A, (y - offset) * np.sqrt(weights), rcond=None)
    degrees = 30 - A.shape[1]
    error = np.sqrt(rss / degrees * np.linalg.inv(A.T @ A).diagonal())[:6]
    table = sp.intervals(
        X, y, level=0.9, sample_weight=weights, offset=offset, fit_intercept=fit_intercept
    )
    assert (table.method, table.degrees_of_freedom) == ("classical", degrees)
    assert_allclose([table.lower, table.upper], stats.t.interval(0.9, degrees, coef[:6], error))
    assert_allclose(table.p_value, 2 * stats.t.sf(abs(coef[:6]) / error, degrees), rtol=1e-6)


def test_tall_logistic_regression_has_walds_intervals():
    X, y = outcome("binomial", 300, 4)
    peer = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-12).fit(X, y)
    A, variance = np.c_[X, np.ones(300)], peer.predict_proba(X).prod(axis=1)
    error = np.sqrt(np.linalg.inv(A.T * variance @ A).diagonal())[:4]
    table = sp.intervals(X, y, family="binomial")
    assert_same(table, peer.coef_[0], error)
    assert_allclose(table.upper, peer.coef_[0] + stats.norm.ppf(0.975) * error, rtol=1e-5)


def test_debiasing_follows_its_formula_with_scikit_learns_lassos(monkeypatch):
    monkeypatch.setattr(Pilot, "select", lambda _: np.array([0, 1]))
    rng = np.random.default_rng(0)
    n, p = 80, 100
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1)) / 2
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    y = 3 * X[:, 0] - 3 * X[:, 1] + rng.standard_normal(n)
    table = sp.intervals(X, y, features=[0, 5, 9])
    assert table.degrees_of_freedom == n - 3

    def without(columns, values):
        A = np.c_[np.ones(n), X[:, columns]]
        return values - A @ np.linalg.lstsq(A, values, rcond=None)[0]

    sigma, level = (
        np.linalg.norm(without([0, 1], y)) / np.sqrt(n - 3),
        0.7 * np.sqrt(2 * np.log(p) / n),
    )
    expected = []
    for j in table.features:
        free = [k for k in (0, 1) if k != j]
        target, others = without(free, X[:, j]), without(free, np.delete(X, [j, *free], axis=1))
        for lam in level * 0.8 ** np.arange(1, 20):
            z = target - Lasso(lam, tol=1e-10).fit(others, target).predict(others)
            if lam <= level * z.std():
                break
        expected.append([z @ y, sigma * np.linalg.norm(z)] / (z @ X[:, j]))
    assert_same(table, *np.transpose(expected), tol=5e-3)


@pytest.mark.parametrize(("family", "n"), [("gaussian", 100), ("binomial", 200)])
def test_intervals_cover_and_null_p_values_are_uniform(family, n):
    covered, null_p_values = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, coef = regression(n, 110, seed)[0], np.zeros(110)
        coef[[3, 4, 50, 90]] = [0.8, 0.6, -0.8, 0.7] / X.std(axis=0)[[3, 4, 50, 90]]
        eta = (X - X.mean(axis=0)) @ coef
        y = eta + rng.standard_normal(n) if family == "gaussian" else rng.random(n) < expit(eta)
        table = sp.intervals(X, y, family=family)
        covered.append(((table.lower <= coef) & (coef <= table.upper))[coef != 0])
        null_p_values.append(table.p_value[coef == 0])
    assert table.method == "debiased"
    assert np.mean(covered) >= 0.88  # of 120, so 3.5 standard errors below 0.95
    for share in (0.05, 0.5):
        assert np.mean(np.less(null_p_values, share)) == pytest.approx(share, rel=0.25)


@every_family
def test_chosen_features_agree_with_the_whole_table_without_a_gram_matrix(family, monkeypatch):
    X, y = outcome(family, 90, 450)
    whole = sp.intervals(pd.DataFrame(X).add_prefix("g"), y, family=family)
    monkeypatch.delattr(nodewise, "GramHessian")
    chosen = [whole.p_value.argmin(), 2]
    names = [f"g{j}" for j in chosen]
    table = sp.intervals(pd.DataFrame(X).add_prefix("g"), y, family=family, features=names)
    assert list(table.feature_names) == names
    assert_same(table, whole.estimate[chosen], whole.standard_error[chosen], tol=5e-3)
    masked = sp.intervals(X, y, family=family, features=np.arange(450) == 2)
    assert_allclose(masked.estimate, table.estimate[1:])


@every_family
@every_method
def test_storage_units_threads_and_idle_rows_change_nothing(family, shape, capsys):
    X, y = outcome(family, *shape, density=0.6)
    expected = sp.intervals(X, y, family=family)
    same = expected.estimate, expected.standard_error
    assert_same(sp.intervals(sparse.csr_array(X), y, family=family), *same, tol=5e-3)
    assert_same(sp.intervals(X, y, family=family, n_jobs=2, progress=True), *same)
    assert "column blocks" in capsys.readouterr().err
    units = np.geomspace(1e-6, 1e6, shape[1])
    assert_same(sp.intervals((X + 100) * units, y, family=family), *(same / units), tol=5e-3)
    padded, weights = (np.r_[X, X[:9] * 7], np.r_[y, y[:9]]), np.arange(len(y) + 9) < len(y)
    assert_same(sp.intervals(*padded, family=family, sample_weight=weights), *same, tol=5e-3)


@every_method
def test_moments_and_a_known_sigma(shape):
    X, y = regression(*shape)
    table = sp.intervals(X, y)
    assert_same(sp.intervals(sp.Moments(X, y)), table.estimate, table.standard_error, tol=5e-3)
    known = sp.intervals(X, y, sigma=2 * table.sigma)
    assert_same(known, table.estimate, 2 * table.standard_error)
    assert known.degrees_of_freedom == np.inf


def test_trials_count_as_rows_and_an_offset_shifts_a_coefficient():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 3))
    successes = rng.binomial(8, expit(X[:, 0]))
    rows = sp.intervals(
        X.repeat(8, 0), (np.arange(8) < successes[:, None]).ravel(), family="binomial"
    )
    options = {"family": "binomial", "sample_weight": np.full(30, 8), "offset": X[:, 1]}
    table = sp.intervals(X, successes / 8, **options)
    assert_same(table, rows.estimate - [0, 1, 0], rows.standard_error)


@every_method
def test_columns_that_the_data_cannot_tell_apart_get_the_whole_line(shape):
    X, y = regression(*shape)
    with pytest.warns(UserWarning, match=f"3 of X's columns .*: x0, x1, x{shape[1] + 1}"):
        table = sp.intervals(np.c_[np.ones(len(y)), X, 2 * X[:, 0]], y)
    lost = [0, 1, shape[1] + 1]
    assert_array_equal(np.flatnonzero(np.isnan(table.estimate)), lost)
    assert_array_equal([table.lower[lost], table.upper[lost]], [[-np.inf] * 3, [np.inf] * 3])
    assert_array_equal(table.adjusted_p_value[lost], 1)


def test_levels_are_compared_with_the_first():
    X, y = regression(60, 2)
    colour = np.array(["blue", "green", "red"])[np.arange(60) % 3]
    frame = pd.DataFrame({"a": X[:, 0], "colour": pd.Categorical(colour)})
    expected = sp.intervals(np.c_[X[:, 0], colour == "green", colour == "red"], y)
    table = sp.intervals(frame, y, features=["a", "colour"])
    assert_allclose(table.estimate, np.insert(expected.estimate, 1, 0))
    assert_allclose(table.adjusted_p_value, np.insert(expected.adjusted_p_value, 1, 1))
    assert table.summary().splitlines()[-1].split() == ["colour=blue", "baseline"]


@pytest.mark.parametrize("adjust", ["bonferroni", "holm", "bh", "by"])
def test_adjustments_reject_what_their_procedures_do(adjust):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 20))
    y, rank = X @ np.linspace(0, 0.5, 20) + rng.standard_normal(100), np.arange(1, 21)
    for alpha in (0.01, 0.05, 0.2):
        table = sp.intervals(X, y, adjust=adjust, level=1 - alpha)
        order = table.p_value.argsort()
        limit = {"bonferroni": 1 / 20, "holm": 1 / (21 - rank), "bh": rank / 20}
        passes = table.p_value[order] <= alpha * limit.get(adjust, rank / 20 / (1 / rank).sum())
        count = rank[passes].max() if adjust in ("bh", "by") else passes.argmin()
        assert_array_equal(table.significant, np.sort(order[:count]))


def test_it_prints_plots_and_pickles():
    X, y = regression(60, 14)
    names = ["US$ 5 to US$ 10", "_id", *"abcdefghijkl"]
    table = pickle.loads(pickle.dumps(sp.intervals(pd.DataFrame(X, columns=names), y)))
    order, lines = table.p_value.argsort(), repr(table).splitlines()
    assert f"{len(table.significant)} of 14 features" in lines[0]
    assert lines[2].split()[-6] == f"{table.estimate[order[0]]:.4g}"
    assert lines[-1] == "and 4 more"
    assert [label.get_text() for label in table.plot().get_yticklabels()] == [
        names[j] for j in order
    ]
    for standardize, scale in ((True, X.std(axis=0)), (False, 1)):
        bars = table.plot(n_features=1, standardize=standardize).collections[0].get_segments()
        assert_allclose(bars[0][:, 0], (np.array([table.lower, table.upper]) * scale)[:, order[0]])
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "huber"}, "least squares and for logistic"),
        ({"family": "binomial", "sigma": 1}, "sigma is for least squares"),
        ({"family": "binomial", "sample_weight": np.full(100, 0.4)}, "whole numbers"),
        ({"level": 95}, "level must be in"),
        ({"adjust": "fdr"}, "adjust must be one of"),
        ({"features": [5]}, "outside X's 5 columns"),
        ({"features": [1, 1]}, "twice"),
        ({"features": []}, "empty"),
        ({"features": "a"}, "no column names"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sp.intervals(*outcome("binomial", 100, 5), **options)


def test_data_that_gives_no_valid_interval_is_refused():
    X, y = regression(200, 300)
    noisy = np.random.default_rng(0).random(200) < 0.5
    few, rare = X[:, :3], np.arange(200) < 4
    for message, data, family in [
        ("at least 20 rows", (X[:12], y[:12]), "gaussian"),
        ("fitted exactly", (few, few.sum(axis=1)), "gaussian"),
        ("too little noise", (X, np.ones(200)), "gaussian"),
        ("too little noise", (X, X[:, 0]), "gaussian"),
        ("no column of X varies", (0 * few, y), "gaussian"),
        ("one has 4", (few, rare), "binomial"),
        ("whole numbers", (few, expit(y)), "binomial"),
        ("separate", (few, X[:, 0] > 0), "binomial"),
        ("separate", (X, X[:, 0] > 0), "binomial"),
        ("separate", (np.c_[few, rare], noisy | rare), "binomial"),
    ]:
        with pytest.raises(ValueError, match=message):
            sp.intervals(*data, family=family)


def test_pure_noise_is_not_refused():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X, y = rng.standard_normal((200, 40)), rng.random(200) < 0.3
        assert np.isfinite(sp.intervals(X, y, family="binomial").upper).all()


def variant(carriers, affected, cases, n=1000):
    """A dummy, an outcome, and their table of counts."""
    x, y = np.arange(n) < carriers, np.zeros(n, bool)
    y[:affected] = y[carriers : carriers + cases - affected] = True
    return x, y, stats.contingency.crosstab(x, y).count


def unrelated(x, y, count):
    """Columns of mean 0 in each cell of the table, which leave Fisher's test the right one."""
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((len(x), count)))
    return noise - noise.groupby(2 * x + y).transform("mean")


@pytest.mark.parametrize("method", ["classical", "debiased"])
@pytest.mark.parametrize(
    "counts", [(7, 3, 50), (7, 2, 50), (100, 7, 20), (60, 1, 100), (20, 19, 500)]
)
def test_a_rare_variant_has_about_fishers_p_value(counts, method):
    x, y, crossed = variant(*counts)
    if method == "classical":
        table = sp.intervals(x[:, None], y, family="binomial")
    else:
        table = sp.intervals(np.c_[x, unrelated(x, y, 60)], y, family="binomial", features=[0])
    assert table.method == method
    assert 1 / 2 < table.p_value[0] / stats.fisher_exact(crossed).pvalue < 2
    exact = np.log(stats.contingency.odds_ratio(crossed).confidence_interval())
    assert exact[0] - 0.1 < table.lower[0] < table.estimate[0] < table.upper[0] < exact[1] + 0.1
    assert table.summary().splitlines()[-1].startswith("x0 ~")


def test_a_rare_variants_interval_inverts_the_tests_of_the_whole_model():
    x, y, _ = variant(12, 4, 60)
    covariates = np.random.default_rng(0).standard_normal((1000, 3)) + np.c_[y, x, 0 * x]
    A = np.c_[x, covariates, np.ones(1000)]

    def fitted(columns, offset):
        def loss(coef):
            eta = offset + columns @ coef
            return np.sum(np.logaddexp(0, eta) - y * eta), columns.T @ (expit(eta) - y)

        best = optimize.minimize(loss, np.zeros(columns.shape[1]), jac=True)
        return best.fun, expit(offset + columns @ best.x)

    def deviate(value):
        loss, mean = fitted(A[:, 1:], value * x)
        score = x @ (y - mean) * np.linalg.inv(A.T * (mean * (1 - mean)) @ A)[0, 0] ** 0.5
        return min(abs(score), np.sqrt(2 * (loss - fitted(A, 0)[0])))

    table = sp.intervals(A[:, :4], y, family="binomial", level=0.9)
    found = [deviate(value) for value in (table.lower[0], table.upper[0], 0)]
    assert_allclose(found, stats.norm.isf([0.05, 0.05, table.p_value[0] / 2]), rtol=0.01)
    touching = sp.intervals(A[:, :4], y, family="binomial", level=1 - table.p_value[0])
    assert touching.lower[0] == pytest.approx(0, abs=1e-4)


def test_rare_variants_without_effect_are_rarely_significant():
    rng = np.random.default_rng(0)
    X, y = rng.random((400, 200)) < 0.04, np.arange(400) < 20
    table = sp.intervals(X, y, family="binomial")
    assert np.mean(table.p_value < 0.01) <= 0.01
    assert_array_equal(table.p_value < 0.05, (table.lower > 0) | (table.upper < 0))
    assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()


def test_a_variant_without_cases_has_no_lower_end():
    x, y, crossed = variant(20, 0, 20, n=200)
    table = sp.intervals(np.c_[x, unrelated(x, y, 30)], y, family="binomial", features=[0])
    assert table.lower[0] == -np.inf
    assert (
        0
        < table.upper[0]
        < np.log(stats.contingency.odds_ratio(crossed).confidence_interval()[1]) + 0.1
    )
    assert table.plot().lines[-1].get_marker() == "<"
    plt.close("all")


def test_counts_and_units_do_not_change_a_rare_variants_interval():
    x, y, crossed = variant(7, 3, 50)
    rows, trials = sp.intervals(x[:, None], y, family="binomial"), crossed.sum(axis=1)
    table = sp.intervals(
        [[5], [5 - 1e-6]], crossed[:, 1] / trials, family="binomial", sample_weight=trials
    )
    assert_allclose([table.lower, table.upper], [-1e6 * rows.upper, -1e6 * rows.lower], rtol=1e-4)
    assert_allclose(table.p_value, rows.p_value, rtol=1e-4)
    del vars(rows)["_by_likelihood"]  # as in a pickle from before that field
    assert_allclose(rows.upper, rows.estimate + stats.norm.ppf(0.975) * rows.standard_error)
