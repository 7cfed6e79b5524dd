import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Code, Floats

def entry_thresholds(
    code: Code, table: Floats, strength: float, ridge: float, out: Floats
) -> None: ...
def judge(
    code: Code,
    table: Floats,
    points: Floats,
    neg_gradients: Floats,
    tol: float,
    worst: Floats,
    wants_in: NDArray[np.uint8],
) -> None: ...
def first_lambda(code: Code, table: Floats, neg_gradients: Floats, l1_ratio: float) -> float: ...
