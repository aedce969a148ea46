"""The scripts in examples/papers, and the printed figures that they must reproduce."""

import ast
import re
import runpy
import sys
import warnings

import numpy as np
import pytest
from support import ROOT, real_data

FOLDER = ROOT / "examples" / "papers"
CELL = re.compile(r"(-?\d+\.\d+)(?: ± (\d+\.\d+))? \[(-?[\d.]+)\]")


@pytest.fixture
def script(monkeypatch, capsys):
    """Run a script, and give its tables by title."""

    def run(name, *arguments):
        monkeypatch.syspath_prepend(FOLDER)
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # restored after
        monkeypatch.setattr(sys, "argv", [name, "--quick", *map(str, arguments)])
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return dict(part.partition("\n")[::2] for part in capsys.readouterr().out.split("\n\n"))

    return run


def table(tables, start):
    (text,) = (text for title, text in tables.items() if title.startswith(start))
    return text


def cells(text):
    """Ours, its standard error and the printed figure."""
    return np.array([[float(x or "nan") for x in cell] for cell in CELL.findall(text)]).T


def test_quantile_curves(script):
    tables = script("quantile_curves")
    ours, _, printed = cells(table(tables, "Table 2"))
    assert len(ours) == 36 and ours == pytest.approx(printed, rel=1e-4)
    assert [cells(table(tables, f"Table {k}")).shape[1] for k in (3, 4)] == [108, 108]
    union = table(tables, "Curves over the union").splitlines()[1:]
    assert [line.split()[-2] for line in union] == ["0"] * 18  # no curve is left out
    ours, _, printed = cells(table(tables, "Table 5"))[:, 6:]
    assert ours == pytest.approx(printed, rel=5e-3)


def test_design_events(script):
    pytest.importorskip("mvplug_reservoir")
    tables = script("design_events")
    assert "0.9465362569" in table(tables, "Sections")
    pairs = re.findall(r"[QV] +([\d.]+) +([\d.]+)", table(tables, "Table 2: events"))
    ours, printed = np.array(pairs, dtype=float).T
    assert len(ours) == 6 and ours == pytest.approx(printed, rel=2e-3)
    levels = re.findall(r"(78\d\.\d+) +(78\d\.\d+) +78", table(tables, "Table 2: highest"))
    assert (np.array(levels, dtype=float) > 784).sum(axis=1).tolist() == [0, 0, 2]


def test_homogeneity(script):
    """The excesses over the printed figures are those of an independent recomputation.

    They are averages over Tables 4, 5 and 7, whose authors seem to have simulated minima.
    """
    tables = script("homogeneity")
    found = {k: cells(table(tables, f"Table {k}:")).reshape(3, -1, 5) for k in range(3, 8)}
    assert [rows.shape[1] for rows in found.values()] == [12, 36, 36, 12, 21]
    assert table(tables, "Table 4").count("homogeneity_test") == 12
    rejected, *_, mean = found[3][0].mean(axis=0)
    assert rejected < 15 and abs(mean) < 0.3  # homogeneous regions
    ours, _, printed = np.concatenate([found[k] for k in (4, 5, 7)], axis=1)
    differing = printed[:, -1] > 0.4  # elsewhere a variable's own H has nothing to find
    power, *_, h = (ours - printed)[differing].mean(axis=0)
    assert power == pytest.approx(14.5, abs=6) and h == pytest.approx(0.57, abs=0.25)


def test_index_flood(script):
    tables = script("index_flood")
    lines = [line for line in table(tables, "Table 5a:").splitlines()[1:] if "(curve)" not in line]
    ours, errors, printed = cells("\n".join(line for line in lines if "HetMa50" in line))
    assert len(ours) == 36 and (np.abs(ours - printed) < 0.2 + 4 * errors).all()
    assert all(table(tables, f"Table {k}: errors") for k in ("4", "5b", "6", "7", "8"))


def test_cote_nord_on_made_up_gauges(script):
    tables = script("cote_nord")
    ours, _, printed = cells(table(tables, "Table 6 from Table 4"))
    assert len(ours) == 10 and np.abs(ours - printed).max() < 0.035
    assert any("MADE UP" in title for title in tables)
    assert cells(table(tables, "Errors (%) of 'ungauged'")).shape[1] == 45


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
def test_cote_nord_on_saguenay(script):
    tables = script(
        "cote_nord", *(real_data(f"saguenay/{x}.csv") for x in ("events", "attributes"))
    )
    assert "Region(18 sites" in table(tables, "Discordancy")
    assert "log(area_km2)" in table(tables, "Jackknife")


def test_the_scripts_use_public_names_only():
    for path in FOLDER.glob("*.py"):
        source = path.read_text(encoding="utf-8")
        names = [
            node.attr for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)
        ]
        assert not [name for name in names if name.startswith("_")], path.name
        assert not re.search(r"(from|import) mvplug\.", source), path.name
