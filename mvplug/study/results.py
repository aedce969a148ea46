"""What a study returns."""

from typing import TYPE_CHECKING, Any

import attrs

from mvplug._base.arrays import frame
from mvplug._base.errors import FitError, InputError, warn

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@attrs.frozen(repr=False)
class Study:
    """The figures of a study, as fractions. The column `<figure>_se` is a Monte Carlo error.

    `failed` of the `replicates` had no fit, and are in no figure.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> region = mv.study.make_region(law, [30] * 10)
    >>> study = mv.study.discordancy_rates(region, replicates=20, rng=1)
    >>> len(study.to_frame()), len(study.to_frame(by_site=True))
    (3, 30)
    """

    title: str
    replicates: int
    failed: int
    _totals: list[Row]
    _sites: list[Row]

    def to_frame(self, *, by_site: bool = False) -> "pd.DataFrame":
        """The figures in total, or for each site.

        Parameters
        ----------
        by_site : bool, default False
            Whether to give each site its own rows.

        Returns
        -------
        DataFrame
        """
        if by_site and not self._sites:
            raise InputError("This study has no figures by site. Leave by_site out.")
        return frame(self._sites if by_site else self._totals)

    def __repr__(self) -> str:
        table = self.to_frame()
        for error in [name for name in table if name.endswith("_se")]:
            figure = error.removesuffix("_se")
            form = "{:.3f} ± {:.3f}" if figure == "mean" else "{:.2%} ± {:.2%}"
            shown = list(map(form.format, table[figure], table.pop(error)))
            table[figure] = [text if not text.startswith("nan") else "" for text in shown]
        heading = f"{self.title}: {self.replicates} replicates, {self.failed} failed"
        lines = [heading, table.to_string(index=False)]
        if any(row.get("no_overlap") for row in self._totals):
            lines.append("Curves with no overlap are in no figure, and are often the worst.")
        return "\n".join(line.rstrip() for line in "\n".join(lines).splitlines())


def check_failures(failed: int, replicates: int) -> None:
    """Failed replicates are seldom typical ones, so their loss is always told."""
    if failed == replicates:
        raise FitError(
            f"None of the {replicates} replicates could be fitted. Choose other families, another "
            "method or longer records."
        )
    if failed:
        warn(
            f"{failed} of {replicates} replicates could not be fitted. The figures describe only "
            "the others."
        )


def cells(figures: dict[str, tuple[Any, Any]], place: Any) -> Row:
    """The value and the standard error of each figure at one place in their arrays."""
    row = {}
    for name, (values, errors) in figures.items():
        row[name], row[f"{name}_se"] = float(values[place]), float(errors[place])
    return row
