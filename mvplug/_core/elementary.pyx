"""The vectorised elementary functions of simd.h, as array functions."""

import numpy as np

from libc.math cimport fabs, pow

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p

from mvplug._core.arrays import doubles

VECTORISED = bool(simd_init())

cdef enum:
    BLOCK = 512

ctypedef void (*ArrayFunction)(size_t, const double *, double *) noexcept nogil


cdef object apply(ArrayFunction function, x):
    values = doubles(x, "C")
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


cdef tuple flat_pair(a, b):
    a, b = np.asarray(a), np.asarray(b)
    if a.shape != b.shape:
        a, b = np.broadcast_arrays(a, b)
    return doubles(a, "C").reshape(-1), doubles(b, "C").reshape(-1), np.empty(a.shape)


def power(a, b):
    """exp(b log a), whose relative error grows to |b log a| ulp; `pow` where that does not hold."""
    cdef const double[::1] base, exponent
    base, exponent, result = flat_pair(a, b)
    cdef double[::1] out = result.reshape(-1)
    cdef Py_ssize_t i, first = 0, count
    with nogil:
        while first < out.shape[0]:
            count = min(<Py_ssize_t> BLOCK, out.shape[0] - first)
            vlog(count, &base[first], &out[first])
            for i in range(first, first + count):
                out[i] *= exponent[i]
            vexp(count, &out[first], &out[first])
            for i in range(first, first + count):
                if out[i] != out[i] or base[i] == 0:
                    out[i] = pow(base[i], exponent[i])
            first += count
    return result


def logaddexp(a, b):
    cdef const double[::1] x, y
    x, y, result = flat_pair(a, b)
    cdef double[::1] out = result.reshape(-1)
    cdef Py_ssize_t i, first = 0, count
    with nogil:
        while first < out.shape[0]:
            count = min(<Py_ssize_t> BLOCK, out.shape[0] - first)
            for i in range(first, first + count):
                out[i] = 0.0 if x[i] == y[i] else -fabs(x[i] - y[i])  # infinities are equal too
            vexp(count, &out[first], &out[first])
            vlog1p(count, &out[first], &out[first])
            for i in range(first, first + count):
                out[i] += max(x[i], y[i])
            first += count
    return result
