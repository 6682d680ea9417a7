"""The page of `inflow`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecast.report import charts
from forecast.report.charts import ADVERSE, GREY, INK, MAIN, WATER
from forecast.report.parts import Chart, Key, Page, Section, Table
from forecast.report.timeline import days_axis, step_between
from forecast.report.wording import capitalised, number, percent, rounded
from forecast.timegrid import DAY

if TYPE_CHECKING:
    from forecast.jobs.inflow import Inflow

_MOST_POINTS = 2000
_CLOSE_UP = 3 * DAY  # on either side
_TERMS = {
    "Water balance": "The change in storage, plus all that left the reservoir. It magnifies the noise of the levels.",
    "Standard deviation": "The scatter that noisy readings leave. Errors in the plant's own curves come on top.",
}


def page(result: "Inflow") -> Page:
    """The inflow over the whole log, how the smoothing treats a flood and ordinary days, and what was flagged."""
    answer = []
    keys = []
    sections = []
    for found in result.plants:
        name = found["plant"]
        table = result.inflow[result.inflow["plant"] == name].set_index("time")
        mean, peak = (rounded(found[key], 3) for key in ("mean_m3s", "peak_m3s"))
        sd = rounded(found["mean_sd_m3s"], 2)
        answer.append(
            f"From {found['first']:%Y-%m-%d} to {found['last']:%Y-%m-%d} the log of {name} shows a mean inflow of "
            f"{mean} m³/s. Its {found['step']} values are uncertain by about {sd} m³/s (one standard deviation)."
        )
        of = f", {name}" * (len(result.plants) > 1)
        flagged = (~table["flag"].isin(["", "extrapolated"])).mean()
        keys += [
            Key(f"Mean inflow{of}", mean, "m³/s"),
            Key(f"Peak{of}", peak, "m³/s", f"{found['peak_time']:%Y-%m-%d %H:%M} UTC"),
            Key(f"Level noise{of}", rounded(1000 * found["level_noise_m"], 2), "mm", "standard deviation"),
            Key(f"Steps flagged{of}", percent(flagged)),
        ]
        daily = table["inflow_m3s"].resample("D").mean()
        ordinary = (daily - daily.median()).abs().idxmin()
        parts = [
            _whole(table),
            _close_up("The largest flood", table, found["peak_time"]),
            _close_up("Days of median flow", table, ordinary),
            _flags(found),
        ]
        lead = "The smoothing is light where the river moves fast, and heavy where it is calm."
        sections.append(Section(f"Inflow of {name}", lead, parts))
    return Page("Inflow from level and output", result.name, answer, keys, sections, _TERMS)


def _stamps(table: pd.DataFrame | pd.Series) -> np.ndarray:
    return np.datetime_as_string(table.index.tz_convert(None).to_numpy(), "m")


def _whole(table: pd.DataFrame) -> Chart:
    is_long = len(table) > _MOST_POINTS
    steps = table.resample("D" if is_long else step_between(table.index))
    mean = steps["inflow_m3s"].mean()
    traces = [charts.line(_stamps(mean), steps["inflow_m3s"].max(), "Daily peak", GREY, width=0.8)] * is_long
    traces.append(charts.line(_stamps(mean), mean, "Daily mean" if is_long else "Inflow", WATER, width=1.5))
    flagged = mean.fillna(0)[(~table["flag"].isin(["", "extrapolated"])).resample(steps.freq).max() > 0]
    if len(flagged):
        traces.append(charts.points(_stamps(flagged), flagged, "Flagged", ADVERSE, size=6))
    x = days_axis("UTC", (table.index[-1] - table.index[0]).days)
    return charts.chart("The whole log", "", traces, x, charts.axis("Inflow, m³/s", rangemode="tozero"))


def _close_up(title: str, table: pd.DataFrame, middle: pd.Timestamp) -> Chart:
    reach = max(_CLOSE_UP, 15 * step_between(table.index))
    near = table[middle - reach : middle + reach]
    x = _stamps(near)
    flow = near["inflow_m3s"]
    low = (flow - 2 * near["sd_m3s"]).clip(lower=0)
    high = (flow + 2 * near["sd_m3s"]).clip(upper=2 * flow.max())
    traces = [
        *charts.band(x, low.fillna(0), high.fillna(0), "Two standard deviations", WATER, 0.25),
        charts.line(x, near["raw_m3s"], "Water balance", GREY, width=0.8),
        charts.line(x, flow, "Inflow", WATER),
        charts.line(x, near["turbine_m3s"], "Turbine flow", MAIN, steps=True, width=1),
        charts.line(x, near["level_m"], "Level", INK, width=1.3, yaxis="y2"),
    ]
    time = days_axis("UTC", 2 * reach.days) | {"hoverformat": "%a %e %b %Y, %H:%M"}
    panels = charts.axis("Flow, m³/s"), charts.axis("Level, m", hoverformat=",.3f")
    return charts.chart(title, "", traces, time, *panels, height=420, half=True)


def _flags(found: dict[str, Any]) -> Table | None:
    hours = {flag: count for flag, count in found["flagged_hours"].items() if flag != "extrapolated"}
    columns = {
        "Finding": [capitalised(flag.replace("_", " ")) for flag in hours],
        "Hours": [number(count, 0 if count == int(count) else 2) for count in hours.values()],
    }
    return Table.of("Flagged steps", columns, "The column flag names each step's finding.") if hours else None
