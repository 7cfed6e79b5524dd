"""Paths for several penalties on one grid of lambdas."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._results.sequence import check_position
from sparsepen._utils.typing import Floats, Mask
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Surface:
    """K paths over L lambdas. ``surface[k]`` is the `Path` of ``penalties[k]``.

    Attributes
    ----------
    lambdas : ndarray of shape (L,)
        The shared grid. Under calibration, each path holds the lambdas that it really used.
    jumps : ndarray of shape (K, L)
        Whether the threshold map is discontinuous in that cell, for any penalised feature.
    reached : ndarray of shape (K, L)
        False where a path had ended early.
    """

    lambdas: Floats
    jumps: Mask
    reached: Mask
    _paths: tuple[Path, ...]

    @property
    def penalties(self) -> tuple[Penalty, ...]:
        """The K penalties, in the order given."""
        return tuple(path.penalty for path in self)

    @property
    def objective(self) -> Floats:
        """Each cell's objective, or NaN where not `reached`."""
        return self._cells([path.objective for path in self])

    @property
    def residual(self) -> Floats:
        """Each cell's residual, or NaN where not `reached`."""
        return self._cells([path.residual for path in self])

    @property
    def n_nonzero(self) -> Floats:
        """Each cell's number of features, or NaN where not `reached`."""
        return self._cells([path.n_nonzero for path in self])

    @property
    def converged(self) -> Mask:
        """Whether each cell was reached and converged."""
        return self._cells([path.converged for path in self]) == 1

    def select(self, criterion: str = "bic", *, ebic_gamma: float = 1.0) -> Fit:
        """Choose the cell with the lowest information criterion.

        Parameters
        ----------
        criterion, ebic_gamma
            As for `Path.criterion`.

        Returns
        -------
        Fit
        """
        best = min(self, key=lambda path: path.criterion(criterion, ebic_gamma=ebic_gamma).min())
        return best.select(criterion, ebic_gamma=ebic_gamma)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the size of each cell's model as a heat map, hatched where the threshold jumps.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        from sparsepen._plots.surface import plot_surface

        label = "features" if self[0]._context.output_shape else "nonzero coefficients"
        return plot_surface(self, self.n_nonzero, label, ax)

    def _cells(self, rows: list[Any]) -> Floats:
        cells = np.full(self.reached.shape, np.nan)
        cells[self.reached] = np.concatenate(rows)
        return cells

    def _fit(self, k: int, column: int) -> Fit:
        return self[k][int(self.reached[k, :column].sum())]

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, k: int) -> Path:
        return self._paths[k if isinstance(k, slice) else check_position(k, len(self), "paths")]

    def __iter__(self) -> Iterator[Path]:
        return iter(self._paths)

    def __repr__(self) -> str:
        lines = [
            f"Surface({counted(len(self), 'penalty', 'penalties')}, "
            f"{counted(len(self.lambdas), 'lambda')} from "
            f"{self.lambdas.max():.4g} to {self.lambdas.min():.4g})"
        ]
        width = max(len(repr(penalty)) for penalty in self.penalties)
        for path, jumps in zip(self, self.jumps, strict=True):
            notes = [f"up to {counted(path.n_nonzero.max(), 'feature')}"]
            notes += ["threshold jumps"] * bool(jumps.any())
            notes += [f"ended after {counted(len(path), 'lambda')}"] * bool(path.stop_reason)
            notes += ["NOT converged"] * (not path.converged.all())
            lines.append(f"  {path.penalty!r:<{width}}  {', '.join(notes)}")
        return "\n".join(lines)
