"""Dask frames whose partitions Dask would merge, or whose rows it would reorder."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from common.problems import assert_same_path, regression
from dask.callbacks import Callback
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut

import sparsepen as sp
from sparsepen.estimators import SparseRegressor

OPTIONS = {"tol": 1e-9, "lambdas": [1, 0.3, 0.1]}
X, y = regression(240, 12)
D = pd.DataFrame(X).add_prefix("c").assign(y=y, k=np.arange(240) % 24, w=1 + np.arange(240) % 3)
GROUPS = pd.DataFrame({"k": range(24), "g": list("uvwxyz") * 4})
COLUMNS = ["c0", "c1", "c2"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(D, npartitions=12).to_parquet(folder)
    return dd.read_parquet(folder)


def test_a_selection_of_columns_from_many_files(files):
    expected, lazy = sp.fit_path(D[COLUMNS], y, **OPTIONS), files[COLUMNS]
    for given in y, D.y, files.y, files.y.repartition(npartitions=5), da.from_array(y, 50):
        assert_same_path(sp.fit_path(lazy, given, **OPTIONS), expected)
    for offset in files.w, D.w:
        assert_allclose(
            expected.predict(lazy, offset=offset), expected.predict(X[:, :3], offset=D.w)
        )
    for cv, groups in (KFold(3), None), (3, files.k), (GroupKFold(3), D.k):
        in_memory = None if groups is None else D.k
        assert_allclose(
            sp.cross_validate(lazy, files.y, cv=cv, groups=groups, **OPTIONS).fold_errors,
            sp.cross_validate(D[COLUMNS], y, cv=cv, groups=in_memory, **OPTIONS).fold_errors,
        )
    with pytest.warns(UserWarning, match="y has X's index in another order"):
        sp.fit_path(lazy, D.y[::-1], **OPTIONS)


@pytest.fixture(params=["loc", "merged by size", "split by size"])
def recut(request):
    """A frame whose graph Dask's optimisers break, or cut at other rows, and its rows."""
    lazy = dd.from_pandas(D, npartitions=4 if request.param != "split by size" else 1)
    with dask.config.set(scheduler="synchronous"):
        if request.param == "loc":
            yield lazy.loc[20:139], D.loc[20:139]
        else:
            yield lazy.repartition(partition_size="17kB"), D


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize(
    ("family", "response"),
    [
        ("binomial", lambda t: t.y > 0),
        ("poisson", lambda t: t.w),
        ("huber", lambda t: t.y),
        ("multinomial", lambda t: t.w),
        ("gaussian", lambda t: t[["y", "w"]]),
        ("gaussian", lambda t: t.y),
    ],
)
def test_sliced_and_repartitioned_frames(recut, family, response):
    lazy, rows = recut
    options = {"family": family, "lambdas": [0.02], "tol": 1e-9}
    expected = sp.fit_path(rows[COLUMNS], response(rows), **options)
    assert_same_path(sp.fit_path(lazy[COLUMNS], response(lazy), **options), expected)
    assert_allclose(expected.predict(lazy[COLUMNS]), expected.predict(rows[COLUMNS]))


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sliced_and_repartitioned_frames_pair_with_vectors_in_memory(recut, family):
    rows = recut[1]
    options = {"family": family, "lambdas": [0.02], "tol": 1e-9, "cv": KFold(2), "offset": rows.c4}
    lazy, eager = (sp.cross_validate(t[COLUMNS], t.w, **options) for t in recut)
    assert_allclose(lazy.fold_errors, eager.fold_errors)
    assert_allclose(*(eager.best.predict(t[COLUMNS], offset=rows.c4) for t in recut))


def in_parts(values, n):
    return dd.from_pandas(values, npartitions=n, sort=False).clear_divisions()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("n_parts", [None, 2, 3], ids=["pandas", "cut alike", "cut otherwise"])
@pytest.mark.parametrize("name", ["y", "sample_weight", "offset", "groups"])
@pytest.mark.filterwarnings("ignore:The best lambda")
def test_a_vector_in_another_order_gets_one_warning(family, n_parts, name):
    given = {"y": D.w, "sample_weight": D.w, "offset": D.c4, "groups": D.k}
    backwards = given[name][::-1]
    given[name] = backwards if n_parts is None else in_parts(backwards, n_parts)
    with pytest.warns(UserWarning, match=f"{name} has X's index in another order") as caught:
        sp.cross_validate(in_parts(D[COLUMNS], 2), **given, family=family, cv=2, lambdas=[9])
    assert sum("another order" in str(warning.message) for warning in caught) == 1


