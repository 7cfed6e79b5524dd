"""Options that have one value for each feature, given by position or by name."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparsepen._data.frames.encoding import FLAG, OWN, SMOOTH, Encoding
from sparsepen._data.frames.splines import PENALTY_FACTOR
from sparsepen._data.inputs.arrays import describe_column, is_xarray, row_index
from sparsepen._data.inputs.vectors import as_vector
from sparsepen._utils.typing import Floats, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


class HasFeatures(Protocol):
    """A design, a dataset or moments."""

    @property
    def n_features(self) -> int:
        """The number of features, with factors encoded."""

    @property
    def feature_names(self) -> Names | None:
        """Their names, if X had any."""

    @property
    def encoding(self) -> Encoding | None:
        """Where they came from, if X had factors."""


class PlainFeatures(NamedTuple):
    """Features that are known by their number and names alone."""

    n_features: int
    feature_names: Names | None = None
    encoding: Encoding | None = None


class ByFeature(NamedTuple):
    """A value for each feature, even if X happens to have as many columns."""

    values: Any


def per_feature(values: Any, name: str, data: HasFeatures, default: float | None = None) -> Floats:
    """One number for each feature. Infinity is allowed.

    `values` is one number, or has one for each of X's columns, which a factor's levels share, or
    one for each feature. A mapping may leave columns to `default`.
    """
    p, encoding = data.n_features, data.encoding
    n_columns = p if encoding is None else len(encoding.columns)
    if isinstance(values, ByFeature):
        values, encoding = values.values, None
    values = from_xarray(values, name, data)
    labels = _labels(values, name, data)
    is_mapping = isinstance(values, Mapping)
    vector = as_vector(list(values.values()) if is_mapping else values, name)
    if labels is not None:
        vector = _by_name(vector, labels, name, data, default if is_mapping else None)
    elif encoding is not None and vector.shape == (n_columns,):
        vector = vector[encoding.sources]
    elif vector.ndim and len(vector) != p:
        raise ValueError(
            f"{name} has {counted(len(vector), 'value')}, but X has {counted(n_columns, 'column')}"
        )
    vector = np.broadcast_to(vector, p)
    if np.isnan(vector).any():
        raise ValueError(f"{name} contains NaN for {_first(np.isnan(vector), data)}")
    return vector


def from_xarray(values: Any, name: str, data: HasFeatures) -> Any:
    """An xarray as a series if its coordinates name X's columns, and otherwise as an array."""
    if not is_xarray(values):
        return values
    index, features = row_index(values), data.feature_names
    if index is not None and features is not None and values.ndim == 1:
        labels = [str(label) for label in index]
        columns = list(features if data.encoding is None else data.encoding.columns)
        if index.is_unique and set(labels) in (set(columns), set(features)):
            return values.to_series().set_axis(labels)
        if index.dtype.kind not in "iu" and labels != columns:
            warn(
                f"{name} has the coordinates {labels[:5]}, but X has the columns {columns[:5]}, so "
                "they are paired by position.",
                UserWarning,
            )
    return values.to_numpy()


def aliases_of(data: HasFeatures, default: Any) -> Any:
    """Each feature's other name, such as an id that several variants share."""
    aliases = getattr(data, "aliases", None)
    return default if aliases is None else aliases


def _labels(values: Any, name: str, data: HasFeatures) -> list[str] | None:
    """The names that the values carry, or None if they go by position."""
    if isinstance(values, Mapping):
        return [str(key) for key in values]
    index = row_index(values)
    if index is None or data.feature_names is None:
        return None
    labels = [str(label) for label in index]
    columns = list(data.feature_names if data.encoding is None else data.encoding.columns)
    merely_counts = index.dtype.kind in "iu" and not set(labels) <= set(columns)
    if merely_counts or labels in (columns, list(aliases_of(data, ()))):
        return None
    if len(labels) == len(columns) and _names_no_order(index, labels, columns, data.feature_names):
        warn(
            f"{name} has the index {labels[:5]}, but X has the columns {columns[:5]}, so they are "
            f"paired by position. Pass a dict to pair them by name, or {name}.to_numpy().",
            UserWarning,
        )
        return None
    return labels


def _names_no_order(index: Any, labels: list[str], columns: list[str], features: Names) -> bool:
    """Whether an index only counts, or has no label that asks for another place than its own."""
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return True
    known, counts = {*columns, *features}, Counter(labels)
    pairs = zip(labels, columns, strict=True)
    return all(label == own for label, own in pairs if label in known and counts[label] == 1)


