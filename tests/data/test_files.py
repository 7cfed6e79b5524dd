"""PLINK files and arrays on disk, against the same values in memory."""

import _thread
import os
import pickle
import threading

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr
from bed_reader import open_bed, to_bed
from common.problems import assert_same_path, regression
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

import sparsepen as sp
from sparsepen._data.matrices import files, genotypes, stored
from sparsepen._data.matrices.convert import as_matrix
from sparsepen._data.matrices.statistics import Scaling
from sparsepen.estimators import SparseClassifierCV

TIGHT = {"tol": 1e-9, "n_lambdas": 10, "lambda_min_ratio": 0.3}
pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")  # the grids are short on purpose


@pytest.fixture(autouse=True)
def small_reads(monkeypatch):
    """So that small files take many slabs and strips."""
    monkeypatch.setattr(files, "SLAB", 3000)
    monkeypatch.setattr(stored, "SLAB", 3000)
    monkeypatch.setattr(genotypes, "STRIP", 1)


def study(folder, n=203, p=700, **options):
    """A file, its values as bed_reader reads them with means filled in, and a trait."""
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, rng.uniform(0.05, 0.95, p), (n, p)).astype(float)
    calls[rng.random((n, p)) < 0.05] = np.nan
    calls[:, 5], calls[:, 6] = np.nan, 2
    to_bed(folder / "study.bed", calls, properties={"sid": [f"rs{j}" for j in range(p)]})
    bed = open_bed(folder / "study.bed", **options)
    X = pd.DataFrame(bed.read(dtype="float64"))
    X = X.fillna(X.mean()).fillna(0).to_numpy()
    trait = X[:, [0, 9, p - 1]] @ [1.5, -1.5, 2] + rng.standard_normal(n)
    return bed, X, trait - trait.mean()


def response(trait, family):
    return {"gaussian": trait, "binomial": trait > 0, "poisson": np.floor(np.exp(trait / 3))}[
        family
    ]


class Sliceable:
    """The least that an array on disk offers. It notes what is read."""

    def __init__(self, values, chunks=None):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.chunks, self.reads, self.on_read = chunks, [], lambda: None

    def __getitem__(self, key):
        assert all(isinstance(part, slice) for part in key)
        self.reads.append(key)
        self.on_read()
        return self.values[key].copy()

    def counts(self):
        counts = np.zeros(self.shape, int)
        for key in self.reads:
            counts[key] += 1
        return counts


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(("n", "p", "count_A1"), [(203, 700, True), (1330, 31, False)])
def test_genotypes_give_the_path_in_memory(tmp_path, family, n, p, count_A1):
    bed, X, trait = study(tmp_path, n, p, count_A1=count_A1)
    y, options = response(trait, family), {"family": family, "sample_weight": np.arange(n) % 3}
    path = sp.fit_path(bed, y, n_jobs=2, **options, **TIGHT)
    assert_same_path(path, sp.fit_path(X, y, **options, **TIGHT))
    assert list(path.feature_names) == list(bed.sid)
    assert_allclose(path.predict(bed), path.predict(X), atol=1e-10)


@pytest.mark.parametrize("n", [4, 33, 258, 1027])
def test_packed_products_keep_within_their_bound(tmp_path, n):
    bed, X, _ = study(tmp_path, n, 55)
    matrix = pickle.loads(pickle.dumps(as_matrix(bed)))
    vectors, gain = np.random.default_rng(1).standard_normal((19, n)), np.linspace(1, 9, 55)
    scaled = (X - X[0]) * gain
    error = matrix.products(vectors, Scaling(X[0], 0 * gain, gain)) - vectors @ scaled
    norms = np.outer(np.linalg.norm(vectors, axis=1), np.linalg.norm(scaled, axis=0))
    assert (abs(error) <= matrix.precision * norms + 1e-12).all()


@pytest.mark.parametrize("shape", [(60, 400), (300, 20)], ids=str)
@pytest.mark.parametrize("chunks", [None, (7, 13), (60, 1), (1, 20)], ids=str)
def test_hdf5_gives_the_path_in_memory(tmp_path, shape, chunks):
    X, y = regression(*shape)
    X[:, 1] += 1e6
    weights = np.arange(len(y)) >= 17
    with h5py.File(tmp_path / "X.h5", "w") as file:
        data = file.create_dataset("X", data=X.astype(">f8"), chunks=chunks)
        path = sp.fit_path(data, y, sample_weight=weights, **TIGHT)
        assert_same_path(path, sp.fit_path(X, y, sample_weight=weights, **TIGHT))
        assert_allclose(path.predict(data), path.predict(X), atol=1e-7)


