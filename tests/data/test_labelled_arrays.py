"""xarray's and AnnData's labels, and netCDF's masks."""

import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from common.problems import assert_same_path, regression
from numpy.testing import assert_allclose
from scipy import sparse

import sparsepen as sp
from sparsepen.estimators import SparseClassifier, SparseRegressor, SparseRegressorCV

with warnings.catch_warnings():  # NumPy ignores this warning too, but pytest resets its filter
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

X, y = regression(40, 6)
NAMES, ROWS = list("fbdace"), [f"r{i}" for i in range(40)]
D = pd.DataFrame(X, ROWS, NAMES)
A, Y = xr.DataArray(D, dims=["row", "column"]), xr.DataArray(y, {"row": ROWS})
OPTIONS = {"lambdas": [0.3, 0.1], "tol": 1e-10}
PATH = sp.fit_path(D, y, **OPTIONS)
pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")


@pytest.fixture(params=["xarray", "dask", "objects", "anndata", "sparse anndata"])
def labelled(request):
    """Converts a frame."""

    def convert(frame):
        if request.param.endswith("anndata"):
            data = anndata.AnnData(frame)
            data.X = sparse.csr_matrix(data.X) if "sparse" in request.param else data.X
            return data
        array = xr.DataArray(frame.astype(object) if request.param == "objects" else frame)
        return array.chunk(25) if request.param == "dask" else array

    return convert


def test_columns_are_matched_by_name(labelled):
    path, other = sp.fit_path(labelled(D), y, **OPTIONS), D.sort_index(axis=1)
    assert_same_path(path, PATH)
    assert list(path.feature_names) == NAMES
    for new in labelled(other), other:
        assert_allclose(path.predict(new), PATH.predict(X))
    assert_allclose(PATH[1].refit(labelled(other), y).coef, PATH[1].refit(X, y).coef)
    moments = sp.Moments(labelled(D[:20]), y[:20]).update(labelled(other[20:]), y[20:])
    assert_same_path(sp.fit_path(moments, **OPTIONS), PATH)


def test_the_estimators_match_columns_by_name(labelled):
    model, plain = (
        SparseRegressorCV(cv=2, scoring="r2", **OPTIONS).fit(data, y) for data in (labelled(D), X)
    )
    assert list(model.feature_names_in_) == NAMES
    assert_allclose(model.score(labelled(D.sort_index(axis=1)), Y), plain.score(X, y))


def test_rows_in_another_order_get_a_warning(labelled):
    data = labelled(D)
    sp.fit_path(data, Y, **OPTIONS)
    for call in (
        lambda: sp.fit_path(data, Y[::-1], **OPTIONS),
        lambda: sp.fit_path(data, Y.to_series()[::-1], **OPTIONS),
        lambda: sp.fit_path(D, Y[::-1].chunk(25), **OPTIONS),
        lambda: SparseClassifier().fit(data, Y[::-1] > 0),
        lambda: PATH.predict(data, offset=Y[::-1]),
        lambda: sp.with_covariates(data, Y[::-1]),
    ):
        with pytest.warns(UserWarning, match="has X's index in another order"):
            call()


def test_an_xarray_without_coordinates_is_a_plain_array():
    assert sp.fit_path(xr.DataArray(X), xr.DataArray(y), **OPTIONS).feature_names is None
    assert_allclose(PATH.predict(xr.DataArray(X)), PATH.predict(X))


@pytest.mark.parametrize("labels", [range(6), list("fbdacz"), list("aabbcc")])
def test_coordinates_that_are_not_the_names_go_by_position(labels):
    other, joined = A.assign_coords(column=labels), sp.with_covariates(X, D[["a"]] ** 2)
    with_covariate, model = sp.fit_path(joined, y, **OPTIONS), SparseRegressor().fit(A, y)
    for call, plain in (
        (PATH.predict, X),
        (model.predict, D),
        (lambda new: PATH[1].refit(new, y).coef, X),
        (lambda new: sp.Moments(D, y).update(new, y).cross, X),
        (lambda new: with_covariate.predict(sp.with_covariates(new, D[["a"]] ** 2)), X),
    ):
        with pytest.warns(UserWarning, match="paired by position"):
            found = call(other)
        assert_allclose(found, call(plain))


def test_an_xarray_may_hold_the_encoded_columns_of_a_fit_with_factors():
    frame = D.assign(g=["u", "v"] * 20)
    path = sp.fit_path(frame, y, **OPTIONS)
    encoded = xr.DataArray(pd.get_dummies(frame, prefix_sep="=", dtype=float))
    assert_allclose(path.predict(encoded[:, ::-1]), path.predict(frame))


@pytest.mark.parametrize("option", ["penalty_factor", "feature_groups"])
def test_an_option_for_each_column_is_matched_by_its_coordinates(option):
    values = xr.DataArray([0, 1, 1, 2, 3, 3], {"column": NAMES})
    expected = sp.fit_path(X, y, **{option: values.to_numpy()}, **OPTIONS)
    assert_same_path(sp.fit_path(A, y, **{option: values.sortby("column")}, **OPTIONS), expected)
    with pytest.warns(UserWarning, match=f"{option} has the coordinates.*by position"):
        path = sp.fit_path(A, y, **{option: values.assign_coords(column=list("abcdez"))}, **OPTIONS)
    assert_same_path(path, expected)


