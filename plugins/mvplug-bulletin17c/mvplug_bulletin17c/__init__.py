"""Bulletin 17C, the United States' procedure for flood frequency, and the files of PeakFQ."""

import mvplug as mv
from mvplug_bulletin17c.estimator import expected_moments_fit, summarise_fit
from mvplug_bulletin17c.psf import is_specification
from mvplug_bulletin17c.stations import read_stations

MVPLUG_API_VERSION = 1


@mv.hookimpl
def mvplug_estimators() -> list[mv.Estimator]:
    ema = mv.Estimator(
        "ema",
        expected_moments_fit,
        label="expected moments (Bulletin 17C)",
        batched=True,
        censored=True,
        zeros=True,
        summary=summarise_fit,
    )
    return [ema]


@mv.hookimpl
def mvplug_readers() -> list[mv.Reader]:
    label = "PeakFQ specification"
    return [
        mv.Reader("peakfq", read_stations, recognise=is_specification, label=label, suffixes=".psf")
    ]
