"""Regions whose true laws are known."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError
from mvplug._core.moments import region_sums
from mvplug.copulas.base import Copula, Reflected
from mvplug.copulas.estimators import parameter_labels
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.estimation import from_lmoments, lmoments_needed
from mvplug.regional.records import FEWEST_EVENTS
from mvplug.regional.region import Region

if TYPE_CHECKING:
    import pandas as pd

_VALUES_A_CHUNK = 500_000  # studies loop over sites, so each must get a long enough batch
_MOST_A_CHUNK = 500


def check_law(law: Any, what: str) -> Joint:
    """`law` if it is a joint law."""
    if not isinstance(law, Joint):
        raise InputError(
            f"{what} must be an mvplug.Joint, such as a fit's .model, not a {type(law).__name__}."
        )
    return law


def check_region(region: Any, least: int = 1) -> "TrueRegion":
    """`region` if it is a true region of at least `least` sites, each with means above 0."""
    if not isinstance(region, TrueRegion):
        raise InputError(
            f"A study needs the true laws, from study.make_region or study.TrueRegion, not a "
            f"{type(region).__name__}. For observed gauges use study.fit_accuracy."
        )
    if len(region.laws) < least:
        raise InputError(f"This study needs at least {least} sites, not {len(region.laws)}.")
    region._index("mean")
    return region


@attrs.frozen(eq=False, repr=False, init=False)
class TrueRegion:
    """Independent sites, each with its own joint law and record length.

    Parameters
    ----------
    laws : list or dict of Joint
        A list, whose sites are named from 1, or a mapping by name. The families may differ.
    lengths : int or list of int
        The number of events: one for all, or one for each site.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> mv.study.TrueRegion([law, law.scaled([2, 2])], [20, 30]).sample(rng=1).lengths
    {'1': 20, '2': 30}
    """

    laws: dict[str, Joint]
    lengths: tuple[int, ...]

    def __init__(
        self, laws: Sequence[Joint] | Mapping[Any, Joint], lengths: int | Sequence[int]
    ) -> None:
        if not isinstance(laws, Mapping | Sequence) or not laws:
            raise InputError("laws must be a list or a mapping with a joint law for each site.")
        pairs = laws.items() if isinstance(laws, Mapping) else enumerate(laws, start=1)
        named = {str(site): check_law(law, f"The law of site {site}") for site, law in pairs}
        if len(variables := {law.names for law in named.values()}) > 1:
            shown = " and ".join(f"({', '.join(names)})" for names in sorted(variables))
            raise InputError(f"Every site needs the same variables in one order, not {shown}.")
        each = list(lengths) if np.ndim(lengths) else [lengths] * len(named)  # type: ignore[arg-type]
        if len(each) != len(named):
            raise InputError(
                f"There are {len(each)} record lengths for {len(named)} sites. "
                "Give one for all, or one for each."
            )
        counts = tuple(check_count(n, "A record length", FEWEST_EVENTS) for n in each)
        self.__attrs_init__(named, counts)  # type: ignore[attr-defined]

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._first.names

    def sample(self, *, rng: Rng = None) -> Region:
        """One made-up set of records.

        Parameters
        ----------
        rng : int or Generator, optional
            The seed. Without one, each call gives other numbers.

        Returns
        -------
        Region
        """
        values = self._draw(as_generator(rng), 1)[:, 0]
        records = np.split(values, np.cumsum(self.lengths)[:-1], axis=1)
        columns = (dict(zip(self.names, record, strict=True)) for record in records)
        return Region(dict(zip(self.laws, columns, strict=True)))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each site, with its record length and parameters.

        Returns
        -------
        DataFrame
        """
        rows = []
        for (site, law), n in zip(self.laws.items(), self.lengths, strict=True):
            row = {"site": site, "n": n}
            for name, margin in law.margins.items():
                row |= {f"{name}_{key}": value for key, value in margin.params.items()}
            dependence = zip(parameter_labels(law.copula), law.copula.to_vector(), strict=True)
            rows.append(row | dict(dependence))
        return frame(rows)

    def __repr__(self) -> str:
        events = f"{sum(self.lengths)} events of {', '.join(self.names)}"
        return f"TrueRegion({len(self.laws)} sites, {events})"

    @property
    def _first(self) -> Joint:
        return next(iter(self.laws.values()))

    @property
    def _chunk(self) -> int:
        """How many replicates to simulate at a time."""
        fitting = _VALUES_A_CHUNK // (len(self.names) * sum(self.lengths))
        return min(max(fitting, 1), _MOST_A_CHUNK)

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        """Records (d, count, total). Neighbours with one law are drawn in one call."""
        runs = groupby(zip(self.laws.values(), self.lengths, strict=True), lambda pair: pair[0])
        parts = [law._draw(rng, (count, sum(n for _, n in run))) for law, run in runs]
        return np.concatenate(parts, axis=-1)

    def _sums(self, order: int, rng: np.random.Generator, count: int) -> Array:
        """The L-comoments (count, sites, order, d, d) of as many regions."""
        return region_sums(self._draw(rng, count), np.array(self.lengths), order)

    def _index(self, scale: str) -> Array:
        """The true index floods (sites, d)."""
        margins = [law.margins.values() for law in self.laws.values()]
        index = np.array([[_true_index(margin, scale) for margin in own] for own in margins])
        for i, j in np.argwhere(~((index > 0) & np.isfinite(index)))[:1]:
            raise InputError(
                f"The true {scale} of {self.names[j]!r} at site {list(self.laws)[i]} is "
                f"{index[i, j]:g}, and must be finite and above 0. Choose another law."
            )
        return index


