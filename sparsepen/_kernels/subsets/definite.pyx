"""Which of a sequence of principal submatrices are positive definite, by one updated factor."""

import numpy as np

from ..linalg.cholesky cimport Cholesky
from ..linalg.rounding cimport PIVOT_ERROR

from sparsepen._utils.interrupts import checkpoint


def judge_pairs(
    const double[:, ::1] matrix, const double[::1] shifts, const Py_ssize_t[::1] places,
    const Py_ssize_t[::1] starts, const Py_ssize_t[::1] chosen,
):
    """Test ``matrix + diag(shifts)`` on the union of sets k and k + 1, for each chosen k.

    Set k is ``places[starts[k]:starts[k + 1]]``, where -1 is an index that the matrix lacks.
    Returns whether the part that it has is indefinite, and whether that part is the whole.
    """
    cdef Py_ssize_t m = shifts.shape[0], last = starts.shape[0] - 1, culprit = -1, c, k, a, j
    cdef Cholesky factor = Cholesky()
    cdef Py_ssize_t[:, ::1] indices = np.zeros((3, m + 1), np.intp)
    cdef Py_ssize_t* members = &indices[0, 0]
    cdef Py_ssize_t* is_member = &indices[1, 0]
    cdef Py_ssize_t* wanted_at = &indices[2, 0]  # 1 + the last c whose union has it
    cdef double[::1] column = np.empty(m + 1)
    cdef double pivot, work = 0
    cdef Py_ssize_t first, stop, entry
    verdicts_ = np.zeros((2, chosen.shape[0]), np.uint8)
    cdef unsigned char[:, ::1] verdicts = verdicts_
    for c in range(chosen.shape[0]):
        k = chosen[c]
        first, stop, verdicts[1, c] = starts[k], starts[min(k + 2, last)], True
        for entry in range(first, stop):
            if places[entry] < 0:
                verdicts[1, c] = False
            else:
                wanted_at[places[entry]] = c + 1
        for a in range(factor.size - 1, -1, -1):
            if wanted_at[members[a]] != c + 1:
                is_member[members[a]] = False
                factor.delete(a, &column[0])
                for j in range(a, factor.size):
                    members[j] = members[j + 1]
        # The index that failed last time goes first, since it will most likely fail again.
        for entry in range(first - 1, stop):
            j = culprit if entry < first else places[entry]
            if j < 0 or is_member[j] or wanted_at[j] != c + 1:
                continue
            for a in range(factor.size):
                column[a] = matrix[j, members[a]]
            pivot = factor.eliminate(&column[0], matrix[j, j] + shifts[j])
            if not pivot > PIVOT_ERROR * matrix[j, j]:
                culprit, verdicts[0, c] = j, True
                break
            members[factor.size], is_member[j] = j, True
            factor.reserve(factor.size + 1)
            factor.append(&column[0], pivot)
            work += factor.size * factor.size
            if work > 1e8:
                work = 0
                checkpoint()
    return verdicts_.view(bool)
