"""Numbers as people and agencies spell them."""

import numpy as np
import pandas as pd

from forecast.errors import InputError

BLANK_WORDS = ("", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "ice", "eqp")
_DECIMAL_COMMA = r"[-+]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:[eE][-+]?\d+)?"
_DECIMAL_POINT = r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?"


def parse_numbers(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The column's numbers, and the cells that are neither a number nor a blank.

    The decimal mark is decided once for the whole column, never cell by cell.
    """
    text = cells.str.replace("[\\s\u00a0\u202f'’]", "", regex=True).str.replace("\u2212", "-")
    blank = text.str.lower().isin(BLANK_WORDS)
    commas = text.str.contains(",", regex=False)
    if commas.any():
        as_comma, as_point = text.str.fullmatch(_DECIMAL_COMMA), text.str.fullmatch(_DECIMAL_POINT)
        for_comma, for_point = (as_comma & ~as_point).sum(), (as_point & ~as_comma & ~blank).sum()
        if for_comma == for_point == 0 and (unclear := cells[commas & as_comma]).size:
            raise InputError(
                f"line {unclear.index[0]}: the comma in {unclear.iloc[0]!r} ({cells.name}) may mark decimals or "
                "thousands. Save the file with decimal points and no thousands marks."
            )
        if for_comma > for_point:
            text = text.where(as_comma).str.replace(".", "", regex=False).str.replace(",", ".")
        else:
            text = text.where(as_point).str.replace(",", "")
    readable = np.isfinite(pd.to_numeric(text.mask(blank), errors="coerce").astype(float))
    # astype rounds correctly, which to_numeric does not; stored numbers must come back to the last bit.
    return text.where(readable).astype(float), cells[~readable & ~blank]


def strict_numbers(cells: pd.Series) -> pd.Series:
    """The column's numbers; any other text but a blank is an error."""
    values, unreadable = parse_numbers(cells)
    if len(unreadable):
        raise InputError(
            f"line {unreadable.index[0]}: {unreadable.iloc[0]!r} in column {cells.name} is not a number. "
            "Correct it, or leave the cell blank."
        )
    return values
