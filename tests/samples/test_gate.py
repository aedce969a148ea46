"""A table gives one answer, and one set of warnings, through every container and entry point."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xarray
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import real_data

import mvplug as mv
from mvplug._base.errors import collect_warnings

QUICK = {"intervals": False, "tests": False, "rng": 1, "return_periods": 10}
NAMED = {"margins": "gumbel", "copula": "gumbel"}
RUNS = mv.extract_events(mv.example_flows(years=40, rng=1), quantile=0.8).to_frame()


def floods(n, seed=1):
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n)
    return pd.DataFrame(np.exp(0.5 * z) * [100, 400], columns=["peak", "volume"])


def with_nulls(table):
    return {k: [None if pd.isna(x) else x for x in column.tolist()] for k, column in table.items()}


def masked(table):
    return {k: np.ma.array(x.fillna(7).to_numpy(), mask=x.isna()) for k, x in table.items()}


def with_fill_value(table):
    marked = {k: ("year", table[k].fillna(-1.5), {"_FillValue": -1.5}) for k in ("Qmax", "V")}
    return xarray.Dataset(marked, {"year": table.year})


CONTAINERS = {
    "pandas, nullable": lambda table: table.convert_dtypes(),
    "pandas, years in the index": lambda table: table.set_index("year"),
    "lists": with_nulls,
    "masked arrays": masked,
    "record array": lambda table: table.to_records(index=False),
    "polars": lambda table: polars.DataFrame(with_nulls(table)),
    "polars, lazy": lambda table: polars.DataFrame(with_nulls(table)).lazy(),
    "arrow": lambda table: pyarrow.table(with_nulls(table)),
    "xarray": with_fill_value,
    "sample": mv.Sample.from_table,
}


@st.composite
def messy_tables(draw):
    years, each = draw(st.integers(22, 30)), draw(st.sampled_from([1, 3]))
    table = floods(years * each, draw(st.integers(0, 99))).set_axis(["Qmax", "V"], axis=1)
    for row, value in enumerate(
        draw(st.lists(st.sampled_from([np.nan, -9999, 0, -3]), max_size=4))
    ):
        table.iloc[3 * row + 1, 0] = value
    return table.assign(year=1980 + np.arange(len(table)) // each)


def outcome(entry, data):
    """Each entry point's size, rate and 10-year values, and what it says of the table."""
    with collect_warnings() as said:
        if entry == "analyse_site":
            site = mv.analyse_site(data, kinds="and", **NAMED, **QUICK)
            law, said = site.model, site.warnings
        elif entry == "fit_joint":
            law = mv.fit_joint(data, **NAMED).model
        else:
            law = mv.Region({"a": data}).fit(**NAMED).at("a")
    said = {text.removeprefix("Site a: ") for text in said}
    about_the_table = {
        text for text in said if text.startswith(("Column", "Left out", "The table"))
    }
    return [law.interarrival, law.copula.theta, *law.univariate_quantiles(10)], about_the_table


@settings(max_examples=8, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(messy_tables())
def test_one_answer_through_every_container_and_entry_point(table):
    numbers, said = outcome("fit_joint", table)
    with collect_warnings():
        containers = {name: convert(table) for name, convert in CONTAINERS.items()}
    # Several zeros get a mass of their own at one gauge, and a region says that it has none.
    pooled = outcome("Region", table)[0] if (table["Qmax"] == 0).sum() > 1 else numbers
    for name, data in containers.items():
        for entry in ("fit_joint", "analyse_site", "Region"):
            found, heard = outcome(entry, data)
            expected = pooled if entry == "Region" else numbers
            assert found == pytest.approx(expected, rel=1e-6), (name, entry)
            assert heard == said, (name, entry)
        with collect_warnings() as heard:
            assert mv.fit_copula(data, "gumbel").model.theta == pytest.approx(pooled[1])
        assert set(heard) == said


def test_single_columns_of_every_container():
    x = floods(30).peak
    right, cells = mv.fit_margin(x[1:], "gev").params, [None, *x[1:]]
    columns = [
        polars.Series("Q", cells),
        pyarrow.array(cells),
        pyarrow.chunked_array([cells]),
        xarray.DataArray(x.mask(x.index == 0).to_numpy()),
        np.ma.array(x, mask=x.index == 0),
        pd.Series(cells, dtype="Float64"),
        x.mask(x.index == 0, -9999).to_numpy(),
    ]
    for column in columns:
        with pytest.warns(mv.MvplugWarning) as said:
            assert mv.fit_margin(column, "gev").params == pytest.approx(right)
        assert "Left out 1 of 30" in str(said[-1].message)


def test_minus_999_is_a_value_among_others_of_its_size():
    assert mv.Sample.from_table([-1500, -999, -700, 20, 800]).n == 5


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: runs.groupby("year")[["peak", "volume"]].max(),
        lambda runs: runs.loc[runs.groupby("year").peak.idxmax()],
        lambda runs: runs[runs.peak > runs.peak.quantile(0.6)],
        lambda runs: runs[["year", "peak", "volume"]].merge(pd.DataFrame({"year": range(3000)})),
        lambda runs: polars.DataFrame(runs[["date", "peak", "volume"]].to_dict("list")),
    ],
    ids=["grouped", "largest rows", "filtered", "merged", "dates alone"],
)
def test_the_rate_follows_the_rows(change):
    table = change(RUNS)
    with pytest.warns(mv.MvplugWarning, match="interarrival time is taken as"):
        sample = mv.Sample.from_table(table, ["peak", "volume"])
    assert sample.interarrival == pytest.approx(40 / len(table), rel=0.03)
    explicit = mv.Sample.from_table(table, ["peak", "volume"], interarrival=0.5)
    assert (explicit.interarrival, explicit.warnings) == (0.5, ())


