"""How often the default 90% intervals hold the truth, with the families chosen from the data.

    python benchmarks/default_coverage.py [--grid report|tuning] [--records N] [--nsim N]

The weights of the families were chosen on the grid "tuning", and are reported on the other. Each
record is also given the intervals of release 0.1.0, which took the families with the lowest AIC
as right, to compare the widths. All records are made up.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.special import ndtr

import mvplug as mv
from mvplug.inference.mixed import MixedMargin, mixed
from mvplug.joint.design import design_points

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


def by_family(stack: mv.Margin) -> list[tuple[np.ndarray, mv.Margin]]:
    """The rows and the members of each family in a stack of margins."""
    return (
        stack._groups()
        if isinstance(stack, MixedMargin)
        else [(np.arange(stack.stack_size), stack)]
    )


def as_one(stacks: list[mv.Joint]) -> mv.Joint:
    """Stacks with one family of copulas, end to end."""
    starts, laws = np.cumsum([0, *(stack.stack_size for stack in stacks)]), {}
    for name in stacks[0].names:
        groups = defaultdict(list)
        for start, stack in zip(starts, stacks, strict=False):
            for rows, part in by_family(stack.margins[name]):
                groups[type(part)].append((start + rows, part))
        places = [np.concatenate([rows for rows, _ in group]) for group in groups.values()]
        laws[name] = mixed(
            [joined([part for _, part in group]) for group in groups.values()], places
        )
    return mv.Joint(joined([stack.copula for stack in stacks]), laws)


def joined(parts: list) -> object:
    if not parts[0].params:
        return parts[0]
    return parts[0].with_vector(np.concatenate([part.to_vector() for part in parts]))


def draws(replicates: list) -> list[np.ndarray]:
    """Each record's replicates of `true_values`. Those of all records are searched together, which
    gives what `design_interval` does in a fraction of the time.
    """
    groups, found = defaultdict(list), {}
    for stack in (stack for own in replicates for stack in own.stacks):
        groups[stack.copula._label].append(stack)
    for stacks in groups.values():
        whole = as_one(stacks)
        events = np.array([[design_points(whole, t, k)[0] for k in KINDS] for t in PERIODS])
        alone = whole.univariate_quantiles(np.tile(PERIODS, (whole.stack_size, 1)))
        values = np.concatenate([np.moveaxis(events, 2, 0), alone[:, :, None]], axis=2)
        ends = np.cumsum([stack.stack_size for stack in stacks])[:-1]
        found |= dict(zip(map(id, stacks), np.split(values, ends), strict=True))
    return [np.concatenate([found[id(stack)] for stack in own.stacks]) for own in replicates]


def intervals(replicates: list) -> np.ndarray:
    """The low and the high ends, each (record, ...) in the shape of `true_values`."""
    found = [
        own._interval(None, x, 0.9, ())
        for own, x in zip(replicates, draws(replicates), strict=True)
    ]
    ends = np.moveaxis([(interval.low, interval.high) for interval in found], 1, 0)
    check = replicates[0].design_interval(PERIODS[0], kind="or")
    np.testing.assert_allclose(ends[:, 0, 0, 0], [check.low, check.high], rtol=5e-3)
    return ends


def study(law: mv.Joint, years: int, records: int, nsim: int, seed: int) -> dict[str, np.ndarray]:
    truth, default, former = true_values(law), [], []
    for record in range(records):
        data = law.rvs(years, rng=np.random.default_rng([seed, record]))
        fit = mv.fit_joint(data)
        default.append(fit.bootstrap(nsim=nsim, rng=record))
        if record % 4 == 0:  # widths vary less than hits do
            families = [type(margin) for margin in fit.model.margins.values()]
            lowest = min((row.fit for row in fit.copula.ranking), key=lambda own: own.aic).model
            former.append(mv.fit_joint(data, families, lowest).bootstrap(nsim=nsim, rng=record))
    (low, high), (old_low, old_high) = intervals(default), intervals(former)
    with np.errstate(invalid="ignore"):  # a low end may be negative
        widths = np.log(high / low)[::4] / np.log(old_high / old_low)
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
