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
    is_compiled = penalty._is_compiled
    zone = float(penalty.dead_zone(lam, step)) if is_compiled else step * lam * penalty._entry[1]
    z = (max(5 * lam, 2.5 * zone) or 1.0) * np.arange(-1000, 1001) / 1000
    values = penalty._values(np.abs(z), np.full(len(z), float(lam)))
    left, right = panels(ax, 2)
    (line,) = left.plot(z, values, label=repr(penalty))
    left.set(xlabel="coefficient", ylabel="penalty", title=f"Penalty at lam = {lam:g}")
    left.legend()
    if is_compiled:
        shrunk = penalty.prox(z, lam, step)
    else:  # the best of the points that are drawn
        shrunk = z[[np.argmin((z - one) ** 2 / (2 * step) + values) for one in z]]
    right.plot(z, z, color="0.75", linestyle=":", linewidth=1)
    right.plot(*((z, shrunk) if continuous else _break_at_jumps(z, shrunk)), color=line.get_color())
    right.set(xlabel="z", ylabel="prox(z)", title=f"Threshold map at step = {step:g}")
    return left, right


def _break_at_jumps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    jumps = np.flatnonzero(np.diff(y) > 20 * (x[1] - x[0])) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)
