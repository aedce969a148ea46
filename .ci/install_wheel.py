"""Install mvplug from wheelhouse/, for the tests of a plugin's wheel.

mvplug is not on PyPI, so pip is never allowed to look there for that name.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent.parent
project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
install = [sys.executable, "-m", "pip", "install"]
subprocess.check_call([*install, *project["dependencies"]])
subprocess.check_call([*install, "--no-index", "--find-links", str(root / "wheelhouse"), "mvplug"])
