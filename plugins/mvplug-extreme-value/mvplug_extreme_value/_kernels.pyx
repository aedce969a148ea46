# cython: language_level=3, cdivision=True
"""Kernels of extreme-value copulas, C = exp(-l(x, y)) with x = -log u and y = -log v.

A family gives a few terms of its stable tail dependence function l, each free of cancellation.
Every kernel is then a sum of positive products of those terms, so it is exact far into the tails.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, expm1, fabs, log, log1p


cdef struct Terms:
    double overlap  # x + y - l
    double gain[2]  # l - x and l - y
    double log_slope[2]  # log dl/dx and log dl/dy; this and the next only if `slopes`
    double log_bend  # log(-d²l/dxdy)

ctypedef void (*Family)(const double *params, const double *x, bint slopes, Terms *t) noexcept nogil


cdef inline double log_one_minus_exp(double a) noexcept nogil:
    return log(-expm1(a)) if a > -0.7 else log1p(-exp(a))


cdef inline double log_add(double a, double b) noexcept nogil:
    return b if a == -INFINITY else max(a, b) + log1p(exp(-fabs(a - b)))


cdef inline double normal_cdf(double z) noexcept nogil:
    return 0.5 * erfc(-z * M_SQRT1_2)


cdef inline double log_normal_pdf(double z) noexcept nogil:
    return -0.5 * (z * z + log(2 * M_PI))


cdef inline double log_normal_cdf(double z) noexcept nogil:
    if z > -37:
        return log1p(-normal_cdf(-z)) if z > 0 else log(normal_cdf(z))
    cdef double w = 1 / (z * z)  # Abramowitz and Stegun 26.2.12, as erfc underflows
    return log_normal_pdf(z) - log(-z) + log1p(-w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w))))


cdef void galambos(const double *params, const double *x, bint slopes, Terms *t) noexcept nogil:
    """The overlap is (x^-θ + y^-θ)^(-1/θ)."""
    cdef int low = x[1] < x[0], high = 1 - low
    cdef double theta = max(params[0], 1e-10)  # independence, to the last digit
    cdef double log_ratio = log(x[low] / x[high]), power = theta * log_ratio
    cdef double shrink = -log1p(exp(power)) / theta  # log(overlap / x[low])
    t.overlap = x[low] * exp(shrink)
    t.gain[high] = -x[low] * expm1(shrink)
    t.gain[low] = x[high] - x[low] + t.gain[high]
    if slopes:
        t.log_slope[high] = log_one_minus_exp((theta + 1) * (shrink + log_ratio))
        t.log_slope[low] = (
            log_one_minus_exp((theta + 1) * shrink) if power > -600 else log1p(1 / theta) + power
        )
        t.log_bend = log1p(theta) + (2 * theta + 1) * shrink + power - log(x[high])


cdef void husler_reiss(const double *params, const double *x, bint slopes, Terms *t) noexcept nogil:
    """l = x Φ(z_0) + y Φ(z_1), with z = 1/θ ± (θ/2) log(x / y)."""
    cdef double theta = max(params[0], 1e-10), tilt = 0.5 * theta * log(x[0] / x[1])
    cdef double[2] z = [1 / theta + tilt, 1 / theta - tilt]
    cdef double below[2]
    cdef double above[2]
    cdef double tail
    cdef int j
    for j in range(2):
        tail = normal_cdf(-fabs(z[j]))
        below[j], above[j] = (1 - tail, tail) if z[j] > 0 else (tail, 1 - tail)
    t.overlap = x[0] * above[0] + x[1] * above[1]
    for j in range(2):
        t.gain[j] = max(x[1 - j] * below[1 - j] - x[j] * above[j], 0.0)
    if slopes:
        for j in range(2):
            t.log_slope[j] = log_normal_cdf(z[j])
        t.log_bend = log(0.5 * theta) - log(x[1]) + log_normal_pdf(z[0])


cdef void gumbel_mixed(const double *params, const double *x, bint slopes, Terms *t) noexcept nogil:
    """The overlap is θ x y / (x + y)."""
    cdef double theta = params[0], total = x[0] + x[1], own, other
    cdef int j
    t.overlap = theta * x[0] * (x[1] / total)
    for j in range(2):
        own, other = x[j] / total, x[1 - j] / total
        t.gain[j] = x[1 - j] * (other + (1 - theta) * own)
        if slopes and own > 0.5:
            t.log_slope[j] = log1p(-theta * other * other)
        elif slopes:
            t.log_slope[j] = log(1 - theta + theta * own * (1 + other))
    if slopes:
        t.log_bend = log(2 * theta * own * other) - log(total)


cdef void tawn(const double *params, const double *x, bint slopes, Terms *t) noexcept nogil:
    """l = (1 - ψ1) x + (1 - ψ2) y + r, where r is the θ-norm of a = (ψ1 x, ψ2 y)."""
    cdef double theta = params[0], drop, share
    cdef const double *psi = params + 1
    cdef double[2] a = [psi[0] * x[0], psi[1] * x[1]]
    cdef int low = a[1] < a[0], high = 1 - low, j
    if a[low] == 0 or theta == 1:
        t.overlap, t.log_bend = 0, -INFINITY
        for j in range(2):
            t.gain[j], t.log_slope[j] = x[1 - j], 0
        return
    cdef double ratio = a[low] / a[high], log_ratio = log(a[low]) - log(a[high])
    cdef double growth = log1p(exp(theta * log_ratio)) / theta  # log(r / a[high])
    cdef double excess = a[high] * expm1(growth)
    # θ log(r / (a_0 + a_1)), in a form that stays exact as θ nears 1
    drop = log1p(ratio / (1 + ratio) * expm1((theta - 1) * log_ratio)) - (theta - 1) * log1p(ratio)
    t.overlap = -(a[0] + a[1]) * expm1(drop / theta)
    for j in range(2):
        t.gain[j] = (1 - psi[1 - j]) * x[1 - j] + (a[high] - a[j]) + excess
    if slopes:
        t.log_bend = log((theta - 1) * psi[0] * psi[1]) - log(a[high] + excess)
        for j in range(2):
            share = (theta - 1) * ((log_ratio if j == low else 0.0) - growth)
            t.log_bend += share
            if share > -0.7:
                t.log_slope[j] = log1p(psi[j] * expm1(share))
            else:
                t.log_slope[j] = log_add(log1p(-psi[j]), log(psi[j]) + share)


cdef enum Job:
    PROBABILITY, LOGPDF, CONDITIONAL_CDF, CONDITIONAL_PPF


cdef inline int run(
    Family family, Job job, size_t n, int option, const double *params, const double *u,
    const double *ubar, double *out,
) noexcept nogil:
    cdef double x[2]
    cdef Terms t
    cdef size_t i
    cdef int j, given = option & 1
    for i in range(n):
        for j in range(2):
            x[j] = -log(u[j * n + i]) if u[j * n + i] < 0.5 else -log1p(-ubar[j * n + i])
        if job == CONDITIONAL_PPF:
            out[i] = exp(-invert(family, params, x[given], x[1 - given], given))
            continue
        family(params, x, job != PROBABILITY, &t)
        if job == LOGPDF:
            out[i] = t.overlap + log_add(t.log_bend, t.log_slope[0] + t.log_slope[1])
        elif job == CONDITIONAL_CDF:
            out[i] = t.log_slope[given] - t.gain[given]
            out[i] = -expm1(out[i]) if option & 2 else exp(out[i])
        elif option == 0:
            out[i] = u[i] * exp(-t.gain[0])
        elif option == 3:
            out[i] = ubar[i] * ubar[n + i] - u[i] * exp(-t.gain[0]) * expm1(-t.overlap)
        else:
            j = option == 1  # the variable that lies below
            out[i] = -u[j * n + i] * expm1(-t.gain[j])
    return 0


cdef double invert(
    Family family, const double *params, double known, double wanted, int given
) noexcept nogil:
    """The y at which -log(dC/du) is `wanted`: Newton's method on log y, kept within a bracket."""
    cdef double x[2]
    cdef Terms t
    cdef double low = -40, high = log(known + wanted)  # as exp(-exp(-40)) rounds to 1
    cdef double s = 0.5 * (log(known) + log(wanted)), last = INFINITY, found, slope, step
    x[given] = known
    for _ in range(100):
        x[1 - given] = exp(s)
        family(params, x, True, &t)
        found = t.gain[given] - t.log_slope[given]
        low, high = (s, high) if found < wanted else (low, s)
        slope = exp(t.log_slope[1 - given]) + exp(t.log_bend - t.log_slope[given])
        step = log(wanted / found) * found / (slope * x[1 - given])
        if fabs(step) < 1e-9:
            return exp(s + step)
        if not (low < s + step < high and fabs(step) < 0.7 * last):  # NaN comes here too
            step = 0.5 * (low + high) - s
        s, last = s + step, fabs(step)
        if high - low < 1e-14:
            break
    return exp(s)


