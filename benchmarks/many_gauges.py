"""Time and peak memory of `mvplug site` over folders of made-up daily records (Linux).

    python benchmarks/many_gauges.py [COUNT...] [-- OPTION...]

Each gauge is a file of 40 years. Each batch runs twice on one thread, the second time from its
checkpoints. The options of `mvplug site` are by default modest, so that 1,000 gauges take minutes.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

OPTIONS = ["--margins", "gev", "--copula", "gumbel", "--nsim", "100"]
_MAKE = """
import sys, mvplug as mv
for i in range(int(sys.argv[1])):
    flows = mv.example_flows(years=40, rng=i).assign(site=f"made-up-{i:04}")
    flows.to_csv(f"flows/{i:04}.csv", index=False, float_format="%.5g")
"""


def measure(arguments: list[str], folder: str) -> tuple[float, float]:
    """CPU seconds and peak MB. A child's peak includes ours, so this process loads no NumPy."""
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    process = subprocess.Popen(command, cwd=folder, env=one_thread, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"The run ended with status {process.returncode}.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(arguments: list[str]) -> None:
    split = arguments.index("--") if "--" in arguments else len(arguments)
    counts = [int(count) for count in arguments[:split]] or [100, 1000]
    options = arguments[split + 1 :] if "--" in arguments else OPTIONS
    print(f"mvplug site flows --out out {' '.join(options)}\n")
    print("| Gauges | Input | CPU time | Peak memory | Resumed | results.json |")
    print("|---" * 6 + "|")
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "flows").mkdir()
            measure(["-c", _MAKE, str(count)], folder)
            size = sum(path.stat().st_size for path in Path(folder, "flows").iterdir())
            command = ["-m", "mvplug", "site", "flows", "--out", "out", *options]
            (seconds, peak), (resumed, _) = (measure(command, folder) for _ in range(2))
            if len(list(Path(folder, "out", "checkpoints").iterdir())) != count:
                raise SystemExit("The second run did not use the checkpoints of the first.")
            results = Path(folder, "out", "results.json").stat().st_size
        print(
            f"| {count:,} | {size / 1e6:.0f} MB | {seconds:.0f} s | {peak:.0f} MB "
            f"| {resumed:.0f} s | {results / 1e6:.1f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
