"""`Path.is_locally_convex` against eigenvalues and ncvreg."""

import io
import json
import pickle

import numpy as np
import pytest
from common import FILES, formulas
from common.problems import MEANS, every_shape, outcome, regression
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes

import sparsepen as sp
from sparsepen._solvers.path import convexity

CURVATURES = {"gaussian": np.ones_like, "binomial": lambda m: m * (1 - m), "poisson": lambda m: m}


def by_eigenvalues(path, X, sample_weight, penalty_factor, l1_ratio, offset):
    weights = sample_weight / sample_weight.sum()
    Z = X - weights @ X
    Z /= np.sqrt(weights @ Z**2)
    for k, lam in enumerate(path.lambdas):
        used = path.coef[k : k + 2].any(axis=0)
        mean = MEANS[path.family](path.intercept[k] + X @ path.coef[k] + offset)
        curvature = weights * CURVATURES[path.family](mean)
        centred = Z[:, used] - curvature @ Z[:, used] / curvature.sum()
        shifts = [
            (1 - l1_ratio) * lam * m - formulas.concavity(path.penalty, l1_ratio * lam * m)
            if m
            else 0
            for m in penalty_factor[used]
        ]
        hessian = (centred.T * curvature) @ centred + np.diag(shifts)
        yield bool(np.all(np.linalg.eigvalsh(hessian) > 0))


@every_shape
@pytest.mark.parametrize("family", CURVATURES)
@pytest.mark.parametrize(
    ("penalty", "l1_ratio", "method", "form"),
    [
        (sp.MCP(), 1, "cd", np.asarray),
        (sp.MCP(12), 1, "swap", np.asarray),
        (sp.SCAD(10), 0.9, "cd", sparse.csc_array),
        (sp.Log(alpha=1), 1, "dc", np.asarray),
    ],
)
def test_it_agrees_with_eigenvalues(shape, family, penalty, l1_ratio, method, form, monkeypatch):
    monkeypatch.setattr(convexity, "FIRST_WIDTH", 2)
    X, y = outcome(family, *shape, correlation=0.8)
    rng = np.random.default_rng(0)
    options = {
        "sample_weight": rng.uniform(0.5, 2, len(y)),
        "penalty_factor": np.r_[0, rng.uniform(0.7, 1.5, shape[1] - 1)],
        "l1_ratio": l1_ratio,
        "offset": rng.normal(0, 0.2, len(y)),
    }
    grid = {"n_lambdas": 25, "lambda_min_ratio": 0.1}
    path = sp.fit_path(form(X), y, penalty, family=family, method=method, **grid, **options)
    assert_array_equal(path.is_locally_convex, list(by_eigenvalues(path, X, **options)))


def test_a_ridge_term_that_outweighs_the_concavity_needs_no_factor(monkeypatch):
    X, y = outcome("gaussian", 20, 300, correlation=0.8)
    options = {"sample_weight": np.ones(20), "penalty_factor": np.ones(300), "l1_ratio": 0.1}
    path = sp.fit_path(X, y, sp.MCP(), lambda_min_ratio=1e-3, **options)
    assert_array_equal(path.is_locally_convex, list(by_eigenvalues(path, X, offset=0, **options)))
    assert not path.is_locally_convex.all()
    monkeypatch.setattr(convexity, "judge_pairs", None)
    strong = path.lambdas[0.9 * path.lambdas > 1 / 3]
    assert sp.fit_path(X, y, sp.MCP(), lambdas=strong, **options).is_locally_convex.all()


@pytest.mark.parametrize("name", ["l1", "mcp", "mcp_ridge", "scad"])
def test_it_ends_where_ncvreg_says(name):
    reference = json.loads((FILES / f"diabetes_{name}.json").read_text())
    penalty = {"l1": sp.L1(), "mcp": sp.MCP(), "scad": sp.SCAD()}[reference["penalty"]]
    options = {k: reference[k] for k in {"lambdas", "l1_ratio"} & reference.keys()}
    path = sp.fit_path(*load_diabetes(return_X_y=True, scaled=False), penalty, **options)
    # ncvreg counts up to and including the first failure, and looks only where the support changes.
    changes = np.diff(path.coef != 0, axis=0).any(axis=1)
    assert (
        np.append(changes & ~path.is_locally_convex[:-1], True).argmax() + 1 == reference["convex"]
    )


def test_penalties_without_a_doubt():
    X, y = regression(40, 60)
    assert sp.fit_path(X, y, sp.L1()).is_locally_convex.all()
    assert sp.fit_path(X, y, l1_ratio=0).is_locally_convex.all()
    assert sp.fit_path(X, np.ones(40)).is_locally_convex.all()
    for penalty in sp.L0(), sp.Lq(), sp.CappedL1():
        path = sp.fit_path(X, y, penalty)
        assert not path.is_locally_convex[path.n_nonzero > 0].any()


def test_it_follows_the_order_of_the_lambdas_and_is_in_surfaces():
    X, y = regression(60, 30, correlation=0.8)
    path = sp.fit_path(X, y, n_lambdas=30)
    assert 0 < path.is_locally_convex.sum() < 30
    backwards = sp.fit_path(X, y, lambdas=path.lambdas[::-1])
    assert_array_equal(backwards.is_locally_convex[::-1], path.is_locally_convex)
    counts = [own.is_locally_convex.sum() for own in sp.fit_surface(X, y, n_lambdas=30)]
    assert counts[0] == 30 > counts[-1]


def test_blocks_have_no_verdict_unless_the_penalty_is_convex():
    X, y = regression(40, 6)
    groups = np.arange(6) // 2
    assert sp.fit_path(X, y, feature_groups=groups).is_locally_convex is None
    assert sp.fit_path(X, y, sp.L1(), feature_groups=groups).is_locally_convex.all()


def test_it_is_saved_and_pickled_and_old_files_lack_it():
    path, file = sp.fit_path(*regression(60, 30, correlation=0.8)), io.BytesIO()
    path.save(file)
    for copy in sp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(path)):
        assert_array_equal(copy.is_locally_convex, path.is_locally_convex)
    assert sp.load(FILES / "path_v1.npz").is_locally_convex is None


def test_the_plot_shades_the_rest():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    X, y = load_diabetes(return_X_y=True)
    path = sp.fit_path(X, y, sp.SCAD())
    (shade,) = path.plot().patches
    ends = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    assert [ends.max(), ends.min()] == pytest.approx(path.lambdas[~path.is_locally_convex][[0, -1]])
    assert not sp.fit_path(X, y, sp.L1()).plot().patches
    pyplot.close("all")
