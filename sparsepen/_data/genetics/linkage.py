"""Linkage disequilibrium (LD): the variants' correlations, as a sparse matrix."""

from itertools import pairwise
from typing import Any

import numpy as np

from sparsepen._data.genetics.cohort import genotypes_of
from sparsepen._data.inputs.arrays import real_values
from sparsepen._data.inputs.vectors import as_table
from sparsepen._data.matrices.genotypes import GenotypeMatrix
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._kernels.descent.hessian import SparseHessian
from sparsepen._utils.scalars import check_count, check_flag
from sparsepen._utils.typing import Floats, Indices

WINDOW = 250
SLACK = 1e-3  # for correlations that were rounded when they were written
STRIP = 256  # variants whose rows of the band are formed at once
LANCZOS_STEPS = 30


def banded_ld(reference: Any, window: int = WINDOW, *, taper: bool = True) -> Any:
    """Compute the correlations of nearby variants in a reference panel.

    Parameters
    ----------
    reference : ``bed_reader.open_bed``, or a list of them
        With the variants in order along each chromosome. A missing call takes its variant's mean.
    window : int, default 250
        The number of neighbours on each side. None is on another chromosome.
    taper : bool, default True
        Whether correlations fade to 0 across the window, which keeps the matrix positive
        semidefinite. A band that is merely cut off is not, and needs much more shrinkage.

    Returns
    -------
    scipy.sparse.csr_array of shape (p, p)
        In single precision, of 8 (2 window + 1) bytes for each variant.
    """
    matrix = genotypes_of(reference, "reference")
    return band(matrix, profile_of(matrix), np.arange(matrix.shape[1]), window, taper)


def profile_of(matrix: GenotypeMatrix) -> Profile:
    """The variants' means and variances."""
    n = matrix.shape[0]
    return matrix.profile(np.full(n, 1 / n), np.zeros(n))


def band(matrix: GenotypeMatrix, profile: Profile, kept: Indices, window: int, taper: bool) -> Any:
    """`banded_ld` of some variants."""
    from scipy.sparse import csr_array

    (n, _), p, window = matrix.shape, len(kept), check_count(window, "window", 0)
    spread, chromosomes = np.sqrt(n * profile.variance), matrix.variants.chromosomes[kept]
    gain = np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 0)
    scaling = Scaling(profile.origin, profile.remainder, gain)
    ends = np.array([0, *np.flatnonzero(chromosomes[1:] != chromosomes[:-1]) + 1, p])
    positions = matrix.variants.positions[kept]
    goes_back = (
        (np.diff(positions) < 0) & (positions[1:] > 0) & (chromosomes[1:] == chromosomes[:-1])
    )
    if len(set(chromosomes)) < len(ends) - 1 or goes_back.any():
        raise ValueError("reference must be sorted by chromosome and position, as by --make-bed")
    # Bohman's window is positive definite, and so is its product with any correlation matrix.
    x = np.arange(min(window, p) + 1) / (window + 1) * check_flag(taper, "taper")
    fading = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    lows = np.maximum(np.arange(p) - min(window, p), ends[:-1].repeat(np.diff(ends)))
    highs = np.minimum(np.arange(p) + min(window, p) + 1, ends[1:].repeat(np.diff(ends)))
    starts = np.append(0, (highs - lows).cumsum())
    kind = np.int32 if starts[-1] < 2**31 else np.int64
    values, columns = np.empty(starts[-1], np.float32), np.empty(starts[-1], kind)
    for first, last in pairwise([*range(0, p, STRIP), p]):
        near = np.arange(lows[first], highs[last - 1])
        Z = matrix.columns(kept[near], scaling[kept[near]]).values
        block = Z[first - near[0] : last - near[0]] @ Z.T
        rows, others = (
            (near >= lows[first:last, None]) & (near < highs[first:last, None])
        ).nonzero()
        distances, own = np.abs(near[others] - first - rows), slice(starts[first], starts[last])
        values[own] = np.where(distances > 0, block[rows, others] * fading[distances], 1)
        columns[own] = near[others]
    return csr_array((values, columns, starts.astype(kind)), shape=(p, p))


