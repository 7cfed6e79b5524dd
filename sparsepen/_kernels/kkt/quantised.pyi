from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Floats, Indices, Singles

ROW_STEP: int
VECTOR_GROUP: int

def fill(
    x: NDArray[Any],
    origin: Floats,
    offset: Floats,
    gain: Floats,
    roots: Floats,
    out: NDArray[np.int16],
) -> None: ...
def multiply(
    rows: NDArray[np.int16],
    chosen: Indices | None,
    unit: float,
    vectors: NDArray[np.int16],
    out: Singles,
) -> None: ...
