"""The page of `calibrate`."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from forecast.report import charts
from forecast.report.charts import ADVERSE, GREY, INK, LIGHT, MAIN, PRICE
from forecast.report.parts import Chart, Key, Page, Section, Table
from forecast.report.timeline import days_axis
from forecast.report.wording import capitalised, counted, day, exists, number, percent, period
from forecast.timegrid import HOUR

if TYPE_CHECKING:
    from forecast.jobs.calibrate import Calibration

_STATES = {
    "running": ("Running", LIGHT),
    "outage": ("Outage", ADVERSE),
    "reduced": ("Reduced output", charts.OTHER),
    "no water": ("Lack of water", GREY),
    "storing": ("Storing water", charts.WATER),
}
_TERMS = {
    "Error": "The model's energy over the metered energy, less 1.",
    "Availability": "The metered energy, over what the fitted plant would have made had it always been available.",
    "Outage": "A standstill with water to run on, and more of it than the reservoir holds.",
    "Reduced output": "A period far below the fitted curve, as when one of several units is out.",
}
_MOST_OUTAGES = 20
_MOST_DAILY_CHARTS = 3


def page(result: "Calibration") -> Page:
    """The error before and after, then each plant's output, curve and stops."""
    before, after = (percent(error, signed=True) for error in (result.error_before, result.error_after))
    answer = [
        f"On periods left out of the fit, the model's energy was {_beside(result.error_before)} the meter's. "
        f"Calibrated, it is {_beside(result.error_after)}."
    ]
    keys = [
        Key("Error before", before, "", "of energy, beside the meter"),
        Key("Error after", after, "", "on periods left out of the fit"),
    ]
    for plant in result.plants[:2]:
        label = "Availability" + f", {plant['name']}" * (len(result.plants) > 1)
        keys.append(Key(label, percent(plant["availability"]), "", f"was {percent(plant['availability_before'])}"))
    sections = [_left_out(result), *(_plant(result, plant) for plant in result.plants)]
    about = f"{counted(round(result.hours['time'].nunique() / 24), 'day')} of metered output"
    return Page("Calibration", result.project.name, answer, keys, sections, _TERMS, about)


def _beside(error: float | None) -> str:
    if error is None or not exists(error):
        return "not comparable with"
    return f"{percent(abs(error))} {'above' if error >= 0 else 'below'}"


def _left_out(result: "Calibration") -> Section:
    blocks = result.blocks
    columns = {
        "Plant": list(blocks["plant"]),
        "Left out": [capitalised(period(row.start, row.end - HOUR)) for row in blocks.itertuples()],
        "Metered, MWh": [number(value) for value in blocks["metered_mwh"]],
        "Error before": [percent(value, signed=True) for value in blocks["error_before"]],
        "Error after": [percent(value, signed=True) for value in blocks["error_after"]],
    }
    lead = "Each block of the meter is set beside a fit to the other blocks. The errors above are those of "
    lead += "the latest block." if result.by_year else "all blocks together."
    caption = "A block with more than its share of the outages is overrated, and the others are underrated."
    return Section("Periods left out", lead, [Table.of("Error in each block", columns, caption, words=(0, 1))])


def _plant(result: "Calibration", plant: dict[str, Any]) -> Section:
    name = plant["name"]
    hours = result.hours[result.hours["plant"] == name].set_index("time")
    days = hours.select_dtypes("number").resample("D").mean()
    days["state"] = pd.get_dummies(hours["state"]).resample("D").sum().idxmax(axis=1)
    outages = result.outages[result.outages["plant"] == name]
    lead = (
        f"Outages and reduced output lost {number(outages['lost_mwh'].sum())} MWh, or "
        f"{percent(outages['lost_mwh'].sum() / hours['available_mw'].sum())} of what the plant could have made. It "
        f"stood still for lack of water in {counted(plant['hours'].get('no water', 0), 'hour')}."
    )
    curves = result.curves[result.curves["plant"] == name]
    parts = [*_daily(days), _curve(days.dropna(), curves), _months(hours), _hours(plant), _outages(outages)]
    return Section(f"Plant {name}", lead, parts)


