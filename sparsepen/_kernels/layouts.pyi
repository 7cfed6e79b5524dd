from enum import IntEnum

class Kind(IntEnum):
    L1 = ...
    MCP = ...
    SCAD = ...
    CAPPED_L1 = ...
    L0 = ...
    LQ = ...
    BERNSTEIN_GAMMA = ...
    BERNSTEIN_ALPHA = ...

FEATURE_WIDTH: int
FACTOR: int
LOWER: int
UPPER: int
JUMP_CURVATURE: int
NORM: int
UNIT: int
POINT_WIDTH: int
STRENGTH: int
RIDGE: int
SCALE: int
REPORT_WIDTH: int
LOSS: int
PENALTY_VALUE: int
VIOLATION: int
CAN_JUMP: int
ROUNDS: int
INTERCEPT: int
