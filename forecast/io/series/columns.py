"""Which column holds the series, and what its name and the preamble say of the site."""

import re
from collections.abc import Set
from dataclasses import replace

import pandas as pd

from forecast.errors import InputError, listed, nearest
from forecast.io.series.source import Source
from forecast.io.series.units import has_other_unit, spelt_unit
from forecast.io.tables.numbers import looks_like_number
from forecast.io.tables.reading import matching_columns
from forecast.io.tables.sheet import Sheet
from forecast.io.tables.words import fold, says, word
from forecast.notes import Notes

NAMES = {
    "price": r"price|preis|prix|pris|prezz|precio|preco|prijs|hinta|fiyat|cena|ceny|цена|価格|プライス|spot|"
    + word("lb?mp|ptf|rrp|mcp|smp|spp|hoep|pun|pld|rce|hind|dam"),
    "inflow": r"flow|discharge|[ab]{2}fluss|durchfluss|zufluss|debi|vannf|vattenf|vandf|tilsig|caudal|vaz[ao]|portata|"
    r"afvoer|virtaama|prutok|przeplyw|pretok|protok|расход|流量|runoff|" + word("q|qobs|qm[ejm]d?|qmnj|gdf"),
    "power": r"power|load|demand|generation|output|leistung|consumption|" + word("last"),
    "wind": r"wind.?(speed|spd|vel|geschw|ms|kmh)|^wind(?![ _]?[a-z]{3})|speed|vitesse|" + word("ws|wspd|spd|ff"),
    "irradiance": r"ghi|global|allsky_sfc|shortwave|irradian|radiation|strahlung|swgdn|ssrd|^g\(h\)",
    "temperature": r"temp|t2m|dry.?bulb|" + word("tair|tamb|ta|tas"),
    "pressure": r"pressure|druck|pression|" + word("ps|sp|pres|press"),
    "ratio": r"ratio(?!n)|factor|share|availab|" + word("cf"),
    "level": r"level|stage|ga[u]?ge.height|wasserstand|pegel|hauteur|niveau|vannstand|vattenstand|nivel|livello|^cota|"
    r"forebay|headwater|(pool|lake|reservoir).elev",
}
# Near misses: they are taken only where nothing better is there.
_NEAR_MISSES = {
    "price": r"loss|congest|intraday|volume|component|forecast|predict|anrainer",
    "inflow": r"outflow|spill|simul|forecast|base.?flow|" + word("qsim"),
    "power": r"forecast",
    "wind": r"gust|peak",
    "irradiance": r"clear.?sky|clrsky|direct|diffus|normal|tilt|inclined|terrestrial|longwave|infrared|accumul|"
    + word("par|dni|dhi|toa|lw|uv"),
    "temperature": r"dew|wet.?bulb|soil|water|module|cell|apparent|skin",
    "pressure": r"sea.?level|vapou?r|msl",
    "ratio": r"$^",
    "level": r"tail|unterwasser|downstream|set.?point|target|precip|rain|snow",
}
_FIRST_IN_A_FRAME = ("price", "inflow", "power", "ratio", "level")  # weather shares a frame, so it is found by name
_EXTREMES = word(r"max|min|maxim\w+|minim\w+|std|sd|stddev|lower|upper|low|high|uncert\w*")
_GENERAL = r"value|valeur|valor|wert|verdi|varde|waarde|resultat|mean|mittel|average|moyenne|media|" + word("avg|val")
_OTHER_THINGS = (
    r"level|stage|gage.height|wasserstand|pegel|hauteur|vannstand|vattenstand|nivel|^cota|precip|(?<![a-z])rain|direction|^wd"
    r"|humid"
)
FLAGS = (
    r"flag|qualit|qualif|status|statut|approv|grade|symbol|korrigert|kontrollert|method|continuit|complete|interpol|"
    + word("cd|code|sym|qc|qa|qf|qn|source")
)
_IDENTITIES = r"^(unnamed|index$|#$)|latitude|longitude|ptid|" + word(
    r"id|no(?![ _-]?\d)|nr|number|station|site|lat|lon|version|week"
)
_NUMBER = r"(?: ?\([^)]*\))?[\s:=\"]*(-?\d+(?:[.,]\d+)?)(?![\d.,]*[ °] ?\d)(?: ?°)?(?: ?([nsew])\b)?"
_FACTS = {  # names, lowest, highest
    "latitude": ("latitude|lat", -90, 90),
    "longitude": ("longitude|lon|lng", -180, 180),
    "elevation_m": (r"elevation(?: from .*=)?|altitude", -450, 9000),
    "height_m": (r"(?:hub|measurement|anemometer|sensor)[ _]height|\"height\"", 0, 500),
}


