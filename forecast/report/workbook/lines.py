"""The lines of the workbook's model, and their values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecast.report.workbook.formulas import worked_out


@dataclass(frozen=True)
class Given:
    """An input. `values` has one entry for each variant: a number, a word, or a row of numbers.

    `allowed` is the words, or the least and greatest number, that the cell accepts.
    """

    name: str
    label: str
    unit: str
    values: Sequence[Any]
    allowed: Sequence[Any] = ()
    note: str = ""

    @property
    def width(self) -> int:
        return len(self.values[0]) if np.ndim(self.values[0]) else 0

    @property
    def shared(self) -> bool:
        return all(np.array_equal(value, self.values[0]) for value in self.values)


@dataclass(frozen=True)
class Derived:
    """A formula, in one cell or the same in each of `width` columns. `total` shows the row's sum beside it."""

    name: str
    label: str
    unit: str
    formula: str
    width: int = 0
    total: bool = False
    strong: bool = False


Line = Given | Derived
Blocks = dict[str, list[Line]]


def lines_of(sheets: Iterable[Blocks]) -> dict[str, Line]:
    return {line.name: line for blocks in sheets for block in blocks.values() for line in block}


class Values:
    """What a spreadsheet would show in each cell, with one variant chosen."""

    def __init__(self, lines: dict[str, Line], variant: int) -> None:
        self._lines, self._variant = lines, variant
        self._known: dict[tuple[str, int | None], Any] = {}

    def of(self, name: str) -> Any:
        """One cell's value, or a whole row's."""
        return self._at(name, None if self._lines[name].width else 0)

    def _at(self, name: str, column: int | None) -> Any:
        line = self._lines[name]
        if not line.width:
            column = 0
        elif column is not None and not 0 <= column < line.width:
            return 0.0  # the empty cell at either end of a row
        if (name, column) not in self._known:
            self._known[name, column] = self._fresh(line, column)
        return self._known[name, column]

    def _fresh(self, line: Line, column: int | None) -> Any:
        if column is None:
            row = [self._at(line.name, k) for k in range(line.width)]
            return np.array(row, dtype=object if any(isinstance(value, str) for value in row) else float)
        if isinstance(line, Given):
            return line.values[self._variant][column] if line.width else line.values[self._variant]
        return worked_out(line.formula, lambda name, shift: self._at(name, None if shift is None else column + shift))
