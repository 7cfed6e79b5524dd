"""A penalty beside its threshold map."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._plots.axes import panels
from sparsepen._utils.typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_penalty(penalty: Penalty, ax: Any, lam: float, step: float) -> "tuple[Axes, Axes]":
    """See `Penalty.plot`."""
    continuous = penalty.is_continuous(lam, step)
    extent = max(5 * lam, 2.5 * float(penalty.dead_zone(lam, step))) or 1.0
    z = extent * np.arange(-1000, 1001) / 1000
    left, right = panels(ax, 2)
    (line,) = left.plot(z, penalty.value(z, lam), label=repr(penalty))
    left.set(xlabel="coefficient", ylabel="penalty", title=f"Penalty at lam = {lam:g}")
    left.legend()
    shrunk = penalty.prox(z, lam, step)
    right.plot(z, z, color="0.75", linestyle=":", linewidth=1)
    right.plot(*((z, shrunk) if continuous else _break_at_jumps(z, shrunk)), color=line.get_color())
    right.set(xlabel="z", ylabel="prox(z)", title=f"Threshold map at step = {step:g}")
    return left, right


def _break_at_jumps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    jumps = np.flatnonzero(np.diff(y) > 20 * (x[1] - x[0])) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)
