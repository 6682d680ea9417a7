"""Inflow from a log of level and output, against the truth and against the best that a moving average can do.

Logs are simulated from real rivers, in years that played no part in choosing the smoother's constants. The moving
average is given the window that is best against the truth, which no user could know.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import reference

import forecast

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.samples.logs import plant_for, simulate

RIVERS = {
    "cance": "2014",
    "dornbirnerach": "2003",
    "dranse": "2018",
    "pemigewasset": "2013",
    "taylor": "2013",
    "wye": "1988",
}
LOGS = {
    "Hourly, 4 mm noise, 1 cm digits": ({}, {}),
    "Hourly, rounding alone": ({}, {"noise_m": 0}),
    "Hourly, 1 mm noise and digits": ({}, {"noise_m": 0.001, "digit_m": 0.001}),
    "Hourly, 2 cm noise": ({}, {"noise_m": 0.02}),
    "15 minutes": ({}, {"minutes": 15}),
    "A pond of 4 hours": ({"storage_hours": 4}, {}),
    "A lake of 200 hours": ({"storage_hours": 200}, {}),
    "8 m of head, with tailwater": ({"head_m": 8.0, "tailwater_rise_m": [[0, 0], [20, 0.5], [200, 2]]}, {}),
    "A meter with 3% noise": ({}, {"meter_error": 0.03}),
}


def river(name):
    """The longest stretch of the year with no gap over a day, scaled to a mean of 5 m³/s."""
    table = pd.read_csv(reference() / f"data/rivers/{name}_hourly.csv", index_col=0, parse_dates=True)
    flow = table["flow_m3s"].asfreq("h").loc[RIVERS[name]].interpolate(limit=24)
    stretch = flow.isna().cumsum()[flow.notna()]
    flow = flow.dropna()[stretch == stretch.mode()[0]]
    return 5 * flow / flow.mean()


def scores(project, truth):
    """Errors in per cent of the mean flow."""
    began = time.process_time()
    result = forecast.inflow(project)
    seconds = time.process_time() - began
    found = result.inflow.set_index("time")
    truth = truth.set_axis(found.index)
    [unrevised] = forecast.load_project(project).inflows(forecast.Notes(), hindsight=False).values()

    def mae(flow):
        return 100 * (flow - truth).abs().mean() / truth.mean()

    error = found["inflow_m3s"] - truth
    averages = (found["raw_m3s"].rolling(n, center=True, min_periods=1).mean() for n in (1, 3, 5, 7, 11, 17, 25, 49))
    return {
        "raw MAE": mae(found["raw_m3s"]),
        "average MAE": min(map(mae, averages)),
        "MAE": mae(found["inflow_m3s"]),
        "RMSE": 100 * np.sqrt((error**2).mean()) / truth.mean(),
        "volume": 100 * error.mean() / truth.mean(),
        "peak": 100 * (found["inflow_m3s"].max() / truth.max() - 1),
        "within 2 sd": 100 * (error.abs() <= 2 * found["sd_m3s"]).mean(),
        "unrevised MAE": mae(unrevised.values),
        "false faults": 100 * (~found["flag"].isin(["", "extrapolated"])).mean(),
        "CPU s": seconds,
    }


case = reference() / "cases/plants/ungauged"
rows = {"The Hørte's log": scores(case / "project.toml", pd.read_csv(case / "true_inflow.csv")["flow_m3s"])}
rivers = [river(name) for name in RIVERS]
for label, (plant, logger) in LOGS.items():
    logs = [simulate(flow, plant_for(**plant), **logger) for flow in rivers]
    each = pd.DataFrame([scores(log.project(), log.inflow) for log in logs])
    worst = {name: each[name][each[name].abs().idxmax()] for name in ("volume", "peak", "false faults")}
    rows[label] = dict(each.mean()) | worst
print("Means over the rivers; the volume, the peak and the false faults are those of the worst.")
print(pd.DataFrame(rows).T.round(2).to_string())
