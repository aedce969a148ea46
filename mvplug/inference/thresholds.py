"""Margins for events that were taken above or below a threshold.

Such a margin starts at a known value. And most of the events are minor, so a law fitted to them
all owes its tail to the wrong ones: drought deficits came out two to three times too large.
"""

import contextlib
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, warn
from mvplug.builtin.margins.exponential import Exponential
from mvplug.builtin.margins.gpa import GeneralizedPareto
from mvplug.builtin.margins.pareto_tail import ParetoTail
from mvplug.builtin.margins.weibull import Weibull
from mvplug.margins.choice import Candidate, MarginSelection, choose_margin
from mvplug.margins.estimation import MarginFit, fit_record, ordered
from mvplug.margins.named import is_law, margin_family
from mvplug.samples.containers import key
from mvplug.samples.sample import Sample, of_columns

LARGE_EVENTS_A_YEAR = 0.7
_FEWEST_LARGE = 15
_MOST_SHARE = 0.7  # with more than this in the tail, the Pareto law takes all the events
_HEADROOM = 0.5  # of the largest excess: a bound nearer than this is not believed
_STARTING_AT_LOC = (GeneralizedPareto, Exponential, Weibull, ParetoTail)
_EXCESSES = ("volume", "duration", "deficit")


@attrs.frozen(repr=False)
class TailSelection(MarginSelection):
    """A choice made on the large events, so the AIC of all events gives no weights."""

    shares: tuple[float, ...] = (1.0,)


def known_start(sample: Sample, name: str) -> float | None:
    """The value at which a variable's law starts, if the threshold tells: itself, or else 0."""
    values, level = sample[name].values[:, 0], sample.threshold
    if level is None or name in sample.partners or name in sample.lower:
        return None
    if key(name) not in _EXCESSES and 0 <= values.min() - level < 0.5 * (np.median(values) - level):
        return level
    # A pair's volume is that of a window round the peak, and so no excess.
    excess = 0 <= values.min() < 0.5 * np.median(values) or key(name) == "duration"
    return 0.0 if excess and not (sample.partners and key(name) == "volume") else None


def choose_for(sample: Sample, name: str, choice: Any, method: Any, fixed: Any) -> MarginSelection:
    """The margin of one variable, starting where the sample's threshold says that it does."""
    record, start = sample[name], known_start(sample, name)
    if start is None or fixed or is_law(choice) or isinstance(choice, MarginFit):
        return choose_margin(record, choice, method, fixed)
    if isinstance(choice, str) and choice == "auto":
        with contextlib.suppress(FitError):  # as for a plugin's method; the usual choice follows
            return _by_large_events(record, start, method)
    if _starts_at_loc(choice):
        share = (
            {"share": tail_share(record), "bend": 0} if margin_family(choice) is ParetoTail else {}
        )
        with contextlib.suppress(FitError):
            return choose_margin(record, choice, method, {"loc": start, **share})
    selection = choose_margin(record, choice, method)
    if (below := float(selection.model.cdf(start))) > 0.01:
        warn(
            f"The {selection.model.name} margin of {name!r} puts {below:.0%} of the events below "
            f"{start:g}, where there can be none, and the minor events set its tail. The default "
            "margin starts there, and takes its tail from the large events."
        )
    return selection


def tail_share(record: Sample) -> float:
    """The share of the events that are large enough to set the tail."""
    large = max(LARGE_EVENTS_A_YEAR * record.n * record.interarrival, _FEWEST_LARGE)
    return min(round(large), record.n - 2) / record.n


def _starts_at_loc(choice: Any) -> bool:
    named = isinstance(choice, type) or (isinstance(choice, str) and choice not in ("auto", "all"))
    return named and margin_family(choice) in _STARTING_AT_LOC


def _by_large_events(record: Sample, start: float, method: Any) -> MarginSelection:
    share, values = tail_share(record), ordered(record)
    family, fixed, basis = "gpa", {"loc": start}, "the events, which are few"
    if share <= _MOST_SHARE:
        family, fixed = "pareto-tail", fixed | {"share": share, "bend": 0}
        basis = f"the {round(share * record.n)} largest of the {record.n} events"
    law = ParetoTail if "share" in fixed else GeneralizedPareto
    fit = fit_record(record, law, method, fixed)
    reason = (
        f"{family}: it starts at {start:g}, and has a generalized Pareto tail fitted to {basis}."
    )
    join = start + fit.params.get("width", 0)
    excesses = values[values > join] - join
    reach = (1 + _HEADROOM) * excesses[-1]
    if fit.model.support()[1] >= join + reach:
        return TailSelection(fit, reason, (_candidate(fit, values, "chosen"),))
    # A Pareto law with mean m ends at m (1 + k) / k.
    held = fit_record(
        record, law, method, fixed | {"k": excesses.mean() / (reach - excesses.mean())}
    )
    note = f"With a free shape it ends at {fit.model.support()[1]:.4g}, too near the largest event."
    rows = (_candidate(held, values, "chosen"), _candidate(fit, values, "acceptable", note))
    # The intervals keep the free shape, as they would otherwise take the shape as known.
    return TailSelection(held, f"{reason} Its shape is held back. {note}", rows, (0.1, 0.9))


def _candidate(fit: MarginFit, values: Array, status: str, note: str = "") -> Candidate:
    """A row whose tests of fit, if the law has a body, are those of the large events alone."""
    if not isinstance(model := fit.model, ParetoTail) or fit._sample is None:
        return Candidate(fit.family, fit, status, note)
    large = of_columns({fit._sample.names[0]: values[-round(model.share * len(values)) :]})
    fixed = {"loc": model.loc + model.width} | ({"k": model.k} if "k" in fit.fixed else {})
    tail = fit_record(large, GeneralizedPareto, fit.method, fixed)
    return Candidate(fit.family, fit, status, note, stand_in=tail)
