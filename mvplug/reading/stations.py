"""What a plugin's reader gives for each gauge."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid, grid_from_pandas
from mvplug.samples.containers import as_dataframe, columns_of


@attrs.frozen(eq=False)
class Station:
    """One gauge's table, as a `Reader` returns it.

    Parameters
    ----------
    table : DataFrame or mapping of columns
        A series has the columns `date`, `flow` and perhaps `flag`. Any other table has a row for
        each flood, with the columns that `Sample.from_table` understands: `year` or `date`,
        `peak` or `peak_low` and `peak_high`, `historical`, `interarrival`, and so on. Cells may be
        text, with "." for decimals. An index named "line" lets messages name lines of the file.
    site : str, optional
        The gauge's number or name; by default the table's column `site`, or the file's name.
    units : dict, optional
        The unit of each column that has one, such as ``{"peak": "ft3/s"}``.
    perception : table, optional
        The periods in which only large floods were noticed, as for `Sample.from_table`.
    estimator_options : dict, optional
        For each estimator's name, the options that the file states for this gauge, such as
        ``{"ema": {"regional_skew": -0.39}}``. They apply when that estimator is chosen, and
        options that the user gives come first.

    Examples
    --------
    >>> Station({"year": [2001, 2002], "peak": [310, 95]}, site="007", units={"peak": "m3/s"}).site
    '007'
    """

    table: Any
    site: str | None = attrs.field(default=None, kw_only=True)
    units: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    perception: Any = attrs.field(default=None, kw_only=True)
    estimator_options: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, kw_only=True)


def grid_from_station(station: Station, source: str, default_site: str, agency: str) -> Grid:
    """The station's cells, with its perception table and options under its name in `stations`."""
    table = as_dataframe(station.table)
    if table.empty:
        raise InputError(f"{source} has no rows for {station.site or 'a gauge'}. Check the file.")
    limits.check_limit(len(table), limits.ROWS, "rows", source)
    limits.check_limit(table.shape[1], limits.COLUMNS, "columns", source)
    if station.site is not None or "site" not in table:
        table = table.drop(columns="site", errors="ignore")
        table.insert(0, "site", default_site if station.site is None else str(station.site))
    grid = grid_from_pandas(table)
    facts: dict[str, Any] = {}
    if station.perception is not None:
        # Plain lists, since pandas copies and compares the `attrs` in which these will travel.
        periods = columns_of(station.perception).pairs
        facts["perception"] = {name: np.asarray(cells).tolist() for name, cells in periods}
    if station.estimator_options:
        facts["estimator_options"] = {k: dict(v) for k, v in station.estimator_options.items()}
    stated = [
        station.units.get(name, unit) for name, unit in zip(grid.names, grid.units, strict=True)
    ]
    is_series = {"date", "flow"} <= set(grid.names)
    return attrs.evolve(
        grid,
        source=source,
        units=[unit and (standard_unit(unit) or unit) for unit in stated],
        agency=agency,
        decimal=".",
        holds="series" if is_series else None,
        stations=dict.fromkeys(grid.texts(grid.names.index("site")), facts) if facts else {},
    )
