"""The examples in the manual run, and its links lead somewhere."""

import doctest
import importlib
import os
import re
import subprocess
import sys

import pytest
from matplotlib import pyplot
from support import ROOT

from mvplug.registry import catalogue

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins/*/README.md")])


def examples(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [
        block for block in blocks if not block.startswith("# file:")
    ]  # tests/plugins builds those


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run(page, tmp_path):
    if page.parent.parent.name == "plugins":
        pytest.importorskip(page.parent.name.replace("-", "_"))
    script = tmp_path / "example.py"
    script.write_text("\n".join(examples(page)))
    environment = {**os.environ, "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_docstring_examples(monkeypatch):
    # What an example registers is forgotten afterwards.
    monkeypatch.setattr(catalogue, "_plugins", catalogue.plugins())
    monkeypatch.setattr(catalogue, "_index", dict(catalogue._index))
    sources = [path for path in (ROOT / "mvplug").rglob("*.py") if ">>> " in path.read_text()]
    assert sources
    for path in sources:
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        assert doctest.testmod(module).failed == 0
        pyplot.close("all")
