import numpy as np
from numpy.typing import NDArray

from sparsepen._typing import Code, Floats

def door_heights(code: Code, table: Floats, strength: float, ridge: float, out: Floats) -> None: ...
def judge(
    code: Code,
    table: Floats,
    rungs: Floats,
    scores: Floats,
    tol: float,
    worst: Floats,
    wants_in: NDArray[np.uint8],
) -> None: ...
def first_lambda(code: Code, table: Floats, scores: Floats, l1_ratio: float) -> float: ...
