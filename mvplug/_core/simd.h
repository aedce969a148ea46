/* exp, log, rank counting and sums over arrays. AVX-512 or AVX2 is chosen at run time, and the
 * C library serves elsewhere. MVPLUG_SIMD=avx2 rules out the first, and MVPLUG_SIMD=0 both. Errors
 * stay within 2 ulp, and an element's result does not depend on its position in the array. Input
 * and output may be the same array. */
#ifndef MVPLUG_SIMD_H
#define MVPLUG_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define MV_HAS_AVX2 1
#define MV_AVX2 static inline __attribute__((target("avx2,fma")))
#define MV_LANES static inline __attribute__((target("avx2,fma"), always_inline))
#ifdef __clang__
#define MV_AVX512_TARGET "avx512f,avx512dq,avx512vl,avx2,fma"
#else
#define MV_AVX512_TARGET "avx512f,avx512dq,avx512vl,avx2,fma,prefer-vector-width=512"
#endif
#endif

#define MV_KEY_OF_HALF 0x3FE0 /* the top 16 bits of 0.5 */
#define MV_SHORT 256 /* the longest record for mv_rank_singles */
#define LN2_HIGH 0x1.62e42fee00000p-1 /* its product with an exponent is exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* adding it leaves the nearest integer in the low bits */

#define MV_WIDE 2
static int mv_vectorised = 0; /* 1 for AVX2, and MV_WIDE for AVX-512 */

/* Call once when a module is imported. */
static inline int mv_simd_init(void) {
#ifdef MV_HAS_AVX2
    const char *choice = getenv("MVPLUG_SIMD");
    mv_vectorised = !(choice && strcmp(choice, "0") == 0) && __builtin_cpu_supports("avx2") &&
                    __builtin_cpu_supports("fma");
    if (mv_vectorised && !(choice && strcmp(choice, "avx2") == 0) &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        mv_vectorised = MV_WIDE;
#endif
    return mv_vectorised;
}

#ifdef MV_HAS_AVX2
#define ALL(value) _mm256_set1_pd(value)
#define FMA _mm256_fmadd_pd
#define WHERE(a, relation, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, relation))

MV_LANES __m256d mv_power_of_two(__m256d k) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(k + ALL(ROUNDER + 1023)), 52));
}

