"""Uniform draws that are never 0 or 1."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

cdef double SMALLEST = 2.0**-54


def open_uniforms(rng, shape):
    """The numbers of `rng.random(shape)`, with 0 moved just inside.

    For SFC64, which every chunk of a simulation uses, the state stays in registers: that takes a
    third of the time of NumPy's call for each number.
    """
    source = rng.bit_generator
    if type(source) is not np.random.SFC64:
        draws = rng.random(shape)
        return np.maximum(draws, SMALLEST, out=draws)
    draws = np.empty(shape)
    cdef double[::1] out = draws.reshape(-1)
    cdef uint64_t a, b, c, counter, word
    cdef Py_ssize_t i
    with source.lock:
        state = source.state
        a, b, c, counter = state["state"]["state"].tolist()
        with nogil:
            for i in range(out.shape[0]):
                word = a + b + counter
                counter += 1
                a, b, c = b ^ (b >> 11), c + (c << 3), (c << 24 | c >> 40) + word
                out[i] = max(<int64_t> (word >> 11) * (1.0 / 9007199254740992.0), SMALLEST)
        state["state"]["state"] = np.array([a, b, c, counter], dtype=np.uint64)
        source.state = state
    return draws
