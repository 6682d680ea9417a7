"""Writers that imitate publishers' exports. All are written for these tests from the formats, and hold made-up values.

Each takes a true series in UTC, and returns the file's text or bytes.
"""
# ruff: noqa: E501  (a header is one line here, as it is in the file)

import io
import json
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

CET, CUBIC_FOOT = "Europe/Berlin", 0.3048**3
EXPORTS = {}


@dataclass
class Export:
    write: object
    kind: str
    zone: str
    step: str
    options: dict = field(default_factory=dict)


def export(kind, zone, step="1h", **options):
    def register(write):
        EXPORTS[write.__name__] = Export(write, kind, zone, step, options)
        return write

    return register


def truth(first_day, zone, step, days=5):
    """Whole local days of values with two decimals, all different from their neighbours."""
    first, end = (pd.Timestamp(first_day) + pd.Timedelta(days=n) for n in (0, days))
    index = pd.date_range(first, end, freq=step, inclusive="left", tz=zone).tz_convert("UTC")
    return pd.Series(np.random.default_rng(1).permutation(np.arange(500, 3900))[: len(index)] / 100, index)


def rows(series, zone, line):
    return "".join(line(time.tz_convert(zone), value) + "\n" for time, value in series.items())


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def count(time, minutes=60):
    """The period's number, counting those that have passed since midnight."""
    return int((time - time.normalize()).total_seconds() // (60 * minutes)) + 1


def later(time, minutes=60):
    return time + pd.Timedelta(minutes=minutes)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_dot_", "."), content)
    return stream.getvalue()


def workbook(**sheets):
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def document(*series):
    """Four hours of ENTSO-E XML, from (minutes, prices by position, sequence, curve type) for each series."""

    def one(minutes, points, sequence="", curve="A03"):
        tag = "classificationSequence_AttributeInstanceComponent.position"
        body = "".join(
            f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points.items()
        )
        return (
            f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><{tag}>{sequence}</{tag}><curveType>{curve}"
            "</curveType><Period><timeInterval><start>2024-01-01T00:00Z</start><end>2024-01-01T04:00Z</end>"
            f"</timeInterval><resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"
        )

    return f'<Publication_MarketDocument xmlns="urn:x">{"".join(one(*s) for s in series)}</Publication_MarketDocument>'


def by_day(series, zone):
    local = series.tz_convert(zone)
    return local.groupby(local.index.date)


@export("price", CET)
def entsoe_table(s):
    return '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"\n' + rows(
        s, CET, lambda t, v: f'"{t:%d.%m.%Y %H:%M} - {later(t):%d.%m.%Y %H:%M}","{v}","EUR"'
    )


@export("price", CET, "15min")
def entsoe_two_auctions(s):
    def line(t, v):
        label = f'"{t:%d/%m/%Y %H:%M:%S} - {later(t, 15):%d/%m/%Y %H:%M:%S}","BZN|DE-LU"'
        return f'{label},"Sequence Sequence 1","{v}",""\n{label},"Sequence Sequence 2","{v + 3:.2f}",""'

    return '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n' + rows(
        s, "UTC", line
    )


@export("price", CET, column="NO2")
def nord_pool_portal(s):
    return "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)\n" + rows(
        s, CET, lambda t, v: f"{t:%d.%m.%Y %H:%M:%S};{later(t):%d.%m.%Y %H:%M:%S};{v + 1:.2f};{v}"
    )


@export("price", CET, select="SE3")
def nord_pool_page_named_xls(s):
    head = "<html><body><table><tr><td colspan='4'>Elspot Prices in EUR/MWh</td></tr>"
    head += "<tr><td></td><td>Hours</td><td>SYS</td><td>SE3</td></tr>"
    cells = "<tr><td>{0:%d-%m-%Y}</td><td>{0:%H}&nbsp;-&nbsp;{1:%H}</td><td>1,5</td><td>{2}</td></tr>"
    return head + rows(s, CET, lambda t, v: cells.format(t, later(t), comma(v))) + "</table></body></html>"


@export("price", CET, column="NO1")
def nord_pool_json(s):
    entries = [
        {"deliveryStart": f"{t:%FT%TZ}", "deliveryEnd": f"{later(t):%FT%TZ}", "entryPerArea": {"NO1": v, "NO2": 1.5}}
        for t, v in s.items()
    ]
    states = [{"state": "Final", "areas": ["NO1", "NO2"]}]
    return json.dumps(
        {"updatedAt": "2024-01-01T12:00:00Z", "multiAreaEntries": entries, "currency": "EUR", "areaStates": states}
    )


@export("price", CET, column="Germany")
def smard_english(s):
    form = "{0:%b} {0.day}, {0:%Y} {1}:{0:%M %p}"
    return "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;France [€/MWh]\n" + rows(
        s, CET, lambda t, v: ";".join(form.format(x, int(f"{x:%I}")) for x in (t, later(t))) + f";{v};1,234.50"
    )


@export("price", CET)
def smard_json(s):
    series = [[int(t.timestamp() * 1000), v] for t, v in s.items()]
    return json.dumps({"meta_data": {"version": 1, "created": 1700000000000}, "series": series})


@export("price", CET)
def energy_charts(s):
    return 'Date (GMT+1),Day Ahead Auction (DE-LU)\n,"Price (EUR/MWh, EUR/tCO2)"\n' + rows(
        s, CET, lambda t, v: f"{t.isoformat(timespec='minutes')},{v}"
    )


@export("price", CET)
def awattar(s):
    ms = (s.index.as_unit("ms").asi8).tolist()
    data = [
        {"start_timestamp": t, "end_timestamp": t + 3_600_000, "marketprice": v, "unit": "Eur/MWh"}
        for t, v in zip(ms, s)
    ]
    return json.dumps({"object": "list", "data": data})


@export("price", CET, select="Norway")
def ember(s):
    def line(t, v):
        return f"Norway,NOR,{t:%F %T},{t.tz_convert(CET):%F %T},{v}\nSpain,ESP,{t:%F %T},{t.tz_convert(CET):%F %T},9"

    return "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)\n" + rows(s, "UTC", line)


@export("price", CET)
def netztransparenz(s):
    return "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh\n" + rows(
        s,
        CET,
        lambda t, v: f"{t:%d.%m.%Y;%H:%M;%Z};{later(t):%H:%M;%Z};{v / 10:.3f}".replace(
            f"{v / 10:.3f}", f"{v / 10:.3f}".replace(".", ",")
        ),
    )


@export("price", "Europe/Tallinn")
def elering(s):
    return '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"NPS Eesti"\n' + rows(
        s, "Europe/Tallinn", lambda t, v: f'"{int(t.timestamp())}";"{t:%d.%m.%Y %H:%M}";"{comma(v)}"'
    )


@export("price", "Europe/Helsinki", timezone="Europe/Helsinki")
def finnish_retail(s):
    return "Aika;Hinta (snt/kWh)\n" + rows(
        s,
        "Europe/Helsinki",
        lambda t, v: f"{t.day}.{t.month}.{t.year} {t.hour}.{t:%M};" + f"{v / 10:.4f}".replace(".", ","),
    )


@export("price", CET)
def omie(s):
    return "MARGINALPDBC;\n" + rows(s, CET, lambda t, v: f"{t:%Y;%m;%d};{count(t)};1.5;{v};") + "*\n"


@export("price", CET)
def esios(s):
    return "id;name;geoid;geoname;value;datetime\n" + rows(
        s, CET, lambda t, v: f"600;Precio mercado SPOT Diario;3;España;{v};{t.isoformat()}"
    )


@export("price", CET)
def gme_workbook(s):
    cells = [[int(f"{t:%Y%m%d}"), count(t), v, v + 1] for t, v in s.tz_convert(CET).items()]
    return workbook(
        Legenda=[["Prezzi in euro"]], Prezzi=[["Data/Date\n(YYYYMMDD)", "Ora\n/Hour", "PUN", "NORD"], *cells]
    )


@export("price", CET)
def gme_xml(s):
    entry = "<Prezzi><Data>{:%Y%m%d}</Data><Mercato>MGP</Mercato><Ora>{}</Ora><PUN>{}</PUN><NORD>1,5</NORD></Prezzi>"
    return f'<?xml version="1.0"?><NewDataSet>{rows(s, CET, lambda t, v: entry.format(t, count(t), comma(v)))}</NewDataSet>'


@export("price", CET)
def pse(s):
    return "Data;Godzina;RCE\n" + rows(s, CET, lambda t, v: f"{t:%Y%m%d};{t.hour + 1}{'A' * t.fold};{comma(v)}")


@export("price", CET, "15min", timezone=CET)
def quarter_hour_labels(s):
    return "Den;Interval;Cena (EUR/MWh)\n" + rows(
        s, CET, lambda t, v: f"{t:%d.%m.%Y};{t:%H:%M}-{later(t, 15):%H:%M};{comma(v)}"
    )


@export("price", CET)
def epex_hours_across(s):
    names = ["Hour 1", "Hour 2", "Hour 3A", "Hour 3B", *(f"Hour {n}" for n in range(4, 25))]
    lines = []
    for day, prices in by_day(s, CET):
        cells = {f"Hour {t.hour + 1}{'AB'[t.fold] * (t.hour == 2)}": v for t, v in prices.items()}
        lines.append(f"{day:%d/%m/%Y}," + ",".join(str(cells.get(name, "")) for name in names) + f",{prices.mean()}")
    return f"# Prices - EPEX Spot Market Auction\nDelivery day,{','.join(names)},Baseload\n" + "\n".join(lines[::-1])


@export("price", "Europe/Istanbul", column="TL")
def epias(s):
    return "Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh)\n" + rows(
        s, "Europe/Istanbul", lambda t, v: f"{t:%d.%m.%Y;%H:%M};{comma(v)};1.234,00"
    )


@export("price", "Europe/London", "30min")
def elexon(s):
    return "Settlement Date,Settlement Period,System Sell Price,Net Imbalance Volume\n" + rows(
        s, "Europe/London", lambda t, v: f"{t:%d/%m/%Y},{count(t, 30)},{v},-12.5"
    )


@export("price", "America/New_York", select="N.Y.C.")
def nyiso(s):
    return '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"\n' + rows(
        s,
        "America/New_York",
        lambda t, v: f'"{t:%m/%d/%Y %H:%M}","N.Y.C.",61761,{v},1\n"{t:%m/%d/%Y %H:%M}","WEST",61752,2,1',
    )


@export("price", "America/New_York")
def pjm(s):
    head = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,total_lmp_da\n"
    form = "%m/%d/%Y %I:%M:%S %p"
    return head + rows(s, "America/New_York", lambda t, v: f"{t.tz_convert('UTC'):{form}},{t:{form}},1,PJM-RTO,3.5,{v}")


@export("price", "America/Chicago", select="HB_NORTH")
def ercot_day_ahead(s):
    def line(t, v):
        return "\n".join(
            f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{hub},{p},{'NY'[t.fold]}" for hub, p in (("HB_NORTH", v), ("HB_WEST", 1))
        )

    return "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n" + rows(s, "America/Chicago", line)


@export("price", "America/Chicago", "15min")
def ercot_real_time(s):
    head = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,Settlement Point Price\n"
    return head + rows(
        s, "America/Chicago", lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{'NY'[t.fold]},HB_NORTH,{v}"
    )


@export("price", "America/Los_Angeles")
def caiso(s):
    def line(t, v):
        utc = t.tz_convert("UTC")
        start = f"{utc:%FT%T}-00:00,{later(utc):%FT%T}-00:00,{t:%F},{t.hour + 1},TH_NP15"
        return f"{start},MCC,LMP_CONG_PRC,0.5,1\n{start},LMP,LMP_PRC,{v},2"

    head = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,XML_DATA_ITEM,MW,GROUP\n"
    return zipped(prices_dot_csv=head + rows(s.sample(frac=1, random_state=1), "America/Los_Angeles", line))


@export("price", "America/New_York")
def iso_new_england(s):
    head = '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report generated: 01/01/2025 13:00:00 EST"\n'
    head += '"H","Date","Hour Ending","Location ID","Locational Marginal Price","Energy Component"\n'
    head += '"H","Date","HE","String","Number","Number"\n'
    body = rows(
        s, "America/New_York", lambda t, v: f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}","4000",{v},1.5'
    )
    return head + body + f'"T","{len(s)} lines"\n'


