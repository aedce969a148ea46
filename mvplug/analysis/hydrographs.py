"""The design hydrographs of an analysis, as objects, as a table and as SWMM's text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import InputError
from mvplug._base.text import kind_label
from mvplug.events import hydrographs
from mvplug.events.axis import Axis
from mvplug.events.event_options import Rule
from mvplug.events.gauge_events import GaugeEvents
from mvplug.events.hydrographs import Hydrograph, Volume
from mvplug.reading.flow_units import flow_days
from mvplug.reading.headings import key


class Case(NamedTuple):
    """A design event, and once they are made its hydrographs. A region's events have a `site`."""

    return_period: float
    kind: str
    point: Array
    site: str | None = None
    shapes: Sequence[Hydrograph] = ()

    def __str__(self) -> str:
        where = f" at {self.site}" * (self.site is not None)
        return f"{self.return_period:g}-year {kind_label(self.kind)} event{where}"


@attrs.frozen(eq=False)
class DesignHydrographs:
    """The `cases` that have hydrographs, in the flow's `unit`, and why the others have none."""

    cases: tuple[Case, ...] = ()
    unit: str = ""
    refusals: tuple[str, ...] = ()

    def to_frame(self) -> Any:
        """A row for each step of each hydrograph. Times are hours from its start."""
        rows = [
            (case.return_period, case.kind, own.shape, time, flow, "h", self.unit, case.site)
            for case in self.cases
            for own in case.shapes
            for time, flow in zip(own.hours, own.flows, strict=True)
        ]
        names = ["return_period", "kind", "shape", "time", "flow", "time_unit", "flow_unit", "site"]
        table = frame(rows, columns=names)
        return table if any(case.site for case in self.cases) else table.drop(columns="site")

    def swmm_text(self) -> str:
        """The [TIMESERIES] section of an input file of EPA SWMM 5, with times in decimal hours."""
        if not self.cases:
            raise InputError(f"There are no hydrographs to write for SWMM. {self.refusals[0]}")
        unit = re.sub(r"[^!-~]", "_", self.unit) or "the unit of the record"
        lines, names = ["[TIMESERIES]", f";;Name Hours Flow in {unit}"], set[str]()
        for case in self.cases:
            for own in case.shapes:
                words = filter(None, [case.site, f"T{case.return_period:g}", case.kind, own.shape])
                name = re.sub(r"[^A-Za-z0-9.-]", "_", "_".join(words))
                while name.upper() in names:
                    name += "_"
                names.add(name.upper())
                lines += [
                    f"{name} {t:.8g} {q:.8g}" for t, q in zip(own.hours, own.flows, strict=True)
                ]
        return "\n".join(lines) + "\n"


def hydrographs_of(
    cases: Iterable[Case], loaded: GaugeEvents, given: Mapping[str, Any], *, record: bool
) -> DesignHydrographs:
    """From the gauge's own floods if there is a `record`, and else in the parametric shape.

    `given` holds the options of input, which say how the volume was defined.
    """
    try:
        peak, volume = (
            _column(loaded.columns, *names) for names in (("peak", "q"), ("volume", "v"))
        )
        meaning, factor = _meaning(loaded, given, *(loaded.columns[j] for j in (peak, volume)))
    except InputError as error:
        return DesignHydrographs(refusals=(str(error),))
    floods = None
    if record and loaded._records:
        table = loaded.table.rename(columns=key)
        floods = hydrographs.large_floods(Axis.of(loaded._records[0]), table, meaning)
    made, refusals = [], []
    for case in cases:
        event = float(case.point[peak]), float(case.point[volume]) * factor
        try:
            if floods is None:
                made.append(case._replace(shapes=[hydrographs.parametric(*event, meaning)]))
            else:
                made.append(case._replace(shapes=hydrographs.observed(*event, meaning, floods)))
        except InputError as error:
            refusals.append(f"The {case} has no hydrograph. {error}")
    return DesignHydrographs(
        tuple(made), loaded.units.get(loaded.columns[peak], ""), tuple(refusals)
    )


def _column(columns: Sequence[str], *names: str) -> int:
    found = [j for j, column in enumerate(columns) if key(column) in names]
    if len(found) != 1:
        raise InputError("Hydrographs need variables named peak and volume, or Q and V.")
    return found[0]


def _meaning(
    loaded: GaugeEvents, given: Mapping[str, Any], peak: str, volume: str
) -> tuple[Volume, float]:
    """What the volume is, and the factor that makes it a flow times days."""
    thresholds = {sample.threshold for sample in loaded.samples.values()}
    if len(thresholds) > 1:
        raise InputError("Hydrographs need one threshold, and the gauges have different ones.")
    if loaded.kind == "flows":
        rule = Rule(**{name: given[name] for name in given.keys() & attrs.fields_dict(Rule).keys()})
        return Volume.by(rule, thresholds.pop()), 1.0
    if (factor := flow_days(loaded.units.get(volume), loaded.units.get(peak))) is None:
        raise InputError(
            f"Hydrographs need the units of {peak} and {volume}. State them in the headings, as in "
            f"'{peak} (m3/s)' and '{volume} (m3)'."
        )
    table, threshold = loaded.table.rename(columns=key), thresholds.pop()
    if threshold is not None and (table[key(peak)] < threshold).any():
        raise InputError("Design hydrographs are of floods, and these events are droughts.")
    # A table that mvplug wrote by the window rule has the window as every event's duration.
    windows = list(set(table["duration"])) if "duration" in table and threshold is None else []
    if len(windows) == 1 and float(windows[0]).is_integer():
        return Volume(days=int(windows[0])), factor
    return Volume(threshold=threshold), factor
