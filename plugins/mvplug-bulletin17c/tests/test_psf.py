"""PeakFQ's files: five Montana gauges against its own tables, and made-up ones for each keyword."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import real_data

import mvplug as mv

pytest.importorskip("mvplug_bulletin17c")
pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

PEAKS = [410, 880, 250, 610, 1500, 340, 520, 730, 290, 960, 455, 1200]
CODES = {1990: "7", 2003: "6", 2005: "4"}


@pytest.fixture
def study(tmp_path):
    """Write a specification with these lines for a made-up station, and give its path."""
    peaks = {1990: 3000} | dict(enumerate(PEAKS, start=2001))
    cards = [
        f"3{site:<15}{year}0501{peak:>7}{CODES.get(year, ''):>12}"
        for site in ("00000001", "00000002")
        for year, peak in peaks.items()
    ]
    (tmp_path / "made up.txt").write_text("\n".join(["Z00000001       USGS", *cards]))

    def write(*lines, data="i asci C:\\Floods\\MADE UP.TXT", station="Station 00000001"):
        (path := tmp_path / "study.psf").write_text("\r\n".join([data, station, *lines]))
        return path

    return write


def sample_of(path, site=None):
    table = mv.read_table(path)
    return mv.Sample.from_table(table[table.site == site] if site else table, ["peak"])


def years_of(path):
    """Each year's limits, with 0 for an open lower one."""
    known = sample_of(path).observations
    limits = zip(np.maximum(known.low[:, 0], 0), known.high[:, 0], strict=True)
    return dict(zip(known.years, limits, strict=True))


def printed_tables():
    tables = {}
    for line in real_data("history/peakfq/montana_7_5_1.exp").read_text().splitlines():
        label, *cells = (cell.strip() for cell in line.split("\t"))
        if label == "Station":
            rows = tables[cells[0]] = {}
        elif cells:
            rows[label] = cells
    return tables


def test_montana_gives_the_tables_of_peakfq():
    tables = printed_tables()
    assert len(tables) == 5
    for site, rows in tables.items():
        sample = sample_of(real_data("history/peakfq/montana.psf"), site)
        fit = mv.fit_margin(sample, "log-pearson3", method="ema")
        summary, chances = fit.summary, np.array(rows["EXC_Prob"], dtype=float)
        assert (summary.level, list(summary.exceedance)) == (0.9, list(chances))
        for label, name in [
            ("Skew", "Skew"),
            ("AtSiteMSEG", "Station skew MSE"),
            ("WeightCo", "Weighting factor"),
            ("PILFs", "Years censored as low outliers"),
        ]:
            assert summary.facts[name] == pytest.approx(float(rows[label][0]), abs=6e-4)
        found = dict(zip(["Conf_Low", "Conf_Up"], summary.limits(chances, 0.9), strict=True))
        for label, values in (found | {"Estimate": fit.model.isf(chances)}).items():
            printed = np.array(rows[label], dtype=float)[chances <= 0.5]
            # War Dance Creek misses 1% in two rows, by 1.09%; test_ema.py says why.
            tolerance = 0.015 if site == "06328900.00" else 0.01
            assert_allclose(values[chances <= 0.5], printed, rtol=tolerance, atol=0.05)
        columns = summary.columns
        assert_allclose(columns["k_value"], np.array(rows["K-Value"], dtype=float), atol=1e-3)
        variances = np.array(rows["Variance"], dtype=float)
        assert_allclose(columns["variance_log10"], variances, rtol=0.01, atol=1e-4)


def test_later_thresholds_override_and_infinite_ones_say_nothing(study):
    years = years_of(
        study(
            "PCPT_Thresh 1985 2014 0 1E+20 Default",
            "PCPT_Thresh 1988,1999,2000,1E+20 old newspapers",
            "pcpt_thresh 1995 2001 1E+20 1E+20 no record",
        )
    )
    assert sorted(years) == [*range(1988, 1995), 2002, *range(2004, 2013)]
    assert (years[1989], years[1990], years[2005]) == ((0, 2000), (3000, 3000), (0, 1500))


def test_peaks_intervals_and_years_amend_the_data(study):
    lines = ["Urb/Reg Yes", "Peak 2002 900 'revised", "Peak 2004 -8888", "Peak 2013 77"]
    years = years_of(study(*lines, "Interval 2006 340 1E+20", "BegYear 2002", "EndYear 2013"))
    assert sorted(years) == [2002, 2003, *range(2005, 2014)]
    assert (years[2002], years[2006], years[2013]) == ((900, 900), (340, np.inf), (77, 77))


