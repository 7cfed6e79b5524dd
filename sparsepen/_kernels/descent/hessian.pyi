import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Floats, Indices

class Hessian:
    @property
    def size(self) -> int: ...

class GramHessian(Hessian):
    def __init__(self, gram: Floats, size: int) -> None: ...

class ColumnHessian(Hessian):
    def __init__(
        self,
        values: Floats,
        rows: NDArray[np.int32] | None,
        starts: Indices,
        weights: Floats,
        means: Floats,
        diagonal: Floats,
    ) -> None: ...

class SparseHessian(Hessian):
    def __init__(
        self,
        values: NDArray[np.float32] | Floats,
        columns: NDArray[np.int32],
        starts: Indices,
        diagonal: NDArray[np.float32] | Floats,
        shrinkage: float,
    ) -> None: ...
    def times(self, x: Floats) -> Floats: ...
