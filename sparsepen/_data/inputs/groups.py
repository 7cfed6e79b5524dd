"""Which features are selected together."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.inputs.arrays import is_xarray, row_index
from sparsepen._data.inputs.per_feature import HasFeatures, from_xarray
from sparsepen._utils.typing import Indices, Names
from sparsepen._utils.wording import counted


class FeatureGroups(NamedTuple):
    """The distinct labels in order of first appearance, and each feature's place among them."""

    labels: Names
    group_of: Indices

    def spread(self, values: Any) -> Any:
        """Values that are keyed by group label, as one for each feature. Others are left alone."""
        keys = list(values) if isinstance(values, Mapping) else row_index(values)
        if keys is None or not set(keys) <= set(self.labels):
            return values
        # A series that merely counts the columns goes by position.
        if not isinstance(values, Mapping) and len(keys) != len(self.labels):
            return values
        values = values.to_series() if is_xarray(values) else values
        return np.array([values.get(label, 1.0) for label in self.labels])[self.group_of]


def check_feature_groups(given: Any, data: HasFeatures) -> FeatureGroups | None:
    """Read `feature_groups`. By default only the levels of a factor are grouped."""
    encoding = data.encoding
    if given is None:
        return None if encoding is None else _number(list(encoding.feature_groups))
    columns = data.feature_names if encoding is None else encoding.columns
    labels = _by_column(from_xarray(given, "feature_groups", data), columns)
    n_columns = data.n_features if columns is None else len(columns)
    if len(labels) == n_columns and encoding is not None:
        labels = [labels[source] for source in encoding.sources]
    elif len(labels) != data.n_features:
        raise ValueError(
            f"feature_groups has {counted(len(labels), 'label')}, "
            f"but X has {counted(n_columns, 'column')}"
        )
    return _number(labels)


def _by_column(given: Any, columns: Any) -> list[Any]:
    """The labels in the order of X's columns. A column that a mapping omits stands alone."""
    index = row_index(given)
    is_named = columns is not None and index is not None and index.dtype.kind not in "iu"
    if isinstance(given, Mapping) or is_named:
        if columns is None:
            raise ValueError("feature_groups is given by name, but X has no column names")
        by_name = {str(name): label for name, label in given.items()}
        if unknown := sorted(by_name.keys() - set(columns)):
            raise ValueError(f"feature_groups names {unknown[:5]}, which are not among X's columns")
        return [by_name.get(name, name) for name in columns]
    if isinstance(given, str) or not np.iterable(given):
        raise TypeError(f"feature_groups must have one label for each column, got {given!r:.60}")
    return list(given.tolist() if hasattr(given, "tolist") else given)


def _number(labels: list[Any]) -> FeatureGroups:
    if not set(map(type, labels)) <= {str, int, float}:
        labels = [label.item() if isinstance(label, np.generic) else label for label in labels]
    if bad := [j for j, x in enumerate(labels) if not isinstance(x, (str, int, float)) or x != x]:
        raise ValueError(
            "feature_groups must have one label, a number or a string, for each column; "
            f"got {labels[bad[0]]!r:.40} for column {bad[0]}"
        )
    places = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    group_of = np.fromiter(map(places.get, labels), np.intp, len(labels))
    return FeatureGroups(np.array(list(places), dtype=object), group_of)
