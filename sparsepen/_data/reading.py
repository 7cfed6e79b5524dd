"""The one way by which every regression function takes its data."""

from dataclasses import replace
from typing import Any, TypeAlias

from sparsepen._data.dask.chunks import known_shape
from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.dataset import Dataset, Family
from sparsepen._data.frames.problems import complain, find_problems, refuse_identifiers
from sparsepen._data.frames.table import Table
from sparsepen._data.genetics.people import explaining_codes
from sparsepen._data.matrices.distributed import TallMatrix
from sparsepen._data.matrices.joined import JoinedMatrix
from sparsepen._data.moments import Moments

Data: TypeAlias = Dataset | Moments

# Distributed rows with up to this many columns are reduced to moments, of 134 MB at most.
MAX_REDUCED = 4096


def read_data(X: Any, y: Any, sample_weight: Any, offset: Any, family: Family) -> Data:
    """Check the data for a family."""
    if is_moments_list(X):
        raise TypeError("X is a list of Moments, which only cross_validate takes; merge them")
    if isinstance(X, Moments):
        check_moments([X], y, sample_weight, offset, family)
        return X
    if is_distributed(X) and is_reducible(X, y, family):
        return require_rows(Moments(X, y, sample_weight=sample_weight, offset=offset))
    if is_distributed(X) and is_tall_collection(X):
        X = _remote_matrix(X, family)
    if isinstance(X, JoinedMatrix) and X.frame is not None and X.covariate_encoding is not None:
        table = Table(X.frame, X.covariate_encoding.names, "the covariate frame")
        complain(table, [problem for problem in find_problems(table) if problem.is_fatal], {})
        refuse_identifiers(table)
    with explaining_codes(y):
        data = Dataset.check(X, y, sample_weight, offset, family)
        family = family_of(data, family)
        family.check_response(data.y)
    require_rows(data)
    if is_remote(data) and (count := family.n_outputs * data.n_features) > MAX_REDUCED:
        raise ValueError(
            f"a tall Dask X supports at most {MAX_REDUCED} coefficients, and {data.n_features} "
            f"columns for each class or response make {count}; compute X first"
        )
    learnt = family.learn(data)
    return data if learnt is family else replace(data, learnt=learnt)


def family_of(data: Data, given: Any) -> Any:
    """The loss that `read_data` was given, with all that it learnt there."""
    return data.learnt if isinstance(data, Dataset) and data.learnt is not None else given


def require_one_response(data: Data, purpose: str) -> None:
    """Refuse several responses, for a method that has no blocks."""
    if isinstance(data, Dataset) and data.y.ndim > 1:
        raise ValueError(
            f"y must be one-dimensional for {purpose}, got shape {data.y.shape}; take one "
            "response at a time, or use fit_path, which takes several"
        )


def require_rows(data: Data) -> Data:
    """Return `data`, if any of its rows has weight."""
    if data.n_samples == 0:
        raise ValueError("sample_weight is zero for every row")
    return data


def is_reducible(X: Any, y: Any, family: Family) -> bool:
    """Whether a Dask collection can be replaced by its moments."""
    has_one_response = tuple(getattr(y, "shape", ())[1:]) in ((), (1,))
    return is_tall_collection(X) and family.is_quadratic and has_one_response


def is_remote(data: Data) -> bool:
    """Whether the rows of X must stay on a cluster."""
    return isinstance(data, Dataset) and data.matrix.is_remote


def has_rows(data: Data) -> bool:
    """Whether the rows are at hand, or were when these moments were taken."""
    return not data.matrix.is_remote if isinstance(data, Dataset) else data._is_tall is not None


def _remote_matrix(X: Any, family: Family) -> TallMatrix:
    if not family.sums_over_rows:
        raise ValueError(
            f"a tall Dask X does not support family={family.name!r}, whose loss is not a sum over "
            "rows; compute X first, or store it in a file"
        )
    return TallMatrix(X)


def is_tall_collection(X: Any) -> bool:
    """Whether a Dask collection has so few columns that their products fit on the client."""
    n, p = known_shape(X)
    return p <= MAX_REDUCED and (n is None or n > p)


def check_moments(
    parts: list[Moments], y: Any, sample_weight: Any, offset: Any, family: Family
) -> None:
    """Refuse what cannot be done without the rows."""
    for name, value in {"y": y, "sample_weight": sample_weight, "offset": offset}.items():
        if value is not None:
            raise ValueError(f"{name} cannot be given with Moments; pass it to Moments.update")
    if not family.is_quadratic:
        raise ValueError(f"Moments support only family='gaussian', got {family.name!r}")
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
