"""scikit-learn's conventions for input, kept without converting the input.

The functions read X, y, weights and offsets, so that an estimator sees what they see. Arrays are
shown to scikit-learn only to be refused in its words. It never sees a frame's values.
"""

from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from sparsepen._data.dask.chunks import in_memory
from sparsepen._data.frames.factors import is_text
from sparsepen._data.inputs.arrays import (
    axis_labels,
    column_names,
    describe_column,
    is_categorical,
    unmasked,
)
from sparsepen._data.inputs.vectors import row_labels, warn_if_reordered
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, stays_in_place
from sparsepen._data.matrices.genotypes import as_beds, is_bed
from sparsepen._data.new_rows import index_of, names_for
from sparsepen._results.fit import Fit
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

# The package finds NaN within its own first pass over X, and says where it is.
CHECKS = {"accept_sparse": True, "ensure_all_finite": False}


def is_frame(X: Any) -> bool:
    """Whether X has named columns."""
    return hasattr(type(X), "columns")


def rows_to_score(X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Any, ...]:
    """Pair the rows as a fit does, since scikit-learn's metrics never see X."""
    X, y, sample_weight, offset = in_memory(X, y=y, sample_weight=sample_weight, offset=offset)
    warn_if_reordered(y, "y", index := index_of(X))
    warn_if_reordered(sample_weight, "sample_weight", index)
    return X, unmasked(y, "y"), unmasked(sample_weight, "sample_weight"), offset


def check_training_data(estimator: Any, X: Any, y: Any, min_rows: int) -> None:
    """Refuse what scikit-learn expects to be refused, and warn of a y that is a column."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None"
        )
    if not (is_frame(X) or stays_in_place(X)):
        check_array(X, ensure_min_samples=min_rows, estimator=estimator, input_name="X", **CHECKS)
    shape, n_rows = _shape(y), _shape(X)[0] if column_names(X) is None else len(X)
    if shape and shape[0] != n_rows:
        raise ValueError(f"y has {counted(shape[0], 'value')}, but X has {counted(n_rows, 'row')}")
    if shape[1:] == (1,):
        column_or_1d(np.empty((1, 1)), warn=True)


def record_columns(estimator: Any, X: Any) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if every name is a string."""
    if isinstance(estimator.feature_groups, str):  # "terms", whose matrix may be a frame's proxy
        X = getattr(X, "__wrapped__", X)
    has_variants = is_bed(X) or (isinstance(X, Matrix) and X.variants is not None)
    names = as_matrix(X).names if has_variants else column_names(X)
    estimator.n_features_in_ = _shape(X)[1] if names is None else len(names)
    vars(estimator).pop("feature_names_in_", None)
    if names is not None and _has_names(X):
        estimator.feature_names_in_ = names


def _has_names(X: Any) -> bool:
    """Whether every column's label is a string. Only a pandas index has labels of other types."""
    labels = X.columns if hasattr(X, "iloc") else axis_labels(X, 1)
    return labels is None or all(isinstance(label, str) for label in labels)


def check_new_data(estimator: Any, X: Any) -> None:
    """Check an array's shape. Named columns are matched by name when they are read."""
    if not (is_frame(X) or stays_in_place(X)) and axis_labels(X, 1) is None:
        validate_data(estimator, X, reset=False, **CHECKS)


def parse_numerals(X: Any, fitted: Fit | None = None, as_is: Container[str] = ()) -> Any:
    """Read text in pandas columns and object arrays as numbers if it all is, as scikit-learn does.

    The factors of a `fitted` model stay text. Without one, the columns in `as_is` do, and the other
    numbers may be codes, so this warns.
    """
    parsed = []
    if isinstance(X, np.ndarray) and X.dtype == object:
        if any(isinstance(item, str) for item in X.flat):
            with suppress(TypeError, ValueError):
                X, parsed = X.astype(float), ["X"]
    elif hasattr(X, "iloc") and (names := column_names(X)) is not None:
        encoding = fitted and fitted._context.encoding
        factors = {encoding.columns[j] for j in encoding.factors} if encoding else as_is
        for j in np.flatnonzero([dtype.kind in "OU" for dtype in X.dtypes]).tolist():
            column = X.iloc[:, j]
            if names[j] not in factors and not is_categorical(column) and is_text(column):
                with suppress(TypeError, ValueError):
                    numbers = column.to_numpy(object).astype(float)
                    X = X if parsed else X.copy(deep=False)
                    X.isetitem(j, numbers)
                    parsed.append(f"X's {describe_column(j, names)}")
    if parsed and fitted is None:
        warn(
            f"{parsed[0]} holds text, which is read as numbers. Convert it to numbers, or to a "
            "categorical type if they are codes.",
            UserWarning,
        )
    return X


def ready_for_columns(model: Fit, X: Any, has_names: bool) -> Fit:
    """The model, without its labels if they or X's are not names, and the two sets differ."""
    known = names_for(names := column_names(X), model._context)
    if names is None or known is None or model._context.encoding is not None:
        return model
    default = [str(j) for j in range(len(known))]
    if len(names) != len(known) or set(names) == set(known):
        return model
    has_names &= model._context.variants is None  # a frame may spell the ids in its own way
    if has_names and _has_names(X) and default not in (list(names), list(known)):
        return model
    warn(
        f"X has the columns {list(names[:5])}, but the fit had {list(known[:5])}. One of these "
        "only numbers the columns, so they are paired by position.",
        UserWarning,
    )
    return replace(model, _context=replace(model._context, feature_names=None))


def read_labels(y: Any) -> NDArray[Any]:
    """A vector of labels, none of them missing."""
    labels = row_labels(y, "y")
    labels = column_or_1d(labels[:, 0] if labels.shape[1:] == (1,) else labels)
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise ValueError(f"y contains infinity at row {np.isinf(labels).argmax()}")
    return labels


def _shape(values: Any) -> tuple[int, ...]:
    if is_bed(values):
        return as_beds(values)[0].iid_count, sum(bed.sid_count for bed in as_beds(values))
    return tuple(values.shape if hasattr(values, "shape") else np.asarray(values, object).shape)
