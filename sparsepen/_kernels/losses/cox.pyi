from typing import Any

from sparsepen._kernels.losses.base import LossKernel
from sparsepen._utils.typing import Floats

class CoxLoss(LossKernel):
    def __init__(self, sets: Any, weights: Floats, constant: float = 0) -> None: ...
    def log_hazards(self, eta: Floats) -> Floats: ...
