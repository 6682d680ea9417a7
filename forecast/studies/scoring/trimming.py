"""Leaving a row of units and a row of totals out of a table in chunks, by the rules of `read_table`."""

from collections.abc import Callable, Iterator

import pandas as pd

from forecast.errors import listed
from forecast.notes import Notes
from forecast.series.header import is_unit_row
from forecast.series.totals import adds_up, is_called_total
from forecast.studies.scoring.chunk import Chunk, plain_name
from forecast.studies.scoring.explanations import headed_per_cent


def trimmed(read: Callable[[], Iterator[Chunk]], notes: Notes) -> Iterator[Chunk]:
    """`read` gives chunks that are not empty. It is called again only to check a last row that is called a total."""
    held, rows, units = None, 0, 0
    for number, chunk in enumerate(read()):
        if not number and (units := _is_units(chunk, notes)):
            chunk = chunk.rows(1, len(chunk.cells))
        if not (count := len(chunk.cells)):
            continue
        if held:
            yield held
        held, rows = None, rows + count
        if count - 1 not in chunk.errors and is_called_total(_text_row(chunk, -1)):
            chunk, held = chunk.rows(0, count - 1), chunk.rows(count - 1, count)
        if len(chunk.cells):
            yield chunk
    if held and rows > 2 and adds_up(_text_row(held, -1), _first_rows(read(), units + rows - 1)):
        notes.assume("the last row holds the table's totals, and is left out.")
    elif held:
        notes.warn(
            "the last row is called a total, but no column adds up to it, so it is kept. If it is one, remove it."
        )
        yield held


def _is_units(chunk: Chunk, notes: Notes) -> bool:
    row = _text_row(chunk, 0)
    if 0 in chunk.errors or not is_unit_row(row.tolist()):
        return False
    units = {name: unit for name, unit in row.items() if unit not in ("", "-")}
    shown = listed(f"{name} in {unit}" for name, unit in units.items())
    notes.assume(f"the row under the header holds units, and is left out. Nothing is converted by it: {shown}.")
    for name, unit in units.items():
        if "%" in unit and not plain_name(name).endswith("pct"):
            notes.warn(headed_per_cent(name))
    return True


def _text_row(chunk: Chunk, position: int) -> pd.Series:
    # Arrow cannot cast every type of a Parquet file to text, but Python can.
    row = chunk.cells.iloc[[position]].astype(object).iloc[0]
    return row.map(str).str.strip().mask(row.isna(), "")


def _first_rows(chunks: Iterator[Chunk], count: int) -> Iterator[pd.DataFrame]:
    for chunk in chunks:
        if count > 0:
            yield chunk.cells.iloc[:count].astype(object).astype("str").fillna("")
        count -= len(chunk.cells)
