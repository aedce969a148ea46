"""Calling a compiled family through its capsules, a block of points at a time."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_CheckExact, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport NAN
from libc.string cimport memcmp

from mvplug._core.arrays import doubles

SIGNATURE = "int (size_t, size_t, int, const double *, const double *, const double *, double *)"


class KernelError(ArithmeticError):
    """A compiled kernel returned a status other than 0."""


cdef class Kernel:
    """One function of a compiled family."""

    def __cinit__(self, capsule):
        if not PyCapsule_CheckExact(capsule):
            raise TypeError(f"expected a PyCapsule, not {type(capsule).__name__}")
        cdef const char *name = PyCapsule_GetName(capsule)
        found = name.decode("utf-8", "replace") if name else None
        if found != SIGNATURE:
            raise TypeError(f"the capsule's signature is {found!r}, but must be {SIGNATURE!r}")
        self.function = <KernelFunction> PyCapsule_GetPointer(capsule, name)
        self.capsule = capsule

    def __call__(self, Py_ssize_t dim, int option, params, u, ubar, Py_ssize_t outputs):
        """Points (inputs, rows, n) to (outputs, rows, n); row r has params[r % len(params)].

        With `ubar` None the kernel gets 1 - u. Both are kept above 0.
        """
        cdef const double[:, ::1] sets = doubles(params, "C")
        cdef const double[:, :, :] low = doubles(u)
        cdef bint paired = ubar is not None
        cdef const double[:, :, :] high = doubles(ubar) if paired else low
        cdef Py_ssize_t inputs = low.shape[0], rows = low.shape[1], n = low.shape[2]
        if high.shape[0] != inputs or high.shape[1] != rows or high.shape[2] != n:
            raise ValueError("u and ubar must have one shape")
        if not (1 <= dim <= inputs and outputs >= 1) or (rows and not sets.shape[0]):
            raise ValueError("too few variables or parameter sets")
        result = np.empty((outputs, rows * n))
        cdef double[:, ::1] out = result
        cdef double[:, ::1] work = np.empty((3, max(inputs, outputs) * BLOCK))
        cdef double *a = &work[0, 0]
        cdef double *b = &work[1, 0]
        cdef double *answer = &work[2, 0]
        cdef Py_ssize_t done = 0, end = 0, count, filled, run, row, first, i, j
        cdef Py_ssize_t width = sets.shape[1] * sizeof(double)
        cdef const double *chosen = NULL
        cdef int status = 0
        with nogil:
            while done < rows * n and status == 0:
                if done == end:  # neighbouring rows with equal parameters share their blocks
                    row = done // n
                    chosen = &sets[row % sets.shape[0], 0]
                    row += 1
                    while row < rows and (
                        width == 0 or memcmp(chosen, &sets[row % sets.shape[0], 0], width) == 0
                    ):
                        row += 1
                    end = row * n
                count = min(<Py_ssize_t> BLOCK, end - done)
                filled = 0
                while filled < count:
                    row, first = (done + filled) // n, (done + filled) % n
                    run = min(count - filled, n - first)
                    for j in range(inputs):
                        gather(run, &low[j, row, first], low.strides[2], a + j * count + filled)
                        if paired:
                            gather(run, &high[j, row, first], high.strides[2], b + j * count + filled)
                    filled += run
                if not paired:
                    for i in range(inputs * count):
                        b[i] = max(1 - a[i], 1e-300)
                for i in range(outputs * count):
                    answer[i] = NAN  # a value left unwritten must not pass for a result
                status = self.function(count, dim, option, chosen, a, b, answer)
                for j in range(outputs):
                    for i in range(count):
                        out[j, done + i] = answer[j * count + i]
                done += count
        if status:
            raise KernelError(f"the compiled kernel returned status {status}")
        return result.reshape(outputs, rows, n)


cdef inline void gather(
    Py_ssize_t n, const double *source, Py_ssize_t stride, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    if stride == sizeof(double):
        for i in range(n):
            target[i] = max(source[i], 1e-300)
    else:
        for i in range(n):
            target[i] = max((<const double *> (<const char *> source + i * stride))[0], 1e-300)
