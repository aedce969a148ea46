"""Level sets of a joint probability G, traced along rays.

A point is x = -log a, where a_i is the probability of variable i's own side of the event. On the
ray x = r w, with max(w) = 1, the level p is met once, at r <= L = -log p. The search runs in log r
on log(-log G), which is a straight line for extreme-value copulas and near one for the rest, and
whose error is the relative error of the smaller of p and 1 - p. A ray may be held between floors
and caps, along which it then slides; w_i = 0 thus fixes x_i at its floor.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, isnan

from mvplug._core.capsules cimport BLOCK, Kernel
from mvplug._core.root cimport Root, advance_root, start_root
from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p

from mvplug._core.arrays import doubles
from mvplug._core.capsules import KernelError

simd_init()


cdef object filled(values, shape):
    array = np.empty(shape)
    array[...] = values
    return array


@cython.final
cdef class Tracer:
    cdef const double[:, :, :] directions, floors, caps
    cdef const double[::1] depths
    cdef double[:, ::1] points
    cdef double[::1] residuals, memory, scratch
    cdef Py_ssize_t[::1] waiting, set_of
    cdef Root *roots
    cdef Py_ssize_t dim, n
    cdef bint complement
    cdef double tolerance, reach

    def __cinit__(self, depths, directions, floors, caps, bint complement, double tolerance):
        self.directions = doubles(directions)
        shape = np.shape(directions)
        self.floors, self.caps = filled(floors, shape), filled(caps, shape)
        self.reach = 45 if np.isfinite(caps).any() else 1e-9
        self.depths = doubles(depths, "C")
        if self.depths.shape[0] != shape[1] or shape[0] < 1:
            raise ValueError("expected directions (d, sets, n) and one depth for each set")
        self.dim, self.n, self.complement, self.tolerance = shape[0], shape[2], complement, tolerance
        self.points = np.empty((self.dim, shape[1] * self.n))
        self.residuals = np.empty(shape[1] * self.n)

    cdef void reserve(self, Py_ssize_t count):
        self.memory = np.empty(count * sizeof(Root) // 8 + 1)
        self.roots = <Root *> &self.memory[0]
        self.scratch = np.empty(count + 1)
        self.waiting = np.empty(count + 1, dtype=np.intp)
        self.set_of = np.empty(count + 1, dtype=np.intp)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, j, s
        cdef double total
        for k in range(count):
            s, total = (first + k) // self.n, 0
            for j in range(self.dim):
                total += self.directions[j, s, first + k - s * self.n]
            self.waiting[k], self.set_of[k] = first + k, s
            # Halfway between independence, r = L / total, and comonotonicity, r = L.
            start_root(&self.roots[k], -45, self.reach, (1 - total) / (1 + total))

    cdef inline double along(self, Py_ssize_t j, Py_ssize_t s, Py_ssize_t i, double r) noexcept nogil:
        cdef double x = r * self.depths[s] * self.directions[j, s, i]
        return min(max(x, self.floors[j, s, i]), self.caps[j, s, i])

    cdef void place(self, Py_ssize_t count, double *a, double *abar) noexcept nogil:
        """The probabilities (d, count) at which the waiting searches want G next."""
        cdef Py_ssize_t k, j, s, i
        cdef double *r = &self.scratch[0]
        for k in range(count):
            r[k] = self.roots[k].x
        vexp(count, r, r)
        for k in range(count):
            s = self.set_of[k]
            i = self.waiting[k] - s * self.n
            for j in range(self.dim):
                a[j * count + k] = -self.along(j, s, i, r[k])
        vexpm1(self.dim * count, a, abar)
        vexp(self.dim * count, a, a)
        for k in range(self.dim * count):
            abar[k] = max(-abar[k], 1e-300)

    cdef Py_ssize_t advance(self, Py_ssize_t count, double *g) noexcept nogil:
        """Take G (or 1 - G), record the searches that end, and count those left."""
        cdef Py_ssize_t k, j, s, i, kept = 0
        cdef double *r = &self.scratch[0]
        cdef double before
        for k in range(count):
            g[k] = g[k] if isnan(g[k]) else min(max(g[k], 0.0), 1.0)
        if self.complement:
            for k in range(count):
                g[k] = -g[k]
            vlog1p(count, g, g)
        else:
            vlog(count, g, g)
        for k in range(count):
            g[k] = (0.0 - g[k]) / self.depths[self.set_of[k]]
        vlog(count, g, g)
        for k in range(count):
            s, before = self.set_of[k], self.roots[k].x
            i = self.waiting[k] - s * self.n
            advance_root(&self.roots[k], g[k], 1, 2e-15, self.tolerance / max(1.0, self.depths[s]))
            if self.roots[k].best == before or isnan(g[k]):
                self.residuals[self.waiting[k]] = self.roots[k].residual
                for j in range(self.dim):
                    self.points[j, self.waiting[k]] = NAN if isnan(g[k]) else self.along(j, s, i, r[k])
            if not self.roots[k].done:
                self.roots[kept], self.waiting[kept] = self.roots[k], self.waiting[k]
                self.set_of[kept] = s
                kept += 1
        return kept

    cdef object result(self):
        shape = (self.depths.shape[0], self.n)
        return np.asarray(self.points).reshape(self.dim, *shape), np.reshape(self.residuals, shape)


def trace(function, depths, directions, floors, caps, bint complement, double tolerance):
    """Trace any family: `function(sets, a, abar)` is called once a round for all waiting points.

    `depths` (sets,) holds each -log p, and `directions` is (d, sets, n). The function gets each
    point's set and its probabilities (d, m), and gives G, or 1 - G if `complement`. Returns the
    points x (d, sets, n) and each one's relative miss of -log p.
    """
    cdef Tracer tracer = Tracer(depths, directions, floors, caps, complement, tolerance)
    cdef Py_ssize_t count = tracer.residuals.shape[0]
    cdef double[:, ::1] a, abar
    cdef double[::1] values
    tracer.reserve(count)
    with nogil:
        tracer.begin(0, count)
    sets = np.asarray(tracer.set_of)
    while count:
        low, high = np.empty((tracer.dim, count)), np.empty((tracer.dim, count))
        a, abar = low, high
        with nogil:
            tracer.place(count, &a[0, 0], &abar[0, 0])
        values = np.array(function(sets[:count], low, high), dtype=float).reshape(count)
        with nogil:
            count = tracer.advance(count, &values[0])
    return tracer.result()


def trace_compiled(Kernel kernel not None, params, int above, depths, directions, floors, caps,
                   bint complement, double tolerance):
    """As `trace`, for a compiled family of two variables, wholly without the GIL.

    `params` has one row, or one for each set. Bit i of `above` is set where variable i's side of
    the event is an exceedance.
    """
    cdef Tracer tracer = Tracer(depths, directions, floors, caps, complement, tolerance)
    cdef const double[:, ::1] sets = doubles(params, "C")
    if tracer.dim != 2 or sets.shape[0] not in (1, tracer.depths.shape[0]):
        raise ValueError("expected two variables, and parameters for one set or for each")
    cdef double a[2 * BLOCK]
    cdef double abar[2 * BLOCK]
    cdef double u[2 * BLOCK]
    cdef double ubar[2 * BLOCK]
    cdef double g[BLOCK]
    cdef Py_ssize_t first = 0, total = tracer.residuals.shape[0], count, end, s, j, k
    cdef int status = 0
    tracer.reserve(BLOCK)
    with nogil:
        while first < total and status == 0:
            s = 0 if sets.shape[0] == 1 else first // tracer.n
            end = min(first + BLOCK, total if sets.shape[0] == 1 else (s + 1) * tracer.n)
            count = end - first
            tracer.begin(first, count)
            while count and status == 0:
                tracer.place(count, a, abar)
                for j in range(2):
                    for k in range(j * count, (j + 1) * count):
                        u[k], ubar[k] = (abar[k], a[k]) if above >> j & 1 else (a[k], abar[k])
                for k in range(count):
                    g[k] = NAN
                status = kernel.function(
                    count, 2, above ^ 3 if complement else above, &sets[s, 0], u, ubar, g
                )
                if complement:  # either side fails: both failures, less their overlap
                    for k in range(count):
                        g[k] = abar[k] + abar[count + k] - g[k]
                count = tracer.advance(count, g)
            first = end
    if status:
        raise KernelError(f"the compiled kernel returned status {status}")
    return tracer.result()
