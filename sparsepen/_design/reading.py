"""The door through which every regression function takes its data."""

from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeAlias, TypeVar

from sparsepen._design.dataset import Dataset
from sparsepen._design.moments import Moments
from sparsepen._families import FAMILIES
from sparsepen._inputs.arrays import is_distributed
from sparsepen._penalties.base import Penalty

Data: TypeAlias = Dataset | Moments
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Distributed rows with up to this many columns are reduced to moments, of 134 MB at most.
MAX_REDUCED = 4096


def read_data(
    X: Any, y: Any, sample_weight: Any = None, offset: Any = None, family: str = "gaussian"
) -> Data:
    """Check the data for a family."""
    if is_moments_list(X):
        raise TypeError("X is a list of Moments, which only cross_validate takes; merge them")
    if isinstance(X, Moments):
        check_moments([X], y, sample_weight, offset, family)
        return X
    if is_distributed(X) and is_reducible(X, family):
        return require_rows(Moments(X, y, sample_weight=sample_weight, offset=offset))
    data = Dataset.check(X, y, sample_weight, offset)
    FAMILIES[family].check_values(data.y)
    require_rows(data)
    return data


def require_rows(data: Data) -> Data:
    """Return `data`, if any of its rows has weight."""
    if data.n_samples == 0:
        raise ValueError("sample_weight is zero for every row")
    return data


def is_reducible(X: Any, family: str) -> bool:
    """Whether a Dask collection is tall enough to be replaced by its moments."""
    from sparsepen._matrices.distributed import known_shape

    if family != "gaussian":
        raise ValueError(
            f"a Dask X supports only family='gaussian', got {family!r}; compute X first"
        )
    n, p = known_shape(X)
    return p <= MAX_REDUCED and (n is None or n > p)


def check_moments(
    parts: list[Moments], y: Any, sample_weight: Any, offset: Any, family: str
) -> None:
    """Refuse what cannot be done without the rows."""
    for name, value in {"y": y, "sample_weight": sample_weight, "offset": offset}.items():
        if value is not None:
            raise ValueError(f"{name} cannot be given with Moments; pass it to Moments.update")
    if family != "gaussian":
        raise ValueError(f"Moments support only family='gaussian', got {family!r}")
    if not all(part.n_samples for part in parts):
        raise ValueError("a Moments has no rows with weight; add some with its update method")


def is_moments_list(X: Any) -> bool:
    """Whether X is one Moments for each fold."""
    return isinstance(X, list | tuple) and len(X) > 0 and all(isinstance(x, Moments) for x in X)


def is_tall(data: Data) -> bool:
    """See `Dataset.is_tall`. Moments cannot tell which rows were distinct."""
    if isinstance(data, Dataset):
        return data.is_tall
    return data.n_samples > data.n_features if data._is_tall is None else data._is_tall


def takes_moments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let Moments stand in for both of a function's first two arguments."""

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Result:
        if args and (isinstance(args[0], Moments) or is_moments_list(args[0])):
            omitted = "y" not in kwargs if len(args) == 1 else _follows_y(args[1])
            args = (args[0], None, *args[1:]) if omitted else args
        return function(*args, **kwargs)

    return wrapper


def _follows_y(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, Penalty) for item in value)
    return isinstance(value, Penalty | Real | str | type)
