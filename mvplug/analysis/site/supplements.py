"""The optional parts of a site's analysis, each of which works on the finished steady one."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import attrs

from mvplug.analysis.site import accounts, history, low_floods, structure
from mvplug.analysis.site.changing import ChangingOptions, analyse_changing


class Result(Protocol):
    """What a supplement finds. Its JSON stands under the supplement's name."""

    def to_dict(self) -> dict[str, Any]: ...

    def tables(self) -> dict[str, Any]: ...


class Supplement(NamedTuple):
    """An attrs class of keywords, and `analyse(analysis, options)`, which may give None."""

    options: type
    analyse: Callable[[Any, Any], Result | None]


SUPPLEMENTS: dict[str, Supplement] = {
    "exceedance": Supplement(accounts.NoOptions, accounts.exceedance_tables),
    "posterior": Supplement(accounts.NoOptions, accounts.posterior_summary),
    "history": Supplement(accounts.NoOptions, history.analyse),
    "low_outliers": Supplement(accounts.NoOptions, low_floods.analyse),
    "changing": Supplement(ChangingOptions, analyse_changing),
    "response": Supplement(structure.StructureOptions, structure.analyse),
    "runs": Supplement(structure.RunOptions, structure.events_to_run),
}


def take_options(keywords: dict[str, Any]) -> Mapping[str, Any]:
    """Each supplement's options, made from its keywords, which are removed from the dict."""
    found = {}
    for name, supplement in SUPPLEMENTS.items():
        own = [field.alias for field in attrs.fields(supplement.options)]
        found[name] = supplement.options(
            **{key: keywords.pop(key) for key in own if key in keywords}
        )
    return found
