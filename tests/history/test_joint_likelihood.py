"""Margins and copula fitted together, and the intervals of censored fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from old_floods import RIGHT, RIVER, made_up_sample
from scipy import stats
from support import real_data

import mvplug as mv
from mvplug.testing import check_estimator


def madawaska():
    table = pd.read_csv(real_data("sites/madawaska_yue2001.csv"))
    table = table.rename(columns={"Q": "peak", "V": "volume"})[["year", "peak", "volume"]]
    old = table.year <= 1965
    table.loc[old, "volume"] = np.nan
    period = {"start": [1919], "end": [1965], "low": [330]}
    return table[~old], mv.Sample.from_table(table[~old | (table.peak >= 330)], perception=period)


def parameters(fit):
    return fit.to_frame().estimate.tolist()


def test_madawaska_with_and_without_its_history():
    pairs, sample = madawaska()
    for source, name in ((pairs, "gumbel_pairs_only"), (sample, "gumbel_historical")):
        fit = mv.fit_joint(source, "gumbel", "gumbel", method="ml")
        right = list(RIGHT["bivariate"][name]["joint_ml"].values())
        found = [*parameters(fit), fit.loglik, *fit.model.univariate_quantiles(100)]
        assert found == pytest.approx(right, rel=2e-6)
    fit = mv.fit_joint(sample, "lognormal", "gaussian")  # the default, as the sample is censored
    right = list(RIGHT["bivariate"]["lognormal_gaussian_historical"].values())
    assert fit.method == "ml" and [*parameters(fit), fit.loglik] == pytest.approx(right, rel=2e-6)
    assert fit.margins["volume"].model is fit.model.margins["volume"]


def test_rows_with_one_value_missing_give_andersons_estimates():
    """For normal variables, one of them known more often, the maximum has a closed form."""
    x, y = stats.multivariate_normal([5, 9], [[1, 1.2], [1.2, 4]]).rvs(60, random_state=1).T
    fit = mv.fit_joint({"x": x, "y": [*y[:25], *[None] * 35]}, "normal", "gaussian", method="ml")
    slope, intercept = np.polyfit(x[:25], y[:25], 1)
    spread = np.sqrt(np.var(y[:25] - slope * x[:25]) + slope**2 * x.var())
    right = [x.mean(), x.std(), intercept + slope * x.mean(), spread, slope * x.std() / spread]
    assert parameters(fit) == pytest.approx(right, rel=1e-5) and fit.dropped == 0


def test_the_interval_of_a_normal_mean_is_students():
    x = stats.norm(50, 8).rvs(15, random_state=2)
    found = mv.fit_joint(x, "normal", method="ml").parameter_interval(nsim=4000, rng=1)
    right = stats.t(14, x.mean(), stats.sem(x)).ppf([0.05, 0.95])
    assert [found.low[0], found.high[0]] == pytest.approx(right, abs=0.12 * stats.sem(x))


def test_old_peaks_narrow_the_volume_only_when_fitted_together():
    sample = made_up_sample(3)

    def widths(source, **options):
        found = mv.fit_joint(source, "gumbel", "gumbel", **options).quantile_interval(
            100, nsim=300, rng=1
        )
        return np.log(found.high / found.low)

    alone = widths(sample.to_frame(), method="ml")
    assert (widths(sample) < [0.8, 0.9] * alone).all()
    peak, volume = widths(sample, margin_method="ml") / alone
    assert peak < 0.8 and volume > 0.9


def test_fixed_parameters_given_margins_and_several_families():
    margins = {"peak": ["gumbel", "lognormal"], "volume": RIVER.margins["volume"]}
    fit = mv.fit_joint(made_up_sample(3), margins, ["gumbel", "gaussian"])
    assert fit.model.margins["volume"] == RIVER.margins["volume"]
    with pytest.warns(mv.MvplugWarning, match="volume was given"):
        replicates = pickle.loads(pickle.dumps(fit)).bootstrap(nsim=80, rng=1)
    assert {stack.copula.name for stack in replicates.stacks} == {"gumbel", "gaussian"}
    event = replicates.design_interval(100, kind="and")
    assert (event.low < event.estimate).all() and (event.estimate < event.high).all()
    held = mv.fit_joint(made_up_sample(3), "gev", "gumbel", fixed={"peak.k": 0})
    assert held.model.margins["peak"].k == 0


def test_a_plugins_joint_estimator():
    def halved(sample, start):
        found = {f"{n}.{k}": v for n, m in start.margins.items() for k, v in m.params.items()}
        return found | {"copula.theta": start.copula.theta / 2}

    table = made_up_sample(3).to_frame()
    method = mv.Estimator("halved", halved, fits="joint")
    fit, plain = (mv.fit_joint(table, "gev", "gumbel", method=m) for m in (method, None))
    assert fit.model.copula.theta == plain.model.copula.theta / 2 and fit.method == "halved"
    with pytest.raises(AssertionError, match="fit recovery"):
        check_estimator(
            mv.Estimator(
                "none", lambda s, start: halved(s, start) | {"copula.theta": 1}, fits="joint"
            )
        )
    check_estimator(mv.Estimator("same", lambda sample, start: start, fits="joint"))
    with pytest.raises(mv.FitError, match="no plausible laws"):
        fit.bootstrap()
    with pytest.raises(mv.InputError, match=r"halved cannot use them.* ml"):
        mv.fit_joint(made_up_sample(3), "gev", "gumbel", method=method)
    with pytest.raises(mv.InputError, match="margin_method="):
        mv.fit_joint(table, method="lmoments")
    with pytest.raises(mv.InputError, match="method 'ml' takes such data"):
        mv.fit_copula(made_up_sample(3), "gumbel")


def test_an_estimators_own_limits_are_its_intervals():
    class Summary:
        def limits(self, exceedance, level):
            return 1 / exceedance, level / exceedance**2

    def moments(sample, family):
        return {"loc": sample.values.mean(), "scale": sample.values.std()}

    method = mv.Estimator("own", moments, summary=lambda sample, family: Summary())
    fit = mv.fit_joint(np.arange(1.0, 21), "normal", margin_method=method)
    found = fit.quantile_interval([10, 100], level=0.8, nsim=20, rng=1)
    assert np.ravel([found.low, found.high]) == pytest.approx([10, 100, 80, 8000])


@pytest.mark.filterwarnings("error")
def test_no_warning_speaks_of_a_margin_that_the_joint_fit_has_moved():
    gauged = mv.extract_events(mv.example_flows(years=40)).to_frame()[["year", "peak", "volume"]]
    level = 1.1 * gauged.peak.max()
    old = pd.DataFrame({"year": [1852, 1910], "peak": [1.1 * level, 1.35 * level]})
    seen = {"start": [1830], "end": [gauged.year.min() - 1], "low": [level]}
    sample = mv.Sample.from_table(pd.concat([old, gauged]), perception=seen)
    with pytest.warns(mv.MvplugWarning, match="'volume' rules out values above"):
        mv.fit_joint(sample, "gev", "gumbel", margin_method="ml")
    assert mv.fit_joint(sample, "gev", "gumbel").model.margins["volume"].support()[1] > 6000
