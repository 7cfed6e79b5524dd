"""Genotypes in PLINK .bed files: allele counts, in which a missing call is its variant's mean.

After three bytes of header, the file has a run of bytes for each variant, with two bits a person.
It is read and not mapped, so that a file that shrinks or fails gives an error and not a crash.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sparsepen._data.genetics.matching import DROPPED, OTHER_ALLELES, Match, match
from sparsepen._data.genetics.people import People
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.arrays import check_shape, describe_column
from sparsepen._data.matrices.coded import PAIRS, CodedColumns, Packed
from sparsepen._data.matrices.files import FileMatrix
from sparsepen._data.matrices.requests import FirstNonfinite, Products, Request, Sums
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import cuts, lane_groups
from sparsepen._kernels.genotypes import packed
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.team import shared
from sparsepen._utils.typing import Floats, Indices, Names, Singles
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

HEADER = b"\x6c\x1b\x01"  # the last byte says that the file goes variant by variant
MISSING = 1  # the code of a missing call
ALL_MISSING = 0x55  # a byte of four
FIRST_ALLELES = np.array([2.0, 0.0, 1.0, 0.0])  # by code
STRIP = 2**20  # bytes that are read at a time: they stay in cache while every request uses them
LEAST_STRIP = 48  # variants, so that a long vector is not fetched from memory for only a few
ALLOW_ABSENT = "To let their training means stand in, pass sparsepen.cohort(X, absent='mean')"


def is_bed(X: Any) -> bool:
    """Whether X is a `bed_reader.open_bed`, or a list that has one."""
    if isinstance(X, list | tuple):
        return len(X) > 0 and any(_is_reader(item) for item in (X[0], X[-1]))
    return _is_reader(X)


def as_beds(X: Any) -> list[Any]:
    """The readers in an X that `is_bed`."""
    beds = list(X) if isinstance(X, list | tuple) else [X]
    for bed in beds:
        if not _is_reader(bed):
            raise TypeError(f"X must be an open_bed or a list of them, but has {bed!r:.60}")
        if not isinstance(bed.location, Path):
            raise ValueError(
                f"X must be a local .bed file, since a fit reads it many times; download {bed}"
            )
    return beds


def _is_reader(X: Any) -> bool:
    return any(kind.__name__ == "open_bed" for kind in type(X).__mro__)


class GenotypeMatrix(FileMatrix):
    """People by variants. It keeps the files' names and not the readers, so it can be pickled.

    Column j is variant ``places[j]`` of all the files in turn, or all gaps where that is -1.
    """

    row_step, has_codes = 4, True
    variants: Variants
    allows_absent = drops_ambiguous = False

    def __init__(self, X: Any) -> None:
        beds = as_beds(X)
        self.paths = [bed.location.absolute() for bed in beds]
        self.source = ", ".join(str(bed.location) for bed in beds)
        with self._reading():
            sizes, variants = [int(bed.sid_count) for bed in beds], Variants.of_beds(beds)
            n = int(beds[0].iid_count)
        self.index, self.firsts = People.of_beds(beds), np.cumsum([0, *sizes])
        self.n_bytes, additions = -(-n // 4), packed.RUN_LENGTH + n / packed.RUN_LENGTH
        self.precision = (additions + 6) * float(np.finfo(np.float32).eps) / 2
        self.counts_second = np.repeat([not bed.count_A1 for bed in beds], sizes)
        self._show(variants, np.arange(len(variants)), n)
        check_shape(self.shape)
        for bed, path, size in zip(beds, self.paths, sizes, strict=True):
            with self._reading(bed.location), path.open("rb") as file:
                self._check(file.read(len(HEADER)), path.stat().st_size, size)

    def _show(self, variants: Variants, places: Indices, n: int) -> None:
        self.variants, self.places, self.shape = variants, places, (n, len(places))
        self.names, self.aliases = variants.names, variants.ids
        # Each unknown mean is found when its variant is first read whole.
        self.means, self.is_uncalled = variants.means, np.zeros(len(places), bool)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} x {self.shape[1]} genotypes in {self.source}>"

    def _check(self, header: bytes, size: int, p: int) -> None:
        if header == HEADER[:2] + b"\0":
            raise ValueError("it goes person by person; rewrite it with plink --make-bed")
        if header != HEADER:
            raise ValueError("it does not start as a PLINK .bed file does")
        if size != (expected := len(HEADER) + p * self.n_bytes):
            raise ValueError(
                f"it has {size:,} bytes, but {self.shape[0]:,} people by {p:,} variants take "
                f"{expected:,}. It is truncated, or its .fam and .bim files are not its own"
            )

    def find(self, known: Variants, used: Indices) -> Match:
        """Look for some of a model's variants."""
        return match(known, used, self.variants, self.drops_ambiguous)

    def seen_as(self, known: Variants, used: Indices) -> "GenotypeMatrix":
        """A model's columns, with its alleles and its means. Only those `used` are filled in."""
        view, found, p = copy(self), self.find(known, used), len(known)
        places, view.counts_second = np.full(p, -1), np.zeros(p, bool)
        places[used] = np.where(found.places < 0, -1, self.places[found.places])
        view.counts_second[used] = self.counts_second[found.places] ^ found.is_swapped
        view._show(replace(known, means=known.means.copy()), places, self.shape[0])
        notes, is_lost = found.notes(), (found.places < 0) & (found.kinds != DROPPED)
        if is_lost.any():
            names = list((np.arange(p) if known.names is None else known.names)[used[is_lost][:5]])
            differ = np.count_nonzero(found.kinds == OTHER_ALLELES)
            lack = f"{counted(is_lost.sum(), 'variant')} that the model uses, such as {names}"
            lack += f" (it has other alleles for {differ} of them)" * bool(differ)
            if not self.allows_absent or is_lost.all():
                raise ValueError(
                    f"{self.source} lacks {lack}. "
                    + ("That is all of them" if is_lost.all() else ALLOW_ABSENT)
                )
            notes.append(f"it lacks {lack}, and their training means stand in")
        if count := np.count_nonzero(found.kinds == DROPPED):
            notes.append(f"training means stand in for {counted(count, 'A/T or C/G variant')}")
        if notes:
            heading = f"Of the model's {counted(len(used), 'variant')}, in {self.source}:"
            warn("\n- ".join([heading, *notes]), UserWarning)
        return view

    def named_like(self, names: Names | None) -> "GenotypeMatrix":
        """For a model that knows no variants: with the file's own ids, if it has those names."""
        view = copy(self)
        if names is not None and self.names is not None and not set(self.names) <= set(names):
            view.names = self.variants.ids
        return view

    def _read(self, features: Indices, within: slice) -> Packed:
        """Some bytes of each of some variants."""
        codes = np.empty((len(features), within.stop - within.start), np.uint8)
        places = self.places[features]
        files = self.firsts.searchsorted(places, "right") - 1
        codes[files < 0] = ALL_MISSING
        for k in np.unique(files[files >= 0]):
            (rows,) = (files == k).nonzero()
            is_apart = (np.diff(rows) > 1) | (np.diff(places[rows]) != 1)
            ends = [0, *(np.flatnonzero(is_apart | (codes.shape[1] < self.n_bytes)) + 1), len(rows)]
            with self._reading(self.paths[k]), self.paths[k].open("rb") as file:
                for start, stop in pairwise(ends):
                    run, place = codes[rows[start] :][: stop - start], places[rows[start]]
                    file.seek(
                        len(HEADER) + int(place - self.firsts[k]) * self.n_bytes + within.start
                    )
                    if file.readinto(run.data) < run.size:
                        raise EOFError("it has been truncated")
        return codes

    def _levels(self, features: Indices, whole: Packed | None) -> Floats:
        """The value of each code of some variants, whose bytes are given if they are at hand."""
        levels = np.where(self.counts_second[features, None], 2 - FIRST_ALLELES, FIRST_ALLELES)
        if np.isnan(self.means[features]).any():
            whole = self._read(features, slice(0, self.n_bytes)) if whole is None else whole
            tally = packed.count_codes(whole, self.shape[0])
            tally[:, MISSING] = 0
            self.is_uncalled[features] = ~tally.any(axis=1)
            self.means[features] = (tally * levels).sum(axis=1) / np.maximum(tally.sum(axis=1), 1)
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