/* Splits x = k ln 2 + r and returns expm1(r), from its Taylor series to r^13. */
MV_LANES __m256d mv_reduced_expm1(__m256d x, __m256d *k) {
    *k = _mm256_round_pd(x * ALL(1.4426950408889634), _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
    __m256d r = FMA(*k, ALL(-LN2_LOW), FMA(*k, ALL(-LN2_HIGH), x));
    __m256d r2 = r * r, r4 = r2 * r2;
    __m256d low = FMA(FMA(ALL(1. / 120), r, ALL(1. / 24)), r2, FMA(ALL(1. / 6), r, ALL(.5)));
    __m256d middle = FMA(FMA(ALL(1. / 362880), r, ALL(1. / 40320)), r2,
                         FMA(ALL(1. / 5040), r, ALL(1. / 720)));
    __m256d high = FMA(FMA(ALL(1. / 6227020800), r, ALL(1. / 479001600)), r2,
                       FMA(ALL(1. / 39916800), r, ALL(1. / 3628800)));
    return FMA(FMA(FMA(high, r4, middle), r4, low), r2, r);
}

/* min and max return their second operand for NaN, so NaN passes through. */
MV_LANES __m256d mv_clamp(__m256d x, double low, double high) {
    return _mm256_min_pd(ALL(high), _mm256_max_pd(ALL(low), x));
}

MV_LANES __m256d mv_exp_lanes(__m256d x) {
    __m256d k, p = mv_reduced_expm1(mv_clamp(x, -746, 710), &k);
    __m256d half = _mm256_floor_pd(k * ALL(.5)); /* two factors reach subnormals and infinity */
    return (p + ALL(1)) * mv_power_of_two(half) * mv_power_of_two(k - half);
}

MV_LANES __m256d mv_expm1_lanes(__m256d x) {
    __m256d k, p = mv_reduced_expm1(mv_clamp(x, -40, 710), &k);
    __m256d half_scale = mv_power_of_two(k - ALL(1));
    return WHERE(k, _CMP_EQ_OQ, ALL(0), p, FMA(half_scale, p, half_scale - ALL(.5)) * ALL(2));
}

/* x = 2^e (1 + f) with 1 + f near 1, and log(1 + f) = 2 atanh(s) for s = f / (2 + f). */
MV_LANES __m256d mv_log_lanes(__m256d x) {
    const int64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    __m256d subnormal = _mm256_cmp_pd(x, ALL(0x1p-1022), _CMP_LT_OQ);
    __m256i bits = _mm256_castpd_si256(_mm256_blendv_pd(x, x * ALL(0x1p54), subnormal));
    bits = _mm256_add_epi64(bits, _mm256_set1_epi64x(one - root_half));
    __m256d e = _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64(bits, 52)), ALL(0x1p52));
    e = e - ALL(0x1p52 + 1023) - _mm256_and_pd(subnormal, ALL(54));
    bits = _mm256_and_si256(bits, _mm256_set1_epi64x(0x000fffffffffffff));
    __m256d f = _mm256_castsi256_pd(_mm256_add_epi64(bits, _mm256_set1_epi64x(root_half))) - ALL(1);
    __m256d s = f / (f + ALL(2)), z = s * s, z2 = z * z, z4 = z2 * z2;
    __m256d low = FMA(FMA(ALL(2. / 9), z, ALL(2. / 7)), z2, FMA(ALL(2. / 5), z, ALL(2. / 3)));
    __m256d middle = FMA(FMA(ALL(2. / 17), z, ALL(2. / 15)), z2, FMA(ALL(2. / 13), z, ALL(2. / 11)));
    __m256d series = FMA(FMA(FMA(ALL(2. / 21), z, ALL(2. / 19)), z4, middle), z4, low);
    __m256d y = FMA(e, ALL(LN2_HIGH), f + FMA(s, FMA(series, z, -f), e * ALL(LN2_LOW)));
    y = WHERE(x, _CMP_LT_OQ, ALL(INFINITY), y, x);
    return WHERE(x, _CMP_LE_OQ, ALL(0), WHERE(x, _CMP_EQ_OQ, ALL(0), ALL(-INFINITY), ALL(NAN)), y);
}

MV_LANES __m256d mv_log1p_lanes(__m256d x) {
    __m256d sum = x + ALL(1), lost = (x - (sum - ALL(1))) / sum;
    return mv_log_lanes(sum) + _mm256_and_pd(lost, _mm256_cmp_pd(lost, lost, _CMP_ORD_Q));
}

MV_LANES __m256i mv_first_lanes(size_t count) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x((int64_t)count), _mm256_setr_epi64x(0, 1, 2, 3));
}

/* The same arithmetic on eight lanes, so both widths give the same bits. */
#define MV_AVX512 static inline __attribute__((target(MV_AVX512_TARGET)))
#define MV_WIDE_LANES MV_AVX512 __attribute__((always_inline))
#define ALL8(value) _mm512_set1_pd(value)
#define FMA8 _mm512_fmadd_pd
#define WHERE8(a, relation, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, relation), no, yes)

