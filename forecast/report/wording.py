"""Numbers, dates and lists as a reader expects them. A number that does not exist is "none"."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


def exists(value: Any) -> bool:
    return value is not None and value is not pd.NA and math.isfinite(value)


def number(value: Any, decimals: int = 0, *, signed: bool = False) -> str:
    if not exists(value):
        return "none"
    return f"{value:{'+' * signed}z,.{decimals}f}".replace("-", "−")


def rounded(value: Any, digits: int = 3) -> str:
    """To so many significant digits, though never coarser than whole units."""
    if not exists(value) or not value:
        return number(value)
    return number(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 8))


def percent(value: Any, decimals: int = 1, *, signed: bool = False) -> str:
    return number(100 * value, decimals, signed=signed) + "%" if exists(value) else "none"


def chance(value: Any) -> str:
    """Rounding must not turn a small risk into none, nor a large one into a certainty."""
    if not exists(value) or value in (0, 1):
        return percent(value, 0)
    if not 0.0001 <= value <= 0.999:
        return "under 0.01%" if value < 0.5 else "over 99.9%"
    return percent(value, 2 if value < 0.01 else 1)


@dataclass(frozen=True)
class Scale:
    """One multiple for all the amounts of a table or an axis."""

    factor: float
    unit: str
    decimals: int

    @classmethod
    def of(cls, values: Any, unit: str) -> "Scale":
        sizes = np.abs(np.array(values, float))
        largest = float(sizes[np.isfinite(sizes)].max(initial=0))
        factor, word = (1e9, "billion ") if largest >= 1e9 else (1e6, "million ") if largest >= 1e6 else (1.0, "")
        shown = largest / factor
        return cls(factor, (word + unit).strip(), 2 if shown < 100 else 1 if shown < 1000 and word else 0)

    def __call__(self, value: Any, *, signed: bool = False) -> str:
        return number(value / self.factor, self.decimals, signed=signed) if exists(value) else "none"


def in_parts(value: Any, unit: str) -> tuple[str, str]:
    """An amount and its unit, such as "7.23" and "million EUR"."""
    scale = Scale.of(value, unit)
    return (scale(value) if value else "0", scale.unit) if exists(value) else ("none", "")


def amount(value: Any, unit: str) -> str:
    """With spaces at which no line breaks."""
    return " ".join(in_parts(value, unit)).strip().replace(" ", "\N{NO-BREAK SPACE}", 2)


def day(date: dt.date) -> str:
    return f"{date.day} {date:%B %Y}"


def period(first: dt.date, last: dt.date) -> str:
    return f"on {day(first)}" if day(first) == day(last) else f"from {day(first)} to {day(last)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def in_prose(words: Iterable[str]) -> str:
    *others, last = [*words] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
