import numpy as np
from numpy.typing import NDArray

from sparsepen._typing import Floats, Indices

N_LANES: int

def add_dense_sums(
    x: Floats, origin: Floats, w: Floats, y: Floats, sums: Floats, first: int
) -> None: ...
def sparse_sums(
    values: Floats,
    rows: NDArray[np.int32],
    starts: Indices,
    w: Floats,
    y: Floats,
    n_weighted: int,
    origin: Floats,
    sums: Floats,
) -> None: ...
def sparse_products(
    values: Floats,
    rows: NDArray[np.int32],
    starts: Indices,
    origin: Floats,
    gain: Floats,
    vectors: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None: ...
