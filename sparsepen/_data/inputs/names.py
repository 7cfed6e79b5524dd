"""Matching columns by name."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsepen._utils.typing import Indices, Names
from sparsepen._utils.wording import counted


def locate(
    names: Names | None, count: int, known: Names | None, n_known: int, owner: str
) -> Indices:
    """Find each of `owner`'s features among new columns: by name if both have names."""
    if count != n_known:
        message = f"X has {counted(count, 'column')}, but {owner} has {n_known}"
        if names is not None and known is not None:
            for verb, these, others in ("lacks", known, names), ("also has", names, known):
                if odd := list(Counter(these) - Counter(others)):
                    message += f"; X {verb} {odd[:5]}" + " and more" * (len(odd) > 5)
        raise ValueError(message)
    if names is None or known is None or np.array_equal(names, known):
        return np.arange(count)
    missing, unseen = Counter(known) - Counter(names), Counter(names) - Counter(known)
    if missing:
        raise ValueError(
            f"X's column names differ from {owner}'s: it lacks {list(missing)[:5]} "
            f"and has {list(unseen)[:5]} instead"
        )
    position = {name: j for j, name in enumerate(names)}
    if len(position) < count:
        raise ValueError("X's columns are in another order, and repeated names hide which")
    return np.array([position[name] for name in known])


def locate_used(
    names: Names | None, count: int, known: Names | None, n_known: int, used: Indices
) -> Indices:
    """Find some of a fit's columns among new ones, which may be others too if all have names."""
    if (
        names is None
        or known is None
        or np.array_equal(names, known)
        or any(map(_counts, (names, known)))
    ):
        return locate(names, count, known, n_known, "the fit")[used]
    position, counts = {name: j for j, name in enumerate(names)}, Counter(names)
    if lacking := [name for name in known[used] if name not in position]:
        others = list(Counter(names) - Counter(known))
        raise ValueError(
            f"X lacks {lacking[:5]}{' and more' * (len(lacking) > 5)}, which the model uses"
            + f"; it has {others[:5]}" * bool(others)
        )
    counts.update(known)
    if any(counts[name] > 2 for name in known[used]):
        raise ValueError("X's columns are in another order, and repeated names hide which")
    return np.array([position[name] for name in known[used]], np.intp)


def _counts(names: Names) -> bool:
    """Whether these are the numbers that pandas gives to columns without names."""
    return len(names) > 0 and all(name == str(j) for j, name in enumerate(names))


def order_like(names: Names | None, wanted: Sequence[Any]) -> Indices | slice:
    """Where each wanted label is among a frame's columns, if those are the same labels."""
    given, labels = [] if names is None else list(names), [str(label) for label in wanted]
    if not given or sorted(given) != sorted(set(labels)):
        return slice(None)
    return np.array([given.index(label) for label in labels])
