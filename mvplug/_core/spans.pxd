from libc.stdint cimport int32_t, uint64_t


cdef struct Item:
    uint64_t key
    int32_t index


cdef class Ranker:
    cdef Item *items
    cdef Item *spare
    cdef int32_t *buckets
    # For each value: how many are smaller, and how many are smaller or equal.
    cdef int32_t *less
    cdef int32_t *up_to
    cdef bint rank(self, Py_ssize_t n, const double *x) noexcept nogil
