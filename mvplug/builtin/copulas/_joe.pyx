"""Kernels of the Joe copula, C = 1 - S^(1/θ) with S = a + b - ab, a = (1 - u)^θ, b = (1 - v)^θ.

All are written in x = -log(1 - u) and y = -log(1 - v), as sums of terms of one sign.
"""

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog, vlog1p
from mvplug.builtin.copulas.blocks cimport BLOCK, capsule, depths

simd_init()


cdef void growth(size_t n, double theta, const double *x, const double *y, double *out) noexcept nogil:
    """log(S / a) = log(1 + (1 - a) b / a); the part of b / a that would overflow is set aside."""
    cdef double rest[BLOCK]
    cdef size_t i
    for i in range(n):
        rest[i] = -theta * x[i]
        out[i] = min(theta * (x[i] - y[i]), 600.0)
    vexpm1(n, rest, rest)
    vexp(n, out, out)
    for i in range(n):
        out[i] *= -rest[i]
    vlog1p(n, out, out)
    for i in range(n):
        out[i] += max(theta * (x[i] - y[i]) - 600, 0.0)


cdef inline void order(size_t n, double *x) noexcept nogil:
    """Put the smaller of x and y first."""
    cdef size_t i
    for i in range(n):
        x[i], x[n + i] = min(x[i], x[n + i]), max(x[i], x[n + i])


cdef void both_above(size_t n, double theta, const double *ubar, double *x, double *out) noexcept nogil:
    """The sum of ubar + vbar - R and R - S^(1/θ), where R = (a + b)^(1/θ)."""
    cdef double t[BLOCK]
    cdef double work[2 * BLOCK]
    cdef size_t i
    order(n, x)
    for i in range(n):
        t[i] = min(ubar[i], ubar[n + i]) / max(ubar[i], ubar[n + i])
        out[i] = (theta - 1) * (x[i] - x[n + i])
        work[i], work[n + i] = theta * (x[i] - x[n + i]), -theta * x[n + i]
    vexpm1(n, out, out)
    vexp(2 * n, work, work)
    for i in range(n):
        out[i] *= t[i] / (1 + t[i])
        work[i] = -work[n + i] / (1 + work[i])  # -ab / (a + b)
    vlog1p(n, out, out)
    vlog1p(n, t, t)
    vlog1p(n, work, work)
    for i in range(n):
        out[i] = (out[i] - (theta - 1) * t[i]) / theta  # log(R / (ubar + vbar))
        work[i] /= theta
    vexpm1(n, out, out)
    vexpm1(n, work, work)
    for i in range(n):
        out[i] = -(ubar[i] + ubar[n + i]) * (out[i] + (1 + out[i]) * work[i])


