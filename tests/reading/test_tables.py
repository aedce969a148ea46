import numpy as np
import pytest

import mvplug as mv


def test_sites_stay_text_and_rows_keep_their_lines(write):
    table = mv.read_table(
        write(
            "Made-up floods\n\n Station ;YEAR;Peak (m³/s);Name\n007;2000;1,5;Là\n\n"
            '007;2001;;"two\nlines"\n01A;2001;1.200,5;=1+1\n'
        )
    )
    assert list(table.columns) == ["site", "year", "peak", "Name"]
    assert (table.index.name, list(table.index)) == ("line", [4, 6, 8])
    assert list(table["site"]) == ["007", "007", "01A"]
    assert list(table["Name"]) == ["Là", "two\nlines", "=1+1"]
    np.testing.assert_array_equal(table["peak"], [1.5, np.nan, 1200.5])
    assert table.attrs["units"] == {"peak": "m3/s"}


@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize("header", ["wave,surge", "Q,V"])
@pytest.mark.parametrize("cell", ["high", "1O", "<5", "1.2.3", "#REF!"])
def test_text_among_numbers_names_column_and_line(write, header, line, cell):
    lines = [header, "1.5,2.5", "3.5,4.5", "5.5,6.5"]
    lines.insert(line - 1, f"7.5,{cell}")
    column = header.split(",")[1]
    with pytest.raises(mv.InputError, match=f"line {line}, column '{column}' holds"):
        mv.read_table(write("\n".join(lines)))


def test_columns_match_loosely_and_spare_the_others(write):
    path = write("year, Q (cfs),V,code2\n2000,1,2,5\n2001,3,4,5a\n")
    table = mv.read_table(path, columns=["q", " v"])
    assert (list(table["q"]), list(table["code2"])) == ([1, 3], ["5", "5a"])
    assert table.attrs["units"] == {"q": "ft3/s"}
    with pytest.raises(mv.InputError, match=r"no column 'W'.*Q, V"):
        mv.read_table(path, columns=["W"])


def test_a_sentinel_is_missing_but_a_longitude_is_not(write):
    with pytest.warns(mv.MvplugWarning, match="line 3, column 'area'"):
        table = mv.read_table(write("id,lon,area\n01,-99,5\n02,-98.5,-9999\n"))
    assert (list(table["site"]), list(table["lon"])) == (["01", "02"], [-99, -98.5])
    np.testing.assert_array_equal(table["area"], [5, np.nan])


def test_one_column_with_decimal_commas(write):
    assert list(mv.read_table(write("peak\n12,5\n13,25\n14,5\n"))["peak"]) == [12.5, 13.25, 14.5]


def test_a_last_row_with_a_colon_is_data(write):
    assert list(mv.read_table(write("name,area\nUpper,1\nLower: weir,2\n"))["area"]) == [1, 2]


def test_peaks_and_volumes_are_converted_together(write):
    table = mv.read_table(write("peak,volume\n1,2\n3,4\n"), input_unit="m3/s", unit="ML/day")
    np.testing.assert_allclose(table, [[86.4, 172.8], [259.2, 345.6]])
    assert table.attrs["units"] == {"peak": "ML/day", "volume": "ML"}


def test_another_code_page_is_mentioned_and_can_be_named(write):
    path = write("name,area\nВолга,1\nДон,2\n", encoding="cp1251")
    with pytest.warns(mv.MvplugWarning, match="--encoding"):
        mv.read_table(path)
    assert list(mv.read_table(path, encoding="cp1251")["name"]) == ["Волга", "Дон"]


@pytest.mark.parametrize(
    ("content", "columns", "rows"),
    [
        ("1.5,2\n3,4\n5,6\n", ["column 1", "column 2"], 3),
        ("site,1990,1991\na,1.5,2\nb,3,4\n", ["site", "1990", "1991"], 2),
        ("year,0101,0202\n1990,1.5,2\n1991,3,4\n", ["year", "0101", "0202"], 2),
        ("site,area\n#A,1\nB,2\n", ["site", "area"], 2),
        ("year,a,b\n,-,-\n1990,NA,NA\n1991,3,4\n", ["year", "a", "b"], 2),
    ],
)
def test_the_header_is_told_from_the_rows(write, content, columns, rows):
    table = mv.read_table(write(content))
    assert (list(table.columns), len(table)) == (columns, rows)
