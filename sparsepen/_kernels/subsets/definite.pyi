from sparsepen._utils.typing import Floats, Indices, Mask

def judge_pairs(
    matrix: Floats, shifts: Floats, places: Indices, starts: Indices, chosen: Indices
) -> Mask: ...
