"""Bases in which a group's size is the Euclidean norm of its coefficients.

For standardised columns Z with Gram matrix C, a group's size is sqrt(b'Cb). If W'CW = I, then
b = W u has size |u|, whatever the coding of the group.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design, RowDesign, prefers_gram
from sparsepen._data.inputs.groups import check_feature_groups
from sparsepen._data.matrices.columns import Columns
from sparsepen._data.matrices.tiling import COPIED_VALUES
from sparsepen._solvers.options import Options
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices, Mask

# Shares of a group's largest variance. A Gram matrix gives a direction's variance to a few digits
# above WEAK, can tell it from none above LEAST_VARIANCE, and may be all rounding error below NOISE.
WEAK, LEAST_VARIANCE, NOISE = 1e-9, 1e-11, 1e-13
BALANCED = 1e3  # the widest range of variances among columns for which that holds unstandardised
# The rows resolve a deviation down to this share of the largest, and this many roundings of X.
LEAST_DEVIATION, ROUNDINGS = 1e-10, 8
# The rest affect only speed and memory.
MULTIPLIED = 64  # columns whose Gram matrix is formed at once, of which groups use the diagonal
MANY_LEVELS = 16  # from here on, a sparse factor gets a basis that keeps it sparse


class Basis(NamedTuple):
    """The nonzeros of W for some groups, and for each group its width and largest variance."""

    groups: Indices
    widths: Indices
    norms: Floats
    owners: Indices  # each nonzero's group
    features: Indices  # its row
    places: Indices  # its column within the group
    values: Floats


class Whitening:
    """The block-diagonal W of all groups. Without standardisation it only rotates them.

    Attributes
    ----------
    matrix : scipy.sparse.csc_array
        Group g has the columns from ``starts[g]`` to ``starts[g + 1]``, and at least one.
    norms : ndarray
        The largest eigenvalue of each group's Gram matrix in those columns.
    ranks : ndarray
        Each group's rank or, without standardisation, its number of columns that vary.
    weak, unresolved : list of int
        The groups with a WEAK direction that the rows show to be real; and, without rows, those
        with one that was dropped although it may be real.
    """

    def __init__(self, design: Design, group_of: Indices, n_groups: int) -> None:
        from scipy.sparse import csc_array

        self.design, self.redundancies = design, list[tuple[Indices, Floats]]()
        self.weak, self.unresolved = list[int](), list[int]()
        self.has_spare_column = np.zeros(n_groups, bool)  # one more in W than its rank
        varying = np.flatnonzero(design.norms > 0)
        order = varying[np.argsort(group_of[varying], kind="stable")]
        counts = np.bincount(group_of[varying], minlength=n_groups)
        firsts, parts = counts.cumsum() - counts, [Basis(*[np.empty(0, np.intp)] * 7)]  # type: ignore[arg-type]
        for count in np.unique(counts[counts > 0]):
            groups = np.flatnonzero(counts == count)
            parts += self._bases(groups, order[firsts[groups, None] + np.arange(count)])
        whole = Basis(*map(np.concatenate, zip(*parts, strict=True)))
        self.ranks, self.norms = np.zeros(n_groups, np.intp), np.zeros(n_groups)
        self.ranks[whole.groups], self.norms[whole.groups] = whole.widths, whole.norms
        self.starts = np.append(0, np.maximum(self.ranks, 1).cumsum())
        self.ranks = self.ranks if design.standardize else counts
        places = whole.features, self.starts[whole.owners] + whole.places
        shape = design.n_features, self.starts[-1]
        self.matrix = csc_array((whole.values.astype(float), places), shape=shape)

    def restore(self, coef: Floats, features: Indices) -> None:
        """Give rows of ``W u``, at some sorted features, the least norm for their predictions."""
        for own, direction in self.redundancies:
            if own[0] in features:
                places = features.searchsorted(own)
                coef[:, places] -= np.outer(coef[:, places] @ direction, direction)

    def _bases(self, groups: Indices, features: Indices) -> Iterator[Basis]:
        """The bases of groups of one size, whose features are the rows of `features`."""
        design, count = self.design, features.shape[1]
        if count == 1:
            yield _stack(
                groups, features, np.ones((len(groups), 1, 1)), design.norms[features[:, 0]]
            )
            return
        step = max(COPIED_VALUES // (len(design.weights) * count), 1) if count < MANY_LEVELS else 1
        for first in range(0, len(groups), step):
            checkpoint()
            own, members = groups[first : first + step], features[first : first + step]
            columns = design.columns(members.ravel())
            means = columns.means_if_exclusive() if count >= MANY_LEVELS else None
            if means is not None and (means.all() or not means.any()):
                yield self._factor_basis(own, members[0], means)
                continue
            variances, axes = np.linalg.eigh(_diagonal_blocks(columns, count, design.weights))
            variances, axes = variances[:, ::-1], axes[:, :, ::-1]
            kept = variances > LEAST_VARIANCE * variances[:, :1]
            if not design.standardize:
                # A rotation keeps the norm, and uncouples the columns for the solver. Their units
                # may differ so much that no small variance can be called rounding error.
                is_rotated = variances[:, -1] > LEAST_VARIANCE * variances[:, 0]
                is_rotated |= _is_balanced(design.norms[members])
                axes = np.where(is_rotated[:, None, None], axes * kept[:, None], np.eye(count))
                yield _stack(own, members, axes, variances[:, 0])
                continue
            if design.stores_gram:
                is_lost = ~kept & (variances > NOISE * variances[:, :1])
                self.unresolved += own[is_lost.any(axis=1)].tolist()
            else:
                for k in _with_weak_directions(columns, design.weights, variances, axes):
                    variances[k], axes[k], kept[k] = _axes_from_rows(design, members[k])
                    if variances[k, kept[k]][-1] < WEAK * variances[k, 0]:
                        self.weak.append(own[k])
            axes = axes * (kept / np.sqrt(np.where(kept, variances, 1)))[:, None]
            yield _stack(own, members, axes, np.ones(len(own)))

    def _factor_basis(self, group: Indices, features: Indices, means: Floats) -> Basis:
        """For columns that share no row, whose Gram matrix is a diagonal less means means'."""
        from scipy.sparse import csr_array, diags_array, hstack

        squares = self.design.norms[features] + means * means
        scales, norm = 1 / np.sqrt(squares), 1.0
        if not self.design.standardize:
            scales, norm = np.ones(len(features)), squares.max()
            self.has_spare_column[group] = 1 - means @ (means / squares) <= LEAST_VARIANCE
        basis: Any = diags_array(scales, format="csr")
        if self.design.standardize and means.any():
            roots = means * scales  # for indicators, the root of each level's share of the rows
            rest = 1 - roots @ roots
            if rest > LEAST_VARIANCE:  # the rows without an entry are one more level
                basis = hstack([basis, csr_array(-(scales * roots)[:, None] / np.sqrt(rest))])
                roots = np.append(roots, np.sqrt(rest))
            else:
                direction = scales * roots
                self.redundancies.append((features, direction / np.linalg.norm(direction)))
            basis = basis @ _contrasts(roots)
        basis, width = basis.tocoo(), np.array([basis.shape[1]])
        owners = group.repeat(basis.nnz)
        return Basis(
            group, width, np.array([norm]), owners, features[basis.row], basis.col, basis.data
        )


