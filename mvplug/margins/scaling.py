"""Finding out, by trial, which parameters of a family carry the units of the data."""

from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np

from mvplug._base.errors import MvplugError

_LEVELS = np.array([0.03, 0.3, 0.6, 0.9, 0.99])


def example(family: Any) -> Any:
    """A member of the family with no special parameter values."""
    bounds = family.parameter_bounds().values()
    vector = [float(b.from_free(0.11 + 0.07 * j)) for j, b in enumerate(bounds)]
    return family._from_vectors(np.array(vector))


def spread_members(family: Any, count: int) -> Any:
    """Members (count, k) spread evenly over the search scale, most of them near its middle."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][: len(family.parameter_bounds())])
    points = np.arange(1, count + 1)[:, None] * steps % 1
    return 0.7 * np.log(points / (1 - points))


@cache
def scaling_parameters(family: Any) -> dict[str, int]:
    """Those that change when the variable is multiplied by c, each with its power of c: 1 for a
    location or a scale, -1 for a rate. Empty if no set of parameters does that.
    """
    model = example(family)
    free = [
        n for n, b in family.parameter_bounds().items() if {b.low, b.high} <= {-np.inf, 0, np.inf}
    ]
    for count in range(1, len(free) + 1):
        for names, powers in product(combinations(free, count), product((1, -1), repeat=count)):
            found = dict(zip(names, powers, strict=True))
            changes = {name: 1.7**power * getattr(model, name) for name, power in found.items()}
            if _acts_as(model, changes, 1.7, 0.0):
                return found
    return {}


@cache
def location_parameter(family: Any) -> str | None:
    """The parameter that moves by c when the variable does, if there is one."""
    model = example(family)
    for name, bounds in family.parameter_bounds().items():
        unbounded = (bounds.low, bounds.high) == (-np.inf, np.inf)
        if unbounded and _acts_as(model, {name: getattr(model, name) + 1.7}, 1.0, 1.7):
            return str(name)
    return None


def _acts_as(model: Any, changes: dict[str, float], factor: float, shift: float) -> bool:
    try:
        expected, found = (
            factor * model._ppf(_LEVELS) + shift,
            model.with_fields(**changes)._ppf(_LEVELS),
        )
    except MvplugError:  # the trial values need not make a valid law
        return False
    return bool(np.isfinite(expected).all() and np.allclose(found, expected, rtol=1e-9, atol=0))


def standard_units(family: Any, centre: Any, spread: Any) -> tuple[Any, Any]:
    """The shift and unit that bring data near 1 in size, as far as the family can undo them."""
    shift = centre if location_parameter(family) else np.zeros_like(centre)
    if type(example(family).multiplied_by(2.0)) is not family:
        return shift, np.ones_like(spread)
    return shift, np.hypot(centre - shift, spread)


def in_data_units(family: Any, vectors: Any, shift: Any, unit: Any) -> Any:
    """The parameters (B, k) of shift + unit * X, from those of X."""
    if (unit != 1).any():
        vectors = family._from_vectors(vectors).multiplied_by(unit[:, None]).to_vector()
    if name := location_parameter(family):
        vectors = vectors + shift[:, None] * [name == other for other in family.parameter_bounds()]
    return vectors


def from_free(family: Any, z: Any) -> Any:
    """Parameter vectors from the unbounded scale on which searches move."""
    return np.stack(
        [b.from_free(z[:, j]) for j, b in enumerate(family.parameter_bounds().values())], axis=1
    )


def to_free(family: Any, vectors: Any) -> Any:
    """The inverse of `from_free`."""
    bounds = family.parameter_bounds().values()
    return np.stack([b.to_free(vectors[:, j]) for j, b in enumerate(bounds)], axis=1)
