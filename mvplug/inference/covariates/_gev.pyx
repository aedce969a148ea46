"""Maximum likelihood for the GEV with covariates, by Newton's method with exact derivatives.

The location, the logarithm of the scale and k are linear in the coordinates. With
z = (x - loc) / scale and y = -ln(1 - k z) / k, a value has the log-likelihood
-ln scale - (1 - k) y - exp(-y). Its derivatives by the three are chained through the design.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, isfinite, log1p, sqrt

from mvplug._core.arrays import doubles

# The likelihood has no maximum for k >= 1, nor, with ties at the bottom, for very negative k.
cdef double LOWEST_K = -3, HIGHEST_K = 1
cdef double LONGEST_STEP = 0.5


cdef struct Problem:
    Py_ssize_t n, p
    const double *x
    const double *design  # (n, p)
    const Py_ssize_t *owner  # the parameter of each coordinate: 0, 1 or 2
    const double *origin
    double *gradient
    double *curvature  # minus the Hessian (p, p), below the diagonal
    double *factor
    double *step
    double *trial


cdef double log_likelihood(Problem *q, const double *at, bint with_derivatives) noexcept nogil:
    cdef Py_ssize_t i, a, b, p = q.p
    cdef double total = 0, unit, k, z, w, y, e, r, pull, y_k, phi, phi_slope
    cdef double eta[3]
    cdef double g[3]
    cdef double c[3][3]
    cdef const double *row
    if with_derivatives:
        for a in range(p):
            q.gradient[a] = 0
            for b in range(p):
                q.curvature[a * p + b] = 0
    for i in range(q.n):
        row = q.design + i * p
        eta[0], eta[1], eta[2] = q.origin[0], q.origin[1], q.origin[2]
        for a in range(p):
            eta[q.owner[a]] += at[a] * row[a]
        unit, k = exp(-eta[1]), eta[2] if eta[2] != 0 else 1e-100
        z = (q.x[i] - eta[0]) * unit
        w = k * z
        if not (w < 1 and LOWEST_K < k < HIGHEST_K):
            return -INFINITY
        y = -log1p(-w) / k
        e = exp(-y)
        total -= eta[1] + (1 - k) * y + e
        if not with_derivatives:
            continue
        r, pull = 1 / (1 - w), e - (1 - k)
        if fabs(w) < 1e-3:  # dy/dk = z² φ(k z), whose closed form cancels here
            phi = 0.5 + w * (2.0 / 3 + w * (0.75 + w * 0.8))
            phi_slope = 2.0 / 3 + w * (1.5 + w * 2.4)
        else:
            phi = (w * r - k * y) / (w * w)
            phi_slope = (r * r - 2 * phi) / w
        y_k = z * z * phi
        g[0], g[1], g[2] = -pull * r * unit, -pull * z * r - 1, pull * y_k + y
        c[0][0] = (e - pull * k) * r * r * unit * unit
        c[1][0] = (e * z - pull) * r * r * unit
        c[1][1] = (e * z - pull) * r * r * z
        c[2][0] = (1 - e * y_k + pull * z * r) * r * unit
        c[2][1] = (1 - e * y_k + pull * z * r) * r * z
        c[2][2] = e * y_k * y_k - pull * z * z * z * phi_slope - 2 * y_k
        for a in range(p):
            q.gradient[a] += g[q.owner[a]] * row[a]
            for b in range(a + 1):
                q.curvature[a * p + b] += c[q.owner[a]][q.owner[b]] * row[a] * row[b]
    return total


cdef bint newton_step(Problem *q, double damping) noexcept nogil:
    """Solve (curvature + damping I) step = gradient; False unless that is positive definite."""
    cdef Py_ssize_t a, b, j, p = q.p
    cdef double rest
    cdef double *f = q.factor
    for a in range(p):  # Cholesky's factor, and the forward substitution with it
        for b in range(a + 1):
            rest = q.curvature[a * p + b] + (damping if a == b else 0)
            for j in range(b):
                rest -= f[a * p + j] * f[b * p + j]
            if a == b and not rest > 0:
                return False
            f[a * p + b] = sqrt(rest) if a == b else rest / f[b * p + b]
        rest = q.gradient[a]
        for j in range(a):
            rest -= f[a * p + j] * q.step[j]
        q.step[a] = rest / f[a * p + a]
    for a in range(p - 1, -1, -1):
        for j in range(a + 1, p):
            q.step[a] -= f[j * p + a] * q.step[j]
        q.step[a] /= f[a * p + a]
    return True


cdef bint climb_one(Problem *q, double *at, double *value) noexcept nogil:
    """Move to the local maximum; False if there is no regular one on the way."""
    cdef Py_ssize_t a, _
    cdef double damping, length, gain, fraction
    for _ in range(200):
        value[0] = log_likelihood(q, at, True)
        if not isfinite(value[0]):
            return False
        damping = 0
        while not newton_step(q, damping):
            damping = 4 * damping + 0.02 * q.n
            if damping > 1e30:
                return False
        length = gain = 0
        for a in range(q.p):
            length, gain = max(length, fabs(q.step[a])), gain + q.step[a] * q.gradient[a]
        # A small gain too: against an end of the support the steps shrink without one.
        if damping == 0 and length < 1e-8 and gain < 1e-12:
            return True
        fraction = min(1.0, LONGEST_STEP / length)
        while True:
            for a in range(q.p):
                q.trial[a] = at[a] + fraction * q.step[a]
            if log_likelihood(q, q.trial, False) >= value[0] - 1e-14 * (q.n + fabs(value[0])):
                break
            fraction /= 3
            if not fraction > 1e-9:
                return False
        for a in range(q.p):
            at[a] = q.trial[a]
    return False


def climb(records, design, owners, origin, starts):
    """The maxima next to `starts` (B, p), their values, and which are regular.

    `records` is (B, n), or (1, n) for all. In row i, parameter j of location, ln scale and k is
    origin[j] plus the sum of design[i, a] z[a] over the coordinates a with owners[a] = j.
    """
    cdef const double[:, ::1] x = doubles(records, "C"), columns = doubles(design, "C")
    cdef const double[::1] constants = doubles(origin, "C")
    owners = np.ascontiguousarray(owners, dtype=np.intp)
    cdef const Py_ssize_t[::1] owner = owners
    found = np.array(starts, dtype=float, order="C")
    cdef double[:, ::1] z = found
    cdef Py_ssize_t row, count = z.shape[0], n = x.shape[1], p = z.shape[1]
    shapes = (columns.shape[0], columns.shape[1], owner.shape[0], constants.shape[0])
    if shapes != (n, p, p, 3) or x.shape[0] not in (1, count) or n == 0 or p == 0:
        raise ValueError("the records, the design and the starts do not go together")
    if owners[0] < 0 or owners[p - 1] > 2 or (owners[1:] < owners[: p - 1]).any():
        raise ValueError("expected owners from 0 to 2, in order")
    values, regular = np.empty(count), np.zeros(count, dtype=np.uint8)
    cdef double[::1] value = values
    cdef unsigned char[::1] ok = regular
    cdef double[:, ::1] work = np.empty((5, p * p))
    cdef Problem problem = Problem(
        n, p, &x[0, 0], &columns[0, 0], &owner[0], &constants[0],
        &work[0, 0], &work[1, 0], &work[2, 0], &work[3, 0], &work[4, 0],
    )
    with nogil:
        for row in range(count):
            problem.x = &x[row if x.shape[0] > 1 else 0, 0]
            ok[row] = climb_one(&problem, &z[row, 0], &value[row])
    return found, values, regular.view(bool)
