"""The vectorised elementary functions of simd.h, as array functions."""

import numpy as np

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p

VECTORISED = bool(simd_init())

ctypedef void (*ArrayFunction)(size_t, const double *, double *) noexcept nogil


cdef object apply(ArrayFunction function, x):
    values = np.asarray(x, dtype=float, order="C")
    result = np.empty(values.shape)
    cdef const double[::1] source = values.reshape(-1)
    cdef double[::1] target = result.reshape(-1)
    if source.shape[0]:
        with nogil:
            function(source.shape[0], &source[0], &target[0])
    return result


def exp(x):
    return apply(vexp, x)


def expm1(x):
    return apply(vexpm1, x)


def log(x):
    return apply(vlog, x)


def log1p(x):
    return apply(vlog1p, x)
