import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mvplug as mv
from mvplug import study
from mvplug._base.errors import collect_warnings
from mvplug.study.assessment import _Transfer
from mvplug.study.regions import TrueRegion
from mvplug.study.tally import Tally

ERRORS = 4  # standard errors allowed


def row(result, **labels):
    table = result.to_frame()
    (found,) = table[(table[list(labels)] == pd.Series(labels)).all(axis=1)].itertuples()
    return found


@pytest.fixture
def drawn(monkeypatch):
    """The records (d, B, total) that a study simulates, for a twin to analyse one at a time."""
    batches, draw = [], TrueRegion._draw

    def recording(*args):
        batches.append(draw(*args))
        return batches[-1]

    monkeypatch.setattr(TrueRegion, "_draw", recording)
    return batches


def as_region(values, lengths, names):
    parts = np.split(values, np.cumsum(lengths)[:-1], axis=1)
    return mv.Region({i: dict(zip(names, x, strict=True)) for i, x in enumerate(parts, start=1)})


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=100), st.integers(0, 100))
def test_the_error_of_a_mean_is_the_textbook_one(values, split):
    tally, x = Tally(), np.array(values)
    tally.add(x[:split])
    tally.add(x[split:])
    assert tally.estimate() == pytest.approx((x.mean(), x.std(ddof=1) / len(x) ** 0.5), abs=1e-12)


@pytest.mark.parametrize(("event", "p"), [("<<", 0.9), (">>", 0.99), (">>", 0.995)])
def test_univariate_rrmse_is_phiens_closed_form(law, event, p):
    """Phien (1987): the variance of a Gumbel quantile fitted by L-moments."""
    n, y = 30, -np.log(-np.log(p if event == "<<" else 1 - p))
    terms = (1.1128 * n - 0.9066) + (0.4574 * n - 1.1722) * y + (0.8046 * n - 0.1855) * y**2
    exact = 300.22 * np.sqrt(terms / (n * (n - 1))) / (1239.8 + 300.22 * y)
    options = {"copula_method": "pearson", "size": 2, "replicates": 10_000, "rng": 1}
    found = row(study.site_accuracy(law, n, p=p, event=event, **options), quantity="volume")
    assert found.rrmse == pytest.approx(exact, abs=ERRORS * found.rrmse_se)
    assert found.rb == pytest.approx(0, abs=ERRORS * found.rb_se)
    assert found.rb_se == pytest.approx(exact / 100, rel=0.3)


def gumbel_curve(law, p, cut):
    """The range of x and the ordinate of a Gumbel copula's curve, in closed form."""
    (first, second), theta = law.margins.values(), law.copula.theta

    def other(u):
        return np.exp(-(((-np.log(p)) ** theta - (-np.log(u)) ** theta) ** (1 / theta)))

    return first.ppf([other(cut), cut]), lambda x: second.ppf(other(first.cdf(x)))


@pytest.mark.parametrize("distance", ["l1", "l2", "maximum"])
def test_curve_figures_match_single_fits_and_closed_forms(law, drawn, distance):
    options = {"p": 0.995, "cut": 0.999, "size": 20, "distance": distance, "ends": True}
    result = study.site_accuracy(law, 12, copula_method="irho", replicates=25, rng=2, **options)
    true_range, true_curve = gumbel_curve(law, 0.995, 0.999)
    errors, ends = [], []
    for values in drawn[0].transpose(1, 2, 0):
        with collect_warnings():
            fitted = mv.fit_joint(values, "gumbel", "gumbel", copula_method="irho").model
        own_range, own_curve = gumbel_curve(fitted, 0.995, 0.999)
        ends.append(
            [own_range[0] / true_range[0], own_curve(own_range[1]) / true_curve(true_range[1])]
        )
        low, high = max(own_range[0], true_range[0]), min(own_range[1], true_range[1])
        if low < high:
            x = np.linspace(low, high, 41)[1::2]
            errors.append(own_curve(x) / true_curve(x) - 1)
    sizes = {
        "l1": np.abs(errors).mean(axis=1),
        "l2": np.sqrt(np.square(errors).mean(axis=1)),
        "maximum": np.abs(errors).max(axis=1),
    }
    found = row(result, quantity="(curve)")
    assert 0 < found.no_overlap == 25 - len(errors)
    assert found.rb == pytest.approx(np.mean(errors), abs=1e-6)
    assert found.rrmse == pytest.approx(np.sqrt(np.mean(sizes[distance] ** 2)), abs=1e-6)
    biases = [row(result, quantity=f"{name} (curve end)").rb for name in law.names]
    assert biases == pytest.approx(np.mean(ends, axis=0) - 1, abs=1e-6)
    assert "no overlap" in repr(result)


@pytest.mark.parametrize("event", [">>", "<>", "><"])
def test_the_ends_of_any_curve_follow_the_univariate_quantiles(law, event):
    options = {"p": 0.3, "cut": 1 - 1e-7, "ends": True, "size": 2, "replicates": 30, "rng": 1}
    result = study.site_accuracy(law, 30, event=event, **options)
    for name in law.names:
        direct, end = (row(result, quantity=q).rrmse for q in (name, f"{name} (curve end)"))
        assert end == pytest.approx(direct, rel=1e-3)


