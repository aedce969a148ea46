# What the compiled families share: the block size, -log u, and making a capsule.

from cpython.pycapsule cimport PyCapsule_New

from mvplug._core.simd cimport vlog

cdef enum:
    BLOCK = 256

ctypedef int (*Function)(
    size_t, size_t, int, const double *, const double *, const double *, double *
) noexcept nogil


cdef inline object capsule(Function function):
    return PyCapsule_New(
        <void *> function,
        "int (size_t, size_t, int, const double *, const double *, const double *, double *)",
        NULL,
    )


cdef inline void depths(size_t n, const double *u, const double *ubar, double *x) noexcept nogil:
    """x = -log u. Near 1, ubar holds the digits that u has lost."""
    cdef size_t i
    vlog(n, u, x)
    for i in range(n):
        x[i] = -x[i] - (((1 - u[i]) - ubar[i]) / u[i] if u[i] > 0.5 else 0.0)