def test_zarr_with_groups(tmp_path):
    X, y = regression(60, 300)
    X = np.rint(3 * X).astype(np.int8)
    zarr.array(X, chunks=(41, 97), store=tmp_path / "X.zarr")
    options = {"family": "binomial", "feature_groups": np.arange(300) % 100, **TIGHT}
    path = sp.fit_path(zarr.open(tmp_path / "X.zarr", mode="r"), y > y.mean(), **options)
    assert_same_path(path, sp.fit_path(X, y > y.mean(), **options))


def test_a_pass_reads_each_chunk_once_and_prediction_only_its_columns():
    X, y = regression(90, 400)
    array = Sliceable(X, (37, 11))
    as_matrix(array).check_finite()
    assert (array.counts() == 1).all()
    assert all(rows.start % 37 == 0 == columns.start % 11 for rows, columns in array.reads)
    assert max(X[key].size for key in array.reads) <= 3000

    fit, array = sp.fit_path(X, y, **TIGHT)[-1], Sliceable(X, (90, 1))
    assert_allclose(fit.predict(array), fit.predict(X))
    assert list(np.flatnonzero(array.counts().any(axis=0))) == list(fit.support)
    X[8, fit.support[-1]] = np.inf
    for call in fit.predict, lambda X: sp.fit_path(X, y):
        with pytest.raises(ValueError, match=f"infinity at row 8, column {fit.support[-1]}"):
            call(array)


def test_prediction_reads_only_the_selected_variants(tmp_path, monkeypatch):
    bed, X, trait = study(tmp_path)
    fit, read, original = sp.fit_path(bed, trait, **TIGHT)[-1], [], genotypes.GenotypeMatrix._read
    monkeypatch.setattr(
        genotypes.GenotypeMatrix,
        "_read",
        lambda self, features, within: read.extend(features) or original(self, features, within),
    )
    fit.predict(bed)
    assert read == list(fit.support)
    calls = np.rint(X[:2])
    calls[:, 9] = np.nan
    to_bed(tmp_path / "new.bed", calls, properties={"sid": bed.sid})
    with pytest.raises(ValueError, match=r"'rs9'.*new\.bed has no call"):  # nor a training mean
        sp.fit_path(pd.DataFrame(X, columns=bed.sid), trait)[-1].predict(
            open_bed(tmp_path / "new.bed")
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("p", [30, 400])
@pytest.mark.parametrize("kind", ["file", "dense", "sparse"])
def test_covariates_are_unpenalised_columns(tmp_path, family, p, kind):
    bed, X, trait = study(tmp_path, p=p)
    extra = pd.DataFrame({"age": 50 + trait + np.arange(len(X)) % 30, "pc": np.cos(X[:, 1] * 9)})
    both = sp.with_covariates(
        {"file": bed, "dense": X, "sparse": scipy.sparse.csr_array(X)}[kind], extra
    )
    y, whole = response(trait, family), np.c_[X, extra]
    options = {"family": family, "cv": 3, **TIGHT}
    cv = sp.cross_validate(both, y, **options)
    expected = sp.cross_validate(whole, y, penalty_factor=np.r_[np.ones(p), 0, 0], **options)
    assert_same_path(cv.path, expected.path)
    assert_allclose(cv.fold_errors, expected.fold_errors, rtol=1e-6)
    assert list(cv.path.feature_names[cv.path[0].support]) == ["age", "pc"]
    assert_allclose(cv.best.predict(both), cv.best.predict(whole))
    without = sp.fit_path(both, y, family=family, penalty_factor={"age": np.inf}, **TIGHT)
    assert list(without[0].support) == [p + 1]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.ones(4), "covariates has 4 rows, but X has 3"),
        ([1, np.nan, 2], "covariates: it contains NaN.*row 1, column 0$"),
        (
            pd.DataFrame({"sex": ["f", None, "m"]}),
            "covariates: its column 0 .*sex.* missing value at row 1$",
        ),
    ],
)
def test_bad_covariates_are_named(covariates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.with_covariates(np.eye(3), covariates)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "binomial", "penalty": sp.MCP(20), "max_support": 6},  # which cannot separate
        {"family": "binomial", "n_jobs": 2, "cv": KFold(12)},
        {"penalty": [sp.L1(), sp.MCP()], "max_support": 5, "offset": np.arange(203) % 2},
        {"lambdas": [0.3, 0.01, 0.9, 0.3], "max_support": 20, "method": "dc"},
    ],
    ids=["stopped", "many", "surface", "unsorted"],
)
def test_shared_folds_have_the_errors_that_they_have_in_memory(tmp_path, options):
    bed, X, trait = study(tmp_path)
    y, options = response(trait, options.get("family", "gaussian")), {"cv": 3} | TIGHT | options
    found, expected = (sp.cross_validate(data, y, **options) for data in (bed, X))
    assert_allclose(found.fold_errors, expected.fold_errors, rtol=1e-6)
    assert_same_path(found.path, expected.path)