def needs_rows(data: Dataset, options: Options) -> bool:
    """Whether least squares would use moments, and lose a direction of some group in them."""
    if options.feature_groups is None or not prefers_gram(data) or data.matrix.is_remote:
        return False
    design = RowDesign(data, options.fit_intercept, options.standardize)
    groups = check_feature_groups(options.feature_groups, design)
    assert groups is not None
    # Among indicators, which have this variance, a direction is either strong or absent.
    mean, sizes = data.profile.mean, np.bincount(groups.group_of)[groups.group_of]
    if np.allclose(data.profile.variance[sizes > 1], (mean * (1 - mean))[sizes > 1], 1e-9, 0):
        return False
    return bool(Whitening(design, groups.group_of, len(groups.labels)).weak)


def _with_weak_directions(
    columns: Columns, weights: Floats, variances: Floats, axes: Floats
) -> Indices:
    """The groups with a WEAK direction that varies, found by one product each."""
    is_weak, count = variances < WEAK * variances[:, :1], variances.shape[1]
    groups, mixture = np.flatnonzero(is_weak.any(axis=1)), 1.5 + np.cos(np.arange(count)) / 2
    images = (
        columns.take(slice(k * count, (k + 1) * count)).combine(axes[k] @ (is_weak[k] * mixture))
        for k in groups
    )
    return groups[[weights @ image**2 > LEAST_DEVIATION**2 for image in images]]


