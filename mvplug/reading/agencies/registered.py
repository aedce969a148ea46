"""The built-in readers, registered as any plugin's are. The first that knows a file reads it."""

from mvplug.reading import binary_files
from mvplug.reading.agencies import (
    australia,
    austria,
    canada,
    france,
    others,
    uk,
    usgs,
    usgs_peaks,
    winfap,
    wiski,
)
from mvplug.registry.hooks import hookimpl
from mvplug.registry.readers import Reader

# Those that go by a file's first lines come before those that need the headings of a table.
_READERS = (
    ("netcdf", "NetCDF", binary_files.is_netcdf, binary_files.read_netcdf),
    ("parquet", "Parquet", binary_files.is_parquet, binary_files.read_parquet),
    ("winfap-am", "WINFAP annual maxima", winfap.is_annual, winfap.read_annual),
    ("winfap-pt", "WINFAP peaks over a threshold", winfap.is_threshold, winfap.read_threshold),
    ("ehyd", "eHYD", austria.is_ehyd, austria.read_ehyd),
    ("zrxp", "ZRXP", wiski.is_zrxp, wiski.read_zrxp),
    ("wiski-csv", "WISKI CSV", wiski.is_csv, wiski.read_csv),
    ("cehq", "CEHQ", canada.is_cehq, canada.read_cehq),
    ("camels", "CAMELS", others.is_camels, others.read_camels),
    ("nrfa", "NRFA", uk.is_nrfa, uk.read_nrfa),
    ("watstore", "USGS WATSTORE peaks", usgs_peaks.is_watstore, usgs_peaks.read_watstore),
    ("usgs-peaks", "USGS peaks", usgs_peaks.is_rdb, usgs_peaks.read_rdb),
    ("usgs", "USGS series", usgs.is_series, usgs.read_series),
    ("usgs-api-peaks", "USGS Water Data API peaks", usgs_peaks.is_api, usgs_peaks.read_api),
    ("usgs-api", "USGS Water Data API series", usgs.is_api, usgs.read_api),
    ("wsc", "Water Survey of Canada", canada.is_water_survey, canada.read_water_survey),
    ("hydat", "HYDAT", canada.is_hydat, canada.read_hydat),
    ("hubeau", "Hub'Eau", france.is_hubeau, france.read_hubeau),
    ("grdc", "GRDC", others.is_grdc, others.read_grdc),
    ("bom-hrs", "BoM reference station", australia.is_reference, australia.read_reference),
)
_SUFFIXES: dict[str, tuple[str, ...]] = {
    "netcdf": (".nc", ".nc4"),
    "parquet": (".parquet", ".pq"),
    "winfap-am": (".am",),
    "winfap-pt": (".pt",),
    "zrxp": (".zrxp", ".zrx", ".rxp"),
    "watstore": (".pkf", ".wat"),
}


@hookimpl
def mvplug_readers() -> list[Reader]:
    return [
        Reader(name, read, recognise=recognise, label=label, suffixes=_SUFFIXES.get(name, ()))
        for name, label, recognise, read in _READERS
    ]
