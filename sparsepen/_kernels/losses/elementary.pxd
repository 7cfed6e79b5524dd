cdef extern from "losses/elementary.h" nogil:
    double exp "sp_exp"(double x) noexcept
    double log1p_unit "sp_log1p_unit"(double x) noexcept
    double log1p "sp_log1p"(double x) noexcept
