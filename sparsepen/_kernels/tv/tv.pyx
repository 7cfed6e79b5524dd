"""Fast gradient projection on the dual of total-variation denoising, in two or three dimensions.

The dual p is bounded by lam, and its image is u = z - centre + div p. That image is never stored
whole: a sweep keeps the few rows it needs in a ring, and so passes over each array once.
Under bounds the image is clipped to them, and nothing else changes (Beck and Teboulle 2009, IEEE
Trans. Image Process. 18(11)).

Steps may be taken in single precision, in units of lam. The dual that they leave is feasible and
is measured in double precision, so the duality gap is as trustworthy either way.
"""

import numpy as np

from cython cimport floating
from libc.float cimport FLT_EPSILON

from ..linalg.simd cimport vectorised


cdef extern from "tv/tv_rows.h" nogil:
    ctypedef struct Sums "tv_sums":
        double variation, pairing, misfit, spread

    void tv_primal(
        Py_ssize_t n, bint volume, const double* z, double centre, double unit,
        const double* p, const double* above, const double* before, double* u,
    ) noexcept
    void tv_primalf(
        Py_ssize_t n, bint volume, const double* z, double centre, double unit,
        const float* p, const float* above, const float* before, float* u,
    ) noexcept
    void tv_ascend(
        Py_ssize_t n, bint volume, bint isotropic, const double* here, const double* below,
        const double* behind, double radius, double momentum, const double* start, double* p,
        double* lead,
    ) noexcept
    void tv_ascendf(
        Py_ssize_t n, bint volume, bint isotropic, const float* here, const float* below,
        const float* behind, float radius, float momentum, const float* start, float* p,
        float* lead,
    ) noexcept
    void tv_measure(
        Py_ssize_t n, bint volume, bint isotropic, const double* here, const double* below,
        const double* behind, const double* z, double centre, const double* p, Sums* sums,
    ) noexcept


cdef enum Task:
    ASCEND, MEASURE, FINISH


cdef struct Grid:
    Py_ssize_t rows, height, width  # rows of all planes, rows of one plane, values in a row
    Py_ssize_t halo  # how many rows ahead the furthest neighbour lies
    Py_ssize_t size  # of the dual
    bint volume, isotropic
    double lam, centre, momentum
    double* z
    const double* limits  # NULL, or for each row its lower limits and then its upper ones
    Py_ssize_t limits_stride  # 0 if all rows have the same
    void* ring
    const void* zeros
    Sums sums


cdef inline void clip_row(
    Py_ssize_t n, const double* limits, double centre, double unit, floating* u
) noexcept nogil:
    cdef Py_ssize_t j
    cdef floating lower, upper
    for j in range(n):
        lower = <floating> ((limits[j] - centre) * unit)
        upper = <floating> ((limits[n + j] - centre) * unit)
        u[j] = min(max(u[j], lower), upper)


cdef inline void load_row(
    const Grid* g, const floating* source, Py_ssize_t row, bint volume
) noexcept nogil:
    cdef Py_ssize_t n = g.width, stride = (2 + volume) * n
    cdef const floating* p = source + row * stride
    cdef const floating* zeros = <const floating*> g.zeros
    # The first row of a plane may read the last of the plane before, whose dual is 0 there.
    cdef const floating* above = p - stride + n if row > 0 else zeros
    cdef const floating* before = p - g.height * stride + 2 * n if row >= g.height else zeros
    cdef floating* u = <floating*> g.ring + ring_place(g, row)
    cdef double unit = 1
    if floating is float:
        unit = 1 / g.lam
        tv_primalf(n, volume, g.z + row * n, g.centre, unit, p, above, before, u)
    else:
        tv_primal(n, volume, g.z + row * n, g.centre, unit, p, above, before, u)
    if g.limits != NULL:
        clip_row(n, g.limits + row * g.limits_stride, g.centre, unit, u)
    u[n] = u[n - 1]


cdef inline Py_ssize_t ring_place(const Grid* g, Py_ssize_t row) noexcept nogil:
    return row % (g.halo + 1) * (g.width + 1)


