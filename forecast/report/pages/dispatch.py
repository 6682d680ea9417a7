"""The page of `dispatch`: tomorrow, the rest of today, or a period with perfect foresight."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecast.report import charts
from forecast.report.pages import fans, licence, operation, powerhouse
from forecast.report.parts import Chart, Key, Page, Section, Table
from forecast.report.timeline import Timeline, clock_times, step_between
from forecast.report.wording import amount, capitalised, day, in_parts, in_prose, number, percent, rounded
from forecast.timegrid import DAY

if TYPE_CHECKING:
    from forecast.jobs.dispatch import Dispatch

_STYLES = ((charts.MAIN, "solid"), (charts.WATER, "dash"), (charts.OTHER, "solid"), (charts.INK, "dot"))


def page(result: "Dispatch") -> Page:
    """The schedule; for a plan ahead, also its bids and forecasts."""
    return _perfect_foresight(result) if result.mode == "hindsight" else _ahead(result)


def _price_key(result: "Dispatch") -> Key:
    schedule = result.schedule
    earned = (schedule["price"] @ schedule["power_mw"]) / schedule["power_mw"].sum() if result.energy_mwh else None
    remark = f"the mean price is {number(schedule['price'].mean(), 2)}"
    return Key("Capture price", number(earned, 2), f"{result.currency}/MWh" if result.energy_mwh else "", remark)


def _perfect_foresight(result: "Dispatch") -> Page:
    money = result.currency
    days = operation.local_days(result.schedule, result.timezone)
    answer = [
        f"Had prices and inflow been known in advance, the best schedule found from {day(days.min())} to "
        f"{day(days.max())} would have earned {amount(result.revenue, money)} from {rounded(result.energy_mwh)} MWh. "
        f"No schedule can earn more than {amount(result.upper_bound, money)}.",
        "Perfect foresight is a benchmark for real operation, not a forecast of it.",
    ]
    gap = result.upper_bound / result.revenue - 1 if result.revenue > 0 else None
    keys = [
        Key("Revenue", *in_parts(result.revenue, money), "with perfect foresight"),
        Key(
            "Upper bound",
            *in_parts(result.upper_bound, money),
            f"{percent(gap, 2)} above it" if gap is not None else "",
        ),
        Key("Energy", rounded(result.energy_mwh), "MWh"),
        _price_key(result),
    ]
    limited = operation.with_limits(result.schedule, result.limits)
    plots = operation.long_schedule(limited, result.plants, money, result.timezone)
    section = Section("The schedule", "", [*plots, operation.water_table(result.schedule, money)])
    return Page("Best schedule with perfect foresight", result.name, answer, keys, [section, *_plant_sections(result)])


def _plant_sections(result: "Dispatch") -> list[Section]:
    return [
        powerhouse.section(result, result.schedule, result.timezone),
        licence.section(result, result.schedule, result.plants, result.revenue, result.currency, result.timezone),
    ]


def answer_ahead(result: "Dispatch") -> str:
    """The energy and the expected revenue of tomorrow, or of the rest of today."""
    first = result.schedule["time"].min().tz_convert(result.timezone)
    when = f"From {first:%H:%M} on" if result.mode == "today" else "On"
    plan = f"{when} {first:%A} {day(first)} the plan is to generate {rounded(result.energy_mwh)} MWh"
    if result.bids is None:
        return f"{plan}, worth {amount(result.revenue, result.currency)}."
    expected = amount(result.details.get("expected_revenue", result.revenue), result.currency)
    count = result.details["scenarios"]
    over = f"over {count:,} scenarios of price and inflow" if count > 1 else "in the one scenario"
    return f"{plan}. The bids are expected to earn {expected}, {over}."


def _ahead(result: "Dispatch") -> Page:
    schedule = operation.with_limits(result.schedule, result.limits)
    money = result.currency
    zone = result.timezone
    first = schedule["time"].min().tz_convert(zone)
    today = result.mode == "today"
    expected = result.details.get("expected_revenue", result.revenue)
    power = schedule.groupby("time")["power_mw"].sum()
    keys = [
        Key("Expected revenue", *in_parts(expected, money), day(first)),
        Key("Planned energy", rounded(result.energy_mwh), "MWh", f"at most {rounded(power.max())} MW"),
        _price_key(result),
    ]
    lead = (
        f"At the expected prices and inflow, this schedule is worth {amount(result.revenue, money)}. "
        f"None with the same terminal storage can earn more than {amount(result.upper_bound, money)}."
    )
    parts: list[Chart | Table] = [
        operation.in_steps(f"Price, power and level on {day(first)}", "", schedule, result.plants, money, zone),
        operation.water_table(schedule, money),
        operation.steps_table(schedule, money, zone),
    ]
    sections = [Section("The rest of today" if today else "Tomorrow's schedule", lead, parts)]
    if result.bids is not None:
        sections.append(_bids_section(result.bids, schedule.groupby("time")["price"].mean(), money, zone))
    sections += _plant_sections(result)
    if result.forecasts is not None:
        sections += _forecast_sections(result, result.forecasts)
    kind = "Plan for the rest of today" if today else "Schedule and bids"
    return Page(
        kind, result.name, [answer_ahead(result)], keys, sections, fans.TERMS if result.forecasts is not None else {}
    )


def _about(series: str, result: "Dispatch") -> tuple[str, str, str]:
    """Its label, kind and unit."""
    if series == "price":
        return "price", "price", f"{result.currency}/MWh"
    return "inflow" + f" at {series.removeprefix('inflow_')}" * (len(result.plants) > 1), "inflow", "m³/s"


def _forecast_sections(result: "Dispatch", forecasts: pd.DataFrame) -> list[Section]:
    ahead = list[Chart]()
    past = list[Chart]()
    scored = {}
    zone = result.timezone
    recent = (result.recent if result.recent is not None else forecasts[:0]).rename(columns={"value": "actual"})
    for series, rows in forecasts.groupby("series", sort=False):
        label, kind, unit = _about(str(series), result)
        title = f"{capitalised(label)}: the last days, and the forecast"
        rows = rows[rows["time"] < result.schedule["time"].max() + 2 * DAY]
        ahead.append(fans.fan(title, "", rows, recent[recent["series"] == series], kind, unit, zone))
    record = result.track_record
    for series, rows in record.groupby("series", sort=False) if record is not None and len(record) else ():
        label, kind, unit = _about(series, result)
        last = rows[rows["time"] > rows["time"].max() - 7 * DAY]
        caption = "Each day shows the forecast that was issued for it."
        past.append(fans.fan(f"{capitalised(label)}: the last week's forecasts", caption, last, last, kind, unit, zone))
        scored[series] = rows
    models = result.details.get("models", [])
    gains = []
    rows = []
    for model in models:
        label, _, unit = _about(model["series"], result)
        inside = percent(fans.coverage(scored[model["series"]])[90], 0) if model["series"] in scored else "none"
        rows.append([f"{capitalised(label)}, {unit}", rounded(model["mae"]), rounded(model["naive_mae"]), inside])
        if model["naive_mae"] > 0:
            gain = 1 - model["mae"] / model["naive_mae"]
            gains.append(f"{percent(abs(gain), 0)} {'lower' if gain >= 0 else 'higher'} for {label}")
    stored = in_prose(
        f"{model['name']} (version {model['version']}, {model['forecasts']:,} forecasts)" for model in models
    )
    caption = f"Errors are over all the stored forecasts of {stored}. Coverage is over up to the last 13 weeks."
    table = Table(
        "MAE, out of sample",
        ["Series", "Headrace", "Naive", "Coverage of the 90% interval"],
        rows,
        caption,
        half=bool(scored),
    )
    labelled = {capitalised(_about(name, result)[0]): (_about(name, result)[1], rows) for name, rows in scored.items()}
    lead = f"Out of sample, beside the naive forecast's, the MAE was {in_prose(gains)}." if gains else ""
    return [
        Section(
            "Forecasts",
            "The plan rests on these forecasts and on their past errors. forecasts.csv runs further ahead.",
            ahead,
        ),
        Section("How the forecasts have done", lead, [*past, fans.calibration(labelled) if scored else None, table]),
    ]


def _unlike(curves: np.ndarray, first: int) -> list[int]:
    """A few rows that show the range of the day's curves: each is the farthest from those before it."""
    chosen = [first]
    while len(chosen) < len(_STYLES):
        distance = np.min([np.abs(curves - curves[row]).sum(axis=1) for row in chosen], axis=0) * curves.any(axis=1)
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return sorted(chosen)


