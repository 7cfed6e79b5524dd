from sparsepen._utils.typing import Floats

class Projection:
    @property
    def n_iter(self) -> int: ...
    def __init__(
        self,
        z: Floats,
        dual: Floats,
        lam: float,
        centre: float,
        isotropic: bool,
        limits: Floats | None = None,
    ) -> None: ...
    def advance(self, count: int, damping: float, single: bool) -> None: ...
    def measure(self) -> tuple[float, float, float, float]: ...
    def finish(self) -> None: ...
