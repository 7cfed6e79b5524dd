from sparsepen._kernels.linalg.columns import ColumnKernel
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._utils.typing import Code, Floats, Indices

class ProximalNewton:
    least_loss: float
    most_blocks: float
    n_solved: int
    def __init__(
        self,
        loss: LossKernel,
        offset: Floats | None,
        origin: Floats,
        has_intercept: bool,
        jumps: bool,
    ) -> None: ...
    def calibrate(self, top_gradient: float, row_gradient: float, curvature: float) -> None: ...
    def bind(
        self, columns: ColumnKernel, starts: Indices, features: Floats, replaced: Indices
    ) -> None: ...
    @property
    def safeguards(self) -> dict[str, int]: ...
    def position(self) -> tuple[Floats, Floats]: ...
    def restart(self, coef: Floats, intercept: Floats) -> None: ...
    def violation_under(self, factors: Floats, frees_support: bool, enough: float) -> float: ...
    def solve(
        self,
        code: Code,
        points: Floats,
        factors: Floats,
        tol: float,
        max_rounds: int,
        coef: Floats,
        report: Floats,
        restarts: bool = ...,
    ) -> None: ...
