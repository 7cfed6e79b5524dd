"""Fast gradient projection on the dual of total-variation denoising, in two or three dimensions.

The dual p is bounded by lam, and its image is u = z - centre + div p. That image is never stored
whole: a sweep keeps the few rows it needs in a ring, and so passes over each array once.
"""

import numpy as np

from .simd cimport vectorised


cdef extern from "tv_rows.h" nogil:
    ctypedef struct Stencil "tv_stencil":
        const double* here
        const double* below
        const double* behind

    ctypedef struct Sums "tv_sums":
        double variation, pairing, misfit, spread

    void primal_row "tv_primal_row"(
        Py_ssize_t n, bint volume, const double* z, double centre,
        const double* p, const double* above, const double* before, double* u,
    ) noexcept
    void ascend_row "tv_ascend_row"(
        Py_ssize_t n, bint volume, bint isotropic, Stencil u, double lam, double momentum,
        const double* start, double* p, double* lead,
    ) noexcept
    void measure_row "tv_measure_row"(
        Py_ssize_t n, bint volume, bint isotropic, Stencil u,
        const double* z, double centre, const double* p, Sums* sums,
    ) noexcept


cdef enum Task:
    ASCEND, MEASURE, FINISH


cdef struct Grid:
    Py_ssize_t rows, height, width  # rows of all planes, rows of one plane, values in a row
    Py_ssize_t reach  # how many rows ahead the furthest neighbour lies
    bint volume, isotropic
    double lam, centre, momentum
    double* z
    double* dual
    double* lead  # the extrapolated dual
    const double* source  # whichever of those two this sweep takes its image from
    double* ring
    const double* zeros
    Sums sums


cdef inline double* ring_row(const Grid* g, Py_ssize_t row) noexcept nogil:
    return g.ring + row % (g.reach + 1) * (g.width + 1)


cdef inline void load_row(const Grid* g, Py_ssize_t row, bint volume) noexcept nogil:
    cdef Py_ssize_t n = g.width, stride = (2 + volume) * n
    cdef const double* p = g.source + row * stride
    # The first row of a plane may read the last of the plane before, whose dual is 0 there.
    cdef const double* above = p - stride + n if row > 0 else g.zeros
    cdef const double* before = p - g.height * stride + 2 * n if row >= g.height else g.zeros
    cdef double* u = ring_row(g, row)
    primal_row(n, volume, g.z + row * n, g.centre, p, above, before, u)
    u[n] = u[n - 1]


cdef inline void sweep_as(Grid* g, Task task, bint volume, bint isotropic) noexcept nogil:
    cdef Py_ssize_t n = g.width, row, at, j
    cdef double centre = g.centre
    cdef double* z
    cdef Stencil u
    for row in range(g.reach):
        load_row(g, row, volume)
    for row in range(g.rows):
        # Every image row that depends on this dual row is loaded before that is overwritten.
        if row + g.reach < g.rows:
            load_row(g, row + g.reach, volume)
        u.here = ring_row(g, row)
        u.below = ring_row(g, row + 1) if (row + 1) % g.height else u.here
        u.behind = ring_row(g, row + g.height) if row + g.height < g.rows else u.here
        at, z = row * (2 + volume) * n, g.z + row * n
        if task == ASCEND:
            ascend_row(
                n, volume, isotropic, u, g.lam, g.momentum, g.source + at, g.dual + at, g.lead + at
            )
        elif task == MEASURE:
            measure_row(n, volume, isotropic, u, z, centre, g.dual + at, &g.sums)
        else:
            for j in range(n):
                z[j] = u.here[j] + centre


cdef vectorised sweep(Grid* g, Task task) noexcept nogil:
    if g.volume and g.isotropic:
        sweep_as(g, task, True, True)
    elif g.volume:
        sweep_as(g, task, True, False)
    elif g.isotropic:
        sweep_as(g, task, False, True)
    else:
        sweep_as(g, task, False, False)


cdef class Projection:
    """One denoising problem, which improves `dual` in place and at last overwrites `z`.

    `z` is (planes, height, width), and `dual` is (planes, height, axes, width) with two axes for
    a single plane and three otherwise. `dual` starts at 0 or where an earlier problem left it.
    """

    cdef Grid grid
    cdef object arrays
    cdef readonly Py_ssize_t n_iter

    def __init__(
        self, double[:, :, ::1] z, double[:, :, :, ::1] dual, double lam, double centre,
        bint isotropic,
    ):
        cdef Grid* g = &self.grid
        g.height, g.width, g.rows = z.shape[1], z.shape[2], z.shape[0] * z.shape[1]
        g.volume, g.isotropic, g.lam, g.centre = z.shape[0] > 1, isotropic, lam, centre
        g.reach = g.height if g.volume else 1
        cdef double[::1] lead = np.empty(g.rows * (2 + g.volume) * g.width)
        cdef double[:, ::1] ring = np.zeros((g.reach + 2, g.width + 1))
        self.arrays = z, dual, lead, ring
        g.z, g.dual, g.lead = &z[0, 0, 0], &dual[0, 0, 0, 0], &lead[0]
        g.ring, g.zeros = &ring[0, 0], &ring[g.reach + 1, 0]

    def advance(self, Py_ssize_t count, double damping):
        """Take `count` steps. Step k has the momentum k / (k + damping)."""
        cdef Grid* g = &self.grid
        cdef Py_ssize_t stop = self.n_iter + count
        with nogil:
            while self.n_iter < stop:
                g.source = g.lead if self.n_iter else g.dual
                g.momentum = self.n_iter / (self.n_iter + damping)
                sweep(g, ASCEND)
                self.n_iter += 1

    def measure(self):
        """Return TV(u), <p, grad u>, |div p|^2 and |u|^2."""
        cdef Sums* sums = &self.grid.sums
        sums.variation = sums.pairing = sums.misfit = sums.spread = 0
        self.read_dual(MEASURE)
        return sums.variation, sums.pairing, sums.misfit, sums.spread

    def finish(self):
        """Overwrite z with the denoised image."""
        self.read_dual(FINISH)

    cdef void read_dual(self, Task task) noexcept:
        self.grid.source = self.grid.dual
        with nogil:
            sweep(&self.grid, task)
