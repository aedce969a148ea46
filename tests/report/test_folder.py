"""A run that fails or is interrupted leaves the earlier output whole."""

import errno
import os
import signal

import analyses
import pytest

import mvplug as mv
from mvplug.report import folder as module
from mvplug.report import page
from mvplug.report.folder import MANIFEST, write_folder

OLD = {"report.html": "old page", "a.csv": "old a", "stale.csv": "old only"}
NEW = {"report.html": "new page", "a.csv": "new a", "b.csv": "new only"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


def failing(function, turn, error):
    calls = []

    def call(*args):
        calls.append(args)
        if len(calls) == turn:
            raise error
        return function(*args)

    return call


@pytest.fixture
def earlier(tmp_path):
    write_folder(tmp_path, OLD)
    return tmp_path


def test_replaces_its_own_files_and_no_others(earlier):
    (earlier / "notes.txt").write_text("mine")
    (earlier / "b.csv").write_text("mine too")
    with pytest.warns(mv.MvplugWarning, match="b.csv is yours"):
        write_folder(earlier, NEW)
    assert contents(earlier) == NEW | {
        "notes.txt": "mine",
        "b.csv": "mine too",
        "b.mvplug.csv": "new only",
    }


def test_an_earlier_table_that_is_now_the_input_is_kept(earlier):
    with pytest.warns(mv.MvplugWarning, match="a.csv is yours"):
        write_folder(earlier, NEW, inputs=[earlier / "a.csv"])
    assert contents(earlier)["a.csv"] == "old a"


def test_someone_elses_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(mv.InputError, match="is in the way"):
        write_folder(tmp_path, NEW)
    assert contents(tmp_path) == {"report.html": "mine"}


@pytest.mark.parametrize(
    ("step", "turn"), [("fsync", 1), ("fsync", 4), *(("replace", turn) for turn in range(1, 9))]
)
def test_a_full_disk_at_any_step(earlier, monkeypatch, step, turn):
    full = OSError(errno.ENOSPC, "No space left on device")
    with monkeypatch.context() as patch, pytest.raises(mv.InputError, match="No space left"):
        patch.setattr(os, step, failing(getattr(os, step), turn, full))
        write_folder(earlier, NEW)
    assert contents(earlier) == OLD
    write_folder(earlier, NEW)
    assert contents(earlier) == NEW


def test_ctrl_c_while_drawing_or_writing(earlier, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        monkeypatch.setattr(module, "_write", failing(module._write, 2, KeyboardInterrupt))
        write_folder(earlier, NEW)
    with pytest.raises(KeyboardInterrupt):
        monkeypatch.setattr(page, "as_svg", failing(page.as_svg, 1, KeyboardInterrupt))
        mv.write_report(analyses.site(), earlier)
    assert contents(earlier) == OLD


def test_ctrl_c_during_the_exchange_waits_for_its_end(earlier, monkeypatch):
    replace = os.replace

    def interrupted(*paths):
        signal.raise_signal(signal.SIGINT)
        replace(*paths)

    monkeypatch.setattr(os, "replace", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            write_folder(earlier, NEW)
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(earlier) == NEW


def test_a_figure_that_fails_does_not_cost_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "as_svg", failing(lambda _: b"<svg/>", 2, mv.FitError("No luck.")))
    with pytest.warns(mv.MvplugWarning, match="A figure is missing"):
        report = mv.write_report(analyses.site(), tmp_path)
    assert report.read_text(encoding="utf-8").count("could not be drawn. No luck.") == 1
