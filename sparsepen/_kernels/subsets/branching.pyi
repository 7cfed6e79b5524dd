from sparsepen._utils.typing import Floats, Indices

class Search:
    n_nodes: int
    def __init__(
        self, moments: Floats, largest: int, rank: int, collinear: float, slack: float
    ) -> None: ...
    def run(self) -> tuple[Floats, Indices]: ...
