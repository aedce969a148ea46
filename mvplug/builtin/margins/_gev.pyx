"""Maximum likelihood for the GEV, by Newton's method with exact derivatives.

With z = (x - loc) / scale and y = -ln(1 - k z) / k, one value has the log-likelihood
-ln scale - (1 - k) y - exp(-y). Steps are taken in loc / scale, ln scale and k.
"""

import numpy as np

from libc.math cimport INFINITY, M_LN2, NAN, exp, expm1, fabs, isfinite, log, tgamma

from mvplug._core.simd cimport simd_init, vexp, vlog1p

from mvplug._core.arrays import doubles

simd_init()

# The likelihood has no maximum for k >= 1, nor, with ties at the bottom, for very negative k.
cdef double LOWEST_K = -3, HIGHEST_K = 1


cdef struct Problem:
    Py_ssize_t n
    bint with_prior
    double *x  # sorted, with l1 = 0 and l2 = 1
    double *z  # these three belong to the last point whose likelihood was taken
    double *y
    double *e


cdef struct Point:
    double loc, scale, k


cdef double log_likelihood(Problem *p, Point at) noexcept nogil:
    cdef Py_ssize_t i, n = p.n
    cdef double total = 0, k = at.k if at.k != 0 else 1e-100, unit = 1 / at.scale
    if not LOWEST_K < k < HIGHEST_K or (p.with_prior and fabs(k) >= 0.5):
        return -INFINITY
    for i in range(n):
        p.z[i] = (p.x[i] - at.loc) * unit
        p.y[i] = -k * p.z[i]
    if not (p.y[0] > -1 and p.y[n - 1] > -1):
        return -INFINITY
    vlog1p(n, p.y, p.y)
    for i in range(n):
        p.e[i] = p.y[i] / k
        p.y[i] = -p.e[i]
    vexp(n, p.e, p.e)
    for i in range(n):
        total -= (1 - k) * p.y[i] + p.e[i]
    if p.with_prior:
        total += 5 * log(0.5 + k) + 8 * log(0.5 - k)
    return total - n * log(at.scale)


cdef void differentiate(Problem *p, double k, double *g, double *c) noexcept nogil:
    """The gradient, and minus the Hessian in the order 00, 01, 11, 02, 12, 22."""
    cdef Py_ssize_t i
    cdef double z, w, r, e, a, y_loc, y_scale, y_k, phi, phi_slope
    for i in range(3):
        g[i] = c[i] = c[i + 3] = 0
    for i in range(p.n):
        z, e = p.z[i], p.e[i]
        w, a = k * z, e - (1 - k)
        r = 1 / (1 - w)
        if fabs(w) < 1e-3:  # dy/dk = z² φ(k z), whose closed form cancels here
            phi = 0.5 + w * (2.0 / 3 + w * (0.75 + w * 0.8))
            phi_slope = 2.0 / 3 + w * (1.5 + w * 2.4)
        else:
            phi = (w * r - k * p.y[i]) / (w * w)
            phi_slope = (r * r - 2 * phi) / w
        y_loc, y_scale, y_k = -r, -z * r, z * z * phi
        g[0] += a * y_loc
        g[1] += a * y_scale - 1
        g[2] += a * y_k + p.y[i]
        c[0] += (e - a * k) * r * r
        c[1] += (e * z - a) * r * r
        c[2] += (e * z - a) * z * r * r
        c[3] += e * y_loc * y_k + a * z * r * r - y_loc
        c[4] += e * y_scale * y_k + a * z * z * r * r - y_scale
        c[5] += e * y_k * y_k - a * z * z * z * phi_slope - 2 * y_k
    if p.with_prior:
        g[2] += 5 / (0.5 + k) - 8 / (0.5 - k)
        c[5] += 5 / ((0.5 + k) * (0.5 + k)) + 8 / ((0.5 - k) * (0.5 - k))


cdef bint newton_step(const double *g, const double *c, double damping, double *step) noexcept nogil:
    """Solve (c + damping I) step = g by LDL'; False unless that matrix is positive definite."""
    cdef double d0 = c[0] + damping, l10 = c[1] / d0, l20 = c[3] / d0
    cdef double d1 = c[2] + damping - l10 * c[1], l21 = (c[4] - l20 * c[1]) / d1
    cdef double d2 = c[5] + damping - l20 * c[3] - l21 * l21 * d1
    cdef double g1 = g[1] - l10 * g[0]
    step[2] = (g[2] - l20 * g[0] - l21 * g1) / d2
    step[1] = g1 / d1 - l21 * step[2]
    step[0] = g[0] / d0 - l10 * step[1] - l20 * step[2]
    return d0 > 0 and d1 > 0 and d2 > 0


