"""The result of a batch of gauges, as tables and JSON data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs

from mvplug._base.arrays import frame
from mvplug._base.notebook import html_table
from mvplug.analysis.site import accounts

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("site", "n", "return_period", "kind")
_LAST = ("copula", "kendall_tau", "failed", "warnings", "failure")
_SHOWN_FAILURES = 10


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SitesAnalysis:
    """See `analyse_sites`.

    Each of `sites` is in `results`, as `SiteAnalysis.to_dict()` gives it, or in `failures`, with
    the reason. `reused` names those taken from checkpoints. `warnings` are about the input and the
    batch; those of a gauge's analysis are in its result.
    """

    sites: tuple[str, ...]
    results: dict[str, dict[str, Any]]
    failures: dict[str, str]
    reused: tuple[str, ...]
    warnings: tuple[str, ...]
    options: dict[str, Any]
    checksums: dict[str, str]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each gauge and design event, and one for each failed gauge, with its `failure`.

        `failed` counts the interval's failed replicates, and `warnings` the gauge's warnings.

        Returns
        -------
        DataFrame
        """
        rows = [row for site in self.sites for row in self._rows(site)]
        variables = {key: None for row in rows for key in row if key not in (*_FIRST, *_LAST)}
        table = frame(rows, columns=[*_FIRST, *variables, *_LAST])
        return table.astype(dict.fromkeys(("n", "failed", "warnings"), "Int64"))

    def tables(self) -> dict[str, Any]:
        """The `summary`, and each of the other tables that has rows.

        Returns
        -------
        dict of DataFrame
        """
        notes: list[tuple[str | None, str]] = [(None, text) for text in self.warnings]
        notes += [(site, text) for site, one in self.results.items() for text in one["warnings"]]
        found = {
            "summary": self.to_frame(),
            "univariate_quantiles": self._stacked("univariate_quantiles"),
            "parameters": self._stacked("parameters"),
            "years_left_out": self._stacked("years_left_out"),
            **accounts.stacked_tables(self.results),
            "warnings": frame(notes, columns=["site", "warning"]),
            "failures": frame(list(self.failures.items()), columns=["site", "failure"]),
        }
        return {name: table for name, table in found.items() if len(table)}

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: what `mvplug site --json` prints for many gauges.

        Returns
        -------
        dict
        """
        return {
            "sites": list(self.sites),
            "results": self.results,
            "failures": self.failures,
            "warnings": list(self.warnings),
            "options": self.options,
            "checksums": self.checksums,
        }

    def _stacked(self, part: str) -> Any:
        return frame([{"site": s, **row} for s, one in self.results.items() for row in one[part]])

    def _rows(self, site: str) -> Iterator[dict[str, Any]]:
        if site in self.failures:
            yield {"site": site, "failure": self.failures[site]}
            return
        result = self.results[site]
        copula = result["copula"] or {}
        for event in result["design_events"]:
            row = {"site": site, "n": result["n"], "warnings": len(result["warnings"])}
            row |= {key: event[key] for key in ("return_period", "kind", "failed")}
            row |= {"copula": copula.get("label"), "kendall_tau": copula.get("kendall_tau")}
            for name in result["variables"]:
                label = f"{name}_value" if name in (*_FIRST, *_LAST) else name
                row[label] = event["point"][name]
                if self.options["intervals"]:
                    for end in ("low", "high"):
                        row[f"{label}_{end}"] = event[end] and event[end][name]
                row[f"{label}_unit"] = result["units"].get(name)
                row[f"{label}_margin"] = result["margins"][name]["family"]
            yield row

    def __repr__(self) -> str:
        head = f"{len(self.results)} of {len(self.sites)} gauges analysed"
        if self.reused:
            head += f", {len(self.reused)} of them taken from checkpoints"
        lines = [f"Failed: {site}: {reason}" for site, reason in self.failures.items()]
        if len(lines) > _SHOWN_FAILURES:
            lines[_SHOWN_FAILURES:] = [f"and {len(lines) - _SHOWN_FAILURES} more: see .failures"]
        return "\n".join([head, *lines, *self.warnings])

    def _repr_html_(self) -> str:
        title = f"{len(self.results)} of {len(self.sites)} gauges analysed"
        return html_table(title, self.to_frame(), self.warnings)
