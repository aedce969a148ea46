"""The two-sided answers against counts in a long made-up record of rain and sea level.

    python benchmarks/two_sided.py [--records N]

A storm is counted if, on some day, it exceeds a point's rain and (or) its level.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd

import mvplug as mv

KINDS = ("and", "envelope", "or")
LONG = 20_000  # years


def weather(days: int, rng: np.random.Generator) -> np.ndarray:
    """The walk-through's rain and level (days, 2), without its trend."""
    storm = (rng.random(days) < 0.03) * rng.exponential(1, days)
    showers = (rng.random(days) < 0.3) * rng.exponential(6, days)
    rain = showers + 22 * storm * rng.random(days)
    return np.column_stack([rain, rng.normal(0, 0.1, days) + 0.3 * storm * rng.random(days)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=50)
    records, rng = parser.parse_args().records, np.random.default_rng(7)
    days = weather(round(LONG * 365.25), rng)
    large = days[(days > [20, 0.3]).any(axis=1)]
    points = {"and": [[50, 0.6], [80, 0.9], [110, 0.6]], "or": [[90, 1.2], [140, 1.9]]}
    found = defaultdict(list)
    for record in range(records):
        table = pd.DataFrame(weather(round(50 * 365.25), rng), columns=["rain", "level"])
        table.insert(0, "date", pd.date_range("1971-01-01", periods=len(table)))
        options = {"lag": 0, "separation": 1}
        analysis = mv.analyse_two_sided(
            table,
            ["rain", "level"],
            options=options,
            return_periods=100,
            kinds="or",
            tests=False,
            nsim=99,
            rng=record,
        )
        for kind in KINDS:
            at = points.get(kind, points["and"])
            interval = analysis.replicates.return_period_interval(at, kind=kind)
            found[kind].append([interval.estimate, interval.low, interval.high])
    print("| Kind | Rain, level | Counted period | Median estimate | Held by the 90% interval |")
    for kind, rows in found.items():
        for point, (estimate, low, high) in zip(
            points.get(kind, points["and"]), np.transpose(rows), strict=True
        ):
            truth = LONG / (np.any if kind == "or" else np.all)(large > point, axis=1).sum()
            held = np.mean((low <= truth) & (truth <= high))
            print(f"| {kind} | {point} | {truth:.3g} | {np.median(estimate):.3g} | {held:.0%} |")


if __name__ == "__main__":
    main()
