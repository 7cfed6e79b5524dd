"""The columns of the tables in layouts.pxd, for Python."""

cdef Feature feature
cdef GridPoint point
cdef Report report


cdef Py_ssize_t column(const void* row, const double* field):
    return field - <const double*> row


FEATURE_WIDTH = sizeof(Feature) // sizeof(double)
FACTOR = column(&feature, &feature.factor)
LOWER = column(&feature, &feature.lower)
UPPER = column(&feature, &feature.upper)
JUMP_CURVATURE = column(&feature, &feature.jump_curvature)
NORM = column(&feature, &feature.norm)
UNIT = column(&feature, &feature.unit)

POINT_WIDTH = sizeof(GridPoint) // sizeof(double)
STRENGTH = column(&point, &point.strength)
RIDGE = column(&point, &point.ridge)
SCALE = column(&point, &point.scale)

REPORT_WIDTH = sizeof(Report) // sizeof(double)
LOSS = column(&report, &report.loss)
PENALTY_VALUE = column(&report, &report.penalty_value)
VIOLATION = column(&report, &report.violation)
CAN_JUMP = column(&report, &report.can_jump)
ROUNDS = column(&report, &report.rounds)
INTERCEPT = column(&report, &report.intercept)
