"""Some rows of a user's table, and the numbers in them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast.errors import InputError
from forecast.series.numbers import decimal_mark, parse_numbers

TITLE_ROWS = 50  # the most that may stand above a header
_SAMPLE = 2000


@dataclass
class Chunk:
    """`text` if the file has no types. `errors` and `warnings` are by position; `progress` is the share read."""

    cells: pd.DataFrame
    text: bool = False
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    progress: float = 1.0

    def rows(self, start: int, stop: int) -> "Chunk":
        errors, warnings = (
            {row - start: text for row, text in remarks.items() if start <= row < stop}
            for remarks in (self.errors, self.warnings)
        )
        return replace(self, cells=self.cells.iloc[start:stop], errors=errors, warnings=warnings)


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or of another kind ({error}). Save it again, or as CSV.")


def plain_name(name: object) -> str:
    """So that "IRR %" and "Payback years" are irr_pct and payback_years."""
    return re.sub(r"[\W_]+", "_", str(name).casefold().replace("%", " pct ")).strip("_")


def column_for(name: str, columns: Iterable) -> str | None:
    columns = list(columns)
    found = [own for own in columns if own == name] or [own for own in columns if plain_name(own) == plain_name(name)]
    found += [own for own in columns if found and own == f"{found[0]} (2)"]  # as the reader renames a repeated one
    if len(found) > 1:
        raise InputError(f"the columns {found[0]!r} and {found[1]!r} could both be {name}. Rename one.")
    return found[0] if found else None


def is_typed(cells: pd.Series) -> bool:
    return cells.dtype.kind in "biuf"


class Numbers:
    """Reads all the columns and chunks of a table with one decimal mark: the first that the table proves."""

    def __init__(self) -> None:
        self.decimal: str | None = None

    def settle(self, columns: Iterable[pd.Series]) -> None:
        if self.decimal is None and (texts := [_text_cells(cells) for cells in columns if not is_typed(cells)]):
            marked = [cells[cells.str.contains("[.,]")].head(_SAMPLE) for cells in texts]
            self.decimal = decimal_mark(pd.concat(marked, ignore_index=True))

    def read(self, cells: pd.Series, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The values, with NaN for a blank; and which cells are neither a number nor a blank."""
        if is_typed(cells):
            values = cells.to_numpy(float, na_value=np.nan)
            return np.where(np.isinf(values), np.nan, values), np.isinf(values)
        # Numbers among text, as a sheet has them, are spelt with a point whatever mark the text uses.
        numbers = ~cells.map(_is_text).to_numpy(bool) if cells.dtype.kind == "O" and cells.dtype != "str" else False
        text = pa.array(cells.astype("str"), pa.large_string(), from_pandas=True)
        text = pc.if_else(pc.equal(text, ""), None, text)
        values = _plain_numbers(text, "." if np.any(numbers) else self.decimal or ".")
        odd = ~np.isfinite(values) & text.is_valid().to_numpy(zero_copy_only=False)
        if np.any(numbers) and self.decimal == ",":
            odd |= ~np.asarray(numbers)
        unread = np.zeros(len(cells), bool)
        if odd.any():
            rest = cells[odd].astype("str").set_axis(np.flatnonzero(odd))
            percent = 1.0 if plain_name(name).endswith("pct") else None
            found, unreadable = parse_numbers(rest, decimal=self.decimal or ".", percent=percent)
            values[odd], unread[unreadable.index] = found, True
            if self.decimal is None:  # 1,234 may be a thousand times 1.234
                unread[rest.index[rest.str.contains(",", regex=False)]] = True
        return np.where(unread, np.nan, values), unread


def _is_text(cell: object) -> bool:
    return isinstance(cell, str)


def _text_cells(cells: pd.Series) -> pd.Series:
    return (
        cells if cells.dtype == "str" else cells[cells.astype(object).map(_is_text).astype(bool)].astype("str")
    ).dropna()


def _plain_numbers(text: pa.Array, decimal: str) -> np.ndarray:
    """Quickly, the cells that are only digits and the mark; NaN for the rest."""
    if decimal == ".":
        try:
            return np.array(text.cast(pa.float64()), float)
        except pa.ArrowInvalid:
            pass
    plain = pc.match_substring_regex(text, rf"^-?[0-9]+([{decimal}][0-9]+)?([eE][-+]?[0-9]+)?$")
    return np.array(pc.replace_substring(pc.if_else(plain, text, None), ",", ".").cast(pa.float64()), float)
