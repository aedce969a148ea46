"""Many one-dimensional searches advanced together, with one call of the function per round."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, isnan

from mvplug._core.root cimport Root, advance_root, start_root

from mvplug._core.arrays import doubles


cdef object flat(values, shape):
    array = np.empty(shape)
    array[...] = values
    return array.reshape(-1)


def solve(function, low, high, start, *, slope=1.0, double xtol=1e-15, double ftol=0.0):
    """The zeros of an increasing `function`, elementwise, between finite `low` and `high`.

    `function` maps an array of the arguments' common shape to one of that shape. `slope` is a
    guess at its derivative. A search ends when |f| <= ftol or the bracket is narrower than
    2 xtol max(1, |x|). With no zero in range it gives the nearer limit; after NaN, NaN.
    """
    shape = np.broadcast(low, high, start, slope).shape
    cdef const double[::1] lows = flat(low, shape), highs = flat(high, shape), values
    cdef const double[::1] slopes = flat(slope, shape)
    result = flat(start, shape)
    cdef double[::1] x = result
    cdef Py_ssize_t i, n = x.shape[0], waiting = n
    cdef double[::1] memory = np.empty(n * sizeof(Root) // 8 + 1)
    cdef Root *roots = <Root *> &memory[0]
    with nogil:
        for i in range(n):
            start_root(&roots[i], lows[i], highs[i], x[i])
            x[i] = roots[i].x
    while waiting:
        values = flat(function(result.reshape(shape).copy()), shape)
        with nogil:
            for i in range(n):
                if not roots[i].done:
                    advance_root(&roots[i], values[i], slopes[i], xtol, ftol)
                    waiting -= roots[i].done
                    x[i] = roots[i].best if roots[i].done else roots[i].x
    return result.reshape(shape)


cdef struct Peak:
    double low, high, trial, step, earlier_step
    double x, w, v, fx, fw, fv  # the best, second and third points so far


cdef bint propose(Peak *peak, double xtol) noexcept nogil:
    """Brent's (1973) choice between a parabola and the golden section; False when finished."""
    cdef double x = peak.x, middle = 0.5 * (peak.low + peak.high)
    if not fabs(x - middle) > 2 * xtol - 0.5 * (peak.high - peak.low):
        return False
    cdef double r = (x - peak.w) * (peak.fx - peak.fv), q = (x - peak.v) * (peak.fx - peak.fw)
    cdef double step = -0.5 * ((x - peak.v) * q - (x - peak.w) * r) / (q - r)
    cdef double inward = xtol if x < middle else -xtol
    if x == peak.low or x == peak.high:  # one small step tells whether the top is at this limit
        step = inward
    elif fabs(step) < 0.5 * fabs(peak.earlier_step) and peak.low < x + step < peak.high:
        peak.earlier_step = peak.step
        if min(x + step - peak.low, peak.high - x - step) < 2 * xtol:
            step = inward
    elif fabs(step) < 2 * xtol and fabs(peak.step) < 4 * xtol and peak.earlier_step != 0:
        step, peak.earlier_step = inward, 0  # at the top already: close the far side
    else:
        peak.earlier_step = (peak.high if x < middle else peak.low) - x
        step = 0.3819660112501051 * peak.earlier_step
    if fabs(step) < xtol:
        step = xtol if step > 0 else -xtol
    peak.step, peak.trial = step, x + step
    return True


cdef void accept(Peak *peak, double f) noexcept nogil:
    cdef double u = peak.trial
    if isnan(f):
        f = -INFINITY
    if f > peak.fx:
        if u < peak.x:
            peak.high = peak.x
        else:
            peak.low = peak.x
        peak.v, peak.fv, peak.w, peak.fw, peak.x, peak.fx = peak.w, peak.fw, peak.x, peak.fx, u, f
        return
    if u < peak.x:
        peak.low = u
    else:
        peak.high = u
    if f >= peak.fw or peak.w == peak.x:
        peak.v, peak.fv, peak.w, peak.fw = peak.w, peak.fw, u, f
    elif f >= peak.fv or peak.v == peak.x or peak.v == peak.w:
        peak.v, peak.fv = u, f


def refine_peaks(function, points, values, double xtol):
    """Local maxima from brackets `points` (3, m) = low, best, high, with their `values`.

    `function(rows, x)` gives the values of the unfinished searches `rows` at `x`. The best point
    may equal a limit. Returns the positions and the values.
    """
    cdef const double[:, :] x = doubles(points), f = doubles(values)
    if x.shape[0] != 3 or f.shape[0] != 3 or x.shape[1] != f.shape[1] or not xtol > 0:
        raise ValueError("expected three points and three values for each search")
    cdef Py_ssize_t i, k, kept, n = x.shape[1], waiting = n
    cdef double[::1] memory = np.empty(n * sizeof(Peak) // 8 + 1)
    cdef Peak *peaks = <Peak *> &memory[0]
    rows, trials, found = np.arange(n, dtype=np.intp), np.empty(n), np.empty((2, n))
    cdef Py_ssize_t[::1] row = rows
    cdef double[::1] trial = trials
    cdef double[:, ::1] out = found
    cdef const double[::1] answers
    cdef double width
    for i in range(n):
        k = 0 if f[0, i] >= f[2, i] else 2
        width = x[2, i] - x[0, i]
        peaks[i] = Peak(x[0, i], x[2, i], 0, width, width,
                        x[1, i], x[k, i], x[2 - k, i], f[1, i], f[k, i], f[2 - k, i])
    for _ in range(500):
        with nogil:
            kept = 0
            for k in range(waiting):
                i = row[k]
                if isfinite(peaks[i].fx) and propose(&peaks[i], xtol):
                    row[kept], trial[kept] = i, peaks[i].trial
                    kept += 1
            waiting = kept
        if not waiting:
            break
        answers = flat(function(rows[:waiting].copy(), trials[:waiting].copy()), waiting)
        with nogil:
            for k in range(waiting):
                accept(&peaks[row[k]], answers[k])
    for i in range(n):
        out[0, i], out[1, i] = peaks[i].x, peaks[i].fx
    return found[0], found[1]