def test_an_untouched_table_keeps_its_rate_in_silence():
    sample = mv.Sample.from_table(RUNS)
    assert (sample.interarrival, sample.warnings) == (RUNS.attrs["interarrival"], ())
    assert (sample.names, sample.threshold) == (("peak", "volume", "duration"), RUNS.threshold[0])
    with pytest.warns(mv.MvplugWarning, match="no years or dates to check"):
        mv.Sample.from_table(RUNS[["peak", "volume"]])


def test_years_with_no_record_do_not_count():
    table = floods(120).assign(year=np.repeat([*range(1950, 1965), *range(1985, 2000)], 4))
    with pytest.warns(mv.MvplugWarning, match="20 more look like gaps"):
        assert mv.Sample.from_table(table).interarrival == 0.25


def test_maxima_of_water_years_are_annual_though_calendar_years_repeat():
    dates = [f"{year - year % 2}-{'11' if year % 2 else '03'}-05" for year in range(1980, 2010)]
    sample = mv.Sample.from_table(floods(30).assign(date=dates))
    assert (sample.interarrival, sample.warnings) == (1, ())


@pytest.mark.parametrize("number", [np.float32, np.int64, Decimal, Fraction, float, np.array])
def test_any_kind_of_number_is_an_option(number):
    flows = mv.example_flows(years=12)

    def run(kind):
        rule = {"threshold": kind(100), "separation": kind(5), "years": (kind(2010), kind(2020))}
        assert len(mv.extract_events(flows, days=kind(3))) == 12
        options = {"nsim": kind(20), "rng": kind(3), "return_periods": kind(10), "workers": kind(1)}
        return mv.analyse_site(flows, options=rule, kinds="or", **NAMED, **options).to_dict()

    assert run(number) == run(int)


def test_a_partner_gets_no_period_of_its_own(tmp_path):
    flows = mv.example_flows(sites=2, years=25)
    site = mv.analyse_site(flows, options={"method": "paired"}, **NAMED, **QUICK)
    found = site.to_dict()
    assert [q["variable"] for q in found["univariate_quantiles"]] == ["peak"]
    assert [event["kind"] for event in found["design_events"]] == ["and", "kendall"]
    assert any("no OR return period" in text for text in site.warnings)
    mv.save(site.model, tmp_path / "model.json")
    law = mv.load(tmp_path / "model.json")
    with pytest.warns(mv.MvplugWarning, match="no T-year value of its own"):
        assert np.isnan(law.univariate_quantiles(10)).tolist() == [False, True]
    with pytest.warns(mv.MvplugWarning, match="the true one is shorter"):
        law.return_period([300, 300], kind="or")


def test_the_level_at_s22_has_no_two_year_value_when_rain_leads():
    rule = {"pair": ["rainfall_in", "oswl_ft"], "years": (1986, 2018)}
    site = mv.analyse_site(real_data("trends/s22_daily.csv"), options=rule, kinds="and", **QUICK)
    assert site.tables()["univariate_quantiles"].variable.tolist() == ["peak"]


def test_intervals_and_periods_are_checked():
    table = {"year": [1850, 1990], "peak_low": [900, 300], "peak_high": [np.inf, 300]}
    periods = {"start": [1800, 1900], "end": [1899, 1989], "low": [800, 500]}
    assert mv.Sample.from_table(table, ["peak"], perception=periods).values.tolist() == [[300]]
    with pytest.raises(mv.InputError, match=r"row 1 .* overlaps the period 1800 to 1900"):
        mv.Sample.from_table(table, ["peak"], perception=periods | {"end": [1900, 1989]})
    with pytest.raises(mv.InputError, match=r"row 0 .* peak_low is above peak_high"):
        mv.Sample.from_table(table | {"peak_high": [800, 300]}, ["peak"])


def test_a_historical_flood_is_left_out_without_its_period():
    table = floods(20).assign(historical=[True] + [False] * 19, soi=np.arange(20))
    with pytest.warns(mv.MvplugWarning, match="Left out 1 historical"):
        sample = mv.Sample.from_table(table, ["peak"])
    assert sample.covariates["soi"].tolist() == list(range(1, 20))
