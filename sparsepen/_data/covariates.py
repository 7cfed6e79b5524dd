"""`with_covariates`."""

from copy import copy
from typing import Any

from sparsepen._data.dask.lazy import computed, is_distributed
from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.frames.factors import is_text
from sparsepen._data.frames.problems import refuse_identifiers
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import IMPUTE, frame_columns, is_categorical, real_values
from sparsepen._data.inputs.vectors import warn_if_reordered
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, encoded_matrix, joined, labelled_like
from sparsepen._data.reading import is_tall_collection
from sparsepen._utils.wording import counted

# So few rows may have as many levels, if they are only to be scored. The indicators of more might
# not fit in memory, so those cannot wait for `read_data` to check them.
FEW_ROWS = 1000


def with_covariates(X: Any, covariates: Any) -> Any:
    """Put a few unpenalised columns after those of X, without copying X.

    The result stands in for X in the path functions, cross-validation, the estimators and
    `predict`. The covariates are in every model, unless their `penalty_factor` is infinite.

    Parameters
    ----------
    X : array_like, sparse matrix, array on disk or PLINK files, of shape (n, p)
    covariates : array_like or data frame of shape (n, k) or (n,)
        Such as age and principal components, in the order of X's rows. A frame's column names
        become feature names. Its categorical and text columns become an indicator for each level,
        of which the first stays at 0 if there is an intercept.

    Returns
    -------
    object
        A matrix of n rows, with X's p columns and then the covariates'.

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
    if hasattr(covariates, "to_frame") and (is_categorical(covariates) or is_text(covariates)):
        covariates = covariates.to_frame()
    try:
        if (names := frame_columns(covariates)) is None:
            if is_categorical(covariates):
                raise TypeError("X is categorical, so it must be a column of a frame")
            values = real_values(covariates, "X")
            added = labelled_like(
                as_matrix(values[:, None] if values.ndim == 1 else values), covariates
            )
        else:
            added = _encoded(Table(covariates, names))
        added.check_finite()
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        message = str(error).replace(IMPUTE, "").replace("X's", "its", 1).replace("X ", "it ", 1)
        raise kind(f"covariates: {message}") from error
    if added.shape[0] != main.shape[0]:
        raise ValueError(
            f"covariates has {counted(added.shape[0], 'row')}, but X has {main.shape[0]}"
        )
    return joined(main, added, None if names is None else copy(covariates))


def _encoded(table: Table) -> Matrix:
    if not table.factor_columns:
        return as_matrix(table.frame, encode=False)
    if table.n_rows > FEW_ROWS:
        refuse_identifiers(table)
    levels = {j: table.factor(j).levels for j in table.factor_columns}
    encoding = Encoding(tuple(table.names), tuple(map(levels.get, range(len(table.names)))))
    return encoded_matrix(encoding.transform(table)[0], encoding, table.frame)
