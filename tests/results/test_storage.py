"""Saving and loading."""

import gzip
import io
import os
import pickle
from dataclasses import dataclass, field, fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from common import FILES
from common.problems import outcome, regression
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_equal

import sparsepen as sp
from sparsepen._losses.catalogue import FAMILIES
from sparsepen._losses.gaussian import Gaussian
from sparsepen._results import reader
from sparsepen._results.context import Context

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


def test_a_version_2_file_predicts_as_its_release_did():
    path = sp.load(DATA / "path_v2.npz")
    expected = [
        [0.09204588966837782, 0.0005335776322866906],
        [0.4697904824947491, 0.20558299476719727],
    ]
    new = pd.DataFrame({"kind": ["a", "b"], "x": [0.0, 1.0]})
    assert_allclose(path.predict(new), expected, rtol=1e-12)
    assert path.classes is None and list(path[1].selected_columns) == ["x", "kind"]
    with pytest.raises(ValueError, match="missing"):
        path.predict(new.assign(x=np.nan))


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
        ({"version": 4}, "version 4, which is newer.*upgrade"),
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


def test_a_field_that_an_old_file_lacks_takes_its_default(monkeypatch):
    @dataclass(frozen=True, eq=False)
    class Later(Context):
        added: int = 7
        made: tuple = field(default_factory=tuple)

    newer = saved(sp.load(DATA / "path_v1.npz"))
    monkeypatch.setitem(reader.RECORDS, "Context", Later)
    for file in DATA / "path_v1.npz", DATA / "fit_v1.npz", io.BytesIO(newer):
        context = sp.load(file)._context
        assert (context.added, context.made, context.encoding) == (7, (), None)


def test_a_loss_is_saved_with_its_options_if_it_is_in_the_catalogue(monkeypatch):
    @dataclass(frozen=True)
    class Tuned(Gaussian):
        name = "tuned"
        width: float | None = None
        rule: str = "a"

    fit = sp.fit(*regression(9, 2), sp.L1(), 0.1)
    fit = replace(fit, _context=replace(fit._context, family=Tuned(2.5, "b")))
    with pytest.raises(TypeError, match="cannot be saved: its family is a Tuned"):
        saved(fit)
    monkeypatch.setitem(FAMILIES, "tuned", Tuned)
    assert sp.load(io.BytesIO(saved(fit)))._context.family == Tuned(2.5, "b")


@pytest.mark.skipif(os.name != "posix", reason="file modes are Unix's")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_saving_over_a_file_keeps_its_mode(mode, tmp_path):
    path, file = sp.fit_path(*regression(9, 2)), tmp_path / "model.npz"
    path.save(file)
    (tmp_path / "plain").touch()
    assert file.stat().st_mode == (tmp_path / "plain").stat().st_mode
    file.chmod(mode)
    path[0].save(file)
    assert file.stat().st_mode & 0o777 == mode


class Trickle(io.RawIOBase):
    """An unseekable stream that moves a few bytes at a time."""

    def __init__(self):
        self.held = bytearray()

    def write(self, data):
        self.held += data[:100]
        return len(data[:100])

    def readinto(self, buffer):
        count = min(len(buffer), len(self.held), 100)
        buffer[:count], self.held = self.held[:count], self.held[count:]
        return count


def test_streams_need_not_seek(tmp_path):
    path, stream = sp.fit_path(*regression(9, 2), n_lambdas=3), Trickle()
    path.save(stream)
    assert_equal(contents(sp.load(stream)), contents(path))
    with gzip.open(tmp_path / "model.gz", "wb") as stream:
        path.save(stream)
    with gzip.open(tmp_path / "model.gz") as stream:
        assert_equal(contents(sp.load(stream)), contents(path))
    for call in path.save, sp.load:
        with pytest.raises(TypeError, match="a path or a binary file"):
            call(io.StringIO())


def test_a_foreign_archive_with_a_version_is_not_called_newer(tmp_path):
    np.savez(tmp_path / "other.npz", version=7, weights=np.ones(3))
    with pytest.raises(ValueError, match="not a sparsepen file"):
        sp.load(tmp_path / "other.npz")


def test_a_point_of_a_critical_path_loads(tmp_path):
    X = np.random.default_rng(0).standard_normal((20, 3))
    point = sp.critical_path(X, X @ [1, 2, 4])[5]
    point.save(tmp_path / "point.npz")
    loaded = sp.load(tmp_path / "point.npz")
    assert (type(loaded), loaded.c, repr(loaded)) == (sp.CriticalPoint, point.c, repr(point))
    assert (loaded.predict(X) == point.predict(X)).all()
