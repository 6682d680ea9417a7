"""Which publisher uses which clock, and what else their files leave unsaid.

A pattern is searched in the folded preamble and header (lower case, no accents), with | between the names.
It must be tight: a publisher's clock overrules `timezone`.
"""

import re
from dataclasses import replace

from forecast.series.sheet import Habits, Sheet
from forecast.series.words import fold

_CET = "Europe/Berlin"
_PUBLISHERS = {
    r"\|mtu\b.*price": Habits("ENTSO-E", date_order="dmy", decimal=".", keep=("sequence", r".*sequence 1")),
    r"elspot ?prices in|\|hours\|sys\||\|delivery (start|period) \(cet": Habits("Nord Pool", _CET, "dmy"),
    r"\|(datum von\|datum bis|datum\|anfang\|ende|datum\|uhrzeit(?=\|deutschland/lux))\|.*mwh": Habits(
        "SMARD", _CET, "dmy"
    ),
    r"\|(start date\|end date|date\|start\|end|date\|time of day)\|.*(resolutions|germany/lux)": Habits("SMARD", _CET),
    r"\|(hour|time)dk\|": Habits("Energi Data Service", "Europe/Copenhagen"),
    r"\|(tarih\|saat|date\|hour)\|.*(ptf|smf|mcp \(tl)": Habits("EPİAŞ", "Europe/Istanbul", "dmy", ","),
    r"\|ptid\|lbmp": Habits("NYISO", "America/New_York", "mdy", kind="price", column="^lbmp", unit="USD/MWh"),
    r"\|datetime_beginning_ept\|": Habits(
        "PJM", "America/New_York", "mdy", kind="price", column="^total_lmp", unit="USD/MWh"
    ),
    r"\|delivery ?date\|(hour ?ending|delivery ?hour)\|.*(dstflag|repeated hour flag)": Habits(
        "ERCOT", "America/Chicago", "mdy", kind="price", unit="USD/MWh"
    ),
    r"\|intervalstarttime_gmt\|.*lmp_type": Habits(
        "CAISO", kind="price", column="^(mw|value|prc)$", unit="USD/MWh", keep=("lmp_type", "lmp")
    ),
    r"\|hour ending\|location id\||\|hr_end\|da_": Habits(
        "ISO New England",
        "America/New_York",
        "mdy",
        kind="price",
        column="^(locational marginal|da_lmp)",
        unit="USD/MWh",
    ),
    r"\|gmtintervalend\|": Habits("SPP", date_order="mdy", kind="price", column="^lmp$", unit="USD/MWh"),
    r"all hours-ending are eastern standard|\|node\|type\|value\|he ?1\|": Habits(
        "MISO", "UTC-05:00", "mdy", kind="price", unit="USD/MWh", keep=("^value$", "lmp")
    ),
    r"\|hour\|hoep\|": Habits("IESO", "UTC-05:00", kind="price", column="^hoep$", unit="CAD/MWh"),
    r"\|date \(he\)\|price": Habits("AESO", "America/Edmonton", "mdy", kind="price", column="^price", unit="CAD/MWh"),
    r"\|settlementdate\|.*\brrp\|": Habits("AEMO", "UTC+10:00", "dmy", ending=True, kind="price", unit="AUD/MWh"),
    r"\|trading_?date\|trading_?period\|": Habits("EMI", "Pacific/Auckland", "dmy", kind="price", unit="NZD/MWh"),
    r"\|settlement ?date\|.*settlement ?period\|": Habits(
        "Elexon", "Europe/London", "dmy", kind="price", unit="GBP/MWh"
    ),
    r"\|(data|date)[^|]*\|(ora|hour)\|(.*\|)?pun\b": Habits("GME", _CET, "dmy", kind="price", unit="EUR/MWh"),
    r"\|(data|doba)[^|]*\|(godzina|oreb)[^|]*\|.*rce": Habits("PSE", "Europe/Warsaw", kind="price", unit="PLN/MWh"),
    r"\|(den\|)?(hodina|perioda)\|.*cena \(eur": Habits("OTE", "Europe/Prague", "dmy"),
    r"\|hour 3a\|hour 3b\|": Habits("EPEX SPOT", _CET, "dmy"),
    r"\|時刻コ.*円/kwh": Habits("JEPX", "Asia/Tokyo"),
    r"\|submercado\|.*pld": Habits("CCEE", "America/Sao_Paulo", "dmy", kind="price", unit="BRL/MWh"),
    r"hzb-nummer": Habits("eHYD", "UTC+01:00", "dmy"),
    r"grdc-no|grdc station": Habits("GRDC", decimal=".", kind="inflow", column="^(value|calculated)$"),
    r"\|param\|date\|value\|sym": Habits(
        "Water Survey of Canada", decimal=".", kind="inflow", unit="m3/s", keep=("^param$", "1")
    ),
    r"\|resultat_obs": Habits(
        "Hub'Eau", "UTC", kind="inflow", column="^resultat_obs", unit="l/s", keep=("grandeur", "q|qmn?j")
    ),
    r"\|station_id\|duration\|sensor_number\|": Habits("CDEC", "UTC-08:00"),
    r"pvgis|radiation database|\|g\(h\)\|gb\(n\)\|": Habits("PVGIS", "UTC", decimal="."),
}


def with_habits(sheet: Sheet) -> Sheet:
    if sheet.habits.publisher:
        return sheet
    text = f"{fold(sheet.preamble[:20_000])}|{'|'.join(fold(name[:80]) for name in sheet.table.columns[:80])}|"
    found = next((habits for pattern, habits in _PUBLISHERS.items() if re.search(pattern, text)), None)
    return replace(sheet, habits=found) if found else sheet
