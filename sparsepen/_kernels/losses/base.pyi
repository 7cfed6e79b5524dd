from collections.abc import Callable

from sparsepen._utils.typing import Floats

class LossKernel:
    n_rows: int
    n_outputs: int
    reach: float
    def at(self, eta: Floats) -> tuple[Floats, Floats, Floats]: ...
    def expand(self, eta: Floats, changes: Floats) -> tuple[float, Floats, Floats, Floats]: ...

class InterpretedLoss(LossKernel):
    def __init__(
        self,
        function: Callable[[Floats], tuple[float, Floats, Floats]],
        weights: Floats,
        reach: float,
    ) -> None: ...
