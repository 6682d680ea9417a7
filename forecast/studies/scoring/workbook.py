"""The table in a user's workbook, with each cell's own type."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from forecast.errors import InputError, nearest
from forecast.notes import Notes
from forecast.studies.scoring.chunk import TITLE_ROWS, damaged, plain_name


def fitting_sheet(path: Path, wanted: Collection[str], sheet: str | None, notes: Notes) -> pd.DataFrame:
    """The first sheet and row that name the most of the `wanted` columns. A sheet can only be read whole."""
    from python_calamine import CalamineError, CalamineWorkbook

    names = {plain_name(name) for name in wanted}
    found: dict[str, tuple[int, int]] = {}
    best: list[list[Any]] = []
    try:
        with CalamineWorkbook.from_path(path) as book:
            if sheet is not None and sheet not in book.sheet_names:
                raise InputError(f"{path} has no sheet {sheet!r}. {nearest(sheet, book.sheet_names)}")
            for title in book.sheet_names if sheet is None else [sheet]:
                rows = book.get_sheet_by_name(title).to_python()
                fits = [(len(names & set(map(plain_name, row))), len(row) - row.count("")) for row in rows[:TITLE_ROWS]]
                if fits:
                    header = max(range(len(fits)), key=lambda at: (fits[at][0], fits[at][1] > 1, -at))
                    if all(fits[header][0] > count for count, _ in found.values()):
                        best, chosen = rows[header:], title
                    found[title] = fits[header]
    except CalamineError as error:
        raise damaged(path, error) from None
    if not best:
        return pd.DataFrame()
    if len(found) > 1:
        notes.assume(f"of the sheets in {path.name}, only {chosen} is read; --sheet picks another.")
    body = [row for row in best[1:] if row.count("") < len(row)]
    columns = [
        _typed(cells, str(_cell(name) or "").strip() or f"column {number}")
        for number, (name, *cells) in enumerate(zip(best[0], *body), start=1)
        if name != "" or any(cell != "" for cell in cells)
    ]
    return pd.concat(columns, axis=1)


def _cell(cell: Any) -> Any:
    """A sheet holds every number as a float."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return None if cell == "" else cell


def _typed(cells: list[Any], name: str) -> pd.Series:
    cells = [_cell(cell) for cell in cells]
    kinds = frozenset(map(type, cells)) - {type(None)}
    dtype = "str" if kinds <= {str} else "Int64" if kinds == {int} else float if kinds <= {int, float} else object
    return pd.Series(cells, dtype=dtype, name=name)
