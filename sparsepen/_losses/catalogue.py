"""The families by name."""

from collections import ChainMap

from sparsepen._losses.binomial import Binomial
from sparsepen._losses.cox import Cox
from sparsepen._losses.family import Family, Plain
from sparsepen._losses.gaussian import Gaussian, SeveralResponses
from sparsepen._losses.huber import Huber
from sparsepen._losses.loss import Loss
from sparsepen._losses.multinomial import Multinomial
from sparsepen._losses.poisson import Poisson
from sparsepen._utils.scalars import check_choice

FAMILIES: dict[str, type[Family]] = {
    family().name: family for family in (Gaussian, Binomial, Multinomial, Poisson, Cox, Huber)
}
# Those that a file may hold, which include what a named family can become.
SAVED_FAMILIES = ChainMap[str, type[Family]](FAMILIES, {"several responses": SeveralResponses})
LEAST_SQUARES = Gaussian()


def check_family(family: object) -> Family:
    """What the `family` option stands for."""
    if isinstance(family, Family | Loss):
        return Plain(family) if isinstance(family, Loss) else family
    return FAMILIES[check_choice(family, "family", FAMILIES)]()
