"""P(X <= h) for standard normal and Student vectors, by Plackett's (1954) identity.

The derivative by one correlation is a bivariate kernel times a probability of two variables fewer
(Genz 2004), so the probability is an integral along a path of correlation matrices. For two
variables the path starts at correlation -1, every term is positive, and the result has relative
accuracy near 1e-13 in any tail. For more it starts at the identity matrix; negative correlations
then subtract, and the error is relative to the probability without them.
"""

import numpy as np
from scipy.special import betaln

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, atanh, ceil, erfc, exp, expm1, fabs, log, log1p, sqrt

from mvplug._core.simd cimport simd_init, vexp, vlog1p

from mvplug._core.arrays import doubles

cdef enum:
    NODES = 16
    MOST = 8
    BETWEEN_SIGNALS = 2048  # points; a large batch takes seconds, and Ctrl-C must not wait

MAX_DIM = MOST
simd_init()

cdef double node[NODES]
cdef double weight[NODES]
node = (np.polynomial.legendre.leggauss(NODES)[0] + 1) / 2
weight = np.polynomial.legendre.leggauss(NODES)[1] / 2


cdef struct Law:
    double nu  # infinite for the normal law
    double log_beta  # log B(nu / 2, 1 / 2)
    double least  # at most the smallest eigenvalue of the correlation matrix


