"""How a check fails."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, collect_warnings


class ConformanceError(MvplugError, AssertionError):
    """A family, weight or norm broke its contract. `check` names the check that failed."""

    check: str = ""


class Flaw(Exception):
    """What one check found, and what to mend."""


@contextmanager
def checking(subject: str, check: str, advice: str = "") -> Iterator[None]:
    """Report a flaw, or any mvplug error, as the failure of this check."""
    try:
        with collect_warnings(), np.errstate(all="ignore"):
            yield
    except (Flaw, MvplugError) as flaw:
        error = ConformanceError(f"{subject} fails the check of {check}. {flaw} {advice}".strip())
        error.check = check
        raise error from (None if isinstance(flaw, Flaw) else flaw)


def run_checks(subject: str, model: Any, checks: Mapping[str, Callable[[Any], None]]) -> None:
    """Stop at the first failure, as later checks rely on the earlier ones."""
    for name, check in checks.items():
        with checking(subject, name):
            check(model)


def agree(
    found: Any, expected: Any, tolerance: Any, where: Array, message: str, *, excused: float = 0.0
) -> None:
    """Raise a Flaw at the worst row of `where`, unless at most the share `excused` disagree.

    `message` has the fields {at}, {found} and {expected}.
    """
    found, expected = np.broadcast_arrays(found, expected)
    excess = np.where(found == expected, 0, np.abs(found - expected) / tolerance)
    excess = np.nan_to_num(excess, nan=np.inf)
    if (excess > 1).sum() > excused * excess.size:
        worst = excess.argmax()
        at = ", ".join(f"{x:.10g}" for x in np.ravel(where[worst]))
        raise Flaw(
            message.format(at=at, found=f"{found[worst]:.8g}", expected=f"{expected[worst]:.8g}")
        )


def gauss_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