def test_rows_that_are_reordered_within_a_partition_get_one_warning():
    swapped, fit = in_parts(D.y.iloc[np.r_[1, 0, 2:240]], 2), sp.fit_path(D[COLUMNS], y)[-1]
    for call in sp.Moments, lambda X, offset: fit.predict(X, offset=offset):
        with pytest.warns(UserWarning, match="has X's index in another order") as caught:
            call(in_parts(D[COLUMNS], 2), swapped)
        assert len(caught) == 1


def test_a_wide_frame_compares_its_index(monkeypatch):
    monkeypatch.setattr("sparsepen._data.reading.MAX_REDUCED", 2)
    lazy = in_parts(D[COLUMNS], 2)
    for given in D.y[::-1], in_parts(D.y[::-1], 2):
        with pytest.warns(UserWarning, match="y has X's index in another order"):
            sp.fit_path(lazy, given, lambdas=[1])
    for given in D.y, in_parts(D.y, 3), D.y.set_axis(D.index + 1):
        sp.fit_path(lazy, given, lambdas=[1])


def test_only_the_columns_in_use_are_read(files):
    seen = set()

    def note(key, result, *_):
        seen.update(result.columns if isinstance(result, pd.DataFrame) else ())

    with Callback(posttask=note):
        for given in np.exp(files.y), y:
            sp.fit_path(files[COLUMNS], given, sample_weight=files.w, **OPTIONS)
    assert seen == {*COLUMNS, "y", "w"}


@pytest.fixture(params=["merge", "shuffle", "set_index"])
def shuffled(request):
    joined = dd.from_pandas(D.merge(GROUPS), npartitions=4)
    if request.param == "merge":
        return dd.from_pandas(D, npartitions=4).merge(dd.from_pandas(GROUPS, npartitions=3))
    return joined.shuffle("c5") if request.param == "shuffle" else joined.set_index("k")


@pytest.mark.filterwarnings("ignore:The best lambda")
def test_shuffled_rows_keep_their_y_weights_and_groups(shuffled):
    q, joined = shuffled, D.merge(GROUPS)
    lazy, eager = (
        sp.cross_validate(
            t[COLUMNS], t.y, sample_weight=t.w, groups=t.g, cv=LeaveOneGroupOut(), **OPTIONS
        )
        for t in (q, joined)
    )
    assert_same_path(lazy.path, eager.path)
    assert_allclose(lazy.fold_errors, eager.fold_errors)
    assert lazy.folds is None
    assert_same_path(
        sp.cross_validate(q[COLUMNS], q.y, sample_weight=q.w, cv=KFold(2), **OPTIONS).path,
        eager.path,
    )
    residuals = lazy.best.predict(q[COLUMNS], offset=-q.y)
    assert_allclose(np.sort(residuals), np.sort(eager.best.predict(joined[COLUMNS]) - joined.y))


def test_an_estimator_fits_and_scores_shuffled_rows(shuffled):
    lazy, eager = (
        SparseRegressor(lam=0.1, tol=1e-9).fit(t[COLUMNS], t.y, t.w) for t in (shuffled, D)
    )
    assert_allclose(lazy.coef_, eager.coef_)
    assert_allclose(lazy.score(shuffled[COLUMNS], shuffled.y), eager.score(D[COLUMNS], y))


