"""Moves of one feature, scored on a quadratic loss with the other members refitted.

With S the members, H the inverse of their block of the Hessian G, u their refitted coefficients,
A = H G[S, :], g the negative gradient at u and d_j = G_jj - G[j, S] A[:, j], twice the fall in the
loss is

    add j           g_j^2 / d_j
    drop i          -u_i^2 / H_ii
    swap i for j    (g_j + A_ij u_i / H_ii)^2 / (d_j + A_ij^2 / H_ii) - u_i^2 / H_ii

So all the moves of s members among p features cost two products of s^2 p, and a scan of s p.
"""

from typing import NamedTuple

import numpy as np

from sparsepen._kernels.subsets.exchange import list_moves
from sparsepen._utils.typing import Floats, Indices, Mask

# A feature may enter if the members leave more than this share of its squared length.
LEAST_DISTANCE = 1e-10
# Collinear members are factored with the least of these shares added to their diagonal that works.
DAMPINGS = (0.0, 1e-10, 1e-6, 1.0)
# The rows of a table of terms. A cost stands for the penalty, and is infinite to bar a feature.
COST, LOWER, UPPER = range(3)
# Scans that one lambda or one size may take: fewer once its support exceeds FULL_EFFORT_SIZE,
# as each then costs the square of the size.
MOST_SCANS, LEAST_SCANS, FULL_EFFORT_SIZE = 200, 2, 24


class Quadratic(NamedTuple):
    """A loss around a point, over some features, of which the `members` may be refitted."""

    members: Indices
    coef: Floats  # the members'
    rows: Floats  # of the Hessian, one for each member
    diagonal: Floats
    neg_gradient: Floats


class Moves(NamedTuple):
    """Each member's drop and best swap, and the best adds."""

    leaving: Indices  # a position among the members, or -1
    entering: Indices  # a feature, or -1
    changes: Floats  # of the loss, from that of the refit
    coef: Floats  # the members' after each move, and then the entering feature's
    refit_change: float  # of the loss, by the refit alone


def score_moves(model: Quadratic, terms: Floats, n_adds: int) -> Moves:
    """Find the moves. An entering coefficient keeps to its bounds."""
    members, diagonal = model.members, model.diagonal
    root = _inverse_root(model.rows.take(members, axis=1), diagonal[members])
    overlaps, step = root @ model.rows, root @ model.neg_gradient[members]
    least_distance = LEAST_DISTANCE * diagonal
    least_distance[members] = np.inf
    moves = list_moves(
        root.T @ root,
        root.T @ overlaps,
        model.coef + step @ root,
        model.neg_gradient - step @ overlaps,
        diagonal - np.einsum("ij,ij->j", overlaps, overlaps),
        least_distance,
        terms,
        n_adds,
    )
    return Moves(*moves, -float(step @ step) / 2)


def allowed_scans(size: int) -> int:
    """The bound on the effort for a support of this size."""
    return max(MOST_SCANS * FULL_EFFORT_SIZE**2 // max(size, FULL_EFFORT_SIZE) ** 2, LEAST_SCANS)


def free_terms(eligible: Mask) -> Floats:
    """A table of terms without bounds, in which the eligible features cost nothing."""
    terms = np.full((3, len(eligible)), np.inf)
    terms[COST, eligible], terms[LOWER] = 0, -np.inf
    return terms


def _inverse_root(block: Floats, diagonal: Floats) -> Floats:
    """The inverse of the lower Cholesky factor of a block, which is given this diagonal."""
    from scipy.linalg import lapack

    for damping in DAMPINGS if len(block) else ():
        block.ravel()[:: len(block) + 1] = diagonal * (1 + damping)
        factor, failed = lapack.dpotrf(block, lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True)[0]
    return np.eye(len(block))  # members without any curvature
