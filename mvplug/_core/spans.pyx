"""The span of ranks that each value of a record occupies: the root of every rank statistic."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from mvplug._core.simd cimport count_less, rank_singles, simd_init

cdef enum:
    SHORT_RECORD = 160
    INSERTION = 24
    RADIX_BITS = 11
    BUCKETS = 2049
    DEPTH = 18  # each level of the sort uses up at least 4 of the key's 64 bits

simd_init()


cdef class Ranker:
    """Work space for ranking records of up to `capacity` values, with no further allocation."""

    def __cinit__(self, Py_ssize_t capacity):
        if not 0 <= capacity < INT32_MAX:
            raise ValueError("a record must have fewer than 2**31 values")
        self.items = <Item *> malloc((capacity + 1) * sizeof(Item))
        self.spare = <Item *> malloc((capacity + 1) * sizeof(Item))
        self.buckets = <int32_t *> malloc(DEPTH * BUCKETS * sizeof(int32_t))
        self.less = <int32_t *> malloc((capacity + 32) * sizeof(int32_t))
        self.up_to = <int32_t *> malloc((capacity + 8) * sizeof(int32_t))
        if not (self.items and self.spare and self.buckets and self.less and self.up_to):
            raise MemoryError

    def __dealloc__(self):
        free(self.items)
        free(self.spare)
        free(self.buckets)
        free(self.less)
        free(self.up_to)

    cdef bint rank(self, Py_ssize_t n, const double *x) noexcept nogil:
        """Fill `less` and `up_to`, and say whether any values are tied."""
        if n <= SHORT_RECORD:
            return rank_by_counting(n, x, self.less, self.up_to, self.buckets)
        cdef Py_ssize_t i, first = 0, last
        cdef bint tied = False
        cdef Item *items = self.items
        for i in range(n):
            items[i].key = ordered_key(x[i])
            items[i].index = <int32_t> i
        radix_sort(n, items, self.spare, self.buckets)
        while first < n:
            last = first + 1
            while last < n and items[last].key == items[first].key:
                last += 1
                tied = True
            for i in range(first, last):
                self.less[items[i].index] = <int32_t> first
                self.up_to[items[i].index] = <int32_t> last
            first = last
        return tied


cdef bint rank_by_counting(
    Py_ssize_t n, const double *x, int32_t *less, int32_t *up_to, int32_t *sizes
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t total = 0
    if rank_singles(n, x, less):
        for i in range(n):
            up_to[i] = less[i] + 1
        return False
    count_less(n, x, less)
    for i in range(n):
        total += less[i]
        up_to[i] = less[i] + 1
    if total == n * (n - 1) // 2:
        return False
    memset(sizes, 0, n * sizeof(int32_t))
    for i in range(n):
        sizes[less[i]] += 1
    for i in range(n):
        up_to[i] = less[i] + sizes[less[i]]
    return True


cdef inline uint64_t ordered_key(double value) noexcept nogil:
    """An integer that sorts as the double does."""
    cdef uint64_t bits
    value += 0.0  # -0.0 ties with 0.0
    memcpy(&bits, &value, 8)
    return bits ^ (<uint64_t> (<int64_t> bits >> 63) | (<uint64_t> 1 << 63))


cdef void radix_sort(Py_ssize_t n, Item *items, Item *spare, int32_t *ends) noexcept nogil:
    """Most significant digit first, each level spreading the range of keys that it meets."""
    cdef Py_ssize_t i, bucket, first = 0, buckets = 16
    cdef uint64_t low = items[0].key, high = low
    cdef int shift = 0
    for i in range(n):
        low = min(low, items[i].key)
        high = max(high, items[i].key)
    if low == high:
        return
    while buckets < 2 * n and buckets < 1 << RADIX_BITS:
        buckets *= 2
    while (high - low) >> shift >= <uint64_t> buckets:
        shift += 1
    memset(ends, 0, (buckets + 1) * sizeof(int32_t))
    for i in range(n):
        ends[((items[i].key - low) >> shift) + 1] += 1
    for bucket in range(buckets):
        ends[bucket + 1] += ends[bucket]
    for i in range(n):
        bucket = (items[i].key - low) >> shift
        spare[ends[bucket]] = items[i]
        ends[bucket] += 1
    memcpy(items, spare, n * sizeof(Item))
    cdef Py_ssize_t unsorted = 0  # runs of small buckets share one insertion sort
    for bucket in range(buckets):
        if ends[bucket] - first > INSERTION:
            insertion_sort(first - unsorted, items + unsorted)
            radix_sort(ends[bucket] - first, items + first, spare, ends + BUCKETS)
            unsorted = ends[bucket]
        first = ends[bucket]
    insertion_sort(n - unsorted, items + unsorted)


cdef inline void insertion_sort(Py_ssize_t n, Item *items) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Item item
    for i in range(1, n):
        item = items[i]
        j = i
        while j > 0 and items[j - 1].key > item.key:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item
