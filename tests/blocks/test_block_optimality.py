"""Groups, several responses and classes solve the stated problem."""

import json

import dask.array as da
import numpy as np
import pytest
from common import FILES
from common.awkward import EVERY_LOSS, awkward
from common.blocks import KINDS, SHORT, every_kind, problem, several_outputs, some_groups, violation
from common.problems import peak_memory
from common.strategies import seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.linear_model import MultiTaskLasso

import sparsepen as sp

kinds, flags = st.sampled_from(KINDS), st.booleans()
few = settings(max_examples=settings().max_examples // 2)
mild = st.sampled_from([sp.L1(), sp.MCP(30), sp.Log(gamma=30)])


def assert_same_predictions(path, X, other, Z):
    assert_allclose(path.lambdas, other.lambdas, rtol=1e-7)
    assert_allclose(path.predict(X), other.predict(Z), atol=1e-6)


@pytest.mark.parametrize("kind", EVERY_LOSS)
@few
@given(seed=seeds)
def test_every_solution_is_stationary(kind, seed):
    X, y, penalty, options = awkward(kind, seed)
    for fit in sp.fit_path(X, y, penalty, **options):
        assert violation(fit, kind, X, y, **options) <= 1.01 * options["tol"]


@every_kind
def test_a_cramped_working_set_misses_no_block(kind, working_room):
    (X, y, family), groups = problem(kind, 60, 280), some_groups(280)
    path = sp.fit_path(X, y, sp.L1(), family=family, feature_groups=groups, **SHORT)
    assert not path[0].n_nonzero
    assert violation(path[-1], kind, X, y, groups) < 1e-7
    assert sp.fit(
        X, y, sp.L1(), 0.999 * path.lambdas[0], family=family, feature_groups=groups
    ).n_nonzero


@few
@given(kinds, seeds, mild, flags)
def test_groups_of_one_are_the_ungrouped_fit(kind, seed, penalty, standardize):
    X, y, family = problem(kind, seed=seed)
    options = SHORT | {"family": family, "standardize": standardize}
    plain = sp.fit_path(X, y, penalty, **options)
    assert_same_predictions(
        plain, X, sp.fit_path(X, y, penalty, feature_groups=range(12), **options), X
    )
    # A group that holds a constant column goes through the code for blocks.
    padded = np.c_[X, np.ones(len(X))]
    grouped = sp.fit_path(padded, y, penalty, feature_groups=[*range(12), 3], **options)
    assert_same_predictions(plain, X, grouped, padded)
    assert not grouped.coef[..., -1].any()


@few
@given(kinds, seeds, mild, flags)
def test_rotating_a_group_changes_no_prediction(kind, seed, penalty, standardize):
    (X, y, family), groups = problem(kind, seed=seed), some_groups(12, seed)
    Z, rng = X.copy(), np.random.default_rng(seed)
    for label in set(groups):
        own = groups == label
        rotation = np.linalg.qr(rng.standard_normal((own.sum(),) * 2))[0]
        Z[:, own] = X[:, own] @ rotation * (rng.uniform(0.01, 100, own.sum()) if standardize else 1)
    options = SHORT | {"family": family, "feature_groups": groups, "standardize": standardize}
    assert_same_predictions(
        sp.fit_path(X, y, penalty, **options), X, sp.fit_path(Z, y, penalty, **options), Z
    )


def with_factor(kind, n_levels, seed=0):
    X, y, family = problem(kind, 400, 4, seed)
    signal = y.reshape(400, -1)[:, 0] + 0.3 * np.random.default_rng(seed).standard_normal(400)
    levels = ((signal.argsort().argsort() / 400) ** 1.3 * n_levels).astype(int)
    return X, np.eye(n_levels)[levels], y, family


def fit_coded(X, columns, y, penalty, layout=np.asarray, **options):
    Z, groups = np.c_[columns, X], ["factor"] * columns.shape[1] + list("abcd")
    return sp.fit_path(layout(Z), y, penalty, feature_groups=groups, **SHORT | options), Z


@few
@given(kinds, seeds, st.sampled_from([3, 17, 40]), st.sampled_from([np.asarray, sparse.csc_array]))
def test_recoding_a_factor_changes_no_prediction(kind, seed, n_levels, layout):
    X, dummies, y, family = with_factor(kind, n_levels, seed)
    options = {"family": family, "sample_weight": 1 + np.arange(400) % 3, "lambda_min_ratio": 0.02}
    expected = fit_coded(X, dummies[:, 1:] - dummies[:, :1], y, sp.L1(), **options)
    assert "factor" in expected[0][-1].selected_groups
    for columns in dummies, dummies[:, 1:], np.c_[dummies, dummies[:, 0], np.zeros(400)]:
        assert_same_predictions(*fit_coded(X, columns, y, sp.L1(), layout, **options), *expected)


@pytest.mark.parametrize("first", [0, 1], ids=["complete", "reference"])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_sparse_factor_has_the_dense_coefficients(first, standardize, fit_intercept):
    X, dummies, y, family = with_factor("binomial", 21)
    options = {"family": family, "standardize": standardize, "fit_intercept": fit_intercept}
    dense, held = (
        fit_coded(X, dummies[:, first:], y, sp.L1(), layout, lambda_min_ratio=0.01, **options)[0]
        for layout in (np.asarray, sparse.csc_array)
    )
    assert dense.coef[-1, 0]
    assert_allclose(held.coef, dense.coef, atol=1e-6)
    assert_allclose(held.criterion(), dense.criterion())


def test_a_factor_of_many_levels_stays_sparse():
    rng, n, k = np.random.default_rng(0), 20_000, 1000
    levels = rng.integers(0, k, n)
    X, y = sparse.csc_array((np.ones(n), (np.arange(n), levels))), rng.random(k)[levels]
    fits = []
    used = peak_memory(lambda: fits.append(sp.fit(X, y, sp.MCP(), 1e-3, feature_groups=[0] * k)))
    assert used < 8 * n * k / 4
    assert_allclose(fits[0].predict(X), y, atol=1e-3)


@few
@given(kinds, seeds, mild, flags, flags)
def test_dense_equals_sparse(kind, seed, penalty, standardize, fit_intercept):
    X, y, family = problem(kind, seed=seed, density=0.4)
    options = SHORT | {"standardize": standardize, "fit_intercept": fit_intercept}
    options |= {"family": family, "feature_groups": some_groups(12, seed)}
    dense, held = (sp.fit_path(Z, y, penalty, **options) for Z in (X, sparse.csr_array(X)))
    assert_same_predictions(dense, X, held, sparse.csr_array(X))


def test_sparse_columns_take_the_steps_of_dense_ones():
    X, y, family = problem("joint", 15, 30)
    dense, held = (sp.fit(Z, y, sp.MCP(), 0.1, family=family) for Z in (X, sparse.csr_array(X)))
    assert_allclose(held.coef, dense.coef, atol=1e-9)


@every_kind
def test_labels_may_be_interleaved_text_and_weights_are_repeats(kind):
    (X, y, family), groups = problem(kind), some_groups(12)
    order, counts = groups.argsort(), np.arange(90) % 3
    options = SHORT | {"family": family}
    text = [f"g{9 - label}" for label in groups]
    path = sp.fit_path(X, y, sp.L1(), feature_groups=text, sample_weight=counts, **options)
    Z, y = X[:, order].repeat(counts, axis=0), y.repeat(counts, axis=0)
    expected = sp.fit_path(Z, y, sp.L1(), feature_groups=groups[order], **options)
    assert_allclose(path.coef[..., order], expected.coef, atol=1e-6)
    assert set(path[3].selected_groups) == {text[j] for j in path[3].support}


@several_outputs
def test_an_offset_has_a_column_for_each_output(kind):
    X, y, family = problem(kind)
    offset = np.sin(np.arange(270)).reshape(90, 3)
    fit = sp.fit(X, y, sp.MCP(12), 0.05, family=family, offset=offset, tol=1e-8)
    assert violation(fit, kind, X, y, np.arange(12), offset=offset) < 1e-6
    assert_allclose(
        fit.linear_predictor(X, offset=offset), fit.linear_predictor(X, offset=0) + offset
    )
    with pytest.raises(ValueError, match="column for each"):
        sp.fit_path(X, y, family=family, offset=offset[:, 0])


@every_kind
def test_surfaces_and_reweighting_take_blocks(kind):
    (X, y, family), groups = problem(kind), some_groups(12)
    options = {"family": family, "feature_groups": groups, "tol": 1e-7}
    surface = sp.fit_surface(X, y, [sp.L1(), sp.MCP(20), sp.MCP(8)], **SHORT | options)
    for path in surface:
        assert violation(path[-1], kind, X, y, groups) < 1e-5
    lam = surface.lambdas[3]
    assert violation(sp.dc(X, y, sp.MCP(12), lam, **options), kind, X, y, groups) < 1e-5
    for method, penalty in (sp.alm, sp.MCP(12)), (sp.cm, sp.Log(gamma=12)):
        fit = method(X, y, penalty, lam, **options | {"tol": 1e-5, "max_iter": 10_000})
        assert fit.n_nonzero
        assert np.diff(fit.history).max() < 1e-9
        if kind != "separate":  # their limit is the unpenalised fit on the selected blocks
            assert_allclose(fit.coef, fit.refit(X, y, tol=1e-9).coef, atol=2e-3)


@pytest.mark.parametrize("shape", [(90, 12), (40, 60)], ids=["tall", "wide"])
def test_moments_and_dask_take_groups(shape):
    X, y, _ = problem("gaussian", *shape)
    options = SHORT | {"feature_groups": some_groups(shape[1])}
    expected = sp.fit_path(X, y, sp.L1(), **options)
    for data in (sp.Moments(X, y),), (da.from_array(X, chunks=(30, 30)), y):
        assert_same_predictions(sp.fit_path(*data, sp.L1(), **options), X, expected, X)


@several_outputs
def test_weights_continue_a_reweighting(kind):
    X, y, family = problem(kind)
    options = {"family": family, "feature_groups": some_groups(12), "tol": 1e-7}
    fit = sp.alm(X, y, sp.MCP(), 0.1, **options)
    again = sp.alm(X, y, sp.MCP(), 0.1, weights=fit.weights, **options)
    assert again.n_iter < fit.n_iter
    assert_allclose(again.predict(X), fit.predict(X), atol=1e-5)


@pytest.mark.parametrize("kind", ["responses", "joint"])
def test_dask_takes_several_outputs(kind):
    X, y, family = problem(kind)
    options = {"family": family, "lambdas": [0.2], "tol": 1e-7}
    lazy = sp.fit_path(da.from_array(X, chunks=(45, 12)), y, sp.L1(), **options)
    assert_same_predictions(lazy, X, sp.fit_path(X, y, sp.L1(), **options), X)


def test_several_responses_agree_with_multi_task_lasso():
    X, Y, _ = problem("responses")
    for fit in sp.fit_path(X, Y, sp.L1(), standardize=False, **SHORT):
        peer = MultiTaskLasso(fit.lam, tol=1e-13, max_iter=10**5).fit(X, Y)
        assert_allclose(fit.coef, peer.coef_, atol=1e-8)
        assert_allclose(fit.intercept, peer.intercept_, atol=1e-8)


def assert_agrees(stored, X, y, **options):
    path = sp.fit_path(X, y, sp.L1(), n_lambdas=12, lambda_min_ratio=0.02, tol=1e-10, **options)
    assert_allclose(path.lambdas, stored["lambdas"], rtol=1e-7)
    assert_allclose(path.coef * X.std(axis=0), stored["coef"] * X.std(axis=0), atol=1e-5)
    assert_allclose(path.intercept, stored["intercept"], atol=1e-4)


def reference(name):
    return json.loads((FILES / "blocks" / f"{name}.json").read_text())


@pytest.mark.parametrize("form", ["grouped", "ungrouped"])
def test_multinomial_agrees_with_glmnet(form):
    family = sp.Multinomial(joint=form == "grouped")
    assert_agrees(reference(f"wine_{form}"), *load_wine(return_X_y=True), family=family)


@pytest.mark.parametrize("load", [load_diabetes, load_breast_cancer])
def test_the_group_lasso_agrees_with_adelie(load):
    stored, (X, y) = reference(load.__name__.removeprefix("load_")), load(return_X_y=True)
    groups = np.searchsorted(stored["starts"], range(X.shape[1]), "right")
    options = {"family": stored["family"], "feature_groups": groups, "standardize": False}
    assert_agrees(stored, X / X.std(axis=0), y, **options)
