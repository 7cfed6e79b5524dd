"""The people of a .fam file, against whom the order of other inputs is checked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._data.genetics.variants import metadata
from sparsepen._utils.typing import Names
from sparsepen._utils.warnings import warn

CODING = (
    "y has PLINK's codes, in which 1 is a control, 2 a case, and -9 or 0 is missing. Pass y == 2, "
    "and leave out the missing by a sample_weight of (y == 1) | (y == 2)"
)


@dataclass(frozen=True, eq=False)
class People:
    """Each row's family and individual id."""

    families: Names
    ids: Names

    @classmethod
    def of_beds(cls, beds: Sequence[Any]) -> "People":
        """Those whom all the files must have, in one order."""
        found = [cls(*(metadata(x, y, "", x.iid_count) for y in ("fid", "iid"))) for x in beds]
        for bed, people in zip(beds[1:], found[1:], strict=True):
            own, first = people.pairs(), found[0].pairs()
            if len(own) != len(first):
                how = f"{len(own):,} people, and {beds[0].location} has {len(first):,}"
            elif own != first and people.ids.any() and found[0].ids.any():
                row = next(k for k in range(len(own)) if own[k] != first[k])
                how = f"{own[row]} in row {row}, where {beds[0].location} has {first[row]}"
            else:
                continue
            raise ValueError(
                f"X's files must have the same people in one order, but {bed.location} has {how}. "
                "PLINK's --keep and --indiv-sort make them agree"
            )
        return found[0]

    def pairs(self) -> list[tuple[str, str]]:
        """Both ids of each."""
        return list(zip(self.families, self.ids, strict=True))

    def compare(self, index: Any, name: str) -> None:
        """Warn if a pandas index is mostly of these people, but not in their rows."""
        if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
            return
        if index.nlevels == 2:
            given: list[Any] = [(str(family), str(person)) for family, person in index]
            known: list[Any] = self.pairs()
            order = "list(zip(bed.fid, bed.iid))"
        else:
            given, known, order = list(map(str, index)), list(self.ids), "bed.iid"
        if given != known and 2 * sum(map(set(known).__contains__, given)) > len(given):
            warn(
                f"{name} is indexed by the people of the .fam file, but not in its order, and rows "
                f"are paired by position. Put it in that order, as {name}.loc[{order}] does if "
                "its index is text.",
                UserWarning,
            )


@contextmanager
def explaining_codes(y: Any) -> Iterator[None]:
    """Explain a PLINK phenotype's codes: in any error that reading y raises, or in a warning."""
    is_at_hand = isinstance(y, list | np.ndarray) or type(y).__module__.startswith("pandas")
    values = np.asarray(y, object if isinstance(y, list) else None) if is_at_hand else np.empty(0)
    if not _has_only(values.ravel(), {"-9", "0", "1", "2"}, {"-9", "2"}):
        yield
        return
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{error} {CODING}.") from None
    warn(f"{CODING}. As it is, -9 is taken for a real value.", UserWarning)


def _has_only(values: Any, allowed: set[str], needed: set[str]) -> bool:
    def spelt(some: Any) -> set[str]:
        return {str(x).removesuffix(".0") for x in some}

    if not spelt(values[:8].tolist()) <= allowed:
        return False
    distinct = values.tolist() if values.dtype == object else np.unique(values).tolist()
    return needed <= spelt(distinct) <= allowed
