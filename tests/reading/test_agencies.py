"""Each agency's layout with made-up values, the real files, and damaged copies of all."""

import contextlib
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import real_data

import mvplug as mv
from mvplug.events.loading import InputOptions, load_events
from mvplug.reading.input_file import InputFile
from mvplug.reading.recognise import reader_of

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

RDB = """# made up
agency_cd\tsite_no\tdatetime\t1_00060_00001\t1_00060_00001_cd\t2_00060_00003\t2_00060_00003_cd
5s\t15s\t20d\t14n\t10s\t14n\t10s
USGS\t00123456\t2000-01-13\t9\tA\t1.5\tA:e
USGS\t00123456\t2000-01-14\t9\tA\tIce\tP
USGS\t00123456\t2000-01-15\t9\tA\t3\tP
"""
API = """x,y,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,\
unit_of_measure,approval_status,qualifier
-77,38,a,USGS-00123456,00060,00003,2000-01-15,3,ft^3/s,Approved,
-77,38,b,USGS-00123456,00065,00003,2000-01-13,9,ft,Approved,
-77,38,c,USGS-00123456,00060,00001,2000-01-13,9,ft^3/s,Approved,
-77,38,a,USGS-00123456,00060,00003,2000-01-13,1.5,ft^3/s,Approved,ESTIMATED
-77,38,a,USGS-00123456,00060,00003,2000-01-14,,ft^3/s,Provisional,ICE
"""
WSC = """Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)
 ID,PARAM,Date,Value,SYM
01AA001,1,2000/01/13,1.5,B
01AA001,2,2000/01/13,-9,
01AA001,1,2000/01/14,,
01AA001,1,2000/01/15,3,

DISCLAIMER
"Made up, in 2000, for a test."
"""
CEHQ = """Station:        000601         Inventée
Station        Date                Débit (m³/s)   Remarque
000601         2000/01/13          1.500          MC
000601         2000/01/14                         R
000601         2000/01/15          3.000
"""
GRDC = "# GRDC-No.:   0999\n# DATA\nYYYY-MM-DD;hh:mm; "
GRDC3 = f"{GRDC}Value\n2000-01-13;--:--; 1.500\n2000-01-14;--:--; -999.000\n2000-01-15;--:--; 3.000"
GRDC5 = f"""{GRDC}Original; Calculated; Flag
2000-01-13;--:--;  9.000;    1.500;    1
2000-01-14;--:--;  9.000;    9.000;   99
2000-01-15;--:--;  3.000; -999.000; -999
"""
NRFA = """file,timestamp,2020-01-01T00:00:00
station,id,09001
dataType,id,gdf
dataType,units,m3/s
2000-01-13,1.5,"E"
2000-01-14,,"M"
2000-01-15,3
"""
BOM = """#,"Australian Bureau of Meteorology"
#,"Made-up Creek (upper) at Nowhere (012345A)"
Date,Flow (ML),Bureau QCode
2000-01-13,1.5,G
2000-01-14,,
2000-01-15,3,A
"""
CAMELS = "00123456 2000 01 13  1.50 A:e\n00123456 2000 01 14 -999.00 M\n00123456 2000 01 15 3.00 A"
PEAKS = """agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht
5s\t15s\t10d\t6s\t8s\t33s\t8s
USGS\t00123456\t1889-00-00\t\t900\t7,Bm\t
USGS\t00123456\t2000-09-30\t06:30\t100\t\t1.5
USGS\t00123456\t2000-10-01\t\t200\t2\t2.5
"""
LAYOUTS = {
    "rdb": (RDB, "00123456", "ft3/s", "A:e"),
    "api": (API, "00123456", "ft3/s", "Approved:ESTIMATED"),
    "wsc": (WSC, "01AA001", "m3/s", "B"),
    "cehq": (CEHQ, "000601", "m3/s", "MC"),
    "grdc3": (GRDC3, "0999", "m3/s", ""),
    "grdc5": (GRDC5, "0999", "m3/s", "1"),
    "nrfa": (NRFA, "09001", "m3/s", "E"),
    "bom": (BOM, "012345A", "ML/day", "G"),
    "camels": (CAMELS, "00123456", "ft3/s", "A:e"),
}


@pytest.mark.parametrize("agency", LAYOUTS)
def test_layout(write, agency):
    content, site, unit, flag = LAYOUTS[agency]
    flows = mv.read_flows(write(content, "download", "cp1252"))
    assert list(flows["date"]) == list(pd.date_range("2000-01-13", periods=3))
    np.testing.assert_array_equal(flows["flow"], [1.5, np.nan, 3])
    assert (set(flows["site"]), flows.attrs["unit"], flows["flag"][0]) == ({site}, unit, flag)


def test_several_usgs_gauges(write):
    second = (
        RDB.replace("00123456", "00999999").replace("00001", "00003").replace("2_00060", "2_00010")
    )
    flows = mv.read_flows(write(RDB + second))
    assert list(flows["flow"][flows["site"] == "00999999"]) == [9, 9, 9]
    with pytest.raises(mv.InputError, match="line 10,"):
        mv.read_flows(write(RDB + second.replace("13\t9", "13\tx")))
    with pytest.warns(mv.MvplugWarning, match="00999999 has no mean discharge"):
        assert len(mv.read_flows(write(RDB + second.replace("00060", "00065")))) == 3
    assert list(mv.read_flows(write(RDB), flow_column="00060_00001")["flow"]) == [9, 9, 9]