cdef double beta_fraction(double a, double b, double x) noexcept nogil:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22)."""
    cdef double top = 1, earlier_top = 0, bottom = 1, earlier_bottom = 1, odd, even, value = 1
    cdef int m
    for m in range(10000):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        earlier_top, earlier_bottom = top + odd * earlier_top, bottom + odd * earlier_bottom
        top, bottom = earlier_top + even * top, earlier_bottom + even * bottom
        earlier_top, earlier_bottom, top = earlier_top / bottom, earlier_bottom / bottom, top / bottom
        bottom = 1
        if fabs(top - value) <= 1e-15 * top:
            break
        value = top
    return top


cdef double univariate(double h, Law *law) noexcept nogil:
    if law.nu == INFINITY:
        return 0.5 * erfc(-h * M_SQRT1_2)
    if h == 0:
        return 0.5
    cdef double a = law.nu / 2, ratio = h * h / law.nu, x = 1 / (1 + ratio), tail
    cdef double front = exp(-a * log1p(ratio) - law.log_beta) * sqrt(ratio * x)
    if x < (a + 1) / (a + 2.5):
        tail = 0.5 * front * beta_fraction(a, 0.5, x) / a
    else:
        tail = 0.5 - front * beta_fraction(0.5, a, ratio * x)
    return tail if h < 0 else 1 - tail


cdef inline double log_kernel(double form, Law *law) noexcept nogil:
    return -0.5 * form if law.nu == INFINITY else -0.5 * law.nu * log1p(form / law.nu)


cdef double panel(double start, double width, double a, double b, Law *law) noexcept nogil:
    cdef double t[NODES]
    cdef double g[NODES]
    cdef double total = 0
    cdef int i
    for i in range(NODES):
        t[i] = start + width * node[i]
    vexp(NODES, t, t)
    for i in range(NODES):
        g[i] = (1 + t[i] * t[i]) * (a / (t[i] * t[i]) + b)
    if law.nu < INFINITY:
        for i in range(NODES):
            g[i] /= law.nu
        vlog1p(NODES, g, g)
    for i in range(NODES):
        g[i] *= -0.5 * law.nu if law.nu < INFINITY else -0.5
    vexp(NODES, g, g)
    for i in range(NODES):
        g[i] *= weight[i] * t[i] / (1 + t[i] * t[i])
    for i in range(NODES):
        total += g[i]
    return total * fabs(width) / M_PI


cdef double bivariate(double h, double k, double rho, Law *law) noexcept nogil:
    """The integral runs over s = atanh(correlation), outward from near its peak."""
    cdef double a = 0.25 * (h + k) * (h + k), b = 0.25 * (h - k) * (h - k), end = atanh(rho)
    cdef double total = 0, peak = min(end, 0.25 * log((a + 1) / (b + 1)))
    cdef double s, t2, form, damping, slope, bend, width, drop
    cdef int direction, _step
    if h + k > 0:
        total = max(univariate(min(h, k), law) - univariate(-max(h, k), law), 0.0)
    for direction in range(-1, 2, 2):
        s = peak
        for _step in range(200):
            if s >= end and direction > 0:
                break
            t2 = exp(2 * s)
            form = (1 + t2) * (a / t2 + b)
            damping = 1 / (1 + form / law.nu)
            slope = damping * (a / t2 - b * t2) - (t2 - 1) / (t2 + 1)
            bend = 2 * damping * (a / t2 + b * t2)
            drop = log(max(total, 1e-305)) - (log_kernel(form, law) - fabs(s))
            if not form < INFINITY or (drop > 35 and direction * slope < 0):
                break
            width = min(1.2, min(14 / fabs(slope), 4.5 / sqrt(bend)))
            if drop > 0 and direction * slope < 0:  # what is left needs fewer digits
                width *= 1 + drop * drop / 200
            if direction > 0:
                width = min(width, end - s + 1e-300)
            total += panel(s, direction * width, a, b, law)
            s += direction * width
    return total


cdef double uncorrelated(int dim, const double *h, Law *law) noexcept nogil:
    """For Student: the mean over the shared scale, by the trapezoid rule in its logarithm."""
    cdef int i
    cdef double term = 1, total = 0, mass = 0, density, scale
    if law.nu == INFINITY:
        for i in range(dim):
            term *= univariate(h[i], law)
        return term
    cdef double step = 1 / sqrt(50 + 4.5 * law.nu), y = 0.5 * log(1 + 80 / law.nu + 13 / sqrt(law.nu))
    while True:
        density = exp(law.nu * (y - 0.5 * expm1(2 * y)))
        if y < 0 and not density > 1e-15 * total:
            return total / mass
        scale, term = -exp(y) * M_SQRT1_2, density
        for i in range(dim):
            term *= 0.5 * erfc(h[i] * scale)
        total += term
        mass += density
        y -= step


cdef double path_slope(int dim, const double *h, const double *r, double t, Law *law) noexcept nogil:
    """The derivative of the probability at the correlation matrix I + t (R - I)."""
    cdef double limit[MOST]
    cdef double on_i[MOST]
    cdef double on_j[MOST]
    cdef double spread[MOST]
    cdef double partial[MOST * MOST]
    cdef int rest[MOST]
    cdef int i, j, k, m, count
    cdef double total = 0, rho, free, form, stretch, with_i, with_j
    for i in range(dim):
        for j in range(i + 1, dim):
            if r[i * dim + j] == 0:
                continue
            rho = t * r[i * dim + j]
            free = (1 - rho) * (1 + rho)
            form = (h[i] - rho * h[j]) * (h[i] - rho * h[j]) / free + h[j] * h[j]
            stretch, count = sqrt(1 + form / law.nu), 0
            for k in range(dim):
                if k != i and k != j:
                    with_i, with_j = t * r[k * dim + i], t * r[k * dim + j]
                    on_i[count] = (with_i - rho * with_j) / free
                    on_j[count] = (with_j - rho * with_i) / free
                    spread[count] = sqrt(1 - on_i[count] * with_i - on_j[count] * with_j)
                    limit[count] = h[k] - on_i[count] * h[i] - on_j[count] * h[j]
                    limit[count] /= spread[count] * stretch
                    rest[count] = k
                    count += 1
            for k in range(count):
                for m in range(count):
                    partial[k * count + m] = t * (
                        r[rest[k] * dim + rest[m]]
                        - on_i[k] * r[rest[m] * dim + i] - on_j[k] * r[rest[m] * dim + j]
                    ) / (spread[k] * spread[m])
            total += (
                r[i * dim + j] * exp(log_kernel(form, law)) / sqrt(free)
                * orthant(count, limit, partial, law)
            )
    return total / (2 * M_PI)


cdef double orthant(int dim, const double *h, const double *r, Law *law) noexcept nogil:
    if dim < 3:
        return 1.0 if dim == 0 else univariate(h[0], law) if dim == 1 else bivariate(h[0], h[1], r[1], law)
    # The path turns singular just beyond t = 1, so 1 - t = least * expm1(y) spreads the nodes there.
    cdef double total = uncorrelated(dim, h, law), span = log1p(1 / law.least), depth = 0, y
    cdef int i, k
    for i in range(dim):
        depth = max(depth, -log_kernel(min(h[i], 0.0) * min(h[i], 0.0), law))
    cdef int panels = <int> ceil(span * (0.6 + min(depth, 100.0) / 20))
    for k in range(panels):
        for i in range(NODES):
            y = span * (k + node[i]) / panels
            total += (
                span / panels * weight[i] * law.least * exp(y)
                * path_slope(dim, h, r, 1 - law.least * expm1(y), law)
            )
    return max(total, 0.0)


def orthant_probabilities(limits, correlations, nu, members):
    """P(X <= limits[:, m]) under the law members[m] of correlations (B, d, d) and nu (B,)."""
    cdef const double[:, :] h = doubles(limits)
    cdef const double[:, :, :] r = doubles(correlations)
    cdef const double[:] degrees = doubles(nu)
    cdef const Py_ssize_t[:] member = np.asarray(members, dtype=np.intp)
    cdef int dim = h.shape[0], i, j, count
    if dim > MOST or not dim == r.shape[1] == r.shape[2] or degrees.shape[0] != r.shape[0]:
        raise ValueError("limits, correlations and nu do not agree")
    if member.shape[0] != h.shape[1] or not np.all(np.less(members, r.shape[0]) & np.greater(members, -1)):
        raise ValueError("each point needs one of the laws")
    cdef const double[:] log_beta = betaln(np.minimum(degrees, 1e300) / 2, 0.5)
    cdef const double[:] least = (
        np.maximum(np.linalg.eigvalsh(r)[:, 0], 1e-16) if dim > 2 else np.ones(r.shape[0])
    )
    result = np.empty(h.shape[1])
    cdef double[::1] out = result
    cdef double limit[MOST]
    cdef double matrix[MOST * MOST]
    cdef int kept[MOST]
    cdef Py_ssize_t m, b
    cdef Law law
    with nogil:
        for m in range(h.shape[1]):
            if (m + 1) % BETWEEN_SIGNALS == 0:
                with gil:
                    PyErr_CheckSignals()
            b, count = member[m], 0
            law = Law(degrees[b], log_beta[b], least[b])
            for i in range(dim):
                if h[i, m] != INFINITY:
                    kept[count], limit[count] = i, min(max(h[i, m], -1e150), 1e150)
                    count += 1
            for i in range(count):
                for j in range(count):
                    matrix[i * count + j] = r[b, kept[i], kept[j]]
            out[m] = orthant(count, limit, matrix, &law)
    return result
