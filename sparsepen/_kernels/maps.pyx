"""Penalties applied to whole arrays. `lam` and `step` are as long as the data, or of length 1."""

from libc.math cimport copysign, fabs

from . cimport penalty
from .bernstein cimport fold_point
from .penalty cimport Shape, Threshold
from .simd cimport vectorised


cdef inline double at(const double[::1] values, Py_ssize_t i) noexcept nogil:
    return values[i if values.shape[0] > 1 else 0]


cdef vectorised threshold_run(
    const Shape* shape, Threshold t, const double* z, double* out, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    # Adding 0 turns -0 into 0.
    if penalty.is_curved(shape):
        for i in range(n):
            out[i] = copysign(penalty.apply(shape, &t, fabs(z[i])), z[i]) + 0.0
    else:
        for i in range(n):
            out[i] = copysign(penalty.apply_linear(&t, fabs(z[i])), z[i]) + 0.0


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
                t.dead = fold_point(shape.power, t.steep, t.pull)
            threshold_run(&shape, t, &z[start], &out[start], stop - start)
            start = stop


def value(tuple code, const double[::1] b, const double[::1] lam, double[::1] out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = penalty.value(&shape, fabs(b[i]), at(lam, i))


def slope(tuple code, const double[::1] t, const double[::1] lam, double[::1] out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = penalty.slope(&shape, fabs(t[i]), at(lam, i))


def dead_zone(tuple code, const double[::1] lam, const double[::1] step, double[::1] out):
    cdef Shape shape = penalty.make_shape(code)
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = penalty.prepare(&shape, lam[i], at(step, i)).dead


def is_continuous(tuple code, double lam, double step):
    cdef Shape shape = penalty.make_shape(code)
    return penalty.is_continuous(&shape, lam, step)
