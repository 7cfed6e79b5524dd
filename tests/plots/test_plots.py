"""Pictures show the numbers that the results hold."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from common.problems import regression
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp


@pytest.fixture(autouse=True)
def drawn():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_a_path_names_its_largest_features():
    X, y = regression(50, 20)
    path = sp.fit_path(pd.DataFrame(X).add_prefix("_$g"), y)
    axes = path.plot(n_labels=3)
    effects = path.coef * X.std(axis=0)
    largest = np.argsort(-np.abs(effects).max(axis=0))[:3]
    assert {text.get_text() for text in axes.get_legend().texts} == {rf"_\$g{j}" for j in largest}
    assert_allclose([line.get_ydata() for line in axes.lines[-3:]], effects.T[largest])


@pytest.mark.parametrize("lambdas", [[0.1], [1e3], [0], [0, 1, 0.1]])
def test_awkward_grids_draw_on_the_given_axes(lambdas):
    X, y = regression(30, 4)
    _, given = plt.subplots(3)
    results = (
        sp.fit_path(X, y, lambdas=lambdas),
        sp.fit_surface(X, y, lambdas=lambdas),
        sp.cross_validate(X, y, lambdas=lambdas),
    )
    assert [result.plot(axes) for result, axes in zip(results, given, strict=True)] == list(given)


def test_the_error_curve_marks_both_choices():
    cv = sp.cross_validate(*regression(50, 20))
    axes = cv.plot()
    assert_array_equal(axes.lines[0].get_ydata(), cv.mean_error)
    assert [line.get_xdata()[0] for line in axes.lines[-2:]] == [cv.best.lam, cv.one_se.lam]


def test_several_penalties_make_a_heat_map():
    cv = sp.cross_validate(*regression(50, 20), [sp.L1(), sp.MCP(), sp.L0()], cv=3)
    axes = cv.plot()
    assert_array_equal(axes.images[0].get_array(), cv.mean_error)
    assert [patch.get_y() for patch in axes.patches] == [1.5]


@every_penalty
def test_a_threshold_map_is_broken_where_it_jumps(penalty):
    _, right = penalty.plot(lam=0.2)
    z, b = right.lines[-1].get_data()
    assert np.isnan(b).any() != penalty.is_continuous(0.2)
    assert_array_equal(b, penalty.prox(z, 0.2))


@pytest.mark.parametrize("search", [sp.fit_path, sp.omp, lambda X, y: sp.critical_path(X, y, 0.5)])
def test_names_are_shown_as_they_are(search):
    X, y = regression(50, 3)
    axes = np.ravel(search(pd.DataFrame(X, columns=["_id", "US$ 5 to US$ 10", ""]), y).plot())[0]
    shown = {text.get_text() for text in axes.get_legend().texts}
    assert shown == {"_id", r"US\$ 5 to US\$ 10", ""}


@pytest.mark.parametrize("least", [0.17, 0.11, 0.04, 0.03, 0.018, 0.002, 1e-4])
def test_the_labels_of_a_short_range_of_lambdas_stand_apart(least):
    axes = sp.fit_path(*regression(50, 20), lambdas=[0.18, least]).plot()
    axes.figure.canvas.draw()
    low, high = sorted(axes.get_xlim())
    labels = [own for own in axes.get_xticklabels(which="both") if own.get_text()]
    boxes = [own.get_window_extent() for own in labels if low <= own.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_numbered_groups_are_not_mistaken_for_features():
    X, y = regression(50, 20)
    stable = sp.stability_selection(X, y, feature_groups=np.arange(20) // 2, n_pairs=1)
    labels = [label.get_text() for label in stable.plot().get_yticklabels()]
    assert set(labels) == {f"group {j // 2}" for j in np.flatnonzero(stable.frequency)} != set()


@pytest.mark.filterwarnings("ignore:scoring should be an error")
@pytest.mark.parametrize("sign", [1, -1])
def test_the_colours_of_a_surface_tell_the_best_scores_apart(sign):
    X = np.random.default_rng(0).standard_normal((40, 6))
    cv = sp.cross_validate(
        X[:, 1:],
        X[:, 0] + X[:, 1],
        [sp.L1(), sp.MCP()],
        scoring=lambda y, predicted: sign * np.mean((y - predicted) ** 2),
    )
    (image,) = cv.plot().images
    ranked = sign * np.sort(sign * cv.mean_error, axis=None)
    shades = image.norm(ranked[: len(ranked) // 2])
    assert ((shades >= 0) & (shades <= 1)).all()
    assert image.colorbar.extend == ("max" if sign == 1 else "min")


def test_sizes_are_shown_and_a_ridge_is_named():
    X, y = regression(50, 20)
    cv = sp.cross_validate(X, y, sp.L1(), cv=3)
    sizes = dict(zip(cv.lambdas, np.count_nonzero(cv.path.coef, axis=1), strict=True))
    for axes in cv.plot(), cv.path.plot():
        (top,) = axes.child_axes
        shown = [int(label.get_text()) for label in top.get_xticklabels()]
        assert shown == [sizes[lam] for lam in top.get_xticks()] != []
    assert sp.fit_path(X, y, sp.L1(), l1_ratio=0).plot().get_title() == "Ridge"


def test_saturated_models_do_not_stretch_the_axes():
    X = np.random.default_rng(0).standard_normal((80, 60))
    cv = sp.cross_validate(X[:, 1:], X[:, 0] + X[:, 1] > 0, family="binomial", cv=3)
    low, high = cv.plot().get_ylim()
    assert low < np.nanmin(cv.mean_error) < cv.mean_error[0] < high < 3 < np.nanmax(cv.mean_error)
    assert np.abs(cv.path.plot().get_ylim()).max() < np.abs(cv.path.coef).max() / 2
