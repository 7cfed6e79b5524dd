# The scalar maths of every penalty, shared by the array maps and the solver.
# Throughout, t and z are magnitudes (>= 0 or NaN), and P(t) is the penalty at strength lam.

from libc.math cimport INFINITY, fabs, pow, sqrt

from ..layouts cimport BERNSTEIN_ALPHA, BERNSTEIN_GAMMA, CAPPED_L1, L0, L1, LQ, MCP, SCAD
from .bernstein cimport (
    MAX_REFINEMENTS, log_root, phi, phi_concavity, phi_slope, refine_root, tie_point,
)


cdef struct Shape:
    int kind
    double gamma  # alpha for BERNSTEIN_ALPHA
    double power  # q or rho
    double gain  # the slope at 0 over lam, where that is finite


cdef inline Shape make_shape(tuple code) except *:
    cdef Shape shape
    shape.kind, shape.gamma, shape.power = code
    shape.gain = 1
    if shape.kind == BERNSTEIN_ALPHA:
        shape.gain = shape.gamma / phi(shape.power, shape.gamma)
    return shape


cdef inline bint is_curved(const Shape* shape) noexcept nogil:
    """Whether P is anything other than piecewise quadratic."""
    return shape.kind >= LQ


cdef inline double inner_scale(const Shape* shape, double lam) noexcept nogil:
    """The a of a Bernstein penalty c Phi(a t)."""
    return shape.gamma if shape.kind == BERNSTEIN_ALPHA else 1 / (shape.gamma * lam)


cdef inline bint vanishes(const Shape* shape, double lam) noexcept nogil:
    """Whether lam is 0, or so small that inner_scale would overflow."""
    return lam == 0 or (shape.kind == BERNSTEIN_GAMMA and shape.gamma * lam < 1e-150)


cdef inline double value(const Shape* shape, double t, double lam) noexcept nogil:
    cdef double gamma = shape.gamma, top = gamma * lam, a
    if t != t or t == 0:
        return t
    if vanishes(shape, lam):
        return 0
    if shape.kind == L1:
        return lam * t
    if shape.kind == MCP:
        return t * (lam - t / (2 * gamma)) if t < top else top * lam / 2
    if shape.kind == SCAD:
        if t <= lam:
            return lam * t
        if t < top:
            return lam * t - (t - lam) * (t - lam) / (2 * (gamma - 1))
        return (gamma + 1) * lam * lam / 2
    if shape.kind == CAPPED_L1:
        return lam * (t if t < top else top)
    if shape.kind == L0:
        return lam
    if shape.kind == LQ:
        return lam * pow(t, shape.power) / shape.power
    a = inner_scale(shape, lam)
    return lam * shape.gain / a * phi(shape.power, a * t)


cdef inline double slope(const Shape* shape, double t, double lam) noexcept nogil:
    """P'(t), from the right."""
    cdef double top = shape.gamma * lam
    if t != t:
        return t
    if vanishes(shape, lam):
        return 0
    if shape.kind == L1:
        return lam
    if shape.kind == MCP:
        return (top - t) / shape.gamma if 0 < t < top else lam if t == 0 else 0
    if shape.kind == SCAD:
        return lam if t <= lam else (top - t) / (shape.gamma - 1) if t < top else 0
    if shape.kind == CAPPED_L1:
        return lam if t < top else 0
    if shape.kind == L0:
        return INFINITY if t == 0 else 0
    if shape.kind == LQ:
        return INFINITY if t == 0 else lam * pow(t, shape.power - 1)
    return lam * shape.gain * phi_slope(shape.power, inner_scale(shape, lam) * t)


cdef struct Piece:
    double slope  # P'(t)
    double concavity  # -P''(t)
    # Outside these, a piecewise-quadratic P lies above the parabola that it follows at t.
    double start
    double end


cdef inline Piece piece_at(const Shape* shape, double t, double lam) noexcept nogil:
    """P's local model at t > 0. A knot belongs to its straight side."""
    cdef double top = shape.gamma * lam, a
    cdef Piece piece = Piece(slope(shape, t, lam), 0, 0, INFINITY)
    if piece.slope == 0:
        piece.start = -INFINITY  # a constant bounds P from above on both sides of 0
    elif shape.kind == MCP:
        piece.concavity, piece.end = 1 / shape.gamma, top
    elif shape.kind == SCAD and t > lam:
        piece.concavity, piece.start, piece.end = 1 / (shape.gamma - 1), lam, top
    elif shape.kind == LQ:
        piece.concavity = (1 - shape.power) * piece.slope / t
    elif is_curved(shape):
        a = inner_scale(shape, lam)
        piece.concavity = a * phi_concavity(shape.power, a * t, piece.slope)
    return piece


