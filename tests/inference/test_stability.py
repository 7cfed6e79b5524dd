"""Stability selection: its halves, its counts and its bound."""

import pickle
from concurrent.futures import Executor, Future

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from common.problems import outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp
from sparsepen._inference.halves import Halves


@pytest.fixture
def halves(monkeypatch):
    """The masks of rows that are drawn, in pairs."""
    drawn, draw = [], Halves.draw
    monkeypatch.setattr(Halves, "draw", lambda *args: drawn.append(draw(*args)) or drawn[-1])
    return drawn


@pytest.mark.parametrize(
    ("family", "penalty", "method"),
    [("gaussian", sp.L0(), "cd"), ("binomial", sp.L1(), "cd"), ("poisson", sp.MCP(), "dc")],
)
def test_frequencies_count_the_paths_of_the_halves(family, penalty, method, halves):
    X, y = outcome(family, 61, 80)
    weights, offset = 1 + np.arange(61) % 3, np.sin(np.arange(61)) / 4
    options = {"family": family, "method": method, "n_lambdas": 30}
    stable = sp.stability_selection(
        X, y, penalty, n_pairs=3, sample_weight=weights, offset=offset, **options
    )
    assert stable.max_selected == 6  # 6**2 <= (2 * 0.75 - 1) * 80 < 7**2
    deeper = {"n_lambdas": 59, "lambda_min_ratio": (0.01 if penalty == sp.L1() else 0.05) ** 2}
    chosen = [
        sp.fit_path(
            X[h],
            y[h],
            penalty,
            max_support=6,
            sample_weight=weights[h],
            offset=offset[h],
            **options | deeper,
        ).coef[-1]
        != 0
        for h in np.concatenate(halves)
    ]
    assert_allclose(stable.frequency, np.mean(chosen, axis=0))
    assert_array_equal(stable.n_selected, np.sum(chosen, axis=1))
    assert_array_equal(stable.support, np.flatnonzero(np.mean(chosen, axis=0) >= 0.75))


@pytest.mark.parametrize(("penalty", "strongest"), [(sp.MCP(), 30), (sp.L1(), 3e4)])
def test_a_strong_effect_does_not_hide_weaker_ones(penalty, strongest):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 100))
    y = X[:, :4] @ [strongest, 0.8, 0.8, 0.8] + rng.standard_normal(200)
    assert_array_equal(sp.stability_selection(X, y, penalty, n_pairs=5).support, range(4))
    short = sp.stability_selection(X, y, penalty, n_pairs=2, lambda_min_ratio=0.1)
    assert_array_equal(short.support, [0])
    assert "each chose 1, of 7 allowed" in repr(short)


def test_an_exact_fit_ends_the_grid():
    X = regression(60, 50)[0]
    assert_array_equal(sp.stability_selection(X, X[:, 3], n_pairs=2).n_selected, 1)


def test_halves_are_disjoint_and_share_out_a_rare_class(halves):
    X, y, weights = regression(44, 20)[0], np.arange(44) < 4, np.arange(44) < 40
    sp.stability_selection(X, y, sp.L1(), family="binomial", sample_weight=weights, n_pairs=8)
    assert_array_equal(np.sum(halves, axis=1), [weights] * 8)
    assert_array_equal(np.sum(halves, axis=2), 20)
    assert_array_equal(np.sum(halves, axis=2, where=y), 2)
    assert len(np.unique(halves, axis=0)) == 8


def test_a_group_of_rows_stays_in_one_half(halves):
    groups = np.array(list("abcdefghij") * 4)
    sp.stability_selection(*regression(40, 20), groups=groups, n_pairs=4)
    for half in np.concatenate(halves):
        assert (len(set(groups[half])), half.sum()) == (5, 20)


