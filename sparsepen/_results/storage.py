"""The file format of a Path or a Fit: one .npz of plain arrays, with a JSON header.

To change it, raise VERSION, and make `_decode` turn every older version into the new one.
"""

import json
import os
import secrets
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from sparsepen._losses.catalogue import check_family
from sparsepen._penalties.catalogue import CLASSES
from sparsepen._results.context import Context
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._results.reweighted_fit import ReweightedFit
from sparsepen._results.rows import SparseRows
from sparsepen._utils.typing import File

VERSION = 1
KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Path, Fit, ReweightedFit)}
# Nested objects, by field name and by the prefix of their own fields in the file.
NESTED: dict[str, tuple[str, Any]] = {
    "_context": ("context.", Context),
    "_rows": ("rows.", SparseRows),
}
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def save(result: Path | Fit, file: File) -> None:
    """See `Path.save`."""
    header: dict[str, Any] = {"kind": type(result).__name__}
    arrays: dict[str, Any] = {"version": np.array(VERSION)}
    for name, value in _flatten(result, "").items():
        if name == "penalty" and value is not None:
            header[name] = {"class": type(value).__name__, "arguments": value._arguments}
        elif name == "context.family":
            header[name] = value.name
        elif not isinstance(value, np.ndarray):
            header[name] = value.item() if isinstance(value, np.generic) else value
        elif value.dtype == object:
            header[name] = value.tolist()
        else:
            arrays[name] = value
    arrays["sparsepen"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    if not isinstance(file, str | os.PathLike):
        np.savez_compressed(file, **arrays)
        return
    target = os.path.realpath(file)
    temporary = os.path.join(os.path.dirname(target), f".sparsepen-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as stream:
            np.savez_compressed(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except OSError as error:
        error.filename, error.filename2 = os.fspath(file), None
        raise
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)


def load(file: File) -> Path | Fit:
    """Read a `Path` or a `Fit` that was written by its ``save`` method. No code is run.

    Parameters
    ----------
    file : path or binary file

    Returns
    -------
    Path or Fit

    Raises
    ------
    ValueError
        If the file is damaged, is not sparsepen's, or was written in a newer format.
    """
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as stream:
            return load(stream)
    name = getattr(file, "name", "the file")
    try:
        with zipfile.ZipFile(file) as archive:
            # Checksums come first, so that a damaged length is never trusted.
            if (member := archive.testzip()) is not None:
                raise ValueError(f"{member} fails its checksum")
            arrays = {
                member.removesuffix(".npy"): np.lib.format.read_array(archive.open(member))
                for member in archive.namelist()
            }
        version = int(arrays["version"])
        if version <= VERSION:
            return _decode(arrays | json.loads(arrays["sparsepen"].tobytes()))
    except (*DAMAGE, OSError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is damaged, or is not a sparsepen file: {cause}") from error
    raise ValueError(
        f"{name} has format version {version}, which is newer than this sparsepen reads "
        f"(up to {VERSION}); upgrade sparsepen"
    )


def _flatten(result: Any, prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field in fields(result):
        value = getattr(result, field.name)
        nested = NESTED.get(field.name)
        flat |= _flatten(value, nested[0]) if nested else {prefix + field.name: value}
    return flat


def _build(kind: Any, flat: dict[str, Any], prefix: str) -> Any:
    names = [field.name for field in fields(kind)]
    plain = {name: flat[prefix + name] for name in names if name not in NESTED}
    nested = {
        name: _build(NESTED[name][1], flat, NESTED[name][0]) for name in names if name in NESTED
    }
    return kind(**plain, **nested)


def _decode(flat: dict[str, Any]) -> Path | Fit:
    if flat["version"] < 1:
        raise ValueError(f"there is no format version {flat['version']}")
    if flat["penalty"] is not None:
        flat["penalty"] = CLASSES[flat["penalty"]["class"]](**flat["penalty"]["arguments"])
    if flat["context.feature_names"] is not None:
        flat["context.feature_names"] = np.array(flat["context.feature_names"], dtype=object)
    flat["context.family"] = check_family(flat["context.family"])
    result = _build(KINDS[flat["kind"]], flat, "")
    if not _is_consistent(result):
        raise ValueError("its arrays do not fit together")
    return result


def _is_consistent(result: Path | Fit) -> bool:
    context = result._context
    p, by_feature = (
        context.n_features,
        (context.feature_names, context.spread, context.penalty_factor),
    )
    if any(x is not None and x.shape != (p,) for x in by_feature):
        return False
    if isinstance(result, Fit):
        return np.shape(result.coef) == (p,)
    rows, shape = result._rows, np.shape(result.lambdas)
    return (
        all(x.shape == shape for x in vars(result).values() if isinstance(x, np.ndarray))
        and rows.counts.shape == shape
        and rows.starts[0] == 0 <= rows.counts.min()
        and rows.values.shape == rows.features.shape == (rows.starts[-1],)
        and bool(((rows.features >= 0) & (rows.features < p)).all())
    )
