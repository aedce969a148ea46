"""The US Geological Survey: RDB series, annual peaks, and the Water Data API."""

import re

import numpy as np

from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.shaping import (
    NoDischarge,
    joined_flags,
    keep_rows,
    shaped,
    text_or_blanks,
    warn_of_lost_gauges,
    water_years,
)
from mvplug.reading.dates import parse_dates
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key

_PEAK_CODES = {
    "1": "a daily mean",
    "3": "affected by a dam failure",
    "4": "less than the value given",
    "6": "affected by regulation or diversion",
    "7": "historic, not from the systematic record",
    "8": "greater than the value given",
    "O": "opportunistic, not from the systematic record",
}


def usgs_rdb(grid: Grid, at: dict[str, int], reading: Reading) -> Grid:
    """Series are named <number>_<parameter>_<statistic>: 00060 is discharge, 00003 the mean."""
    sites = grid.texts(at["site_no"])
    series = [name for name in at if re.search(r"_\d{5}(_\d{5})?$", name)]
    endings = tuple(map(key, reading.flow_column)) or ("_00060_00003", "_00060")
    chosen = [name for name in series if name.endswith(endings)]
    if not chosen:
        wanted = " or ".join(reading.flow_column) or "mean discharge (00060_00003)"
        raise NoDischarge(
            f"{grid.source}: gauge {sites[0]} has no {wanted}, only {', '.join(series)}."
        )
    if len(chosen) > 1:
        raise InputError(
            f"{grid.source}: gauge {sites[0]} has several such series ({', '.join(chosen)}). "
            f"Choose one with {option('flow_column')}."
        )
    dates = text_or_blanks(grid, at, "datetime", "date")
    summer = np.array([zone.endswith("DT") for zone in text_or_blanks(grid, at, "tz_cd")])
    if summer.any():
        times = parse_dates(grid, at.get("datetime", 0), reading)
        dates = times - 3600 * summer
    flow = grid.columns[at[chosen[0]]]
    flags = text_or_blanks(grid, at, f"{chosen[0]}_cd")
    if flow.dtype.kind == "O" and (zero := flow == "ZFl").any():
        flow, flags = np.where(zero, "0", flow), joined_flags(flags, np.where(zero, flow, ""))
    unit = "ft3/s" if "_00060" in chosen[0] else "ft" if "_00065" in chosen[0] else None
    return shaped(grid, "USGS", {"flow": unit}, site=sites, date=dates, flow=flow, flag=flags)


def usgs_peaks(grid: Grid, at: dict[str, int]) -> Grid:
    """An unknown month or day is written 00. The water year starts in October."""
    dates, flags = grid.texts(at["peak_dt"]), text_or_blanks(grid, at, "peak_cd")
    partial = np.array([re.fullmatch(r"\d{4}(-\d\d(-00)?)?", date) is not None for date in dates])
    years = water_years(parse_dates(grid, at["peak_dt"], Reading()))
    years[partial] = [int(date[:4]) + (date[5:7] >= "10") for date in dates[partial]]
    for code, meaning in _PEAK_CODES.items():
        if lines := [n for n, f in zip(grid.lines, flags, strict=True) if code in f.split(",")]:
            warn(
                f"{grid.source}: {len(lines)} of the peaks (first on line {lines[0]}) are "
                f"{meaning} (USGS code {code}). They are used like the others."
            )
    return shaped(
        grid,
        "USGS",
        {"peak": "ft3/s", "stage": "ft"},
        site=grid.texts(at["site_no"]),
        year=years,
        date=np.where(partial, "", dates),
        peak=grid.columns[at["peak_va"]],
        stage=text_or_blanks(grid, at, "gage_ht"),
        flag=flags,
    )


def usgs_api(whole: Grid, at: dict[str, int]) -> Grid:
    # A spreadsheet strips the codes' leading zeros. Statistic 00011 is an instantaneous value.
    grid = keep_rows(
        whole, at["parameter_code"], lambda code: code.lstrip("0") == "60", "discharge"
    )
    if "statistic_id" in at:
        means = ("3", "11", "")
        grid = keep_rows(
            grid, at["statistic_id"], lambda c: c.lstrip("0") in means, "mean discharge"
        )
    warn_of_lost_gauges(whole, grid, at["monitoring_location_id"])
    stated = set(text_or_blanks(grid, at, "unit_of_measure")) - {""}
    units = {standard_unit(unit) or unit for unit in stated} or {"ft3/s"}
    if len(units) > 1:
        raise InputError(f"{grid.source} mixes {' and '.join(sorted(units))}. Split it by unit.")
    sites = [site.removeprefix("USGS-") for site in grid.texts(at["monitoring_location_id"])]
    status = text_or_blanks(grid, at, "approval_status", "approvals_status")
    return shaped(
        grid,
        "USGS",
        {"flow": units.pop()},
        site=np.array(sites, dtype=object),
        date=grid.columns[at["time"]],
        flow=grid.columns[at["value"]],
        flag=joined_flags(status, text_or_blanks(grid, at, "qualifier")),
    )
