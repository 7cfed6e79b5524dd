"""The list of penalties, and the check that an argument is one of them."""

from collections.abc import Iterable
from typing import TypeGuard

from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import KEP, LFR, Bernstein, Exp, Log
from sparsepen._penalties.custom import check_custom
from sparsepen._penalties.piecewise import L1, MCP, SCAD, CappedL1
from sparsepen._penalties.power import L0, Lq
from sparsepen._utils.warnings import warn

# One of each class and form. Saved files, the tests and the benchmarks all draw on this list.
PENALTIES: tuple[Penalty, ...] = (
    L1(),
    MCP(),
    SCAD(),
    CappedL1(),
    Lq(),
    L0(),
    KEP(),
    Log(),
    LFR(),
    Exp(),
    Bernstein(1.5),
    Log(alpha=2),
)
CLASSES: dict[str, type[Penalty]] = {type(p).__name__: type(p) for p in PENALTIES}


def check_penalty(penalty: object, name: str = "penalty") -> Penalty:
    """Return `penalty` if it is one, and otherwise show how to spell what was meant."""
    if isinstance(penalty, Penalty):
        if not penalty._is_compiled:
            check_custom(penalty)
        elif penalty._overrides:
            base = next((x for x in type(penalty).__mro__ if x in CLASSES.values()), Penalty)
            warn(
                f"{penalty!r} overrides {' and '.join(penalty._overrides)}, which the compiled "
                f"solvers never call, so it is fitted as a plain {base.__name__}. Subclass "
                "sparsepen.Penalty for a penalty of your own.",
                UserWarning,
            )
        return penalty
    if isinstance(penalty, type) and issubclass(penalty, Penalty) and not penalty._is_compiled:
        raise TypeError(
            f"{name} must be a penalty object, such as {penalty.__name__}(), not a class"
        )
    wanted = penalty.__name__ if isinstance(penalty, type) else str(penalty)[:40]
    spellings = {key.lower(): key for key in CLASSES} | {"lasso": "L1"}
    meant = spellings.get(wanted.lower().replace("_", "").replace("-", ""))
    example = f"{meant or 'MCP'}({'rho=0.5' if meant == 'Bernstein' else ''})"
    raise TypeError(
        f"{name} must be a penalty object such as sparsepen.{example}, got {penalty!r}. "
        f"The penalties are {', '.join(CLASSES)}."
    )


def check_penalties(penalties: Iterable[object]) -> tuple[Penalty, ...]:
    """Check a sequence of one or more penalties."""
    checked = tuple(
        check_penalty(penalty, f"penalties[{k}]") for k, penalty in enumerate(penalties)
    )
    if not checked:
        raise ValueError("penalties is empty")
    return checked


def is_several(penalties: object) -> TypeGuard[Iterable[object]]:
    """Whether an argument is meant as a sequence of penalties."""
    return isinstance(penalties, Iterable) and not isinstance(penalties, str)
