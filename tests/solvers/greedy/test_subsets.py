import pickle
from concurrent.futures import CancelledError
from contextvars import copy_context
from functools import partial
from itertools import combinations
from threading import Event

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.linear_model import orthogonal_mp

import sparsepen as sp
from sparsepen._data.design import RowDesign
from sparsepen._kernels.subsets.branching import Search
from sparsepen._utils.interrupts import cancellation

SEARCHES = {
    "omp": sp.omp,
    "forward": sp.stepwise,
    "both": partial(sp.stepwise, direction="both"),
    "backward": partial(sp.stepwise, direction="backward"),
    "best_subset": sp.best_subset,
}
WIDE = {name: partial(SEARCHES[name], max_support=12) for name in ("omp", "forward", "both")}
WIDE["best_subset"] = partial(sp.best_subset, max_support=2)
WIDE["lasso"] = partial(sp.critical_path, q=1, max_support=20)
WIDE["lq"] = partial(sp.critical_path, q=0.5, max_support=4)
each_search = pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
each_wide = pytest.mark.parametrize("search", WIDE.values(), ids=WIDE)
seeds = st.integers(0, 2**32 - 1)


def problem(seed, n, p, common=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + common * rng.standard_normal((n, 1))
    return X * rng.uniform(0.1, 10, p) + 1, rng.standard_normal(n)


def loss(X, y, features):
    columns = np.c_[np.ones(len(y)), X[:, list(features)]]
    return ((y - columns @ np.linalg.lstsq(columns, y, rcond=1e-10)[0]) ** 2).mean() / 2


def models(result):
    return result.coef[getattr(result, "breakpoints", slice(None))]


@pytest.mark.parametrize(("n", "p", "steps"), [(50, 20, 20), (120, 3000, 80)])
def test_omp_is_scikit_learns(n, p, steps):
    X, y = problem(0, n, p)
    centred = X - X.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    expected = orthogonal_mp(centred / lengths, y, n_nonzero_coefs=steps, return_path=True)
    ours = sp.omp(X, y, max_support=steps).coef
    np.testing.assert_allclose(ours[1:] * lengths, expected.T, atol=1e-9)


@pytest.mark.parametrize("p", [15, 400])
def test_unstandardised_omp_refits_with_the_real_norms(p):
    X, y = problem(1, 30, p)
    found = sp.omp(X, y, max_support=12, fit_intercept=False, standardize=False)
    support, coef = [], np.zeros(p)
    for k in range(1, 13):
        support.append(np.abs((y - X @ coef) @ X).argmax())
        coef[support] = np.linalg.lstsq(X[:, support], y, rcond=None)[0]
        np.testing.assert_allclose(found.coef[k], coef, atol=1e-10)
    assert not found.intercept.any()


@pytest.mark.parametrize("search", [sp.omp, partial(sp.critical_path, q=1)])
def test_one_pass_checks_many_steps(search, monkeypatch):
    passes, approximate_gradients = [], RowDesign.approximate_gradients
    monkeypatch.setattr(
        RowDesign,
        "approximate_gradients",
        lambda *given: passes.append(1) or approximate_gradients(*given),
    )
    assert len(search(*problem(2, 300, 4000, common=0), max_support=60)) > 60
    assert 0 < len(passes) <= 12


@pytest.mark.parametrize(("direction", "p"), [("forward", 9), ("forward", 260), ("backward", 9)])
def test_each_stepwise_move_is_the_best_one(direction, p):
    X, y = problem(3, 25, p, common=2)
    found = sp.stepwise(X, y, direction=direction, max_support=9)
    assert len(found) == 10
    for k in range(9):
        small, large = set(found[k].support), set(found[k + 1].support)
        if direction == "forward":
            assert large == min((small | {j} for j in range(p)), key=partial(loss, X, y))
        else:
            assert small == min((large - {j} for j in large), key=partial(loss, X, y))


def test_both_directions_discard_an_early_decoy():
    rng = np.random.default_rng(4)
    X = rng.standard_normal((60, 6))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    y = X[:, 0] + X[:, 1] + 0.01 * rng.standard_normal(60)
    assert 2 in sp.stepwise(X, y)[2].support
    assert sp.stepwise(X, y, direction="both")[2].support.tolist() == [0, 1]


@given(seeds, st.integers(2, 16), st.integers(1, 9), st.sampled_from([0, 1, 30]), st.booleans())
def test_best_subset_is_brute_force(seed, n, p, common, collinear):
    X, y = problem(seed, n, p, common)
    if collinear and p > 3:
        X[:, 1], X[:, 2] = X[:, -1], X[:, 0] - X[:, -1]
    found = sp.best_subset(X, y)
    best = [min(loss(X, y, s) for s in combinations(range(p), k)) for k in range(p + 1)]
    ours = [loss(X, y, fit.support) for fit in found]
    ours += ours[-1:] * (p + 1 - len(found))
    np.testing.assert_allclose(ours, best, rtol=0, atol=1e-9 * best[0])


@pytest.mark.parametrize(("n", "p", "size"), [(40, 13, 13), (15, 32, 3)])
def test_larger_searches_are_brute_force(n, p, size):
    X, y = problem(5, n, p, common=3)
    found = sp.best_subset(X, y, max_support=size)
    for k in range(size + 1):
        assert tuple(found[k].support) == min(combinations(range(p), k), key=partial(loss, X, y))


def noise_search(p):
    X, y = problem(6, 100, p, common=3)
    return Search(np.corrcoef(np.c_[y, X].T), p, p, 1e-10, 1e-15)


def test_bounds_prune_correlated_noise():
    search = noise_search(30)
    search.run()
    assert search.n_nodes < 2**30 / 10_000


def test_the_search_can_be_stopped():
    stop, context = Event(), copy_context()
    stop.set()
    context.run(cancellation.set, stop)
    with pytest.raises(CancelledError):
        context.run(noise_search(70).run)


def test_large_searches_are_refused():
    with pytest.raises(ValueError, match=r"100 varying columns.*max_support=5 or less"):
        sp.best_subset(*problem(7, 200, 100))
    with pytest.raises(ValueError, match=r"backward.*rows determine only 9"):
        sp.stepwise(*problem(7, 10, 10), direction="backward")


@each_search
def test_models_are_least_squares_of_each_size(search):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    found = pickle.loads(pickle.dumps(search(X, y)))
    assert found.n_nonzero.tolist() == list(range(11))
    assert found.converged.all()
    assert found.stop_reason is None
    expected = np.array([loss(X, y, fit.support) for fit in found])
    np.testing.assert_allclose(found.loss, expected)
    np.testing.assert_allclose(((found.predict(X) - y[:, None]) ** 2).mean(axis=0) / 2, expected)
    bic = len(y) * np.log(expected) + np.arange(11) * np.log(len(y))
    assert found.select("bic").n_nonzero == bic.argmin()
    for size in (0, 1, 3):
        short = search(X, y, max_support=size)
        assert (len(short), short.stop_reason) == (size + 1, "max_support was reached")


@each_search
def test_degenerate_data_ends_with_a_reason(search):
    X, y = problem(8, 30, 4)
    doubled = search(np.c_[X, X, np.ones(30), X[:, 0] - X[:, 1]], y)
    assert len(doubled) == 5
    assert "collinear" in doubled.stop_reason
    assert doubled.loss[-1] == pytest.approx(loss(X, y, range(4)))
    exact = search(X, 2 * X[:, 1] + 5)
    assert (len(exact), exact.stop_reason) == (2, "the fit is exact")
    assert [fit.intercept for fit in search(X, np.full(30, 7.0))] == [7]
    assert len(search(np.ones((30, 2)), y)) == 1


@each_search
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(search, standardize, unit):
    X, y = problem(9, 30, 6)
    units = unit ** np.array([1, -1, 0] * 2) if standardize or search is not sp.omp else 1 / unit
    scaled = search(X * units, y * unit, standardize=standardize).coef * units / unit
    np.testing.assert_allclose(scaled, search(X, y, standardize=standardize).coef, atol=1e-10)


@each_wide
@pytest.mark.parametrize("p", [40, 600])
@pytest.mark.parametrize("convert", [sparse.csr_array, np.float32, lambda X: X + 2.0**30])
def test_storage_does_not_matter(search, p, convert):
    X, y = problem(10, 50, p)
    X = np.round(X * 64) / 64 * (np.abs(X - 1) > 1)  # exact in single precision, and when shifted
    np.testing.assert_allclose(models(search(convert(X), y)), models(search(X, y)), atol=1e-8)


@each_wide
@pytest.mark.parametrize("p", [40, 600])
def test_weights_repeat_rows(search, p):
    X, y = problem(11, 50, p)
    counts = np.arange(50) % 4
    X.flags.writeable = y.flags.writeable = False
    repeated = search(X.repeat(counts, axis=0), y.repeat(counts))
    np.testing.assert_allclose(models(search(X, y, sample_weight=counts)), models(repeated), 1e-7)


@each_search
def test_bad_arguments_are_named(search):
    X, y = problem(12, 10, 3)
    with pytest.raises(TypeError, match="y is required"):
        search(X)
    with pytest.raises(ValueError, match="max_support must be"):
        search(X, y, max_support=-1)
    with pytest.raises(TypeError, match="fit_intercept must be"):
        search(X, y, fit_intercept="no")
    with pytest.raises(ValueError, match="direction must be"):
        sp.stepwise(X, y, direction="up")


def test_the_plot_and_the_summary():
    X, y = problem(13, 20, 3)
    found = sp.omp(pd.DataFrame(X, columns=["a", "b", "c"]), y)
    assert repr(found).startswith("Subsets(omp, 20 rows, 3 features)\n  0 to 3 features")
    left, right = found.plot()
    assert sorted(line.get_label() for line in left.lines) == ["a", "b", "c"]
    np.testing.assert_allclose(right.lines[0].get_ydata(), found.loss / found.loss[0])
    plt.close("all")
