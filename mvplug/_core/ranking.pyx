"""Mid-ranks, Kendall's tau-b and the empirical copula. Records lie along the last axis."""

import math

import numpy as np

from libc.math cimport NAN, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from mvplug._core.spans cimport Ranker

from mvplug._core.arrays import doubles


cdef object as_rows(x):
    array = doubles(x)
    if array.ndim == 0:
        raise ValueError("expected at least one axis")
    rows = array.reshape(math.prod(array.shape[: array.ndim - 1]), array.shape[array.ndim - 1])
    return np.ascontiguousarray(rows)


def midranks(x):
    """Ranks from 1 to n; tied values share the mean of theirs."""
    cdef const double[:, ::1] rows = as_rows(x)
    cdef Py_ssize_t row, i, n = rows.shape[1]
    result = np.empty((rows.shape[0], n))
    cdef double[:, ::1] out = result
    cdef Ranker ranker = Ranker(n)
    with nogil:
        for row in range(rows.shape[0] if n else 0):
            ranker.rank(n, &rows[row, 0])
            for i in range(n):
                out[row, i] = 0.5 * (<double> ranker.less[i] + ranker.up_to[i] + 1)
    return result.reshape(np.shape(x))


def count_below(x):
    """For each value, how many in its record are smaller."""
    cdef const double[:, ::1] rows = as_rows(x)
    cdef Py_ssize_t row, n = rows.shape[1]
    result = np.empty((rows.shape[0], n), dtype=np.int32)
    cdef int32_t[:, ::1] out = result
    cdef Ranker ranker = Ranker(n)
    with nogil:
        for row in range(rows.shape[0] if n else 0):
            ranker.rank(n, &rows[row, 0])
            memcpy(&out[row, 0], ranker.less, n * sizeof(int32_t))
    return result.reshape(np.shape(x))


cdef struct Entry:
    int32_t row
    int32_t x_up_to
    int32_t y_less
    int32_t y_up_to


