"""Quantiles of the kappa law (Hosking 1994), whose parameters are loc, scale, k and h."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from mvplug._core.simd cimport KEY_OF_HALF, simd_init, vexpm1, vlog, vpieces

simd_init()

cdef enum:
    TERMS = 8
    PIECES = 16 * 20  # 16 to each halving of the tail probability, down to 5e-7

NODES = 0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T


cdef void kappa_quantiles(Py_ssize_t n, const double *kappa, double *x) noexcept nogil:
    """Replace log F by its quantile."""
    cdef Py_ssize_t i
    # Both limits at 0 are reached, to every digit, by a shape this small.
    cdef double k = kappa[2] if kappa[2] != 0 else 1e-100, h = kappa[3] if kappa[3] != 0 else 1e-100
    cdef double loc = kappa[0], slope = -kappa[1] / k, factor = -1 / h
    for i in range(n):
        x[i] *= h
    vexpm1(n, x, x)
    for i in range(n):
        x[i] *= factor
    vlog(n, x, x)
    for i in range(n):
        x[i] *= k
    vexpm1(n, x, x)
    for i in range(n):
        x[i] = loc + slope * x[i]


cdef class KappaTable:
    """The quantile functions of d laws as polynomial pieces, which are quicker than the formula.

    The leading bits of the tail probability pick the piece, so pieces shrink towards the singular
    ends, and the error stays near rounding. Beyond the last piece the formula serves.
    """

    def __cinit__(self, kappas):
        self.kappas = np.array(kappas, dtype=float).reshape(-1, 4)
        keys = (KEY_OF_HALF - np.arange(PIECES, dtype=np.uint64)) << np.uint64(48)
        first, last = keys.view(float), (keys + np.uint64(1 << 48)).view(float)
        tail = first[:, None] + (last - first)[:, None] * (NODES + 0.5)
        values = np.empty((self.kappas.shape[0], PIECES, 2, TERMS))
        values[:, :, 0], values[:, :, 1] = np.log(tail), np.log1p(-tail)
        cdef double[:, :, :, ::1] view = values
        cdef Py_ssize_t law
        for law in range(self.kappas.shape[0]):
            kappa_quantiles(PIECES * 2 * TERMS, &self.kappas[law, 0], &view[law, 0, 0, 0])
        with np.errstate(invalid="ignore", over="ignore"):
            pieces = np.einsum("...i,ij", values - values[..., :1], TO_POWERS)
            pieces[..., 0] += values[..., 0]
        self.pieces = np.ascontiguousarray(pieces)

    cdef void quantiles(
        self, Py_ssize_t law, Py_ssize_t n, const double *u, double *x
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef uint64_t bits, piece
        cdef double tail, s, square
        cdef const double *table = &self.pieces[law, 0, 0, 0]
        cdef const double *c
        for i in range(vpieces(n, u, table, PIECES, x), n):
            tail = min(u[i], 1 - u[i])
            memcpy(&bits, &tail, 8)
            piece = KEY_OF_HALF - (bits >> 48)
            if piece >= PIECES:
                x[i] = log(u[i])
                kappa_quantiles(1, &self.kappas[law, 0], x + i)
                continue
            c = table + TERMS * (2 * piece + (u[i] > 0.5))
            bits = bits << 16 >> 12 | <uint64_t> 0x3FF << 52
            memcpy(&s, &bits, 8)
            s -= 1.5
            square = s * s
            x[i] = (c[0] + c[1] * s) + square * (
                (c[2] + c[3] * s) + square * ((c[4] + c[5] * s) + square * (c[6] + c[7] * s))
            )
