"""Recognising Dask collections, and those whose rows have no fixed order."""

import re
from typing import Any, NoReturn

from sparsepen._utils.extras import require
from sparsepen._utils.warnings import warn

# The tasks of a frame's shuffle, as they are named in the graph of an array that was made from it.
SHUFFLE_TASK = re.compile(r"(disk|task|simple|p2p)shuffle|shuffle-transfer|hash-?join")
SORT_TASK = "set_partitions_pre"  # which finds each row's partition, once for each sort
PERSIST = (
    "Call persist() on the frame first, and take X and everything that goes with its rows from the "
    "result."
)


def is_distributed(value: object) -> bool:
    """Whether this is a Dask array, data frame or series."""
    return hasattr(type(value), "__dask_graph__") and hasattr(value, "to_delayed")


def is_lazy_frame(value: object) -> bool:
    """Whether this is a Dask data frame or series."""
    return is_distributed(value) and not hasattr(type(value), "chunks")


def is_cut_by_size(frame: Any) -> bool:
    """Whether a Dask frame's partitions come from ``repartition(partition_size=...)``."""
    steps = (node for node in frame.expr.walk() if "partition_size" in node._parameters)
    return any(node.operand("partition_size") is not None for node in steps)


def shuffles(value: Any) -> set[str]:
    """The names of the shuffles that the rows pass through, as in a merge or `set_index`.

    Each computation of a shuffle may give the rows in another order.
    """
    if not is_distributed(value):
        return set()
    if is_lazy_frame(value):
        return _expression_shuffles(value.expr)
    return {name for name in _task_names(value) if SHUFFLE_TASK.match(name)}


def _task_names(array: Any) -> set[str]:
    return {str(key[0] if isinstance(key, tuple) else key) for key in array.__dask_graph__()}


def _expression_shuffles(root: Any) -> set[str]:
    found, seen, stack = set(), set(), [root.lower_completely()]
    while stack:
        node = stack.pop()
        if node._name in seen:
            continue
        seen.add(node._name)
        if re.search("Shuffle|P2P", type(node).__name__):
            found.add(node._name)
        # What is broadcast to every partition, such as a mean, does not order the rows.
        inputs = node.dependencies()
        stack += [x for x in inputs if x.npartitions > 1] or inputs
    return found


def has_fixed_order(value: Any) -> bool:
    """Whether every computation gives the rows in one order. It may take a pass over a sort's key.

    A sort leaves no trace of its shuffle if the key has no ties. Rows that were shuffled before
    it are not trusted, since their key may depend on their order, as a cumulative sum does.
    """
    found = shuffles(value)
    if not found or not is_lazy_frame(value):
        return not found
    keys = []
    for node in value.expr.walk():
        key = _sort_key(node)
        if key is not None:
            own = _expression_shuffles(node) & found
            if own and not any(map(_expression_shuffles, (node.frame, key))):
                found -= own
                keys.append(_collection(key))
    return not found and not any(key.compute().duplicated().any() for key in keys)


def _collection(expression: Any) -> Any:
    dd = require("dask.dataframe", "A Dask X")
    return (dd.DataFrame if expression.ndim == 2 else dd.Series)(expression)


def _sort_key(node: Any) -> Any:
    """The expression that `set_index` or `sort_values` sorts by, or None for any other step."""
    kind = type(node).__name__
    if kind == "SortValues" and node.operand("sort_function") is None:
        return node.frame[list(node.by)]
    return node.other if kind == "SetIndex" else None


def check_order(value: Any, name: str, consequence: str) -> None:
    """Refuse rows whose order changes between computations, and warn if it may."""
    if has_fixed_order(value):
        return
    # Only a shuffle through the disk leaves rows as they happened to arrive. A sort undoes that if
    # its key has no ties, which an array no longer shows.
    n_unordered = sum(shuffle.startswith("diskshuffle") for shuffle in shuffles(value))
    n_sorts = 0 if is_lazy_frame(value) else sum(SORT_TASK in task for task in _task_names(value))
    if n_unordered > n_sorts:
        refuse_unordered(name, consequence)
    warn(
        f"{name} comes from a Dask shuffle, and its rows are paired with others by position. The "
        "result is wrong if they came in another order before, as they may after a sort on a key "
        f"with ties. {PERSIST}",
        UserWarning,
    )


def refuse_unordered(name: str, consequence: str) -> NoReturn:
    """Raise the error for rows that would have to keep their order between computations."""
    raise ValueError(
        f"{name} comes from a Dask shuffle, as in merge, set_index or sort_values, whose row order "
        f"differs between computations, so {consequence}. {PERSIST}"
    )


def computed(values: Any, name: str) -> Any:
    """Bring a Dask vector into memory, if its rows can be paired with others by position."""
    if not is_distributed(values):
        return values
    check_order(values, name, "it cannot be paired with X")
    return values.compute()
