# A projected Newton step for large faces: b(t) = clip(b + t d), with t halved until the objective
# is lower than at the first breakpoint, which is a zero, a bound or a knot (Bertsekas 1982, SIAM J.
# Control Optim. 20(2)).

from libc.math cimport INFINITY

from ..penalties.coordinate cimport Coordinate, penalty_value
from .face cimport Line, Local, change_along, describe_slot
from .hessian cimport Hessian
from .subproblem cimport Subproblem, coordinate, spend

# Both affect only speed.
cdef enum:
    FEW_BREAKPOINTS = 4  # fewer are met one at a time
    SHORTEST_STEP = 1000  # one part in this many of a Newton step


cdef inline double stop_of(
    const Subproblem* p, const Local* local, Py_ssize_t j, double new
) noexcept nogil:
    """The projection of `new` for slot j. On a flat piece, it may change sign."""
    cdef bint is_flat = local[j].low < 0 < local[j].high
    if new * p.coef[j] < 0 and not is_flat:
        return 0
    return min(max(new, p.features[j].lower), p.features[j].upper)


cdef inline int projected_step(
    Subproblem* p, const Line* line, Local* local, Hessian hessian, double* clip,
    Py_ssize_t* clipped,
) except -1 nogil:
    """Take a Newton step through the knots, clipped at 0 and the bounds. Return whether it did.

    Stopping at each of them in turn costs a solve with the factor each time. `clip` and `clipped`
    are room for a value and a slot at each position of the line.
    """
    cdef double step = 1, change, new, first = INFINITY
    cdef Py_ssize_t a, b, j, count, n_passed = 0
    cdef const double* row
    cdef Coordinate c
    for a in range(line.count):
        j = line.slots[a]
        new = p.coef[j] + line.direction[a]
        if not local[j].low <= new <= local[j].high:
            new = min(max(new, local[j].low), local[j].high)
            first, n_passed = min(first, (new - p.coef[j]) / line.direction[a]), n_passed + 1
    if n_passed < FEW_BREAKPOINTS:
        return False
    cdef double to_first = change_along(p, line, first)
    while step > 2 * first and step > 1.0 / SHORTEST_STEP:
        change, count = change_along(p, line, step), 0
        for a in range(line.count):
            j = line.slots[a]
            c, new = coordinate(p, j), p.coef[j] + step * line.direction[a]
            clip[count] = stop_of(p, local, j, new) - new
            if clip[count] != 0:
                change += penalty_value(&c, new + clip[count]) - penalty_value(&c, new)
                change -= clip[count] * (p.neg_gradient[j] - step * line.image[a])
                clipped[count] = j
                count += 1
        for a in range(count):
            row = hessian.row(clipped[a], clipped, count)
            spend(p, count * hessian.entry_cost)
            for b in range(count):
                change += clip[a] * row[clipped[b]] * clip[b] / 2
        if change < min(to_first, 0):
            break
        step /= 2
    else:
        return False
    for a in range(line.count):
        j = line.slots[a]
        p.coef[j] = stop_of(p, local, j, p.coef[j] + step * line.direction[a])
        p.neg_gradient[j] -= step * line.image[a]
    for a in range(count):
        row = hessian.row(clipped[a], line.slots, line.count)
        spend(p, line.count * hessian.entry_cost)
        for j in line.slots[:line.count]:
            p.neg_gradient[j] -= clip[a] * row[j]
    for j in line.slots[:line.count]:
        describe_slot(p, j, local + j)
    return True
