# The Bernstein function Phi, and the scalar problem  min (b - z)^2 / 2 + (shift / a) Phi(a b).
# `shift` is the step times the penalty's slope at 0, and z >= 0.

from libc.math cimport exp, expm1, log, log1p, sqrt

# A double root gains only a bit a step.
cdef enum:
    MAX_REFINEMENTS = 200


cdef inline double log_phi_slope(double rho, double s) noexcept nogil:
    if rho == 1:
        return -s
    return -log1p((1 - rho) * s) / (1 - rho)


cdef inline double phi(double rho, double s) noexcept nogil:
    if rho == 0:
        return log1p(s)
    if rho == -1 and s < 1e300:
        return 2 * s / (sqrt(1 + 2 * s) + 1)
    if rho == 0.5 and s < 1e300:
        return 2 * s / (2 + s)
    if (rho - 1) * s >= 1:
        return 1 / rho
    return -expm1(rho * log_phi_slope(rho, s)) / rho


cdef inline double phi_slope(double rho, double s) noexcept nogil:
    if rho == 0:
        return 1 / (1 + s)
    if rho == -1:
        return 1 / sqrt(1 + 2 * s)
    if rho == 0.5:
        return 4 / ((2 + s) * (2 + s))
    if (rho - 1) * s >= 1:
        return 0
    return exp(log_phi_slope(rho, s))


cdef inline double phi_concavity(double rho, double s, double slope) noexcept nogil:
    """-Phi''(s), given slope = Phi'(s)."""
    return slope / (1 + (1 - rho) * s) if slope > 0 else 0


cdef inline double log_root(double a, double shift, double z) noexcept nogil:
    """`largest_root` at rho = 0, in selects only so that a loop over it vectorises."""
    cdef double u = a * z, root = (1 + u) * (1 + u) - 4 * a * shift, b
    root = sqrt(root if root > 0 else 0)
    # Two forms of the quadratic's root, each free of cancellation on its side.
    b = (u - 1 + root if u >= 1 else 2 * (z - shift)) / (2 * a if u >= 1 else 1 - u + root)
    return 0 if b < 0 else b if b < z else z


cdef inline bint refine_root(
    double rho, double a, double shift, double z, double* b
) noexcept nogil:
    """Take a Newton step toward `largest_root`, and return whether another is needed.

    The equation is convex in b, so the steps fall monotonically from b = z.
    """
    cdef double slope = phi_slope(rho, a * b[0]), k = a * shift
    cdef double rise = 1 - k * phi_concavity(rho, a * b[0], slope)
    cdef double change = (b[0] - z + shift * slope) / rise
    change = change if (rise > 0) & (change > 0) else 0
    b[0] = b[0] - change if b[0] > change else 0
    # The error left is about the step squared times curvature over slope.
    return (change > 0) & ((2 - rho) * k * a * change * change > 1e-16 * z * rise)


cdef inline double largest_root(double rho, double a, double shift, double z) noexcept nogil:
    """The largest b with b + shift Phi'(a b) = z. The caller knows that there is one."""
    cdef double b = z
    cdef int _
    if rho == 0:
        return log_root(a, shift, z)
    for _ in range(MAX_REFINEMENTS):
        if not refine_root(rho, a, shift, z, &b):
            break
    return b


cdef inline double tie_point(double rho, double a, double shift) noexcept nogil:
    """The largest z for which 0 is a global minimiser."""
    cdef double k = a * shift, z = shift, b, lower
    cdef int _
    if k <= 1:
        return shift
    # It is the least value of b / 2 + penalty(b) / b. Dinkelbach's iteration falls to it.
    b = sqrt(2 * shift / a)
    z = min(z, b / 2 + shift * phi(rho, a * b) / (a * b))
    for _ in range(200):
        b = largest_root(rho, a, shift, z)
        if b <= 0:
            break
        lower = b / 2 + shift * phi(rho, a * b) / (a * b)
        if not lower < z * (1 - 1e-15):
            break
        z = lower
    return z


cdef inline double fold_point(double rho, double a, double shift) noexcept nogil:
    """The z below which the stationarity equation has no positive root."""
    cdef double k = a * shift, power
    if k <= 1:
        return shift
    if rho == 2:
        return 1 / a
    power = log(k) / (2 - rho)
    if rho == 1:
        return power / a + shift * exp(-power)
    return expm1((1 - rho) * power) / ((1 - rho) * a) + shift * exp(-power)
