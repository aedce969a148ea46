"""Rows that compare mvplug with itself: threads, plugins, memory and start-up."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import attrs
import made_up
import numpy as np
from timing import Finding, agree, best, faster, in_turn, within

import mvplug as mv

_NOISE = 2e6  # bytes by which an allocator's peak varies


def _heterogeneity(dim: int, nsim: int, workers: int = 1) -> list[float]:
    region = mv.Region(made_up.sites(made_up.HOSKING_LENGTHS if dim == 1 else [30] * 20, dim))
    found = region.heterogeneity(copula="gumbel", nsim=nsim, rng=1, workers=workers)
    return [found.H, found.H2, found.H3]


def _sn(nsim: int, workers: int = 1, family: object = "gumbel") -> list[float]:
    found = mv.copula_gof(made_up.events(50), family, nsim=nsim, rng=1, workers=workers)
    return [found.statistic, found.pvalue]


def _interval(nsim: int, workers: int = 1, family: object = "gumbel") -> np.ndarray:
    fit = mv.fit_joint(made_up.events(50), "gev", family)
    found = fit.design_interval(100, kind="kendall", nsim=nsim, rng=1, workers=workers)
    return np.array([found.estimate, found.low, found.high])


# Each with its number of simulations, and whether it keeps a result for every one.
SIMULATIONS: dict[str, tuple[Callable[..., object], int, bool]] = {
    "Heterogeneity, 1 variable": (partial(_heterogeneity, 1), 20_000, False),
    "Heterogeneity, 2 variables": (partial(_heterogeneity, 2), 10_000, False),
    "Sn test": (_sn, 10_000, False),
    "Design-event interval": (_interval, 8000, True),
}


def threads() -> Iterator[Finding]:
    """By the wall clock, so it needs two idle cores."""
    for name, (simulate, nsim, _) in SIMULATIONS.items():
        one, two = in_turn(*(partial(simulate, nsim, n) for n in (1, 2)), clock=time.perf_counter)
        agree(name, two.answer, one.answer)
        yield faster(f"Two threads: {name}, {nsim:,}", "one thread", two, one, 1.7)


@attrs.frozen
class GeneratorOnly(mv.Archimedean):
    """Gumbel's family as the shortest sensible plugin."""

    name = "numpy-generator"
    theta: float = mv.parameter(lower=1, search=(1, 200))

    def generator(self, t: np.ndarray) -> np.ndarray:
        return (-np.log(t)) ** self.theta

    def inverse_generator(self, s: np.ndarray) -> np.ndarray:
        return np.exp(-(s ** (1 / self.theta)))


@attrs.frozen
class ClosedForms(GeneratorOnly):
    """The same with the formulas that the compiled family has."""

    name = "numpy-formulas"

    def _depths(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y = -np.log(u[..., 0]), -np.log(u[..., 1])
        low, high = np.minimum(x, y), np.maximum(x, y)
        return x, y, high * (1 + (low / high) ** self.theta) ** (1 / self.theta)

    def cdf(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-self._depths(u)[2])

    def logpdf(self, u: np.ndarray) -> np.ndarray:
        x, y, w = self._depths(u)
        return x + y - w + (self.theta - 1) * np.log(x * y / w**2) + np.log1p((self.theta - 1) / w)

    def kendall_cdf(self, t: np.ndarray) -> np.ndarray:
        return t - t * np.log(t) / self.theta


def plugin() -> Iterator[Finding]:
    def curve(family: type) -> Callable[[], np.ndarray]:
        law = made_up.law(family(theta=2))
        return lambda: law.quantile_curve(0.99, size=200).points

    def check_sn(ours: list[float], theirs: list[float]) -> None:
        agree("Sn", ours, theirs, atol=[1e-6, 5 * np.sqrt(0.5 / 1000)])

    def check_interval(ours: np.ndarray, theirs: np.ndarray) -> None:
        agree("design event", ours[0], theirs[0], rtol=1e-5)
        agree("interval", ours[1:], theirs[1:], atol=0.2 * (theirs[2] - theirs[1]))  # other draws

    works = {
        "curve": (curve, partial(agree, "curve", rtol=1e-8)),
        "Sn test": (lambda family: partial(_sn, 1000, family=family), check_sn),
        "interval": (lambda family: partial(_interval, 1000, family=family), check_interval),
    }
    for name, (prepare, check) in works.items():
        families = (type(mv.copula("mvplug:gumbel", theta=2)), ClosedForms, GeneratorOnly)
        compiled, *others = in_turn(*map(prepare, families))
        for label, plain in zip(("closed forms", "generator only"), others, strict=True):
            check(plain.answer, compiled.answer)
            yield within(f"NumPy Gumbel, {label}: {name}", "compiled Gumbel", plain, compiled, 4)


def peak_bytes() -> int:
    """This process's peak resident memory. Unlike getrusage, it leaves out the parent's."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def memory() -> Iterator[Finding]:
    if not Path("/proc/self/status").exists():
        yield Finding("Peak memory", "Linux's /proc")
        return
    for name, (_, nsim, kept) in SIMULATIONS.items():
        command = [sys.executable, __file__, name]
        few, many = map(int, subprocess.check_output(command, text=True).split())
        yield Finding(
            f"Peak memory: {name}, {10 * nsim:,}",
            f"{nsim:,} simulations",
            f"{many / 1e6:.0f} MB",
            f"{few / 1e6:.0f} MB",
            f"{(many - few) / 1e6:+.1f} MB",
            "" if kept else "no growth",
            None if kept else many - few <= _NOISE,
        )


def start_up() -> Iterator[Finding]:
    def children() -> float:
        import resource

        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def start(*arguments: str) -> bytes:
        return subprocess.check_output([sys.executable, *arguments])

    clock = children if os.name == "posix" else time.perf_counter
    ours = best(lambda: start("-m", "mvplug", "--help"), clock=clock)
    theirs = best(lambda: start("-c", "import numpy, click"), clock=clock)
    yield within("mvplug --help", "import numpy, click", ours, theirs, 1.3)


if __name__ == "__main__":
    simulate, nsim, _ = SIMULATIONS[sys.argv[1]]
    for count in (nsim, 10 * nsim):
        simulate(count)
        print(peak_bytes())
