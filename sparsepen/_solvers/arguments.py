"""What public functions make of arguments that their signatures cannot describe."""

from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from sparsepen._data.genetics.summary import SummaryStatistics
from sparsepen._data.moments import Moments
from sparsepen._data.reading import is_moments_list
from sparsepen._penalties.base import Penalty

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def takes_moments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let Moments or SummaryStatistics stand in for both of a function's first two arguments."""

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Result:
        if args and (isinstance(args[0], Moments | SummaryStatistics) or is_moments_list(args[0])):
            omitted = "y" not in kwargs if len(args) == 1 else _follows_y(args[1])
            args = (args[0], None, *args[1:]) if omitted else args
        return function(*args, **kwargs)

    return wrapper


def refuses_feature_groups(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Say that a function has no blocks, where Python would only call the keyword unexpected."""

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Result:
        if "feature_groups" in kwargs:
            raise TypeError(
                f"{function.__name__}() treats each column alone, so it does not support "
                "feature_groups; fit_path, cross_validate and stability_selection do"
            )
        return function(*args, **kwargs)

    return wrapper


def _follows_y(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, Penalty) for item in value)
    return isinstance(value, Penalty | Real | str | type)