MV_WIDE_LANES __m512d mv_reduced_expm1_wide(__m512d x, double lowest, __m512d *k) {
    x = _mm512_min_pd(ALL8(710), _mm512_max_pd(ALL8(lowest), x));
    *k = _mm512_roundscale_pd(x * ALL8(1.4426950408889634), _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
    __m512d r = FMA8(*k, ALL8(-LN2_LOW), FMA8(*k, ALL8(-LN2_HIGH), x));
    __m512d r2 = r * r, r4 = r2 * r2;
    __m512d low = FMA8(FMA8(ALL8(1. / 120), r, ALL8(1. / 24)), r2, FMA8(ALL8(1. / 6), r, ALL8(.5)));
    __m512d middle = FMA8(FMA8(ALL8(1. / 362880), r, ALL8(1. / 40320)), r2,
                          FMA8(ALL8(1. / 5040), r, ALL8(1. / 720)));
    __m512d high = FMA8(FMA8(ALL8(1. / 6227020800), r, ALL8(1. / 479001600)), r2,
                        FMA8(ALL8(1. / 39916800), r, ALL8(1. / 3628800)));
    return FMA8(FMA8(FMA8(high, r4, middle), r4, low), r2, r);
}

MV_WIDE_LANES __m512d mv_exp_wide(__m512d x) {
    __m512d k, p = mv_reduced_expm1_wide(x, -746, &k);
    return _mm512_scalef_pd(p + ALL8(1), k);
}

MV_WIDE_LANES __m512d mv_expm1_wide(__m512d x) {
    __m512d k, p = mv_reduced_expm1_wide(x, -40, &k), half_scale = _mm512_scalef_pd(ALL8(.5), k);
    return WHERE8(k, _CMP_EQ_OQ, ALL8(0), p, FMA8(half_scale, p, half_scale - ALL8(.5)) * ALL8(2));
}

MV_WIDE_LANES __m512d mv_log_wide(__m512d x) {
    __m512d m = _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero), e = _mm512_getexp_pd(x);
    __mmask8 high = _mm512_cmp_pd_mask(m, ALL8(0x1.6a09e667f3bcdp0), _CMP_GE_OQ);
    __m512d f = _mm512_mask_mul_pd(m, high, m, ALL8(.5)) - ALL8(1);
    e = _mm512_mask_add_pd(e, high, e, ALL8(1));
    __m512d s = f / (f + ALL8(2)), z = s * s, z2 = z * z, z4 = z2 * z2;
    __m512d low = FMA8(FMA8(ALL8(2. / 9), z, ALL8(2. / 7)), z2, FMA8(ALL8(2. / 5), z, ALL8(2. / 3)));
    __m512d middle = FMA8(FMA8(ALL8(2. / 17), z, ALL8(2. / 15)), z2, FMA8(ALL8(2. / 13), z, ALL8(2. / 11)));
    __m512d series = FMA8(FMA8(FMA8(ALL8(2. / 21), z, ALL8(2. / 19)), z4, middle), z4, low);
    __m512d y = FMA8(e, ALL8(LN2_HIGH), f + FMA8(s, FMA8(series, z, -f), e * ALL8(LN2_LOW)));
    return WHERE8(x, _CMP_LT_OQ, ALL8(0), ALL8(NAN), y); /* e has carried 0, infinity and NaN */
}

MV_WIDE_LANES __m512d mv_log1p_wide(__m512d x) {
    __m512d sum = x + ALL8(1), lost = (x - (sum - ALL8(1))) / sum;
    return mv_log_wide(sum) + WHERE8(lost, _CMP_ORD_Q, lost, lost, ALL8(0));
}

