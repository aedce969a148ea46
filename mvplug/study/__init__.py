"""Monte Carlo studies of estimators and tests. Every figure comes with its standard error."""

from mvplug.regional.growth.curve_errors import curve_errors, pointwise_errors
from mvplug.study.accuracy import region_accuracy, site_accuracy
from mvplug.study.assessment import fit_accuracy
from mvplug.study.power import discordancy_rates, size_and_power
from mvplug.study.regions import TrueRegion, make_region

__all__ = [
    "TrueRegion",
    "curve_errors",
    "discordancy_rates",
    "fit_accuracy",
    "make_region",
    "pointwise_errors",
    "region_accuracy",
    "site_accuracy",
    "size_and_power",
]
