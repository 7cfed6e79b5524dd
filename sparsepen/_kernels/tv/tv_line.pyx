"""Exact total-variation denoising of a signal, by dynamic programming in linear time.

Let f_k(b) be the least cost of the first k + 1 samples, given that the last equals b. Then
f_k'(b) = clip(f_(k-1)'(b), -lam, lam) + b - z_k, which is increasing and piecewise linear. Its
knots lie in a double-ended queue. Clipping removes some from each end, and adds one to each
(Johnson 2013, J. Comput. Graph. Statist. 22(2)).
"""

import numpy as np


cdef struct Knot:
    double place, bend  # where the slope changes, and by how much


cdef inline Knot cross(
    const Knot* knots, Py_ssize_t* end, Py_ssize_t stop, int way, double offset, double level
) noexcept nogil:
    """Drop knots from one end, where f' is b + offset, and return the one where f' = level."""
    cdef double slope = 1
    cdef Knot knot
    while end[0] != stop:
        knot = knots[end[0]]
        if way * (slope * knot.place + offset - level) >= 0:
            break
        slope += way * knot.bend
        offset -= way * knot.bend * knot.place
        end[0] += way
    knot.place, knot.bend = (level - offset) / slope, way * slope
    return knot


def denoise(double[::1] z, double lam):
    """Overwrite z, which has at least two samples, with its denoised form."""
    cdef Py_ssize_t n = z.shape[0], first = n, last = n - 1, k
    cdef double[::1] queue = np.empty(4 * n), ceiling = np.empty(n)
    cdef Knot* knots = <Knot*> &queue[0]
    cdef Knot low, high
    cdef double tail = 0
    with nogil:
        for k in range(n - 1):
            low = cross(knots, &first, last + 1, 1, -tail - z[k], -lam)
            high = cross(knots, &last, first - 1, -1, tail - z[k], lam)
            first, last, tail = first - 1, last + 1, lam
            knots[first], knots[last] = low, high
            z[k], ceiling[k] = low.place, high.place
        z[n - 1] = cross(knots, &first, last + 1, 1, -lam - z[n - 1], 0).place
        for k in range(n - 2, -1, -1):
            z[k] = min(max(z[k + 1], z[k]), ceiling[k])
