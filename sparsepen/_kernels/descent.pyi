from sparsepen._kernels.hessian import Hessian
from sparsepen._typing import Code, Floats, Indices

class Descent:
    def __init__(self, jumps: bool, null_loss: float, intercept: float) -> None: ...
    @property
    def coef(self) -> Floats: ...
    @property
    def score(self) -> Floats: ...
    def bind(
        self,
        hessian: Hessian,
        features: Floats,
        target: Floats,
        replaced: Indices,
        reweighted: bool = ...,
    ) -> None: ...
    def restart(self, coef: Floats, score: Floats | None = ...) -> None: ...
    def violation_under(self, weights: Floats, frees_support: bool, enough: float) -> float: ...
    def solve(
        self,
        code: Code,
        rungs: Floats,
        weights: Floats,
        tol: float,
        max_rounds: int,
        coef: Floats,
        report: Floats,
        restarts: bool = ...,
    ) -> None: ...