def test_a_period_is_cut_to_the_years_of_the_analysis(study):
    assert min(years_of(study("PCPT_Thresh 1980 2000 2000 1E+20", "BegYear 1995"))) == 1995


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["GenSkew 0.2", "SkewSE 0.5"], {"regional_skew": 0.2, "skew_mse": 0.25}),
        (["SkewOpt Station", "GenSkew 0.2", "LOType NONE"], {"low_outliers": "none"}),
        (["SkewOpt Regional", "GenSkew 0.2"], {"skew": "regional", "regional_skew": 0.2}),
        (
            ["LOType FIXED", "LoThresh 300", "WeightOpt ERL"],
            {"low_outliers": 300, "weighting": "ERL"},
        ),
    ],
)
def test_settings_become_options(study, lines, options):
    assert sample_of(study(*lines)).estimator_options == {"ema": options}


def test_the_users_options_come_first(study):
    sample = sample_of(study("GenSkew 0.2", "SkewSE 0.5", "WeightOpt ERL"))
    fit = mv.fit_margin(sample, "log-pearson3", method=mv.estimator("ema", weighting="inv"))
    assert (fit.summary.facts["Skew weighting"], fit.summary.facts["Regional skew"]) == ("INV", 0.2)


def test_with_no_station_named_all_are_read(study):
    assert mv.read_table(study(station="")).site.nunique() == 2
    mv.testing.check_reader("peakfq", study())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "historic floods of 1990, which have no PCPT_Thresh"),
        ("", "1 regulated or urban peaks"),
        ("PCPT_Thresh 1990 2012 0 1E+20", "count as ordinary years"),
        ("PCPT_Tresh 1990 2012 0 1E+20", "line 3 was skipped"),
        ("Analyze B17B", "Bulletin 17B"),
        ("LoThresh 40", "LOType FIXED"),
        ("GageBase 40", "no effect"),
    ],
)
def test_what_is_not_followed_is_told(study, line, words):
    with pytest.warns(mv.MvplugWarning, match=words):
        mv.read_table(study(line))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("PCPT_Thresh 2000 1990 0 1E+20", "line 3.*must follow"),
        ("PCPT_Thresh 1 1e9 5 1E+20", "line 3.*at most"),
        ("PCPT_Thresh 1990 2000 5", "line 3.*needs"),
        ("Interval 2001 9 5", "line 3.*low flow"),
        ("Peak 2001.5 5", "not a year"),
        ("SkewOpt Mixed", "one of STATION"),
        ("O ConfInterval 90", "between 0 and 1"),
        ("Station 00000001", "no other"),
        ("Station 7", "station 7, which is not in"),
    ],
)
def test_bad_lines_are_named(study, line, words):
    with pytest.raises(mv.InputError, match=words):
        mv.read_table(study(line))


@pytest.mark.parametrize(
    ("data", "words"),
    [("I ASCI gone.txt", "not there"), ("I WDM a.wdm", "WATSTORE"), ("I ASCI study.psf", "itself")],
)
def test_a_bad_data_file_is_named(study, data, words):
    with pytest.raises(mv.InputError, match=words):
        mv.read_table(study(data=data))


def test_a_site_gets_the_table_with_no_option_given(study):
    from mvplug.report.site import site_outline

    lines = ["O ConfInterval 0.95", "PCPT_Thresh 1988 2000 2000 1E+20", "GenSkew 0", "SkewSE 0.5"]
    site = mv.analyse_site(study(*lines), tests=False, rng=1)
    table, summary = site.tables()["exceedance"], site.fit.margins["peak"].fit.summary
    assert_allclose(table[["low", "high"]].T, summary.limits(table.exceedance, 0.95))
    assert site.to_dict()["exceedance"]["peak"]["facts"]["Skew weighting"] == "HWN"
    words = repr(site_outline(site).answer)
    assert "Upper 95% limit" in words and "limits that go with expected moments" in words
    event = site.design_events[-1].interval
    assert_allclose([*event.low, *event.high], summary.limits(0.01, 0.9))


def test_many_stations_get_a_table_each(study):
    batch = mv.analyse_sites(study("Station 00000002", "LOType NONE"), tests=False, rng=1)
    assert batch.tables()["exceedance"].groupby("site").size().tolist() == [25, 25]
    facts = batch.tables()["method_facts"].query("fact == 'Low-outlier test'")
    assert facts.value.tolist() == ["multiple Grubbs-Beck", "none"]


def test_dry_years_do_not_count_against_the_fit():
    flows = np.sort(mv.margin("log-pearson3", loc=3, scale=0.3, skew=0.5).rvs(60, rng=1))
    flows[:6] = 0, 0, 0, 0, 1, 2
    fit = mv.fit_margin(flows, "log-pearson3", method="ema")
    assert np.isfinite(fit.loglik) and mv.margin_gof(flows, fit, nsim=99, rng=1).pvalue > 0.02