def test_a_wrong_family_has_the_bias_of_its_limit(law):
    heavy = mv.margin("gev", loc=100, scale=30, xi=0.2)
    scale = heavy.lmoments()["l2"] / np.log(2)
    limit = stats.gumbel_r(heavy.mean() - np.euler_gamma * scale, scale).ppf(0.99)
    truth = mv.Joint(mv.copula("frank", theta=4, dim=3), dict.fromkeys("abc", heavy))
    options = {"p": 0.99, "copula": "independence", "replicates": 500, "rng": 1}
    result = study.site_accuracy(truth, 200, margins={"a": "gumbel"}, **options)
    wrong, right = row(result, quantity="a"), row(result, quantity="b")
    assert wrong.rb == pytest.approx(limit / heavy.ppf(0.99) - 1, abs=ERRORS * wrong.rb_se)
    assert abs(right.rb) < abs(wrong.rb) / 10


def test_failed_replicates_are_counted_and_told(drawn):
    truth = mv.Joint(mv.copula("independence", dim=1), {"x": stats.norm(2, 1)})
    with pytest.warns(mv.MvplugWarning, match="of 200 replicates could not be fitted"):
        result = study.site_accuracy(truth, 20, margins="lognormal", replicates=200, rng=1)
    assert result.failed == (drawn[0].min(axis=-1) <= 0).sum()
    assert set(result.to_frame().compared) == {200 - result.failed}
    with pytest.raises(mv.FitError, match="None of the 5 replicates"):
        study.site_accuracy(truth, 2000, margins="lognormal", replicates=5, rng=1)


@pytest.mark.parametrize(("method", "scale"), [("lmoments", "median"), ("parameters", "mean")])
def test_regional_figures_match_single_fits(law, drawn, method, scale):
    true = study.make_region(law, [20, 35, 25], pattern="linear", spread=0.5)
    options = {"method": method, "scale": scale}
    result = study.region_accuracy(true, p=0.99, replicates=6, rng=1, **options)
    errors = {"quantile": [], "growth": []}
    for values in drawn[0].swapaxes(0, 1):
        fit = as_region(values, true.lengths, law.names).fit("gumbel", "gumbel", **options)
        for site, own in true.laws.items():
            peak = own.margins["peak"]
            index = peak.mean() if scale == "mean" else peak.ppf(0.5)
            errors["quantile"].append(fit.at(site).margins["peak"].ppf(0.99) / peak.ppf(0.99) - 1)
            errors["growth"].append(
                fit.growth.margins["peak"].ppf(0.99) * index / peak.ppf(0.99) - 1
            )
    for target, flat in errors.items():
        each = np.reshape(flat, (6, 3))
        bias, rrmse = each.mean(axis=0), np.sqrt((each**2).mean(axis=0))
        found = row(result, target=target, quantity="peak")
        expected = bias.mean(), abs(bias).mean(), rrmse.mean(), stats.sem(each.mean(axis=1))
        assert (found.rb, found.arb, found.rrmse, found.rb_se) == pytest.approx(expected)
        sites = result.to_frame(by_site=True).query("target == @target and quantity == 'peak'")
        assert pytest.approx(np.array([bias, rrmse])) == sites[["rb", "rrmse"]].to_numpy().T


def test_standard_errors_match_the_scatter_between_runs(law):
    true = study.make_region(
        mv.Joint(mv.copula("independence", dim=1), [law.margins["peak"]]), [20] * 8
    )
    runs = pd.concat(
        study.region_accuracy(true, p=0.99, replicates=150, rng=seed).to_frame()
        for seed in range(80)
    ).groupby("target")
    for figure in ("rb", "rrmse"):  # 80 runs give a standard deviation to 8%
        assert np.allclose(runs[figure].std() / runs[f"{figure}_se"].mean(), 1, atol=0.3)