@export("price", "Etc/GMT+5")
def ieso(s):
    return "\\\\Yearly HOEP OR Predispatch Report,,,\n\\\\For 2024,,,\nDate,Hour,HOEP,Hour 1 Predispatch\n" + rows(
        s, "Etc/GMT+5", lambda t, v: f"{t:%F},{t.hour + 1},{v},2.5"
    )


@export("price", "America/Edmonton")
def aeso(s):
    return 'Pool Price\n\n""\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)\n' + rows(
        s[::-1], "America/Edmonton", lambda t, v: f'"{t:%m/%d/%Y} {t.hour + 1:02}{"*" * t.fold}","{v}","40.5","9000.0"'
    )


@export("price", "Etc/GMT-10", "30min")
def aemo(s):
    return "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n" + rows(
        s, "Etc/GMT-10", lambda t, v: f"NSW1,{later(t, 30):%Y/%m/%d %T},7000.5,{v},TRADE"
    )


@export("price", "Pacific/Auckland", "30min")
def new_zealand(s):
    return "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n" + rows(
        s, "Pacific/Auckland", lambda t, v: f"{t:%F},{count(t, 30)},BEN2201,{v}"
    )


@export("price", "Asia/Tokyo", "30min", column="システム")
def jepx(s):
    head = "受渡日,時刻コード,売り入札量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)\n"
    return (head + rows(s, "Asia/Tokyo", lambda t, v: f"{t:%Y/%m/%d},{count(t, 30)},1000,{v / 1000:.5f},9.5")).encode(
        "cp932"
    )


