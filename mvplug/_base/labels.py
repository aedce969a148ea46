"""How variables, units and kinds of return period are named to people."""

from collections.abc import Mapping, Sequence

_KINDS = {"or": "OR", "and": "AND", "kendall": "Kendall", "survival-kendall": "Survival Kendall"}


def labels(names: Sequence[str], units: Mapping[str, str]) -> list[str]:
    """The variables with their units."""
    return [f"{name} ({units[name]})" if units.get(name) else name for name in names]


def kind_label(kind: str) -> str:
    """A kind of return period."""
    return _KINDS.get(kind, kind)
