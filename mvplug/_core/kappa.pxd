cdef void kappa_quantiles(Py_ssize_t n, const double *kappa, double *x) noexcept nogil


cdef class KappaTable:
    cdef const double[:, ::1] kappas
    cdef const double[:, :, :, ::1] pieces

    cdef void quantiles(
        self, Py_ssize_t law, Py_ssize_t n, const double *u, double *x
    ) noexcept nogil
