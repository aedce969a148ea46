cdef enum:
    BLOCK = 256  # the most points that a kernel is given at once

ctypedef int (*KernelFunction)(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil


cdef class Kernel:
    cdef KernelFunction function
    cdef object capsule
