"""A margin with a mass at zero."""

import numpy as np
import pytest
from scipy import integrate, stats

import mvplug as mv
from mvplug.margins.zeros import MassAtZero

pytestmark = pytest.mark.filterwarnings("ignore:Column '.*' is (zero|negative)")
WET = stats.lognorm(0.6, scale=50).rvs(30, random_state=1)
RECORD = np.r_[np.zeros(20), WET]


def test_the_law_is_the_mixture_and_is_never_negative():
    law, base = MassAtZero(mv.margin("gumbel", loc=10, scale=8), 0.3), stats.gumbel_r(10, 8)
    assert law.cdf([-1, 0, 25]) == pytest.approx([0, *(0.3 + 0.7 * base.cdf([0, 25]))])
    assert law.sf(400) == pytest.approx(0.7 * base.sf(400), rel=1e-12)
    assert law.ppf([0, 0.3, 0.31]).tolist() == [0, 0, 0] and law.support() == (0, np.inf)
    assert law.isf(law.sf([0.5, 25, 300])) == pytest.approx([0.5, 25, 300])
    assert law.cdf(0) + integrate.quad(law.pdf, 0, 500)[0] == pytest.approx(1)
    assert law.mean() == pytest.approx(integrate.quad(law.sf, 0, 500)[0])
    spread = integrate.quad(lambda x: law.sf(x) * law.cdf(x), 0, 500)[0]
    assert law.lmoments(2)["l2"] == pytest.approx(spread)
    assert law.multiplied_by(3).isf(0.01) == pytest.approx(3 * law.isf(0.01))


@pytest.mark.parametrize("family", ["lognormal", "gev", "auto"])
def test_zeros_stay_out_of_the_law_of_the_floods(family, tmp_path):
    fit, wet = mv.fit_margin(RECORD, family), mv.fit_margin(WET, family)
    assert fit.model == MassAtZero(wet.model, 0.4) and fit.n == 50
    assert fit.model.isf(0.01) == pytest.approx(wet.model.isf(0.01 / 0.6))
    assert fit.loglik == pytest.approx(wet.loglik + 20 * np.log(0.4) + 30 * np.log(0.6))
    assert mv.margin_gof(RECORD, fit, nsim=50, rng=1).pvalues == (
        mv.margin_gof(WET, wet, nsim=50, rng=1).pvalues
    )
    mv.save(fit.model, tmp_path / "dry.json")
    assert mv.load(tmp_path / "dry.json") == fit.model


def test_a_lone_zero_and_zeros_among_negative_values_are_plain_values():
    for values in (WET - WET.min(), np.r_[RECORD, -3]):
        assert not isinstance(mv.select_margin(values).model, MassAtZero)


def test_censored_zeros_have_no_mass():
    fit = mv.fit_margin(RECORD, "lognormal", low_outliers="censor")
    assert set(fit.params) == {"mu", "sigma"} and fit.n == 50


def test_dry_years_thin_the_quiet_years_of_a_history():
    table = {
        "year": [1850, *range(1950, 2000)],
        "peak": [400, *RECORD],
        "historical": [1] + [0] * 50,
    }
    sample = mv.Sample.from_table(table, perception={"start": [1800], "end": [1949], "low": [200]})
    fit = mv.fit_margin(sample, "lognormal")
    # The exact likelihood of the positive values, with the share of dry years as it was estimated.
    grid = np.meshgrid(np.linspace(3.7, 4.1, 101), np.linspace(0.5, 0.8, 101))
    law = stats.norm(grid[0][..., None], grid[1][..., None])
    loglik = (
        law.logpdf(np.log([400, *WET])).sum(-1) + 149 * np.log1p(-0.6 * law.sf(np.log(200)))[..., 0]
    )
    right = [axis.flat[loglik.argmax()] for axis in grid]
    assert list(fit.params.values()) == pytest.approx([0.4, *right], abs=0.003)


def test_too_few_floods_are_refused():
    with pytest.raises(mv.InputError, match="zero in all but 3 rows"):
        mv.fit_margin(RECORD[:23])