@export("price", "America/Sao_Paulo", select="SUL")
def ccee(s):
    return "MES_REFERENCIA;SUBMERCADO;PERIODO_COMERCIALIZACAO;DIA;HORA;PLD_HORA\n" + rows(
        s, "America/Sao_Paulo",
        lambda t, v: "\n".join(f"{t:%Y%m};{a};{(t.day - 1) * 24 + t.hour + 1};{t.day};{t.hour};{p}" for a, p in (("SUL", v), ("NORTE", 61.07))),
    )  # fmt: skip


@export("price", CET, timezone=CET)
def merged_dates_and_daily_means(s):
    cells = [["Day-ahead prices, EUR/MWh"], [], ["Date", "Hour", "Price"]]
    for day, prices in by_day(s, CET):
        cells += [[day if t.hour == 0 else None, t.time(), v] for t, v in prices.items()]
        cells += [[None, "Average", prices.mean()]]
    return workbook(Prices=cells)


@export("price", CET, timezone=CET)
def ends_as_the_clock_showed_them(s):
    return "Interval end,Price\n" + rows(s, CET, lambda t, v: f"{later(t):%F %H:%M},{v}")


@export("price", CET, timezone=CET)
def one_to_twenty_four(s):
    return "Time,Price\n" + rows(s, CET, lambda t, v: f"{t:%F} {t.hour + 1:02}:00,{v}")


