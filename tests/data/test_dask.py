"""Dask collections as X, on the local scheduler and on a cluster of two processes."""

import os
from contextlib import contextmanager

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from common.problems import assert_same_path, every_shape, regression
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, LeaveOneGroupOut

import sparsepen as sp
from sparsepen._data.matrices.distributed import DistributedMatrix

TIGHT = {"tol": 1e-9, "n_lambdas": 10}


@every_shape
@pytest.mark.parametrize("chunks", [(-1, -1), (17, -1), (-1, 23), (17, 23), "uneven"], ids=str)
def test_any_chunking_gives_the_path_in_memory(shape, chunks):
    X, y = regression(*shape)
    X[:, 1] += 1e6
    X[:, 2] = 0.1
    if chunks == "uneven":
        chunks = (1, 0, 9, shape[0] - 10), (shape[1] - 3, 0, 3)
    w, offset = (np.arange(len(y)) >= 17) * np.linspace(1, 2, len(y)), np.sin(y)
    expected = sp.fit_path(X, y, sample_weight=w, offset=offset, **TIGHT)
    lazy = da.from_array(X, chunks)
    path = sp.fit_path(lazy, da.from_array(y, 11), sample_weight=w, offset=offset, **TIGHT)
    assert_same_path(path, expected)
    assert_allclose(path.predict(lazy, offset=0), path.predict(X, offset=0), atol=1e-7)


@pytest.mark.parametrize("shape", [(120, 25), (20, 4200)])
def test_data_frames(shape):
    X, y = regression(*shape)
    frame = pd.DataFrame(X).add_prefix("g")
    lazy, expected = (
        dd.from_pandas(frame.assign(y=y), npartitions=3),
        sp.fit_path(frame, y, **TIGHT),
    )
    features = lazy.drop(columns="y")
    for given in (lazy.y, y):
        path = sp.fit_path(features, given, **TIGHT)
        assert_same_path(path, expected)
    assert list(path.feature_names) == list(frame)
    assert_allclose(path.predict(features[list(frame)[::-1]]), expected.predict(X), atol=1e-6)
    assert_same_path(sp.fit_path(features.values, lazy.y.values, **TIGHT), expected)


@every_shape
@pytest.mark.parametrize("cv", [3, KFold(3)], ids=str)
def test_cross_validation_has_the_folds_that_it_has_in_memory(shape, cv):
    X, y = regression(*shape)
    result = sp.cross_validate(da.from_array(X, (33, 200)), y, cv=cv, random_state=4, **TIGHT)
    assert_allclose(
        result.fold_errors,
        sp.cross_validate(X, y, cv=cv, random_state=4, **TIGHT).fold_errors,
        rtol=1e-6,
    )


@pytest.mark.parametrize("as_frame", [False, True])
def test_tall_data_is_read_once(as_frame):
    reads = []

    def read(k):
        reads.append(k)
        table = np.column_stack(regression(50, 4, k))
        return pd.DataFrame(table, columns=list("abcdy")) if as_frame else table

    if as_frame:
        table = dd.from_map(read, range(20), meta=dict.fromkeys("abcdy", float))
        X, y = table[list("abcd")], table.y
    else:
        table = da.concatenate(
            [da.from_delayed(dask.delayed(read)(k), (50, 5), float) for k in range(20)]
        )
        X, y = table[:, :4], table[:, 4]
    reads.clear()
    cv = sp.cross_validate(X, y, n_lambdas=5)
    assert sorted(reads) == list(range(20))
    assert cv.fold_errors.shape == (10, 5)


