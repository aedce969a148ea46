"""Kernels of the Gumbel copula, C = exp(-r) with r = (x^θ + y^θ)^(1/θ), x = -log u, y = -log v.

All are written in the ratio t = min(x, y) / max(x, y), so no power can overflow.
"""

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p
from mvplug.builtin.copulas.blocks cimport BLOCK, capsule, depths

simd_init()


cdef struct Terms:
    double x[2 * BLOCK]
    double larger[BLOCK]
    double ratio[BLOCK]
    double log_ratio[BLOCK]
    double growth[BLOCK]  # log(r / larger)
    double excess[BLOCK]  # r - larger


cdef inline void split(size_t n, const double *u, const double *ubar, Terms *t) noexcept nogil:
    cdef size_t i
    depths(2 * n, u, ubar, t.x)
    for i in range(n):
        t.larger[i] = max(t.x[i], t.x[n + i])
        t.ratio[i] = min(t.x[i], t.x[n + i]) / t.larger[i]
    vlog(n, t.ratio, t.log_ratio)


cdef inline void combine(size_t n, double theta, Terms *t) noexcept nogil:
    cdef size_t i
    cdef double alpha = 1 / theta
    for i in range(n):
        t.growth[i] = theta * t.log_ratio[i]
    vexp(n, t.growth, t.growth)
    vlog1p(n, t.growth, t.growth)
    for i in range(n):
        t.growth[i] *= alpha
    vexpm1(n, t.growth, t.excess)
    for i in range(n):
        t.excess[i] *= t.larger[i]


cdef void both_above(
    size_t n, double theta, const double *u, const double *ubar, Terms *t, double *out
) noexcept nogil:
    """ubar vbar + uv expm1(x + y - r), with x + y - r exact even as θ nears 1."""
    cdef size_t i
    for i in range(n):
        out[i] = (theta - 1) * t.log_ratio[i]
    vexpm1(n, out, out)
    for i in range(n):
        out[i] *= t.ratio[i] / (1 + t.ratio[i])
    vlog1p(n, out, out)
    vlog1p(n, t.ratio, t.growth)
    for i in range(n):
        out[i] = (out[i] - (theta - 1) * t.growth[i]) / theta  # log(r / (x + y))
    vexpm1(n, out, out)
    for i in range(n):
        out[i] *= -(t.x[i] + t.x[n + i])
    vexpm1(n, out, out)
    for i in range(n):
        out[i] = ubar[i] * ubar[n + i] + u[i] * (u[n + i] * out[i])


cdef int probability(
    size_t n, size_t dim, int above, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef Terms t
    cdef size_t i, below = n if above == 1 else 0
    split(n, u, ubar, &t)
    if above == 3:
        both_above(n, params[0], u, ubar, &t, out)
        return 0
    combine(n, params[0], &t)
    if above == 0:
        for i in range(n):
            out[i] = -t.larger[i] - t.excess[i]
        vexp(n, out, out)
        return 0
    for i in range(n):
        out[i] = (t.x[below + i] - t.larger[i]) - t.excess[i]
    vexpm1(n, out, out)
    for i in range(n):
        out[i] *= -u[below + i]
    return 0


cdef int logpdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef Terms t
    cdef size_t i
    cdef double beyond = params[0] - 1
    split(n, u, ubar, &t)
    combine(n, params[0], &t)
    for i in range(n):
        out[i] = beyond / (t.larger[i] + t.excess[i])
    vlog1p(n, out, out)
    for i in range(n):
        out[i] += min(t.x[i], t.x[n + i]) - t.excess[i] + beyond * (t.log_ratio[i] - 2 * t.growth[i])
    return 0


cdef int conditional_cdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef Terms t
    cdef size_t i, given = n * (option & 1)
    cdef double log_share
    split(n, u, ubar, &t)
    combine(n, params[0], &t)
    for i in range(n):
        log_share = (t.log_ratio[i] if t.x[given + i] < t.larger[i] else 0.0) - t.growth[i]
        out[i] = (t.x[given + i] - t.larger[i]) - t.excess[i] + (params[0] - 1) * log_share
    if option & 2:
        vexpm1(n, out, out)
        for i in range(n):
            out[i] = -out[i]
    else:
        vexp(n, out, out)
    return 0


cdef int conditional_ppf(
    size_t n, size_t dim, int given, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """With g = log(r / x), -log p = x expm1(g) + (θ - 1) g.

    That is convex in g, so Newton's method cannot overshoot when it starts above the root.
    """
    cdef double x[2 * BLOCK]
    cdef double g[BLOCK]
    cdef double step[BLOCK]
    cdef double *known = x + n * given
    cdef double *wanted = x + n * (1 - given)
    cdef size_t i
    cdef int moving = 1, rounds = 0
    cdef double theta = params[0], beyond = theta - 1
    depths(2 * n, u, ubar, x)
    for i in range(n):
        g[i] = wanted[i] / known[i]
    vlog1p(n, g, g)
    for i in range(n):
        g[i] = min(g[i], wanted[i] / (known[i] + beyond))
        step[i] = g[i]
    while moving and rounds < 50:
        vexpm1(n, g, out)
        for i in range(n):
            out[i] *= known[i]
            out[i] = (out[i] + beyond * g[i] - wanted[i]) / (out[i] + known[i] + beyond)
            step[i] = out[i] if step[i] > 1e-9 * g[i] else 0.0
            g[i] -= step[i]
        moving, rounds = 0, rounds + 1
        for i in range(n):
            moving |= step[i] > 1e-9 * g[i]
    for i in range(n):  # y = r (1 - exp(-θg))^(1/θ)
        out[i] = -theta * g[i]
    vexpm1(n, out, out)
    for i in range(n):
        out[i] = -out[i]
    vlog(n, out, out)
    for i in range(n):
        out[i] = g[i] + out[i] / theta
    vexp(n, out, out)
    for i in range(n):
        out[i] *= -known[i]
    vexp(n, out, out)
    return moving  # a search that has not ended is a failure


cdef int sample(
    size_t n, size_t dim, int option, const double *params, const double *w, const double *wbar,
    double *out,
) noexcept nogil:
    """C(U, V) is one uniform, or with probability 1 / θ the product of two (Ghoudi et al. 1998)."""
    cdef double log_level[BLOCK]
    cdef size_t i
    cdef double theta = params[0], alpha = 1 / theta
    for i in range(n):
        log_level[i] = w[i] * min(theta * w[2 * n + i], 1.0)
    vlog(n, log_level, log_level)
    vlog(n, w + n, out)
    vlog(n, wbar + n, out + n)
    for i in range(2 * n):
        out[i] *= alpha
    vexp(2 * n, out, out)
    for i in range(n):
        out[i] *= log_level[i]
        out[n + i] *= log_level[i]
    vexp(2 * n, out, out)
    return 0


CAPSULES = {
    "probability": capsule(probability),
    "logpdf": capsule(logpdf),
    "conditional_cdf": capsule(conditional_cdf),
    "conditional_ppf": capsule(conditional_ppf),
    "sample": capsule(sample),
}