@export("inflow", "America/Denver", "15min")
def usgs_rdb(s):
    head = "# retrieved: 2025-01-01 10:00:00 EST\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t123456_00065\t123456_00065_cd"
    head += "\t123457_00060\t123457_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\n"
    return head + rows(
        s, "America/Denver", lambda t, v: f"USGS\t09100000\t{t:%F %H:%M\t%Z}\t2.5\tA\t{v / CUBIC_FOOT:.7f}\tA"
    )


@export("inflow", "America/Denver", "15min")
def usgs_waterml_json(s):
    def record(name, unit, values):
        points = [{"value": f"{v:.7f}", "qualifiers": ["P"], "dateTime": t.isoformat()} for t, v in values.items()]
        return {"variable": {"variableName": name, "unit": {"unitCode": unit}}, "values": [{"value": points}]}

    local = s.tz_convert("America/Denver")
    series = [record("Gage height, ft", "ft", local / 9), record("Streamflow, ft&#179;/s", "ft3/s", local / CUBIC_FOOT)]
    return json.dumps({"value": {"timeSeries": series}})


@export("inflow", "UTC", "1D")
def usgs_ogc_table(s):
    head = "x,y,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,last_modified\n"
    return head + rows(
        s,
        "UTC",
        lambda t, v: (
            f"-80.7,25.7,d7c6,USGS-02289019,00060,00003,{t:%F},{v / CUBIC_FOOT:.7f},ft^3/s,2025-01-0{t.day % 9 + 1} 09:23:01+00:00"
        ),
    )