cdef class Sweep:
    """Visits pairs in order of x, and counts the y seen so far in O(log n) each.

    The ranks seen are bits in 64-bit words, under a Fenwick tree of the words' totals.
    """

    cdef Py_ssize_t n, words
    cdef Ranker x, y
    cdef object memory
    cdef Entry *entries
    cdef int32_t *taken
    cdef int32_t *tree
    cdef uint64_t *seen
    cdef int64_t x_untied, y_untied

    def __cinit__(self, Py_ssize_t n):
        self.n, self.words = n, n // 64 + 1
        self.x, self.y = Ranker(n), Ranker(n)
        cdef uint64_t[::1] memory = np.empty(3 * n + 2 * self.words + 4, dtype=np.uint64)
        self.memory = memory
        self.seen = &memory[0]
        self.tree = <int32_t *> &memory[self.words]
        self.entries = <Entry *> &memory[2 * self.words + 1]
        self.taken = <int32_t *> &memory[2 * self.words + 2 * n + 2]

    cdef void load(self, const double *x, const double *y) noexcept nogil:
        cdef Py_ssize_t i, slot
        cdef bint tied = self.x.rank(self.n, x)
        self.y.rank(self.n, y)
        self.x_untied = self.y_untied = 0
        memset(self.taken, 0, self.n * sizeof(int32_t))
        for i in range(self.n):
            slot = self.x.less[i]
            self.x_untied += slot
            self.y_untied += self.y.less[i]
            if tied:
                slot += self.taken[slot]
                self.taken[self.x.less[i]] += 1
            self.entries[slot] = Entry(<int32_t> i, self.x.up_to[i], self.y.less[i], self.y.up_to[i])
        memset(self.taken, 0, self.n * sizeof(int32_t))
        memset(self.seen, 0, self.words * sizeof(uint64_t))
        memset(self.tree, 0, (self.words + 1) * sizeof(int32_t))

    cdef inline void insert(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t i, slot, node
        for i in range(first, last):
            slot = self.entries[i].y_less
            if self.entries[i].y_up_to > slot + 1:
                slot += self.taken[slot]
                self.taken[self.entries[i].y_less] += 1
            self.seen[slot >> 6] |= <uint64_t> 1 << (slot & 63)
            node = (slot >> 6) + 1
            while node <= self.words:
                self.tree[node] += 1
                node += node & -node

    cdef inline int64_t below(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t node = slot >> 6
        cdef int64_t count = count_bits(self.seen[node] & ((<uint64_t> 1 << (slot & 63)) - 1))
        while node:
            count += self.tree[node]
            node &= node - 1
        return count

    cdef double tau(self) noexcept nogil:
        cdef Py_ssize_t i, first = 0, last
        cdef int64_t score = 0, lower, not_higher
        while first < self.n:
            last = self.entries[first].x_up_to
            for i in range(first, last):
                lower = not_higher = self.below(self.entries[i].y_less)
                if self.entries[i].y_up_to > self.entries[i].y_less + 1:
                    not_higher = self.below(self.entries[i].y_up_to)
                score += lower - (first - not_higher)
            self.insert(first, last)
            first = last
        if self.x_untied == 0 or self.y_untied == 0:
            return NAN
        return score / sqrt(<double> self.x_untied * <double> self.y_untied)

    cdef void dominated(self, bint strict, int32_t *out) noexcept nogil:
        cdef Py_ssize_t i, first = 0, last
        cdef Entry entry
        while first < self.n:
            last = self.entries[first].x_up_to
            if not strict:
                self.insert(first, last)
            for i in range(first, last):
                entry = self.entries[i]
                out[entry.row] = <int32_t> self.below(entry.y_less if strict else entry.y_up_to)
            if strict:
                self.insert(first, last)
            first = last


cdef inline int64_t count_bits(uint64_t word) noexcept nogil:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


def kendall_tau(x, y):
    """Tau-b of each pair of records, in O(n log n); NaN where one of them is constant."""
    shape = np.shape(x)
    if shape != np.shape(y):
        raise ValueError("x and y must have one shape")
    cdef const double[:, ::1] first = as_rows(x), second = as_rows(y)
    result = np.full(first.shape[0], np.nan)
    cdef double[::1] out = result
    cdef Sweep sweep = Sweep(first.shape[1])
    cdef Py_ssize_t row
    with nogil:
        for row in range(first.shape[0] if first.shape[1] else 0):
            sweep.load(&first[row, 0], &second[row, 0])
            out[row] = sweep.tau()
    return result.reshape(shape[: len(shape) - 1])


def count_dominated(points, bint strict=False):
    """For points (d, ..., n): how many in the record are <= (or <) each, in every variable.

    Divided by n this is the empirical copula. O(n log n) for two variables, O(d n²) for more.
    """
    shape = np.shape(points)
    if len(shape) < 2 or shape[0] < 1:
        raise ValueError("expected points of shape (d, ..., n)")
    cdef const double[:, ::1] rows = as_rows(points)
    cdef Py_ssize_t dim = shape[0], records = rows.shape[0] // dim, n = rows.shape[1]
    cdef Py_ssize_t row, i, j, k
    result = np.zeros((records, n), dtype=np.int32)
    cdef int32_t[:, ::1] out = result
    cdef double[::1] gap = np.empty(n)
    cdef Sweep sweep = Sweep(n)
    with nogil:
        for row in range(records if n else 0):
            if dim <= 2:
                sweep.load(&rows[row, 0], &rows[(dim - 1) * records + row, 0])
                sweep.dominated(strict, &out[row, 0])
                continue
            for i in range(n):
                for j in range(n):
                    gap[j] = rows[row, i] - rows[row, j]
                for k in range(1, dim):
                    for j in range(n):
                        gap[j] = min(gap[j], rows[k * records + row, i] - rows[k * records + row, j])
                out[row, i] = count_positive(n, &gap[0], strict)
    return result.reshape(shape[1:])


cdef inline int32_t count_positive(Py_ssize_t n, const double *x, bint strict) noexcept nogil:
    cdef Py_ssize_t j
    cdef int32_t count = 0
    for j in range(n):
        count += x[j] > 0 if strict else x[j] >= 0
    return count
