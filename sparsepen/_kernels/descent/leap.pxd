# A projected step for large faces, which passes many zeros, bounds and knots at once.

from libc.math cimport INFINITY

from ..penalties.coordinate cimport Coordinate, penalty_value
from .face cimport Line, Local, change_along, survey
from .hessian cimport Hessian
from .problem cimport Problem, coordinate, spend

# Both affect only speed.
cdef enum:
    FEW_WALLS = 4  # fewer in the way are met one at a time
    SHORTEST_LEAP = 1000  # one part in this many of a Newton step


cdef inline double stop_of(
    const Problem* p, const Local* local, Py_ssize_t j, double new
) noexcept nogil:
    """Where a leap to `new` leaves slot j. On a flat piece, 0 is no obstacle."""
    cdef bint is_flat = local[j].low < 0 < local[j].high
    if new * p.coef[j] < 0 and not is_flat:
        return 0
    return min(max(new, p.features[j].lower), p.features[j].upper)


cdef inline int leap(
    Problem* p, const Line* line, Local* local, Hessian hessian, double* clip, Py_ssize_t* clipped
) except -1 nogil:
    """Take a Newton step through the knots, clipped at 0 and the bounds. Return whether it did.

    Stopping at each of them in turn costs a solve with the factor each time. `clip` and `clipped`
    are room for a value and a slot at each position of the line.
    """
    cdef double step = 1, change, new, reach = INFINITY
    cdef Py_ssize_t a, b, j, count, walls = 0
    cdef const double* row
    cdef Coordinate c
    for a in range(line.count):
        j = line.slots[a]
        new = p.coef[j] + line.direction[a]
        if not local[j].low <= new <= local[j].high:
            new = min(max(new, local[j].low), local[j].high)
            reach, walls = min(reach, (new - p.coef[j]) / line.direction[a]), walls + 1
    if walls < FEW_WALLS:
        return False
    cdef double rival = change_along(p, line, reach)
    while step > 2 * reach and step > 1.0 / SHORTEST_LEAP:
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
        if change < min(rival, 0):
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
        survey(p, j, local + j)
    return True
