/* For loops that the compiler vectorises: elementary functions without branches or calls, and
 * MV_WIDEST, which compiles a function for each vector width and picks one at run time.
 * Such loops run over whole groups of MV_GROUP numbers, so that no element is left to scalar code
 * and a result does not depend on its position. */
#ifndef MVPLUG_LANES_H
#define MVPLUG_LANES_H

#include "simd.h"

#define MV_GROUP 8
#define MV_EACH(i, groups) for (size_t i = 0; i < MV_GROUP * (size_t)(groups); i++)

#ifdef __GNUC__
#define MV_INLINE static inline __attribute__((always_inline))
#else
#define MV_INLINE static __forceinline
#endif

/* Defines `name` from the inline function `name_body`. */
#ifdef MV_HAS_AVX2
#define MV_WIDEST(name, parameters, arguments)                                                     \
    static __attribute__((target(MV_AVX512_TARGET))) void name##_avx512 parameters {               \
        name##_body arguments;                                                                     \
    }                                                                                              \
    static __attribute__((target("avx2,fma"))) void name##_avx2 parameters {                       \
        name##_body arguments;                                                                     \
    }                                                                                              \
    static __attribute__((noinline)) void name##_portable parameters { name##_body arguments; }    \
    static inline void name parameters {                                                           \
        if (mv_vectorised == MV_WIDE) name##_avx512 arguments;                                     \
        else if (mv_vectorised) name##_avx2 arguments;                                             \
        else name##_portable arguments;                                                            \
    }
#else
#define MV_WIDEST(name, parameters, arguments)                                                     \
    static void name parameters { name##_body arguments; }
#endif

MV_INLINE uint64_t mv_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

MV_INLINE double mv_from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Splits x = k ln 2 + r, for |x| <= 708, into 2^k and the returned expm1(r). */
MV_INLINE double mv_split_exp(double x, double *power) {
    double shifted = x * 1.4426950408889634 + (ROUNDER + 1023), k = shifted - (ROUNDER + 1023);
    double r = (x - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = (r * (1. / 120) + 1. / 24) * r2 + (r * (1. / 6) + .5);
    double middle = (r * (1. / 362880) + 1. / 40320) * r2 + (r * (1. / 5040) + 1. / 720);
    double high = (r * (1. / 6227020800) + 1. / 479001600) * r2 + (r * (1. / 39916800) + 1. / 3628800);
    *power = mv_from_bits(mv_bits(shifted) << 52);
    return ((high * r4 + middle) * r4 + low) * r2 + r;
}

/* For x <= 708. What would be below 1e-307 is 0. */
MV_INLINE double mv_lane_exp(double x) {
    double power, rest = mv_split_exp(x, &power), value = power * rest + power;
    return x < -707 ? 0 : value;
}

/* For |x| <= 708. */
MV_INLINE double mv_lane_expm1(double x) {
    double power, rest = mv_split_exp(x, &power);
    return power * rest + (power - 1);
}

/* log(x + lost) for a finite, normal x > 0, where `lost` is below its last digit. The method is
 * that of mv_log_lanes. */
MV_INLINE double mv_corrected_log(double x, double lost) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    uint64_t bits = mv_bits(x) + (one - root_half);
    double e = mv_from_bits(bits >> 52 | mv_bits(0x1p52)) - (0x1p52 + 1023);
    double f = mv_from_bits((bits & 0x000fffffffffffff) + root_half) - 1 + (e == 0 ? lost : 0);
    double s = f / (f + 2), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (z * (2. / 9) + 2. / 7) * z2 + (z * (2. / 5) + 2. / 3);
    double middle = (z * (2. / 17) + 2. / 15) * z2 + (z * (2. / 13) + 2. / 11);
    double series = ((z * (2. / 21) + 2. / 19) * z4 + middle) * z4 + low;
    return e * LN2_HIGH + (f + (s * (series * z - f) + e * LN2_LOW));
}

MV_INLINE double mv_lane_log(double x) { return mv_corrected_log(x, 0); }

/* For a finite x >= 0. */
MV_INLINE double mv_lane_log1p(double x) {
    double sum = 1 + x;
    return mv_corrected_log(sum, x - (sum - 1));
}

/* Summed in the same order at every vector width. */
MV_INLINE double mv_group_total(size_t groups, const double *x) {
    double sum[MV_GROUP] = {0};
    for (size_t g = 0; g < groups; g++)
        for (size_t i = 0; i < MV_GROUP; i++) sum[i] += x[MV_GROUP * g + i];
    return ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
}

#endif
