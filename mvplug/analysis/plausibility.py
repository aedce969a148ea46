"""Design events that the fitted law allows, and the record or its arithmetic does not."""

from collections.abc import Iterable, Iterator, Mapping

from mvplug._base.arrays import Array
from mvplug.events.gauge_events import GaugeEvents
from mvplug.reading.headings import key

_SLACK = 1.001  # a flat-topped flood lies on the bound itself


def impossible_volumes(loaded: GaugeEvents, events: Iterable[tuple[str, Array]]) -> Iterator[str]:
    """A warning if some of the named events hold more water than their height and length allow."""
    names = [key(name) for name in loaded.columns]
    if loaded.kind != "flows" or "volume" not in names:
        return
    table = loaded.table.rename(columns=key)
    fixed = {"duration": table["duration"].iloc[0]} if table["duration"].nunique() == 1 else {}
    height = "peak"
    # Only a drought's peak lies below its threshold, which then bounds the shortfall.
    if "peak" not in names and "threshold" in table and (table["peak"] <= table["threshold"]).all():
        height, fixed["threshold"] = "threshold", table["threshold"].max()

    def too_much(values: Mapping[str, float]) -> bool:
        known = height in values and "duration" in values
        return known and values["volume"] > _SLACK * values[height] * values["duration"]

    found = [name for name, x in events if too_much(fixed | dict(zip(names, x, strict=True)))]
    if found:
        more = f" and {len(found) - 6} more" * (len(found) > 6)
        yield (
            f"No hydrograph can have a volume above its {height} times its duration, yet these "
            f"design events do: {', '.join(found[:6])}{more}. The margins are fitted one by one "
            "and do not know that limit. Try other margins, or give bounds."
        )


def low_values(
    names: Iterable[str], point: Array, lowest: Array, case: str, lower: Iterable[str] = ()
) -> Iterator[str]:
    """A warning for each variable in which a design event is milder than every event on record."""
    for name, value, seen in zip(names, point, lowest, strict=True):
        if value < 0 <= seen:
            yield (
                f"The {case} event has a negative {name}, which the record never has. Give a "
                "lower bound, or another margin."
            )
        elif value < seen and name not in lower:
            yield (
                f"The {case} event has a {name} of {value:.3g}, less than any on record "
                f"({seen:.3g}). Give a lower bound, or choose another weight."
            )
