"""xarray objects, NetCDF, Parquet and workbooks with formulas. The values are made up."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray

import mvplug as mv

pytestmark = pytest.mark.filterwarnings(
    "ignore::mvplug.MvplugWarning", "ignore:numpy.*size changed"
)

DAYS = pd.date_range("2001-01-01", periods=3)
FLOWS = np.array([[1.5, np.nan, 3], [4, 5, 6]])
SINCE = {"units": "days since 2001-01-01"}
DISCHARGE = {"standard_name": "water_volume_transport_in_river_channel", "units": "m3 s-1"}
NAMES = ("station", np.array([b"007", b"008"]), {"cf_role": "timeseries_id"})
LAYOUTS = {
    "one time axis": {
        "dis": (("time", "station"), FLOWS.T, DISCHARGE),
        "level": (("time", "station"), FLOWS.T + 9, {"units": "m"}),
        "area": ("station", [10.0, 20.0]),
        "time": ("time", [0, 1, 2], SINCE),
    },
    "packed": {
        "dis": (
            ("station", "time"),
            np.nan_to_num(2 * FLOWS, nan=-1).astype("i2"),
            DISCHARGE | {"scale_factor": 0.5, "_FillValue": np.int16(-1)},
        ),
        "time": ("time", [0, 1, 2], SINCE),
    },
    "a time axis for each": {
        "dis": (("station", "obs"), np.c_[FLOWS, [np.nan] * 2], DISCHARGE),
        "time": (("station", "obs"), [[0, 1, 2, np.nan]] * 2, SINCE),
    },
    "contiguous ragged": {
        "dis": ("obs", FLOWS.ravel(), DISCHARGE),
        "time": ("obs", [0, 1, 2] * 2, SINCE),
        "row_size": ("station", [3, 3], {"sample_dimension": "obs"}),
    },
    "indexed ragged": {
        "dis": ("obs", FLOWS.T.ravel(), DISCHARGE),
        "time": ("obs", [0, 0, 1, 1, 2, 2], SINCE),
        "which": ("obs", [0, 1] * 3, {"instance_dimension": "station"}),
    },
}  # fmt: skip


def dataset(layout="one time axis"):
    return xarray.Dataset({**LAYOUTS[layout], "name": NAMES})


@pytest.mark.parametrize("engine", [None, "scipy", "netcdf4"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_of_the_cf_conventions(tmp_path, layout, engine):
    source = dataset(layout)
    if engine:
        pytest.importorskip(engine.replace("cdf", "CDF"))
        source.to_netcdf(tmp_path / "gauges.nc", engine=engine)
    flows = mv.read_flows(tmp_path if engine else source)
    assert (list(flows["site"]), flows.attrs["unit"]) == (["007"] * 3 + ["008"] * 3, "m3/s")
    assert list(flows["date"]) == [*DAYS] * 2
    np.testing.assert_array_equal(flows["flow"], FLOWS.ravel())


@pytest.mark.parametrize(("name", "unit", "last"), [("level", "m", 15), ("dis", "m3/s", 6)])
def test_a_variable_by_name(name, unit, last):
    flows = mv.read_flows(dataset(), flow_column=name)
    assert (flows.attrs["unit"], flows["flow"].iloc[-1]) == (unit, last)


def test_each_member_of_an_ensemble_is_a_record():
    values = np.arange(12.0).reshape(2, 3, 2)
    coordinates = {"member": [1, 2], "time": DAYS, "station": ["a", "b"]}
    flows = mv.read_flows(xarray.DataArray(values, coordinates, list(coordinates)))
    found = flows.groupby("site")["flow"].agg(list)
    assert list(found.index) == ["a:member 1", "a:member 2", "b:member 1", "b:member 2"]
    assert found["b:member 2"] == list(values[1, :, 1])
    alone = xarray.DataArray(values[..., 0], {"member": [1, 2], "time": DAYS}, ["member", "time"])
    assert list(mv.read_flows(alone)["site"].unique()) == ["member 1", "member 2"]


def test_members_do_not_multiply_the_rate():
    peaks = np.random.default_rng(1).gumbel(100, 20, (5, 20))
    ensemble = xarray.Dataset({"peak": (("member", "year"), peaks)}, {"year": range(1980, 2000)})
    sample = mv.Sample.from_table(ensemble)
    assert (sample.n, sample.interarrival) == (100, 1)


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_a_model_s_calendar_loses_no_day(calendar, days):
    pytest.importorskip("cftime")
    values = np.random.default_rng(1).gamma(2, 10, (12, days))
    time = (
        "time",
        np.arange(12 * days) + 0.5,
        {"units": "days since 0001-01-01", "calendar": calendar},
    )
    run = xarray.Dataset({"dis": ("time", values.ravel(), DISCHARGE)}, {"time": time})
    events = mv.extract_events(run, season="01-01:12-31", days=1).to_frame()
    assert list(events["year"]) == list(range(1, 13))
    np.testing.assert_array_equal(events["peak"], values.max(axis=1))


@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian"])
@pytest.mark.parametrize("year", [99, 9999])
def test_real_calendars_beyond_the_range_of_pandas(calendar, year):
    pytest.importorskip("cftime")
    time = ("time", np.arange(800), {"units": f"days since {year:04}-01-01", "calendar": calendar})
    run = xarray.Dataset({"dis": ("time", np.arange(800) % 7, DISCHARGE)}, {"time": time})
    days = np.datetime64(f"{year:04}-01-01") + np.arange(800)
    np.testing.assert_array_equal(mv.read_flows(run)["date"].to_numpy(), days)


def test_a_map_is_refused_until_a_cell_is_chosen():
    coordinates = {"time": DAYS, "lat": [45.0, 46.0], "lon": [2.0, 3.0]}
    values = np.arange(12.0).reshape(3, 2, 2) ** 2
    field = xarray.DataArray(values, coordinates, list(coordinates), name="dis", attrs=DISCHARGE)
    with pytest.raises(mv.InputError, match="is a map"):
        mv.read_flows(field)
    assert list(mv.read_flows(field.sel(lat=46, lon=2))["flow"]) == list(values[:, 1, 0])


def test_parquet_may_hold_an_agency_s_table(tmp_path):
    table = pd.DataFrame({"site_no": "01234567", "00060_Mean": FLOWS[0]}, DAYS.rename("datetime"))
    table.to_parquet(tmp_path / "flows.parquet")
    flows = mv.read_flows(tmp_path)
    assert (flows["site"][0], flows.attrs["unit"]) == ("01234567", "ft3/s")
    np.testing.assert_array_equal(flows["flow"], FLOWS[0])


@pytest.fixture(params=["netcdf", "parquet"])
def binary_file(request, write):
    table = pd.DataFrame({"date": pd.date_range("2001", periods=6), "flow": FLOWS.ravel()})
    content = (
        table.to_parquet() if request.param == "parquet" else dataset().to_netcdf(engine="scipy")
    )
    return request.param, write(bytes(content), "data")


def test_binary_readers_conform(binary_file):
    mv.testing.check_reader(*binary_file, damages=60)


def test_a_missing_library_is_named_with_its_extra(binary_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(mv.InputError, match=rf"pip install 'mvplug\[{binary_file[0]}\]'"):
        mv.read_flows(binary_file[1])


@pytest.mark.parametrize("limits", [{"ROWS": 5}, {"ARRAY_EXPANSION": 0, "ARRAY_ALLOWANCE": 50}])
def test_limits_on_binary_files(binary_file, monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setattr(f"mvplug.reading.limits.{name}", value)
    with pytest.raises(mv.InputError, match="too large"):
        mv.read_flows(binary_file[1])


def workbook(stored, heading="flow"):
    """Three days, whose last column is a formula with this value stored."""
    book, written, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["date", "flow" if heading != "flow" else "note", heading])
    for row, day in enumerate(DAYS, start=2):
        book.active.append([day, 5 * row, 7 if row < 4 else "=2*B4"])
    book.save(written)
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            new.writestr(name, content.replace(b"<v />", b"<v>%s</v>" % stored))
    return changed.getvalue()


@pytest.mark.parametrize("stored", [b"", b"0"])
def test_a_formula_with_no_stored_value_is_neither_a_gap_nor_zero(write, stored):
    with pytest.raises(mv.InputError, match=r"line 4.*formula with no stored value"):
        mv.read_flows(write(workbook(stored)))
    with pytest.warns(mv.MvplugWarning, match="first in C4"):
        assert list(mv.read_flows(write(workbook(stored, "remark")))["flow"]) == [10, 15, 20]


def test_a_formula_s_stored_value_is_read(write):
    assert list(mv.read_flows(write(workbook(b"40")))["flow"]) == [7, 7, 40]
