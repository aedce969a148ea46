"""Time whole commands, as a user waits for them, with their default options (POSIX).

    python benchmarks/whole_job.py [ROW...] [--data FOLDER] [--rounds N] [--nsim-against-r N]

A unit is the processor time of importing NumPy, pandas, scipy.stats and pyplot, measured before
and after each command. Commands run with `--workers 1`. The row `cores` goes by the wall clock,
so it needs two idle cores; the row `r` needs R with copula, lmom and jsonlite, and takes minutes.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from r_peers import r_version
from timing import agree

_UNIT = [sys.executable, "-c", "import numpy, pandas, scipy.stats, matplotlib.pyplot"]
_FEW, _MANY = 2, 12  # gauges in the two batches
_ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # or every run would compile its imports again


class Run(NamedTuple):
    processor: float
    wall: float
    output: str


def run(command: list[str]) -> Run:
    """Run in an empty folder, so that no checkpoint of an earlier run is found."""

    def clocks() -> tuple[float, float]:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()

    with tempfile.TemporaryDirectory() as folder:
        before = clocks()
        done = subprocess.run(command, cwd=folder, env=_ENVIRONMENT, capture_output=True, text=True)
        after = clocks()
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Run(after[0] - before[0], after[1] - before[1], done.stdout)


def mvplug(*arguments: object, workers: int = 1) -> list[str]:
    return [sys.executable, "-m", "mvplug", *map(str, arguments), "--workers", str(workers)]


class Jobs:
    """Each public method yields lines of the table: the work, its seconds, and a ratio."""

    def __init__(self, data: Path, scratch: Path, rounds: int, nsim_against_r: int) -> None:
        self._floods, self._region = data / "sites/madawaska_yue2001.csv", data / "us_northeast"
        self._scratch, self._rounds, self._nsim = scratch, rounds, nsim_against_r
        self._site = ("site", self._floods, "--columns", "Q,V")
        run(_UNIT)  # the first import may have to compile, and to list the fonts
        self._unit = run(_UNIT).processor

    def _in_units(self, command: list[str]) -> tuple[float, float]:
        """The medians of the processor time in seconds, and in units."""
        seconds, units = [], []
        for _ in range(self._rounds):
            before = self._unit
            seconds.append(run(command).processor)
            self._unit = run(_UNIT).processor
            units.append(2 * seconds[-1] / (before + self._unit))
        return median(seconds), median(units)

    def _line(self, work: str, *arguments: object) -> tuple[str, float, str]:
        seconds, units = self._in_units(mvplug(*arguments))
        return work, seconds, f"{units:.2f} units"

    def _batch(self, count: int) -> tuple[object, ...]:
        """The arguments of a batch of the region's first gauges."""
        header, *rows = (self._region / "events.csv").read_text().splitlines(keepends=True)
        sites = list(dict.fromkeys(row.split(",")[0] for row in rows))[:count]
        path = self._scratch / f"{count}-gauges.csv"
        path.write_text(header + "".join(row for row in rows if row.split(",")[0] in sites))
        return "site", path, "--out", "out"

    def site(self) -> Iterator[tuple[str, float, str]]:
        yield self._line("`site`, Madawaska Q,V, `--json`", *self._site, "--json")

    def report(self) -> Iterator[tuple[str, float, str]]:
        yield self._line("`site`, Madawaska Q,V, `--out`", *self._site, "--out", "out")

    def three(self) -> Iterator[tuple[str, float, str]]:
        arguments = ("site", self._floods, "--columns", "Q,V,D", "--json")
        yield self._line("`site`, Madawaska Q,V,D, `--json`", *arguments)

    def region(self) -> Iterator[tuple[str, float, str]]:
        files = (self._region / "events.csv", "--attributes", self._region / "attributes.csv")
        work = "`region`, US northeast with attributes, `--out`"
        yield self._line(work, "region", *files, "--out", "out")

    def batch(self) -> Iterator[tuple[str, float, str]]:
        few, many = (self._in_units(mvplug(*self._batch(count))) for count in (_FEW, _MANY))
        seconds, units = ((b - a) / (_MANY - _FEW) for a, b in zip(few, many, strict=True))
        yield "Each further gauge of a batch, with intervals", seconds, f"{units:.2f} units"

    def cores(self) -> Iterator[tuple[str, float, str]]:
        works = {
            "a report": (*self._site, "--out", "out"),
            f"a batch of {_MANY} gauges": self._batch(_MANY),
        }
        for work, arguments in works.items():
            pairs = [
                [run(mvplug(*arguments, "--json", workers=count)) for count in (1, 2)]
                for _ in range(self._rounds)
            ]
            if any(one.output != two.output for one, two in pairs):
                raise SystemExit(f"The results of {work} depend on the number of workers.")
            gain = median(one.wall / two.wall for one, two in pairs)
            seconds = median(two.wall for _, two in pairs)
            yield f"Two cores: {work} (wall clock)", seconds, f"{gain:.2f} times faster than one"

    def r(self) -> Iterator[tuple[str, float, str]]:
        """With the families named, since R's test of every family would take far longer."""
        if not (r_version("copula") and r_version("lmom")):
            print("The row against R is skipped for want of copula, lmom or jsonlite.")
            return
        named = ("--margins", "gev", "--copula", "gumbel", "--nsim", self._nsim, "--json")
        ours = run(mvplug(*self._site, *named))
        script = Path(__file__).resolve().with_suffix(".R")
        theirs = run(["Rscript", str(script), str(self._floods), str(self._nsim)])
        events = {
            (row["return_period"], row["kind"]): list(row["point"].values())
            for row in json.loads(ours.output)["design_events"]
        }
        for row in json.loads(theirs.output)["events"]:
            agree("design event", events[row["period"], row["kind"]], row["event"], rtol=1e-3)
        gain = theirs.processor / ours.processor
        yield (
            f"`site`, Madawaska Q,V, GEV and Gumbel, {self._nsim:,} simulations",
            ours.processor,
            f"{gain:.1f} times faster than R's {theirs.processor:.0f} s",
        )


def main() -> None:
    rows = [name for name in vars(Jobs) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the records")
    parser.add_argument("--rounds", type=int, default=3, help="runs whose median is taken")
    parser.add_argument("--nsim-against-r", type=int, default=1000, metavar="N")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in rows]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(rows)}")
    if not (options.data / "sites").is_dir():
        parser.error(f"{options.data} does not hold the records; name their folder with --data")
    with tempfile.TemporaryDirectory() as scratch:
        jobs = Jobs(options.data.resolve(), Path(scratch), options.rounds, options.nsim_against_r)
        print("| Work | Time | Ratio |\n|---|---|---|")
        for name in options.rows or rows:
            for work, seconds, ratio in getattr(jobs, name)():
                print(f"| {work} | {seconds:.1f} s | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
