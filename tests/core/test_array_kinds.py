"""Every kernel takes whatever array it is given; `make sanitize` checks that it does so safely."""

import numpy as np
import pytest

import mvplug as mv
from mvplug._core import capsules, elementary, moments, ranking, solvers, tracing
from mvplug.builtin.copulas import _clayton, _frank, _gumbel, _orthants
from mvplug.builtin.margins import _gev

KERNEL = capsules.Kernel(_gumbel.CAPSULES["probability"])
KAPPA = [1, 0.3, -0.1, 0.2]
FUNCTIONS = {
    "exp": elementary.exp,
    "log1p": elementary.log1p,
    "power": lambda x: elementary.power(x, x[:1] / 64),
    "logaddexp": lambda x: elementary.logaddexp(x, x[::-1]),
    "midranks": ranking.midranks,
    "count_below": ranking.count_below,
    "tau": lambda x: ranking.kendall_tau(x[0], x[1]),
    "dominated": ranking.count_dominated,
    "lcomoments": lambda x: moments.lcomoment_sums(x.T, 4),
    "region": lambda x: moments.region_sums(x[:, None], [x.shape[1]], 3),
    "gev": lambda x: _gev.maximise_likelihood(x, False),
    "solve": lambda x: solvers.solve(lambda z: z - x, -1, 999, x[::-1]),
}
OF_PROBABILITIES = {
    "kappa region": lambda u: moments.region_sums(u[:, None], [u.shape[1]], 4, [KAPPA] * 2),
    "sorted region": lambda u: moments.univariate_region_sums(u, [u.shape[1]], 5, KAPPA),
    "kernel": lambda u: KERNEL(2, 3, [[2.0]], u[:, None], None, 1),
    "trace": lambda u: tracing.trace_compiled(
        KERNEL, [[2.0]], 0, [0.1], u[:, None], 0.0, 9.0, True, 1e-13
    )[0],
    "orthants": lambda u: _orthants.orthant_probabilities(
        u, [np.eye(2)], [4], np.zeros(u.shape[1], dtype=int)
    ),
}


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


KINDS = {
    "strided": lambda x: np.repeat(x, 3, axis=-1)[..., ::3],
    "reversed": lambda x: x[..., ::-1].copy()[..., ::-1],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "float32": lambda x: x.astype(np.float32),
    "big-endian": lambda x: x.astype(">f8"),
    "unaligned": lambda x: np.frombuffer(b"-" + x.tobytes(), offset=1).reshape(x.shape),
}


@pytest.mark.parametrize("n", [5, 257])
@pytest.mark.parametrize("kind", [*KINDS, "integer"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_values(name, kind, n):
    x = np.random.default_rng(n).integers(1, 200, (2, n))
    given = x if kind == "integer" else KINDS[kind](x.astype(float))
    np.testing.assert_array_equal(FUNCTIONS[name](given), FUNCTIONS[name](x.astype(float)))


@pytest.mark.parametrize("n", [5, 257])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", OF_PROBABILITIES)
def test_probabilities(name, kind, n):
    u = np.random.default_rng(n).integers(1, 256, (2, n)) / 256
    function = OF_PROBABILITIES[name]
    np.testing.assert_array_equal(function(KINDS[kind](u)), function(u))


@pytest.mark.parametrize("name", [*FUNCTIONS, *OF_PROBABILITIES])
def test_empty_input_gives_nothing_or_an_error(name):
    function, empty = (FUNCTIONS | OF_PROBABILITIES)[name], np.empty((2, 0))
    if "region" in name or name == "lcomoments":
        with pytest.raises(ValueError, match="at least as many values"):
            function(empty)
    elif name == "gev":
        with pytest.raises(ValueError, match="at least"):
            function(empty)
    elif name == "tau":
        assert np.isnan(function(empty))
    else:
        assert function(empty).size == 0


def test_empty_batches():
    assert ranking.midranks(np.empty((0, 4))).shape == (0, 4)
    assert moments.lcomoment_sums(np.empty((0, 9, 2)), 4).shape == (0, 4, 2, 2)
    assert mv.copula("frank", theta=2).cdf(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize("module", [_gumbel, _clayton, _frank])
def test_rows_get_their_own_parameters_across_blocks(module):
    u, thetas = np.random.default_rng(0).random((3, 8, 300)), [[1.5], [1.5], [4.0], [2.0]]
    for name, capsule in module.CAPSULES.items():
        kernel, outputs = capsules.Kernel(capsule), 2 if name == "sample" else 1
        found = kernel(2, 1, thetas, u, 1 - u, outputs)
        for row in range(8):
            alone = kernel(2, 1, [thetas[row % 4]], u[:, row, None], None, outputs)
            np.testing.assert_array_equal(found[:, row], alone[:, 0])


def test_mismatched_shapes_are_refused():
    with pytest.raises(ValueError, match="one shape"):
        ranking.kendall_tau([1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match="as long as"):
        moments.region_sums(np.ones((1, 1, 9)), [5, 5], 2)
    with pytest.raises(ValueError, match="one shape"):
        KERNEL(2, 0, [[2.0]], np.ones((2, 1, 3)), np.ones((2, 1, 2)), 1)
    with pytest.raises(ValueError, match="one of the laws"):
        _orthants.orthant_probabilities(np.ones((2, 1)), [np.eye(2)], [4], [1])
