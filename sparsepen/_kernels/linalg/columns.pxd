cdef struct Entries:
    Py_ssize_t count
    Py_ssize_t* index


cdef class ColumnKernel:
    cdef Py_ssize_t n_rows, n_outputs
    cdef const Py_ssize_t[::1] column_of, output_of
    cdef const double[::1] shift
    cdef object source
    cdef double entry_cost  # the mean work of one column in a product, in multiply-adds
    cdef double gram_cost  # the same for one entry of a Gram matrix

    cdef void combine(self, Entries entries, const double* coef, double* out) noexcept nogil
    cdef void correlate(self, Entries entries, const double* vectors, double* out) noexcept nogil
    cdef void add(self, Entries entries, const double* coef, double* out) noexcept nogil
    cdef void multiply(self, Entries entries, const double* vectors, double* out) noexcept nogil
    cdef void add_weighted(
        self, Py_ssize_t e, double coef, const double* weights, double* out
    ) noexcept nogil
    cdef void moments(self, Py_ssize_t e, const double* weights, double* out) noexcept nogil