def numeric_columns(table: pd.DataFrame, reserved: Set[str]) -> list[str]:
    """The columns, other than the `reserved`, whose cells with digits are mostly numbers."""
    found = []
    for name in table.columns:
        if name not in reserved:
            cells = table[name].iloc[:: max(len(table) // 400, 1)]
            cells = cells if cells.str.contains(r"\d").any() else table[name]
            cells = cells[cells.str.contains(r"\d")].iloc[:100]
            numbers = sum(looks_like_number(re.sub(r"^[<>]|(?<=\d) ?[^\d\s.,-]\S{0,7}$", "", cell)) for cell in cells)
            if numbers > len(cells) / 2:
                found.append(name)
    return found


def unlabelled_columns(table: pd.DataFrame, reserved: Set[str]) -> list[str]:
    """All but those that hold labels, such as an area's name. An empty column is not passed over."""
    labels = [name for name in table if name not in reserved and table[name].iloc[:500].str.match(r"[^\W\d]").all()]
    labels = [name for name in labels if not numeric_columns(table[[name]], reserved)]
    return [name for name in table if name not in reserved and name not in labels]


def named_column(sheet: Sheet, wanted: str, reserved: Set[str]) -> str | None:
    """The column that `wanted` names, by name or else by description. Flags and times yield to values."""
    names = list(sheet.table.columns)
    found = matching_columns(names, wanted)
    found = found or [name for name in names if fold(wanted) in fold(sheet.described.get(name, ""))]
    if len(found) > 1:
        found = [name for name in found if name not in reserved and not says(name, FLAGS)] or found
    if len(found) > 1:
        raise InputError(f"{wanted!r} fits several columns: {listed(found)}. Give the whole name.")
    return found[0] if found else None


def column_score(sheet: Sheet, name: str, kind: str) -> int:
    """How well a column's name and unit fit the kind.

    9 is the publisher's own column; 3 to 5 a fitting name or unit; 2 a near miss; 1 a general word such as "value";
    0 says nothing; -1 is an identifier or an extreme; -2 a flag; and -3 another quantity.
    """
    label = sheet.label(name)
    conventions = sheet.conventions
    if conventions.kind == kind and conventions.column and says(name, conventions.column):
        return 9
    named = says(label, NAMES[kind])
    unit = kind != "ratio" and spelt_unit(kind, label) is not None
    named = named and (unit or says(name, NAMES[kind]))  # a description may mention anything
    if says(name, FLAGS) and not unit:
        return -2
    if not unit and (has_other_unit(kind, label) and not (named and kind != "inflow") or says(label, "direction")):
        return -3
    if not named and not unit:
        if says(label, _OTHER_THINGS) or any(says(label, pattern) for other, pattern in NAMES.items() if other != kind):
            return -3
        return -1 if says(name, _IDENTITIES) or says(name, _EXTREMES) else int(says(name, _GENERAL))
    if _is_near_miss(label, kind):
        return 2
    return 3 + (named and kind not in ("price", "power")) + (named and unit)


def choose_column(
    sheet: Sheet, source: Source, kind: str, reserved: Set[str], extra: set[str], alone: bool, notes: Notes
) -> str | None:
    """The series' column, as named or as found; None in a table that only adds known or observed (`extra`) ones."""
    beside = bool(extra) and not alone
    if not source.column:
        if beside and all(column_score(sheet, name, kind) < 1 for name in numeric_columns(sheet.table, reserved)):
            return None
        if source.key == "data" and kind in _FIRST_IN_A_FRAME and not sheet.selected:
            return _first_column(sheet, kind, reserved, notes)
        return value_column(sheet, kind, reserved, notes)
    column = named_column(sheet, source.column, reserved)
    if column in extra:
        raise InputError(f"{column} is what is forecast, so it cannot be known or observed too. Remove it there.")
    if column is None and not beside:
        raise InputError(f"there is no column {source.column!r}. {nearest(source.column, sheet.table.columns[:60])}")
    return column


def _first_column(sheet: Sheet, kind: str, reserved: Set[str], notes: Notes) -> str:
    """A frame's series, unless its name shows that it is something else."""
    names = unlabelled_columns(sheet.table, reserved)
    column = value_column(replace(sheet, selected=tuple(names[:1])), kind, reserved, notes)
    if better := [
        name for name in names if column_score(sheet, name, kind) > max(column_score(sheet, column, kind), 2)
    ]:
        notes.warn(f"the {kind} is taken from the first column, {column}, not {better[0]}; `column` names another.")
    elif len(names) > 1:
        notes.assume(f"the {kind} is taken from the first column, {column}; `column` names another.")
    return column


def value_column(sheet: Sheet, kind: str, reserved: Set[str], notes: Notes) -> str:
    """The column of numbers that scores best for the kind. A tie, or none that could be it, is refused."""
    table = sheet.table
    numeric = [name for name in sheet.selected if name not in reserved] or numeric_columns(table, reserved)
    if not numeric:
        raise InputError(
            f"no column holds numbers that could be the {kind}. The columns are: {listed(table.columns)}. Add the "
            "one that does, or check the download."
        )
    scores = {name: column_score(sheet, name, kind) for name in numeric}
    best = [name for name in numeric if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]] <= 0:
        best = [name for name in best if not _is_counter(table[name])] or best
    if len(best) > 1 and kind == "wind" and all(heights := [height_in(sheet.label(name)) for name in best]):
        best = [name for name, height in zip(best, heights) if height == max(map(float, filter(None, heights)))]
    if scores[best[0]] < -1 or (scores[best[0]] < (kind not in ("price", "inflow", "power")) and len(numeric) > 1):
        raise InputError(
            f"no column looks like {kind}: {listed(map(sheet.label, numeric))}. If one is, name it with `column` "
            "(--column) and give its `unit`."
        )
    for name in table.columns:
        better = (
            name not in reserved and not sheet.selected and column_score(sheet, name, kind) > max(scores[best[0]], 2)
        )
        if better and not table[name].str.contains(r"\w").any():
            raise InputError(f"column {name} is empty. Download the file again, or name another `column`.")
    if len(best) > 1:
        raise InputError(f"which column is the {kind}? Name one with `column` (--column): {listed(best, 40)}.")
    if _is_near_miss(sheet.label(best[0]), kind) and kind != "power":
        notes.warn(
            f"{sheet.label(best[0])} is the nearest thing to {kind} in the file. Check that it is what you need."
        )
    elif len(numeric) > 1:
        is_clear = scores[best[0]] > 0 or (len(numeric) == 2 and _is_counter(table[numeric[0]]))
        tell = notes.assume if is_clear else notes.warn
        tell(f"the {kind} is taken from column {sheet.label(best[0])}; `column` names another.")
    return best[0]


def height_in(label: str) -> float | None:
    """The height in a name such as WS50M, wind_speed_100m or Wind Speed at 80 Meters."""
    found = re.search(r"(?<![\d.])(\d{1,3}(?:\.\d)?)[ -]?m(?:eters?|etres?|[nsew])?(?![a-z0-9^/])", fold(label))
    return float(found[1]) if found else None


def _is_near_miss(label: str, kind: str) -> bool:
    return says(label, _NEAR_MISSES[kind]) or says(re.sub(r"(?i)\d+[ -]?min|/min", "", label), _EXTREMES)


def _is_counter(cells: pd.Series) -> bool:
    """Row numbers, or the same station number on every row."""
    steps = pd.to_numeric(cells.iloc[:500], errors="coerce").diff().abs().iloc[1:]
    return len(cells) > 3 and bool((steps == 1).all() or (cells.nunique() == 1 and cells.iloc[0].isdigit()))


def find_site(sheet: Sheet, column: str) -> dict[str, float]:
    """Those of latitude, longitude, elevation_m and height_m that the preamble or a constant column states."""
    site: dict[str, float] = {}
    constant = [f"{name}: {cells.iloc[0]}" for name, cells in sheet.table.iloc[:50].items() if cells.nunique() == 1]
    lines = [fold(line) for line in (*sheet.preamble.split("\n"), *constant)]
    for key, (names, lowest, highest) in _FACTS.items():
        found = next(filter(None, (re.search(word(names) + _NUMBER + r"( ?f(?:ee)?t)?", one) for one in lines)), None)
        if found:
            number = float(found[1].replace(",", ".")) * (0.3048 if re.search(r"\bf(ee)?t\b|\dft", found[0]) else 1)
            number = -abs(number) if found[2] in ("s", "w") else number
            site |= {key: number} if lowest <= number <= highest else {}
    if height := height_in(sheet.label(column)):
        site["height_m"] = height
    return site
