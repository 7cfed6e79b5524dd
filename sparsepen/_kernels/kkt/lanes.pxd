# What products.h offers.

cdef extern from "kkt/products.h" nogil:
    enum:
        LANES "SP_LANES"
        PANEL "SP_PANEL"

    ctypedef struct Ahead "sp_ahead":
        const char* start
        Py_ssize_t length
        Py_ssize_t gap
        Py_ssize_t runs
        Py_ssize_t done

    void add_lanes "sp_add_lanes"(float a, const float* x, float* sums) noexcept
    void widen_range "sp_widen_range"(
        Py_ssize_t rank, const float* loadings, const float* vectors, float* high, float* low
    ) noexcept
    void add_panel "sp_add_panel"(
        Py_ssize_t n, const float* panel, Py_ssize_t row_gap, Py_ssize_t column_gap,
        const float* vectors, float* sums, Ahead* ahead,
    ) noexcept
