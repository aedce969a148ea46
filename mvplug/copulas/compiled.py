"""How a compiled family hands its functions to the core."""

import math
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import suggestions
from mvplug._base.errors import PluginError
from mvplug._core.capsules import Kernel
from mvplug.families.formulas import guarded
from mvplug.numerics.probability import Probability
from mvplug.registry.hooks import API_VERSION

_FUNCTIONS = ("probability", "logpdf", "conditional_cdf", "conditional_ppf", "sample")


class Kernels:
    """The compiled functions of a bivariate family, set as its class attribute `kernels`.

    Each keyword is a PyCapsule whose name is its C signature,
    `int (size_t, size_t, int, const double *, const double *, const double *, double *)`, for
    `f(n, dim, option, params, u, ubar, out)`. Variable j of point i is `u[j * n + i]`,
    `ubar` is 1 - u to full accuracy, both are positive, and n is at most 256. A function runs
    without the GIL and returns 0 on success. Those left out are derived.

    - `probability`: of a quadrant; bit j of `option` is set where variable j lies above u_j.
    - `logpdf`.
    - `conditional_cdf`: of the other variable, given variable `option & 1`; its upper tail if
      `option & 2`.
    - `conditional_ppf`: its inverse, given variable `option`; the other slot holds the probability.
    - `sample`: turns `draws` rows of independent uniforms into `dim` rows of `out`.

    Parameters
    ----------
    api_version : int
        The version of the plugin API that the functions are built for.
    draws : int, default 2
        How many uniforms `sample` takes for each point.
    **capsules : PyCapsule
        The functions, under the names above.

    Examples
    --------
    >>> import mvplug as mv
    >>> nothing_compiled = mv.Kernels(api_version=1)
    """

    def __init__(self, *, api_version: int, draws: int = 2, **capsules: object) -> None:
        if api_version != API_VERSION:
            raise PluginError(
                f"its kernels are built for plugin API version {api_version!r}, "
                f"and this mvplug has version {API_VERSION}"
            )
        if not isinstance(draws, int) or draws < 2:
            raise PluginError(f"draws must be a whole number of at least 2, not {draws!r}")
        self._draws = draws
        self._functions: dict[str, Kernel] = {}
        for name, capsule in capsules.items():
            if name not in _FUNCTIONS:
                raise PluginError(f"{name!r} is not a kernel. {suggestions(name, _FUNCTIONS)}")
            try:
                self._functions[name] = Kernel(capsule)
            except TypeError as error:
                raise PluginError(f"its kernel {name} cannot be used: {error}") from None


def find_kernel(copula: Any, name: str) -> Kernel | None:
    """The family's compiled function of this name, if it has one for this dimension."""
    if copula.kernels is None or copula.dim != 2:
        return None
    return copula.kernels._functions.get(name)


def run_kernel(copula: Any, name: str, point: Probability, option: int = 0) -> Array:
    """Evaluate a compiled function at points (inputs, ...), for one model or a stack."""
    kernel, shape = copula.kernels._functions[name], point.shape
    params = np.atleast_2d(copula.to_vector())
    rows = 1 if copula.stack_size is None else math.prod(shape[:-1])
    layout = (len(point.u), rows, math.prod(shape) // max(rows, 1))
    u = point.u.reshape(layout)
    ubar = None if point._ubar is None else point.ubar.reshape(layout)
    outputs = 2 if name == "sample" else 1
    result = guarded(copula, name, lambda: kernel(2, option, params, u, ubar, outputs), None)
    return result.reshape((2, *shape) if name == "sample" else shape)
