"""The page of `backtest`."""

from typing import TYPE_CHECKING

import pandas as pd

from forecast.report import charts
from forecast.report.pages import licence, operation, powerhouse
from forecast.report.parts import Chart, Key, Page, Section, Table
from forecast.report.timeline import days_axis
from forecast.report.wording import Scale, amount, counted, in_parts, number, percent, period

if TYPE_CHECKING:
    from forecast.jobs.backtest import Backtest

_RULES = {
    "hindsight": ("Perfect foresight", charts.INK, "dot", "The best schedule with prices and inflow known in advance."),
    "headrace": ("Headrace", charts.MAIN, "solid", "Bid curves over scenarios, and a new plan each hour."),
    "scenarios_adapted": (
        "Scenarios, re-planned",
        charts.LIGHT,
        "dash",
        "As Headrace, but one quantity a step, not a curve.",
    ),
    "point_adapted": (
        "Point forecast, re-planned",
        charts.OTHER,
        "dash",
        "As Point forecast, with a new plan each hour.",
    ),
    "point_schedule": ("Point forecast", charts.PRICE, "solid", "A fixed schedule, sold on a point forecast."),
    "metered": ("As metered", charts.ADVERSE, "dash", "The plant's real output, at the same prices."),
    "run_of_river": ("Run of river", charts.GREY, "solid", "The water is used as it comes, whatever the price."),
}


def page(result: "Backtest") -> Page:
    """The revenue beside that of other operating rules, and how the plant was run."""
    figures = result.figures()
    money = result.currency
    daily = result.daily.set_index(pd.DatetimeIndex(result.daily["day"]))
    daily = daily[[rule for rule in _RULES if rule in daily]]
    totals = daily.sum()
    own = totals["headrace"]
    comparisons = []
    for rule, words in (
        ("metered", "the metered output"),
        ("run_of_river", "running as the river flows"),
        ("point_schedule", "a fixed schedule on a point forecast"),
    ):
        if rule in totals:
            gain = own - totals[rule]
            share = f" ({percent(abs(gain) / totals[rule])})" if totals[rule] > 0 else ""
            comparisons.append(f"{amount(abs(gain), money)}{share} {'more' if gain >= 0 else 'less'} than {words}")
    captured = (
        f", or {percent(figures['capture'])} of the revenue with perfect foresight" if totals["hindsight"] > 0 else ""
    )
    answer = [
        f"Over {counted(len(daily), 'day')} {period(daily.index[0], daily.index[-1])}, bidding on what was "
        f"known at the time would have earned {amount(own, money)} after imbalance costs{captured}.",
        f"That is {', and '.join(comparisons)}.",
    ]
    river = totals["run_of_river"]
    keys = [
        Key("Revenue", *in_parts(own, money), "after imbalance and start costs"),
        Key("Share of perfect foresight", percent(figures["capture"]), "", f"of {amount(totals['hindsight'], money)}"),
        Key(
            "Over run of river",
            percent(own / river - 1 if river > 0 else None, signed=True),
            "",
            amount(own - river, money),
        ),
        Key("Imbalance cost", *in_parts(figures["imbalance_cost"], money), "for output that differed from sales"),
    ]
    ranked = totals.sort_values(ascending=False)
    columns = {
        "Rule": [_RULES[rule][0] for rule in ranked.index],
        f"Revenue, {money}": [number(total) for total in ranked],
        "Share of perfect foresight": [percent(figures["rules"][rule]["capture"]) for rule in ranked.index],
        f"Beside Headrace, {money}": [
            "" if rule == "headrace" else number(total - own, signed=True) for rule, total in ranked.items()
        ],
    }
    table = Table.of("Revenue of each rule", columns, marked=ranked.index.get_loc("headrace"))
    limited = operation.with_limits(result.operation, result.limits)
    plots = operation.long_schedule(limited, result.plants, money, result.timezone)
    gains = daily.sub(daily["run_of_river"], axis=0)
    sections = [
        Section(
            "Beside the other rules",
            "Every rule meets the same prices and the same river.",
            [
                table,
                _cumulative("Cumulative revenue", "", daily, result),
                _cumulative(
                    "Cumulative gain over run of river", "Each rule's revenue, less the run of river's.", gains, result
                ),
                _months(daily, money),
            ],
        ),
        Section("How the plant was run", "", [*plots, operation.water_table(result.operation, money)]),
        powerhouse.section(result, result.operation, result.timezone),
        licence.section(result, result.operation, result.plants, own, money, result.timezone),
    ]
    return Page("Backtest", result.name, answer, keys, sections, {_RULES[rule][0]: _RULES[rule][3] for rule in daily})


def _cumulative(title: str, caption: str, daily: pd.DataFrame, result: "Backtest") -> Chart:
    scale = Scale.of(daily.cumsum(), result.currency)
    x = daily.index.strftime("%Y-%m-%d")
    traces = [
        charts.line(x, daily[rule].cumsum() / scale.factor, *_RULES[rule][:3], width=2.6 if rule == "headrace" else 1.6)
        for rule in daily
    ]
    y = charts.axis(f"Cumulative, {scale.unit}", rangemode="tozero")
    return charts.chart(title, caption, traces, days_axis(result.timezone, len(x)), y)


def _months(daily: pd.DataFrame, money: str) -> Table | None:
    months = daily.resample("MS").sum()
    rows = [[f"{month:%b %Y}", *map(number, row)] for month, row in months.iterrows()]
    header = ["Month", *(_RULES[rule][0] for rule in months)]
    return Table(f"Revenue by month, {money}", header, rows, folded=len(rows) > 13) if len(rows) > 1 else None
