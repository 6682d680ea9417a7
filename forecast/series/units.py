"""Units of flow and price, and how headers spell them."""

import re

from forecast.errors import InputError
from forecast.notes import Notes

CUBIC_FOOT_M3 = 0.3048**3
# name, factor to the unit used inside, spellings
_UNITS = {
    "inflow": [
        ("m3/s", 1.0, r"m\^?3[/_ ]?s(ec)?|cumecs?|cms"),
        ("ft3/s", CUBIC_FOOT_M3, r"ft\^?3[/_ ]?s(ec)?|cfs|cusecs?|cubic feet per second"),
        ("l/s", 1e-3, r"l[/_]s(ec)?|lps"),
        ("m3/h", 1 / 3600, r"m\^?3[/_ ]?h"),
        ("m3/d", 1 / 86400, r"m\^?3[/_ ]?d(ay)?"),
        ("ML/d", 1000 / 86400, r"ml[/_]d(ay)?"),
    ],
    "price": [
        ("per MWh", 1.0, r"(?<!ct/)(?<!cent/)mwhr?"),
        ("cents per kWh", 10.0, r"(c|ct|cents?|p|øre|öre|ore)(/|_| per |_per_)kwh"),
        ("per kWh", 1000.0, r"kwh"),
    ],
    "power": [("MW", 1.0, "mw"), ("kW", 1e-3, "kw")],
    "wind": [("m/s", 1.0, "m/?s"), ("km/h", 1 / 3.6, "km/?h")],
    "irradiance": [("W/m2", 1.0, "w/?m\\^?2")],
    "temperature": [("°C", 1.0, "c|degc")],
    "pressure": [("Pa", 1.0, "pa"), ("hPa", 100.0, "hpa|mbar"), ("kPa", 1000.0, "kpa")],
    "ratio": [("ratio", 1.0, "ratio")],
}
INSIDE = {"inflow": "m3/s", "price": "per MWh", "power": "MW", "wind": "m/s", "irradiance": "W/m2", "temperature": "°C", "pressure": "Pa", "ratio": "ratio"}


def unit_factor(kind: str, header: str, given: str | None, notes: Notes) -> float:
    """What to multiply a column by to get m³/s or currency a MWh."""
    found = _spelt(kind, given or header)
    if found is None and given:
        raise InputError(f"unit {given!r} is not known. Use one of: {', '.join(u[0] for u in _UNITS[kind])}.")
    if found is None:
        if header.lower() != "price":
            notes.assume(f"column {header} names no unit and is read as {INSIDE[kind]}; `unit` sets another.")
        return 1.0
    name, factor = found
    if factor != 1:
        notes.assume(f"column {header} is converted from {name} to {INSIDE[kind]}.")
    return factor


def _spelt(kind: str, text: str) -> tuple[str, float] | None:
    text = text.lower().replace("³", "3")
    for name, factor, spelling in _UNITS[kind]:
        if re.search(f"(?<![a-z])({spelling})(?![a-z])", text):
            return name, factor
    return None
