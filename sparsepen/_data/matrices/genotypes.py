"""Genotypes in a PLINK .bed file: allele counts, in which a missing call is its variant's mean.

After three bytes of header, the file has a run of bytes for each variant, with two bits a person.
It is read and not mapped, so that a file that shrinks or fails gives an error and not a crash.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sparsepen._data.inputs.arrays import check_shape, describe_column
from sparsepen._data.matrices.coded import PAIRS, CodedColumns, Packed
from sparsepen._data.matrices.files import FileMatrix
from sparsepen._data.matrices.requests import FirstNonfinite, Products, Request, Sums
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import cuts, lane_groups
from sparsepen._kernels.genotypes import packed
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.team import shared
from sparsepen._utils.typing import Floats, Indices, Singles

HEADER = b"\x6c\x1b\x01"  # the last byte says that the file goes variant by variant
MISSING = 1  # the code of a missing call
FIRST_ALLELES = np.array([2.0, 0.0, 1.0, 0.0])  # by code
STRIP = 2**20  # bytes that are read at a time: they stay in cache while every request uses them
LEAST_STRIP = 48  # variants, so that a long vector is not fetched from memory for only a few


def is_bed(X: Any) -> bool:
    """Whether X is a `bed_reader.open_bed`."""
    return any(kind.__name__ == "open_bed" for kind in type(X).__mro__)


class GenotypeMatrix(FileMatrix):
    """People by variants. It keeps the file's name and not the reader, so it can be pickled."""

    row_step, has_codes = 4, True

    def __init__(self, bed: Any) -> None:
        if not isinstance(bed.location, Path):
            raise ValueError(
                f"X must be a local .bed file, since a fit reads it many times; download {bed}"
            )
        self.path, self.source = bed.location.absolute(), str(bed.location)
        with self._reading():
            self.names = np.array(bed.sid.tolist(), dtype=object)
            n, p = self.shape = int(bed.iid_count), int(bed.sid_count)
        check_shape(self.shape)
        self.n_bytes, additions = -(-n // 4), packed.RUN_LENGTH + n / packed.RUN_LENGTH
        self.precision = (additions + 6) * float(np.finfo(np.float32).eps) / 2
        self.counts = FIRST_ALLELES if bed.count_A1 else 2 - FIRST_ALLELES
        # Each is found when its variant is first read whole.
        self.means, self.is_uncalled = np.full(p, np.nan), np.zeros(p, bool)
        with self._reading(), self.path.open("rb") as file:
            self._check(file.read(len(HEADER)), self.path.stat().st_size)

    def _check(self, header: bytes, size: int) -> None:
        if header == HEADER[:2] + b"\0":
            raise ValueError("it goes person by person; rewrite it with plink --make-bed")
        if header != HEADER:
            raise ValueError("it does not start as a PLINK .bed file does")
        n, p = self.shape
        if size != (expected := len(HEADER) + p * self.n_bytes):
            raise ValueError(
                f"it has {size:,} bytes, but {n:,} people by {p:,} variants take {expected:,}. "
                "It is truncated, or its .fam and .bim files are not its own"
            )

    def _read(self, features: Indices, within: slice) -> Packed:
        """Some bytes of each of some rising variants."""
        codes = np.empty((len(features), within.stop - within.start), np.uint8)
        is_apart = (np.diff(features) > 1) | (codes.shape[1] < self.n_bytes)
        ends = [0, *(np.flatnonzero(is_apart) + 1), len(features)]
        with self._reading(), self.path.open("rb") as file:
            for start, stop in pairwise(ends):
                file.seek(len(HEADER) + int(features[start]) * self.n_bytes + within.start)
                if file.readinto(codes[start:stop].data) < codes[start:stop].size:
                    raise EOFError("it has been truncated")
        return codes

    def _levels(self, features: Indices, whole: Packed | None) -> Floats:
        """The value of each code of some variants, whose bytes are given if they are at hand."""
        if np.isnan(self.means[features]).any():
            whole = self._read(features, slice(0, self.n_bytes)) if whole is None else whole
            tally = packed.count_codes(whole, self.shape[0])
            tally[:, MISSING] = 0
            self.is_uncalled[features] = ~tally.any(axis=1)
            self.means[features] = tally @ self.counts / np.maximum(tally.sum(axis=1), 1)
        levels = np.tile(self.counts, (len(features), 1))
        levels[:, MISSING] = self.means[features]
        return levels

    def _strips(self, count: int) -> list[slice]:
        return cuts(count, max(STRIP // self.n_bytes, LEAST_STRIP))

    def _gather(self, features: Indices, rows: slice) -> Floats:
        values = np.empty((len(features), rows.stop - rows.start))
        within = slice(rows.start // 4, -(-rows.stop // 4))
        for part in self._strips(len(features)):
            codes = self._read(features[part], within)
            levels = self._levels(features[part], codes if codes.shape[1] == self.n_bytes else None)
            values[part] = packed.decode(codes, values.shape[1], levels.take(PAIRS, axis=1))
        return values

    def coded_columns(self, features: Indices, scaling: Scaling) -> CodedColumns:
        distinct, places = np.unique(features, return_inverse=True)
        codes = self._read(distinct, slice(0, self.n_bytes))
        levels = self._levels(distinct, codes)
        return CodedColumns.standardised(codes[places], levels[places], self.shape[0], scaling)

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        tasks = [_task_for(request) for request in requests]

        def answer_strip(columns: slice) -> list[Any]:
            features = np.arange(columns.start, columns.stop)
            codes = self._read(features, slice(0, self.n_bytes))
            levels = self._levels(features, codes)
            return [task(codes, levels, columns) for task in tasks]

        strips = []
        for strip in shared(answer_strip, self._strips(self.shape[1])):
            checkpoint()
            strips.append(strip)
        return [
            request.assemble(list(own))
            for request, own in zip(requests, zip(*strips, strict=True), strict=True)
        ]

    def _first_nonfinite(self) -> None:
        return None

    def check_used(self, features: Indices, eta: Floats) -> None:
        if len(uncalled := features[self.is_uncalled[features]]):
            raise ValueError(
                f"the model uses {describe_column(uncalled[0], self.names)}, but {self.source} "
                "has no call for it, and so no mean to stand in for the missing ones"
            )


def _task_for(request: Request) -> Callable[[Packed, Floats, slice], Any]:
    if isinstance(request, Products):
        return partial(_products, request, lane_groups(request.vectors))
    if isinstance(request, Sums):
        weights, y = map(np.ascontiguousarray, (request.weights, request.y))
        return partial(_sums, weights, y, int(request.weights.argmax()))
    assert isinstance(request, FirstNonfinite)
    return lambda *_: None


def _sums(
    weights: Floats, y: Floats, heaviest: int, codes: Packed, levels: Floats, _: slice
) -> Floats:
    origin = levels[np.arange(len(levels)), codes[:, heaviest // 4] >> 2 * (heaviest % 4) & 3]
    pairs = (levels - origin[:, None]).take(PAIRS, axis=1)
    return np.vstack([origin, packed.sums(codes, pairs, weights, y)])


def _products(
    request: Products,
    groups: list[tuple[slice, Singles]],
    codes: Packed,
    levels: Floats,
    columns: slice,
) -> Singles:
    own = request.scaling[columns]
    scaled = ((levels - own.origin[:, None]) * own.gain[:, None]).astype(np.float32)
    pairs = scaled.take(PAIRS, axis=1)
    out = np.empty((len(request.vectors), len(codes)), np.float32)
    for part, lanes in groups:
        out[part] = packed.products(codes, pairs, lanes)[: part.stop - part.start]
    return out
