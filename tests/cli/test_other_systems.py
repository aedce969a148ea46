"""What the command does differently on Windows and macOS, as far as any system can try it."""

import json
import os
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest
from support import ROOT

from mvplug.cli._present import _quoted_for_windows
from mvplug.reading.file_contents import _by_name

WITHOUT_FORK = """
import multiprocessing, sys
from mvplug.__main__ import run
from mvplug._base import processes
processes.can_fork = lambda workers: False
get_context = multiprocessing.get_context
multiprocessing.get_context = lambda how: print("by", how, file=sys.stderr) or get_context(how)
run()
"""


def test_spawned_workers_load_a_plugin_file_and_give_the_same_numbers(here):
    """In a folder whose name is beyond ASCII, with the line ends and the code page of Windows."""
    folder = here / "Rivière à l'Ours"
    folder.mkdir()
    plugin = folder / "own.py"
    plugin.write_bytes((ROOT / "examples/plugin-template/mvplug_example.py").read_bytes())
    rows = (here / "region.csv").read_text("utf-8").splitlines()[:51]
    (folder / "two.csv").write_text("\n".join(rows), "utf-8", newline="\r\n")
    command = [sys.executable, "-c", WITHOUT_FORK, "site", folder / "two.csv", "--json"]
    command += ["--plugin", plugin, "--margins=example-rayleigh", "--copula=gumbel", "--no-tests"]
    command += ["--nsim=20", "--kinds=and", "-T100", "--seed=1"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    spawned, alone = (
        subprocess.run([*command, workers], capture_output=True, env=environment)
        for workers in ("--workers=2", "--workers=1")
    )
    assert spawned.returncode == 0, spawned.stderr
    assert b"by spawn" in spawned.stderr and b"by spawn" not in alone.stderr
    assert b"example-rayleigh" in spawned.stdout
    assert json.loads(spawned.stdout) == json.loads(alone.stdout)


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\demo\flows.csv", r"C:\demo\flows.csv"),
        ("10,100", '"10,100"'),
        ("R&D's flows.csv", '"R&D\'s flows.csv"'),
        ("my report\\", r'"my report\\"'),
        ('the "big" one', '"the ""big"" one"'),
        ("", '""'),
    ],
)
def test_a_command_is_quoted_for_the_command_prompt(word, quoted):
    assert _quoted_for_windows(word) == quoted


def test_windows_takes_a_folder_s_gauges_in_the_same_order():
    names = ["B.csv", "a.csv", "c.csv"]
    assert [path.name for path in _by_name(map(PureWindowsPath, reversed(names)))] == names
