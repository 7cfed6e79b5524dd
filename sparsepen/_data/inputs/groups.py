"""Which features are selected together."""

from collections import Counter
from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.frames.encoding import SUFFIXES, Encoding
from sparsepen._data.inputs.arrays import is_xarray, row_index
from sparsepen._data.inputs.per_feature import ByFeature, HasFeatures, aliases_of, from_xarray
from sparsepen._utils.typing import Floats, Indices, Names
from sparsepen._utils.wording import counted


class FeatureGroups(NamedTuple):
    """The distinct labels in order of first appearance, and each feature's place among them.

    A group of splines or of gaps' indicators has the label of its `parents` and a suffix.
    """

    labels: Names
    group_of: Indices
    parents: Names

    def by_group(self, values: Floats, name: str) -> Floats:
        """Each group's value, from one for each feature. They must agree within a group."""
        shared = np.empty(len(self.labels))
        shared[self.group_of] = values
        if (differs := shared[self.group_of] != values).any():
            label = self.labels[self.group_of[differs.argmax()]]
            raise ValueError(f"{name} must be the same throughout a group, but varies in {label!r}")
        return shared

    def spread(self, values: Any) -> Any:
        """Values that are keyed by group label, as a `ByFeature`. Others are left alone."""
        keys = list(values) if isinstance(values, Mapping) else row_index(values)
        if keys is None or not set(keys) <= {*self.labels, *self.parents}:
            return values
        # A series that merely counts the columns goes by position.
        if not isinstance(values, Mapping) and len(keys) != len(set(self.parents)):
            return values
        values = values.to_series() if is_xarray(values) else values
        pairs = zip(self.labels, self.parents, strict=True)
        return ByFeature(
            np.array([values.get(x, values.get(parent, 1.0)) for x, parent in pairs])[self.group_of]
        )

    def without(self, features: Indices) -> "FeatureGroups":
        """The same groups, with some features moved to groups of their own."""
        group_of, parents = self.group_of.copy(), self.parents[self.group_of[features]]
        group_of[features] = len(self.labels) + np.arange(len(features))
        labels = np.array([f"{parent} (baseline)" for parent in parents], object)
        return FeatureGroups(
            np.append(self.labels, labels), group_of, np.append(self.parents, parents)
        )


def check_feature_groups(given: Any, data: HasFeatures) -> FeatureGroups | None:
    """Read `feature_groups`. By default each factor is a group, and each spline."""
    encoding = data.encoding
    if isinstance(given, ByFeature):
        return _number(given.values.tolist())
    if given is None and (encoding is None or not (encoding.factors or encoding.splines)):
        return None
    columns = data.feature_names if encoding is None else encoding.columns
    given = {} if given is None else from_xarray(given, "feature_groups", data)
    labels = _by_column(given, columns, aliases_of(data, columns))
    n_columns = data.n_features if columns is None else len(columns)
    if len(labels) == n_columns and encoding is not None:
        parents = _number(labels)
        keys = parents.group_of[encoding.sources] * len(SUFFIXES) + encoding.kinds
        _, firsts, terms = np.unique(keys, return_index=True, return_inverse=True)
        groups, kinds = np.divmod(keys[np.sort(firsts)], len(SUFFIXES))
        own = parents.labels[groups]
        for k in np.flatnonzero(kinds):
            own[k] = f"{own[k]}{SUFFIXES[kinds[k]]}"
        return FeatureGroups(own, firsts.argsort().argsort()[terms], parents.labels[groups])
    if len(labels) != data.n_features:
        raise ValueError(
            f"feature_groups has {counted(len(labels), 'label')}, "
            f"but X has {counted(n_columns, 'column')}"
        )
    return _number(labels)


def two_level_factors(encoding: Encoding | None, group_of: Indices) -> Indices:
    """The first level of each factor that has two, and that is a group by itself."""
    spans, sizes = encoding.factors.values() if encoding else (), np.bincount(group_of)
    firsts = np.array([span.start for span in spans if span.stop - span.start == 2], np.intp)
    return firsts[(sizes[group_of[firsts]] == 2) & (group_of[firsts] == group_of[firsts + 1])]


def formula_terms(X: Any) -> tuple[Names, list[str]]:
    """The name and the term of each column of a model matrix from formulaic or patsy."""
    spec: Any = getattr(X, "model_spec", None) or getattr(X, "design_info", None)
    if not hasattr(spec, "term_slices"):
        raise TypeError(
            "feature_groups='terms' needs X as formulaic's model_matrix or patsy's dmatrix made "
            f"it, got a {type(X).__name__}. A copy or a part of one no longer knows its terms"
        )
    names, labels = np.array(spec.column_names, np.object_), list(spec.column_names)
    for term, span in spec.term_slices.items():
        labels[span] = [term.name() if hasattr(term, "name") else str(term)] * len(names[span])
    return names, labels


def _by_column(given: Any, columns: Any, aliases: Any) -> list[Any]:
    """The labels in the order of X's columns. A column that a mapping omits stands alone."""
    index = row_index(given)
    is_named = columns is not None and index is not None and index.dtype.kind not in "iu"
    is_named = is_named and list(index) != list(aliases)  # in which names may repeat
    if isinstance(given, Mapping) or is_named:
        if columns is None:
            raise ValueError("feature_groups is given by name, but X has no column names")
        by_name = {str(name): label for name, label in given.items()}
        own = list(columns)
        if len(distinct := set(own)) < len(own):
            counts = Counter(own)
            own = [x if counts[x] == 1 else f"{x} (column {j})" for j, x in enumerate(own)]
        if not by_name:
            return own
        if unknown := sorted(by_name.keys() - distinct - set(aliases)):
            raise ValueError(f"feature_groups names {unknown[:5]}, which are not among X's columns")
        names = zip(columns, aliases, own, strict=True)
        return [by_name.get(name, by_name.get(alias, label)) for name, alias, label in names]
    if isinstance(given, str) or not np.iterable(given):
        raise TypeError(f"feature_groups must have one label for each column, got {given!r:.60}")
    return list(given.tolist() if hasattr(given, "tolist") else given)


def _number(labels: list[Any]) -> FeatureGroups:
    if not set(map(type, labels)) <= {str, int}:
        labels = [label.item() if isinstance(label, np.generic) else label for label in labels]
        for j, label in enumerate(labels):
            if not isinstance(label, (str, int, float)) or label != label:
                raise ValueError(
                    "feature_groups must have one label, a number or a string, for each column; "
                    f"got {label!r:.40} for column {j}"
                )
    distinct, group_of = np.array(list(dict.fromkeys(labels)), object), np.arange(len(labels))
    if len(distinct) < len(labels):
        places = dict(zip(distinct, count()))
        group_of = np.fromiter(map(places.get, labels), np.intp, len(labels))
    return FeatureGroups(distinct, group_of, distinct)