def test_annual_peaks_are_recognised(write):
    with pytest.raises(mv.InputError, match="annual peaks"):
        mv.read_flows(write(PEAKS))
    with pytest.warns(mv.MvplugWarning, match="historic"):
        found = load_events(write(PEAKS))
    assert (found.kind, found.columns, found.units["peak"]) == ("annual peaks", ("peak",), "ft3/s")
    assert list(found.table["year"]) == [1889, 2000, 2001]
    found = load_events(write(NRFA.replace("gdf", "amax-flow")))
    assert (found.kind, found.sites) == ("annual peaks", ("09001",))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WSC.replace("001,1,", "001,2,"), "no discharge"),
        (CEHQ.replace("Débit (m³/s)", "Niveau (m)"), "water levels"),
        (NRFA.replace("gdf", "cdr"), "'cdr'"),
        ("# Data Set Content: MEAN MONTHLY DISCHARGE\n" + GRDC5, "monthly"),
    ],
)
def test_other_measurements_are_not_taken_for_flows(write, content, message):
    with pytest.raises(mv.InputError, match=message):
        mv.read_flows(write(content))


@pytest.mark.parametrize(
    ("name", "site", "unit", "rows", "first"),
    [
        ("bom_410730.csv", "410730", "ML/day", 18808, 127.322),
        ("camels_01022500_streamflow_qc.txt", "01022500", "ft3/s", 12784, 395),
        ("cehq_060601_Q.txt", "060601", "m3/s", 8058, 6.37),
        ("grdc_made_up.txt", "9999001", "m3/s", 730, 25.934),
        ("nrfa_made_up.csv", "99001", "m3/s", 730, 25.934),
        ("usgs_03335000.txt", "03335000", "ft3/s", 24030, 1050),
        ("usgs_03451500.rdb", "03451500", "ft3/s", 4018, 1040),
        ("usgs_two_gauges.rdb", "09070500", "ft3/s", 4018, 820),
        ("wsc_04JD005.csv", "04JD005", "m3/s", 17898, 4.64),
    ],
)
def test_real_files(name, site, unit, rows, first):
    flows = mv.read_flows(real_data(f"agency/{name}"))
    assert (set(flows["site"]), flows.attrs["unit"]) == ({site}, unit)
    assert (len(flows), flows["flow"][0]) == (rows, first)
    assert flows["flow"].min() >= 0


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [["date", "flow"], ["2000-01-01", 1], ["2000-01-02", 2]]:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


DOWNLOADS = sorted(f for f in (Path(__file__).parent / "files").iterdir() if f.suffix != ".json")
SAMPLES = [
    *(path.read_bytes()[:1200] for path in DOWNLOADS),
    *(layout[0].encode() for layout in LAYOUTS.values()),
    PEAKS.encode(),
    workbook(),
    mv.example_flows(years=1).to_csv(index=False).encode(),
    "Date;Time;A;B\n13.01.2000;00:00;1,5;2\n13.01.2000;01:00;1.000,5;3\n".encode("utf-16"),
    b"site,year,date,peak,volume,interarrival,peak_unit\na,2000,1/13/2000,1,2,0.5,cfs\n" * 2,
    b"year month day hour q\n2000 1 1 0 5\n2000 Jan 1 1 6\n",
]
PIECES = [*'\n\r\t ,;"#-./:09e\0²٣', "NA", "1e999", "9" * 30, "sep=", "date", "agency_cd", "\n\n"]
DAMAGE = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 2, 10, 50, 10**6]),
    st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=4),
)


def test_every_built_in_reader_of_text_conforms(write):
    contents = [*(layout[0] for layout in LAYOUTS.values()), PEAKS]
    checked = {"netcdf", "parquet"}  # in test_arrays.py
    for path in [*DOWNLOADS, *(write(text, f"{i}.txt") for i, text in enumerate(contents))]:
        reader = reader_of(InputFile(path.name, path, path.read_bytes()))
        if reader.name not in checked:
            mv.testing.check_reader(reader, path, damages=40)
            checked.add(reader.name)
    assert checked == set(mv.plugins()[0].provides["readers"])


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.lists(DAMAGE, min_size=1, max_size=5))
def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path, content, damages):
    for share, length, piece in damages:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    path = tmp_path / "damaged"
    path.write_bytes(content)
    with contextlib.suppress(mv.InputError):
        flows = mv.read_flows(path)
        assert flows["date"].notna().all()
        assert not (np.isinf(flows["flow"]) | (flows["flow"] < 0)).any()
    with contextlib.suppress(mv.InputError):
        assert len(mv.read_table(path))
    with contextlib.suppress(mv.InputError):
        options = InputOptions.from_keywords(completeness=0.0 if len(content) % 2 else None)
        assert len(load_events(path, options=options).table)