@pytest.mark.parametrize("effect", [0, 1])
def test_the_bound_holds_and_effects_are_found(effect):
    false = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((100, 100))
        y = effect * X[:, :3].sum(axis=1) + rng.standard_normal(100)
        stable = sp.stability_selection(
            X, y, sp.L1(), max_false=0.5, threshold=0.9, n_pairs=10, n_lambdas=30
        )
        assert set(range(3 * effect)) <= set(stable.support)
        false.append(len(stable.support) - 3 * effect)
    assert np.mean(false) <= stable.false_bound == pytest.approx(6**2 / (0.8 * 100))


def test_only_penalised_features_that_can_enter_are_candidates():
    X, y = regression(60, 21)
    X[:, 2] = 1
    stable = sp.stability_selection(X, y, penalty_factor=[0, np.inf] + [1] * 19, n_pairs=3)
    assert (stable.n_candidates, stable.max_selected, stable.n_selected.max()) == (18, 3, 3)
    assert_array_equal(stable.frequency[:3], [1, 0, 0])
    assert stable.summary().splitlines()[3].split() == ["x0", "1.00", "unpenalised"]


def test_a_factor_is_one_candidate():
    rng = np.random.default_rng(0)
    frame, level = pd.DataFrame(rng.standard_normal((120, 17))).add_prefix("g"), np.arange(120) % 6
    frame["site"] = pd.Categorical(level)
    stable = sp.stability_selection(frame, level + frame.g3 + rng.standard_normal(120), n_pairs=5)
    assert (stable.n_candidates, stable.n_selected.max()) == (18, 3)
    assert list(stable.selected_groups) == ["g3", "site"]
    assert_array_equal(stable.support, [3, *range(17, 23)])


class Pickling(Executor):
    """Sends tasks and results as a pool of processes would."""

    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


def test_only_the_seed_changes_the_result(capsys):
    X, y = regression(50, 300, density=0.5)

    def frequency(X=X, **options):
        return sp.stability_selection(X, y, sp.L1(), n_pairs=3, **options).frequency

    expected = frequency()
    for options in ({"n_jobs": 2}, {"executor": Pickling()}, {"X": sparse.csc_array(X)}):
        assert_array_equal(frequency(**options), expected)
    assert not np.array_equal(frequency(random_state=1, progress=True), expected)
    assert "3/3" in capsys.readouterr().err


def test_non_convergence_warns_once():
    with pytest.warns(sp.ConvergenceWarning, match="half samples") as caught:
        stable = sp.stability_selection(*regression(60, 80), n_pairs=2, tol=1e-20, max_iter=1)
    assert len(caught) == 1
    assert "NOT converged" in repr(stable)


def test_it_prints_and_plots():
    stable = pickle.loads(pickle.dumps(sp.stability_selection(*regression(80, 90), n_pairs=5)))
    assert f"{len(stable.support)} of 90 candidates" in repr(stable)
    assert len(stable.summary().splitlines()) == 3 + np.count_nonzero(stable.frequency)
    axes, top = stable.plot(n_features=7), np.argsort(-stable.frequency, kind="stable")[:7]
    assert_allclose([bar.get_width() for bar in axes.patches], stable.frequency[top])
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"x{j}" for j in top]
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.5}, "threshold must be in"),
        ({"max_false": 0.01}, "at least 0.1, which is above max_false"),
        ({"n_pairs": 0}, "n_pairs"),
        ({"max_support": 3}, "no option 'max_support'"),
        ({"l1_ratio": 0}, "ridge"),
        ({"groups": np.arange(40) % 3}, "at least 4 groups"),
        ({"groups": [1, 2]}, "X has 40 rows"),
        ({"lambdas": [1e-4]}, "in one half .* than the 3 candidates .* or raise max_false$"),
        ({"family": "binomial", "y": np.arange(40) == 0}, "one half .* only one class"),
        ({"X": sp.Moments(*regression(40, 20)), "y": None}, "cannot be Moments"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sp.stability_selection(**dict(zip("Xy", regression(40, 20), strict=True)) | options)