cdef int probability(
    size_t n, size_t dim, int above, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double x[2 * BLOCK]
    cdef double rest[2 * BLOCK]
    cdef size_t i, below = n if above == 1 else 0
    cdef double theta = params[0]
    depths(2 * n, ubar, u, x)
    if above == 3:
        both_above(n, theta, ubar, x, out)
        return 0
    if above:
        growth(n, theta, x + below, x + n - below, out)
        for i in range(n):
            out[i] /= theta
        vexpm1(n, out, out)
        for i in range(n):
            out[i] *= ubar[below + i]
        return 0
    order(n, x)
    growth(n, theta, x, x + n, out)
    for i in range(2 * n):
        rest[i] = -theta * x[i]
    vexpm1(2 * n, rest, rest)
    for i in range(n):
        rest[i] = max(-rest[i] * rest[n + i], -0.5)  # S - 1, while that keeps its digits
    vlog1p(n, rest, rest + n)
    for i in range(n):
        out[i] = rest[n + i] / theta if rest[i] > -0.5 else out[i] / theta - x[i]
    vexpm1(n, out, out)
    for i in range(n):
        out[i] = -out[i]
    return 0


cdef int logpdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """The density is S^(1/θ - 2) (ubar vbar)^(θ - 1) (θ - 1 + S)."""
    cdef double x[2 * BLOCK]
    cdef double last[BLOCK]
    cdef size_t i
    cdef double theta = params[0], power = 1 / theta - 2
    depths(2 * n, ubar, u, x)
    order(n, x)
    growth(n, theta, x, x + n, out)
    for i in range(n):
        last[i] = out[i] - theta * x[i]
    vexp(n, last, last)
    for i in range(n):
        last[i] += theta - 1
    vlog(n, last, last)
    for i in range(n):
        out[i] = power * out[i] + x[i] - (theta - 1) * (x[n + i] - x[i]) + last[i]
    return 0


cdef int conditional_cdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """dC/du = (1 - b) (S / a)^(1/θ - 1)."""
    cdef double x[2 * BLOCK]
    cdef double b[BLOCK]
    cdef double rest[BLOCK]
    cdef size_t i, given = n * (option & 1)
    cdef double theta = params[0], power = (1 - theta) / theta
    depths(2 * n, ubar, u, x)
    growth(n, theta, x + given, x + n - given, out)
    for i in range(n):
        out[i] *= power
        b[i] = -theta * x[n - given + i]
    if option & 2:
        vexp(n, b, b)
        vexpm1(n, out, out)
        for i in range(n):
            out[i] = b[i] - (1 - b[i]) * out[i]
    else:
        vexpm1(n, b, rest)
        vexp(n, out, out)
        for i in range(n):
            out[i] *= -rest[i]
    return 0


cdef void softplus(size_t n, const double *z, double *value, double *slope) noexcept nogil:
    """log(1 + exp(z)) and its derivative, for up to 2 BLOCK values."""
    cdef size_t i
    for i in range(n):
        slope[i] = -abs(z[i])
    vexp(n, slope, slope)
    vlog1p(n, slope, value)
    for i in range(n):
        value[i] += max(z[i], 0.0)
        slope[i] = (1.0 if z[i] > 0 else slope[i]) / (1 + slope[i])


cdef int conditional_ppf(
    size_t n, size_t dim, int given, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    """With z = logit b and L(z) = log(1 + exp(z)), -log p = L(z) / θ + (1 - 1/θ) L(z + θx).

    That is convex in z, so Newton's method cannot overshoot when it starts above the root.
    """
    cdef double x[BLOCK]
    cdef double wanted[BLOCK]
    cdef double step[BLOCK]
    cdef double z[2 * BLOCK]
    cdef double value[2 * BLOCK]
    cdef double slope[2 * BLOCK]
    cdef size_t i, known = n * given, other = n - known
    cdef int moving = 1, rounds = 0
    cdef double theta = params[0], alpha = 1 / theta, beta = max((theta - 1) / theta, 1e-30)
    depths(n, ubar + known, u + known, x)
    depths(n, u + other, ubar + other, wanted)
    for i in range(n):
        value[i], value[n + i] = -wanted[i], -wanted[i] / beta
    vexpm1(2 * n, value, z)
    for i in range(2 * n):
        z[i] = -z[i]
    vlog(2 * n, z, z)
    for i in range(n):  # L(z) is at most -log p, and so is the second term alone
        z[i] = min(z[i] - value[i], z[n + i] - value[n + i] - theta * x[i])
        step[i] = 1
    while moving and rounds < 50:
        for i in range(n):
            z[n + i] = z[i] + theta * x[i]
        softplus(2 * n, z, value, slope)
        for i in range(n):
            value[i] = alpha * value[i] + beta * value[n + i] - wanted[i]
            value[i] /= alpha * slope[i] + beta * slope[n + i]
            step[i] = value[i] if step[i] > 1e-8 else 0.0
            z[i] -= step[i]
        moving, rounds = 0, rounds + 1
        for i in range(n):
            moving |= step[i] > 1e-8
    for i in range(n):
        z[i] = -z[i]
    softplus(n, z, out, slope)
    for i in range(n):
        out[i] *= -alpha
    vexpm1(n, out, out)
    for i in range(n):
        out[i] = -out[i]
    return moving  # a search that has not ended is a failure


CAPSULES = {
    "probability": capsule(probability),
    "logpdf": capsule(logpdf),
    "conditional_cdf": capsule(conditional_cdf),
    "conditional_ppf": capsule(conditional_ppf),
}
