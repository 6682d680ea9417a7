"""The kinds of series, their units, and how files spell them."""

import re
from dataclasses import dataclass, replace

from forecast.errors import InputError
from forecast.io.tables.limits import LONGEST_NAME
from forecast.io.tables.words import fold, says, word

CUBIC_FOOT_M3 = 0.3048**3
_GALLON_M3 = 231 * 0.0254**3
INTERNAL_UNITS = {
    "price": "per MWh", "inflow": "m3/s", "power": "MW", "wind": "m/s", "irradiance": "W/m2", "temperature": "°C",
    "pressure": "Pa", "ratio": "", "level": "m",
}  # fmt: skip


@dataclass(frozen=True)
class Unit:
    """A unit and the pattern of its spellings: internal value = file's value × factor + shift.

    One that is `summed` over the step, as energy is, is also divided by the step's seconds.
    """

    name: str
    spelling: str
    factor: float = 1.0
    shift: float = 0.0
    summed: bool = False


# A cube or a square may have been mangled by a wrong code page, as in mÂ³, m? or mü.
_CUBE = r"(?: ?\^?3|\*\*3|(?:a3|\?\??|[^ -~]{1,2})(?=/)|[ul](?=/s))"
_PER = r"(?: ?[/_.] ?| per |_per_| ?)"
_SECOND = rf"{_PER}s(?:ec|eg|ek|n|econd)?(?:\^?-1)?"
_DAY = rf"{_PER}(?:d|day|j|tag)"
_A_STEP = r"(?!(?: ?/ ?| per )(?:s|sec|a|y|yr|year|ar|an|jahr|w|week|uke)(?![a-z]))"
_AREA = rf"{_PER}m(?:\^?-?2|\*\*-?2|[^\sa-z)\]]{{1,2}})"
_A_LENGTH = r"(?![\d^*/.:-]\w| ?/|\d| per |_per_|_(?:s|h|d|day)$)"  # and no volume, speed or part of a date
_CENTS = r"c|cts?|cents?|eurocents?|c€|€ ?ct|c ?eur|¢|p|pence|ore|snt|senti|rp|kurus|gr"
_CUBIC_FEET = r"cu(?:bic|\.)?[ _]?f(?:ee|oo)?t\.?"
_CUBIC_METRES = r"cubic[ _]met(?:er|re)s?"
# Where two spellings fit one text, the earlier wins.
_UNITS = {
    "inflow": [
        Unit("1000 ft3/s", rf"kcfs|(?:1,?000|thousand) (?:cfs|ft{_CUBE}{_SECOND})", 1000 * CUBIC_FOOT_M3),
        Unit("ft3/s", rf"(?:ft|f|feet){_CUBE}{_SECOND}|cfs|cusecs?|{_CUBIC_FEET}{_SECOND}", CUBIC_FOOT_M3),
        Unit("million m3 a day", rf"(?:hm|mm|mio\.? ?m|mill(?:ion|\.)? ?m){_CUBE}{_DAY}|mcm{_DAY}", 1e6 / 86400),
        Unit("m3/s", rf"m{_CUBE}{_SECOND}|cumecs?|cms|mc/s|cbm/s|{_CUBIC_METRES}{_SECOND}|м3/с|куб\.? ?м/с"),
        Unit("l/s", r"(?:l|lt|lit(?:er|re)s?)(?:[/_]| per )s(?:ec|econd|eg|n)?|lps|l ?s\^?-1|(?<=_)ls$", 1e-3),
        Unit("l/min", r"l[/_]min|lpm", 1e-3 / 60),
        Unit("m3/min", rf"m{_CUBE}{_PER}min", 1 / 60),
        Unit("m3/h", rf"(?:m{_CUBE}|{_CUBIC_METRES}){_PER}(?:h|hr|hour)", 1 / 3600),
        Unit("m3/d", rf"(?:m{_CUBE}|{_CUBIC_METRES}){_DAY}", 1 / 86400),
        Unit("ML/d", rf"(?:ml|megalit(?:er|re)s?){_DAY}", 1000 / 86400),
        Unit("acre-ft/d", rf"(?:ac(?:re)?[- ]?f(?:ee|oo)?t|af){_DAY}", 43_560 * CUBIC_FOOT_M3 / 86400),
        Unit("US gal/min", r"gpm|gal/min", _GALLON_M3 / 60),
        Unit("million US gal/d", r"mgd|mgal/d", 1e6 * _GALLON_M3 / 86400),
        Unit("million m3 a step", rf"(?:[hm]m\^?3|mcm|(?:mio\.?|mill(?:ion|\.)?) ?m\^?3){_A_STEP}", 1e6, summed=True),
    ],
    "price": [
        Unit("per 100 kWh", r".*(?:/|per)[ _]?100[ _]?kwh", 10.0),
        Unit("per MWh", r".*(?:/|per)[ _]?1,?000[ _]?kwh|mw ?hr?|(?:eur|usd|gbp|nok|sek|dkk)mwh|мвт.?ч"),
        Unit("cents per kWh", rf"(?:{_CENTS})(?:\.|{_PER})?{_PER}kwh|{word('ct|cents?|ore')}.*kwh", 10.0),
        Unit("per kWh", r"kwh|(?:eur|usd|gbp|nok|sek|dkk)(?:_?per_?)?kwh", 1000.0),
    ],
    "power": [
        Unit("MW", "mw"), Unit("kW", "kw", 1e-3), Unit("GW", "gw", 1e3), Unit("W", r"(?<=[(\[_])w|^w", 1e-6),
        Unit("MWh", "mwh", 3600, summed=True), Unit("kWh", "kwh", 3.6, summed=True),
        Unit("GWh", "gwh", 3.6e6, summed=True),
    ],
    "wind": [
        Unit("km/h", r"km[/_ ]?h(?:r|-1)?|kph", 1 / 3.6),
        Unit("m/s", rf"m{_SECOND}|mps|met(?:er|re)s? per second"),
        Unit("knots", r"kn|kts?|knots?", 1852 / 3600),
        Unit("mph", r"mp/?h|mi/h|miles per hour", 0.44704),
    ],
    "irradiance": [
        Unit("kWh/m2/day", rf"kw[- ]?hr?{_AREA}{_DAY}", 1000 / 24),
        Unit("Wh/m2/day", rf"w[- ]?hr?{_AREA}{_DAY}", 1 / 24),
        Unit("MJ/m2/day", rf"mj{_AREA}{_DAY}", 1e6 / 86400),
        Unit("kWh/m2", rf"kw[- ]?hr?{_AREA}", 3.6e6, summed=True),
        Unit("Wh/m2", rf"w[- ]?hr?{_AREA}", 3600, summed=True),
        Unit("MJ/m2", rf"mj{_AREA}|mj/hr", 1e6, summed=True),
        Unit("kJ/m2", rf"kj{_AREA}", 1e3, summed=True),
        Unit("J/cm2", rf"j{_PER}cm\^?-?2", 1e4, summed=True),
        Unit("J/m2", rf"j{_AREA}", 1.0, summed=True),
        Unit("kW/m2", rf"kw{_AREA}", 1000.0),
        Unit("W/m2", rf"w{_AREA}"),
    ],
    "temperature": [
        Unit("°C", r"(?:°|deg(?:rees?)?[ _]?)c|celsius|(?<=[(\[_])c|^c$"),
        Unit("°F", r"(?:°|deg(?:rees?)?[ _]?)f|fahrenheit|(?<=[(\[_])f|^f$", 5 / 9, -160 / 9),
        Unit("K", r"kelvin|(?<=[(\[_])k|^k$", 1.0, -273.15),
    ],
    "pressure": [
        Unit("hPa", r"hpa|mbar|mb|millibars?", 100.0), Unit("kPa", "kpa", 1000.0), Unit("Pa", "pa"),
        Unit("bar", "bar", 1e5), Unit("atm", "atm", 101_325.0), Unit("inHg", r"in ?hg", 3386.389),
        Unit("mmHg", r"mm ?hg", 133.3224),
    ],
    "level": [
        Unit("cm", rf"(?:cm|centimet(?:er|re)s?){_A_LENGTH}", 0.01),
        Unit("mm", rf"(?:mm|millimet(?:er|re)s?){_A_LENGTH}", 0.001),
        Unit("ft", rf"(?:ft|feet|foot){_A_LENGTH}", 0.3048),
        Unit("m", rf"(?:m|met(?:er|re)s?|masl|mamsl|maod|moh|msnm|mngf|mum){_A_LENGTH}"),
    ],
    "ratio": [Unit("%", r".*%|pct|per ?cent", 0.01), Unit("fraction", r"fraction|p\.?u\.?")],
}  # fmt: skip
_OTHER_UNITS = (
    r"[(\[] ?(c?m|mm|ft|feet|m3|mm ?/ ?\w+|m ?(u\.|a\.?s\.?l|nn|aod|o\.?h).*|%|deg|°)[)\]]"
    r"|_(c?m|mm|ft|deg|mm_?d(ay)?)$"
)
# Only where a unit begins: in prose, "1000 m3/s" is a flow and not a unit.
_MULTIPLE = r"(?:^|[(\[_]|(?<![a-z])(?:in|units?:)) ?[x×*]?(?:{}) ?(?:of |[x×*_] ?)?$"
_MULTIPLES = {1e3: r"1[,.' ]?000s?|'000s?|10\^3|1e3|thousands?|tsd\.?", 1e6: r"10\^6|1e6|millions?|mio\.?"}
_VOLUMES = r"(?:m|ft)\^?3|acre|" + word("gal|gallons|[mg]l|t?af")
_CURRENCIES = {
    "EUR": r"euros?|eur", "GBP": "gbp|pence", "TRY": "try|tl", "PLN": "pln|zl", "CZK": "czk|kc", "RON": "ron|lei",
    "INR": "inr|rs", "JPY": "jpy|yen",
}  # fmt: skip
_CURRENCIES |= {code: code.lower() for code in ("USD", "NOK", "SEK", "DKK", "CHF", "HUF", "BGN", "UAH")}
_CURRENCIES |= {code: code.lower() for code in ("AUD", "CAD", "NZD", "BRL")}
_SIGNS = {"€": "EUR", "£": "GBP", "₺": "TRY", "r$": "BRL", "us$": "USD", "円": "JPY", "₹": "INR"}