@pytest.mark.parametrize("kind", ["bed", "map", "sliceable"])
def test_folds_share_their_passes(tmp_path, kind):
    bed, X, trait = study(tmp_path, p=2000)
    np.save(tmp_path / "X.npy", X)
    data = {"bed": bed, "map": np.load(tmp_path / "X.npy", "r"), "sliceable": Sliceable(X)}[kind]
    alone, together = as_matrix(data), as_matrix(data)
    sp.fit_path(alone, trait > 0, sp.L1(), family="binomial", max_support=40)
    sp.cross_validate(together, trait > 0, sp.L1(), family="binomial", max_support=40, cv=5)
    assert 3 < alone.n_passes <= together.n_passes <= 2 * alone.n_passes


def test_tall_least_squares_reads_a_file_once_for_all_folds():
    X, y = regression(500, 20)
    array = Sliceable(X, (64, 8))
    cv = sp.cross_validate(array, y, **TIGHT)
    assert_allclose(cv.fold_errors, sp.cross_validate(X, y, **TIGHT).fold_errors)
    assert (array.counts() == 1).all()


def test_prediction_reads_a_tall_chunk_once():
    X, y = regression(3000, 20)
    fit, array = sp.fit(X, y, sp.L1(), 0), Sliceable(X, (64, 20))
    assert_allclose(fit.predict(array), fit.predict(X))
    assert (array.counts() == 1).all()


