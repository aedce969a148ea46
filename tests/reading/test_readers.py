"""Readers as plugins, their conformance check, and the quick road for long columns of times."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mvplug as mv
from mvplug.events.loading import load_events
from mvplug.reading.stamps import parse_stamps
from mvplug.registry import catalogue

FILES = Path(__file__).parent / "files"


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(catalogue, "_plugins", mv.plugins())
    monkeypatch.setattr(catalogue, "_index", dict(catalogue._index))


def is_study(file):
    return file.head.startswith("STUDY")


def read_study(file):
    """A made-up format that names a file of peaks, as a PeakFQ specification does."""
    peaks = mv.read_table(file.sibling(file.text.partition(" ")[2].strip()))[["year", "peak"]]
    old = pd.DataFrame({"year": [1900], "peak": [30000.0], "historical": [True]})
    yield mv.Station(
        pd.concat([old, peaks.assign(historical=False)]),
        site="007",
        units={"peak": "cfs"},
        perception={"start": [1880], "end": [1989], "low": [20000]},
        estimator_options={"stated": {"loc": 5.0, "scale": 2.0}},
    )
    yield mv.Station(peaks, site="008", units={"peak": "cfs"})


STUDY = mv.Reader("study", read_study, recognise=is_study, suffixes="std")


@pytest.fixture
def study(write):
    write((FILES / "watstore.txt").read_bytes(), "peaks.inp")
    return write("STUDY C:\\floods\\PEAKS.INP\n", "dam.std")


def test_a_station_s_perception_and_options_reach_its_estimator(study):
    def stated(sample, family, loc=0.0, scale=1.0):
        return {"loc": loc, "scale": scale}

    mv.register(STUDY, mv.Estimator("stated", stated, censored=True))
    with pytest.warns(mv.MvplugWarning, match="passed over 1 files"):
        samples = load_events(study.parent).samples
    table = mv.read_table(study)
    method = mv.estimator("stated", scale=3.0)
    for sample in (samples["007"], mv.Sample.from_table(table[table["site"] == "007"], ["peak"])):
        assert sample.units == {"peak": "ft3/s"}
        assert mv.fit_margin(sample, "gumbel", method=method).params == {"loc": 5, "scale": 3}
        with_history = mv.fit_margin(sample, "gumbel", method="ml").params
        assert (
            with_history["scale"]
            > mv.fit_margin(sample.values, "gumbel", method="ml").params["scale"]
        )
    assert mv.fit_margin(samples["008"], "gumbel", method=method).params == {"loc": 0, "scale": 3}


def test_a_reader_of_tables_gets_files_and_dataframes(write):
    def read(file):
        table = file.table().rename(columns={"paiva": "date", "virtaama": "flow"})
        return mv.Station(table, units={"flow": "m3/s"})

    mv.register(mv.Reader("finnish", read, recognise=lambda file: "virtaama" in file.headings))
    path = write("Päivä;Virtaama\n2001-01-01;1.250\n2001-01-02;2.500\n")
    for source in (path, pd.read_csv(path, sep=";")):
        flows = mv.read_flows(source, unit="L/s")
        assert (list(flows["flow"]), flows["site"][0]) == ([1250, 2500], "gauge")


def test_bad_readers_are_named_and_spoil_nothing_else(study, write):
    mv.register(mv.Reader("blind", read_study, recognise=lambda file: 1 / 0))
    mv.register(mv.Reader("greedy", lambda file: [{}], recognise=lambda file: "0" in file.head))
    assert len(mv.read_table(FILES / "watstore.txt")) == 15
    with pytest.warns(mv.MvplugWarning, match="blind reader .* ZeroDivisionError"):
        with pytest.raises(mv.PluginError, match=r"greedy reader from plugin local .*mv\.Station"):
            mv.read_table(write("year,peak\n2001,5\n"))
        mv.register(STUDY)
        with pytest.raises(
            mv.InputError, match="claimed by the readers local:greedy and local:study"
        ):
            mv.read_table(write("STUDY 0"))
        with pytest.raises(mv.InputError, match=r"names the file gone\.inp"):
            mv.read_table(write("STUDY gone.inp"))


@pytest.mark.parametrize(
    ("check", "read", "recognise"),
    [
        ("other files", read_study, lambda file: True),
        ("other files", read_study, lambda file: file.head[0] == "S"),
        ("recognition", read_study, lambda file: False),
        ("usable stations", lambda file: mv.Station({"date": ["soon"], "flow": [1]}), is_study),
        (
            "repetition",
            lambda file: mv.Station({"peak": np.random.default_rng().random(1)}),
            is_study,
        ),
        ("line ends", lambda file: mv.Station({"peak": [len(file.content)]}), is_study),
        ("damaged files", lambda file: mv.Station({"peak": [file.text.index(":")]}), is_study),
    ],
)
def test_the_conformance_check_finds_each_flaw(study, check, read, recognise):
    with pytest.raises(mv.testing.ConformanceError) as caught:
        mv.testing.check_reader(mv.Reader("flawed", read, recognise=recognise), study)
    assert caught.value.check == check


def test_a_sound_reader_conforms(study):
    mv.testing.check_reader(STUDY, study, damages=20)


SPELLINGS = [
    "{0:%Y-%m-%d %H:%M:%S}",
    "{0:%Y/%m/%dT%H:%M:%S}.000-05:00",
    "{0:%d.%m.%Y %H:%M:%S}",
    "{0.month}/{0.day}/{0.year} {1}:{0:%M:%S %p}",
]


@given(
    st.lists(st.datetimes(pd.Timestamp("1000"), pd.Timestamp("9999")), max_size=20),
    st.sampled_from(SPELLINGS),
)
def test_stamps_are_the_times_that_were_written(times, spelling):
    times = [pd.Timestamp("2001-01-31").to_pydatetime(), *times]  # which settles the order
    cells = [spelling.format(time, time.hour % 12 or 12) for time in times]
    found = parse_stamps(np.array([*cells, ""], dtype="S40"))
    np.testing.assert_array_equal(found, np.array([*times, "NaT"], dtype="datetime64[s]"))


@pytest.mark.parametrize(
    "cells",
    [
        ["2001-02-28 00:00", "2001-02-30 00:00"],
        ["2001-02-28 00:00", "2001-02-28 25:00"],
        ["2001-02-28 00:00", "2001-02-28 00:60"],
        ["2001-02-28", "28/02/2001"],
        ["2001-02-28", "now"],
        ["01/02/2001", "01/03/2001"],
        ["13/02/2001", "02/13/2001"],
        ["2001-02-28", "2001-02-28 00:00:00.0000+05:00"],  # longer than the room for it
    ],
)
def test_stamps_in_doubt_are_left_as_text(cells):
    assert parse_stamps(np.array(cells, dtype="S24")) is None


@pytest.mark.parametrize("row", [999, 1000, 1001])
def test_a_line_with_a_cell_too_many_is_found_in_any_chunk(write, monkeypatch, row):
    monkeypatch.setattr("mvplug.reading.grid._CHUNK_CELLS", 1)
    days = np.datetime64("2000-01-01") + np.arange(2500)
    rows = [f"{day},{i % 9}.5" for i, day in enumerate(days)]
    assert list(mv.read_flows(write("\n".join(["Débit\ndate,flow", *rows])))["date"]) == list(days)
    rows[row] += ",7"
    with pytest.raises(mv.InputError, match=f"line {row + 2} has 3 cells"):
        mv.read_flows(write("\n".join(["date,flow", *rows])))


@pytest.mark.parametrize("separator", [",", " "])
def test_a_long_file_over_a_change_of_clocks(write, separator):
    times = pd.date_range("2001-10-27", periods=400, freq="15min", tz="America/New_York")
    values = np.random.default_rng(1).gamma(2, 10, 400).round(2)
    rows = [f"{t.isoformat()}{separator}{q}" for t, q in zip(times, values, strict=True)]
    flows = mv.read_flows(write("\n".join([f"date{separator}flow", *rows])))
    assert list(flows["date"]) == list(times.tz_convert("Etc/GMT+5").tz_localize(None))
    assert list(flows["flow"]) == list(values)
