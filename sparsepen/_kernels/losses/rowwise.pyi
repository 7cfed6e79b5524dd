from sparsepen._kernels.losses.base import LossKernel
from sparsepen._utils.typing import Floats

class SquaredLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats) -> None: ...

class LogisticLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats) -> None: ...

class PoissonLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats) -> None: ...

class HuberLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats, threshold: float, reach: float) -> None: ...

class GammaLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats) -> None: ...

class TweedieLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats, power: float) -> None: ...

class NegativeBinomialLoss(LossKernel):
    def __init__(self, y: Floats, weights: Floats, dispersion: float) -> None: ...

class SmoothCheckLoss(LossKernel):
    def __init__(
        self, y: Floats, weights: Floats, level: float, bandwidth: float
    ) -> None: ...