/* Sixteen values are compared at once, and a mask counts them. */
MV_AVX512 int mv_rank_singles_avx512(size_t n, const double *x, int32_t *less) {
    float y[MV_SHORT + 32];
    const __m512i one = _mm512_set1_epi32(1);
    __m512i total = _mm512_setzero_si512();
    for (size_t i = 0; i < n; i += 32) {
        uint32_t used = n - i < 32 ? (1u << (n - i)) - 1 : ~0u;
        for (size_t k = 0; k < 32; k += 16) {
            __m256 front = _mm512_cvtpd_ps(_mm512_maskz_loadu_pd((__mmask8)(used >> k), x + i + k));
            __m256 back = _mm512_cvtpd_ps(_mm512_maskz_loadu_pd((__mmask8)(used >> (k + 8)), x + i + k + 8));
            _mm512_storeu_ps(y + i + k, _mm512_insertf32x8(_mm512_castps256_ps512(front), back, 1));
        }
    }
    for (size_t i = 0; i < n; i += 32) {
        uint32_t used = n - i < 32 ? (1u << (n - i)) - 1 : ~0u;
        __m512 first = _mm512_loadu_ps(y + i), second = _mm512_loadu_ps(y + i + 16);
        __m512i a = _mm512_setzero_si512(), b = a;
        for (size_t j = 0; j < n; j++) {
            __m512 other = _mm512_set1_ps(y[j]);
            a = _mm512_mask_add_epi32(a, _mm512_cmp_ps_mask(other, first, _CMP_LT_OQ), a, one);
            b = _mm512_mask_add_epi32(b, _mm512_cmp_ps_mask(other, second, _CMP_LT_OQ), b, one);
        }
        _mm512_storeu_si512(less + i, a), _mm512_storeu_si512(less + i + 16, b);
        total = _mm512_mask_add_epi32(total, (__mmask16)used, total, a);
        total = _mm512_mask_add_epi32(total, (__mmask16)(used >> 16), total, b);
    }
    return (size_t)_mm512_reduce_add_epi32(total) == n * (n - 1) / 2;
}

/* A few values are quicker on four lanes. */
#define MV_WIDE_LOOP(name)                                                                         \
    MV_AVX512 void mv_##name##_avx512(size_t n, const double *x, double *y) {                      \
        size_t i = 0;                                                                              \
        for (; i + 8 <= n; i += 8) _mm512_storeu_pd(y + i, mv_##name##_wide(_mm512_loadu_pd(x + i))); \
        if (i < n) mv_##name##_avx2(n - i, x + i, y + i);                                          \
    }
#define MV_PREFER_WIDE(call) if (mv_vectorised == MV_WIDE && n >= 8) { call; return; }

#define MV_VECTOR_LOOP(name)                                                                       \
    MV_AVX2 void mv_##name##_avx2(size_t n, const double *x, double *y) {                          \
        size_t i = 0;                                                                              \
        for (; i + 4 <= n; i += 4) _mm256_storeu_pd(y + i, mv_##name##_lanes(_mm256_loadu_pd(x + i))); \
        if (i < n) {                                                                               \
            double rest[4];                                                                        \
            _mm256_storeu_pd(rest, mv_##name##_lanes(_mm256_maskload_pd(x + i, mv_first_lanes(n - i)))); \
            for (size_t j = 0; j < 3; j++)                                                         \
                if (i + j < n) y[i + j] = rest[j];                                                 \
        }                                                                                          \
    }
#define MV_PREFER_VECTOR(call) if (mv_vectorised) { call; return; }

MV_AVX2 void mv_count_less_avx2(size_t n, const double *x, int32_t *less) {
    for (size_t i = 0; i < n; i += 8) {
        __m256d first = _mm256_maskload_pd(x + i, mv_first_lanes(n - i)), second = first;
        if (i + 4 < n) second = _mm256_maskload_pd(x + i + 4, mv_first_lanes(n - i - 4));
        __m256i a = _mm256_setzero_si256(), b = a;
        for (size_t j = 0; j < n; j++) { /* a true comparison is -1 */
            __m256d other = _mm256_broadcast_sd(x + j);
            a = _mm256_sub_epi64(a, _mm256_castpd_si256(_mm256_cmp_pd(other, first, _CMP_LT_OQ)));
            b = _mm256_sub_epi64(b, _mm256_castpd_si256(_mm256_cmp_pd(other, second, _CMP_LT_OQ)));
        }
        __m256i packed = _mm256_permutevar8x32_epi32(_mm256_or_si256(a, _mm256_slli_epi64(b, 32)),
                                                     _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));
        _mm256_storeu_si256((__m256i *)(less + i), packed);
    }
}

