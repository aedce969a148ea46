"""France's Hub'Eau: the tables obs_elab (daily and monthly) and observations_tr (as measured)."""

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.reading.agencies.choosing import chosen_rows
from mvplug.reading.agencies.shaping import places, shaped, text_or_blanks
from mvplug.reading.file_options import option
from mvplug.reading.grid import Grid
from mvplug.reading.input_file import InputFile

# In order of preference: daily means (QmJ in version 1), as measured, daily maxima, monthly means.
_FLOWS = ("qmnj", "qmj", "q", "qixnj", "qmm")
_UNITS = dict.fromkeys((*_FLOWS, "qixm", "qinnj", "qinm"), "L/s")
_UNITS |= dict.fromkeys(("h", "hixnj", "hixm"), "mm")
_DOUBTFUL = "12"  # the qualification "douteuse"


def is_hubeau(file: InputFile) -> bool:
    return any({f"date_obs{end}", f"resultat_obs{end}"} <= file.headings for end in ("", "_elab"))


def read_hubeau(file: InputFile) -> list[Grid]:
    grid, unit, at = file.grid, None, places(file.grid)
    end = "_elab" if "resultat_obs_elab" in at else ""
    places(grid, f"date_obs{end}", f"resultat_obs{end}")
    if f"grandeur_hydro{end}" in at:
        grid, unit = chosen_rows(file, grid, at[f"grandeur_hydro{end}"], _FLOWS, _UNITS)
    elif file.options.input_unit is None:
        file.warn(
            f"it lacks the column grandeur_hydro{end}, so it may hold flows in L/s or levels in "
            f"mm. State the unit with {option('input_unit')}."
        )
    date, value = at[f"date_obs{end}"], at[f"resultat_obs{end}"]
    flags = text_or_blanks(grid, at, "code_qualification", "code_qualification_obs")
    columns = {"date": grid.columns[date], "flow": grid.columns[value], "flag": flags}
    stations, sites = (text_or_blanks(grid, at, name) for name in ("code_station", "code_site"))
    stations = np.where(stations == "NA", "", stations)
    if at.keys() & {"code_station", "code_site"}:
        columns = {"site": np.where(stations == "", sites, stations), **columns}
    table = shaped(grid, "Hub'Eau", {"flow": unit}, **columns)
    if (stations == "").any() and (stations != "").any():
        table = table.take(~_repeats(file, sites, stations, grid.texts(date)))
    if doubtful := int((table.columns[-1] == _DOUBTFUL).sum()):
        file.warn(f"{doubtful} values are qualified as doubtful. They are used like the others.")
    return [attrs.evolve(table, quantity=grid.names[value])]


def _repeats(file: InputFile, sites: Array, stations: Array, dates: Array) -> Array:
    """A site's rows, which have no station, repeat those of its stations unless they add dates."""
    repeats = np.zeros(len(sites), dtype=bool)
    for site in sorted(set(sites[stations == ""]) & set(sites[stations != ""])):
        own, its_stations = (sites == site) & (stations == ""), (sites == site) & (stations != "")
        if set(dates[own]) <= set(dates[its_stations]):
            repeats |= own
        else:
            file.warn(
                f"the site {site} has a record of its own beside its stations'. Each is read as "
                "a gauge, though they share values."
            )
    return repeats
