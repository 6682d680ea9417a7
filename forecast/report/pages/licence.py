"""Where the water goes, which rules bind, and what each of them costs."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from forecast.report import charts
from forecast.report.pages.operation import Plants, with_limits
from forecast.report.parts import Chart, Section, Table
from forecast.report.timeline import StepsOrDays
from forecast.report.wording import RULES, amount, capitalised, number, percent

if TYPE_CHECKING:
    from forecast.operations.operated import Operated

_FLOWS = {
    "ecological_m3s": ("Ecological flow", charts.WATER),
    "turbine_m3s": ("Turbines", charts.MAIN),
    "bypass_m3s": ("Past the units", charts.OTHER),
    "spill_m3s": ("Spill and gate", charts.LIGHT),
}
_METHODS = {
    "solved again": (
        "Solved again: what the best schedule with perfect foresight earns more without that one rule, while it "
        "leaves as much water. It is as exact as the two schedules are."
    ),
    "water values": (
        "Water values: the flow at the worth of one more m³, an estimate that tends to be high for a large flow."
    ),
}


def section(
    result: "Operated", schedule: pd.DataFrame, plants: Plants, revenue: float, currency: str, zone: str
) -> Section:
    """The flows of every plant; and if any has rules, their table. Costs are shown as shares of `revenue`."""
    flows = _flows(with_limits(schedule, result.limits), plants, zone)
    if not result.licence:
        return Section("Flows", "", flows)
    several = len(plants) > 1
    dearest = max(result.licence, key=lambda rule: rule["cost"])
    lead = "No rule costs anything in this period."
    if round(dearest["cost"]):
        lead = f"The {_label(dearest, several)} costs {amount(dearest['cost'], currency)}"
        lead += ", the most of all rules." if len(result.licence) > 1 else "."
    return Section("Flows and licence", lead, [_rules_table(result.licence, several, revenue, currency), *flows])


def _label(rule: dict[str, Any], several: bool) -> str:
    return RULES[rule["key"]] + f" at {rule['plant']}" * several


def _rules_table(rules: list[dict[str, Any]], several: bool, revenue: float, currency: str) -> Table:
    columns = {
        "Rule": [capitalised(_label(rule, several)) for rule in rules],
        "Binds, hours": [f"{rule['binding_hours']:,g}" for rule in rules],
        "Broken, hours": [f"{rule['broken_hours']:,g}" for rule in rules],
        f"Cost, {currency}": [number(rule["cost"]) for rule in rules],
        "Of revenue": [percent(rule["cost"] / revenue if revenue > 0 else None, 2) for rule in rules],
        "Method": [rule["method"] or "never binds" for rule in rules],
    }
    if not any(rule["broken_hours"] for rule in rules):
        del columns["Broken, hours"]
    caption = [text for method, text in _METHODS.items() if method in columns["Method"]]
    caption += ["The rules interact, so their costs do not add up."] * (len(rules) > 1)
    return Table.of("What each rule costs", columns, " ".join(caption), words=(0, len(columns) - 1))


def _flows(schedule: pd.DataFrame, plants: Plants, zone: str) -> list[Chart]:
    """Each plant's release as a stack. Water that is sent elsewhere stands below zero."""
    panels = {}
    clock = StepsOrDays(schedule["time"].unique(), zone)
    for plant in plants:
        own = schedule[schedule["plant"] == plant["name"]].set_index("time")
        traces = []
        for column, (name, colour) in _FLOWS.items():
            sign = 1 if plant["spill_stays"] or column in ("turbine_m3s", "bypass_m3s") else -1
            if own[column].max() > 1e-6:
                traces.append(charts.bars(clock.x, sign * clock.shown(own[column]), name, colour))
        traces.append(clock.line(own["inflow_m3s"], "Inflow", charts.INK, width=1.2))
        if own["min_release_m3s"].notna().any():
            traces.append(clock.line(own["min_release_m3s"], "Minimum release", charts.ADVERSE, "dash"))
        panels[plant["name"]] = traces
    caption = "The bars add up to the release."
    caption += " Below zero is water that is sent elsewhere." * (not all(plant["spill_stays"] for plant in plants))
    caption = f"{caption} {clock.caption}".strip()
    return charts.by_plant("Flows", caption, panels, clock.axis(), "m³/s", rangemode="tozero")