def _axes_from_rows(design: Design, features: Indices) -> tuple[Floats, Floats, Mask]:
    """A group's variances and axes by an SVD, and which of them exceed the rounding of X."""
    assert isinstance(design, RowDesign)
    count, identity = len(features), np.eye(len(features))
    half = design.columns(features).combine(identity) * np.sqrt(design.weights)
    _, found, axes = np.linalg.svd(np.linalg.qr(half.T, mode="r"))
    deviations = np.pad(found, (0, count - len(found)))
    values = design.data.matrix.times(features, identity, np.flatnonzero(design.weights)[:64])
    with np.errstate(over="ignore"):
        stored = np.float32 if (values.astype(np.float32) == values).all() else np.float64
    sizes = np.hypot(1, design.centre[features] * design.scaling.gain[features])
    rounding = ROUNDINGS * float(np.finfo(stored).eps) * (np.abs(axes) @ sizes)
    shares = np.clip(rounding / deviations[0], LEAST_DEVIATION, np.sqrt(LEAST_VARIANCE))
    kept = np.logical_and.accumulate(deviations > shares * deviations[0])
    return deviations**2, axes.T, kept


def _stack(groups: Indices, features: Indices, blocks: Floats, norms: Floats) -> Basis:
    """From a dense block of W for each group, whose columns of zeros come last."""
    owners, rows, places = blocks.nonzero()
    widths = blocks.any(axis=1).sum(axis=1)
    values = blocks[owners, rows, places]
    return Basis(groups, widths, norms, groups[owners], features[owners, rows], places, values)


def _is_balanced(norms: Floats) -> Mask:
    return norms.max(axis=1) <= BALANCED * norms.min(axis=1)


def _diagonal_blocks(columns: Columns, count: int, weights: Floats) -> Floats:
    """The Gram matrix of each run of `count` columns."""
    step, blocks = max(MULTIPLIED // count, 1) * count, []
    for first in range(0, len(columns), step):
        some = columns.take(slice(first, first + step))
        gram = some.inner(some, weights).reshape(-1, count, len(some) // count, count)
        blocks.append(np.einsum("gagb->gab", gram))
    return np.concatenate(blocks)


def _contrasts(roots: Floats) -> Any:
    """Haar's orthonormal basis of the vectors orthogonal to `roots`: k log k nonzeros, not k k."""
    from scipy.sparse import csc_array

    rows, values, pending = [], [], [(0, len(roots))]
    while pending:
        start, stop = pending.pop()
        if stop - start > 1:
            middle = (start + stop) // 2
            left, right = roots[start:middle], roots[middle:stop]
            contrast = np.concatenate([left / (left @ left), -right / (right @ right)])
            rows.append(np.arange(start, stop))
            values.append(contrast / np.linalg.norm(contrast))
            pending += [(start, middle), (middle, stop)]
    starts = np.cumsum([0, *map(len, rows)])
    return csc_array(
        (np.concatenate(values), np.concatenate(rows), starts), (len(roots), len(rows))
    )