@export("inflow", "UTC", "1D")
def grdc(s):
    head = "# Title: GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n# file generation date: 2024-03-07\n"
    head += (
        "# Catchment area (km²): 1578.0\n# Unit of measure: m³/s\n#     hh:mm - Time\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
    )
    return (head + rows(s, "UTC", lambda t, v: f"{t:%F};--:--;{v:11.3f}")).encode("latin-1")


@export("inflow", "UTC", "1D")
def water_survey_of_canada(s):
    head = "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n"
    return (
        head
        + rows(s, "UTC", lambda t, v: f"08MF005,1,{t:%Y/%m/%d},{v},B")
        + rows(s, "UTC", lambda t, v: f"08MF005,2,{t:%Y/%m/%d},3.1,")
    )


@export("inflow", "UTC", "1D")
def hydat_days_across(s):
    head = "STATION_NUMBER,YEAR,MONTH,MONTHLY_MEAN," + ",".join(f"FLOW{d},FLOW_SYMBOL{d}" for d in range(1, 32))
    months = s.groupby([s.index.year, s.index.month])
    lines = [
        f"08MF005,{y},{m},{own.mean()},"
        + ",".join(f"{dict(zip(own.index.day, own)).get(d, '')}," for d in range(1, 32))
        for (y, m), own in months
    ]
    return "\n".join([head, *lines])


@export("inflow", "UTC", "1D")
def hidroweb(s):
    head = "Sistema de Informações Hidrológicas\n\nEstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria;Media;"
    lines = [
        f"58096000;{level};01/{m:02}/{y};;1;5,5;"
        + ";".join(
            comma(own[own.index.day == d].iloc[0] * level / 2) if d in own.index.day else "" for d in range(1, 32)
        )
        for (y, m), own in s.groupby([s.index.year, s.index.month])
        for level in (2, 1)
    ]
    text = head + ";".join(f"Vazao{d:02}" for d in range(1, 32)) + "\n" + "\n".join(lines)
    return zipped(vazoes_dot_csv=text.encode("latin-1"), cotas_dot_csv=text.replace("Vazao", "Cota").encode("latin-1"))


@export("inflow", "UTC", "1D")
def bureau_of_meteorology(s):
    head = '"#Station Long Name","RIVER AT BRIDGE"\n"#Parameter Type Name","Water Course Discharge"\n'
    head += '"#Unit Name","cubic meter per second"\n"#"\n#Timestamp,Value,Quality Code,Interpolation Type\n'
    return head + rows(s, "UTC", lambda t, v: f"{t:%F}T00:00:00.000+10:00,{v},10,603")


@export("inflow", "UTC", "1D")
def megalitres_at_nine(s):
    return "Date and time,Discharge (ML/d) Mean,Qual\n" + rows(
        s, "UTC", lambda t, v: f"09:00:00 {t:%d/%m/%Y},{v * 86.4:.4f},130"
    )


