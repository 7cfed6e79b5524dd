"""Penalties applied to whole arrays. `lam` and `step` are as long as the data, or of length 1."""

from libc.math cimport copysign, fabs

from . cimport penalty
from .bernstein cimport MAX_REFINEMENTS, fold_point
from ..linalg.buffers cimport to_read, to_write
from .penalty cimport Shape, Threshold
from ..linalg.simd cimport vectorised

cdef enum:
    BLOCK = 256


cdef inline double at(const double[::1] values, Py_ssize_t i) noexcept nogil:
    return values[i if values.shape[0] > 1 else 0]


cdef inline void threshold_block(
    const Shape* shape, const Threshold* t, const double* z, double* out, Py_ssize_t n
) noexcept nogil:
    """Find a block's roots in lockstep. One root's steps wait on each other, but these overlap."""
    cdef int pending[BLOCK]
    cdef bint unfinished[BLOCK]
    cdef int i, k, count = 0, left, _
    for i in range(n):
        out[i] = 0 if fabs(z[i]) <= t.dead else fabs(z[i])
        pending[count] = i
        count += penalty.has_root(t, fabs(z[i]))
    for _ in range(MAX_REFINEMENTS):
        left, count = count, 0
        for k in range(left):
            unfinished[k] = penalty.refine(shape, t, fabs(z[pending[k]]), out + pending[k])
        for k in range(left):
            pending[count] = pending[k]
            count += unfinished[k]
        if count == 0:
            break
    for i in range(n):
        out[i] = copysign(out[i], z[i]) + 0.0


cdef vectorised threshold_run(
    Shape shape, Threshold t, const double* z, double* out, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i, first
    # Adding 0 turns -0 into 0.
    if not penalty.is_curved(&shape):
        for i in range(n):
            out[i] = copysign(penalty.apply_linear(&t, fabs(z[i])), z[i]) + 0.0
    elif penalty.is_log(&shape):
        for i in range(n):
            out[i] = copysign(penalty.apply_log(&t, fabs(z[i])), z[i]) + 0.0
    else:
        for i in range((n + BLOCK - 1) // BLOCK):
            first = i * BLOCK
            threshold_block(&shape, &t, z + first, out + first, min(n - first, <Py_ssize_t> BLOCK))


def prox(
    tuple code, const double[::1] z, const double[::1] lam, const double[::1] step,
    double[::1] out, bint stationary=False,
):
    """Threshold z. With `stationary`, keep a Bernstein root wherever there is one."""
    cdef Shape shape = penalty.make_shape(code)
    cdef Threshold t
    cdef Py_ssize_t n = out.shape[0], start = 0, stop
    cdef bint uniform = lam.shape[0] == 1 and step.shape[0] == 1
    with nogil:
        while start < n:
            stop = n if uniform else start + 1
            t = penalty.prepare(&shape, at(lam, start), at(step, start))
            if stationary and shape.kind >= penalty.BERNSTEIN_GAMMA and t.dead > 0:
                t.dead = fold_point(shape.power, t.steep, t.shift)
            threshold_run(shape, t, &z[start], &out[start], stop - start)
            start = stop


def value(tuple code, const double[::1] b, const double[::1] lam, double[::1] out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = penalty.value(&shape, fabs(b[i]), at(lam, i))


cdef vectorised mcp_slopes(
    double gamma, const double* t, const double* lam, double* out, Py_ssize_t n
) noexcept nogil:
    """With the kind known, the loop has no branch. DC and ALM call this after every lasso."""
    cdef Shape shape = Shape(penalty.MCP, gamma, 0, 1)
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = penalty.slope(&shape, fabs(t[i]), lam[i])


def slope(tuple code, t, lam, out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i, n = len(out), n_lam = len(lam)
    cdef const double* sizes = to_read(t, n)
    cdef const double* strengths = to_read(lam, 1 if n_lam == 1 else n)
    cdef double* slopes = to_write(out, n)
    with nogil:
        if shape.kind == penalty.MCP and n_lam > 1:
            mcp_slopes(shape.gamma, sizes, strengths, slopes, n)
        else:
            for i in range(n):
                slopes[i] = penalty.slope(&shape, fabs(sizes[i]), strengths[i if n_lam > 1 else 0])


def dead_zone(tuple code, const double[::1] lam, const double[::1] step, double[::1] out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = penalty.prepare(&shape, lam[i], at(step, i)).dead


def is_continuous(tuple code, double lam, double step):
    cdef Shape shape = penalty.make_shape(code)
    return penalty.is_continuous(&shape, lam, step)