def make_region(
    law: Joint,
    lengths: Sequence[int],
    *,
    pattern: str = "homogeneous",
    spread: float | None = None,
    on: str = "both",
    discordant: Mapping[int, float] | None = None,
) -> TrueRegion:
    """The regions of Chebana and Ouarda (2007, section 5), around a central `law`.

    There is a site for each of `lengths`, and each site has a factor. It is 1 if the `pattern` is
    `homogeneous`, rises evenly from 1 - spread / 2 to 1 + spread / 2 if `linear`, and takes those
    two values in the two halves if `bimodal`. `discordant` maps site numbers, from 1, to further
    factors.

    The factor acts `on` the `margins`, the `dependence` or `both`. It multiplies the copula's first
    parameter, and a margin's `scale` at a fixed `loc`. Where there is no such pair, or `loc` is 0,
    it multiplies the margin's L-CV at a fixed mean.

    Parameters
    ----------
    law : Joint
        The law of a site whose factor is 1.
    lengths : list of int
        The number of events at each site.
    pattern : {"homogeneous", "linear", "bimodal"}, default "homogeneous"
        How the factors vary between sites.
    spread : float, optional
        The range of the factors, for the last two patterns.
    on : {"margins", "dependence", "both"}, default "both"
        What the factors act on.
    discordant : dict, optional
        Further factors by site number, as in {1: 10}.

    Returns
    -------
    TrueRegion

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> region = mv.study.make_region(law, [30] * 3, pattern="linear", spread=0.5)
    >>> [own.copula.theta for own in region.laws.values()]
    [1.5, 2.0, 2.5]
    """
    check_law(law, "The central law")
    check_choice(on, ("margins", "dependence", "both"), "part to vary")
    if np.ndim(lengths) != 1 or not len(lengths):
        raise InputError(f"Give a record length for each site, as in [30] * 15, not {lengths!r}.")
    factors = _factors(pattern, spread, len(lengths))
    if not isinstance(discordant, Mapping | None):
        raise InputError("discordant maps site numbers to factors, as in {1: 10, 6: 10}.")
    for site, factor in (discordant or {}).items():
        if check_count(site, "The number of a discordant site") > len(factors):
            raise InputError(f"There is no site {site}: they run from 1 to {len(factors)}.")
        factors[site - 1] *= check_number(factor, f"The factor of site {site}", above=0)
    laws = []
    for site, factor in enumerate(factors.tolist(), start=1):
        try:
            laws.append(law if factor == 1 else _varied(law, factor, on))
        except InputError as error:
            raise InputError(
                f"Site {site} cannot have the factor {factor:.4g}. {error} Change `spread` "
                "or `on`, or give each site's law to study.TrueRegion."
            ) from None
    return TrueRegion(laws, lengths)


def _factors(pattern: str, spread: float | None, count: int) -> Array:
    if check_choice(pattern, ("homogeneous", "linear", "bimodal"), "pattern") == "homogeneous":
        if spread:
            raise InputError("A homogeneous region has no spread. Set pattern, or leave it out.")
        return np.ones(count)
    spread = check_number(spread, f"The spread of a {pattern} region (0.5 is 50%)", 0, 2)
    if count < 2:
        raise InputError(f"A {pattern} region needs at least 2 sites.")
    places = np.linspace(-0.5, 0.5, count)
    if pattern == "bimodal":
        places = np.where(np.arange(count) < count // 2, -0.5, 0.5)
    return 1 + spread * places


def _varied(law: Joint, factor: float, on: str) -> Joint:
    if on != "dependence":
        margins = {name: _widened(margin, factor) for name, margin in law.margins.items()}
        law = attrs.evolve(law, margins=margins)
    if on == "margins" or (on == "both" and law.dim == 1):
        return law
    return attrs.evolve(law, copula=_strengthened(law.copula, factor))


def _widened(margin: Margin, factor: float) -> Margin:
    """With no location, a larger scale would leave the growth curve as it is."""
    if len(margin.parameter_bounds()) < 2:
        raise InputError(f"The {margin.name} margin has no parameters that vary its L-CV.")
    params = margin.params
    if params.get("loc") and "scale" in params:
        return margin.with_parameters(scale=params["scale"] * factor)
    lmoments = np.array(margin.stack_lmoments(lmoments_needed(type(margin))))
    lmoments[1] *= factor
    return from_lmoments(type(margin), lmoments)


def _strengthened(copula: Copula, factor: float) -> Copula:
    if isinstance(copula, Reflected):
        return _strengthened(copula.base, factor).reflect(*copula.reflected)
    name = next(iter(copula.parameter_bounds()), None)
    if name is None or np.ndim(value := getattr(copula, name)) or not value:
        raise InputError(f"The {copula._label} copula has no first parameter to multiply.")
    return attrs.evolve(copula, **{name: value * factor})


def _true_index(margin: Margin, scale: str) -> float:
    """The mean or median. Quadrature leaves a mean of 0 with a rounding error of either sign."""
    low, median, high = margin.ppf([0.25, 0.5, 0.75])
    index = margin.stack_lmoments(1)[0] if scale == "mean" else median
    return 0.0 if abs(index) < 1e-9 * (high - low) else float(index)
