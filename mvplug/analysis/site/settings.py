"""What to do with a gauge's events, checked before any work starts."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import attrs
import numpy as np

from mvplug._base.arrays import Rng
from mvplug._base.checks import check_count, check_number, plain_number
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError, warn
from mvplug._base.text import kind_label
from mvplug.analysis.json_data import plain
from mvplug.analysis.site.supplements import take_options
from mvplug.copulas.named import CopulaChoice
from mvplug.copulas.selection import candidate_families
from mvplug.inference.covariates.request import Forms
from mvplug.joint.kinds import kind_named, partner_caution
from mvplug.margins.choice import is_choice
from mvplug.margins.named import margin_family
from mvplug.registry import catalogue
from mvplug.registry.criteria import EstimatorLike, ResponseLike, Weight, WeightLike


def _periods(values: Any) -> tuple[float, ...]:
    years = [check_number(value, "A return period", above=0) for value in np.atleast_1d(values)]
    if not years:
        raise InputError("Give at least one return period.")
    return tuple(sorted(set(years)))


def _kinds(names: Any) -> tuple[str, ...]:
    chosen = [kind_named(name).name for name in ([names] if isinstance(names, str) else names)]
    if not chosen:
        raise InputError("Give at least one kind of return period.")
    return tuple(dict.fromkeys(chosen))


def _margins(choice: Any) -> Any:
    """Names become classes, which travel to other processes wherever they were registered."""
    if isinstance(choice, Mapping):
        return {name: _margins(item) for name, item in choice.items()}
    if isinstance(choice, str):
        return choice if is_choice(choice) else margin_family(choice)
    return [_margins(item) for item in choice] if isinstance(choice, Sequence) else choice


def _copulas(choice: Any) -> Any:
    return choice if isinstance(choice, str) and choice == "auto" else candidate_families(choice)


def _weight(choice: Any) -> Weight:
    return catalogue.weight("mvplug:most-likely" if choice is None else choice)


def _count(nsim: Any) -> int:
    return check_count(nsim, "nsim, the number of simulations,", 20)


def _seed(rng: Rng) -> int:
    stream = as_generator(rng)
    return (
        int(seed)
        if isinstance(seed := plain_number(rng), int | float)
        else int(stream.integers(2**31))
    )


class SiteKeywords(TypedDict, total=False):
    """The keywords of `analyse_site` and its supplements, for editors and type checkers."""

    return_periods: float | Sequence[float]
    kinds: str | Sequence[str]
    weight: WeightLike
    bounds: Mapping[str, Any] | None
    margins: Any
    copula: CopulaChoice
    method: EstimatorLike | None
    margin_method: EstimatorLike | None
    copula_method: EstimatorLike
    fixed: Mapping[str, float] | None
    low_outliers: str | float | Mapping[str, str | float]
    interarrival: float | None
    tests: bool
    intervals: bool
    level: float
    nsim: int
    rng: Rng
    covariates: Forms | None
    covariate_table: Any
    at: Mapping[str, float] | None
    life: tuple[int, int] | None
    risk: float
    response: ResponseLike | None
    response_table: Any
    limits: float | Sequence[float] | None
    design_life: float
    runs: int | None


@attrs.frozen(kw_only=True)
class SiteSettings:
    """The keywords of `analyse_site`, checked. It pickles."""

    return_periods: tuple[float, ...] = attrs.field(default=(10, 100), converter=_periods)
    kinds: tuple[str, ...] = attrs.field(default=("or", "and", "kendall"), converter=_kinds)
    weight: Weight = attrs.field(default=None, converter=_weight)
    bounds: Mapping[str, Any] | None = None
    margins: Any = attrs.field(default="auto", converter=_margins)
    copula: Any = attrs.field(default="auto", converter=_copulas)
    method: Any = None
    margin_method: Any = None
    copula_method: Any = "mpl"
    fixed: Mapping[str, float] | None = None
    low_outliers: str | float | Mapping[str, str | float] = "keep"
    interarrival: float | None = attrs.field(default=None, converter=plain_number)
    tests: bool = True
    intervals: bool = True
    level: float = attrs.field(default=0.9, converter=plain_number)
    nsim: int = attrs.field(default=1000, converter=_count)
    seed: int = attrs.field(default=None, converter=_seed, alias="rng")
    supplements: Mapping[str, Any] = attrs.field(factory=lambda: take_options({}))

    @classmethod
    def of(cls, **keywords: Any) -> "SiteSettings":
        """From the keywords of `analyse_site`, some of which belong to its supplements."""
        supplements = take_options(keywords)
        return cls(supplements=supplements, **keywords)

    def __attrs_post_init__(self) -> None:
        check_number(self.level, "The confidence level", above=0, below=1)
        least = int(np.ceil(2 / (1 - self.level) - 1e-9)) if self.intervals else 0
        check_count(self.nsim, "nsim, the number of simulations,", max(20, least))

    def supported_by(self, partners: Sequence[str]) -> "SiteSettings":
        """Without the kinds of return period that a sample with these partners cannot give."""
        kept = [kind for kind in self.kinds if kind_named(kind).needs_leader or not partners]
        lost = [f"{kind_label(kind)} return period" for kind in self.kinds if kind not in kept]
        if not kept:
            raise InputError(partner_caution(partners, " or ".join(lost), "ask for the kind 'and'"))
        if partners:
            lacking = ", and no ".join(["T-year value of its own", *lost])
            warn(partner_caution(partners, lacking, "they are left out"))
        return attrs.evolve(self, kinds=kept)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        weight = {"weight": self.weight.name, "weight_options": self.weight.options}
        own = attrs.asdict(self, recurse=False) | weight
        del own["supplements"]
        for options in self.supplements.values():
            own |= attrs.asdict(options, recurse=False)
        return plain(own)
