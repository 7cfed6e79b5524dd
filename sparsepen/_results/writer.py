"""Writing a Path or a Fit as one .npz of plain arrays, with a JSON header.

The archive holds `version`, the header `sparsepen`, and each numeric array under its dotted name.
In the header, None, booleans, numbers and strings stand for themselves. Any other value is an
object with one of these keys:

    record    a dataclass of ours, by name, with its `fields`
    penalty   by name, with its `arguments`
    loss      by name, with its `options`
    array     the name of a member of the archive
    objects   the items of a one-dimensional array of objects
    tuple     its items

A new field needs only a default, which older files then get. A new dataclass goes in the reader's
RECORDS. For any other change, raise VERSION and give the reader a migration. Raise it for a
new field too, once in a release, so that an older reader asks for an upgrade.
"""

import io
import json
import os
import secrets
import stat
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sparsepen._losses.catalogue import SAVED_FAMILIES
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import CLASSES
from sparsepen._utils.typing import File

VERSION = 3


class Saved:
    """A result that has a file format."""

    def save(self, file: File) -> None:
        """Write one ``.npz`` file without pickle, for `sparsepen.load`.

        Parameters
        ----------
        file : path or binary file
            A path is used as given, and replaced in one step: it never holds half a result.
        """
        _save(self, file)


def _save(result: Any, file: File) -> None:
    arrays: dict[str, Any] = {"version": np.array(VERSION)}
    header = json.dumps(_encode(result, "", arrays))
    arrays["sparsepen"] = np.frombuffer(header.encode(), np.uint8)
    if not isinstance(file, str | os.PathLike):
        _write_stream(file, arrays)
    elif os.path.exists(file) and not os.path.isfile(file):  # a pipe must not be replaced
        with open(file, "wb") as stream:
            _write_stream(stream, arrays)
    else:
        try:
            _replace_file(os.path.realpath(file), arrays)
        except OSError as error:
            error.filename, error.filename2 = os.fspath(file), None
            raise


def _encode(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """The header's entry for a value. Its numeric arrays are added to `arrays`."""
    value = value.item() if isinstance(value, np.generic) else value
    kind = type(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays[name] = value
        return {"array": name}
    if isinstance(value, np.ndarray) and set(map(type, value)) == {str}:  # a million names, quickly
        return {"objects": value.tolist()}
    if isinstance(value, np.ndarray | tuple):
        items = [_encode(item, f"{name}.{k}", arrays) for k, item in enumerate(value)]
        return {"tuple" if isinstance(value, tuple) else "objects": items}
    if isinstance(value, Penalty):
        if CLASSES.get(kind.__name__) is kind:
            return {"penalty": kind.__name__, "arguments": value._arguments}
    elif isinstance(value, Family):
        if key := next((key for key, loss in SAVED_FAMILIES.items() if loss is kind), None):
            return {"loss": key, "options": _encode_fields(value, name, arrays)}
    elif is_dataclass(value) and kind.__module__.startswith("sparsepen."):
        return {"record": kind.__name__, "fields": _encode_fields(value, name, arrays)}
    kind = type(vars(value).get("given", value)) if isinstance(value, Family) else kind
    raise TypeError(
        f"this result cannot be saved: its {name.removeprefix('context.') or 'class'} is a "
        f"{kind.__name__}, which sparsepen.load could not rebuild; use pickle instead"
    )


def _encode_fields(record: Any, name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _encode(getattr(record, key), f"{name}.{key.lstrip('_')}".lstrip("."), arrays)
        for key in (field.name for field in fields(record) if field.init)
    }


def _write_stream(stream: Any, arrays: dict[str, Any]) -> None:
    if isinstance(stream, io.TextIOBase) or not hasattr(stream, "write"):
        raise TypeError(f"file must be a path or a binary file, got {stream!r:.80}")
    # A zip file is written by seeking back, which pipes and compressed streams cannot do.
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    rest = archive.getvalue()
    while rest:
        count = stream.write(rest)
        rest = rest[count:] if isinstance(stream, io.RawIOBase) else b""  # which may write a part


def _replace_file(target: str, arrays: dict[str, Any]) -> None:
    """Write beside the target and rename, keeping who may read it."""
    old = os.stat(target) if os.path.exists(target) else None
    mode = 0o666 if old is None else 0o600
    temporary = os.path.join(os.path.dirname(target), f".sparsepen-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as stream:
            np.savez_compressed(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        if old is not None:
            for owner in (-1, old.st_gid), (old.st_uid, -1):
                with suppress(OSError, AttributeError):  # not ours to give, or not on Unix
                    os.chown(temporary, *owner)
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
        os.replace(temporary, target)
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)