def _daily(days: pd.DataFrame) -> list[Chart]:
    """A chart for each of the latest stretches of the meter, so that years without one take no room."""
    known = days.dropna().index
    stretches = [own for _, own in known.to_series().groupby((known.to_series().diff().dt.days > 90).cumsum())]
    found = []
    for stretch in stretches[-_MOST_DAILY_CHARTS:]:
        shown = days[stretch.iloc[0] : stretch.iloc[-1]]
        x = shown.index.strftime("%Y-%m-%d")
        out = shown["metered_mw"].where(shown["state"] == "outage").dropna()
        traces = [
            charts.line(x, shown["before_mw"], "Before", PRICE, width=1.3),
            charts.line(x, shown["metered_mw"], "Metered", INK, width=1.3),
            charts.line(x, shown["available_mw"], "After, while available", MAIN, width=1.3),
        ]
        if len(out):
            traces.append(charts.points(out.index.strftime("%Y-%m-%d"), out, "Outage", ADVERSE, size=6))
        title = f"Daily output {period(shown.index[0], shown.index[-1])}"
        y = charts.axis("Mean power, MW", rangemode="tozero")
        found.append(charts.chart(title, "", traces, days_axis("UTC", len(x)), y, height=260))
    return found


def _curve(days: pd.DataFrame, curves: pd.DataFrame) -> Chart:
    traces = [
        charts.points(own["usable_m3s"], own["metered_mw"], *_STATES[state], size=6, hoverinfo="skip")
        for state in _STATES
        if len(own := days[days["state"] == state])
    ]
    traces.append(charts.line(curves["turbine_m3s"], curves["before_mw"], "Before", PRICE))
    traces.append(charts.line(curves["turbine_m3s"], curves["after_mw"], "After", MAIN))
    x = charts.axis("Flow that the plant may use, m³/s", range=[0, 1.4 * curves["turbine_m3s"].max()])
    caption = "A point is a metered day. The lines are the plant's power at that turbine flow, at full head."
    y = charts.axis("Power, MW", rangemode="tozero")
    return charts.chart("Power curve", caption, traces, x, y, half=True, height=340)


def _months(hours: pd.DataFrame) -> Chart:
    months = hours[["metered_mw", "before_mw", "left_out_mw"]].resample("MS").sum(min_count=1).dropna()
    top = months.max().max()
    traces = [
        charts.line([0, top], [0, top], "", GREY, "dot", width=1, hoverinfo="skip"),
        charts.points(months["metered_mw"], months["before_mw"], "Before", PRICE, size=7),
        charts.points(months["metered_mw"], months["left_out_mw"], "After, left out of the fit", MAIN, size=7),
    ]
    axes = charts.axis("Metered, MWh", rangemode="tozero"), charts.axis("Modelled, MWh", rangemode="tozero")
    caption = "A point is a month; on the dotted line the model and the meter agree."
    return charts.chart("Energy by month", caption, traces, *axes, half=True, height=340, hovermode="closest")


def _hours(plant: dict[str, Any]) -> Table:
    rows = [
        [label, number(count), percent(count / plant["metered_hours"])]
        for state, (label, _) in _STATES.items()
        if (count := plant["hours"].get(state))
    ]
    return Table("The metered hours", ["", "Hours", "Share"], rows)


def _outages(outages: pd.DataFrame) -> Table | None:
    if outages.empty:
        return None
    shown = outages.nlargest(_MOST_OUTAGES, "lost_mwh")
    columns = {
        "From": [f"{day(start)}, {start:%H:%M} UTC" for start in shown["start"]],
        "What": [_STATES[state][0] for state in shown["state"]],
        "Hours": [number(hours) for hours in shown["hours"]],
        "Lost, MWh": [number(lost) for lost in shown["lost_mwh"]],
    }
    caption = f"These are the largest {len(shown)} of {len(outages):,}." if len(shown) < len(outages) else ""
    return Table.of("Outages, the largest first", columns, caption, words=(0, 1), folded=len(shown) > 10)