def _bids_section(bids: pd.DataFrame, expected: pd.Series, currency: str, zone: str) -> Section:
    """`expected` is the price that the schedule was planned at, by time."""
    curves = {time: curve[["price", "power_mw"]].to_numpy().T for time, curve in bids.groupby("time")}
    times = pd.DatetimeIndex(list(curves))
    step = step_between(list(curves))
    expected = expected.reindex(times)
    clock = Timeline(times[0], times[-1] + step, zone)
    x = clock.middles(times, step)
    price_title = f"Cleared price, {currency}/MWh"
    if not any(np.ptp(power) for _, power in curves.values()):
        fixed = charts.bars(x, [power[0] for _, power in curves.values()], "Offered", charts.MAIN)
        plot = charts.chart("What is offered", "", [fixed], clock.axis(), charts.axis("Offered, MW"), height=240)
        return Section("Bids", "Each step offers one quantity, whatever price clears.", [plot])
    # The first and last points lie at the exchange's limits, far from where anything changes.
    telling = np.concatenate([expected.dropna(), *(price[1:-1] for price, _ in curves.values())])
    margin = max(0.06 * np.ptp(telling), 0.05 * np.abs(telling).max(), 1.0)
    low = telling.min() - margin
    high = telling.max() + margin
    grid = np.linspace(low, high, 160)
    offered = np.array([np.interp(grid, *curve) for curve in curves.values()]).T
    bar = {"title": {"text": "MW"}, "thickness": 10, "outlinewidth": 0, "xpad": 4}
    surface = {
        "type": "heatmap",
        "x": charts.data(x),
        "y": charts.data(grid),
        "z": offered.round(3).tolist(),
        "zmin": 0,
        "zmax": max(offered.max(), 1e-3),
        "colorscale": charts.BLUES,
        "colorbar": bar,
        "hovertemplate": "%{x}<br>%{z} MW at %{y}<extra></extra>",
    }
    planned = charts.line(
        [0, *x, x[-1] + x[0]], np.pad(expected, 1, "edge"), "Expected price", charts.PRICE, steps=True
    )
    lines = []
    labels = clock_times(times, zone)
    for row, style in zip(_unlike(offered.T, int(expected.argmax())), _STYLES):
        price, power = curves[times[row]]
        shown = np.array([low, *price[(price > low) & (price < high)], high])
        label = labels[row]
        lines.append(charts.line(shown, np.interp(shown, price, power), label, *style))
    lead = "Bids are curves: more is sold if the price clears high, and water is kept if it clears low."
    return Section(
        "Bids",
        lead,
        [
            charts.chart(
                "What is offered, at each time and price",
                "Darker is more. The line is the expected price.",
                [surface, planned],
                clock.axis(),
                charts.axis(price_title, range=[low, high]),
                half=True,
                hovermode="closest",
            ),
            charts.chart(
                "Bid curves",
                "The dearest step, and those whose curves differ most. All are in bids.csv.",
                lines,
                charts.axis(price_title, range=[low, high]),
                charts.axis("Offered, MW", rangemode="tozero"),
                half=True,
                hovermode="closest",
            ),
        ],
    )
