"""The scikit-learn face of stability selection."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from bed_reader import open_bed, to_bed
from common.problems import outcome
from common.survival import censored
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import sparsepen as sp
from sparsepen.estimators import SparseRegressor, StabilitySelector


@pytest.mark.filterwarnings("ignore:No features were selected")
def test_scikit_learns_own_checks():
    whole = "a row goes to one half with all its weight, where its copies would be divided"
    excused = {f"check_sample_weight_equivalence_on_{x}_data": whole for x in ("dense", "sparse")}
    selector = StabilitySelector(n_pairs=2)
    results = check_estimator(selector, on_skip=None, expected_failed_checks=excused)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_it_passes_everything_on():
    X, y = outcome("poisson", 60, 40)
    options = {"max_false": 3, "threshold": 0.6, "n_pairs": 3, "random_state": 4, "n_jobs": 2}
    options |= {"family": "poisson", "method": "dc", "l1_ratio": 0.8, "bounds": (0, None)}
    options |= {"penalty_factor": np.linspace(0, 2, 40), "standardize": False}
    rows = {"sample_weight": 1 + np.arange(60) % 2, "groups": np.arange(60) // 2, "offset": X[:, 1]}
    selector = StabilitySelector(sp.SCAD(), **options).set_params(penalty__gamma=5)
    expected = sp.stability_selection(X, y, sp.SCAD(5), **options, **rows)
    assert_array_equal(selector.fit(X, y, **rows).frequency_, expected.frequency)
    assert_array_equal(selector.transform(X), X[:, expected.support])
    with pytest.warns(ConvergenceWarning):
        StabilitySelector(n_pairs=1, tol=1e-20, max_iter=1).fit(X, y)


def test_a_pipeline_with_labels_and_a_categorical_column():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((200, 20))).add_prefix("g")
    X.insert(1, "site", pd.Categorical(np.arange(200) % 3))
    y = np.where(X.g7 + 2 * (X.site == 2) + rng.standard_normal(200) / 2 > 0.7, "ill", "well")
    selector = StabilitySelector(sp.L1(), family="binomial", n_pairs=4)
    pipeline = make_pipeline(selector, LogisticRegression()).fit(X, y)
    assert list(selector.get_feature_names_out()) == ["site", "g7"]
    assert pipeline.score(X, y) > 0.8


def test_it_passes_on_the_strata_of_survival_times():
    X, y = censored(p=30)
    strata, options = X[:, 0] > 0, {"family": "cox", "n_pairs": 2, "random_state": 0}
    selector = StabilitySelector(sp.L1(), **options)
    expected = sp.stability_selection(X, y, sp.L1(), strata=strata, **options).frequency
    assert_array_equal(selector.fit(X, y, strata=strata).frequency_, expected)
    assert (selector.fit(X, y).frequency_ != expected).any()


def frame_with_factors():
    """A factor whose codes are numbers, and one of text. Neither has an effect that is linear."""
    rng, site, kind = np.random.default_rng(0), np.arange(120) % 3, np.arange(120) // 2 % 2
    X = pd.DataFrame(rng.standard_normal((120, 30))).add_prefix("g")
    X.insert(1, "site", pd.Categorical(site))
    X["kind"] = np.array(["a", "b"])[kind]
    return X, (X.g7 + 2 * (site == 1) + 2 * kind + rng.standard_normal(120) / 2).to_numpy()


def as_polars(X):
    return pl.from_pandas(X.assign(site=X.site.astype(str).astype("category")))


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("convert", [pd.DataFrame, as_polars, pa.Table.from_pandas])
def test_the_next_step_sees_the_factors(convert, output):
    X, y = frame_with_factors()
    selector = StabilitySelector(sp.L1(), n_pairs=3).set_output(transform=output)
    pipeline = make_pipeline(selector, SparseRegressor(sp.L1(), lam=0)).fit(convert(X), y)
    A = np.c_[np.ones(120), X.g7, X.site == 1, X.site == 2, X.kind == "b"].astype(float)
    expected = A @ np.linalg.lstsq(A, y, rcond=None)[0]
    assert_allclose(pipeline.predict(convert(X[X.columns[::-1]])), expected, atol=1e-5)
    if output == "default":
        assert type(selector.transform(convert(X))) is type(convert(X))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_frame_of_numbers_becomes_an_array(convert):
    X = frame_with_factors()[0].drop(columns=["site", "kind"])
    kept = StabilitySelector(n_pairs=2).fit_transform(convert(X), X.g7.to_numpy())
    assert isinstance(kept, np.ndarray)
    assert_array_equal(kept, X[["g7"]])


def test_only_the_stable_columns_of_a_file_are_read(tmp_path):
    rng = np.random.default_rng(0)
    calls, age = rng.binomial(2, 0.4, (100, 40)).astype(float), rng.standard_normal(100)
    to_bed(tmp_path / "study.bed", calls)
    bed, y = open_bed(tmp_path / "study.bed"), 3 * calls[:, 7] + age
    for X, expected in (
        (bed, calls[:, [7]]),
        (sp.with_covariates(bed, age), np.c_[calls[:, 7], age]),
        (sp.with_covariates(calls, age), np.c_[calls[:, 7], age]),
    ):
        selector = StabilitySelector(n_pairs=4, threshold=1)
        assert_allclose(selector.fit_transform(X, y), expected)
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.fit(bed, np.ones(100)).transform(bed).shape == (100, 0)