cdef inline bint is_continuous(const Shape* shape, double lam, double step) noexcept nogil:
    if shape.kind == L1 or lam == 0:
        return True
    if shape.kind == MCP:
        return step < shape.gamma
    if shape.kind == SCAD:
        return step < shape.gamma - 1
    if shape.kind == BERNSTEIN_GAMMA:
        return step < shape.gamma or (step == shape.gamma and shape.power < 2)
    if shape.kind == BERNSTEIN_ALPHA:
        step *= lam * shape.gain * shape.gamma
        return step < 1 or (step == 1 and shape.power < 2)
    return False


# A threshold map, prepared for one lam and step. It is 0 up to `dead` and the identity above
# `top`. Between them a piecewise-linear one is max(z - shift, steep (z - pivot)).
cdef struct Threshold:
    double dead
    double top
    double shift
    double steep
    double pivot


cdef inline Threshold prepare(const Shape* shape, double lam, double step) noexcept nogil:
    cdef double gamma = shape.gamma, shift = step * lam * shape.gain, q = shape.power
    cdef Threshold t = Threshold(shift, INFINITY, shift, 1, shift)
    if vanishes(shape, lam):
        t.dead = t.top = 0
    elif shape.kind == MCP:
        if step < gamma:
            t.top, t.steep = gamma * lam, gamma / (gamma - step)
        else:
            t.dead = t.top = lam * sqrt(gamma * step)
    elif shape.kind == SCAD:
        if step < gamma - 1:
            t.top = gamma * lam
            t.steep, t.pivot = (gamma - 1) / (gamma - 1 - step), gamma * shift / (gamma - 1)
        elif step < gamma + 1:
            t.top = lam * (gamma + 1 + step) / 2
        else:
            t.dead = t.top = lam * sqrt((gamma + 1) * step)
    elif shape.kind == CAPPED_L1:
        if step < 2 * gamma:
            t.top = lam * (gamma + step / 2)
        else:
            t.dead = t.top = lam * sqrt(2 * gamma * step)
    elif shape.kind == L0:
        t.dead = t.top = sqrt(2 * shift)
    elif shape.kind == LQ:
        t.dead = pow(2 * shift * (1 - q) / q, 1 / (2 - q)) * (2 - q) / (2 - 2 * q)
    elif shape.kind != L1:
        t.steep = inner_scale(shape, lam)
        t.dead = tie_point(q, t.steep, shift)
    return t


cdef inline double apply_linear(const Threshold* t, double z) noexcept nogil:
    # Selects only, so that a loop over this vectorises. A NaN fails each test and survives.
    cdef double soft = z - t.shift, firm = t.steep * (z - t.pivot)
    cdef double b = firm if firm > soft else soft
    b = z if b > z else b
    b = z if z > t.top else b
    return 0 if z <= t.dead else b


cdef inline bint has_root(const Threshold* t, double z) noexcept nogil:
    """Whether a curved penalty's map at z is neither 0 nor z."""
    return (z > t.dead) & (z <= t.top) & (z < INFINITY)


cdef inline bint refine(const Shape* shape, const Threshold* t, double z, double* b) noexcept nogil:
    """Take a Newton step down from b = z to that root, and return whether another is needed."""
    cdef double q = shape.power, reduced_gradient, change
    if shape.kind != LQ:
        return refine_root(q, t.steep, t.shift, z, b)
    reduced_gradient = t.shift / sqrt(b[0]) if q == 0.5 else t.shift * pow(b[0], q - 1)
    change = (b[0] - z + reduced_gradient) / (1 - (1 - q) * reduced_gradient / b[0])
    b[0] -= change if change > 0 else 0
    return change > 1e-9 * b[0]


cdef inline bint is_log(const Shape* shape) noexcept nogil:
    return shape.kind >= BERNSTEIN_GAMMA and shape.power == 0


cdef inline double apply_log(const Threshold* t, double z) noexcept nogil:
    cdef double b = log_root(t.steep, t.shift, z)
    return b if has_root(t, z) else 0 if z <= t.dead else z


cdef inline double apply(const Shape* shape, const Threshold* t, double z) noexcept nogil:
    """The global minimiser of (b - z)^2 / (2 step) + P(b)."""
    cdef double b = 0 if z <= t.dead else z
    cdef int _
    if not is_curved(shape):
        return apply_linear(t, z)
    if is_log(shape):
        return apply_log(t, z)
    for _ in range(MAX_REFINEMENTS if has_root(t, z) else 0):
        if not refine(shape, t, z, &b):
            break
    return b


cdef inline double prox_within(
    const Shape* shape, double z, double lam, double step, double limit
) noexcept nogil:
    """The global minimiser over 0 <= b <= limit."""
    cdef Threshold t = prepare(shape, lam, step)
    cdef double best = apply(shape, &t, z), least = 0, b, penalty_value
    cdef int candidate
    if best <= limit:
        return best
    # Besides 0, only the limit and the soft threshold's point can be local minima below it.
    best = 0
    for candidate in range(2):
        b = limit if candidate == 0 else z - t.shift
        if 0 < b <= limit:
            penalty_value = b * (b / 2 - z) / step + value(shape, fabs(b), lam)
            if penalty_value < least:
                best, least = b, penalty_value
    return best