@pytest.fixture(scope="module")
def gauges(law):
    """Made-up gauges, of which one lacks an attribute; they are not in the order of their names."""
    rng = np.random.default_rng(1)
    sites = [9, 3, 7, 1, 5, 10, 2, 8, 4, 6, 11]
    table = pd.DataFrame(
        {"site": sites, "area": rng.lognormal(5, 1, 11), "rain": rng.uniform(1, 3, 11)}
    )
    sizes = table.area**0.8 * table.rain * rng.lognormal(0, 0.15, 11)
    records = {
        site: dict(zip(law.names, law.rvs(20 + site, rng=rng).T * size, strict=True))
        for site, size in zip(sites, sizes, strict=True)
    }
    table.loc[4, "rain"] = np.nan
    return mv.Region(records), table


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize("predictors", [None, [], ["area", "rain"]])
def test_ungauged_predictions_are_the_regressions_own_jackknife(gauges, predictors):
    region, table = gauges
    fit, regression = (
        region.fit("gumbel", "gumbel"),
        region.regression(table, predictors=predictors),
    )
    transfer = _Transfer.of(regression, fit)
    predicted = transfer.predict(np.array(list(fit.index.values()))[:, None])[:, 0]
    assert predicted == pytest.approx(regression.left_out_predictions)
    assert tuple(region.sites[i] for i in transfer.rows) == regression.sites


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize("truth", ["local", "regional"])
def test_the_assessment_matches_refits_without_the_gauge(gauges, drawn, truth):
    region, table = gauges
    fit, regression = region.fit("gumbel", "gumbel"), region.regression(table, predictors=["area"])
    result = study.fit_accuracy(fit, regression, truth=truth, p=0.9, size=5, replicates=3, rng=1)
    site, place = "7", region.sites.index("7")
    own = mv.fit_margin(region.values(site)[:, 1], "gumbel").model
    true = own if truth == "local" else fit.at(site).margins["peak"]
    errors = []
    for values in drawn[0].swapaxes(0, 1):
        made = as_region(values, list(region.lengths.values()), region.names)
        others = made.without(place + 1)
        growth = others.fit("gumbel", "gumbel").growth.margins["peak"].ppf(0.9)
        logs = np.log([index[1] for index in others.index_floods().values()])
        line = np.polyfit(np.log(table.area.drop(place)), logs, 1)
        predicted = np.exp(np.polyval(line, np.log(table.area[place])))
        floods = np.array([made.values(place + 1)[:, 1].mean(), true.mean(), predicted])
        errors.append(growth * floods / true.ppf(0.9) - 1)
    found = result.to_frame(by_site=True).query("site == @site and quantity == 'peak'")
    assert found.target.tolist() == ["quantile", "growth", "ungauged"]
    assert found.rb.tolist() == pytest.approx(np.mean(errors, axis=0))
    with pytest.raises(mv.InputError, match="gauges that the fit lacks: 7"):
        study.fit_accuracy(region.without(site).fit("gumbel", "gumbel"), regression)


def test_threads_and_spawned_processes_give_the_same_numbers(law, gauges, monkeypatch):
    pytest.importorskip("mvplug_classic")
    pytest.importorskip("mvplug_norms")
    monkeypatch.setattr("mvplug.study.regions._MOST_A_CHUNK", 4)
    true = study.make_region(attrs.evolve(law, copula=mv.copula("plackett", theta=4)), [15] * 5)
    fit = gauges[0].only(1, 2, 3).fit("gumbel", "plackett")
    studies = [
        (study.site_accuracy, (law, 20), {"copula": "plackett", "size": 4}),
        (study.region_accuracy, (true,), {"size": 4, "p": 0.9}),
        (study.fit_accuracy, (fit,), {"size": 4, "p": 0.9}),
        (study.size_and_power, (true,), {"copula": "plackett", "norm": "nuclear", "nsim": 20}),
        (study.size_and_power, (true,), {"null": law, "nsim": 20}),
        (study.discordancy_rates, (true,), {"norm": "largest-entry"}),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for function, args, options in studies:
            first, *others = (
                function(*args, replicates=10, rng=3, **options, **how).to_frame()
                for how in ({}, {"workers": 3}, {"executor": pool})
            )
            assert all(first.equals(other) for other in others), function.__name__


def test_memory_does_not_grow_with_the_replicates(law):
    def peak(replicates):
        tracemalloc.start()
        study.site_accuracy(law, 10, copula_method="pearson", size=2, replicates=replicates, rng=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # loads what is lazy
    assert peak(20_000) < 1.5 * peak(1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 100}, "below 1"),
        ({"p": []}, "at least one p"),
        ({"cut": [0.999]}, "one for each"),
        ({"cut": 0.95}, "no proper part"),
        ({"margins": "auto"}, "does not choose"),
        ({"margins": {"flow": "gev"}}, "Unknown column 'flow'"),
        ({"copula": "gumble"}, "Did you mean 'gumbel'"),
        ({"copula_method": "ml"}, "Choose from"),
        ({"distance": "L3"}, "Unknown distance"),
        ({"replicates": 1}, "at least 2"),
    ],
)
def test_bad_options_are_refused(law, options, message):
    with pytest.raises(mv.InputError, match=message):
        study.site_accuracy(law, 30, **{"replicates": 3} | options)


def test_bad_subjects_are_refused(law):
    true = study.make_region(law, [20] * 3)
    centred = mv.Joint(law.copula, [mv.margin("normal", loc=0, scale=1)] * 2)
    with pytest.raises(mv.InputError, match=r"use study\.fit_accuracy"):
        study.region_accuracy(true.sample(rng=1))
    with pytest.raises(mv.InputError, match="true mean of 'x1' at site 1 is 0"):
        study.region_accuracy(study.TrueRegion([centred], 20))
    with pytest.raises(mv.InputError, match="Name the families to fit"):
        study.site_accuracy(mv.Joint(law.copula, [stats.gumbel_r(100, 30)] * 2), 20)
    with pytest.raises(mv.FitError, match="needs a whole sample"):
        study.region_accuracy(true, margins="kernel", method="parameters")
    with pytest.raises(mv.InputError, match="no relative error"):
        study.site_accuracy(centred, 20, p=0.5)
    with pytest.raises(mv.InputError, match="needs method='parameters'"):
        study.region_accuracy(true, margin_method="ml")
