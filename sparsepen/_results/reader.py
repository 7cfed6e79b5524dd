"""Reading the files that the writer describes, in any version of the format."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.frames.splines import Spline
from sparsepen._data.genetics.variants import Variants
from sparsepen._losses.baseline import Baseline
from sparsepen._losses.catalogue import SAVED_FAMILIES
from sparsepen._penalties.catalogue import CLASSES
from sparsepen._results.blocks import Grouping
from sparsepen._results.context import Context
from sparsepen._results.critical import CriticalPoint
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._results.reweighted_fit import ReweightedFit
from sparsepen._results.rows import SparseRows
from sparsepen._results.tuning import Candidate, TunedFit, Tuning
from sparsepen._results.writer import VERSION
from sparsepen._utils.typing import File

RESULTS = (Path, Fit, ReweightedFit, CriticalPoint, TunedFit, Tuning, Candidate)
RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (*RESULTS, Context, SparseRows, Encoding, Spline, Grouping, Baseline, Variants)
}
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(AttributeError, LookupError, RuntimeError, TypeError, ValueError),
)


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
    if isinstance(file, io.TextIOBase) or not hasattr(file, "read"):
        raise TypeError(f"file must be a path or a binary file, got {file!r:.80}")
    name = getattr(file, "name", "the file")
    if not (file.seekable() if hasattr(file, "seekable") else hasattr(file, "seek")):
        file = io.BytesIO(file.read())  # a zip file is read from its end
    try:
        with zipfile.ZipFile(file) as archive:
            # Checksums come first, so that a damaged length is never trusted.
            if (member := archive.testzip()) is not None:
                raise ValueError(f"{member} fails its checksum")
            arrays = {
                member.removesuffix(".npy"): np.lib.format.read_array(archive.open(member))
                for member in archive.namelist()
            }
        header, version = json.loads(arrays.pop("sparsepen").tobytes()), int(arrays.pop("version"))
        if version <= VERSION:
            return _rebuild(header, arrays, version)
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is damaged, or is not a sparsepen file: {cause}") from error
    raise ValueError(
        f"{name} has format version {version}, which is newer than this sparsepen reads "
        f"(up to {VERSION}); upgrade sparsepen"
    )


def _rebuild(header: Any, arrays: dict[str, Any], version: int) -> Path | Fit:
    if version < 1:
        raise ValueError(f"there is no format version {version}")
    result = _decode(_from_version_1(header, arrays) if version == 1 else header, arrays)
    if not isinstance(result, Path | Fit) or not _is_consistent(result):
        raise ValueError("its arrays do not fit together")
    return result


def _decode(entry: Any, arrays: dict[str, Any]) -> Any:
    """Rebuild a value. A field that the file lacks takes its default."""
    match entry:
        case {"record": kind, "fields": given}:
            return RECORDS[kind](**{key: _decode(x, arrays) for key, x in given.items()})
        case {"loss": kind, "options": given}:
            return SAVED_FAMILIES[kind](**{key: _decode(x, arrays) for key, x in given.items()})
        case {"penalty": kind, "arguments": given}:
            return CLASSES[kind](**given)
        case {"array": name}:
            return arrays[name]
        case {"objects": items} if set(map(type, items)) == {str}:
            return np.array(items, object)
        case {"objects": items}:
            return np.fromiter((_decode(item, arrays) for item in items), object, len(items))
        case {"tuple": items}:
            return tuple(_decode(item, arrays) for item in items)
        case dict() | list():
            raise ValueError(f"its header holds {entry!r:.60}")
    return entry


def _from_version_1(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had a flat header with dotted names, which did not list the arrays."""
    flat = header | {name: {"array": name} for name in arrays}
    kind = flat.pop("kind")
    if (penalty := flat["penalty"]) is not None:
        flat["penalty"] = {"penalty": penalty["class"], "arguments": penalty["arguments"]}
    if (names := flat["context.feature_names"]) is not None:
        flat["context.feature_names"] = {"objects": names}
    flat["context.family"] = {"loss": flat["context.family"], "options": {}}
    for prefix, record in ("context", "Context"), ("rows", "SparseRows"):
        if keys := [key for key in flat if key.startswith(prefix + ".")]:
            given = {key.partition(".")[2]: flat.pop(key) for key in keys}
            flat["_" + prefix] = {"record": record, "fields": given}
    return {"record": kind, "fields": flat}


def _encodes(encoding: Encoding, n_features: int) -> bool:
    has_fills = encoding.fills is None or len(encoding.fills) == len(encoding.columns)
    return has_fills and len(encoding.feature_names) == len(encoding.shares or ()) == n_features


def _is_whole(tuning: Tuning) -> bool:
    for candidate in tuning.candidates:
        shapes = {x.shape for x in vars(candidate).values() if isinstance(x, np.ndarray)}
        if not _is_consistent(candidate.path) or shapes != {candidate.path.lambdas.shape}:
            return False
    return all(j < len(tuning.candidates[k].path) for k, j in (tuning.chosen, tuning.least))


def _is_consistent(result: Path | Fit) -> bool:
    if isinstance(result, TunedFit) and not _is_whole(result.cv):
        return False
    context = result._context
    p = context.n_features
    by_feature = (context.feature_names, context.spread, context.penalty_factor, context.centre)
    if any(x is not None and x.shape != (p,) for x in by_feature):
        return False
    if context.encoding is not None and not _encodes(context.encoding, p):
        return False
    if (added := context.covariate_encoding) is not None and not _encodes(
        added, len(added.sources)
    ):
        return False
    if (variants := context.variants) is not None and (
        len(variants) > p
        or len({np.shape(getattr(variants, x.name)) for x in fields(variants)}) > 1
    ):
        return False
    models = () if isinstance(result, Fit) else np.shape(result.lambdas)
    if result._baseline is not None and not result._baseline.describes(models):
        return False
    if context.grouping is not None and not context.grouping.fits(p):
        return False
    outputs = context.output_shape
    if isinstance(result, Fit):
        return np.shape(result.coef) == (*outputs, p) and np.shape(result.intercept) == outputs
    rows, shape = result._rows, np.shape(result.lambdas)
    return (
        all(
            x.shape == (shape + outputs if name == "intercept" else shape)
            for name, x in vars(result).items()
            if isinstance(x, np.ndarray)
        )
        and rows.counts.shape == shape
        and rows.starts[0] == 0 <= rows.counts.min()
        and rows.values.shape == rows.features.shape == (rows.starts[-1],)
        and bool(((rows.features >= 0) & (rows.features < context.n_coefficients)).all())
    )
