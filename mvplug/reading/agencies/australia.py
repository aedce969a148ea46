"""Australia's Bureau of Meteorology: the Hydrologic Reference Stations."""

import re

import attrs

from mvplug._base.errors import InputError
from mvplug.reading.agencies.shaping import places, shaped, text_or_blanks
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid
from mvplug.reading.input_file import InputFile


def is_reference(file: InputFile) -> bool:
    titled = "Hydrologic Reference Station" in file.head
    return "bureau_qcode" in file.headings or (titled and {"date", "q"} <= file.headings)


def read_reference(file: InputFile) -> list[Grid]:
    """Older files head the flows "Q", and state their unit in a title only."""
    grid, at = file.grid, places(file.grid, "date")
    if not (flows := grid.having("flow")):
        raise InputError(f"{file.name} holds no flows. Download the station's daily streamflow.")
    titled = re.search(r"^\"?#.*streamflow \(([^()]+)\)", file.head, re.MULTILINE | re.IGNORECASE)
    unit = grid.units[flows[0]] or (standard_unit(titled[1]) if titled else None)
    name = re.search(r'^"?#.*\((\w*\d{3}\w*)\)"?\W*$', file.head, re.MULTILINE)
    table = shaped(
        grid,
        "BoM",
        {"flow": "ML/day" if unit == "ML" else unit},
        date=grid.columns[at["date"]],
        flow=grid.columns[flows[0]],
        flag=text_or_blanks(grid, at, "bureau_qcode", "qcode"),
    )
    return [attrs.evolve(table, site=name[1] if name else None)]