@export("inflow", "UTC", "1D")
def smhi(s):
    head = "Stationsnamn;Stationsnummer;Latitud;Longitud\nBRON;2357;68.19;19.98\n\nParameternamn;Enhet\nVattenföring (Dygn);m³/s\n\n"
    head += "Tidsperiod (fr.o.m);Tidsperiod (t.o.m)\n1984-01-01 00:00:00;2025-01-01 00:00:00\n\n"
    head += "Datum (svensk sommartid);Vattenföring (Dygn);Kvalitet;;Tidsutsnitt:\n"
    return head + rows(s, "UTC", lambda t, v: f"{t:%F};{v};G" + ";;Data från arkivet, 1984-01-01" * (t == s.index[0]))


@export("inflow", "Etc/GMT-1", "15min")
def bavaria(s):
    head = 'Quelle:;"Landesamt"\nDatenbankabfrage:;"24.10.2025 00:01"\nZeitbezug:;MEZ\nOstwert:;551542;Nordwert:;5265912\n\n'
    head += 'Datum;"Abfluss [m³/s]";Prüfstatus\n'
    half = len(s) // 2
    parts = (
        head + rows(part, "Etc/GMT-1", lambda t, v: f'"{t:%F %H:%M}";{comma(v)};Geprueft')
        for part in (s[half:], s[:half])
    )
    return zipped(a_dot_csv=next(parts), b_dot_csv=next(parts), hinweise_dot_txt="Lizenz: CC BY 4.0\n")


@export("inflow", "UTC", "1D")
def ehyd(s):
    head = "Messstelle: ;Brücke\nHZB-Nummer: ;200000\nPegelnullpunkt:\n gültig seit: ;Höhe [m ü.A.]:\n 01.01.1952 ;140,48\n"
    head += (
        " 22.01.2004 ;139,48\nExportzeitreihe: ;Abfluss,I,Mit\nEinheit: ;m³/s\nWerteformat: ;2 Nachkommast.\nWerte:\n"
    )
    return (head + rows(s, "UTC", lambda t, v: f"{t:%d.%m.%Y %T}   ;  {comma(v)}")).encode("latin-1")


@export("inflow", "UTC")
def swiss_office(s):
    head = "Daten des Bundesamts\n\nStationsname;Stationsnummer;Parameter;Parametereinheit;Zeitstempel;Zeitpunkt_des_Auftretens;Wert;Freigabestatus\n"
    return head + rows(
        s, "UTC", lambda t, v: f"Brücke;2112;Abfluss;l/s;{t:%F %T}+00:00;;{v * 1000:.0f};Freigegeben, validierte Daten"
    )


@export("inflow", "UTC", "1D")
def hub_eau(s):
    head = "code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;longitude;latitude;grandeur_hydro_elab\n"
    return head + rows(
        s, "UTC", lambda t, v: f"V0334010;V033401001;{t:%F};{v * 1000:.1f};2025-01-01T05:00:00Z;16;6.5;46.3;QmnJ"
    )


@export("inflow", "UTC", "15min")
def environment_agency(s):
    return "measure,dateTime,date,value,completeness,quality,qcode\n" + rows(
        s,
        "UTC",
        lambda t, v: f"http://example.org/id/measures/abc-flow-i-900-m3s-qualified,{t:%FT%T},{t:%F},{v},,Good,",
    )


@export("inflow", "Etc/GMT+8")
def california_exchange(s):
    return "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n" + rows(
        s, "Etc/GMT+8", lambda t, v: f"AAA,H,20,FLOW,{t:%Y%m%d %H%M},{t:%Y%m%d %H%M},{v / CUBIC_FOOT:.7f}, ,CFS"
    )


@export("inflow", "UTC", "1D")
def poland(s):
    return rows(
        s,
        "UTC",
        lambda t, v: (
            f'"149180020","MOST","Odra (1)","{t.year + (t.month > 10)}","{(t.month + 1) % 12 + 1:02}","{t:%d}",113,{v:.3f},99.9,"{t:%m}"'
        ),
    )


@export("inflow", "UTC", "1D", unit="cfs")
def camels(s):
    return rows(s, "UTC", lambda t, v: f"01013500 {t:%Y %m %d} {v / CUBIC_FOOT:14.7f} A")