def check_kind(kind: str) -> None:
    """Refuse an unknown kind of series."""
    if kind not in INTERNAL_UNITS:
        raise InputError(f"the kind of series is {kind!r}. Use one of: {', '.join(INTERNAL_UNITS)}.")


def spelt_unit(kind: str, text: str) -> Unit | None:
    """The unit of this kind that a header or a line of text names, if any."""
    text = re.sub("10([³⁶])", r"10^\1", text[:LONGEST_NAME])  # folding alone would make 103 of it
    text = re.sub(r"\b([km]) wh", r"\1wh", fold(text).replace("⁄", "/").replace("·", " "))
    if kind == "power" and re.search(r"/ ?[kmg]wh|w[/_ ]?m\^?-?2", text):
        return None
    for unit in _UNITS[kind]:
        # A litre a second on each square kilometre is a yield, not a flow.
        if found := re.search(word(unit.spelling) + r"(?![/. ]km)", text):
            return _multiplied(unit, text[: found.start()]) if kind in ("inflow", "power") else unit
    return None


def _multiplied(unit: Unit, before: str) -> Unit:
    for times, spelling in _MULTIPLES.items():
        if re.search(_MULTIPLE.format(spelling), before):
            return replace(unit, name=f"{times:.0f} {unit.name}", factor=times * unit.factor)
    return unit