# A capsule carries no context, so each family and job needs a C function of its own.
ctypedef const double *In
ctypedef int (*Kernel)(size_t, size_t, int, In, In, In, double *) noexcept nogil

cdef int ga_mass(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(galambos, PROBABILITY, n, k, p, u, ubar, out)
cdef int ga_logpdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(galambos, LOGPDF, n, k, p, u, ubar, out)
cdef int ga_cdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(galambos, CONDITIONAL_CDF, n, k, p, u, ubar, out)
cdef int ga_ppf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(galambos, CONDITIONAL_PPF, n, k, p, u, ubar, out)

cdef int hr_mass(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(husler_reiss, PROBABILITY, n, k, p, u, ubar, out)
cdef int hr_logpdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(husler_reiss, LOGPDF, n, k, p, u, ubar, out)
cdef int hr_cdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(husler_reiss, CONDITIONAL_CDF, n, k, p, u, ubar, out)
cdef int hr_ppf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(husler_reiss, CONDITIONAL_PPF, n, k, p, u, ubar, out)

cdef int gm_mass(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(gumbel_mixed, PROBABILITY, n, k, p, u, ubar, out)
cdef int gm_logpdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(gumbel_mixed, LOGPDF, n, k, p, u, ubar, out)
cdef int gm_cdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(gumbel_mixed, CONDITIONAL_CDF, n, k, p, u, ubar, out)
cdef int gm_ppf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(gumbel_mixed, CONDITIONAL_PPF, n, k, p, u, ubar, out)

cdef int ta_mass(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(tawn, PROBABILITY, n, k, p, u, ubar, out)
cdef int ta_logpdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(tawn, LOGPDF, n, k, p, u, ubar, out)
cdef int ta_cdf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(tawn, CONDITIONAL_CDF, n, k, p, u, ubar, out)
cdef int ta_ppf(size_t n, size_t d, int k, In p, In u, In ubar, double *out) noexcept nogil:
    return run(tawn, CONDITIONAL_PPF, n, k, p, u, ubar, out)


cdef object capsule(Kernel function):
    return PyCapsule_New(
        <void *> function,
        "int (size_t, size_t, int, const double *, const double *, const double *, double *)",
        NULL,
    )


cdef dict capsules(Kernel probability, Kernel logpdf, Kernel cdf, Kernel ppf):
    return {
        "probability": capsule(probability),
        "logpdf": capsule(logpdf),
        "conditional_cdf": capsule(cdf),
        "conditional_ppf": capsule(ppf),
    }


GALAMBOS = capsules(ga_mass, ga_logpdf, ga_cdf, ga_ppf)
HUSLER_REISS = capsules(hr_mass, hr_logpdf, hr_cdf, hr_ppf)
GUMBEL_MIXED = capsules(gm_mass, gm_logpdf, gm_cdf, gm_ppf)
TAWN = capsules(ta_mass, ta_logpdf, ta_cdf, ta_ppf)
