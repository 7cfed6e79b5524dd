"""Finding some variants among those of another file, and which allele that file counts."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.genetics.variants import UNKNOWN, Variants
from sparsepen._utils.typing import Indices, Mask, Names
from sparsepen._utils.wording import counted

# The first four are in order of preference, and the odd ones among them count the other allele.
SAME, SWAPPED, STRAND, SWAPPED_STRAND, OTHER_ALLELES, ABSENT, DROPPED = range(7)
LABELS = "same", "swapped", "other strand", "swapped, other strand", "other alleles", "absent"
COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C"}
PLACEHOLDERS = {"A1", "A2"}  # what bed-reader writes if it is given no alleles
NUMBERED = {"X": "23", "Y": "24", "XY": "25", "MT": "26", "M": "26"}  # as PLINK numbers them
STRAND_EVIDENCE = 5  # variants, if they all are on the other strand, show that the whole file is
STRAND_SAMPLE = 1000


class Match(NamedTuple):
    """For each variant sought, its place, or -1, and how it is there."""

    places: Indices
    kinds: Indices
    is_ambiguous: Mask  # A/T or C/G, whose other strand looks like a swap
    has_moved: bool  # whether most ids are at other positions

    @property
    def is_swapped(self) -> Mask:
        """Whether the other allele is counted."""
        return (self.kinds == SWAPPED) | (self.kinds == SWAPPED_STRAND)

    @property
    def labels(self) -> Names:
        """`kinds` in words."""
        return np.array([*LABELS, "ambiguous"], object)[self.kinds]

    def notes(self) -> list[str]:
        """What differs, other than the variants that were not found."""
        on_other = (self.kinds == STRAND) | (self.kinds == SWAPPED_STRAND)
        unsure = self.is_ambiguous & (self.places >= 0)
        strand = "the other strand too" if on_other[unsure].any() else "the same strand"
        counts = {
            "had the other allele counted, which is undone": self.is_swapped.sum(),
            "lay on the other strand, which is undone": (on_other & ~unsure).sum(),
            f"with A/T or C/G, whose strand cannot be told, had to be taken as on {strand} "
            "(ambiguous='drop' leaves such variants out)": unsure.sum()
            * (on_other.any() or self.is_swapped.any()),
        }
        notes = [f"{counted(count, 'variant')} {what}" for what, count in counts.items() if count]
        return notes + ["most ids are at other positions, as in another build"] * self.has_moved


def match(known: Variants, chosen: Indices, offered: Variants, drops_ambiguous: bool) -> Match:
    """Seek some known variants by position and alleles, and failing that by id and alleles."""
    sought, has_moved = known.take(chosen), False
    names = (known.ids if known.names is None else known.names)[chosen]
    if _are_in_step(known, offered):
        places, kinds = _find(sought, names, chosen.tolist(), offered, range(len(offered)))
    else:
        by_place = _find(sought, names, _loci(sought), offered, _loci(offered))
        ids = (np.where(x.has_name, x.ids, None) for x in (known, offered))  # type: ignore[call-overload]
        by_id = _find(sought, names, next(ids)[chosen], offered, next(ids))
        (found,) = (by_id[0] >= 0).nonzero()
        old, new = sought.positions[found], offered.positions[by_id[0, found]]
        has_moved = bool(2 * np.count_nonzero((old != new) & (old * new > 0)) > len(found))
        if has_moved:  # one of the two is meaningless. An rs number is the same in every build
            lead = len(found) - np.count_nonzero(by_place[0] >= 0)
            has_moved = bool(lead > 0 or (lead == 0 and sought.ids[found[0]].startswith("rs")))
            places, kinds = by_id if has_moved else by_place
        else:
            places, kinds = np.where((by_place[0] < 0) & (by_id[1] < ABSENT), by_id, by_place)
    pairs = zip(sought.counted, sought.others, strict=True)
    is_ambiguous = np.array([COMPLEMENT.get(a.upper()) == b.upper() for a, b in pairs], bool)
    clear, unsure = (kinds[x & (places >= 0)] for x in (~is_ambiguous, is_ambiguous))
    if drops_ambiguous:
        places[is_ambiguous], kinds[is_ambiguous] = -1, DROPPED
    elif len(unsure) and (clear >= STRAND).all():
        if len(clear) < STRAND_EVIDENCE:  # a small model's unused variants show the strand too
            sample = np.arange(0, len(known), len(known) // STRAND_SAMPLE + 1)
            wider = match(known, np.union1d(chosen, sample), offered, True)
            clear = wider.kinds[wider.places >= 0]
        if len(clear) >= STRAND_EVIDENCE and clear.min() >= STRAND:
            kinds[is_ambiguous & (places >= 0)] = SWAPPED_STRAND - unsure
    return Match(places, kinds, is_ambiguous, has_moved)


def _are_in_step(known: Variants, offered: Variants) -> bool:
    """Whether the two list the same variants in one order, or nothing else could be assumed."""
    if len(known) != len(offered):
        return False
    if known.names is None or offered.names is None:
        return True
    return (
        np.array_equal(known.names, offered.names) and (known.positions == offered.positions).all()
    )


def _loci(variants: Variants) -> list[tuple[str, int] | None]:
    plain = {x: x.upper().removeprefix("CHR") for x in set(variants.chromosomes)}
    plain = {given: NUMBERED.get(x, x) for given, x in plain.items()}
    pairs = zip(variants.chromosomes, variants.positions.tolist(), strict=True)
    return [(plain[chromosome], place) if place > 0 else None for chromosome, place in pairs]


def _find(
    sought: Variants, names: Names, keys: Sequence[Any], offered: Variants, others: Sequence[Any]
) -> Any:
    """A row of places and one of kinds. Variants may match if their keys are equal and not None."""
    needed, places = set(keys) - {None}, defaultdict[Any, list[int]](list)
    for j, key in enumerate(others):
        if key in needed:
            places[key].append(j)
    found, theirs = [], offered.ids if offered.names is None else offered.names
    described = zip(keys, sought.ids, names, sought.counted, sought.others, strict=True)
    for key, own_id, name, a, b in described:
        best = ABSENT, True, True, ABSENT, True, -1
        for j in places.get(key, ()):
            pair = offered.counted[j], offered.others[j]
            kind, is_vague = _orientation(a, b, *pair), UNKNOWN in pair or "." in pair
            # The names of variants that are alike in all else number them.
            rank = kind // 2, offered.ids[j] != own_id, is_vague, kind, theirs[j] != name, j
            best = min(best, rank)
        found.append((best[5] if best[3] < OTHER_ALLELES else -1, best[3]))
    return np.array(found, np.intp).reshape(-1, 2).T.copy()


@lru_cache(maxsize=1024)
def _orientation(*alleles: str) -> int:
    """How the second pair of alleles stands to the first. An unknown one agrees with any."""
    a, b, x, y = (UNKNOWN if allele == "." else allele.upper() for allele in alleles)
    if ({a, b} == PLACEHOLDERS) != ({x, y} == PLACEHOLDERS):
        return SAME
    u, v = (COMPLEMENT.get(z, z) if len(x) == len(y) == 1 else z for z in (x, y))
    for kind, (first, second) in enumerate([(x, y), (y, x), (u, v), (v, u)]):
        if (first == a or UNKNOWN in (first, a)) and (second == b or UNKNOWN in (second, b)):
            return kind
    return OTHER_ALLELES
