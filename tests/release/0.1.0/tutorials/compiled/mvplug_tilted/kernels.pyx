# cython: language_level=3
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport log1p

ctypedef const double *In
ctypedef int (*Kernel)(size_t, size_t, int, In, In, In, double *) noexcept nogil


cdef int probability(
    size_t n, size_t dim, int option, In params, In u, In ubar, double *out
) noexcept nogil:
    cdef size_t i
    cdef int j
    cdef double inside, tilt
    for i in range(n):
        inside, tilt = 1, params[0]
        for j in range(2):  # reflecting a variable changes the sign of θ
            inside *= ubar[j * n + i] if option >> j & 1 else u[j * n + i]
            tilt *= -u[j * n + i] if option >> j & 1 else ubar[j * n + i]
        out[i] = inside * (1 + tilt)
    return 0


cdef int logpdf(
    size_t n, size_t dim, int option, In params, In u, In ubar, double *out
) noexcept nogil:
    cdef size_t i
    for i in range(n):
        out[i] = log1p(params[0] * (ubar[i] - u[i]) * (ubar[n + i] - u[n + i]))
    return 0


cdef int conditional_cdf(
    size_t n, size_t dim, int option, In params, In u, In ubar, double *out
) noexcept nogil:
    cdef size_t i, given = n * (option & 1), other = n - given
    cdef double tilt
    for i in range(n):
        tilt = params[0] * (ubar[given + i] - u[given + i])
        if option & 2:
            out[i] = ubar[other + i] * (1 - tilt * u[other + i])
        else:
            out[i] = u[other + i] * (1 + tilt * ubar[other + i])
    return 0


cdef object capsule(Kernel function):
    return PyCapsule_New(
        <void *> function,
        "int (size_t, size_t, int, const double *, const double *, const double *, double *)",
        NULL,
    )


CAPSULES = {
    "probability": capsule(probability),
    "logpdf": capsule(logpdf),
    "conditional_cdf": capsule(conditional_cdf),
}
