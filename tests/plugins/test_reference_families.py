"""The plugins' copulas against independent tools."""

import pytest
from support import reference

import mvplug as mv

PLUGIN_FAMILIES = (
    "galambos",
    "husler-reiss",
    "gumbel-mixed",
    "plackett",
    "fgm",
    "amh",
    "bb1",
    "bb7",
)


@pytest.fixture(params=PLUGIN_FAMILIES)
def name(request):
    if not any(request.param in plugin.provides["copulas"] for plugin in mv.plugins()):
        pytest.skip(f"the plugin with the {request.param} copula is not loaded")
    return request.param


def rows(file, name):
    found = [row for row in reference(file) if row["family"] == name]
    assert found
    return found


def test_values(name):
    for row in rows("copula-values", name):
        copula, u = mv.copula(name, **row["params"]), row["u"]
        assert copula.cdf(u) == pytest.approx(row["cdf"], rel=1e-9, abs=0)
        assert copula.sf(u) == pytest.approx(row["sf"], rel=1e-9, abs=0)
        assert copula.logpdf(u) == pytest.approx(row["logpdf"], rel=1e-8, abs=1e-8)
        assert copula.conditional_cdf(u, given=0) == pytest.approx(row["dC_du"], abs=1e-9)


@pytest.mark.parametrize("name", ["galambos", "husler-reiss", "plackett"], indirect=True)
def test_fits(name):
    for case in reference("copula-fits"):
        fit, expected = mv.fit_copula(case["data"], name), case["fits"][name]
        assert fit.model.theta == pytest.approx(expected["mpl"], rel=1e-5)
        assert fit.loglik == pytest.approx(expected["loglik"], rel=1e-5)
        statistic = mv.copula_gof(case["data"], name, nsim=20, rng=1).statistic
        assert statistic == pytest.approx(expected["Sn"], rel=1e-5)


@pytest.mark.parametrize("name", ["galambos", "plackett"], indirect=True)
def test_design_events(name):
    for row in rows("design-events", name):
        margins = [mv.margin("gev", **params) for params in row["gev_margins"]]
        joint = mv.Joint(mv.copula(name, **row["params"]), dict(zip("xy", margins, strict=True)))
        event = joint.design_event(row["T"], kind=row["kind"])
        assert event.level == pytest.approx(row["level"], abs=1e-8)
        assert event.point == pytest.approx(row["most_likely"], rel=1e-5)
        for kind, years in row["return_periods_there"].items():
            assert joint.return_period(row["most_likely"], kind=kind) == pytest.approx(years, 1e-6)
