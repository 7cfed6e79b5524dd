"""What tells a variant from all others, in any file."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Mask, Names

UNKNOWN = "0"  # PLINK's chromosome or allele that is not known
NO_IDS = ("", ".")  # for a file without ids, and for one variant without one


@dataclass(frozen=True, eq=False)
class Variants:
    """A feature is the number of copies of the `counted` allele, and its mean fills any gap."""

    ids: Names
    chromosomes: Names
    positions: Indices  # 0 if not known
    counted: Names
    others: Names
    means: Floats

    @classmethod
    def of_beds(cls, beds: Sequence[Any]) -> "Variants":
        """Those of some `open_bed`s in turn, with means that are still NaN."""
        parts = []
        for bed in beds:
            alleles = ("allele_1", "allele_2")[:: 1 if bed.count_A1 else -1]
            defaults = {"sid": "", "chromosome": UNKNOWN, "bp_position": 0}
            defaults |= dict.fromkeys(alleles, UNKNOWN)
            parts.append([metadata(bed, *item, bed.sid_count) for item in defaults.items()])
        ids, chromosomes, positions, *others = map(np.concatenate, zip(*parts, strict=True))
        means = np.full(len(ids), np.nan)
        return cls(ids, chromosomes, positions.astype(np.intp), others[0], others[1], means)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, chosen: Indices) -> "Variants":
        """Select some."""
        return Variants(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def reordered(self, order: Indices) -> "Variants | None":
        """Follow a new order of all the features, unless the variants no longer lead them."""
        return self.take(own) if (own := order[: len(self)]).max() < len(self) else None

    def renamed(self, columns: Any) -> list[str]:
        """Some columns' labels, with `names` for the ids, which may repeat, if those lead them."""
        labels = [] if columns is None else list(columns)
        if self.names is not None and labels[: len(self)] == list(self.ids):
            labels[: len(self)] = self.names
        return labels

    def count_repeated(self, chosen: Indices) -> int:
        """How many of these are listed more than once, with one id, position and alleles."""
        every, own = (
            zip(x.ids, x.chromosomes, x.positions, x.counted, x.others, strict=True)
            for x in map(
                self.take, (np.flatnonzero(~self.has_name), chosen[~self.has_name[chosen]])
            )
        )
        counts = Counter(every)
        return sum(counts[key] > 1 for key in own)

    @cached_property
    def has_name(self) -> Mask:
        """Whether each id is one that no other variant has."""
        counts = Counter(self.ids)
        odd = {*NO_IDS, *(x for x, count in counts.items() if count > 1)}
        return ~np.fromiter(map(odd.__contains__, self.ids), bool, len(self))

    @cached_property
    def names(self) -> Names | None:
        """Distinct names: the id, or else such as "7:1234:A:G". None if nothing is known."""
        if not (self.ids.any() or self.positions.any()):
            return None
        names, seen = self.ids.copy(), Counter(self.ids[self.has_name])
        for j in np.flatnonzero(~self.has_name):
            alleles = sorted([self.counted[j], self.others[j]])
            name = ":".join([self.chromosomes[j], str(self.positions[j]), *alleles])
            seen[name] += 1
            names[j] = name if seen[name] == 1 else f"{name}#{seen[name]}"
        return names


def metadata(bed: Any, name: str, default: Any, count: int) -> Names:
    """A column of the .bim or .fam file, which the reader may have been told to do without."""
    with suppress(FileNotFoundError):
        if (values := getattr(bed, name)) is not None:
            return values.astype(object)
    return np.full(count, default, object)
