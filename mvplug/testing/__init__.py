"""Conformance checks for plugin authors. Each returns None, or raises ConformanceError."""

from mvplug.testing.copulas import check_copula
from mvplug.testing.criteria import check_estimator, check_norm, check_response, check_weight
from mvplug.testing.margins import check_margin
from mvplug.testing.readers import check_reader
from mvplug.testing.verdicts import ConformanceError

__all__ = [
    "ConformanceError",
    "check_copula",
    "check_estimator",
    "check_margin",
    "check_norm",
    "check_reader",
    "check_response",
    "check_weight",
]
