"""Times that no heading announces: in columns of bare numbers, or across the table."""

import re

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.columns import holds_packed_dates
from mvplug.reading.dates import date_columns, month_number
from mvplug.reading.file_options import Reading
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key, role, subject
from mvplug.reading.numbers import is_missing, parse_numbers

_LOOKED_AT = 8  # times come in the first columns
_DAY_HEADING = re.compile(r"(?:d|day|flow|q|value|v|x)?_?(\d\d?)")


def with_times(grid: Grid, reading: Reading) -> Grid:
    """The grid with a row for each time, and the usual headings over its times."""
    if grid.agency is not None or reading.date_column is not None:
        return grid
    if not date_columns(grid, reading):
        found = _times_by_their_values(grid, reading)
        grid = attrs.evolve(grid, names=[found.get(j, name) for j, name in enumerate(grid.names)])
    years = [int(name) for name in grid.names if re.fullmatch(r"(1[89]|20)\d\d", name)]
    if len(years) >= 5 and np.median(np.diff(years)) == 1 and not grid.having("year"):
        raise InputError(
            f"{grid.source} has a column for each year, {years[0]} to {years[-1]}. Give a table "
            "with a row for each year or date instead."
        )
    if not grid.having("year") or reading.flow_column:
        return grid
    unit, count = ("day", 31) if grid.having("month") else ("month", 12)
    numbers = {j: _number_of(name, unit) for j, name in enumerate(grid.names) if not role(name)}
    across = {j: number for j, number in numbers.items() if 1 <= number <= count}
    complete = sorted(across.values()) == list(range(1, count + 1))
    return _unfolded(grid, across, unit, reading) if complete else grid


def _number_of(heading: str, unit: str) -> int:
    if unit == "month":
        return month_number(heading) if heading.isalpha() or heading.isdecimal() else 0
    match = _DAY_HEADING.fullmatch(key(heading))
    return int(match[1]) if match else 0


def _unfolded(grid: Grid, across: dict[int, int], unit: str, reading: Reading) -> Grid:
    """A column for each month or day, as a row for each."""
    kept = grid.having("site", "year", "month", "day")
    long = grid.take(np.repeat(np.arange(len(grid.lines)), len(across)))
    columns = [long.columns[j] for j in kept]
    numbers = np.tile(np.array(list(across.values()), dtype=float), len(grid.lines))
    cells = np.column_stack([grid.texts(j) for j in across]).ravel()
    if unit == "month" and numbers[0] > 1:
        year = grid.having("year")[0]
        columns[kept.index(year)] = parse_numbers(long, year, reading)[0] - (numbers >= numbers[0])
        warn(
            f"{grid.source}: its years start with {grid.names[min(across)]}, and are taken to be "
            "named after the calendar year in which they end."
        )
    long = attrs.evolve(
        long,
        names=[*(grid.names[j] for j in kept), unit, "value"],
        columns=[*columns, numbers, cells],
        units=[*[None] * (len(kept) + 1), grid.units[min(across)]],
        quantity=f"{grid.names[min(across)]} to {grid.names[max(across)]}",
    )
    # Days that a month does not have are blank, or marked as gaps.
    return long.take(np.array([not (is_missing(cell) or cell[:4] == "-999") for cell in cells]))


def _times_by_their_values(grid: Grid, reading: Reading) -> dict[int, str]:
    """New headings for the columns that count as a calendar does."""
    whole: dict[int, Array] = {}
    for j, name in enumerate(grid.names[:_LOOKED_AT] if len(grid.lines) >= 5 else []):
        if role(name) in (None, "year", "month", "day", "time") and not subject(name):
            try:
                values = parse_numbers(grid, j, reading)[0]
            except InputError:  # decimals, then
                continue
            whole |= {j: values} if (values == np.round(values)).all() else {}
    for j, values in whole.items():
        if holds_packed_dates(values) or _counts_months(values // 100, values % 100):
            return {j: "date"}
    for j, years in whole.items():
        for parts in ((j + 1, j + 2), (j - 1, j - 2), (j - 2, j - 1)):
            if set(parts) <= set(whole) and _are_dates(years, *(whole[k] for k in parts)):
                return dict(zip((j, *parts), ("year", "month", "day"), strict=True)) | _clock(
                    whole, max(j, *parts) + 1
                )
        for k in {j + 1, j - 1} & set(whole):
            if _counts_months(years, whole[k]):
                return {j: "year", k: "month"}
            if (
                _are_years(years)
                and whole[k].max() <= 366
                and (np.diff(whole[k]) == 1).mean() > 0.9
            ):
                return {j: "year", k: "day of year"} if (np.diff(years) == 0).any() else {j: "year"}
    found = [j for j, years in whole.items() if _are_years(years) and np.ptp(years)]
    return {found[0]: "year"} if found and not grid.having("year") else {}


def _are_years(values: Array) -> bool:
    steps = np.diff(values)
    in_order = max(np.isin(steps, (0, 1)).mean(), np.isin(steps, (0, -1)).mean()) > 0.6
    return bool(in_order and values.min() >= 1000 and values.max() < 2400)


def _counts_months(years: Array, months: Array) -> bool:
    valid = months.min() >= 1 and months.max() == 12 and years.min() >= 1
    return bool(valid and (np.diff(12 * years + months) == 1).mean() > 0.9)


def _are_dates(years: Array, months: Array, days: Array) -> bool:
    if min(years.min(), months.min(), days.min()) < 1 or months.max() > 12 or days.max() > 31:
        return False
    steps = np.diff(372 * years + 31 * months + days)
    in_turn = np.isin(steps, (0, 1)).mean() > 0.8 and steps.any()
    return bool(in_turn or (_are_years(years) and days.max() > 12))


def _clock(whole: dict[int, Array], first: int) -> dict[int, str]:
    """The columns of hours and minutes after a date, if it repeats as they run."""
    found: dict[int, str] = {}
    if (np.diff(whole[first - 1]) == 0).mean() > 0.4:
        for j, (name, most) in enumerate((("hour", 24), ("minute", 59)), start=first):
            if j not in whole or whole[j].min() < 0 or whole[j].max() > most:
                break
            if name == "minute" and (np.diff(whole[j - 1]) == 0).mean() < 0.4:
                break
            found[j] = name
    return found
