from libc.stdint cimport int32_t, int64_t


cdef extern from "simd.h" nogil:
    enum: KEY_OF_HALF "MV_KEY_OF_HALF"
    int simd_init "mv_simd_init"()
    void vexp "mv_exp"(size_t n, const double *x, double *y)
    void vexpm1 "mv_expm1"(size_t n, const double *x, double *y)
    void vlog "mv_log"(size_t n, const double *x, double *y)
    void vlog1p "mv_log1p"(size_t n, const double *x, double *y)
    void count_less "mv_count_less"(size_t n, const double *x, int32_t *less)
    bint rank_singles "mv_rank_singles"(size_t n, const double *x, int32_t *less)
    size_t vpieces "mv_pieces"(size_t n, const double *u, const double *table, int64_t pieces, double *x)
    double mean "mv_mean"(size_t n, const double *x)
    void three_sums "mv_three_sums"(
        size_t n, const double *x, double centre, const int32_t *rank, const double *weights,
        double *out, size_t stride,
    )
