"""Kernels of the Frank copula, in η = |θ| and E(a) = exp(-η a) - 1.

Reversing one variable changes the sign of θ and reversing both changes nothing, so every quadrant
is a CDF.
"""

from libc.math cimport expm1, log

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p
from mvplug.builtin.copulas.blocks cimport BLOCK, capsule

simd_init()


cdef struct Pair:
    const double *a
    const double *abar
    const double *b
    const double *bbar


cdef inline Pair orient(size_t n, const double *u, const double *ubar, int flip) noexcept nogil:
    cdef Pair p
    p.a, p.abar, p.b, p.bbar = u, ubar, u + n, ubar + n
    if flip & 1:
        p.a, p.abar = p.abar, p.a
    if flip & 2:
        p.b, p.bbar = p.bbar, p.b
    return p


cdef inline double strength(double theta) noexcept nogil:
    return max(abs(theta), 1e-30)  # independence, to every digit


cdef void shortfall(size_t n, double eta, Pair p, double *gap, double *out) noexcept nogil:
    """For θ > 0: gap = -η |a - b|, and out = exp(η (min(a, b) - C)) - 1."""
    cdef double ends[2 * BLOCK]
    cdef size_t i
    cdef double scale = -1 / expm1(-eta)
    for i in range(n):
        ends[i] = -eta * min(p.a[i], p.b[i])
        ends[n + i] = -eta * min(p.abar[i], p.bbar[i])
        gap[i] = -eta * abs(p.a[i] - p.b[i])
    vexpm1(2 * n, ends, ends)
    vexp(n, gap, out)
    for i in range(n):
        out[i] *= ends[i] * scale * ends[n + i]


cdef int probability(
    size_t n, size_t dim, int above, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double direct[2 * BLOCK]
    cdef double gap[BLOCK]
    cdef size_t i
    cdef Pair p = orient(n, u, ubar, above)
    cdef double eta = strength(params[0]), scale = -1 / expm1(-eta)
    for i in range(n):
        direct[i], direct[n + i] = -eta * p.a[i], -eta * p.b[i]
    vexpm1(2 * n, direct, direct)
    for i in range(n):
        direct[i] *= scale * direct[n + i]
    if (params[0] >= 0) == (above == 0 or above == 3):
        shortfall(n, eta, p, gap, out)  # the textbook form cancels once `direct` nears 1
        for i in range(n):
            out[i] = -direct[i] if direct[i] < 0.5 else out[i]
        vlog1p(n, out, out)
        for i in range(n):
            out[i] = (0.0 if direct[i] < 0.5 else min(p.a[i], p.b[i])) - out[i] / eta
        return 0
    for i in range(n):
        gap[i] = eta * (min(p.a[i], p.b[i]) - min(p.abar[i], p.bbar[i]))  # η (a + b - 1)
        out[i] = min(gap[i], 600.0)
    vexp(n, out, out)
    for i in range(n):
        out[i] *= direct[i]
    vlog1p(n, out, out)
    for i in range(n):
        out[i] = (out[i] + max(gap[i] - 600, 0.0)) / eta
    return 0


cdef int logpdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double gap[BLOCK]
    cdef size_t i
    cdef double eta = strength(params[0]), constant = log(-eta / expm1(-eta))
    shortfall(n, eta, orient(n, u, ubar, params[0] < 0), gap, out)
    vlog1p(n, out, out)
    for i in range(n):
        out[i] = constant + gap[i] - 2 * out[i]
    return 0


cdef inline Pair given_first(
    size_t n, const double *u, const double *ubar, int given, double theta
) noexcept nogil:
    """a is the given variable, reversed if θ < 0."""
    cdef Pair p = orient(n, u, ubar, (theta < 0) << given)
    if given:
        p.a, p.abar, p.b, p.bbar = p.b, p.bbar, p.a, p.abar
    return p


cdef int conditional_cdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """The odds against are exp(η (a - b)) E(1 - b) / E(b)."""
    cdef double ends[2 * BLOCK]
    cdef size_t i
    cdef Pair p = given_first(n, u, ubar, option & 1, params[0])
    cdef double eta = strength(params[0]), beyond
    for i in range(n):
        ends[i], ends[n + i] = -eta * p.b[i], -eta * p.bbar[i]
        out[i] = min(max(eta * (p.a[i] - p.b[i]), -700.0), 700.0)
    vexpm1(2 * n, ends, ends)
    vexp(n, out, out)
    for i in range(n):
        beyond = out[i] * ends[n + i]
        out[i] = (beyond if option & 2 else ends[i]) / (ends[i] + beyond)
    return 0


cdef int conditional_ppf(
    size_t n, size_t dim, int given, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """exp(-η v) = (q exp(-η a) + p exp(-η)) / (q exp(-η a) + p), with p = b and q = 1 - p."""
    cdef double ends[2 * BLOCK]
    cdef double share[BLOCK]
    cdef size_t i
    cdef Pair p = given_first(n, u, ubar, given, params[0])
    cdef double eta = strength(params[0]), whole = expm1(-eta), total
    for i in range(n):
        ends[i], ends[n + i] = -eta * p.a[i], -eta * p.abar[i]
    vexp(2 * n, ends, ends)
    for i in range(n):
        total = p.b[i] + p.bbar[i] * ends[i]
        share[i] = max(p.b[i] * whole / total, -0.5)
        ends[i] = (p.bbar[i] + p.b[i] * ends[n + i]) / total
    vlog1p(n, share, out)
    vlog(n, ends, ends)
    for i in range(n):
        out[i] = -out[i] / eta if share[i] > -0.5 else p.a[i] - ends[i] / eta
    return 0


CAPSULES = {
    "probability": capsule(probability),
    "logpdf": capsule(logpdf),
    "conditional_cdf": capsule(conditional_cdf),
    "conditional_ppf": capsule(conditional_ppf),
}
