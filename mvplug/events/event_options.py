"""The options that say how events are taken from a record."""

import re
from collections.abc import Iterable
from typing import Any

import attrs

from mvplug._base.checks import check_choice, check_count, check_number, plain_number
from mvplug._base.errors import InputError
from mvplug.events.seasons import Season
from mvplug.reading.file_options import Reading, as_texts, option

METHODS = ("window", "hydrograph", "threshold", "paired", "minimum")
_USED_BY = {
    "days": ("window", "paired", "minimum"),
    "threshold": ("threshold", "paired"),
    "quantile": ("threshold", "paired"),
    "below": ("threshold", "minimum"),
    "separation": ("threshold", "paired"),
    "pair": ("paired",),
    "lag": ("paired",),
}
_DEFAULTS = {"days": 7, "separation": 7, "lag": 3, "season": "10-01:09-30", "completeness": 0.9}
_LOW_FLOW_YEAR = "04-01:03-31"  # starts when most northern rivers are high


def _year_range(years: Any) -> tuple[int, int] | None:
    if years is None:
        return None
    if isinstance(years, Iterable) and not isinstance(years, str | range):
        years = [_number(year) for year in years]
    ends = re.split(r"\s*[:-]\s*", years.strip()) if isinstance(years, str) else as_texts(years)
    if isinstance(years, range) and years.step == 1 and years:
        ends = [ends[0], ends[-1]]
    if len(ends) not in (1, 2) or not all(re.fullmatch(r"\d{1,6}", end) for end in ends):
        raise InputError(f"years must be a first and a last year, as in 1963:1995, not {years!r}.")
    if int(ends[0]) > int(ends[-1]):
        raise InputError(f"The years {years!r} run backwards. Give the first year first.")
    return int(ends[0]), int(ends[-1])


def _number(value: Any) -> Any:
    number = plain_number(value)
    return (
        int(number)
        if isinstance(number, float) and number.is_integer() and abs(number) < 1e15
        else number
    )


def _pair(pair: Any) -> tuple[str, ...]:
    return as_texts(pair.split(",") if isinstance(pair, str) else pair)


@attrs.frozen(kw_only=True)
class Rule:
    """The options of `extract_events`, which documents them. None stands for the default."""

    method: str | None = None
    days: int | None = attrs.field(default=None, converter=_number)
    season: str | None = None
    years: tuple[int, int] | None = attrs.field(default=None, converter=_year_range)
    completeness: float | None = attrs.field(default=None, converter=_number)
    threshold: float | None = attrs.field(default=None, converter=_number)
    quantile: float | None = attrs.field(default=None, converter=_number)
    below: bool = attrs.field(default=False, converter=bool)
    separation: float | None = attrs.field(default=None, converter=_number)
    pair: tuple[str, ...] = attrs.field(default=(), converter=_pair)
    lag: float | None = attrs.field(default=None, converter=_number)

    def __attrs_post_init__(self) -> None:
        check_choice(self.kind, METHODS, "method")
        for name, methods in _USED_BY.items():
            if name in self.given() and self.kind not in methods:
                raise InputError(
                    f"{option(name)} has no meaning for the {self.kind} method. Leave it out, or "
                    f"use the method {' or '.join(methods)}."
                )
        Season.parse(self.value("season"))
        if check_count(self.value("days"), "days") > 366:
            raise InputError(f"days must be at most 366, not {self.days}.")
        for name, most in (("completeness", 1), ("separation", 366), ("lag", 366)):
            if not 0 <= check_number(self.value(name), name) <= most:
                raise InputError(f"{name} must lie between 0 and {most}, not {self.value(name)}.")
        if self.threshold is not None:
            check_number(self.threshold, "threshold")
        if self.quantile is not None:
            check_number(self.quantile, "quantile", above=0, below=1)
        levels = (self.threshold is not None) + (self.quantile is not None)
        if levels > 1 or (not levels and (self.kind == "threshold" or self.separation is not None)):
            raise InputError(f"Give either {option('threshold')} or {option('quantile')}.")
        if self.pair and (len(self.pair) != 2 or self.pair[0] == self.pair[1]):
            raise InputError(f"pair must name two different series, not {', '.join(self.pair)}.")

    @property
    def kind(self) -> str:
        """The method, which the other options imply if it is not named."""
        if self.method is not None:
            return self.method
        if self.pair or self.lag is not None:
            return "paired"
        return "threshold" if self.has_level else "minimum" if self.below else "window"

    @property
    def has_level(self) -> bool:
        return self.threshold is not None or self.quantile is not None

    def adapted(self, reading: Reading) -> Reading:
        """A threshold below zero says that the series is an index or a level, which has a sign."""
        signed = self.threshold is not None and self.threshold < 0 and reading.negative == "error"
        return attrs.evolve(reading, negative="keep") if signed else reading

    def given(self) -> list[str]:
        """The names of the options that were set."""
        values = attrs.asdict(self, recurse=False).items()
        return [name for name, v in values if not (v is None or v is False or v == ())]

    def value(self, name: str) -> Any:
        """An option, or its default."""
        if name == "season" and self.season is None and self.kind == "minimum":
            return _LOW_FLOW_YEAR
        return _DEFAULTS[name] if getattr(self, name) is None else getattr(self, name)

    def __str__(self) -> str:
        window = f"the largest {self.value('days')}-day volume that includes the peak"
        level = self.threshold if self.quantile is None else f"the {self.quantile} quantile of flow"
        runs = (
            f"Runs {'below' if self.below else 'above'} {level}, at least "
            f"{self.value('separation')} days apart"
        )
        measured = (
            "the volume is the deficit below that threshold, and the peak the largest shortfall"
            if self.below
            else "the volume is only the excess over that threshold"
        )
        yearly = "Each year's largest flow"
        what = {
            "window": f"{yearly} and {window}",
            "hydrograph": f"{yearly} and the volume between the bends of the cumulative hydrograph",
            "threshold": f"{runs}; {measured}",
            "minimum": f"Each year's lowest mean flow over {self.value('days')} consecutive days",
            "paired": f"{runs if self.has_level else yearly} in the first series and the largest "
            f"value within {self.value('lag')} days in the second, each with {window}",
        }[self.kind]
        years = "; years {} to {}".format(*self.years) if self.years else ""
        return (
            f"{what}; season {self.value('season')}{years}; a year needs "
            f"{100 * float(self.value('completeness')):g}% of its values."
        )
