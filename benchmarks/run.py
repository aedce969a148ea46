"""Time mvplug and each installed peer side by side, and check that their answers agree.

    python benchmarks/run.py [ROW...]

Times are CPU seconds on one thread. The exit status is 1 if two answers disagree; a missed goal
is only reported. The peers are pyvinecopulib, Lmo and rcopula from PyPI,
and R's lmomRFA and copula (with jsonlite).
"""

import os

# Read when NumPy loads, and by R.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import contextlib
import platform
import warnings
from importlib import metadata
from pathlib import Path

import against_itself
import against_peers
from r_peers import r_version
from timing import Disagreement, Finding

from mvplug import MvplugWarning

ROWS = {
    "heterogeneity-one": against_peers.heterogeneity_one,
    "heterogeneity-two": against_peers.heterogeneity_two,
    "sn": against_peers.sn_test,
    "gumbel": against_peers.gumbel,
    "elliptical": against_peers.elliptical,
    "lcomoments": against_peers.lcomoments,
    "ranks": against_peers.ranks,
    "gev": against_peers.gev,
    "curve": against_peers.curve,
    "interval": against_peers.interval,
    "threads": against_itself.threads,
    "plugin": against_itself.plugin,
    "memory": against_itself.memory,
    "start-up": against_itself.start_up,
}
_VERDICTS = {True: "met", False: "MISSED", None: ""}


def machine() -> str:
    """The hardware, and the versions of what is installed."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        lines = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()
        processor = lines[0].strip("\t :")
    versions = [f"Python {platform.python_version()}"]
    for name in ("mvplug", "numpy", "scipy", "pyvinecopulib", "Lmo", "rcopula"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    for name in ("base", "lmomRFA", "copula"):
        versions += [f"R {name} {r_version(name)}"] * bool(r_version(name))
    load = f", load {os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else ""
    hardware = f"{processor}, {os.cpu_count()} cores{load}, {platform.system()}"
    return f"{hardware}\n{', '.join(versions)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    print(f"{machine()}\n\n| Work | Against | Ours | Theirs | Ratio | Goal | |\n{'|---' * 7}|")
    warnings.simplefilter("ignore", MvplugWarning)  # of odd fits among the simulated records
    findings: list[Finding] = []
    disagreements = []
    for name in names:
        try:
            for finding in ROWS[name]():
                findings.append(finding)
                if finding.ours is not None:
                    print("|", " | ".join([*finding[:-1], _VERDICTS[finding.met]]), "|", flush=True)
        except Disagreement as error:
            disagreements.append(f"DISAGREEMENT in {name}: {error}")
    verdicts = [finding.met for finding in findings]
    print(f"\nGoals: {verdicts.count(True)} met, {verdicts.count(False)} missed.")
    for finding in findings:
        if finding.ours is None:
            print(f"Skipped for want of {finding.peer}: {finding.work}")
    print("\n".join(disagreements) or "All answers that were compared agree.")
    return int(bool(disagreements))


if __name__ == "__main__":
    raise SystemExit(main())
