"""Salvadori, De Michele and Durante (2011), Multivariate design via copulas.

Nothing here is simulated, so the options change nothing.
"""

import pandas as pd
from _shared import options, show
from scipy import optimize, stats

import mvplug as mv

FLOODS = mv.Joint(  # Table 1, in m³/s and million m³
    mv.copula("gumbel", theta=3.1378),
    {
        "Q": mv.margin("gev", loc=59.3507, scale=36.2031, xi=0.3677),
        "V": mv.margin("gev", loc=1.7231, scale=1.5246, xi=0.6149),
    },
)
# The initial water levels L are not published, so the third variable is their probability.
DAM = mv.Joint(
    mv.product(FLOODS.copula, mv.copula("independence", dim=1)),
    FLOODS.margins | {"F(L)": stats.uniform()},
)
TABLE_2 = {  # Q, V, L and the highest water level
    "excess": (360.54, 25.06, 781.25, 782.11),
    "most likely": (311.35, 19.64, 781.30, 781.95),
    "univariate": (1208.9, 172.58, 781.44, 784.80),
}


def compare(title, rows):
    table = pd.DataFrame(rows, columns=["figure", "ours", "printed"], dtype=object)
    show(title, table.assign(ours=table.ours.map("{:.10g}".format)))


def levels():
    copula, single = DAM.copula, DAM.univariate_quantiles(1000)
    rows = [
        ("upper tail dependence of Q and V", FLOODS.copula.tail_dependence().upper, "0.75"),
        ("critical level for 1000 years", copula.kendall_ppf(0.999), "0.946519"),
        ("Kendall return period of level 0.999", 1 / (1 - copula.kendall_cdf(0.999)), "about 3e6"),
        ("level of the univariate event", DAM.cdf(single), "0.997754"),
        ("its Kendall probability", copula.kendall_cdf(DAM.cdf(single)), "0.999998"),
        ("its Kendall return period", DAM.return_period(single, kind="kendall"), "about 5e5"),
    ]
    compare("Sections 2, 4 and 6", rows)


def events():
    # The whole most-likely event needs the density of L. At any L, however, (Q, V) must be the
    # most likely point of the bivariate curve on which it lies.
    years = FLOODS.return_period(TABLE_2["most likely"][:2], kind="or")
    ours = {
        "excess": DAM.design_event(1000, kind="kendall", weight="component-wise-excess").point,
        "most likely": FLOODS.design_event(years, kind="or", weight="most-likely").point,
        "univariate": FLOODS.univariate_quantiles(1000),
    }
    rows = [
        (f"{event}: {name}", *pair)
        for event, point in ours.items()
        for name, *pair in zip(DAM.names, point, [*TABLE_2[event][:2], ""], strict=False)
    ]
    compare("Table 2: events (the most likely one on the curve through the printed point)", rows)


def water_levels(reservoir):
    def highest(coefficient, peak, volume, initial):
        dam = reservoir.SpillwayReservoir(  # section 2; the constant area is an assumption
            area=0.47e6 / 6, spillway_level=780.75, spillway_length=84, weir_coefficient=coefficient
        )
        return float(reservoir.highest_level(dam, peak, volume * 1e6, initial_level=initial))

    def implied(*event, level):
        return optimize.brentq(lambda c: highest(c, *event) - level, 1, 5)

    rows = [
        {"event": name}
        | {f"weir coefficient {c}": highest(c, *event) for c in (1.7, 2.1)}
        | {"printed": level, "coefficient implied": implied(*event, level=level)}
        for name, (*event, level) in TABLE_2.items()
    ]
    show("Table 2: highest water levels (m); the crest is at 784", pd.DataFrame(rows).round(2))


if __name__ == "__main__":
    options(__doc__).parse_args()
    print(__doc__.splitlines()[0])
    levels()
    events()
    try:
        import mvplug_reservoir
    except ModuleNotFoundError:
        print("\nThe water levels need a plugin: pip install ./plugins/mvplug-reservoir")
    else:
        water_levels(mvplug_reservoir)
