import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Floats, Indices

def add_dense(
    x: Floats, origin: Floats, w: Floats, y: Floats, sums: Floats, first: int
) -> None: ...
def set_sparse(
    values: Floats,
    rows: NDArray[np.int32],
    starts: Indices,
    w: Floats,
    y: Floats,
    n_weighted: int,
    origin: Floats,
    sums: Floats,
) -> None: ...
def adjust_products(
    matrix: Floats, factor: float, sign: float, shift: Floats, gain: Floats, out: Floats
) -> None: ...