cdef inline void sweep_as(
    Grid* g, Task task, floating* source, floating* dual, floating* lead, bint volume,
    bint isotropic,
) noexcept nogil:
    cdef Py_ssize_t n = g.width, row, at, j
    cdef double centre = g.centre
    cdef double* z
    cdef const floating* ring = <floating*> g.ring
    cdef const floating* here
    cdef const floating* below
    cdef const floating* behind
    for row in range(g.halo):
        load_row(g, source, row, volume)
    for row in range(g.rows):
        # Every image row that depends on this dual row is loaded before that is overwritten.
        if row + g.halo < g.rows:
            load_row(g, source, row + g.halo, volume)
        here = ring + ring_place(g, row)
        below = ring + ring_place(g, row + 1) if (row + 1) % g.height else here
        behind = ring + ring_place(g, row + g.height) if row + g.height < g.rows else here
        at, z = row * (2 + volume) * n, g.z + row * n
        if floating is float:
            tv_ascendf(
                n, volume, isotropic, here, below, behind, 1, <float> g.momentum, source + at,
                dual + at, lead + at,
            )
        elif task == ASCEND:
            tv_ascend(
                n, volume, isotropic, here, below, behind, g.lam, g.momentum, source + at,
                dual + at, lead + at,
            )
        elif task == MEASURE:
            tv_measure(n, volume, isotropic, here, below, behind, z, centre, dual + at, &g.sums)
        else:
            for j in range(n):
                z[j] = here[j] + centre


cdef vectorised sweep(
    Grid* g, Task task, floating* source, floating* dual, floating* lead
) noexcept nogil:
    """Do a task at the image of `source`, which is `dual` or its extrapolation `lead`."""
    if g.volume and g.isotropic:
        sweep_as(g, task, source, dual, lead, True, True)
    elif g.volume:
        sweep_as(g, task, source, dual, lead, True, False)
    elif g.isotropic:
        sweep_as(g, task, source, dual, lead, False, True)
    else:
        sweep_as(g, task, source, dual, lead, False, False)


cdef vectorised narrow(Py_ssize_t size, const double* x, double factor, float* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = <float> (factor * x[j])


cdef vectorised widen(Py_ssize_t size, const float* x, double factor, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = factor * x[j]


cdef class Projection:
    """One denoising problem, which improves `dual` in place and at last overwrites `z`.

    `z` is (planes, height, width), and `dual` is (planes, height, axes, width) with two axes for
    a single plane and three otherwise. `dual` starts at 0 or where an earlier problem left it.
    `limits` is (rows of all planes, 2, width), or (1, 2, width) if the rows are alike.
    """

    cdef Grid grid
    cdef object arrays
    cdef double* dual
    cdef void* spare  # the extrapolated dual, or in single precision the dual and then that
    cdef bint single
    cdef Py_ssize_t streak  # steps since the precision changed
    cdef readonly Py_ssize_t n_iter

    def __init__(
        self, double[:, :, ::1] z, double[:, :, :, ::1] dual, double lam, double centre,
        bint isotropic, const double[:, :, ::1] limits=None,
    ):
        cdef Grid* g = &self.grid
        g.height, g.width, g.rows = z.shape[1], z.shape[2], z.shape[0] * z.shape[1]
        g.volume, g.isotropic, g.lam, g.centre = z.shape[0] > 1, isotropic, lam, centre
        g.halo, g.size = g.height if g.volume else 1, g.rows * (2 + g.volume) * g.width
        cdef double[::1] spare = np.empty(g.size)
        cdef double[:, ::1] ring = np.zeros((g.halo + 2, g.width + 1))
        self.arrays = z, dual, spare, ring, limits
        self.dual, self.spare = &dual[0, 0, 0, 0], &spare[0]
        if limits is not None:
            g.limits, g.limits_stride = &limits[0, 0, 0], 2 * g.width * (limits.shape[0] > 1)
        g.z, g.ring, g.zeros = &z[0, 0, 0], &ring[0, 0], &ring[g.halo + 1, 0]

    def advance(self, Py_ssize_t count, double damping, bint single):
        """Take `count` steps. The k-th in one precision has the momentum k / (k + damping)."""
        cdef Grid* g = &self.grid
        cdef double* lead = <double*> self.spare
        cdef float* rough = <float*> self.spare
        cdef float* rough_lead = rough + g.size
        cdef Py_ssize_t k, first = self.streak if single == self.single else 0
        with nogil:
            if single and first == 0:
                narrow(g.size, self.dual, 1 / g.lam, rough)
            for k in range(first, first + count):
                g.momentum = k / (k + damping)
                if single:
                    sweep(g, ASCEND, rough_lead if k else rough, rough, rough_lead)
                else:
                    sweep(g, ASCEND, lead if k else self.dual, self.dual, lead)
            if single:  # a rounded projection may overshoot its bound
                widen(g.size, rough, g.lam * (1 - 3.0 * FLT_EPSILON), self.dual)
        self.single, self.streak, self.n_iter = single, first + count, self.n_iter + count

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
        with nogil:
            sweep(&self.grid, task, self.dual, self.dual, self.dual)
