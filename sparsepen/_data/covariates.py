"""`with_covariates`."""

from typing import Any

import numpy as np

from sparsepen._data.dask.lazy import computed, is_distributed
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import frame_columns, is_categorical, real_values
from sparsepen._data.inputs.vectors import warn_if_reordered
from sparsepen._data.matrices.convert import as_matrix, labelled_like
from sparsepen._data.matrices.joined import JoinedMatrix
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._data.reading import is_tall_collection
from sparsepen._utils.wording import counted


def with_covariates(X: Any, covariates: Any) -> Any:
    """Put a few unpenalised columns after those of X, without copying X.

    The result stands in for X in the path functions, cross-validation, the estimators and
    `predict`. The covariates are in every model, unless their `penalty_factor` is infinite.

    Parameters
    ----------
    X : array_like, sparse matrix, array on disk or ``bed_reader.open_bed`` of shape (n, p)
    covariates : array_like or data frame of shape (n, k) or (n,)
        Numbers, such as age and principal components, in the order of X's rows. A frame's column
        names become feature names.

    Returns
    -------
    object
        A matrix of shape (n, p + k).

    Examples
    --------
    >>> import numpy as np
    >>> import sparsepen as sp
    >>> X, age = np.random.default_rng(0).standard_normal((50, 200)), np.arange(50)
    >>> sp.fit_path(with_covariates(X, age), 3 * X[:, 7] + 0.01 * age)[-1].support
    array([  7, 200])
    """
    if is_distributed(X) and is_tall_collection(X):
        raise TypeError(
            "with_covariates does not take a tall Dask X; add the columns to the collection, and "
            "give them a penalty_factor of 0"
        )
    if (names := frame_columns(X)) is not None and not is_distributed(X):
        Table(X, names).check_no_factors("with_covariates")
    main, covariates = as_matrix(X, encode=False), computed(covariates, "covariates")
    if main.n_covariates:
        raise ValueError("X already has covariates; give them all in one call")
    warn_if_reordered(covariates, "covariates", main.index)
    try:
        if (names := frame_columns(covariates)) is None:
            if is_categorical(covariates):
                raise TypeError("X is categorical; encode it as numbers or dummy columns")
            values = real_values(covariates, "X")
            added = as_matrix(values[:, None] if values.ndim == 1 else values)
        else:
            Table(covariates, names).check_no_factors("with_covariates")
            added = as_matrix(covariates, encode=False)
        added.check_finite()
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        message = str(error).replace("X's", "its", 1).replace("X ", "it ", 1)
        raise kind(f"covariates: {message}") from error
    if added.shape[0] != main.shape[0]:
        raise ValueError(
            f"covariates has {counted(added.shape[0], 'row')}, but X has {main.shape[0]}"
        )
    everything = np.arange(added.shape[1])
    values = added.times(everything, np.eye(len(everything)))
    if isinstance(main, StreamedMatrix):
        stored = as_matrix(values)
    else:
        from scipy.sparse import csc_array

        stored = as_matrix(csc_array(values))
    return JoinedMatrix(main, labelled_like(stored, covariates))
