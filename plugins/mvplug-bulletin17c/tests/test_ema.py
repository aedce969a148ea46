"""The estimator, against PeakFQ's results and against plain sums and quadrature."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import real_data

import mvplug as mv

pytest.importorskip("mvplug_bulletin17c")
from mvplug_bulletin17c.pearson import partial_moments

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

PEAKFQ = json.loads((Path(__file__).parent / "peakfq.json").read_text())
CASES = PEAKFQ["cases"]
LAW = mv.margin("log-pearson3", loc=3, scale=0.3, skew=-0.2)
# At War Dance Creek PeakFQ's rounding errors reach its limits, which move by up to 3% if its flows
# are merely put in another unit. These three miss the 1% that holds for every other fit.
NOISY = {("war_dance_creek", option) for option in ("station", "ERL", "INV")}


def record(name):
    table = pd.read_csv(real_data(f"history/{name}.csv"))
    table = table.rename(columns={"low": "peak_low", "high": "peak_high"})
    table["historical"] = table.year.isin(CASES[name]["historic"])
    periods = pd.read_csv(real_data(f"history/{name}_thresholds.csv"))
    return mv.Sample.from_table(table, ["peak"], perception=periods)


def fit(sample, **options):
    return mv.fit_margin(sample, "log-pearson3", method=mv.estimator("ema", **options))


def with_history(flows, threshold, quiet=100):
    """The first years of made-up flows are known only if they passed the threshold."""
    table = pd.DataFrame({"year": np.arange(len(flows)), "peak": flows})
    table["historical"] = table.year < quiet
    table = table[~table.historical | (table.peak >= threshold)]
    periods = {"start": [0], "end": [quiet - 1], "low": [threshold]}
    return mv.Sample.from_table(table, perception=periods)


@pytest.mark.parametrize(("name", "option"), [(n, o) for n in CASES for o in CASES[n]["fits"]])
def test_agrees_with_peakfq(name, option):
    case, options = CASES[name], {}
    if option != "station":
        options = {"regional_skew": case["regional_skew"], "skew_mse": case["regional_mse"]}
        options |= {} if option == "HWN" else {"weighting": option}
    found, expected = fit(record(name), **options), case["fits"][option]
    facts = found.summary.facts
    assert (facts["Years"], facts["Low-outlier threshold"]) == (case["years"], case["threshold"])
    assert facts["Years censored as low outliers"] == case["recoded"]
    assert facts.get("Skew weighting", "station") == option
    assert facts.get("Weighting factor") == pytest.approx(expected.get("weight_factor"), abs=2e-4)

    near_zero = abs(case["fits"]["station"]["moments"][2]) < 0.05
    tolerance = 2e-4 if near_zero else 1e-5
    assert_allclose(found.model.to_vector(), expected["moments"], rtol=0, atol=tolerance)
    for percent in (p for p in (90, 95) if f"lower_{p}" in expected):
        limits = found.summary.limits(PEAKFQ["exceedance"], percent / 100)
        wanted = [expected[f"lower_{percent}"], expected[f"upper_{percent}"]]
        assert_allclose(limits, wanted, rtol=0.05 if (name, option) in NOISY else 0.01)


@pytest.mark.parametrize("skew", [-2.5, -0.7, -1e-3, 0, 1e-7, 0.02, 1.3])
@pytest.mark.parametrize("ends", [(-np.inf, -0.5), (-0.3, 0.6), (0.7, np.inf)])
def test_partial_moments_agree_with_quadrature(skew, ends):
    law = stats.pearson3(skew)
    p, found = law.cdf(ends), partial_moments(*ends, skew, 3)

    def powers(t):  # over probabilities, which a beta law crowds towards both ends
        z = law.ppf(p[0] + (p[1] - p[0]) * stats.beta.cdf(t, 4, 4))
        return z ** np.arange(4)[:, None] * stats.beta.pdf(t, 4, 4) * (p[1] - p[0])

    assert_allclose(found, integrate.fixed_quad(powers, 0, 1, n=60)[0], atol=2e-6)


def test_without_censoring_it_is_the_method_of_moments():
    logs = np.log10(flows := LAW.rvs(40, rng=1))
    expected = [logs.mean(), logs.std(ddof=1), stats.skew(logs, bias=False)]
    assert_allclose(fit(flows, low_outliers="none").model.to_vector(), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_solves_the_equations_of_the_bulletin(seed):
    flows = LAW.rvs(140, rng=seed)
    m, s, g = fit(with_history(flows, 2500), low_outliers="none").model.to_vector()
    logs = np.log10(flows[(np.arange(140) >= 100) | (flows >= 2500)]) - m
    e, law, top = len(logs), stats.pearson3(g, scale=s), np.log10(2500) - m
    x = np.linspace(law.ppf(1e-14), top, 20_001)
    quiet = [
        (140 - e) * integrate.simpson(x**k * law.pdf(x), x=x) / law.cdf(top) for k in (1, 2, 3)
    ]
    factors = [1, e / (e - 1), e**2 / ((e - 1) * (e - 2))]
    sums = [c * (logs ** (k + 1)).sum() + quiet[k] for k, c in enumerate(factors)]
    assert_allclose(np.divide(sums, 140), [0, s**2, g * s**3], atol=1e-8)


def test_limits_of_a_known_skew_are_near_those_of_the_noncentral_t():
    logs = np.log10(flows := LAW.rvs(60, rng=2))
    found = fit(flows, skew="regional", regional_skew=0, low_outliers="none")
    factors = stats.nct(59, stats.norm.isf(0.01) * 60**0.5).ppf([0.05, 0.95]) / 60**0.5
    assert found.params["skew"] == pytest.approx(0, abs=1e-9)
    expected = 10 ** (logs.mean() + logs.std(ddof=1) * factors)
    assert_allclose(found.summary.limits(0.01, 0.9), expected, rtol=0.015)


def test_zeros_are_censored_and_a_fixed_threshold_is_obeyed():
    flows = np.sort(LAW.rvs(40, rng=3))
    dry = np.where(np.arange(40) < 5, 0, flows)
    found = fit(dry, low_outliers=flows[8])
    assert found.summary.facts["Years censored as low outliers"] == 8
    assert found.params == pytest.approx(fit(flows, low_outliers=flows[8]).params)
    with pytest.raises(mv.FitError, match="year without flow"):
        fit(dry, low_outliers="none")


def test_a_batch_gives_each_record_its_own_fit_or_nan():
    flows = LAW.rvs(150, rng=4).reshape(5, 30)
    flows[1, :4], flows[2, :16], flows[3] = 1, 0, 5
    options = {"regional_skew": 0.1, "skew_mse": 0.2}
    function = mv.estimator("ema").function
    batch = function(mv.Sample(values=flows[..., None], names=("x",)), type(LAW), **options)
    assert np.isnan(batch["loc"]).tolist() == [False, False, False, True, False]
    for row in (0, 1, 2, 4):
        alone = fit(flows[row], **options).params
        assert {name: x[row] for name, x in batch.items()} == pytest.approx(alone, abs=1e-7)


def test_it_passes_the_conformance_kit_and_travels_to_other_processes():
    mv.testing.check_estimator("ema", family="log-pearson3")
    copy = pickle.loads(pickle.dumps(mv.estimator("ema", regional_skew=0.2, skew_mse=0.1)))
    found = mv.fit_margin(LAW.rvs(30, rng=1), "log-pearson3", method=copy)
    assert found.summary.facts["Regional skew"] == 0.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regional_skew": 0.1}, "skew_mse"),
        ({"skew_mse": 0.1}, "needs regional_skew"),
        ({"regional_skew": 0.1, "skew_mse": -1}, "0 or more"),
        ({"regional_skew": "high", "skew_mse": 1}, "finite number"),
        ({"weighting": "equal"}, "HWN, ERL, INV"),
        ({"low_outliers": "gbt"}, "or a flow"),
        ({"low_outliers": 1e9}, "at least 3 exact"),
        ({"level": 90}, "between 0 and 1"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(mv.InputError, match=words):
        fit(LAW.rvs(30, rng=1), **options)


def test_other_laws_and_samples_are_refused():
    flows = LAW.rvs(30, rng=1)
    with pytest.raises(mv.FitError, match="only the log-pearson3"):
        mv.fit_margin(flows, "gev", method="ema")
    with pytest.raises(mv.FitError, match="annual floods"):
        fit(mv.Sample.from_table({"peak": flows}, interarrival=0.4))
    with pytest.raises(mv.FitError, match="log-pearson3"):
        fit([-3, *flows])


def test_its_margins_serve_in_a_joint_law():
    law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": LAW, "volume": LAW})
    table = pd.DataFrame(law.rvs(40, rng=1), columns=law.names)
    ema = mv.estimator("ema", regional_skew={"peak": -0.2}, skew_mse={"peak": 0.1})
    found = mv.fit_joint(table, "auto", "gumbel", margin_method=ema)
    peak, volume = (found.margins[name].fit.summary for name in law.names)
    assert (peak.facts["Skew option"], volume.facts["Skew option"]) == ("weighted", "station")
    replicates = found.bootstrap(nsim=400, rng=1)
    own = replicates.quantile_interval(100)
    assert_allclose([own.low[0], own.high[0]], peak.limits(0.01, 0.9))

    floods = [replicates.stack.margins[name].isf(0.01)[:, 0] for name in law.names]
    assert np.mean((own.low[0] < floods[0]) & (floods[0] < own.high[0])) == pytest.approx(0.9, 0.06)
    assert stats.kendalltau(*floods).statistic > 0.15
    design = replicates.design_interval(100, kind="or")
    assert (design.low < design.estimate).all() and (design.estimate < design.high).all()