cdef inline Point moved(Point at, const double *step, double fraction) noexcept nogil:
    return Point(
        at.loc + fraction * step[0] * at.scale,
        at.scale * exp(fraction * step[1]),
        at.k + fraction * step[2],
    )


cdef bint climb(Problem *p, Point *at, double longest_step) noexcept nogil:
    """Move to the local maximum; False if there is none on the way."""
    cdef double g[3]
    cdef double c[6]
    cdef double step[3]
    cdef double value = log_likelihood(p, at[0]), found, damping, length, fraction
    cdef int _
    if not isfinite(value):
        return False
    for _ in range(200):
        differentiate(p, at.k, g, c)
        damping = 0
        while not newton_step(g, c, damping, step):
            damping = 4 * damping + 0.02 * p.n
            if damping > 1e30:
                return False
        length = max(fabs(step[0]), fabs(step[1]), fabs(step[2]))
        # A small gradient too: against an end of the support the steps shrink without one.
        if damping == 0 and length < 1e-6 and fabs(g[0]) + fabs(g[1]) + fabs(g[2]) < 1e-3 * p.n:
            at[0] = moved(at[0], step, 1)
            return True
        fraction = min(1.0, longest_step / length)
        while True:
            found = log_likelihood(p, moved(at[0], step, fraction))
            if found >= value - 1e-13 * p.n:
                break
            fraction /= 3
            if not fraction > 1e-9:
                return False
        at[0], value = moved(at[0], step, fraction), found
    return False


cdef Point with_unit_lmoments(double k) noexcept nogil:
    """The GEV with shape k, l1 = 0 and l2 = 1, nearly."""
    k = k if fabs(k) > 1e-6 else 1e-6
    cdef double gamma = tgamma(1 + k), scale = -k / (expm1(-k * M_LN2) * gamma)
    return Point(scale * (gamma - 1) / k, scale, k)


cdef Point fit(Problem *p, const double *sample) noexcept nogil:
    cdef Py_ssize_t i, n = p.n
    cdef double l1 = 0, l2 = 0, l3 = 0, gap, centred, c, k
    cdef Point at
    for i in range(n):
        gap, centred = sample[i] - sample[0], (2 * i - (n - 1.0)) / (n - 1)
        l1 += gap / n
        l2 += gap * centred / n
        l3 += gap * (1 - 6 * i * (n - 1.0 - i) / ((n - 1.0) * (n - 2))) / n
    for i in range(n):
        p.x[i] = (sample[i] - sample[0] - l1) / l2
    c = 2 / (3 + l3 / l2) - 0.6309297535714574
    k = max(-0.45, min(0.45, 7.859 * c + 2.9554 * c * c))  # Hosking, Wallis and Wood (1985)
    at = with_unit_lmoments(k)
    while fabs(k) > 1e-6 and not isfinite(log_likelihood(p, at)):
        k /= 2
        at = with_unit_lmoments(k)
    if not climb(p, &at, 0.5):
        # A long step can pass over a shallow maximum: try again in short ones, from a wide Gumbel.
        at = Point(0, max(1.5, -p.x[0] / 3), 0)
        if not climb(p, &at, 0.05):
            return Point(NAN, NAN, NAN)
    return Point(sample[0] + l1 + l2 * at.loc, l2 * at.scale, at.k)


def maximise_likelihood(samples, bint with_prior):
    """loc, scale and k (B, 3) for sorted samples (B, n); NaN where there is no regular maximum.

    `with_prior` adds the log of (0.5 + k)^5 (0.5 - k)^8 (Martins and Stedinger 2000).
    """
    cdef const double[:, ::1] x = doubles(samples, "C")
    cdef Py_ssize_t row, n = x.shape[1]
    if n < 3:
        raise ValueError("expected at least three values in each sample")
    result = np.empty((x.shape[0], 3))
    cdef double[:, ::1] out = result, work = np.empty((4, n))
    cdef Problem problem = Problem(n, with_prior, &work[0, 0], &work[1, 0], &work[2, 0], &work[3, 0])
    cdef Point found
    with nogil:
        for row in range(x.shape[0]):
            found = fit(&problem, &x[row, 0])
            out[row, 0], out[row, 1], out[row, 2] = found.loc, found.scale, found.k
    return result
