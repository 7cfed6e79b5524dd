"""What subset searches and critical paths have in common."""

from dataclasses import dataclass

from sparsepen._results.sequence import ModelSequence
from sparsepen._utils.typing import Mask
from sparsepen._utils.wording import counted

TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparseSearch(ModelSequence):
    """Models that each solve a system of equations on their own support."""

    stop_reason: str | None

    @property
    def converged(self) -> Mask:
        """Whether each model's `residual` is at most 1e-8."""
        return self.residual <= TOLERANCE

    def _summary(self, title: str, *lines: str) -> str:
        context, failed = self._context, len(self) - self.converged.sum()
        parts = [
            f"{type(self).__name__}({title}, {counted(context.n_samples, 'row')}, "
            f"{counted(context.n_features, 'feature')})",
            *lines,
        ]
        if failed:
            parts.append(f"NOT converged at {failed}, largest residual {self.residual.max():.1e}")
        if self.stop_reason:
            parts.append(f"ended because {self.stop_reason}")
        return "\n  ".join(parts)
