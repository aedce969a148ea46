from libc.stdint cimport int32_t


cdef extern from "simd.h" nogil:
    int simd_init "mv_simd_init"()
    void vexp "mv_exp"(size_t n, const double *x, double *y)
    void vexpm1 "mv_expm1"(size_t n, const double *x, double *y)
    void vlog "mv_log"(size_t n, const double *x, double *y)
    void vlog1p "mv_log1p"(size_t n, const double *x, double *y)
    void count_less "mv_count_less"(size_t n, const double *x, int32_t *less)