def test_a_factor_for_each_group_is_matched_by_its_coordinates():
    found, expected = (
        sp.fit_path(A, y, feature_groups=list("uuuvvv"), penalty_factor=factor, **OPTIONS)
        for factor in (xr.DataArray([2, 1], {"group": ["v", "u"]}), {"v": 2})
    )
    assert_same_path(found, expected)


def test_responses_and_covariates_keep_their_coordinates():
    several = A[:, :2] + Y
    fit = sp.fit(X, several, sp.L1(), 0.1)
    assert_allclose(fit.refit(X, several[:, ::-1]).coef, fit.refit(X, several.to_numpy()).coef)
    joined = sp.with_covariates(A[:, :4], A[:, 4:])
    assert list(sp.fit_path(joined, y, **OPTIONS).feature_names) == NAMES


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_backed_anndata_is_read_in_place_or_told_what_to_do(tmp_path, layout):
    data = anndata.AnnData(D)
    data.X = None
    with pytest.raises(ValueError, match="AnnData without an X"):
        sp.fit_path(data, y)
    data.X = layout(X)
    data.raw = data
    for whole in data.raw, data[:, NAMES]:
        assert_same_path(sp.fit_path(whole, y, **OPTIONS), PATH)
    with warnings.catch_warnings(action="ignore"):  # of changes to the file's format
        data.write_h5ad(tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    for given in backed, backed.X:
        if layout is np.asarray:
            assert_same_path(sp.fit_path(given, y, **OPTIONS), PATH)
            continue
        for fit in sp.fit_path, SparseRegressor().fit:
            with pytest.raises(TypeError, match=r"backed AnnData.*to_memory"):
                fit(given, y)
    assert_same_path(sp.fit_path(backed.to_memory(), y, **OPTIONS), PATH)
    backed.file.close()


def test_an_anndata_is_no_response():
    with pytest.raises(TypeError, match="y is an AnnData; pass its X, or columns of its obs"):
        sp.fit_path(X, anndata.AnnData(D))


@pytest.fixture
def variable(tmp_path):
    """Stores values in a netCDF file, with those of row 3 left out unless they are `whole`."""

    def store(values, whole=False):
        axes = [file.createDimension(f"d{len(file.dimensions)}", n) for n in values.shape]
        stored = file.createVariable(f"v{len(file.variables)}", "f8", axes, fill_value=-9999)
        stored[:] = values
        if not whole:
            stored[3] = np.ma.masked
        return stored

    with netCDF4.Dataset(tmp_path / "data.nc", "w") as file:
        yield store


def test_a_netcdf_variable_without_gaps_is_its_values(variable):
    assert_same_path(sp.fit_path(variable(X, True), variable(y, True), **OPTIONS), PATH)


@pytest.mark.parametrize(
    "use",
    [
        lambda v: sp.fit_path(v(X), y),
        lambda v: sp.fit_path(list(v(X)[:]), y),
        lambda v: sp.fit_path(X, v(y)),
        lambda v: sp.fit_path(X, v(X[:, :2])),
        lambda v: sp.fit_path(X, v(np.arange(40) % 3), family="multinomial"),
        lambda v: sp.fit_path(X, v(np.c_[y**2, y > 0]), family="cox"),
        lambda v: sp.fit_path(X, y, offset=v(y)),
        lambda v: sp.fit_path(X, y, sample_weight=v(y**2)),
        lambda v: sp.fit_path(X, y, bounds=(v(-np.ones(6)), None)),
        lambda v: sp.fit_path(A.chunk(25).data, v(y)),
        lambda v: sp.cross_validate(X, y, groups=v(np.arange(40))),
        lambda v: sp.with_covariates(X, v(y)),
        lambda v: sp.L1().prox(v(y), 1.0),
        lambda v: PATH.predict(X, offset=v(y)),
        lambda v: SparseRegressor().fit(X, v(y)),
        lambda v: SparseClassifier().fit(X, v(y > 0)),
        lambda v: SparseRegressor().fit(X, y).score(X, v(y)),
        lambda v: SparseRegressor().fit(X, y).score(X, y, v(y**2)[:]),
    ],
)
def test_a_masked_value_is_missing(variable, use):
    with pytest.raises(ValueError, match=r"missing value at row 3|NaN for column 3|masked values"):
        use(variable)


def test_an_xarray_in_memory_takes_fills_and_splines():
    frame = D.mask(D > 1.5)
    array, options = xr.DataArray(frame), {"missing": "impute", "smooth": True, **OPTIONS}
    expected = sp.fit_path(frame, y, **options)
    assert_same_path(sp.fit_path(array, y, **options), expected)
    assert_allclose(expected.predict(array[:, ::-1]), expected.predict(frame))
    with pytest.raises(TypeError, match="needs X in memory"):
        sp.fit_path(array.chunk(), y, **options)
