"""Survival curves."""

from typing import TYPE_CHECKING, Any

from sparsepen._plots.axes import MOST_NAMED, name_lines, panels
from sparsepen._results.survival import Curves
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_survival(curves: Curves, labels: Any, ax: Any) -> "Axes":
    """Draw a step function for each row, named by `labels` if they are few."""
    count = len(curves.eta)
    names = [f"row {k}" for k in range(count)] if labels is None else [str(x) for x in labels]
    if len(names) != count:
        raise ValueError(
            f"labels has {counted(len(names), 'value')}, but X has {counted(count, 'row')}"
        )
    (axes,) = panels(ax)
    style: dict[str, Any] = {} if count <= MOST_NAMED else {"color": "C0", "alpha": 0.3}
    lines = [axes.step(*curves.steps(k), where="post", **style)[0] for k in range(count)]
    if count <= MOST_NAMED:
        name_lines(axes, lines, names)
    axes.set(xlabel="Time", ylabel="Probability of survival", ylim=(-0.02, 1.02))
    return axes
