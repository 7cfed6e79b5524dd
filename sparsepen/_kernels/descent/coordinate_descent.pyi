from sparsepen._kernels.descent.hessian import Hessian
from sparsepen._utils.typing import Code, Floats, Indices

class Descent:
    def __init__(self, null_loss: float, intercept: float) -> None: ...
    @property
    def coef(self) -> Floats: ...
    @property
    def neg_gradient(self) -> Floats: ...
    def bind(
        self,
        hessian: Hessian,
        features: Floats,
        xty: Floats,
        replaced: Indices,
    ) -> None: ...
    def restart(self, coef: Floats) -> None: ...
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