def check_ld(ld: Any, p: int) -> Any:
    """A CSR array of single or double precision, which shares the caller's memory if it can."""
    from scipy import sparse

    if isinstance(ld, list | tuple) and all(np.ndim(block) == 2 for block in ld) and len(ld):
        ld = _from_blocks([as_table(x, "ld") for x in ld])
    elif not sparse.issparse(ld):
        ld = _from_blocks([as_table(ld, "ld")])
    if ld.shape != (p, p):
        raise ValueError(f"ld has shape {ld.shape}, but there are {p:,} correlations")
    ld = sparse.csr_array(ld.T if ld.format == "csc" else ld)
    if ld.dtype not in (np.dtype(np.float32), np.dtype(np.float64)):
        ld = sparse.csr_array(
            (real_values(ld.data, "ld").astype(float), ld.indices, ld.indptr), (p, p)
        )
    ld.check_format()
    if not (largest := max(ld.data.max(initial=0), -ld.data.min(initial=0))) <= 1 + SLACK:
        raise ValueError(f"ld must hold correlations, which are in [-1, 1], but has {largest:g}")
    if (is_odd := np.abs((diagonal := ld.diagonal()) - 1) > SLACK).any():
        j = is_odd.argmax()
        raise ValueError(f"ld must have 1 on its diagonal, but has {diagonal[j]:g} in row {j}")
    hessian, (x, y) = shrunk(ld, 0), np.random.default_rng(0).standard_normal((2, p))
    if abs(x @ hessian.times(y) - y @ hessian.times(x)) > SLACK * np.sqrt(ld.nnz) / 10:
        raise ValueError("ld is not symmetric. If it is one triangle, add its transpose, less I")
    return ld


def _from_blocks(blocks: list[Any]) -> Any:
    from scipy.sparse import csr_array

    for block in blocks:
        if block.ndim != 2 or block.shape[0] != block.shape[1]:
            raise ValueError(f"ld, or each of its blocks, must be square, got shape {block.shape}")
    sizes = np.array([len(block) for block in blocks])
    starts, p = np.append(0, sizes.repeat(sizes).cumsum()), int(sizes.sum())
    kind = np.int32 if starts[-1] < 2**31 else np.int64
    values, columns = (
        np.empty(starts[-1], np.result_type(*{x.dtype for x in blocks})),
        np.empty(starts[-1], kind),
    )
    for block, (first, last) in zip(blocks, pairwise(np.append(0, sizes.cumsum())), strict=True):
        values[starts[first] : starts[last]].reshape(block.shape)[:] = block
        columns[starts[first] : starts[last]].reshape(block.shape)[:] = np.arange(first, last)
    return csr_array((values, columns, starts.astype(kind)), shape=(p, p))


def shrunk(ld: Any, shrinkage: float) -> SparseHessian:
    """(1 - shrinkage) ld + shrinkage I, without a copy of ld's values."""
    columns, starts = np.ascontiguousarray(ld.indices, np.int32), ld.indptr.astype(np.intp)
    return SparseHessian(np.ascontiguousarray(ld.data), columns, starts, ld.diagonal(), shrinkage)


def least_eigenvalue(hessian: SparseHessian) -> float:
    """An estimate that is never too low, by a few steps of Lanczos's method."""
    from scipy.linalg import eigvalsh_tridiagonal

    vector = np.random.default_rng(0).standard_normal(hessian.size)
    vector, last = vector / np.linalg.norm(vector), np.zeros(hessian.size)
    diagonal, beside = list[float](), [0.0]
    for _ in range(min(LANCZOS_STEPS, hessian.size)):
        image: Floats = hessian.times(vector) - beside[-1] * last
        diagonal.append(float(vector @ image))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] < 1e-8:
            break
        vector, last = image / beside[-1], vector
    return float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[0])