@pytest.mark.filterwarnings("ignore:X comes from a Dask shuffle")  # the array; its y is refused
def test_shuffled_rows_are_never_paired_by_position(shuffled):
    q, rows = shuffled, np.arange(240)
    wide = da.concatenate([q[COLUMNS].values] * 1400, axis=1, allow_unknown_chunksizes=True)
    for call in (
        lambda: sp.fit_path(q[COLUMNS], y),
        lambda: sp.fit_path(q[COLUMNS], q.y, sample_weight=D.w),
        lambda: sp.fit_path(q[COLUMNS], q.shuffle("c1").y),
        lambda: sp.fit_path(X, q.y),
        lambda: SparseRegressor().fit(q[COLUMNS], y),
        lambda: sp.fit_path(wide, q.y),
        lambda: sp.cross_validate(q[COLUMNS], q.y, groups=D.k),
        lambda: sp.cross_validate(q[COLUMNS], q.y, cv=[(rows[:99], rows[99:])]),
    ):
        with pytest.raises(ValueError, match=r"row order differs.*persist"):
            call()
    q = q.persist()
    assert_same_path(
        sp.fit_path(q[COLUMNS], q.y.compute(), **OPTIONS), sp.fit_path(D[COLUMNS], y, **OPTIONS)
    )


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize(("method", "key"), [("set_index", "c5"), ("sort_values", ["k", "c5"])])
def test_a_sort_without_ties_fixes_the_order(method, key):
    q, rows = getattr(dd.from_pandas(D, npartitions=3), method)(key), D.sort_values(key)
    expected, given = sp.fit_path(D[COLUMNS], y, **OPTIONS), rows.y.to_numpy()
    assert_same_path(sp.fit_path(q[COLUMNS], given, **OPTIONS), expected)
    assert_same_path(sp.fit_path(rows[COLUMNS].to_numpy(), q.y, **OPTIONS), expected)
    folds = list(KFold(2).split(given))
    assert_allclose(
        sp.cross_validate(q[COLUMNS], q.y, cv=folds, **OPTIONS).fold_errors,
        sp.cross_validate(rows[COLUMNS], given, cv=folds, **OPTIONS).fold_errors,
    )
    lazy, eager = (
        SparseRegressor(lam=0.1, tol=1e-9).fit(*pair)
        for pair in ((q[COLUMNS], da.from_array(given, 50)), (D[COLUMNS], y))
    )
    assert_allclose(lazy.coef_, eager.coef_)
    lazy, eager = (
        sp.fit_path(t[COLUMNS], given > 0, family="binomial", lambdas=[0.05], tol=1e-9)
        for t in (q, rows)
    )
    assert_same_path(lazy, eager)


def test_an_array_from_a_sort_is_paired_with_a_warning():
    q, given = dd.from_pandas(D, npartitions=3), D.sort_values("c5").y.to_numpy()
    expected = sp.fit(D[COLUMNS], y, sp.L1(), 0.1, tol=1e-9).coef
    for fit in (
        lambda X: sp.fit(X, given, sp.L1(), 0.1, tol=1e-9).coef,
        lambda X: SparseRegressor(sp.L1(), 0.1, tol=1e-9).fit(X, given).coef_,
    ):
        for ordered in q.set_index("c5"), q.sort_values("c5"):
            with pytest.warns(UserWarning, match="paired with others by position.*persist"):
                assert_allclose(fit(ordered[COLUMNS].values), expected)
        for mixed in q.shuffle("k"), q.set_index("c5").shuffle("k"):
            with pytest.raises(ValueError, match="row order differs"):
                fit(mixed[COLUMNS].values)


@pytest.mark.filterwarnings("ignore:The best lambda")
def test_a_shuffle_that_repeats_is_paired_with_a_warning():
    q = dd.from_pandas(D, npartitions=3).shuffle("k", shuffle_method="tasks")
    rows = pd.concat([part.compute() for part in q.to_delayed()])
    given, options = rows.y.to_numpy(), OPTIONS | {"cv": list(KFold(2).split(rows))}
    with pytest.warns(UserWarning, match="paired with others by position"):
        lazy = sp.cross_validate(q[COLUMNS], given, **options)
    assert_allclose(
        lazy.fold_errors, sp.cross_validate(rows[COLUMNS], given, **options).fold_errors
    )


def test_a_constant_vector_suits_any_order(shuffled):
    lazy = sp.fit_path(shuffled[COLUMNS], shuffled.y, sample_weight=np.full(240, 2), **OPTIONS)
    assert_same_path(lazy, sp.fit_path(D[COLUMNS], y, **OPTIONS))


def test_a_sort_does_not_excuse_another_shuffle():
    q = dd.from_pandas(D, npartitions=3)
    for mixed in q.shuffle("k").set_index("c5"), q.set_index("c5").shuffle("k"), q.sort_values("k"):
        with pytest.raises(ValueError, match="row order differs"):
            sp.fit_path(mixed[COLUMNS], y)


def test_sparse_chunks_fit_and_predict():
    lazy = da.from_array(X, (50, 5)).map_blocks(sparse.csr_matrix)
    path = sp.fit_path(lazy, y, **OPTIONS)
    assert_allclose(path.predict(lazy), sp.fit_path(X, y, **OPTIONS).predict(X), atol=1e-7)


def test_a_bad_value_at_prediction_is_counted_from_the_top():
    lazy = dd.from_pandas(D[COLUMNS].mask(D[COLUMNS] == X[130, 1]), npartitions=4)
    with pytest.raises(ValueError, match=r"NaN.* row 130, column 1 \('c1'\)"):
        sp.fit_path(D[COLUMNS], y).predict(lazy)
