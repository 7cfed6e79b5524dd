"""Tables, names and the sizes of groups' effects."""

import io
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import log_loss, r2_score

import sparsepen as sp

RNG = np.random.default_rng(0)
X = RNG.standard_normal((120, 4))
FRAME = pd.DataFrame(X, columns=["a", "<b>&", "c", "d"]).assign(
    colour=RNG.choice(["red", "green", "blue"], 120, p=[0.6, 0.3, 0.1])
)
Y = X[:, 0] - 2 * X[:, 1] + 2 * (FRAME.colour == "red").to_numpy() + RNG.standard_normal(120)
CLASSES = np.array(["u", "v", "w"])[np.digitize(Y, [0, 2])]


def test_a_path_explains_the_share_that_scikit_learn_finds():
    path = sp.fit_path(FRAME, Y, n_lambdas=8)
    shares = [r2_score(Y, own) for own in path.predict(FRAME).T]
    assert_allclose(path.to_frame()["deviance_explained"], shares, atol=1e-9)
    path = sp.fit_path(FRAME, Y > 0, sp.L1(), family="binomial", n_lambdas=8)
    losses = np.array([log_loss(Y > 0, own) for own in path.predict(FRAME).T])
    assert_allclose(path.to_frame()["deviance_explained"], 1 - losses / losses[0], atol=1e-7)


@pytest.mark.parametrize(("y", "family"), [(Y, "gaussian"), (CLASSES, "multinomial")])
def test_coefficients_are_found_by_name(y, family):
    path = sp.fit_path(FRAME, y, sp.L1(), family=family, lambdas=[0.01, 0.2, 0.1])
    assert [path.nearest(lam).lam for lam in (0, 0.12, 1e300)] == [0.01, 0.1, 0.2]
    frame = path[0].to_frame().filter(like="coef")
    for j, name in enumerate(path.feature_names):
        assert_array_equal(path.coef_of(name), path.coef[..., j])
        assert_array_equal(path[0].coef_of(name), path.coef[0, ..., j])
        assert_array_equal(frame.loc[name], np.ravel(path.coef[0, ..., j]))
    with pytest.raises(ValueError, match="nearest names are 'colour=blue'"):
        path.coef_of("colour")


def test_a_cross_validation_marks_its_choices():
    cv = sp.cross_validate(FRAME, Y, [sp.L1(), sp.MCP()], cv=3)
    frame = cv.to_frame()
    assert_array_equal(frame.mean_error, cv.mean_error.ravel())
    for name, fit in ("best", cv.best), ("one_se", cv.one_se):
        (row,) = frame[frame.choice.str.contains(name)].to_numpy()
        assert list(row[:3]) == [repr(fit.penalty), fit.lam, fit.n_nonzero]


def test_inference_keeps_each_number_with_its_name():
    table = sp.intervals(FRAME, Y, features=["c", "a"])
    assert table.to_frame().significant.to_dict() == {"c": False, "a": True}
    assert_array_equal(table.to_frame().lower, table.lower)
    stable = sp.stability_selection(FRAME, Y, n_pairs=2)
    assert_array_equal(np.flatnonzero(stable.to_frame().stable), stable.support)


def test_html_is_escaped_and_short_and_needs_no_pandas(monkeypatch):
    wide = pd.DataFrame(RNG.standard_normal((120, 50))).add_prefix("<i>" + "$long" * 99)
    cv = sp.cross_validate(wide.assign(**{"<b>&": X[:, 1]}), Y, sp.L1(), cv=3)
    others = sp.intervals(FRAME, Y), sp.stability_selection(FRAME, Y, n_pairs=2)
    monkeypatch.setitem(sys.modules, "pandas", None)
    for result in cv, cv.path, cv.path[0], cv.path[-1], *others:
        root = ElementTree.fromstring(html := result._repr_html_())
        assert len(root.findall(".//tr")) <= 21
        assert len(html) < 10_000
        with pytest.raises(ImportError, match="pip install pandas"):
            result.to_frame()
    assert "<th>&lt;b&gt;&amp;</th>" in cv.best._repr_html_()


def heading(fit, name):
    (line,) = (x for x in fit.summary().splitlines() if x.startswith(f"{name} "))
    return float(line.split()[-1])


def line_of(axes, name):
    (line,) = (x for x in axes.lines if x.get_label() == name)
    plt.close(axes.figure)
    return line.get_ydata()


@pytest.mark.parametrize("n_lambdas", [2, 6])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {}),
        (Y, {"method": "dc"}),
        (Y > 0, {"family": "binomial"}),
        (np.c_[Y, X[:, 0]], {}),
        (CLASSES, {"family": sp.Multinomial(joint=False)}),
    ],
)
def test_a_groups_size_is_the_deviation_of_its_effect(y, options, standardize, n_lambdas):
    Z = pd.DataFrame(np.c_[X[:, 1], 3 * X[:, :1] + X[:, 1:] / 2]).add_prefix("z")
    weights, groups = np.linspace(1, 2, 120), ["one", "many", "many", "many"]
    options = options | {"standardize": standardize, "n_lambdas": n_lambdas}
    path = sp.fit_path(Z, y, sp.Log(), feature_groups=groups, sample_weight=weights, **options)
    covariance = np.cov(Z.to_numpy()[:, 1:].T, aweights=weights, ddof=0)

    def size(fit):
        coef = np.atleast_2d(fit.coef)[:, 1:]
        return np.sqrt(np.trace(coef @ covariance @ coef.T))

    path.save(file := io.BytesIO())
    path = sp.load(io.BytesIO(file.getvalue()))
    assert_allclose(line_of(path.plot(), "many"), [size(fit) for fit in path], 1e-6, 1e-9)
    assert_allclose(heading(path[-1], "many"), size(path[-1]), 1e-3)
    again = path[-1].refit(Z.iloc[:, ::-1], y, sample_weight=weights)
    assert_allclose(heading(again, "many"), size(again), 1e-3)


@pytest.mark.parametrize("is_recorded", [True, False])
def test_lines_keep_their_signs_beside_a_factor(is_recorded):
    path = sp.fit_path(FRAME, Y, sp.L1(), n_lambdas=5)
    path = path if is_recorded else replace(path, _deviations=None)
    sizes = (pd.get_dummies(FRAME.colour).to_numpy(float) @ path.coef[:, 4:].T).std(axis=0)
    assert_allclose(line_of(path.plot(), "colour"), sizes, atol=1e-9)
    assert_allclose(heading(path[-1], "colour"), sizes[-1], 1e-3)
    assert_allclose(line_of(path.plot(), "<b>&"), path.coef[:, 1] * X[:, 1].std())


def test_a_repeated_name_hides_no_coefficient():
    responses = pd.DataFrame(np.c_[Y, -2 * Y], columns=["y", "y"])
    fit = sp.fit(pd.DataFrame(X, columns=list("aacd")), responses, sp.L1(), 0.01)
    assert_array_equal(fit.to_frame()[["coef_y_0", "coef_y_1"]].T, fit.coef)
    with pytest.raises(ValueError, match="2 features are named 'a'"):
        fit.coef_of("a")
