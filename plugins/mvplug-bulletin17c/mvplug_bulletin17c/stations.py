"""The stations of a PeakFQ study: WATSTORE peaks, amended as their specification says."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import mvplug as mv
from mvplug_bulletin17c.psf import StationSpec, Threshold, parse

_EVERY_FLOOD = (0.0, math.inf)
_REGULATED = {"6", "C"}
_OPTIONS_CARD = re.compile(rb"^I.{15}.*\S", re.MULTILINE)
Warn = Callable[[str], None]


class _Flood(NamedTuple):
    low: float
    high: float
    historical: bool


def read_stations(file: mv.InputFile) -> Iterator[mv.Station]:
    """Each station that the specification names, or all in its data file if it names none."""
    study = parse(file)
    path = file.sibling(study.data_file)
    content = path.read_bytes()
    if content == file.content:
        raise mv.InputError(f"{file.name} names itself as its data. Name the WATSTORE file.")
    table = mv.read_table(path)
    if not {"site", "year", "peak", "flag"} <= set(table):
        raise mv.InputError(f"{file.name} names {path.name}, which holds no USGS annual peaks.")
    if _OPTIONS_CARD.search(content):
        file.warn(f"the I cards of {path.name} are not read. State their options in this file.")
    by_site = {str(site): rows for site, rows in table.groupby("site", sort=False, observed=True)}

    for site, spec in (study.stations or dict.fromkeys(by_site, StationSpec())).items():
        if site not in by_site:
            raise mv.InputError(
                f"{file.name} names the station {site}, which is not in {path.name}. That has "
                f"{', '.join(list(by_site)[:5])}{', ...' * (len(by_site) > 5)}."
            )

        def warn(message: str, site: str = site) -> None:
            file.warn(f"station {site}: {message}")

        floods, seen = _record(_floods(by_site[site], spec, warn), spec, warn)
        if not floods:
            warn("it has no peak to use, and is left out.")
            continue
        options = _options(spec, warn) | ({"level": study.level} if study.level else {})
        yield mv.Station(
            _table(floods),
            site=site,
            units=dict.fromkeys(("peak", "peak_low", "peak_high"), "ft3/s"),
            perception=_periods(seen),
            estimator_options={"ema": options},
        )


def _floods(rows: Any, spec: StationSpec, warn: Warn) -> dict[int, _Flood]:
    """The flood of each year, after the peaks' codes and the lines `Peak` and `Interval`."""
    floods, regulated = dict[int, _Flood](), 0
    rows = rows[rows.peak >= 0]
    if len(twice := rows.year[rows.year.duplicated()]):
        raise mv.InputError(
            f"Station {rows.site.iloc[0]} has two peaks in the water year {twice.iloc[0]:.0f}. "
            "Keep the larger in its WATSTORE file."
        )
    for year, peak, flag in zip(rows.year, rows.peak, rows.flag, strict=True):
        codes = set(str(flag).split(","))
        if codes & _REGULATED and spec.words.get("URB/REG") != "YES":
            regulated += 1
        else:
            limits = 0 if "4" in codes else peak, math.inf if "8" in codes else peak
            floods[int(year)] = _Flood(*limits, historical="7" in codes)
    if regulated:
        warn(
            f"its {regulated} regulated or urban peaks (codes 6 and C) are left out after all, as "
            "in PeakFQ. To keep them, add the line Urb/Reg Yes."
        )

    for year, (peak, written) in spec.peaks.items():
        before = floods.pop(year, None)
        if peak >= 0:  # PeakFQ strikes a peak out with -8888
            historical = bool({"H", "7"} & set(written) or (before and before.historical))
            floods[year] = _Flood(peak, peak, historical)
    if not spec.uses_history:
        floods = {year: flood for year, flood in floods.items() if not flood.historical}
    for year, (low, high) in spec.intervals.items():
        floods[year] = _Flood(low, high, year not in floods or floods[year].historical)
    return floods


def _record(
    floods: dict[int, _Flood], spec: StationSpec, warn: Warn
) -> tuple[dict[int, _Flood], dict[int, tuple[float, float]]]:
    """The floods that count, and the limits of perception of each year that says something."""
    first, last = spec.numbers.get("BEGYEAR") or -math.inf, spec.numbers.get("ENDYEAR") or math.inf
    seen = {year: _EVERY_FLOOD for year, flood in floods.items() if not flood.historical}
    for start, end, low, high in spec.thresholds:  # a later line overrides an earlier one
        seen |= dict.fromkeys(range(start, end + 1), (low, high))
    historical = [year for year in floods if floods[year].historical and first <= year <= last]
    if years := [year for year in historical if year not in seen]:
        warn(f"left out the historic floods of {_listed(years)}, which have no PCPT_Thresh.")
    if years := [year for year in historical if seen.get(year) == _EVERY_FLOOD]:
        warn(
            f"the historic floods of {_listed(years)} have a perception threshold of 0, so they "
            "count as ordinary years. Give their period a PCPT_Thresh above 0."
        )
    seen = {
        year: (low, high)
        for year, (low, high) in sorted(seen.items())
        if first <= year <= last and low < math.inf and (low > 0 or year in floods)
    }
    return {year: floods[year] for year in seen if year in floods}, seen


def _listed(years: list[int]) -> str:
    return ", ".join(map(str, sorted(years)))


def _table(floods: dict[int, _Flood]) -> dict[str, Any]:
    low, high, historical = map(list, zip(*floods.values(), strict=True))
    table: dict[str, Any] = {"year": list(floods)}
    table |= {"peak": low} if low == high else {"peak_low": low, "peak_high": high}
    return table | ({"historical": historical} if any(historical) else {})


def _periods(seen: dict[int, tuple[float, float]]) -> dict[str, Any]:
    """The runs of years that follow one another with the same limits."""
    periods = []
    runs = groupby(enumerate(seen), lambda pair: (pair[1] - pair[0], seen[pair[1]]))
    for (_, limits), run in runs:
        years = [year for _, year in run]
        periods.append(Threshold(years[0], years[-1], *limits))
    return dict(zip(Threshold._fields, zip(*periods, strict=True), strict=True))


def _options(spec: StationSpec, warn: Warn) -> dict[str, Any]:
    """The options of the estimator `ema` that the station's lines stand for."""
    numbers, words, options = spec.numbers, spec.words, dict[str, Any]()
    # A station skew is the estimator's default, so a regional skew from the user still counts.
    if (skew := words.get("SKEWOPT", "")) != "STATION":
        if skew:
            options["skew"] = "weighted" if skew == "WEIGHTED" else "regional"
        if "GENSKEW" in numbers:
            options["regional_skew"] = numbers["GENSKEW"]
        if numbers.get("SKEWSE", 0) > 0:
            options["skew_mse"] = numbers["SKEWSE"] ** 2
    if "WEIGHTOPT" in words:
        options["weighting"] = words["WEIGHTOPT"]

    test, threshold = words.get("LOTYPE", "MGBT"), numbers.get("LOTHRESH", 0)
    if test.startswith("FIXE"):
        options["low_outliers"] = threshold
    elif test == "NONE":
        options["low_outliers"] = "none"
    elif threshold > 0:
        warn("LoThresh counts only with the line LOType FIXED, so it has no effect.")
    if test == "GBT" or words.get("ANALYZE") == "B17B":
        warn("it asks for a method of Bulletin 17B, and gets that of Bulletin 17C instead.")
    if numbers.get("HITHRESH", 0) > 0 or numbers.get("GAGEBASE", 0) > 0:
        warn("HiThresh and GageBase have no effect. State them with PCPT_Thresh.")
    return options
