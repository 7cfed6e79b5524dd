from sparsepen._kernels.losses.base import LossKernel
from sparsepen._utils.typing import Floats

class SoftmaxLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats) -> None: ...
