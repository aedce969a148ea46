"""The mean time between events, from what a table states and what its years and dates show."""

import re
from typing import NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug.samples.containers import is_blank

_YEAR = 365.2425
_FEWEST_TO_JUDGE = 10
_REMEDY = "If that is wrong, give the mean years between events (--interarrival, interarrival=)."


class Rate(NamedTuple):
    """Years between events; whether "given", "stated", "counted" or "assumed"; and any doubt."""

    interarrival: float
    source: str
    note: str = ""


def as_dates(cells: Array | None) -> Array | None:
    """A column of dates, date objects or ISO text as datetime64[s]; None if it is not one."""
    if cells is None or cells.dtype.kind not in "MOU":
        return None
    if cells.dtype.kind != "M":
        texts = ["NaT" if is_blank(cell) else str(cell)[:19] for cell in cells.tolist()]
        if not all(re.match(r"NaT|\d{4,}-\d\d", text) for text in texts):
            return None
        cells = np.array(texts)
    try:
        return cells.astype("datetime64[s]")
    except ValueError:
        return None


def as_years(cells: Array | None) -> Array | None:
    """The year in each cell of numbers, dates or text such as 3/5/1987; NaN where there is none."""
    if cells is None:
        return None
    if cells.dtype.kind == "M":
        return np.where(np.isnat(cells), np.nan, 1970 + cells.astype("datetime64[Y]").astype(float))
    try:
        years = np.floor(cells.astype(float))
        return np.where(years > 1e7, years // 10_000, years)  # as in 19870503
    except (TypeError, ValueError):
        found = [re.search(r"(?<!\d)\d{4}(?!\d)", str(cell)) for cell in cells.tolist()]
        return np.array([float(match[0]) if match else np.nan for match in found])


def find_rate(
    years: Array | None,
    dates: Array | None,
    stated: float | None,
    *,
    in_column: bool,
    inherited: bool,
) -> Rate:
    """The rate of one gauge's events, given the year or else the date of each.

    `stated` is believed unless the rows contradict it, as they do once they have been grouped,
    filtered or joined. That can only befall a rate `inherited` from extracted events; one that the
    user wrote in a column stands, with a note.
    """
    calendar = as_years(dates) if years is None else years
    if calendar is None or not np.isfinite(calendar).mean() > 0.9:
        if stated is None:
            return Rate(1.0, "assumed")
        note = (
            f"The table's attributes put its events {stated:.3g} years apart, and it has no years "
            "or dates to check that against. Attributes outlive the grouping and filtering of "
            f"rows. {_REMEDY}"
        )
        return Rate(stated, "stated", "" if in_column or stated == 1 else note)
    count, known = len(calendar), np.sort(calendar[np.isfinite(calendar)])
    span = known[-1] - known[0] + 1
    if stated is not None and not _contradicts(known, count * stated, stated):
        return Rate(stated, "stated")
    if stated is None and _could_be_annual(known):
        return Rate(1.0, "assumed", _annual_doubt(known, dates if years is None else None))
    observed = _years_observed(known, dates if years is None else None)
    if stated is not None and not inherited:
        note = (
            f"The column 'interarrival' puts the events {stated:.3g} years apart, and is used, but "
            f"the table has {count} events in {observed:g} years. Correct or remove that column."
        )
        return Rate(stated, "stated", note)
    finding = (
        f"The table has {count} events in {observed:g} years"
        + f" of record ({span - observed:g} more look like gaps)" * bool(span - observed > 1)
        + f", so the interarrival time is taken as {observed / count:.3g} years"
    )
    contradicted = "" if stated is None else f", and not as the {stated:.3g} that it states"
    return Rate(observed / count, "counted", f"{finding}{contradicted}. {_REMEDY}")


def _contradicts(years: Array, implied: float, stated: float) -> bool:
    """Is a record of `implied` years too short for these years, or too long?"""
    if len(years) < _FEWEST_TO_JUDGE:
        return False
    distinct, span = len(np.unique(years)), years[-1] - years[0] + 1
    # Years may be incomplete, and runs that meet a gap count in the rate but have no row.
    share = 0.93 if distinct == len(years) else 0.8
    # Years without an event may lie before the first row and after the last.
    return bool(implied < share * distinct - 1 or implied > 1.2 * span + 6 * stated)


def _could_be_annual(years: Array) -> bool:
    """Can each row have a year to itself, if some move to the next, as in a water year?"""
    order = np.arange(len(years))
    return bool((np.maximum.accumulate(years - order) + order - years <= 1).all())


def _annual_doubt(years: Array, dates: Array | None) -> str:
    span, repeated = years[-1] - years[0] + 1, np.unique(years[1:][np.diff(years) == 0])
    if len(repeated) and not (dates is not None and _one_in_each_season(dates)):
        shown = ", ".join(f"{year:.0f}" for year in repeated[:5])
        return (
            f"Some years have several events ({shown}), but too few to show a rate, so return "
            f"periods take one event a year. Look for repeated rows. {_REMEDY}"
        )
    scattered = (np.diff(years) > 1).mean() > 0.4 if len(years) >= _FEWEST_TO_JUDGE else False
    if scattered and not len(repeated):
        # a gauge that was closed leaves a few long gaps, and not many short ones
        return (
            f"The {len(years)} events of {span:g} years are taken as annual maxima, and the other "
            f"years as not observed. {_REMEDY}"
        )
    return ""


def _one_in_each_season(dates: Array) -> bool:
    """Is there a day on which a year could start, such that no year has two of the dates?"""
    dates = np.sort(dates[~np.isnat(dates)])
    months = dates.astype("datetime64[M]")
    days = months.astype(int) % 12 * 31 + (dates - months).astype("timedelta64[D]").astype(int)
    seasons = months.astype(int) // 12 + (days >= np.unique(days)[:, None])
    return bool((np.diff(seasons) > 0).all(axis=1).any())


def _years_observed(years: Array, dates: Array | None) -> float:
    """Whole years from the first event to the last, less the runs too empty to be chance."""
    if dates is not None:
        days = np.sort(dates[~np.isnat(dates)]).astype("datetime64[D]").astype(float)
        years = np.floor((days - days[0]) / _YEAR)
    span, empty = years[-1] - years[0] + 1, np.maximum(np.diff(years) - 1, 0)
    # A Poisson process at this rate leaves such a run empty in fewer than 1 record in 100.
    gaps = span * np.exp(-empty * len(years) / span) < 0.01
    return float(span - empty[gaps].sum())
