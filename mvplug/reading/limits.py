"""Sizes beyond which input is refused. 5,000 gauges of a century each are 183 million rows."""

from mvplug._base.errors import InputError

FILE_BYTES = 16 * 2**30
ROWS = 1_000_000_000
COLUMNS = 50_000
LINE_CHARACTERS = 5_000_000
WORKBOOK_BYTES = 2 * 2**30  # once unpacked
WORKBOOK_EXPANSION = 100  # real workbooks unpack to 5 to 30 times their size
ARRAY_EXPANSION = 1_000  # of NetCDF and Parquet, beyond the allowance; gaps pack very well
ARRAY_ALLOWANCE = 2**28
TIME_STEPS = 100_000_000  # of one gauge, gaps included: 190 years of minutes


def check_limit(amount: int, limit: int, what: str, source: str) -> None:
    """Refuse `source` if it has more than `limit` of `what`."""
    if amount > limit:
        raise InputError(
            f"{source} is too large: it has {amount:,} {what}, and the limit is {limit:,}. "
            "Check that it is the right file, or split it into smaller ones."
        )
