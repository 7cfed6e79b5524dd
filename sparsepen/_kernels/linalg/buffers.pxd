# For calls made thousands of times in a fit. A typed memoryview is much slower to set up.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline double* address(object array, Py_ssize_t count, int flags) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | flags)
    cdef double* values = <double*> view.buf
    cdef bint fits = view.itemsize == sizeof(double) and view.len == count * view.itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected an array of {count} values of 8 bytes")
    return values


cdef inline const double* to_read(object array, Py_ssize_t count) except NULL:
    """The `count` values of a contiguous float64 array, which the caller keeps alive."""
    return address(array, count, 0)


cdef inline double* to_write(object array, Py_ssize_t count) except NULL:
    return address(array, count, PyBUF_WRITABLE)
