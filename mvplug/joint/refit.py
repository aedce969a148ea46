"""Refitting a joint law's form to many records at once."""

from collections.abc import Sequence

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas import estimators
from mvplug.joint.law import Joint
from mvplug.margins import estimation


def refit(
    form: Joint, values: Array, margin_methods: Sequence[str | None], copula_method: str
) -> tuple[Joint, Array]:
    """The stack with the families of `form`, fitted to records (d, B, n), and which fits exist."""
    copula, ok, _ = estimators.fit_stack(form.copula, values, copula_method)
    margins = {}
    for (name, margin), samples, method in zip(
        form.margins.items(), values, margin_methods, strict=True
    ):
        margins[name], fitted = estimation.fit_stack(type(margin), samples, method)
        ok = np.logical_and(ok, fitted)
    return attrs.evolve(form, copula=copula, margins=margins), ok
