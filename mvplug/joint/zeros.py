"""Joint laws whose variables may be zero: all together in dry years, or each on its own."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.dry_years import DryYears
from mvplug.joint.rays import Rays
from mvplug.margins.base import Margin
from mvplug.margins.zeros import MassAtZero

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_ROUNDING = 1e-12


def margin_with_dry_years(margin: Margin, dry: Any) -> MassAtZero:
    """The margin of all years, from that of the wet ones. `dry` is a number or (B, 1)."""
    if isinstance(margin, MassAtZero):
        return margin.with_fields(dry=dry + (1 - dry) * margin.dry)
    return MassAtZero._unchecked(base=margin, dry=dry)


def with_dry_years(wet: "Joint", dry: Any) -> "Joint":
    """The law of all years, a share `dry` of which is zero in every variable."""
    margins = {name: margin_with_dry_years(margin, dry) for name, margin in wet.margins.items()}
    copula = DryYears._unchecked(base=wet.copula, dry=dry, dim=wet.dim)
    return attrs.evolve(wet, copula=copula, margins=margins)


def wet_years(law: "Joint", return_period: float) -> tuple["Joint", Array]:
    """A stack of the wet years alone that has the same design events, and where those are zero.

    Floods come less often in it, which makes up for the dry years. It is quicker to search.
    """
    copula, count = law.copula, law.stack_size or 1
    if not isinstance(copula, DryYears) or law.lower:
        return law, np.zeros(count, dtype=bool)
    margins: dict[str, Margin] = {}
    for name, margin in law.margins.items():
        assert isinstance(margin, MassAtZero)
        own = (margin.dry - copula.dry) / (1 - copula.dry)
        margins[name] = margin.with_fields(dry=own) if np.max(own) > _ROUNDING else margin.base
    years = law.interarrival / (1 - copula.dry) + np.zeros((count, 1))
    nothing = years > return_period * (1 - 1e-6)
    years = np.where(nothing, law.interarrival, years)
    return attrs.evolve(law, copula=copula.base, margins=margins, interarrival=years), nothing[:, 0]


def has_zeros(law: "Joint") -> bool:
    """Has any margin a mass at zero?"""
    return any(isinstance(margin, MassAtZero) for margin in law.margins.values())


def central_events(rays: Rays, floors: Any = 0.0, caps: Any = np.inf) -> Array:
    """The event (B, d) in the middle of each layer if some variable is zero there, and else NaN.

    A density cannot be compared with a mass, so the most likely event is sought where no variable
    is zero. This stands in for it on a layer that has no such part.
    """
    events = rays.events(rays.toward(np.zeros((rays.joint.dim, 1, 1)), floors, caps))[:, 0]
    return np.where((events == 0).any(axis=1, keepdims=True), events, np.nan)