@export("inflow", "UTC", "1D")
def nve_daily_at_local_midnight(s):
    return "#Bro, 62.5.0, Vannføring, døgn\nTidspunkt;Vannføring (m³/s);Korrigert\n" + rows(
        s, "UTC", lambda t, v: f"{t.tz_localize(None).tz_localize(CET).tz_convert('UTC'):%F %T}Z;{comma(v)};0"
    )


@export("inflow", "UTC", "10min")
def campbell_logger(s):
    head = '"TOA5","Weir","CR1000","1234"\n"TIMESTAMP","RECORD","Stage","Flow_Avg"\n"TS","RN","m","L/s"\n"","","Smp","Avg"\n'
    return head + rows(s, "UTC", lambda t, v: f'"{t:%F %T}",{t.value // 600_000_000_000},0.5,{v * 1000:.1f}')


@export("inflow", "UTC")
def aligned_columns(s):
    return "Gauge 12, hourly means\n\nDate        Time    Level (m)   Flow (l/s)\n" + rows(
        s, "UTC", lambda t, v: f"{t:%d-%b-%y}   {t:%H:%M}   1.25   {v * 1000:10.1f}"
    )


@export("inflow", "UTC", "15min")
def waterml_two(s):
    point = "<w:point><w:MeasurementTVP><w:time>{:%FT%T}Z</w:time><w:value>{}</w:value></w:MeasurementTVP></w:point>"
    meta = '<w:defaultPointMetadata><w:uom code="l/s"/></w:defaultPointMetadata>'
    points = rows(s, "UTC", lambda t, v: point.format(t, round(v * 1000, 1)))
    return f'<w:Collection xmlns:w="urn:w"><w:MeasurementTimeseries>{meta}{points}</w:MeasurementTimeseries></w:Collection>'


@export("inflow", "Etc/GMT-1")
def zrxp(s):
    head = (
        "#ZRXPVERSION2300|*|TZUTC+1|*|\n#SANR123|*|SNAMEWeir|*|CUNITl/s|*|RINVAL-777|*|\n#LAYOUT(timestamp,value)|*|\n"
    )
    return head + rows(s, "Etc/GMT-1", lambda t, v: f"{t:%Y%m%d%H%M%S} {v * 1000:.0f}")


@export("inflow", "UTC", "1D")
def usgs_through_a_client(s):
    return "datetime,site_no,00060_Mean,00060_Mean_cd\n" + rows(
        s, "UTC", lambda t, v: f"{t},1076500,{v / CUBIC_FOOT},A"
    )


@export("inflow", "UTC", "1D")
def unit_in_the_footer(s):
    return "date,value\n" + rows(s, "UTC", lambda t, v: f"{t:%F},{v * 1000:.0f}") + "\nAll values in l/s\n"


@export("price", CET, "15min")
def pse_quarter_ends(s):
    return "dtime,rce_pln,dtime_utc,business_date\n" + rows(
        s, CET, lambda t, v: f"{later(t, 15):%F %T},{v},{later(t, 15).tz_convert('UTC'):%F %T},{t:%F}"
    )


@export("price", "Etc/GMT+5", select="A.HUB")
def miso_a_file_a_day(s):
    def day(date, prices):
        head = f"Day Ahead Market ExPost LMPs\n{date:%m/%d/%Y}\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
        head += "Node,Type,Value," + ",".join(f"HE {n}" for n in range(1, 25)) + "\n"
        series = {"A.HUB,Hub,LMP": prices, "A.HUB,Hub,MCC": prices / 9, "B.HUB,Hub,LMP": prices + 1}
        return head + "".join(f"{name},{','.join(map(str, own))}\n" for name, own in series.items())

    return zipped(**{f"{date}_dot_csv": day(date, prices) for date, prices in by_day(s, "Etc/GMT+5")})


