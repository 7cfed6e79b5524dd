from sparsepen._kernels.descent.hessian import Hessian
from sparsepen._utils.typing import Code, Floats, Indices

class Descent:
    def __init__(self, jumps: bool, null_loss: float, intercept: float) -> None: ...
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
        reweighted: bool = ...,
    ) -> None: ...
    def restart(self, coef: Floats, neg_gradient: Floats | None = ...) -> None: ...
    def violation_under(self, weights: Floats, frees_support: bool, enough: float) -> float: ...
    def solve(
        self,
        code: Code,
        points: Floats,
        weights: Floats,
        tol: float,
        max_rounds: int,
        coef: Floats,
        report: Floats,
        restarts: bool = ...,
    ) -> None: ...
