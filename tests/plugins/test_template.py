"""The plugin template is found through its entry point, and passes its own tests."""

import os
import shutil
import subprocess
import sys
import tomllib

from support import ROOT


def test_a_copy_loads_and_passes_its_tests(tmp_path):
    copy = shutil.copytree(ROOT / "examples" / "plugin-template", tmp_path / "copy")
    settings = tomllib.loads((copy / "pyproject.toml").read_text("utf-8"))
    project, installed = settings["project"], tmp_path / "installed"

    # What pip would install: the listed modules, and a record of the entry points.
    record = installed / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = [f"{name} = {module}" for name, module in project["entry-points"]["mvplug"].items()]
    (record / "entry_points.txt").write_text("\n".join(["[mvplug]", *points]))
    for module in settings["tool"]["setuptools"]["py-modules"]:
        shutil.move(copy / f"{module}.py", installed)

    path = os.pathsep.join(filter(None, [str(installed), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "MVPLUG_PLUGINS": project["name"]}
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "4 passed" in done.stdout
