import pickle
from itertools import groupby

import matplotlib.pyplot as plt
import numpy as np
import pytest
from common.problems import gene_expression
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import brentq
from sklearn.datasets import load_diabetes
from sklearn.linear_model import lars_path, orthogonal_mp

import sparsepen as sp
from sparsepen._solvers.greedy.critical import continuation, lasso

AS_GIVEN = {"fit_intercept": False, "standardize": False}
DIABETES = load_diabetes(return_X_y=True, scaled=False)
seeds = st.integers(0, 2**32 - 1)


def random_problem(seed, n, p, common=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + common * rng.standard_normal((n, 1))
    return X * rng.uniform(0.5, 2, p) + 3, X[:, 0] - X[:, -1] + rng.standard_normal(n)


@pytest.fixture(scope="module", params=["diabetes", "wide", "genes"])
def data(request):
    if request.param == "genes":
        return gene_expression("vdv")
    return DIABETES if request.param == "diabetes" else random_problem(0, 40, 2000)


@pytest.fixture(scope="module")
def paper():
    X = np.sqrt(2) * np.eye(2)
    return sp.critical_path(X, X @ [2, 1], 0.5, **AS_GIVEN)


def standardised(X, y):
    return (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()


def check_critical(X, y, q, coef, lambdas, c):
    Z, centred = standardised(X, y)
    b, n = coef * X.std(axis=0), len(y)
    rows, columns = b.nonzero()
    scores, held = ((centred - b @ Z.T) @ Z / n)[rows, columns], b[rows, columns]
    slopes = lambdas[rows] * np.sign(held) * np.abs(held) ** (q - 1)
    np.testing.assert_allclose(scores, slopes, rtol=0, atol=1e-8 * np.abs(centred @ Z).max() / n)
    np.testing.assert_allclose(c, (np.abs(b) ** q).sum(axis=1) / q, rtol=1e-10)


def check_curve(X, y, q, steps):
    curve = sp.critical_path(X, y, q, max_support=steps)
    check_critical(X, y, q, curve.coef, curve.lambdas, curve.c)
    assert curve.converged.all()
    Z, centred = standardised(X, y)
    pursuit = orthogonal_mp(Z / np.sqrt(len(y)), centred, n_nonzero_coefs=steps, return_path=True)
    pursuit = pursuit.reshape(X.shape[1], steps).T / X.std(axis=0) / np.sqrt(len(y))
    ours = curve.coef[curve.breakpoints]
    assert not ours[0].any()
    np.testing.assert_allclose(ours[1:], pursuit, rtol=0, atol=1e-8 * np.abs(pursuit).max())
    assert not curve.lambdas[curve.breakpoints].any()
    assert np.isin(curve.gaps + 1, curve.breakpoints).all()
    # Between marks c is monotone, and along an arc no coefficient changes sign.
    for piece in np.split(np.diff(curve.c), sorted({*curve.folds, *curve.gaps, *curve.gaps + 1})):
        noise = 1e-10 * curve.c.max()
        assert (piece > -noise).all() or (piece < noise).all()
    assert (np.delete(curve.coef[1:] * curve.coef[:-1], curve.gaps, axis=0) >= 0).all()
    return curve


def test_the_papers_breakpoints_and_peaks(paper):
    np.testing.assert_allclose(paper.coef[paper.breakpoints], [[0, 0], [2, 0], [2, 1]], atol=1e-14)
    np.testing.assert_allclose(paper.c[paper.breakpoints], [0, 8**0.5, 8**0.5 + 2])
    # lambda = (t - b) sqrt(b) peaks at b = t / 3: 1.0887 and 0.3849.
    np.testing.assert_allclose(paper.lambdas[paper.peaks], 2 * (np.array([2, 1]) / 3) ** 1.5, 1e-12)
    assert len(paper.folds) == len(paper.gaps) == 0
    assert paper.stop_reason is None


def test_the_papers_four_stretches(paper):
    assert [kind for kind, _ in groupby(paper.penalized_minimum)] == [False, True, False, True]
    assert paper.constrained_minimum.all()
    points = paper.at_lambda(0.3)
    assert [point.penalized_minimum for point in points] == [False, True, False, True]

    def root(t, low, high):
        return brentq(lambda b: (t - b) * np.sqrt(b) - 0.3, low, high, xtol=1e-15)

    large = root(2, 2 / 3, 2)
    expected = [[root(2, 0, 2 / 3), 0], [large, 0]]
    expected += [[large, root(1, 0, 1 / 3)], [large, root(1, 1 / 3, 1)]]
    np.testing.assert_allclose([point.coef for point in points], expected, rtol=1e-10)
    assert [len(paper.at_lambda(lam)) for lam in (0, 0.5, 1.1)] == [3, 2, 0]
    assert [len(paper.at_c(c)) for c in (0, 8**0.5, 8**0.5 + 2, 5)] == [1, 1, 1, 0]


@pytest.mark.parametrize("q", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_points_are_critical_and_breakpoints_are_omp(data, q):
    check_curve(*data, q, min(data[0].shape[1], 25))


@given(seeds, st.integers(1, 6), st.sampled_from([0, 1, 5]), st.floats(0.1, 0.9), st.booleans())
def test_random_designs(seed, steps, common, q, wide):
    check_curve(*random_problem(seed, 12, 30 if wide else steps, common), q, steps)


@pytest.mark.parametrize("q", [0.2, 0.5, 0.9])
def test_shorter_steps_find_the_same_curve(q, monkeypatch):
    X, y = random_problem(3, 12, 10, common=3)
    curve = sp.critical_path(X, y, q)
    for name in ("MAX_STEP", "AIMED_ANGLE", "MAX_ANGLE"):
        monkeypatch.setattr(continuation, name, getattr(continuation, name) / 5)
    fine = sp.critical_path(X, y, q)
    assert len(fine) > 3 * len(curve)
    assert len(curve.gaps) > 0
    for marks in ("folds", "peaks", "gaps"):
        ours, theirs = curve.coef[getattr(curve, marks)], fine.coef[getattr(fine, marks)]
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("q", [0.2, 0.5, 0.8])
def test_minima_agree_with_the_hessian(q):
    X, y = DIABETES
    curve, Z = sp.critical_path(X, y, q), standardised(X, y)[0]
    seen = set()
    for point in curve:
        if point.lam > 0:
            b, held = (point.coef * X.std(axis=0))[point.support], Z[:, point.support]
            hessian = held.T @ held / len(y) + np.diag(point.lam * (q - 1) * np.abs(b) ** (q - 2))
            along = null_space([np.sign(b) * np.abs(b) ** (q - 1)])
            least = [
                np.linalg.eigvalsh(h).min(initial=1) for h in (along.T @ hessian @ along, hessian)
            ]
            if np.abs(least).min() > 1e-7:
                kind = point.constrained_minimum, point.penalized_minimum
                assert kind == (least[0] > 0, least[1] > 0)
                seen.add(kind)
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("q", "X", "y", "expected"),
    [
        (0.3, np.eye(2), [2, 1], True),
        (0.5, np.eye(2), [2, 1], True),
        (0.7, np.eye(2), [2, 1], False),
        (0.5, np.array([[1, -2], [0, 10]]), [2, 0.5], False),
    ],
)
def test_a_breakpoint_is_a_minimum_unless_trading_budget_helps(q, X, y, expected):
    curve = sp.critical_path(X, y, q, **AS_GIVEN)
    point = curve[curve.breakpoints[1]]
    (first,), freed = point.support, 1e-4
    moved = np.zeros(2)
    moved[first] = np.sign(point.coef[first]) * (q * (point.c - freed)) ** (1 / q)
    moved[1 - first] = np.sign(X[:, 1 - first] @ (y - X @ point.coef)) * (q * freed) ** (1 / q)
    assert point.constrained_minimum == (((y - X @ moved) ** 2).mean() / 2 > point.loss)
    assert point.constrained_minimum == expected


def test_diabetes_has_a_gap_where_a_sign_changes():
    curve = sp.critical_path(*DIABETES, 0.5)
    order = np.argsort((curve.coef[curve.breakpoints] != 0).argmax(axis=0))
    assert order[:8].tolist() == [2, 8, 3, 6, 1, 5, 9, 4]
    assert curve.breakpoints[7] < curve.folds[0] < curve.gaps[0] == curve.breakpoints[8] - 1
    assert curve.gap_reasons[0] == "the segment ends at another least-squares fit"
    assert curve.lambdas[curve.gaps[0]] == 0

    strict = sp.critical_path(*DIABETES, 0.5, strict=True)
    assert strict.stop_reason == "c turns back"
    assert (np.diff(strict.c) > 0).all()
    np.testing.assert_allclose(strict.coef, curve.coef[: curve.folds[0] + 1])


def test_a_fold_is_an_exact_extreme_of_c():
    curve = sp.critical_path(*DIABETES, 0.9, max_support=2)
    corner, fold = curve.folds
    assert corner == curve.breakpoints[1]
    assert len(curve.gaps) == 0
    assert [len(curve.at_c(curve.c[fold] * factor)) for factor in (1 - 1e-9, 1 + 1e-9)] == [1, 3]


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9, 1])
@pytest.mark.parametrize("share", [1e-6, 0.01, 0.6])
def test_queries_are_solved(q, share):
    curve = pickle.loads(pickle.dumps(sp.critical_path(*DIABETES, q)))
    c, lam = share * curve.c[curve.breakpoints[7]], share * curve.lambdas.max()
    at_c, at_lambda = curve.at_c(c), curve.at_lambda(lam)
    assert at_c
    assert len(at_lambda) == 1 if q == 1 else len(at_lambda) % 2 == 0 < len(at_lambda)
    np.testing.assert_allclose([point.c for point in at_c], c, rtol=1e-10)
    np.testing.assert_allclose([point.lam for point in at_lambda], lam, rtol=1e-10)
    coef, lambdas, cs = zip(*((p.coef, p.lam, p.c) for p in at_c + at_lambda), strict=True)
    check_critical(*DIABETES, q, np.array(coef), np.array(lambdas), cs)
    errors = DIABETES[1] - at_c[0].predict(DIABETES[0])
    assert at_c[0].loss == pytest.approx((errors**2).mean() / 2, rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_queries_converge_on_nearly_parallel_columns(seed):
    X, y = random_problem(seed, 12, 50, common=100)
    curve = sp.critical_path(X, y, 0.6)
    for c in np.linspace(0.1, 0.9, 9) * curve.c.max():
        points = curve.at_c(c)
        assert len(points) == np.delete(np.diff(curve.c > c), curve.gaps).sum()
        for point in points:
            check_critical(X, y, 0.6, point.coef[None], np.array([point.lam]), c)


def test_q_1_is_scikit_learns_lasso_path(data):
    X, y = data
    curve = sp.critical_path(X, y, 1)
    lambdas, _, coef = lars_path(*standardised(X, y), method="lasso", max_iter=10_000)
    assert len(curve) == len(lambdas)
    assert (np.diff(curve.n_nonzero) <= 0).any()  # a feature is dropped
    np.testing.assert_allclose(curve.lambdas, lambdas, atol=1e-9 * lambdas[0])
    np.testing.assert_allclose(curve.coef * X.std(axis=0), coef.T, atol=1e-8 * np.abs(coef).max())
    assert curve.at_lambda(2 * lambdas[0])[0].n_nonzero == 0
    assert sp.critical_path(X, y, 1, max_support=5).n_nonzero.max() == 5


@given(seeds, st.integers(2, 10), st.sampled_from([1, 3, 8, 300]))
def test_the_lasso_path_is_optimal_among_ties(seed, n, p):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(-1, 2, (n, p)), rng.integers(-2, 3, n)
    curve = sp.critical_path(X, y, 1, **AS_GIVEN)
    assert (np.diff(curve.lambdas) < 0).all()
    assert curve.lambdas[-1] == 0
    coef = np.vstack([curve.coef, (curve.coef[1:] + curve.coef[:-1]) / 2])
    lam = np.append(curve.lambdas, (curve.lambdas[1:] + curve.lambdas[:-1]) / 2)[:, None]
    scores = (y - coef @ X.T) @ X / n
    gaps = np.where(coef != 0, np.abs(scores - lam * np.sign(coef)), np.abs(scores) - lam)
    assert gaps.max() < 1e-9


def test_a_tie_that_makes_curves_cross_is_reported():
    curve = sp.critical_path(np.eye(2), [1, 1], **AS_GIVEN)
    assert curve.gap_reasons == ("the segment meets a branch point",)
    np.testing.assert_allclose(curve.coef[curve.gaps[0]], [1 / 3, 1 / 3], rtol=1e-4)
    np.testing.assert_allclose(curve.coef[curve.breakpoints], [[0, 0], [1, 0], [1, 1]])


@pytest.mark.parametrize("q", [0.1, 0.5, 1])
def test_degenerate_data_ends_with_a_reason(q):
    X, y = random_problem(1, 20, 4)
    doubled = sp.critical_path(np.c_[X, X, np.ones(20)], y, q)
    assert "collinear" in doubled.stop_reason
    np.testing.assert_allclose(doubled.coef[-1, :4], sp.critical_path(X, y, q).coef[-1])
    assert sp.critical_path(X, X[:, 1] - X[:, 2], q).stop_reason == "the fit is exact"
    (only,) = sp.critical_path(X, np.full(20, 7.0), q)
    assert (only.n_nonzero, only.intercept) == (0, 7)


@pytest.mark.parametrize("q", [0.3, 0.8, 1])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(q, unit):
    X, y = random_problem(2, 30, 5)
    units = unit ** np.array([1, -1, 0, 1, -1])
    curve, scaled = sp.critical_path(X, y, q), sp.critical_path(X * units, y * unit, q)
    for marks in ("breakpoints", "folds", "peaks"):
        ours = scaled.coef[getattr(scaled, marks)] * units / unit
        np.testing.assert_allclose(ours, curve.coef[getattr(curve, marks)], atol=1e-8)


def test_giving_up_is_never_silent(monkeypatch):
    monkeypatch.setattr(continuation, "MAX_ATTEMPTS", 3)
    with pytest.warns(sp.ConvergenceWarning, match="10 segments"):
        curve = sp.critical_path(*DIABETES)
    assert len(curve.gaps) == len(curve.breakpoints) - 1 == 10
    monkeypatch.setattr(lasso, "MAX_KNOTS_PER_FEATURE", 1)
    with pytest.warns(sp.ConvergenceWarning, match="had not finished"):
        sp.critical_path(*DIABETES, 1)


def test_bad_arguments_are_named(paper):
    for q in (0, 1.5, np.nan):
        with pytest.raises(ValueError, match=r"q must be in \(0, 1\]"):
            sp.critical_path(*DIABETES, q)
    with pytest.raises(TypeError, match="strict must be"):
        sp.critical_path(*DIABETES, strict="yes")
    with pytest.raises(ValueError, match="c must be"):
        paper.at_c(-1)
    with pytest.raises(ValueError, match="lam must be"):
        paper.at_lambda(-1)


def test_the_plot_and_the_summary_show_folds_and_gaps():
    curve = sp.critical_path(*DIABETES, 0.5)
    assert "breakpoints: 11, folds: 2, gaps: 2" in repr(curve)
    left, right = curve.plot()
    lines = {line.get_label(): line for line in right.lines}
    assert {"saddle", "minimum of both problems", "gap"} <= set(lines)
    np.testing.assert_array_equal(lines["fold"].get_xdata(), curve.c[curve.folds])
    assert left.get_legend().get_texts()[0].get_text() == "x2"
    assert len(sp.critical_path(*DIABETES, max_support=0).plot()) == 2
    plt.close("all")


def test_a_slope_that_vanishes_at_a_breakpoint_is_no_fold():
    X = np.array([[1, 1, 0, 0, 1], [1, 1, 1, 1, 0], [0, 1, 0, 1, 0], [1, 0, 0, 0, 1]])
    y = np.array([0, 1, 0, 1])
    curve = sp.critical_path(X, y)
    check_critical(X, y, 0.5, curve.coef, curve.lambdas, curve.c)
    assert (curve.lambdas[curve.folds] > 0).all()


@pytest.mark.filterwarnings("ignore::sparsepen.ConvergenceWarning")
def test_tables_of_small_integers_leak_no_floating_point_warning():
    rng = np.random.default_rng(0)
    for q in [0.25, 0.5, 0.5, 0.75, 1] * 12:
        X, y = np.split(rng.integers(2, size=(rng.integers(3, 7), 6)), [5], axis=1)
        curve = sp.critical_path(X, y, q)
        assert np.isfinite(curve.coef).all()
        assert np.isfinite(curve.lambdas).all()