def _by_name(
    vector: Floats, labels: list[str], name: str, data: HasFeatures, default: float | None
) -> Floats:
    names = data.feature_names
    if names is None:
        raise ValueError(f"{name} is given by name, but X has no column names")
    columns = aliases_of(data, names) if data.encoding is None else data.encoding.feature_groups
    given = dict(zip(labels, vector, strict=True))
    if len(given) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"{name} has several values for {repeated!r}")
    if unknown := sorted(
        given.keys() - {*names, *(data.encoding.columns if data.encoding else columns)}
    ):
        raise ValueError(f"{name} names {unknown[:5]}, which are not among X's columns")
    found = [given.get(x, given.get(c, default)) for x, c in zip(names, columns, strict=True)]
    if missing := [c for c, value in zip(columns, found, strict=True) if value is None]:
        raise ValueError(f"{name} has no value for X's columns {list(dict.fromkeys(missing))[:5]}")
    return np.array(found, dtype=np.float64)


def _first(bad: Any, data: HasFeatures) -> str:
    j, encoding = int(np.argmax(bad)), data.encoding
    if encoding is None:
        return describe_column(j, data.feature_names)
    return describe_column(encoding.sources[j], encoding.names if encoding.is_named else None)


def finite_per_feature(values: Any, name: str, data: HasFeatures) -> Floats:
    """As `per_feature`, without infinity."""
    vector = per_feature(values, name, data)
    if np.isinf(vector).any():
        raise ValueError(f"{name} contains infinity for {_first(np.isinf(vector), data)}")
    return vector


def nonnegative_per_feature(
    values: Any, name: str, data: HasFeatures, default: float | None = None
) -> Floats:
    """As `per_feature`, for values that are at least 0."""
    vector = per_feature(values, name, data, default)
    if (negative := vector < 0).any():
        raise ValueError(
            f"{name} must not be negative, got {vector[negative][0]:g} for {_first(negative, data)}"
        )
    return vector


def check_penalty_factor(values: Any, data: HasFeatures, n_covariates: int = 0) -> Floats:
    """Check `penalty_factor`. The last columns may be covariates, whose finite factors become 0."""
    factor = nonnegative_per_feature(1.0 if values is None else values, "penalty_factor", data, 1.0)
    if (encoding := data.encoding) is not None and (is_added := encoding.kinds != OWN).any():
        # A column that is forced into the model does not bring its other terms with it.
        is_forced = is_added & (factor == 0) & (factor[encoding.starts[encoding.sources]] == 0)
        factor = np.where(is_forced, 1, factor) * np.where(
            encoding.kinds == SMOOTH, PENALTY_FACTOR, 1
        )
    is_covariate = np.arange(len(factor)) >= len(factor) - n_covariates
    return np.where(is_covariate & (factor < np.inf), 0.0, factor)


def check_bounds(bounds: Any, data: HasFeatures) -> tuple[Floats, Floats]:
    """Check `(lower, upper)`, in which None means no bound."""
    sides: Any = None if isinstance(bounds, Mapping) else bounds  # its keys might unpack as a pair
    try:
        lower, upper = sides
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper), got {bounds!r:.60}") from None
    lower, upper = _side(lower, "bounds[0]", data, -np.inf), _side(upper, "bounds[1]", data, np.inf)
    excludes_zero = (lower > 0) | (upper < 0)
    if excludes_zero.any():
        j = np.argmax(excludes_zero)
        raise ValueError(
            f"bounds must include 0, got [{lower[j]:g}, {upper[j]:g}] "
            f"for {_first(excludes_zero, data)}"
        )
    if (encoding := data.encoding) is not None:  # a spline would undo its column's bound
        is_barred = (encoding.kinds == SMOOTH) & (np.isfinite(lower) | np.isfinite(upper))
        lower[is_barred] = upper[is_barred] = 0
    return lower, upper


def _side(values: Any, name: str, data: HasFeatures, free: float) -> Floats:
    """One number bounds no factor of over two levels. Nothing bounds the indicator of a gap."""
    side = per_feature(free if values is None else values, name, data, free).copy()
    if (encoding := data.encoding) is not None:
        side[encoding.kinds == FLAG] = free
        for span in encoding.factors.values() if np.isscalar(values) else ():
            side[span] = free if span.stop - span.start > 2 else side[span]
    return side
