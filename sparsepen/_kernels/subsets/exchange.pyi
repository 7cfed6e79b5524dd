from sparsepen._utils.typing import Floats, Indices

def list_moves(
    inverse: Floats,
    loadings: Floats,
    refit: Floats,
    neg_gradient: Floats,
    distance: Floats,
    least_distance: Floats,
    terms: Floats,
    n_adds: int,
) -> tuple[Indices, Indices, Floats, Floats]: ...
