import ast
import graphlib
import re
import subprocess
import sys

from support import ROOT

import mvplug as mv

LAYERS = [
    "cli", "report", "plot", "testing", "study", "analysis", "regional", "inference", "storage",
    "changing", "joint", "events", "reading", "builtin", "copulas", "margins", "registry",
    "families", "samples", "numerics", "_base", "_core",
]  # fmt: skip
SOURCES = sorted((ROOT / "mvplug").rglob("*.py"))


def imported_modules(path, *, for_types=True):
    if path.suffix != ".py":
        lines = [line.split() for line in path.read_text().splitlines()]
        return [words[1] for words in lines if words[:1] == ["from"] and len(words) > 2]
    found = []
    tree = ast.parse(path.read_text())
    for node in () if for_types else tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    for node in ast.walk(tree):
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


def test_no_circle_of_imports_at_run_time():
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in SOURCES}
    needs = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported_modules(path, for_types=False)
        }
        for module, path in paths.items()
    }
    assert "mvplug.copulas.protocol" in needs["mvplug.copulas.base"]
    graphlib.TopologicalSorter(needs).prepare()  # its CycleError names the modules


def test_built_in_families_use_only_what_plugins_are_shown():
    manual = (ROOT / "docs/plugins.md").read_text()
    for path in (ROOT / "mvplug/builtin").rglob("*.py"):
        base = mv.Margin if path.parent.name == "margins" else mv.Archimedean
        inherited = {name for name in dir(base) if not name.startswith("__")}
        nodes = list(ast.walk(ast.parse(path.read_text())))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        for statement in (s for n in nodes if isinstance(n, ast.ClassDef) for s in n.body):
            used.add(re.match(r"(?:@.*\n)*(?:def )?(\w*)", ast.unparse(statement))[1])
        hidden = [name for name in used & inherited if not re.search(rf"`{name}\b", manual)]
        assert hidden == [], path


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
    for name in mv.__all__:
        assert getattr(mv, name).__doc__ or name == "hookimpl", name