def given_unit(kind: str, text: str) -> Unit:
    """The unit that the user names; an unknown one is refused."""
    if unit := spelt_unit(kind, text):
        return unit
    raise InputError(f"unit {text!r} is not known. Use one of: {', '.join(unit.name for unit in _UNITS[kind])}.")


def unit_named(kind: str, name: str) -> Unit:
    """The unit with exactly this name."""
    return next(unit for unit in _UNITS[kind] if unit.name == name)


def has_other_unit(kind: str, text: str) -> bool:
    """Whether a column is in a unit that cannot be one of this kind, as metres cannot be a flow."""
    text = text[:LONGEST_NAME]
    if spelt_unit(kind, text):
        return False
    others = any(spelt_unit(other, text) for other in _UNITS if other not in (kind, "ratio", "level"))
    return (
        others or re.search(_OTHER_UNITS, fold(text)) is not None or (kind == "inflow" and says(text, f"km|{_VOLUMES}"))
    )


def spelt_currency(text: str) -> str | None:
    """The ISO code of the one currency that a text names, or None. A bare $ could be any dollar."""
    text = fold(text)
    found = {code for code, names in _CURRENCIES.items() if re.search(f"{word(names)}|price({names})$", text)}
    found |= {code for sign, code in _SIGNS.items() if sign in text}
    return found.pop() if len(found) == 1 else None
