"""The built-in readers, registered as any plugin's are. The first that knows a file reads it."""

from mvplug.reading.agencies import australia, canada, others, uk, usgs, usgs_peaks
from mvplug.registry.hooks import hookimpl
from mvplug.registry.readers import Reader

# Those that go by a file's first lines come before those that need the headings of a table.
_READERS = (
    ("cehq", "CEHQ", canada.is_cehq, canada.read_cehq),
    ("camels", "CAMELS", others.is_camels, others.read_camels),
    ("nrfa", "NRFA", uk.is_nrfa, uk.read_nrfa),
    ("watstore", "USGS WATSTORE peaks", usgs_peaks.is_watstore, usgs_peaks.read_watstore),
    ("usgs-peaks", "USGS peaks", usgs_peaks.is_rdb, usgs_peaks.read_rdb),
    ("usgs", "USGS series", usgs.is_series, usgs.read_series),
    ("usgs-api-peaks", "USGS Water Data API peaks", usgs_peaks.is_api, usgs_peaks.read_api),
    ("usgs-api", "USGS Water Data API series", usgs.is_api, usgs.read_api),
    ("wsc", "Water Survey of Canada", canada.is_water_survey, canada.read_water_survey),
    ("grdc", "GRDC", others.is_grdc, others.read_grdc),
    ("bom-hrs", "BoM reference station", australia.is_reference, australia.read_reference),
)
_SUFFIXES: dict[str, tuple[str, ...]] = {"watstore": (".pkf", ".wat")}


@hookimpl
def mvplug_readers() -> list[Reader]:
    return [
        Reader(name, read, recognise=recognise, label=label, suffixes=_SUFFIXES.get(name, ()))
        for name, label, recognise, read in _READERS
    ]
