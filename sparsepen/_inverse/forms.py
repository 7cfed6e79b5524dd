"""Turning each form that A may take into a pair of functions."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from sparsepen._inverse.arrays import Array, as_numbers, check_finite
from sparsepen._utils.wording import counted

Map: TypeAlias = Callable[[Array], Any]
Shape: TypeAlias = tuple[int, ...]


def as_functions(A: Any, adjoint: Any, y_shape: Shape, x_shape: Shape | None) -> tuple[Map, Map]:
    """Return A and its adjoint, as maps between arrays shaped like x and like y.

    A matrix must have passed `check_matrix`.
    """
    is_operator = hasattr(A, "matvec") and hasattr(A, "shape")
    if callable(A) and not is_operator:
        if not callable(adjoint):
            raise TypeError(
                f"A is a function, so adjoint must be the function that applies its adjoint, got "
                f"{adjoint!r}. For a symmetric A, such as most blurs, pass adjoint=A."
            )
        return A, adjoint
    if adjoint is not None:
        raise TypeError("adjoint is only for a function A; a matrix or an operator has its own")

    rows, columns = (int(n) for n in A.shape)
    if math.prod(y_shape) == rows:
        batch: Shape = ()
        natural = natural_shape(A, y_shape)
    elif len(y_shape) == 2 and y_shape[0] == rows:
        batch, natural = y_shape[1:], (columns, y_shape[1])
    else:
        raise ValueError(f"A has {counted(rows, 'row')}, but y has shape {y_shape}")
    shape = natural if x_shape is None else x_shape
    if math.prod(shape) != math.prod(natural):
        raise ValueError(
            f"A has {counted(columns, 'column')}, "
            f"so x has {counted(math.prod(natural), 'element')}, "
            f"but x0 or shape gives it the shape {shape}"
        )
    forward, backward = operator_maps(A, bool(batch)) if is_operator else matrix_maps(A)
    return (
        lambda x: np.reshape(forward(x.reshape(columns, *batch)), y_shape),
        lambda r: np.reshape(backward(r.reshape(rows, *batch)), shape),
    )


def natural_shape(A: Any, y_shape: Shape) -> Shape:
    """The shape of x: the one a PyLops operator states, or else y's if A is square."""
    dims = tuple(getattr(A, "dims", ()))
    if len(dims) > 1:
        return dims
    return y_shape if A.shape[0] == A.shape[1] else (A.shape[1],)


def check_matrix(A: Any) -> Any:
    """Return a finite dense or compressed sparse matrix in double precision."""
    # Asking SciPy would make a dense matrix wait for the import of scipy.sparse.
    is_sparse = hasattr(A, "tocsr")
    if not is_sparse:
        # Transposing first spares a Fortran-ordered matrix a copy.
        fortran = isinstance(A, np.ndarray) and A.flags.f_contiguous
        A = check_finite(as_numbers(A.T, "A").T if fortran else as_numbers(A, "A"), "A")
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(f"A must be a matrix with rows and columns, got shape {A.shape}")
    if is_sparse:
        A = A if A.format == "csc" else A.tocsr()
        A = A.astype(complex if A.dtype.kind == "c" else float, copy=False)
        if not np.isfinite(A.data).all():
            entries = A.tocoo()
            k = np.isfinite(entries.data).argmin()
            where = [int(entries.row[k]), int(entries.col[k])]
            raise ValueError(f"A must be finite, but has {entries.data[k]} at {where}")
    return A


def matrix_maps(A: Any) -> tuple[Map, Map]:
    """Products with a matrix and with its conjugate transpose, neither of which copies it."""
    transpose = A.T
    if A.dtype.kind == "c":
        return A.dot, lambda r: transpose.dot(r.conj()).conj()

    def by_parts(product: Map) -> Map:
        return lambda v: (
            product(v.real) + 1j * product(v.imag) if v.dtype == complex else product(v)
        )

    return by_parts(A.dot), by_parts(transpose.dot)


def operator_maps(A: Any, batched: bool) -> tuple[Map, Map]:
    """Products with a SciPy or PyLops operator and with its adjoint."""
    missing = "A has no adjoint. Give the linear operator an rmatvec."
    if not hasattr(A, "rmatvec"):
        raise TypeError(missing)

    def backward(r: Array) -> Any:
        try:
            return A.rmatvec(r)
        except NotImplementedError as error:
            raise TypeError(missing) from error

    def by_columns(product: Map) -> Map:
        return lambda v: np.stack([np.array(product(column)) for column in v.T], axis=1)

    return (by_columns(A.matvec), by_columns(backward)) if batched else (A.matvec, backward)
