"""A table as CSV, workbook or Parquet: times in UTC, numbers in full, and text that no spreadsheet will run."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from forecast.errors import InputError

_SHEET_ROWS = 1_048_575
_FORMULA = r"^[\s]*[=+\-@]|^[\t\r]"
_NUMBER = r"\s*[-+](?:[\d.,]+(?:[eE][-+]?\d+)?\s*%?)?\s*"


def table_bytes(table: pd.DataFrame, path: Path) -> bytes:
    """The kind of file follows the ending of `path`; anything unknown is CSV."""
    stream, kind = io.BytesIO(), path.suffix.lower()
    if kind in (".parquet", ".pq"):
        table.to_parquet(stream, index=False)
    elif kind == ".xlsx":
        if len(table) > _SHEET_ROWS:
            raise InputError(f"{path}: {len(table):,} rows do not fit on a sheet. Name a .csv or .parquet file.")
        as_text = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
        with pd.ExcelWriter(stream, engine="xlsxwriter", engine_kwargs=as_text) as book:
            _with_text_times(table).to_excel(book, index=False)
    else:
        safe = _with_text_times(table).apply(_harmless) if len(table) else table
        safe.to_csv(stream, index=False, header=_harmless(table.columns.to_series().astype(str)).tolist())
    return stream.getvalue()


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    def text(times: pd.Series) -> pd.Series:
        codes, distinct = pd.factorize(times.dt.tz_convert(None))
        spelt = np.append(np.datetime_as_string(distinct.to_numpy(), unit="s", timezone="UTC"), "")
        return pd.Series(pd.Categorical.from_codes(codes % len(spelt), spelt), times.index)

    return table.assign(**{str(name): text(table[name]) for name in table.select_dtypes("datetimetz")})


def _harmless(cells: pd.Series) -> pd.Series:
    """An apostrophe before text that a spreadsheet would take for a formula."""
    if cells.dtype != object and not isinstance(cells.dtype, pd.StringDtype):
        return cells
    text = cells.astype(str)
    return cells.mask(text.str.contains(_FORMULA, na=False) & ~text.str.fullmatch(_NUMBER, na=False), "'" + text)
