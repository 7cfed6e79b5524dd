# What Python and the kernels share. Each struct is a row of a table of doubles.

cpdef enum Kind:
    L1
    MCP
    SCAD
    CAPPED_L1
    L0
    LQ
    BERNSTEIN_GAMMA
    BERNSTEIN_ALPHA


cdef struct Feature:
    double factor  # penalty_factor
    double lower
    double upper
    double jump_curvature  # at which a move off 0 is judged; infinity means to first order
    double norm  # its column's, squared
    double unit  # what its violation is divided by: for a group, the root of its rank


cdef struct GridPoint:
    double strength  # l1_ratio lambda
    double ridge  # (1 - l1_ratio) lambda
    double scale  # a violation counts when it exceeds tol times this


# What an inner solver says of one solution.
cdef struct Report:
    double loss
    double penalty_value
    double violation
    double can_jump
    double rounds
    double intercept  # the first of one for each output