/* Rounding to single precision keeps the order, and doubles the lanes. */
MV_AVX2 int mv_rank_singles_avx2(size_t n, const double *x, int32_t *less) {
    float y[MV_SHORT + 32];
    size_t total = 0;
    for (size_t i = 0; i < n; i += 4)
        _mm_storeu_ps(y + i, _mm256_cvtpd_ps(_mm256_maskload_pd(x + i, mv_first_lanes(n - i))));
    for (size_t i = 0; i < 32; i += 8) _mm256_storeu_ps(y + n + i, _mm256_setzero_ps());
    for (size_t i = 0; i < n; i += 32) {
        __m256 own[4];
        __m256i count[4];
        for (int k = 0; k < 4; k++) own[k] = _mm256_loadu_ps(y + i + 8 * k), count[k] = _mm256_setzero_si256();
        for (size_t j = 0; j < n; j++) {
            __m256 other = _mm256_broadcast_ss(y + j);
            for (int k = 0; k < 4; k++)
                count[k] = _mm256_sub_epi32(count[k], _mm256_castps_si256(_mm256_cmp_ps(other, own[k], _CMP_LT_OQ)));
        }
        for (int k = 0; k < 4; k++) _mm256_storeu_si256((__m256i *)(less + i + 8 * k), count[k]);
    }
    for (size_t i = 0; i < n; i++) total += (uint32_t)less[i];
    return total == n * (n - 1) / 2;
}

MV_AVX2 double mv_mean_avx2(size_t n, const double *x) {
    __m256d sum = ALL(0);
    size_t i = 0;
    for (; i + 4 <= n; i += 4) sum += _mm256_loadu_pd(x + i) - ALL(x[0]);
    double total = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    for (; i < n; i++) total += x[i] - x[0];
    return x[0] + total / n;
}

#define MV_TERM(r, sum) \
    sum = FMA(_mm256_loadu_pd(weights + 3 * (rank ? (size_t)rank[r] : (r))), ALL(x[r]) - ALL(centre), sum)

MV_AVX2 void mv_three_sums_avx2(size_t n, const double *x, double centre, const int32_t *rank,
                                const double *weights, double *out, size_t stride) {
    __m256d a = ALL(0), b = a, c = a, d = a;
    size_t r = 0;
    for (; r + 4 <= n; r += 4) MV_TERM(r, a), MV_TERM(r + 1, b), MV_TERM(r + 2, c), MV_TERM(r + 3, d);
    for (; r < n; r++) MV_TERM(r, a);
    a = ((a + b) + (c + d)) / ALL((double)n);
    out[0] = a[0], out[stride] = a[1], out[2 * stride] = a[2];
}

MV_AVX2 size_t mv_pieces_avx2(size_t n, const double *u, const double *table, int64_t pieces, double *x) {
    size_t i = 0;
    for (; i + 4 <= n; i += 4) {
        __m256d p = _mm256_loadu_pd(u + i), upper = _mm256_cmp_pd(p, ALL(.5), _CMP_GT_OQ), rows[4];
        __m256i bits = _mm256_castpd_si256(_mm256_min_pd(p, ALL(1) - p));
        __m256i piece = _mm256_set1_epi64x(MV_KEY_OF_HALF) - _mm256_srli_epi64(bits, 48);
        if (_mm256_movemask_pd(_mm256_castsi256_pd(piece | (_mm256_set1_epi64x(pieces - 1) - piece)))) break;
        __m256i start = _mm256_slli_epi64(piece + piece - _mm256_castpd_si256(upper), 3);
        bits = _mm256_srli_epi64(_mm256_slli_epi64(bits, 16), 12);
        __m256d s = _mm256_or_pd(_mm256_castsi256_pd(bits), ALL(1)) - ALL(1.5), fourth = (s * s) * (s * s);
        for (int k = 0; k < 4; k++)
            rows[k] = FMA(_mm256_loadu_pd(table + start[k] + 4), ALL(fourth[k]), _mm256_loadu_pd(table + start[k]));
        __m256d front = FMA(_mm256_unpackhi_pd(rows[0], rows[1]), _mm256_permute4x64_pd(s, 0x44),
                            _mm256_unpacklo_pd(rows[0], rows[1]));
        __m256d back = FMA(_mm256_unpackhi_pd(rows[2], rows[3]), _mm256_permute4x64_pd(s, 0xee),
                           _mm256_unpacklo_pd(rows[2], rows[3]));
        _mm256_storeu_pd(x + i, FMA(_mm256_permute2f128_pd(front, back, 0x31), s * s,
                                    _mm256_permute2f128_pd(front, back, 0x20)));
    }
    return i;
}
#else
#define MV_VECTOR_LOOP(name)
#define MV_WIDE_LOOP(name)
#define MV_PREFER_VECTOR(call)
#define MV_PREFER_WIDE(call)
#endif

