"""The families by name."""

from collections import ChainMap

from sparsepen._losses.binomial import Binomial
from sparsepen._losses.cox import Cox
from sparsepen._losses.custom import CustomFamily
from sparsepen._losses.family import Family
from sparsepen._losses.gaussian import Gaussian, SeveralResponses
from sparsepen._losses.huber import Huber
from sparsepen._losses.loss import Loss
from sparsepen._losses.multinomial import Multinomial
from sparsepen._losses.negative_binomial import NegativeBinomial
from sparsepen._losses.poisson import Poisson
from sparsepen._losses.quantile import Quantile
from sparsepen._losses.tweedie import Gamma, Tweedie
from sparsepen._utils.scalars import check_choice

KINDS = (
    Gaussian,
    Binomial,
    Multinomial,
    Poisson,
    Cox,
    Huber,
    Gamma,
    Tweedie,
    NegativeBinomial,
    Quantile,
)
FAMILIES: dict[str, type[Family]] = {kind().name: kind for kind in KINDS}
# Those that a file may hold, which include what a named family can become.
SAVED_FAMILIES = ChainMap[str, type[Family]](FAMILIES, {"several responses": SeveralResponses})
LEAST_SQUARES = Gaussian()


def check_family(family: object) -> Family:
    """What the `family` option stands for."""
    if isinstance(family, Family | Loss):
        return CustomFamily(family) if isinstance(family, Loss) else family
    if isinstance(family, type) and issubclass(family, Family | Loss):
        raise ValueError(f"family must be one of the names or an instance: {family.__name__}()")
    return FAMILIES[check_choice(family, "family", FAMILIES)]()