def test_an_estimator_leaves_a_file_on_disk(tmp_path):
    bed, X, trait = study(tmp_path)
    y = np.where(trait > 0, "case", "control")
    found, expected = (SparseClassifierCV(cv=3, **TIGHT).fit(data, y) for data in (bed, X))
    assert_allclose(found.predict_proba(bed), expected.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("function", [sp.fit_path, sp.cross_validate])
def test_progress_shows_passes(tmp_path, capsys, function):
    bed, _, trait = study(tmp_path)
    matrix = as_matrix(bed)
    function(matrix, trait, progress=True, **TIGHT)
    assert f"10/10, pass {matrix.n_passes}," in capsys.readouterr().err


@pytest.mark.parametrize("function", [sp.fit_path, sp.cross_validate])
@pytest.mark.parametrize("last_read", [3, 40])
def test_ctrl_c_stops_the_reading_and_every_thread(function, last_read):
    X, y = regression(60, 900)
    array, threads = Sliceable(X, (60, 50)), set(threading.enumerate())
    array.on_read = lambda: len(array.reads) == last_read and _thread.interrupt_main()
    with pytest.raises(KeyboardInterrupt):
        function(array, y)
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("function", [sp.fit_path, sp.cross_validate])
def test_a_damaged_bed_file_is_named(tmp_path, function):
    bed, _, trait = study(tmp_path)
    file, opened = tmp_path / "study.bed", as_matrix(bed)
    os.truncate(file, file.stat().st_size - 1)
    for X in bed, opened:
        with pytest.raises(OSError, match=r"study\.bed.*truncated"):
            function(X, trait)
    file.write_bytes(b"\x6c\x1b\x00")
    with pytest.raises(OSError, match=r"study\.bed.*person by person"):
        function(bed, trait)
    file.unlink()
    with pytest.raises(OSError, match=r"cannot read X from .*study\.bed"):
        function(bed, trait)


def test_a_damaged_chunk_names_its_file(tmp_path):
    X, y = regression(60, 300)
    array = zarr.array(X, chunks=(30, 100), store=tmp_path / "X.zarr")
    os.truncate(max(tmp_path.rglob("*"), key=lambda file: file.is_file() * file.stat().st_size), 9)
    with pytest.raises(OSError, match=r"cannot read X from .*X\.zarr"):
        sp.fit_path(array, y)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        data = file.create_dataset("X", data=X, chunks=(30, 100), compression="gzip")
        data.id.write_direct_chunk((30, 100), b"not compressed")
        with pytest.raises(OSError, match=r"X\.h5 \(dataset /X\)"):
            sp.fit_path(data, y)


@pytest.mark.parametrize("scoring", ["f1", lambda estimator, X, y: estimator.score(X, y)])
def test_scikit_learns_scorers_take_a_file_and_covariates(tmp_path, scoring):
    bed, X, trait = study(tmp_path, p=60)
    model, age = SparseClassifierCV(sp.L1(), scoring=scoring, cv=3, **TIGHT), np.arange(203)
    for given, plain in (bed, X), (sp.with_covariates(bed, age), sp.with_covariates(X, age)):
        errors = model.fit(given, trait > 0).cv_.mean_error
        assert_allclose(errors, model.fit(plain, trait > 0).cv_.mean_error)
        assert errors.min() < -0.7


def test_the_users_own_scorer_can_read_the_rows_of_an_array_on_disk(tmp_path):
    X = np.random.default_rng(0).standard_normal((60, 4))

    def scorer(estimator, rows, y):
        return np.mean((rows @ estimator.coef_[0] > 0) == y)

    model, y = SparseClassifierCV(sp.L1(), scoring=scorer, cv=3, lambdas=[0.1]), X[:, 0] > 0
    with h5py.File(tmp_path / "X.h5", "w") as file:
        for array in file.create_dataset("X", data=X), zarr.array(X):
            assert model.fit(array, y).cv_.mean_error == -1


def test_only_a_corner_of_a_map_is_searched_for_the_readers_mark(tmp_path):
    mapped = np.memmap(tmp_path / "x", np.int8, "w+", shape=(1100, 2))
    mapped[::2, 0], mapped[-1, 1] = 1, -127
    fit = sp.fit(mapped, mapped[:, 0], sp.L1(), 0.1)
    mapped[0, 1] = -127
    with pytest.warns(UserWarning, match="-127"):
        fit.predict(mapped)


def test_covariates_are_doubted_in_a_fit_but_not_in_a_few_new_rows():
    X, y = regression(120, 5)
    people = pd.DataFrame({"centre": [f"c{k % 22}" for k in range(120)], "age": np.arange(120) % 9})
    fit = sp.fit(sp.with_covariates(X, people), y, sp.L1(), 0.1)
    few = sp.with_covariates(X[:15], people[:15])
    dummies = np.c_[X, pd.get_dummies(people.centre), people.age][:15]
    assert_allclose(fit.predict(few), dummies @ fit.coef + fit.intercept)
    with pytest.raises(ValueError, match=r"'centre'.* a level for most rows"):
        sp.fit(sp.with_covariates(X[:30], people[:30]), y[:30], sp.L1(), 0.1)
    with pytest.raises(ValueError, match=r"'id'.* a level for most rows"):
        sp.with_covariates(np.ones((2000, 1)), pd.Series([f"p{k}" for k in range(2000)], name="id"))
    misread = people.assign(age=people.age.astype(str).replace("0", "?"))
    with pytest.raises(TypeError, match=r"'age'.* mostly numbers"):
        sp.fit(sp.with_covariates(X, misread), y, sp.L1(), 0.1)


def test_covariates_are_as_they_were_when_joined():
    X, y = regression(40, 3)
    people = pd.DataFrame({"sex": ["f", "m"] * 20, "age": np.arange(40.0)})
    both, dummies = sp.with_covariates(X, people), np.c_[X, pd.get_dummies(people.sex), people.age]
    people["age"], people["id"] = 0.0, [f"p{k}" for k in range(40)]
    fit = sp.fit(both, y, sp.L1(), 0.1)
    assert_allclose(fit.predict(both), dummies @ fit.coef + fit.intercept)
