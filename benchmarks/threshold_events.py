"""The default 100-year values of threshold events, against those counted in a long simulation.

    python benchmarks/threshold_events.py [--records N]

The river is made up: the logarithm of its daily flow is a yearly cosine plus an AR(1) process.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import mvplug as mv

YEARS, RECORD, YEAR = 20_000, 35, 365.2425
CASES = [
    ("Drought deficit", 0.1, "volume"),
    ("Drought duration", 0.1, "duration"),
    ("Flood volume", 0.95, "volume"),
    ("Flood duration", 0.95, "duration"),
    ("Flood peak", 0.95, "peak"),
]
PAIRS = [("Floods", 0.95, ["peak", "volume"]), ("Droughts", 0.1, ["volume", "duration"])]


def runs(flows: np.ndarray, quantile: float) -> pd.DataFrame:
    """Runs beyond the threshold that are under a week apart, taken without mvplug."""
    level = np.quantile(flows, quantile)
    excess = (flows - level) * np.sign(quantile - 0.5)
    days = np.flatnonzero(excess > 0)
    first = np.flatnonzero(np.diff(days, prepend=-99) > 7)
    columns = {
        "year": days[first] // YEAR,
        "peak": np.maximum.reduceat(flows[days], first),
        "volume": np.add.reduceat(excess[days], first),
        "duration": np.maximum.reduceat(days, first) - days[first] + 1.0,
    }
    return pd.DataFrame(columns).assign(threshold=level)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=200)
    records = parser.parse_args().records
    warnings.simplefilter("ignore", mv.MvplugWarning)
    noise = np.random.default_rng(2026).normal(size=round(YEARS * YEAR))
    slow = signal.lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], noise)
    flows = np.exp(2 + np.cos(2 * np.pi * np.arange(len(slow)) / YEAR) + 0.7 * slow)
    print("| Variable | Median, over the truth | RMS of its logarithm | Held | Truth above |")
    for label, quantile, name in CASES:
        events, found = runs(flows, quantile), []
        truth = np.sort(events[name])[-YEARS // 100]
        for k in range(records):
            own = events[events.year // RECORD == k]
            fit = mv.fit_joint(own, columns=[name], interarrival=RECORD / len(own))
            interval = fit.quantile_interval(100, nsim=199, rng=k)
            found.append(np.ravel([interval.estimate, interval.low, interval.high]) / truth)
        value, low, high = np.transpose(found)
        error, held = np.sqrt(np.mean(np.log(value) ** 2)), np.mean((low <= 1) & (high >= 1))
        row = f"{np.median(value):.2f} | {error:.2f} | {held:.0%} | {np.mean(high < 1):.0%}"
        print(f"| {label} | {row} |", flush=True)
    print("| Copula of | Counted period of the 100-year AND event, median | 10% and 90% |")
    for label, quantile, names in PAIRS:
        events, found = runs(flows, quantile), []
        for k in range(records):
            own = events[events.year // RECORD == k]
            law = mv.fit_joint(own, columns=names, interarrival=RECORD / len(own)).model
            beyond = (events[names] > law.design_event(100, kind="and").point).all(axis=1)
            found.append(YEARS / max(beyond.sum(), 1))
        low, middle, high = np.quantile(found, [0.1, 0.5, 0.9])
        print(f"| {label} | {middle:.0f} | {low:.0f}, {high:.0f} |", flush=True)


if __name__ == "__main__":
    main()