@export("price", "Etc/GMT-1", clock="UTC+1")
def dates_across(s):
    days = by_day(s, "Etc/GMT-1")
    lines = (f"{h:02} - {h + 1:02};" + ";".join(comma(own.iloc[h]) for _, own in days) for h in range(24))
    return "\n".join(["EUR/MWh", "Hours;" + ";".join(f"{day:%d-%m-%Y}" for day, _ in days), *lines])


@export("irradiance", "Etc/GMT+3")
def nsrdb(s):
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\nNSRDB,1,-5.6,-35.4,-3,40,-4,w/m2\n"
    return (
        head
        + "Year,Month,Day,Hour,Minute,DNI,GHI,Clearsky GHI,Wind Speed\n"
        + rows(s, "Etc/GMT+3", lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},30,5,{v},900,2.5")
    )


@export("wind", "Etc/GMT+2")
def nasa_power_hourly(s):
    head = "-BEGIN HEADER-\nNASA/POWER Native Resolution Hourly Data\nDates (month/day/year): 01/01/2024 through 12/31/2024 in LST\n"
    head += "Location: Latitude  -5.6   Longitude -35.4\nParameter(s):\nWS10M   MERRA-2 Wind Speed at 10 Meters (m/s)\n"
    head += "WS50M   MERRA-2 Wind Speed at 50 Meters (m/s)\n-END HEADER-\nYEAR,MO,DY,HR,WS10M,WS50M\n"
    return head + rows(s, "Etc/GMT+2", lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},1.5,{v}")


@export("irradiance", "UTC", "1D")
def nasa_power_json(s):
    days = {f"{t:%Y%m%d}": v * 24 / 1000 for t, v in s.items()}
    return json.dumps({
        "geometry": {"coordinates": [-35.4, -5.6, 75.0]}, "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": days}},
        "header": {"title": "NASA/POWER Daily Data"}, "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "kW-hr/m^2/day"}},
    })  # fmt: skip


@export("irradiance", "UTC")
def pvgis(s):
    head = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nRadiation database:\tPVGIS-SARAH2\n\n"
    foot = "\nG(i): Global irradiance on the inclined plane (W/m2)\nWS10m: 10-m total wind speed (m/s)\n\nPVGIS (c) 2001-2024\n"
    return head + "time,G(i),H_sun,WS10m\n" + rows(s, "UTC", lambda t, v: f"{t:%Y%m%d:%H}10,{v},3.5,1.5") + foot


@export("wind", "Etc/GMT-1")
def open_meteo(s):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n52.5,13.4,38.0,3600,Europe/Berlin,CET\n\n"
    return (
        head
        + "time,temperature_2m (°C),wind_speed_100m (km/h)\n"
        + rows(s, "Etc/GMT-1", lambda t, v: f"{t:%FT%H:%M},4.5,{v * 3.6:.4f}")
    )


@export("irradiance", "UTC")
def open_meteo_json(s):
    hourly = {"time": [f"{t:%FT%H:%M}" for t in (s.index[0], *later(s.index))], "shortwave_radiation": [0.0, *s]}
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": {"shortwave_radiation": "W/m²"}, "hourly": hourly})


@export("wind", "UTC")
def german_weather_service(s):
    return "STATIONS_ID;MESS_DATUM;QN_3;  FF;   D;eor\n" + rows(
        s, "UTC", lambda t, v: f"   433;{t:%Y%m%d%H};   10;  {v}; 250;eor"
    )


@export("irradiance", "Etc/GMT+5")
def energyplus(s):
    head = "LOCATION,Town,-,USA,TMY3,700000,36.1,-79.9,-5.0,273.0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    return head + rows(
        s,
        "Etc/GMT+5",
        lambda t, v: f"{t.year},{t.month},{t.day},{t.hour + 1},60,?9,5.0,1.0,70,99000,0,0,300,{v}" + ",1" * 21,
    )


@export("irradiance", "Etc/GMT+5")
def tmy_three(s):
    head = '700000,"TOWN",NC,-5.0,36.100,-79.950,273\nDate (MM/DD/YYYY),Time (HH:MM),ETRN (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%)\n'
    return head + rows(s, "Etc/GMT+5", lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,1300,{v},1,8")
