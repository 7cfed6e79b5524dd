"""The penalties that the kernels know."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from sparsepen._kernels.layouts import Kind
from sparsepen._kernels.penalties import maps
from sparsepen._penalties.base import Penalty
from sparsepen._utils.typing import Code, Floats


class CompiledPenalty(Penalty):
    """An immutable, hashable value, whose maps are all those of its `_code`."""

    _is_compiled = True
    _parameters: tuple[str, ...] = ()

    @property
    @abstractmethod
    def _code(self) -> Code: ...

    @property
    def _entry(self) -> tuple[Code, float]:
        return self._code, 1.0

    def _values(self, sizes: Floats, lam: Floats) -> Floats:
        maps.value(self._code, sizes, lam, out := np.empty(len(sizes)))
        return out

    def _slopes(self, sizes: Floats, lam: Floats) -> Floats:
        maps.slope(self._code, sizes, lam, out := np.empty(len(sizes)))
        return out

    def _is_continuous(self, lam: float, step: float) -> bool:
        return maps.is_continuous(self._code, lam, step)

    @cached_property
    def _has_finite_slope(self) -> bool:
        return self._code[0] not in (Kind.L0, Kind.LQ)

    @cached_property
    def _is_lasso(self) -> bool:
        return self._code[0] == Kind.L1

    @cached_property
    def _concavity(self) -> tuple[bool, float]:
        kind, gamma, power = self._code
        if not self._has_finite_slope:
            return True, -power
        if kind == Kind.BERNSTEIN_ALPHA:
            return False, gamma * float(self.derivative(0.0, 1.0))
        return False, 1 / (gamma - (kind == Kind.SCAD))

    @property
    def _concavity_scales(self) -> bool:
        return self._code[0] == Kind.BERNSTEIN_ALPHA

    def _greatest_concavity(self, lam: Floats) -> Floats:
        is_sharp, concavity = self._concavity
        if self._concavity_scales:
            return concavity * lam
        return np.where(
            lam > 0, np.inf if is_sharp or self._code[0] == Kind.CAPPED_L1 else concavity, 0
        )

    def _set(self, **values: float | None) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"{self!r} is immutable; use .replace({name}=...) for a changed copy")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Penalty):
            return NotImplemented
        return type(self) is type(other) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash((type(self).__name__, *self._arguments.items()))
