"""Heat maps over penalties and lambdas."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import model_name, panels, stretches
from sparsepen._results.surface import Surface
from sparsepen._utils.typing import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def columns_of(surface: Surface) -> Indices:
    """Where each lambda is drawn: the largest at the left."""
    return np.argsort(np.argsort(-surface.lambdas, kind="stable"))


def plot_surface(surface: Surface, values: Floats, label: str, ax: Any, **style: Any) -> "Axes":
    """Draw a (K, L) array, hatching the cells whose threshold jumps."""
    (axes,) = panels(ax)
    order = np.argsort(columns_of(surface))
    image = axes.imshow(values[:, order], aspect="auto", interpolation="nearest", **style)
    extend = "max" if "vmax" in style else "min" if "vmin" in style else None
    axes.figure.colorbar(image, ax=axes, label=label, extend=extend)
    legend = "threshold jumps"
    for k, jumps in enumerate((surface.jumps & surface.reached)[:, order]):
        for start, stop in stretches(jumps):
            axes.barh(
                k, stop - start, 1, start - 0.5, fill=False, hatch="//", edgecolor="0.6",
                linewidth=0, label=legend,
            )  # fmt: skip
            legend = "_"
    if legend == "_":
        axes.legend(loc="upper left", fontsize="small")
    ticks = np.unique(np.linspace(0, len(order) - 1, 5).round().astype(int))
    axes.set_xticks(ticks, [f"{lam:.2g}" for lam in surface.lambdas[order][ticks]])
    axes.set_yticks(range(len(surface)), [model_name(path) for path in surface])
    axes.set(xlabel="lambda", xlim=(-0.5, len(order) - 0.5), ylim=(len(surface) - 0.5, -0.5))
    return axes
