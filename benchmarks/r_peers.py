"""Calling installed R packages, with data in and out as JSON (which needs R's jsonlite)."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from timing import Timed

_PROGRAM = """
suppressMessages(library({package}))
invisible(list2env(jsonlite::fromJSON("in.json"), globalenv()))
set.seed(1)
result <- local({{ {code} }})
jsonlite::write_json(result, "out.json", digits = I(17), auto_unbox = TRUE, na = "null")
"""


@cache
def r_version(package: str) -> str | None:
    """None if R, jsonlite or the package is absent."""
    if shutil.which("Rscript") is None:
        return None
    code = f'x <- packageVersion("jsonlite"); cat(format(packageVersion("{package}")))'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True)
    return done.stdout if done.returncode == 0 else None


def call_r(package: str, code: str, **inputs: Any) -> Any:
    """The value of `code`, in which the inputs are variables."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.json").write_text(json.dumps(inputs, default=lambda x: x.tolist()))
        Path(folder, "call.R").write_text(_PROGRAM.format(package=package, code=code))
        done = subprocess.run(["Rscript", "call.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"R's {package} failed: {done.stderr}")
        return json.loads(Path(folder, "out.json").read_text())


def best_in_r(package: str, code: str, runs: int, **inputs: Any) -> Timed:
    """The least CPU time of `code` by R's own clock, which leaves out its start and the JSON."""
    timed = f"""
        times <- numeric({runs})
        for (run in 1:{runs}) times[run] <- sum(system.time(answer <- {{ {code} }})[1:2])
        list(min(times), answer)
    """
    return Timed(*call_r(package, timed, **inputs))
