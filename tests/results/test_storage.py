"""Saving and loading."""

import io
import pickle
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
from common import FILES
from common.problems import outcome, regression
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_equal

import sparsepen as sp

DATA = FILES


def contents(value):
    if isinstance(value, sp.Penalty) or not is_dataclass(value):
        return value
    return {"type": type(value)} | {f.name: contents(getattr(value, f.name)) for f in fields(value)}


def results():
    X, y = outcome("poisson", 30, 5)
    X = pd.DataFrame(X, columns=["a", "größe", "c d", "", "e"])
    path = sp.fit_path(
        X, y, sp.MCP(np.inf), family="poisson", penalty_factor=[0, 1, 2, np.inf, 1], max_support=3
    )
    return X, {
        "path": path,
        "fit": path[5],
        "refit": path[5].refit(X, y),
        "dc": sp.dc(X, y, sp.Log(alpha=2), 0.1),
    }


@pytest.mark.parametrize("name", ["path", "fit", "refit", "dc"])
def test_everything_survives(name, tmp_path):
    X, every = results()
    result = every[name]
    result.save(tmp_path / "model")
    assert [file.name for file in tmp_path.iterdir()] == ["model"]
    for copy in sp.load(tmp_path / "model"), pickle.loads(pickle.dumps(result)):
        assert_equal(contents(copy), contents(result))
        assert_equal(copy.predict(X.iloc[:, ::-1]), result.predict(X.iloc[:, ::-1]))
    with np.load(tmp_path / "model", allow_pickle=False) as archive:
        assert all(array.dtype.kind in "biuf" for array in archive.values())


def saved(result):
    stream = io.BytesIO()
    result.save(stream)
    return stream.getvalue()


@every_penalty
def test_every_penalty_survives(penalty):
    assert sp.load(io.BytesIO(saved(sp.fit(*regression(9, 2), penalty, 1)))).penalty == penalty


def test_version_1_files_still_open():
    """The fixtures are fits of y = 1 + 2 a - c, without noise, on columns a, b and c."""
    new = pd.DataFrame({"c": [1.0], "b": [5.0], "a": [3.0]})
    path, fit = sp.load(DATA / "path_v1.npz"), sp.load(DATA / "fit_v1.npz")
    assert (path.penalty, path.family, len(path)) == (sp.MCP(2.5), "gaussian", 10)
    assert_allclose(path.select("ebic").coef, [2, 0, -1], atol=1e-9)
    assert_allclose([path.predict(new)[0, -1], fit.predict(new)[0]], 6)
    assert_allclose(fit.weights, [0, 0.1, 0], atol=1e-9)
    assert path.mfdr(1.0).shape == (10,)
    assert "(intercept)" in fit.summary()


def test_damage_is_never_misread():
    path = sp.fit_path(*regression(9, 2), n_lambdas=3)
    good = saved(path)
    for position in range(0, len(good), 7):
        with pytest.raises(ValueError, match="damaged"):
            sp.load(io.BytesIO(good[:position]))
        flipped = bytearray(good)
        flipped[position] ^= 0x55
        try:
            loaded = sp.load(io.BytesIO(flipped))
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # the byte was in a time stamp or the like
            assert_equal(contents(loaded), contents(path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version 2, which is newer.*upgrade"),
        ({"lambdas": np.ones(2)}, "do not fit together"),
        ({"sparsepen": np.zeros(3)}, "not a sparsepen file"),
        ({"loss": np.array([None])}, "damaged"),
    ],
)
def test_foreign_contents_are_refused(changes, message, tmp_path):
    with np.load(io.BytesIO(saved(sp.fit_path(*regression(9, 2))))) as archive:
        np.savez(tmp_path / "other.npz", **dict(archive) | changes)
    with pytest.raises(ValueError, match=message):
        sp.load(tmp_path / "other.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    path, file = sp.fit_path(*regression(9, 2)), tmp_path / "model.npz"
    path.save(file)
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match=r"No space.*model.npz"):
        path[0].save(file)
    assert list(tmp_path.iterdir()) == [file]
    assert len(sp.load(file)) == 100
