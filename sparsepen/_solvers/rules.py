"""How DC, ALM and CM choose the next weighted lasso.

    DC:  w <- P'(|b|; lam)     ALM:  w <- max(w - |b| / gamma, 0)     CM:  w <- w Phi'(a |b|)

DC and ALM are from Zhang, Qian, Chen and Zhang (AAAI 2013), and CM from Zhang (arXiv:1312.4719).
A rule works on one lambda. Its arrays are by slot: `strengths` is each feature's own lambda,
`weights` are those of the last lasso, and `coef` has the sizes that the penalty acts on.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import Bernstein
from sparsepen._penalties.piecewise import MCP
from sparsepen._utils.typing import Floats


class Rule(ABC):
    """A weight update, and the objective that it never raises."""

    suitable: ClassVar[str]
    frees_support = True  # whether a fixed point's weights are 0 on its support

    def __init__(self, penalty: Penalty, strengths: Floats) -> None:
        self.penalty, self.strengths = penalty, strengths
        self.first_weights = self.penalty._slopes(np.zeros(len(strengths)), strengths)

    @staticmethod
    @abstractmethod
    def accepts(penalty: Penalty) -> bool:
        """Whether the method is defined for this penalty."""

    @abstractmethod
    def update(self, weights: Floats, coef: Floats) -> Floats:
        """The next weights."""

    @abstractmethod
    def penalty_values(self, weights: Floats, coef: Floats) -> Floats:
        """The penalty terms of the objective."""


class DC(Rule):
    """Replace the penalty by its tangent."""

    suitable = "a penalty with a finite slope at 0: L1, MCP, SCAD, CappedL1 or a Bernstein penalty"
    frees_support = False

    @staticmethod
    def accepts(penalty: Penalty) -> bool:
        return penalty._has_finite_slope

    def update(self, weights: Floats, coef: Floats) -> Floats:
        return self.penalty._slopes(coef, self.strengths)

    def penalty_values(self, weights: Floats, coef: Floats) -> Floats:
        return self.penalty._values(coef, self.strengths)


class ALM(Rule):
    """Give each feature its own MCP lambda, and lower it by the feature's size."""

    suitable = "MCP with a finite gamma"

    @staticmethod
    def accepts(penalty: Penalty) -> bool:
        return isinstance(penalty, MCP) and penalty.gamma < np.inf

    def update(self, weights: Floats, coef: Floats) -> Floats:
        return self.penalty._slopes(coef, weights)  # which is max(w - |b| / gamma, 0)

    def penalty_values(self, weights: Floats, coef: Floats) -> Floats:
        return self.penalty._values(coef, weights)


class CM(Rule):
    """Multiply each weight by Phi' at the feature's size."""

    suitable = (
        "a Bernstein penalty with a finite gamma: KEP, Log, LFR, Exp or Bernstein(rho), "
        "which at rho = 2 is MCP"
    )

    def __init__(self, penalty: Penalty, strengths: Floats) -> None:
        super().__init__(penalty, strengths)
        slope = self.first_weights
        self.per_slope = np.divide(1, slope, out=np.zeros(len(slope)), where=slope > 0)

    @staticmethod
    def accepts(penalty: Penalty) -> bool:
        return isinstance(penalty, Bernstein) and penalty.gamma != np.inf

    def update(self, weights: Floats, coef: Floats) -> Floats:
        share = np.minimum(self.penalty._slopes(coef, self.strengths) * self.per_slope, 1)
        return np.where(coef == 0, weights, weights * share)

    def penalty_values(self, weights: Floats, coef: Floats) -> Floats:
        return weights * self.per_slope * self.penalty._values(coef, self.strengths)


RULES: dict[str, type[Rule]] = {"dc": DC, "alm": ALM, "cm": CM}


def check_suits(method: str, penalty: Penalty) -> None:
    """Refuse a penalty that the method is not defined for."""
    if method != "dc" and not penalty._is_compiled:
        raise ValueError(f"{penalty!r} is solved by method='dc' alone, got {method!r}")
    if method in RULES and not RULES[method].accepts(penalty):
        others = [name for name, rule in RULES.items() if rule.accepts(penalty)]
        raise ValueError(
            f"method {method!r} needs {RULES[method].suitable}; got {penalty!r}. "
            f"The methods for that penalty are {', '.join(map(repr, ['cd', *others, 'swap']))}."
        )
