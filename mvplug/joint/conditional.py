"""The chance that the other variables are all exceeded, given something about one."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.copulas.base import Copula
from mvplug.copulas.derived import bounded_probability
from mvplug.copulas.reflected import reflect
from mvplug.copulas.unit import Unit


def conditional_chance(copula: Copula, point: Unit, given: int, condition: str) -> Array:
    """P(every other U_i > u_i | U_given is >, < or = u_given)."""
    if copula.dim == 1:
        raise InputError("A conditional return period needs at least two variables.")
    own, others = point[given], copula._all ^ 1 << given
    support = {">": own.ubar, "<": own.u, "=": np.minimum(own.u, own.ubar)}[condition]
    if not (support > 0).all():
        raise InputError(
            "The condition cannot hold: the given value lies outside its margin's support. "
            "Choose a value within it."
        )
    if condition != "=":
        above = copula._all if condition == ">" else others
        return np.minimum(bounded_probability(copula, point, above) / support, 1)
    chance = reflect(copula, others)._conditional(point.oriented(others), given)
    possible = np.delete(point.ubar, given, axis=0).min(axis=0) > 0
    return np.clip(chance, 0, 1) * possible