def test_few_columns_of_wide_data_come_back(monkeypatch):
    fetched, original = [], DistributedMatrix.columns

    def spy(self, features, scaling):
        fetched.extend(features)
        return original(self, features, scaling)

    monkeypatch.setattr(DistributedMatrix, "columns", spy)
    X, y = regression(50, 5000)
    lazy = da.from_array(X.astype(np.float32), (25, 2000))
    assert_same_path(sp.fit_path(lazy, y, **TIGHT), sp.fit_path(X.astype(np.float32), y, **TIGHT))
    assert_allclose(
        sp.omp(lazy, y, max_support=3).coef, sp.omp(X, y, max_support=3).coef, atol=1e-5
    )
    assert 0 < len(fetched) < 2500


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: sp.fit_path(X, y[:-1]), "y has 29 values, but X has 30 rows"),
        (lambda X, y: sp.fit_path(X[:, 0], y), "two-dimensional"),
        (lambda X, y: sp.fit_path(X, y, sample_weight=0 * y), "zero for every row"),
        (
            lambda X, y: sp.fit_path(X, np.where(np.arange(30) == 25, np.inf, y)),
            "y contains infinity at row 25",
        ),
        (lambda X, y: sp.cross_validate(X, y, scoring="mae"), "scoring must be 'mse'"),
        (lambda X, y: sp.cross_validate(X, y, cv=65), "at most 64"),
    ],
)
def test_what_is_refused(call, message):
    X, y = regression(30, 3)
    with pytest.raises(ValueError, match=message):
        call(da.from_array(X, 10), y)


@contextmanager
def two_workers():
    if "WINEPREFIX" in os.environ:
        pytest.skip("a cluster never starts under Wine")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with two_workers() as client:
        yield client


@pytest.fixture
def cluster(client):
    with dask.config.set(scheduler=client):
        yield client


@every_shape
def test_a_cluster_gives_the_path_in_memory(cluster, shape):
    X, y = regression(*shape)
    assert_same_path(
        sp.fit_path(da.from_array(X, (30, 150)), y, **TIGHT), sp.fit_path(X, y, **TIGHT)
    )


@every_shape
def test_nan_in_one_chunk_is_named(cluster, shape):
    X, y = regression(*shape)
    X[37, 21] = X[39, 2] = np.nan
    for lazy in da.from_array(X, (10, 20)), dd.from_pandas(pd.DataFrame(X), npartitions=5):
        with pytest.raises(ValueError, match=r"X contains NaN.* row 37, column 21"):
            sp.fit_path(lazy, y)


@every_shape
def test_folds_spread_over_a_cluster(cluster, shape):
    X, y = regression(*shape)
    cv = sp.cross_validate(X, y, cv=4, executor=cluster.get_executor())
    assert_allclose(cv.fold_errors, sp.cross_validate(X, y, cv=4).fold_errors, rtol=1e-9)


def test_a_merge_on_a_cluster_keeps_rows_together(cluster):
    X, y = regression(90, 3)
    rows = pd.DataFrame(X, columns=list("abc")).assign(y=y, k=np.arange(90) % 9)
    groups = pd.DataFrame({"k": range(9), "g": list("uvw") * 3})
    lazy = dd.from_pandas(rows, 4).merge(dd.from_pandas(groups, 3), broadcast=False)
    errors = [
        sp.cross_validate(
            t[list("abc")], t.y, groups=t.g, cv=LeaveOneGroupOut(), **TIGHT
        ).fold_errors
        for t in (lazy, rows.merge(groups))
    ]
    assert_allclose(*errors, rtol=1e-6)
    for features in lazy[list("abc")], lazy[list("abc")].values:
        with pytest.raises(ValueError, match="row order differs"):
            sp.fit_path(features, y)


@every_shape
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_losing_a_worker_changes_nothing(shape, family, tmp_path):
    X, y = regression(*shape)
    counter, fatal_read = str(tmp_path / "reads"), 3 if shape[0] > shape[1] else 9
    options = TIGHT
    if family == "binomial":  # late enough to be among the solver's passes
        y, fatal_read = y > np.median(y), 30 if shape[0] > shape[1] else 15
        options = TIGHT | {"family": family, "penalty": sp.L1(), "lambda_min_ratio": 0.2}

    def read(block):
        import os

        descriptor = os.open(counter, os.O_CREAT | os.O_APPEND | os.O_WRONLY)
        os.write(descriptor, b".")
        if os.lseek(descriptor, 0, os.SEEK_CUR) == fatal_read:
            os._exit(1)  # this worker's process ends, with whatever it held
        os.close(descriptor)
        return block

    lazy = da.from_array(X, (20, 200)).map_blocks(read, meta=np.empty((0, 0)))
    with two_workers() as client, dask.config.set(scheduler=client):
        before = set(client.nthreads())
        assert_same_path(sp.fit_path(lazy, y, **options), sp.fit_path(X, y, **options))
        assert len(before - set(client.nthreads())) == 1
