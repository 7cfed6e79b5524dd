"""The penalties whose slope at 0 is infinite."""

from sparsepen._kernels.layouts import Kind
from sparsepen._penalties.compiled import CompiledPenalty
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Code


class Lq(CompiledPenalty):
    """The bridge penalty, ``lam * abs(b)**q / q``. Its prox always jumps.

    Parameters
    ----------
    q : float, default 0.5
        In (0, 1). The ends of that range are `L0` and `L1`.
    """

    _parameters = ("q",)
    q: float

    def __init__(self, q: float = 0.5) -> None:
        self._set(q=check_number(q, "q", 0, 1))

    @property
    def _code(self) -> Code:
        return (Kind.LQ, 0.0, self.q)

    @property
    def _growth(self) -> float:
        return 1 / (2 - self.q)


class L0(CompiledPenalty):
    """A cost of `lam` for each nonzero. Its prox is a hard threshold at ``sqrt(2 lam step)``."""

    @property
    def _code(self) -> Code:
        return (Kind.L0, 0.0, 0.0)

    @property
    def _growth(self) -> float:
        return 0.5
