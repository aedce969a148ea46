"""Kernels of the Clayton copula, C = (u^-θ + v^-θ - 1)^(-1/θ), in x = -log u and y = -log v."""

from libc.math cimport INFINITY, log1p

from mvplug._core.simd cimport simd_init, vexp, vexpm1, vlog1p
from mvplug.builtin.copulas.blocks cimport BLOCK, capsule, depths

simd_init()


cdef inline double nonzero(double theta) noexcept nogil:
    return theta if theta != 0 else 1e-30  # independence, to every digit


cdef void excess(size_t n, double theta, const double *x, double *out) noexcept nogil:
    """log(min(u, v) / C), with no overflow at any θ; infinite where C = 0."""
    cdef double decay[BLOCK]
    cdef size_t i
    for i in range(n):
        out[i] = -theta * min(x[i], x[n + i])
        decay[i] = -theta * abs(x[i] - x[n + i])
    vexpm1(n, out, out)
    vexp(n, decay, decay)
    for i in range(n):
        out[i] = max(-out[i] * decay[i], -1.0)
    vlog1p(n, out, out)
    for i in range(n):
        out[i] /= theta


cdef int probability(
    size_t n, size_t dim, int above, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double x[2 * BLOCK]
    cdef double both[2 * BLOCK]
    cdef size_t i, below = n if above == 1 else 0
    cdef double theta = nonzero(params[0])
    depths(2 * n, u, ubar, x)
    excess(n, theta, x, out)
    if above == 0:
        for i in range(n):
            out[i] = -out[i]
        vexp(n, out, out)
        for i in range(n):
            out[i] *= min(u[i], u[n + i])
    elif above == 3:  # ubar vbar + C - uv, with C / uv = (1 - (1 - u^θ)(1 - v^θ))^(-1/θ)
        for i in range(2 * n):
            both[i] = -theta * x[i]
        vexpm1(2 * n, both, both)
        for i in range(n):
            both[i] = max(-both[i] * both[n + i], -1.0)
        vlog1p(n, both, both + n)
        for i in range(n):
            out[i] = -both[n + i] / theta if both[i] > -0.5 else min(x[i], x[n + i]) - out[i]
        vexpm1(n, out, out)
        for i in range(n):
            out[i] = max(ubar[i] * ubar[n + i] + u[i] * (u[n + i] * out[i]), 0.0)
    else:
        for i in range(n):
            out[i] = (x[below + i] - max(x[i], x[n + i])) - out[i]
        vexpm1(n, out, out)
        for i in range(n):
            out[i] *= -u[below + i]
    return 0


cdef int logpdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double x[2 * BLOCK]
    cdef size_t i
    cdef double theta = nonzero(params[0]), constant = log1p(theta), value
    depths(2 * n, u, ubar, x)
    excess(n, theta, x, out)
    for i in range(n):
        value = constant + min(x[i], x[n + i]) - theta * abs(x[i] - x[n + i]) - (1 + 2 * theta) * out[i]
        out[i] = value if out[i] < INFINITY else -INFINITY
    return 0


cdef int conditional_cdf(
    size_t n, size_t dim, int option, const double *params, const double *u, const double *ubar,
    double *out,
) noexcept nogil:
    cdef double x[2 * BLOCK]
    cdef size_t i, given = n * (option & 1)
    cdef double theta = nonzero(params[0])
    depths(2 * n, u, ubar, x)
    excess(n, theta, x, out)
    for i in range(n):  # dC/du = (C / u)^(1 + θ)
        out[i] = (1 + theta) * ((x[given + i] - max(x[i], x[n + i])) - out[i])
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
    """v^-θ = 1 + u^-θ (p^(-θ / (1 + θ)) - 1); the part of u^-θ that would overflow is set aside."""
    cdef double x[2 * BLOCK]
    cdef double *known = x + n * given
    cdef double *other = x + n * (1 - given)
    cdef size_t i
    cdef double theta = nonzero(params[0])
    depths(2 * n, u, ubar, x)
    for i in range(n):
        other[i] *= theta / (1 + theta)
        known[i] *= theta
        out[i] = min(known[i], 100.0)
    vexpm1(n, other, other)
    vexp(n, out, out)
    for i in range(n):
        out[i] = max(out[i] * other[i], -1.0)
    vlog1p(n, out, out)
    for i in range(n):
        out[i] = -(out[i] + max(known[i] - 100, 0.0)) / theta
    vexp(n, out, out)
    return 0


CAPSULES = {
    "probability": capsule(probability),
    "logpdf": capsule(logpdf),
    "conditional_cdf": capsule(conditional_cdf),
    "conditional_ppf": capsule(conditional_ppf),
}
