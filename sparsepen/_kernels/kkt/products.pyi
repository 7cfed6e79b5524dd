from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Floats, Indices, Singles

N_LANES: int
LONGEST_SUM: int
SHORTEST_SUM: int

def add_dense(
    x: NDArray[np.floating[Any]], origin: Floats, gain: Floats, vectors: Singles, out: Singles
) -> None: ...
def set_sparse(
    values: Floats,
    rows: NDArray[np.int32],
    starts: Indices,
    origin: Floats,
    gain: Floats,
    vectors: Singles,
    out: Singles,
) -> None: ...
def extremes(loadings: Singles, scores: Singles) -> Singles: ...
