"""Numbers, dates and lists as a reader expects them, in reports and in the terminal.

A number that does not exist is "none". `headrace --help` loads this module, so it imports nothing heavy at the top.
"""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

UNITS = {
    "price": "per MWh",
    "inflow": "m³/s",
    "power": "MW",
    "wind": "m/s",
    "irradiance": "W/m²",
    "temperature": "°C",
    "pressure": "Pa",
    "level": "m",
}
# A plant's rules, by their keys.
RULES = {
    "ecological_flow_m3s": "ecological flow",
    "min_release_m3s": "minimum release",
    "reservoir.season.min_level_m": "seasonal lowest level",
    "reservoir.season.max_level_m": "seasonal highest level",
    "ramp_m3s_per_hour": "ramp limit of the turbines",
    "release_ramp_m3s_per_hour": "ramp limit of the release",
}
_MULTIPLES = {1.0: "", 1e6: "million", 1e9: "billion"}


def exists(value: Any) -> bool:
    """Whether this is a finite number, and not None, NaN, infinite or `pandas.NA`."""
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def number(value: Any, decimals: int = 0, unit: str = "", *, signed: bool = False) -> str:
    """With thousands separators and a true minus sign, such as "−1,234.5 MWh"."""
    if not exists(value):
        return "none"
    return f"{value:{'+' * signed}z,.{decimals}f}".replace("-", "−") + f" {unit}".rstrip()


def rounded(value: Any, digits: int = 3, unit: str = "") -> str:
    """To so many significant digits, though never coarser than whole units, nor finer than twelve decimals."""
    if isinstance(value, int) or not exists(value) or not value:
        return number(value, 0, unit)
    magnitude = math.floor(math.log10(abs(value)))
    return number(value, min(max(digits - 1 - magnitude, 0), 12), unit)


def p_value(value: Any) -> str:
    """To three decimals, or "under 0.001"."""
    return "under 0.001" if exists(value) and value < 0.001 else number(value, 3)


def percent(value: Any, decimals: int = 1, *, signed: bool = False) -> str:
    """A fraction as a percentage."""
    return number(100 * value, decimals, signed=signed) + "%" if exists(value) else "none"


def chance(value: Any) -> str:
    """A probability. Rounding must not turn a small risk into none, nor a large one into a certainty."""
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
        """The multiple of `unit` that suits the largest of `values`."""
        import numpy as np

        sizes = np.abs(np.array(values, float))
        largest = float(sizes[np.isfinite(sizes)].max(initial=0))
        factor = max(size for size in _MULTIPLES if size <= max(largest, 1))
        shown = largest / factor
        decimals = 2 if shown < 100 else 1 if shown < 1000 and factor > 1 else 0
        return cls(factor, f"{_MULTIPLES[factor]} {unit}".strip(), decimals)

    def __call__(self, value: Any) -> str:
        return number(value / self.factor, self.decimals) if exists(value) else "none"


def in_parts(value: Any, unit: str) -> tuple[str, str]:
    """An amount and its unit, such as "7.23" and "million EUR"."""
    scale = Scale.of(value, unit)
    return (scale(value) if value else "0", scale.unit) if exists(value) else ("none", "")


def amount(value: Any, unit: str) -> str:
    """An amount and its unit, with spaces at which no line breaks."""
    return " ".join(in_parts(value, unit)).strip().replace(" ", "\N{NO-BREAK SPACE}", 2)


def day(date: dt.date) -> str:
    """Such as "3 May 2025"."""
    return f"{date.day} {date:%B %Y}"


def period(first: dt.date, last: dt.date) -> str:
    """ "On" one day, or "from" one "to" another."""
    return f"on {day(first)}" if day(first) == day(last) else f"from {day(first)} to {day(last)}"


def counted(count: int, noun: str) -> str:
    """Such as "1 day" or "1,200 days"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def in_prose(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = [*words] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def spaced(name: str) -> str:
    """A key or a column's name as words."""
    return name.replace("_", " ")


def unit_labels(units: list[dict[str, Any]]) -> list[str]:
    """For rows with a `plant` and a `unit`: as much of both names as tells them apart."""
    plants = [one["plant"] for one in units]
    labels = []
    for one in units:
        own = f"unit {one['unit']}" if one["unit"].isdigit() else one["unit"]
        if len(set(plants)) > 1:
            own = one["plant"] if plants.count(one["plant"]) == 1 else f"{one['plant']}, {own}"
        labels.append(own)
    return labels


def series_name(name: str) -> str:
    """Such as "inflow at Upper", for inflow_Upper."""
    kind, _, plant = name.partition("_")
    return f"{kind} at {plant}" if plant else kind


def unit_of(name: str) -> str:
    """The unit of a series such as inflow_Upper; empty if its kind has none."""
    return UNITS.get(spaced(name).split()[0], "")
