"""How often the default 90% intervals hold the truth, with the families chosen from the data.

    python benchmarks/default_coverage.py [--grid report|tuning] [--records N] [--nsim N]

The weights of the families were chosen on the grid "tuning", and are reported on the other. Each
record is also given the intervals of release 0.1.0, which took the families with the lowest AIC
as right, to compare the widths. All records are made up.
"""

import argparse
import warnings
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import ndtr

import mvplug as mv

KINDS = ("or", "and", "kendall")
PERIODS = (100, 1000)


@attrs.frozen
class TwoPopulations(mv.Margin):
    """Lognormal floods, of which a `share` are `factor` times larger and half again as variable."""

    name = "two-populations"
    share: float = mv.parameter(above=0, below=1)
    factor: float = mv.parameter(above=1)
    sigma: float = mv.parameter(above=0)

    def sf(self, x):
        y = np.log(x / 100) / self.sigma
        rare = (y - np.log(self.factor) / self.sigma) / 1.5
        return (1 - self.share) * ndtr(-y) + self.share * ndtr(-rare)

    def support(self):
        return 0.0, np.inf


def margins(kind: str, tuning: bool) -> list[mv.Margin]:
    if kind == "gev":
        shapes = (0.2, 0.0) if tuning else (0.15, 0.05)
        return [mv.margin("gev", loc=100, scale=30, xi=xi) for xi in shapes]
    if kind == "glo":
        shapes = (0.15, 0.25) if tuning else (0.2, 0.1)
        return [mv.margin("glo", loc=100, scale=16, xi=xi) for xi in shapes]
    if kind == "lp3":
        skews = (0.4, -0.3) if tuning else (0.2, -0.1)
        return [mv.margin("log-pearson3", loc=2, scale=0.2, skew=skew) for skew in skews]
    if tuning:
        return [TwoPopulations(0.2, 1.7, 0.25), TwoPopulations(0.1, 1.5, 0.3)]
    return [TwoPopulations(0.15, 1.8, 0.28), TwoPopulations(0.25, 1.5, 0.25)]


def copula(kind: str, tuning: bool) -> mv.Copula:
    """Tau is near 0.6 on one grid and 0.5 on the other. "other" is never a candidate."""
    if kind == "other":
        return mv.copula("plackett", theta=20) if tuning else mv.copula("bb1", theta=0.5, delta=1.6)
    settings = {"gumbel": (2.5, 2.0), "gaussian": (0.81, 0.71), "frank": (7.9, 5.7)}
    value = settings[kind][not tuning]
    return mv.copula(kind, **{"rho" if kind == "gaussian" else "theta": value})


def truths(tuning: bool) -> Iterator[tuple[str, mv.Joint, int]]:
    """Twelve of the sixteen pairings, in which each margin and each copula meets every length."""
    families = ("gumbel", "gaussian", "frank", "other")
    for i, kind in enumerate(("gev", "glo", "lp3", "mixture")):
        for j, years in enumerate((30, 45, 60) if tuning else (25, 40, 70)):
            family = families[(i + j + tuning) % 4]
            law = mv.Joint(copula(family, tuning), margins(kind, tuning))
            yield f"{kind}, {family}, {years} years", law, years


def true_values(law: mv.Joint) -> np.ndarray:
    """(period, the three kinds and then each variable alone, variable)."""
    events = [[law.design_event(t, kind=kind).point for kind in KINDS] for t in PERIODS]
    return np.concatenate([events, law.univariate_quantiles(PERIODS)[:, None]], axis=1)


def intervals(fit, nsim: int, seed: int) -> np.ndarray:
    """The low and high ends, each in the shape of `true_values`."""
    replicates, ends = fit.bootstrap(nsim=nsim, rng=seed), []
    for t in PERIODS:
        found = [replicates.design_interval(t, kind=kind) for kind in KINDS]
        ends.append([(x.low, x.high) for x in (*found, replicates.quantile_interval(t))])
    return np.moveaxis(ends, 2, 0)


def study(law: mv.Joint, years: int, records: int, nsim: int, seed: int) -> dict[str, np.ndarray]:
    truth, found, former = true_values(law), [], []
    for record in range(records):
        data = law.rvs(years, rng=np.random.default_rng([seed, record]))
        fit = mv.fit_joint(data)
        found.append(intervals(fit, nsim, record))
        if record % 4 == 0:  # widths vary less than hits do
            families = [type(margin) for margin in fit.model.margins.values()]
            named = mv.fit_joint(data, families, mv.select_copula(data, nsim=0).model)
            former.append(np.diff(np.log(intervals(named, nsim, record)), axis=0)[0])
    low, high = np.moveaxis(found, 1, 0)
    widths = np.log(high / low)[::4] / former
    return {"held": (low <= truth) & (truth <= high), "above": truth > high, "width": widths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grid", choices=["report", "tuning"], default="report")
    parser.add_argument("--records", type=int, default=200)
    parser.add_argument("--nsim", type=int, default=199)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)
    tuning, results = given.grid == "tuning", []

    def row(label: str, values: np.ndarray, scale: float = 100, digits: int = 0) -> None:
        print(
            f"| {label} |",
            " | ".join(f"{scale * x:.{digits}f}" for x in values.ravel()),
            "|",
            flush=True,
        )

    print("| Truth |", " | ".join(f"{t}: {k}" for t in PERIODS for k in (*KINDS, "alone")), "|")
    for seed, (label, law, years) in enumerate(truths(tuning)):
        results.append(study(law, years, given.records, given.nsim, seed + 100 * tuning))
        row(label, results[-1]["held"].mean(axis=(0, 3)))
    whole = {key: np.concatenate([result[key] for result in results]) for key in results[0]}
    row("Average", whole["held"].mean(axis=(0, 3)), digits=1)
    row("Truth above the interval", whole["above"].mean(axis=(0, 3)), digits=1)
    row("Median log width, over that of 0.1.0", np.nanmedian(whole["width"], axis=(0, 3)), 1, 2)


if __name__ == "__main__":
    main()
