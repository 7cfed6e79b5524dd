import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Floats, Indices

class ColumnKernel: ...

class DenseKernel(ColumnKernel):
    def __init__(
        self, source: object, values: Floats, n_outputs: int, column_of: Indices, output_of: Indices
    ) -> None: ...

class SparseKernel(ColumnKernel):
    def __init__(
        self,
        source: object,
        values: Floats,
        rows: NDArray[np.int32],
        starts: Indices,
        shift: Floats,
        n_rows: int,
        n_outputs: int,
        column_of: Indices,
        output_of: Indices,
    ) -> None: ...
