"""The energy of a project, and the record that it rests on."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecast.project.schema.plant import Hydro
from forecast.report import charts
from forecast.report.charts import MAIN, WATER
from forecast.report.pages.value import of_best
from forecast.report.parts import Chart, Section, Table
from forecast.report.wording import capitalised, counted, exists, number, percent, rounded, series_name, unit_of

if TYPE_CHECKING:
    from forecast.jobs.appraise import Appraisal

_STATISTICS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "mean": ("Mean", rounded),
    "yearly_spread": ("Interannual variability (CV)", percent),
    "seasonality": ("Seasonal variability (CV)", percent),
    "monthly_persistence": ("Lag-1 autocorrelation of months", partial(number, decimals=2)),
    "yearly_persistence": ("Lag-1 autocorrelation of years", partial(number, decimals=2)),
}
_MOST_ROWS = 100


def energy_section(result: "Appraisal") -> Section:
    """The exceedance levels of energy, the flow duration curve, and the record beside the simulation."""
    levels = result.best["energy_exceedance_mwh"]
    mean = result.best["energy_mwh"]["mean"]
    plants = result.base_cases[result.best["name"]].file.plant
    capacities = [plant.capacity_mw for plant in plants if plant.kind != "lake"]
    known = [capacity for capacity in capacities if capacity]
    factor = f", a capacity factor of {percent(mean / 8766 / sum(known))}" if len(known) == len(capacities) else ""
    lead = f"Over its life the project sells {number(mean)} MWh a year on average{factor}."
    if levels["one_year"]["p90"] < levels["one_year"]["p50"]:
        lead += f" The P90 of a single year is {number(levels['one_year']['p90'])} MWh."
    if result.metered and exists(error := result.metered["error"]):
        lead += (
            f" In {counted(round(result.metered['days']), 'metered day')} the model makes {percent(abs(error))} "
            f"{'more' if error >= 0 else 'less'} than the meter shows."
        )
    caption = "Where output changes with age or with the scheme, these are the first year and the first ten."
    spans = {"one_year": "In one year", "ten_years": "Mean of ten years"}
    rows = [[spans[span], *map(number, row.values())] for span, row in levels.items()]
    table = Table("Energy sold, MWh a year", ["", *(level.upper() for level in levels["one_year"])], rows, caption)
    duration = None if result.flow_duration is None else _duration(result, result.flow_duration)
    record = record_table(result.resources)
    years = _years(result, half=duration is not None)
    return Section("Energy", lead, [table, _metered(result), years, duration, record, pairs_table(result.correlations)])


def _metered(result: "Appraisal") -> Table | None:
    if result.metered is None:
        return None
    plants = result.metered["plants"]
    columns = {
        "Plant": [plant["name"] for plant in plants],
        "Metered days": [number(plant["days"]) for plant in plants],
        "Modelled, MWh": [number(plant["modelled_mwh"]) for plant in plants],
        "Metered, MWh": [number(plant["metered_mwh"]) for plant in plants],
        "Error": [percent(plant["error"], signed=True) for plant in plants],
    }
    caption = "On the inflow of those days, with perfect foresight, after availability and losses."
    caption += " It is the project's own plant, and not a variant's." * (len(result.variants) > 1)
    return Table.of("The model beside the meter", columns, caption)


def _years(result: "Appraisal", half: bool) -> Chart:
    bands = of_best(result, result.bands)
    factor, unit = (1000, "GWh") if bands["energy_mwh_p10"].max() >= 10_000 else (1, "MWh")
    low, middle, high = (bands[f"energy_mwh_p{level}"] / factor for level in (90, 50, 10))
    traces = [
        *charts.band(bands["year"], low, high, "From P90 to P10", MAIN),
        charts.line(bands["year"], middle, "P50", MAIN),
    ]
    axes = charts.axis("Operating year"), charts.axis(f"Energy, {unit}", range=[0, 1.1 * high.max() or 1])
    return charts.chart("Energy in each year", "", traces, *axes, half=half, height=300 if half else 240)


def _duration(result: "Appraisal", curves: pd.DataFrame) -> Chart:
    flows = curves.drop(columns="exceeded_pct")
    plants = [one for one in result.base_cases[result.best["name"]].file.plant if isinstance(one, Hydro)]
    colours = (WATER, MAIN, charts.OTHER, charts.LIGHT)
    top = flows[curves["exceeded_pct"] >= 2].max().max()
    marks = []
    traces = [
        charts.line(curves["exceeded_pct"], flows[name], name.removeprefix("inflow_"), colours[k % len(colours)])
        for k, name in enumerate(flows)
    ]
    caption = "Each plant's own inflow, without that from the plant above."
    if len(plants) == 1 == len(traces):
        plant = plants[0]
        full = plant.design_flow_m3s
        taken = (full + np.mean(plant.withdrawal_m3s)) / max(1 - plant.ecological_share, 1e-9)
        needed = taken + np.mean(plant.ecological_flow_m3s)
        share = np.interp(-needed, -flows.iloc[:, 0], curves["exceeded_pct"], left=0, right=100) / 100
        top = max(top, 1.1 * full)
        marks = [charts.rule(y=full, label=f"design flow, {rounded(full)} m³/s")]
        traces[0] |= {"fill": "tozeroy", "fillcolor": charts.faded(WATER, 0.15)}
        caption = f"The river alone supplies the design flow {percent(share, 0)} of the time."
    axes = charts.axis("Time exceeded, %", range=[0, 100]), charts.axis("Inflow, m³/s", range=[0, 1.05 * top])
    return charts.chart(
        "Flow duration curve",
        f"{caption} The largest floods are off the scale.",
        traces,
        *axes,
        shapes=marks,
        half=True,
    )


def pairs_table(pairs: pd.DataFrame | None) -> Table | None:
    """The fitted and the simulated correlation of each pair of series."""
    if pairs is None or pairs.empty:
        return None
    shown = pairs.head(_MOST_ROWS)
    columns = {
        "Pair": [f"{series_name(row.first)} and {series_name(row.second)}" for row in shown.itertuples()],
        "Months used": [number(months) for months in shown["months"]],
        "Fitted": [number(value, 2) for value in shown["fitted"]],
        "Simulated": [number(value, 2) for value in shown["simulated"]],
    }
    caption = "A month is used if both records have it, and each has the same month of another year to compare it with."
    caption += f" These are the first {len(shown)} of {len(pairs):,} pairs." if len(shown) < len(pairs) else ""
    return Table.of("Correlation between the records", columns, caption, folded=len(shown) > 6)


def record_table(resources: pd.DataFrame | None) -> Table | None:
    """Statistics of each series, as recorded and as simulated."""
    if resources is None or resources.empty:
        return None
    rows = []
    for row in resources.head(_MOST_ROWS).itertuples():
        label, show = _STATISTICS.get(row.statistic, (row.statistic, rounded))
        series = ""
        if row.statistic == "mean":  # the first row of each series
            series = capitalised(series_name(row.series))
            label = f"{label}, {unit_of(row.series)}".rstrip(", ")
        rows.append([series, label, show(row.recorded), show(row.simulated)])
    caption = "The simulated lifetimes should resemble the record. CV is the standard deviation over the mean."
    caption += " resources.csv has the other series." if len(rows) < len(resources) else ""
    header = ["Series", "Statistic", "Recorded", "Simulated"]
    return Table("The record beside the simulation", header, rows, caption, words=(0, 1), folded=len(rows) > 10)
