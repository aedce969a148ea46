import ast
import subprocess
import sys

from support import ROOT

import mvplug as mv

LAYERS = [
    "cli", "report", "plot", "testing", "study", "analysis", "regional", "joint", "records",
    "builtin", "copulas", "margins", "empirical", "registry", "_base", "_core",
]  # fmt: skip


def imported_modules(path):
    if path.suffix != ".py":
        lines = [line.split() for line in path.read_text().splitlines()]
        return [words[1] for words in lines if words[:1] == ["from"] and len(words) > 2]
    found = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            found += [f"{node.module}.{alias.name}" for alias in node.names]
    return found


def test_imports_point_down():
    package = ROOT / "mvplug"
    folders = {path.parent.name for path in package.glob("*/__init__.py")}
    assert folders == set(LAYERS)
    for depth, layer in enumerate(LAYERS):
        for path in (package / layer).rglob("*"):
            if path.suffix in (".py", ".pyx", ".pxd"):
                ours = [m.split(".") for m in imported_modules(path) if m.split(".")[0] == "mvplug"]
                allowed = LAYERS[depth:]
                wrong = [m for m in ours if layer != "cli" and (len(m) < 2 or m[1] not in allowed)]
                assert not wrong, f"{path} imports {wrong}"


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys, mvplug as mv;"
        "mv.Joint(mv.copula('gumbel', theta=2), [mv.margin('gumbel', loc=9, scale=1)] * 2)"
        ".design_event(100, kind='kendall');"
        "print([m for m in ('pandas', 'matplotlib', 'jinja2', 'openpyxl', 'tqdm', 'dask')"
        " if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs/api.md").read_text()
    for name in mv.__all__:
        assert getattr(mv, name).__doc__ or name == "hookimpl", name
        assert f"`{name}" in reference or f"`mv.{name}" in reference, name