#define MV_ARRAY_FUNCTION(name)                                                                    \
    MV_VECTOR_LOOP(name)                                                                           \
    MV_WIDE_LOOP(name)                                                                             \
    static inline void mv_##name(size_t n, const double *x, double *y) {                           \
        MV_PREFER_WIDE(mv_##name##_avx512(n, x, y))                                                \
        MV_PREFER_VECTOR(mv_##name##_avx2(n, x, y))                                                \
        for (size_t i = 0; i < n; i++) y[i] = name(x[i]);                                          \
    }

MV_ARRAY_FUNCTION(exp)
MV_ARRAY_FUNCTION(expm1)
MV_ARRAY_FUNCTION(log)
MV_ARRAY_FUNCTION(log1p)

/* less[i] = how many x are below x[i]; `less` has room for n + 7. Quadratic but free of
 * branches, which beats any sort on short records. */
static inline void mv_count_less(size_t n, const double *x, int32_t *less) {
    MV_PREFER_VECTOR(mv_count_less_avx2(n, x, less))
    for (size_t i = 0; i < n; i++) {
        int32_t count = 0;
        for (size_t j = 0; j < n; j++) count += x[j] < x[i];
        less[i] = count;
    }
}

/* The same, sooner, if it returns 1: then no values are tied. `less` has room for n + 31. */
static inline int mv_rank_singles(size_t n, const double *x, int32_t *less) {
#ifdef MV_HAS_AVX2
    if (mv_vectorised == MV_WIDE && n <= MV_SHORT) return mv_rank_singles_avx512(n, x, less);
    if (mv_vectorised && n <= MV_SHORT) return mv_rank_singles_avx2(n, x, less);
#endif
    return 0;
}

/* Measured from x[0], so that the mean of a constant record is exact. */
static inline double mv_mean(size_t n, const double *x) {
#ifdef MV_HAS_AVX2
    if (mv_vectorised) return mv_mean_avx2(n, x);
#endif
    double total = 0;
    for (size_t i = 1; i < n; i++) total += x[i] - x[0];
    return x[0] + total / n;
}

/* The means of (x - centre) times each of three weights, which stand in the row of x's rank; with
 * no ranks, x is sorted. One more number must be readable after the last row. */
static inline void mv_three_sums(size_t n, const double *x, double centre, const int32_t *rank,
                                 const double *weights, double *out, size_t stride) {
    MV_PREFER_VECTOR(mv_three_sums_avx2(n, x, centre, rank, weights, out, stride))
    double sums[3] = {0, 0, 0};
    for (size_t r = 0; r < n; r++) {
        const double *row = weights + 3 * (rank ? (size_t)rank[r] : r);
        for (int k = 0; k < 3; k++) sums[k] += row[k] * (x[r] - centre);
    }
    for (int k = 0; k < 3; k++) out[k * stride] = sums[k] / n;
}

/* The leading values of KappaTable.quantiles, four at a time; returns how many it has done. */
static inline size_t mv_pieces(size_t n, const double *u, const double *table, int64_t pieces, double *x) {
#ifdef MV_HAS_AVX2
    if (mv_vectorised) return mv_pieces_avx2(n, u, table, pieces, x);
#endif
    return 0;
}

#undef ALL
#undef FMA
#undef WHERE
#undef ALL8
#undef FMA8
#undef WHERE8
#endif
