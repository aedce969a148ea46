"""Derivatives of a formula: exact by dual numbers where possible, else by differences."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mvplug._base.arrays import Array
from mvplug._core import elementary

_CENTRAL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}  # weights of the eighth-order rule


def derivatives(
    function: Callable[[Any], Any], x: Array, directions: Sequence[Any], orders: Sequence[int]
) -> list[Array]:
    """For each k in `orders`, the derivative along the first k `directions`.

    A direction is 1.0 for an elementwise function, or a unit vector over x's last axis. Formulas
    that dual numbers cannot follow (compiled code, np.asarray) get central differences.
    """
    try:
        point: Any = x
        for direction in directions:
            point = Dual(point, direction)
        result = function(point)
    except Exception:  # a real fault in the formula shows again below
        return [_difference(function, x, directions[:order]) for order in orders]
    found = []
    for order in orders:
        part = result
        for depth in reversed(range(len(directions))):
            part = slope_of(part) if depth < order else value_of(part)
        found.append(np.asarray(part))
    return found


def _difference(function: Callable[[Any], Any], x: Array, directions: Sequence[Any]) -> Array:
    with np.errstate(divide="ignore"):  # powers of two, so that the points near 1 are exact
        room = 2 ** np.round(np.log2(np.minimum(0.04 * np.minimum(x, 1 - x), 0.002)))

    def along(point: Array, remaining: Sequence[Any]) -> Array:
        if not remaining:
            return np.asarray(function(point), dtype=float)
        step = room * remaining[0]
        total = sum(
            weight
            * (along(point + k * step, remaining[1:]) - along(point - k * step, remaining[1:]))
            for k, weight in _CENTRAL.items()
        )
        return total / (step.sum(axis=-1) if np.ndim(remaining[0]) else step)

    found = along(x, directions)
    noise = 2e-16 * np.abs(along(x, []))
    for direction in directions:
        noise = 2 * noise / ((room * direction).sum(axis=-1) if np.ndim(direction) else room)
    # Rounding alone can give a density or a curvature either sign.
    return np.where(np.abs(found) < noise, 0.0, found) if len(directions) > 1 else found


_ROOT_TWO_PI = math.sqrt(2 * math.pi)

# The derivative of y = f(x), by ufunc name; SciPy's special functions are ufuncs too.
_SLOPES: dict[str, Callable[[Any, Any], Any]] = {
    "negative": lambda x, y: -1.0,
    "positive": lambda x, y: 1.0,
    "square": lambda x, y: 2 * x,
    "sqrt": lambda x, y: 0.5 / y,
    "cbrt": lambda x, y: y / (3 * x),
    "reciprocal": lambda x, y: -y * y,
    "exp": lambda x, y: y,
    "expm1": lambda x, y: np.exp(x),
    "log": lambda x, y: 1 / x,
    "log1p": lambda x, y: 1 / (1 + x),
    "log2": lambda x, y: 1 / (x * math.log(2)),
    "log10": lambda x, y: 1 / (x * math.log(10)),
    "exp2": lambda x, y: y * math.log(2),
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "tan": lambda x, y: 1 + y * y,
    "arctan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: np.cosh(x),
    "cosh": lambda x, y: np.sinh(x),
    "tanh": lambda x, y: 1 / np.cosh(x) ** 2,
    "arcsinh": lambda x, y: 1 / np.sqrt(1 + x * x),
    "erf": lambda x, y: 2 / math.sqrt(math.pi) * np.exp(-x * x),
    "erfc": lambda x, y: -2 / math.sqrt(math.pi) * np.exp(-x * x),
    "ndtr": lambda x, y: np.exp(-0.5 * x * x) / _ROOT_TWO_PI,
    "log_ndtr": lambda x, y: np.exp(-0.5 * x * x - y) / _ROOT_TWO_PI,
    "ndtri": lambda x, y: _ROOT_TWO_PI * np.exp(0.5 * y * y),
}
# The derivatives of y = f(a, b) by a and by b, each times that argument's slope s.
_PARTIALS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "add": (lambda a, b, y, s: s, lambda a, b, y, s: s),
    "subtract": (lambda a, b, y, s: s, lambda a, b, y, s: -s),
    "multiply": (lambda a, b, y, s: s * b, lambda a, b, y, s: s * a),
    "divide": (lambda a, b, y, s: s / b, lambda a, b, y, s: -(s / b) * y),
    "power": (lambda a, b, y, s: _power_slope(a, b, y) * s, lambda a, b, y, s: y * np.log(a) * s),
    "logaddexp": (lambda a, b, y, s: s * np.exp(a - y), lambda a, b, y, s: s * np.exp(b - y)),
    "hypot": (lambda a, b, y, s: s * a / y, lambda a, b, y, s: s * b / y),
}
_VECTORISED = {
    name: getattr(elementary, name) for name in ("log", "log1p", "exp", "expm1", "logaddexp")
}
_STEPS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "sign"}
_STEPS |= {"isnan", "isinf", "isfinite"}
_OF_VALUE = {"shape", "ndim", "zeros_like", "ones_like", "full_like"}


class Dual(NDArrayOperatorsMixin):
    """An array and its derivative. An operation with no rule here raises TypeError."""

    __slots__ = ("shape", "slope", "value")

    def __init__(self, value: Any, slope: Any) -> None:
        self.shape: tuple[int, ...] = value.shape
        self.value = value
        self.slope = slope if np.shape(slope) == self.shape else slope + np.zeros(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> "Dual":
        return Dual(self.value.T, self.slope.T)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Dual":
        return Dual(self.value[index], self.slope[index])

    def chained(self, value: Any, slope: Any) -> "Dual":
        """f(self), given f and its derivative at this value; only a first derivative follows."""
        if isinstance(self.value, Dual):
            raise TypeError("the second derivative is not known")
        return Dual(np.asarray(value), slope * self.slope)

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("converting to an array would lose the derivative")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options:
            return NotImplemented
        if name in ("maximum", "minimum"):
            a, b = inputs if name == "maximum" else inputs[::-1]
            return np.where(_is_larger(*inputs), a, b)
        if name in ("absolute", "fabs"):
            return np.where(_is_larger(self, 0.0), self, -self)
        values = [value_of(x) for x in inputs]
        y = _value(ufunc, values)
        if name in _STEPS:
            return y
        if name in _SLOPES:
            return Dual(y, _SLOPES[name](self.value, y) * self.slope)
        if name in _PARTIALS:
            pairs = zip(_PARTIALS[name], inputs, strict=True)
            terms = [rule(*values, y, x.slope) for rule, x in pairs if isinstance(x, Dual)]
            return Dual(y, reduce(np.add, terms))
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name, (first, *rest) = function.__name__, args
        if name == "shape":
            return self.shape
        if name in _OF_VALUE:
            return function(value_of(first), *rest, **options)
        if name in ("sum", "prod", "min", "max", "clip"):
            return getattr(first, name)(*rest, **options)
        if name == "where":
            parts = [function(first, *map(part, rest)) for part in (value_of, slope_of)]
        elif name == "stack":
            parts = [function([*map(p, first)], *rest, **options) for p in (value_of, slope_of)]
        elif name == "moveaxis":
            parts = [function(part(first), *rest, **options) for part in (value_of, slope_of)]
        else:
            return NotImplemented
        return Dual(*parts)

    def _fold(self, operation: Any, axis: int) -> Any:
        array: Any = self
        return reduce(operation, np.moveaxis(array, axis, 0))

    def sum(self, axis: int) -> Any:
        return self._fold(np.add, axis)

    def prod(self, axis: int) -> Any:
        return self._fold(np.multiply, axis)

    def min(self, axis: int) -> Any:
        return self._fold(np.minimum, axis)

    def max(self, axis: int) -> Any:
        return self._fold(np.maximum, axis)

    def clip(self, low: Any, high: Any) -> Any:
        raised = self if low is None else np.maximum(self, low)
        return raised if high is None else np.minimum(raised, high)


def _is_larger(a: Any, b: Any) -> Any:
    """a >= b. Ties are judged a hair's breadth along the directions of the derivatives, so that
    every maximum, minimum and absolute value in a formula takes the same side of its kink.
    """
    larger, tied = np.greater_equal(a, b), np.equal(a, b)
    return np.where(tied, _leading_sign(a - b) >= 0, larger) if np.any(tied) else larger


def _leading_sign(x: Any) -> Any:
    if not isinstance(x, Dual):
        return np.sign(x)
    sign = _leading_sign(x.value)
    return np.where(sign == 0, _leading_sign(x.slope), sign)


def _value(ufunc: Any, values: list[Any]) -> Any:
    """Through the core where that is quicker than NumPy."""
    if any(isinstance(value, Dual) for value in values):
        return ufunc(*values)
    if ufunc is np.power and not isinstance(values[1], int):
        return elementary.power(*values)
    return _VECTORISED.get(ufunc.__name__, ufunc)(*values)


def _power_slope(a: Any, b: Any, y: Any) -> Any:
    """b a^(b - 1), with no second power unless y = a^b has left the range of doubles."""
    plain = y
    while isinstance(plain, Dual):
        plain = plain.value
    if plain.size and not isinstance(b, int) and plain.min() > 1e-300 and plain.max() < 1e300:
        return y / a * b
    return b * _value(np.power, [a, b - 1])


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x


def slope_of(x: Any) -> Any:
    return x.slope if isinstance(x, Dual) else np.zeros(np.shape(x))
