"""Flows as people save them give the same result as a clean file, or name what is wrong."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mvplug as mv
from mvplug.reading import limits

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")


@pytest.fixture(params=[20, 400], ids=["row by row", "in bulk"])
def truth(request):
    dates = pd.date_range("2000-02-20", periods=request.param)
    flows = 995.25 + 1.5 * np.arange(request.param)
    flows[3] = np.nan
    return dates, flows


def text(truth, head="date,flow", date="%Y-%m-%d", sep=",", number="{}".format, gap="", end="\n"):
    rows = [
        day.strftime(date) + sep + (gap if np.isnan(flow) else number(flow))
        for day, flow in zip(*truth, strict=True)
    ]
    return end.join([head, *rows]) + end


def check(frame, truth):
    assert list(frame["date"]) == list(truth[0])
    np.testing.assert_array_equal(frame["flow"], truth[1])


def european(thousands):
    return lambda flow: f"{flow:,}".translate(str.maketrans({",": thousands, ".": ","}))


FORMS = {
    "clean": {},
    "tabs": {"head": "date\tflow", "sep": "\t"},
    "spaces": {"head": "Date   Flow (m3/s)", "sep": "   ", "gap": "NA"},
    "decimal comma": {"head": "Datum;Abfluss", "sep": ";", "number": european("")},
    "thousands points": {"head": "date;flow", "sep": ";", "number": european(".")},
    "thousands spaces": {"head": "date;débit", "sep": ";", "number": european("\u202f")},
    "thousands commas": {"number": '"{:,}"'.format},
    "spaces and decimal comma": {"head": "date flow", "sep": " ", "number": european("")},
    "header case": {"head": " DATE , Flow "},
    "titles": {"head": "Made-up river\nStation,0123\nExported,2024-01-31\n\ndate,flow"},
    "unknown headings": {"head": "A title\nwhen,how much"},
    "units row": {"head": "date,flow\n,m3/s"},
    "heading on two lines": {"head": 'date,"flow\n(m3/s)"'},
    "commented header": {"head": "# a note\n# date,flow"},
    "no header": {"head": ""},
    "details but no header": {"head": "Station,Made-up"},
    "date and time in one": {"head": "date flow", "date": "%Y-%m-%d 00:00", "sep": " ", "gap": "-"},
    "separator line": {"head": "sep=;\ndate;flow", "sep": ";"},
    "empty rows": {"end": "\n,\n\n"},
    "windows": {"end": "\r\n"},
    "old mac": {"end": "\r"},
    "year month day": {"head": "Year,Month,Day,Q", "date": "%Y,%m,%d"},
    "month names": {"head": "day,month,year,Q", "date": "%d,%b,%Y"},
    **{gap: {"gap": gap} for gap in ["NA", "n/a", "NaN", "-999", "-9999.0", "-", "#N/A", "Ice"]},
    **{
        date: {"date": date}
        for date in [
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d %B %Y"),
            *('"%b %d, %Y"', "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"),
        ]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_flows(write, truth, form):
    check(mv.read_flows(write(text(truth, **FORMS[form]))), truth)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(write, truth, encoding):
    flows = mv.read_flows(write(text(truth, head="date,Débit (m³/s)"), encoding=encoding))
    check(flows, truth)
    assert flows.attrs["unit"] == "m3/s"


@pytest.mark.parametrize("footer", ["Total,12345", "\nSource: made up, 2024", "End"])
def test_a_footer_is_left_out_and_mentioned(write, truth, footer):
    with pytest.warns(mv.MvplugWarning, match="as notes"):
        check(mv.read_flows(write(text(truth) + footer)), truth)


def test_a_workbook_with_a_sheet_of_notes(tmp_path, truth):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [["Title"], [], ["Date", "Flow"], *zip(*truth, strict=True)]:
        sheet.append([None if cell != cell else cell for cell in row])
    book.save(tmp_path / "a.xlsx")
    check(mv.read_flows(tmp_path / "a.xlsx"), truth)
    book.copy_worksheet(sheet)["B6"] = "high"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(mv.InputError, match=r"several sheets.*--sheet"):
        mv.read_flows(tmp_path / "a.xlsx")
    with pytest.raises(mv.InputError, match="line 6, column 'Flow' holds 'high'"):
        mv.read_flows(tmp_path / "a.xlsx", sheet="data copy")


def test_spreadsheet_day_numbers(write):
    flows = mv.read_flows(write("date,flow\n45321,1\n45322,2\n"))
    assert flows["date"][1] == pd.Timestamp("2024-01-31")


def test_long_wide_folder_and_pandas_agree(write, truth, tmp_path):
    wide = pd.DataFrame({"007": truth[1], "0100": 2 * truth[1]}, index=truth[0].rename("date"))
    long = wide.reset_index().melt("date", var_name="Station ID", value_name="Discharge")
    for site in wide:
        write(wide[site].rename("flow").to_csv(), f"folder/{site}.csv")
    sources = [
        write(wide.to_csv(), "wide.csv"),
        write(long.sort_values("date", kind="stable").to_csv(index=False), "long.csv"),
        tmp_path / "folder",
        wide,
        long,
        {site: wide[site] for site in wide},
    ]
    for source in sources:
        flows = mv.read_flows(source)
        assert list(flows["site"].unique()) == ["007", "0100"]
        check(flows[flows["site"] == "0100"], (truth[0], 2 * truth[1]))


def test_rows_are_sorted_and_agreeing_repeats_merged(write, truth):
    head, *rows = text(truth).splitlines()
    rows = [*rows[::-1], head, rows[5], "2000-02-20,"]
    check(mv.read_flows(write("\n".join([head, *rows]))), truth)


@pytest.mark.parametrize("line", [2, 9, -1])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1999-01-01,about 3", "column 'flow' holds 'about 3'"),
        ("1999-01-01,inf", "holds 'inf'"),
        ("1999-01-01,#DIV/0!", "holds '#DIV/0!'"),
        ("1999-01-01,9.97e36", "no gauge can measure"),
        ("1999-01-01,-3", "negative flow -3"),
        ("1999-02-30,3", "not a date"),
        ("1999-13-01,3", "not a date"),
        ("now,3", "not a date"),
        (",3", "not a date"),
        ("1999-01-01,3,5", "3 cells"),
    ],
)
def test_a_bad_row_is_named_by_its_line(write, truth, line, row, message):
    lines = text(truth).splitlines()
    line = line if line > 0 else len(lines) + 1
    lines.insert(line - 1, row)
    with pytest.raises(mv.InputError, match=rf"line {line}\b.*{message}"):
        mv.read_flows(write("\n".join(lines)))


def test_conflicting_duplicates_name_both_lines(write, truth):
    with pytest.raises(mv.InputError, match=rf"2000-02-21.*line 3\).*line {len(truth[0]) + 3}\)"):
        mv.read_flows(write(text(truth) + "\n2000-02-21,5\n"))


@pytest.mark.parametrize(
    ("content", "options", "second"),
    [
        ("date,flow\n01/02/2000,1\n02/02/2000,2", {"date_format": "%d/%m/%Y"}, 2),
        ("date;flow\n2000-01-01;987\n2000-01-02;1.234", {"decimal": ","}, 1234),
        ("date\tflow\n2000-01-01\t987\n2000-01-02\t1,234", {"decimal": ","}, 1.234),
        ("site,date,a,b\nx,2000-01-01,1,3\nx,2000-01-02,2,4", {"flow_column": " B"}, 4),
        ("date,flow\n2000-01-01,1\n2000-01-02,-2", {"negative": "keep"}, -2),
        ("date,flow\n2000-01-01,M\n2000-01-02,9999", {"missing": ["M", 9999]}, np.nan),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(write, content, options, second):
    with pytest.raises(mv.InputError, match="--" + next(iter(options)).replace("_", "-")):
        mv.read_flows(write(content))
    np.testing.assert_equal(mv.read_flows(write(content), **options)["flow"][1], second)


def test_units_are_converted_on_request_and_never_pooled(write):
    rows = "\n2000-01-01,1000\n"
    files = [write(f"date,{head}{rows}", f"{head[:2]}.csv") for head in ["flow_cfs", "Q [ML/d]"]]
    with pytest.raises(mv.InputError, match=r"ft3/s.*ML/day.*--unit"):
        mv.read_flows(files)
    files.append(write("date,flow" + rows))
    with pytest.raises(mv.InputError, match="--input-unit"):
        mv.read_flows(files, unit="m3/s")
    flows = mv.read_flows(files, unit="m³/s", input_unit="l/s")
    np.testing.assert_allclose(flows["flow"], [28.316846592, 1e6 / 86400, 1], rtol=1e-14)
    assert flows.attrs["unit"] == "m3/s"


def test_a_unit_is_read_from_its_column_and_a_multiple_is_not_mistaken(write):
    rows = "date,value,unit\n2000-01-01,1,cfs\n2000-01-02,2,"
    assert mv.read_flows(write(rows + "ft³/s")).attrs["unit"] == "ft3/s"
    with pytest.raises(mv.InputError, match="mixes the units"):
        mv.read_flows(write(rows + "m3/s"))
    assert mv.read_flows(write("date,flow 1000 cfs\n2000-01-01,1\n")).attrs["unit"] is None


def test_sub_daily_times_survive_daylight_saving(write):
    times = pd.date_range("2020-10-31", periods=72, freq="h", tz="America/New_York")
    series = pd.Series(np.arange(72.0), index=times.rename("time"), name="flow")
    for source in (series, write(series.to_csv())):
        assert set(mv.read_flows(source)["date"].diff()[1:]) == {pd.Timedelta(hours=1)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,flow\n", "no rows"),
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04 cut short", "not a readable"),
        ("<!DOCTYPE html>", "web page"),
        ("year,peak\n2000,5\n2001,7\n", "annual peaks"),
        ("date,q\n" + "".join(f"200{i}-05-1{i},5\n" for i in range(8)), "annual peaks"),
        (
            "date,q\n" + "".join(f"200{i // 4}-{i % 4 * 3 + 1}-1,5\n" for i in range(9)),
            "every 9. days",
        ),
        ('date,flow,note\n2000-01-01,1,"a\n2000-01-02,2,b\n2000-01-03,3,c\n', "quotation"),
    ],
)
def test_what_is_no_daily_record_says_what_it_is(write, content, message):
    with pytest.raises(mv.InputError, match=message):
        mv.read_flows(write(content))


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "LINE_CHARACTERS"])
def test_limits(write, truth, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(mv.InputError, match=r"too large.*the limit is 1\."):
        mv.read_flows(write(text(truth)))


def test_a_workbook_that_expands_enormously_is_refused(tmp_path):
    path = tmp_path / "a.xlsx"
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20_000_000)
    with pytest.raises(mv.InputError, match="once unpacked"):
        mv.read_flows(path)
    book = openpyxl.Workbook()
    for row in range(1, 300):
        book.active.cell(row, 16384, 1)
    book.save(path)
    with pytest.raises(mv.InputError, match="nearly all of them empty"):
        mv.read_flows(path)
