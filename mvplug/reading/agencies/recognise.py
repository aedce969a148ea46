"""Telling from its content whose file this is."""

import re
from pathlib import Path

import attrs

from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.others import camels, cehq, grdc, nrfa, water_survey
from mvplug.reading.agencies.shaping import (
    NoDischarge,
    shaped,
    text_or_blanks,
)
from mvplug.reading.agencies.usgs import usgs_api, usgs_peaks, usgs_rdb
from mvplug.reading.file_contents import Document
from mvplug.reading.file_options import Reading, option
from mvplug.reading.grid import Grid, grid_from_text
from mvplug.reading.headings import key

_RDB_HEADER = re.compile(r'^"?agency_cd\b', re.MULTILINE | re.IGNORECASE)
_CEHQ_HEADER = re.compile(r"^Station[ \t]+Date[ \t]+(\S+) ?\((\S+)\)[ \t]+Remarque", re.M | re.I)
_CAMELS_ROW = re.compile(r"\s*\d{8,15}[ \t]+\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+-?[\d.]+[ \t]+[AMP]")
_NRFA_STATION = re.compile(r'^"?station"?([,;\t]) ?"?id"?\1', re.M | re.I)


def grids_of(document: Document, reading: Reading) -> list[Grid]:
    """The tables of a file: one, or one per gauge in a USGS file."""
    text, source = document.text, document.source
    head = text[:20_000]
    if "emarque" in head and (match := _CEHQ_HEADER.search(head)):
        return [cehq(text, source, match)]
    if _CAMELS_ROW.match(head):
        return [camels(text, source)]
    if "datatype" in head[:5000].lower() and (match := _NRFA_STATION.search(head)):
        return [nrfa(text, source, match[1], reading)]
    if "DISCLAIMER" in text[-5000:] and "PARAM" in head.upper():
        text = text[: text.rindex("DISCLAIMER")].removesuffix('"')
    usgs = head.startswith("#") or "agency_cd" in head[:200]
    starts = [0, *[match.start() for match in _RDB_HEADER.finditer(text)][1:]] if usgs else [0]
    grids, passed_over, line = [], [], 1
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=True):
        block = text[start:stop]
        try:
            grids.append(_recognise(grid_from_text(block, source, first_line=line), head, reading))
        except NoDischarge as error:
            passed_over.append(error)
        line += block.count("\n") if len(starts) > 1 else 0
    if not grids:
        raise InputError(str(passed_over[0]))
    for reason in passed_over:
        warn(f"{reason} That gauge was left out.")
    if document.guessed_encoding and grids[0].agency is None:
        warn(
            f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            f"{option('encoding')}."
        )
    return [attrs.evolve(grid, site=grid.site or Path(source).stem) for grid in grids]


def _recognise(grid: Grid, head: str, reading: Reading) -> Grid:
    at = {key(name): j for j, name in enumerate(grid.names)}
    if {"site_no", "peak_dt", "peak_va"} <= at.keys():
        return usgs_peaks(grid, at)
    if "site_no" in at and any(re.search(r"_\d{5}(_\d{5})?$", name) for name in at):
        return usgs_rdb(grid, at, reading)
    if {"site_no", "dv_dt", "dv_va"} <= at.keys():  # an older layout
        old = {"site": "site_no", "date": "dv_dt", "flow": "dv_va", "flag": "dv_cd"}
        columns = {name: text_or_blanks(grid, at, heading) for name, heading in old.items()}
        return shaped(grid, "USGS", {"flow": "ft3/s"}, **columns)
    if {"monitoring_location_id", "parameter_code", "time", "value"} <= at.keys():
        return usgs_api(grid, at)
    if "id" in at and ("param" in at or "parameter_parametre" in at):
        return water_survey(grid, at)
    if "yyyy_mm_dd" in at and "GRDC" in head:
        return grdc(grid, at, head, reading)
    if "bureau_qcode" in at:
        name = re.search(r'^#.*\((\w*\d{3}\w*)\)"?\W*$', head, re.MULTILINE)
        units = ["ML/day" if unit == "ML" else unit for unit in grid.units]
        return attrs.evolve(grid, units=units, site=name[1] if name else None, agency="BoM")
    return grid
