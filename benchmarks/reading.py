"""Reading speed against pandas, and how time and memory grow with the size of a region.

Run `python benchmarks/reading.py`. The flows are made up; the small region has the size of the
US northeast one (31 gauges of 34 years), and the large one ten times as many gauges.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mvplug as mv
from mvplug.events.loading import walk_gauges


def best_seconds(jobs: list[Callable[[], object]], repeats: int) -> list[float]:
    """The least processor time of each job, taking turns so that all meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[i] = min(best[i], time.process_time() - start)
    return best


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def write_region(folder: Path, sites: int) -> Path:
    """A file per gauge in `folder`, and the same flows as one table beside it."""
    flows = mv.example_flows(sites=sites, years=34)
    folder.mkdir()
    for site, rows in flows.groupby("site"):
        rows[["date", "flow"]].to_csv(folder / f"{site}.csv", index=False)
    flows.to_csv(folder.with_suffix(".csv"), index=False)
    return folder


def write_subdaily(root: Path, years: int) -> dict[str, tuple[Path, dict[str, Any]]]:
    """Flows every 15 minutes in several layouts, each with the options that pandas needs for it."""
    daily = mv.example_flows(years=years + 1)["flow"].to_numpy()
    times = pd.date_range("1990-01-01", periods=years * 365 * 96, freq="15min")
    values = np.interp(np.arange(len(times)) / 96, np.arange(len(daily)), daily).round(2)
    iso, flows = [time[:16] for time in times.astype(str)], values.astype(str).tolist()
    rdb = "# made up\nagency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd\n"
    rdb += "5s\t15s\t20d\t6s\t14n\t10s"
    dates = {"parse_dates": [0]}
    layouts: dict[str, tuple[str, Callable[[str, str], str], dict[str, Any]]] = {
        "plain CSV": ("date,flow", "{}:00,{}".format, dates),
        "plain CSV, day first": (
            "date,flow",
            lambda t, q: f"{t[8:10]}/{t[5:7]}/{t[:4]} {t[11:]},{q}",
            dates | {"date_format": "%d/%m/%Y %H:%M"},
        ),
        "USGS RDB": (
            rdb,
            "USGS\t09999999\t{}\tEST\t{}\tA".format,
            {"sep": "\t", "skiprows": [0, 2], "parse_dates": [2]},
        ),
        "Water Data Online": (
            "#Unit Symbol,cumec\n#Timestamp,Value,Quality Code,Interpolation Type",
            lambda t, q: f"{t[:10]}T{t[11:]}:00.000+10:00,{q},10,102",
            dates | {"skiprows": 1},
        ),
        "ZRXP": (
            "#SANR1|*|CUNITm3/s|*|",
            lambda t, q: f"{t[:4]}{t[5:7]}{t[8:10]}{t[11:13]}{t[14:]}00 {q}",
            dates | {"sep": " ", "skiprows": 1, "header": None, "date_format": "%Y%m%d%H%M%S"},
        ),
    }
    files = {}
    for label, (header, row, options) in layouts.items():
        path = root / f"{label}.txt"
        path.write_text("\n".join([header, *map(row, iso, flows), ""]))
        files[label] = path, options
    return files


def subdaily(root: Path, years: int = 30) -> None:
    print(f"The same for {years} years of flows every 15 minutes")
    for label, (path, options) in write_subdaily(root, years).items():
        jobs = [partial(mv.read_flows, path), partial(pd.read_csv, path, **options)]
        ours, theirs = best_seconds(list(jobs), 3)
        print(f"  {label:34}{ours / theirs:6.2f}")


def walk(folder: Path) -> None:
    for _ in walk_gauges(folder):
        pass


def main(root: Path) -> None:
    small, large = write_region(root / "small", 31), write_region(root / "large", 310)
    century = root / "century.csv"
    mv.example_flows(years=100)[["date", "flow"]].to_csv(century, index=False)

    print("Time of read_flows over that of pandas.read_csv with parse_dates")
    for label, path, repeats in [
        ("one gauge, 34 years", small / "made-up-01.csv", 30),
        ("one gauge, 100 years", century, 20),
        ("31 gauges in one table", small.with_suffix(".csv"), 5),
        ("310 gauges in one table", large.with_suffix(".csv"), 2),
    ]:
        jobs = [partial(mv.read_flows, path), partial(pd.read_csv, path, parse_dates=["date"])]
        ours, theirs = best_seconds(list(jobs), repeats)
        print(f"  {label:34}{ours / theirs:6.2f}")

    subdaily(root)

    print(f"{'310 gauges over 31 (linear is 10)':36}  time  memory")
    tasks: dict[str, Callable[[Path], object]] = {
        "read_flows, folder": mv.read_flows,
        "read_flows, one table": lambda folder: mv.read_flows(folder.with_suffix(".csv")),
        "extract_events, folder": mv.extract_events,
        "gauge by gauge, as the commands do": walk,
    }
    for label, task in tasks.items():
        less, more = best_seconds([partial(task, small), partial(task, large)], 2)
        memory = peak_bytes(partial(task, large)) / peak_bytes(partial(task, small))
        print(f"  {label:34}{more / less:6.1f}{memory:8.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
