import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvplug as mv

pytest.importorskip("mvplug_wakeby")

PARAMS = {"loc": 20, "alpha": 150, "beta": 4, "gamma": 30, "delta": 0.15}
REFERENCE = Path(__file__).parents[3] / "tests" / "reference" / "margin-fits.json"


@pytest.mark.filterwarnings("ignore:.*outside its support")
@pytest.mark.parametrize("index", range(5))
def test_fits_agree_with_lmom(index):
    case = json.loads(REFERENCE.read_text())[index]
    found = mv.fit_margin(case["sample"], "wakeby").model.ppf(case["p"])
    assert_allclose(found, case["lmoment_quantiles"]["wakeby"], rtol=1e-9)


def test_derived_functions_match_the_closed_forms_far_into_the_tail():
    law, q = mv.margin("wakeby", **PARAMS), np.array([0.999, 0.5, 1e-3, 1e-12, 1e-40])
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-11)
    assert_allclose(law.pdf(law.isf(q)), 1 / (150 * q**3 + 30 * q**-1.15), rtol=1e-9)
    assert law.support() == (20, np.inf)
    assert (law.cdf(19), law.pdf(19)) == (0, 0)
    assert law.mean() == pytest.approx(20 + 150 / 5 + 30 / 0.85, rel=1e-12)


def test_the_estimator_inverts_the_lmoments():
    law = mv.margin("wakeby", **PARAMS)
    found = law.match_lmoments(*np.array([list(law.lmoments(5).values())]).T)
    assert {name: value[0] for name, value in found.items()} == pytest.approx(PARAMS, rel=1e-8)


@pytest.mark.parametrize(
    ("alpha", "beta", "gamma", "delta", "k"),
    [(3, 0.4, 0, 0, 0.4), (0, 0, 3, 0.2, -0.2), (3, 0, 0, 0, 0)],
)
def test_one_term_alone_is_the_generalized_pareto(alpha, beta, gamma, delta, k):
    law = mv.margin("wakeby", loc=1, alpha=alpha, beta=beta, gamma=gamma, delta=delta)
    pareto, x = mv.margin("gpa", loc=1, scale=3, k=k), np.linspace(0.1, 12, 20)
    assert_allclose(law.support(), pareto.support())
    assert_allclose(law.sf(x), pareto.sf(x), rtol=1e-10)
    assert_allclose(law.pdf(x), pareto.pdf(x), rtol=1e-9)


def test_a_decreasing_quantile_function_is_refused():
    with pytest.raises(mv.InputError, match=r"alpha \+ gamma"):
        mv.margin("wakeby", **PARAMS | {"alpha": -40})


def test_it_is_tested_ranked_and_pickled_like_a_built_in():
    law = mv.margin("wakeby", **PARAMS)
    x = law.rvs(60, rng=1)
    assert mv.margin_gof(x, "wakeby", nsim=50, rng=1).failed == 0
    assert "wakeby" in set(mv.select_margin(x, "all").to_frame().family)
    assert "wakeby" not in set(mv.select_margin(x).to_frame().family)
    assert pickle.loads(pickle.dumps(law)) == law
