"""`calibrate` on two real plants: fitted on one metered year, and run on the other by the commands that users run.

Each figure is energy over the other year's metered energy, less 1. `appraise` counts availability; `dispatch
--hindsight` knows only dated outages, so it is also shown beside the meter in the hours outside that year's outages.
"""

import tempfile
from pathlib import Path

import pandas as pd
from measuring import reference

import forecast

YEARS = ("2001", "2005")


def other_year(folder, fitted_on, tested_on, scratch):
    meter, flow = (pd.read_csv(folder / name, index_col=0, parse_dates=True) for name in ("metered.csv", "flow.csv"))
    given = forecast.load_project(folder / "project.toml")
    result = forecast.calibrate(given.changed(None, {"plant.metered.data": meter.loc[fitted_on]}))
    written = forecast.load_project(forecast.save(result, scratch / "fitted.toml")[0])
    metered_mw = meter.loc[tested_on, "power_mw"]
    found = {"availability": result.plants[0]["availability"]}
    for label, project in (("before", given), ("after", written)):
        only_that_year = project.changed(None, {"plant.inflow.data": flow.loc[tested_on], "plant.metered": None})
        yearly_mwh = forecast.appraise(only_that_year, lifetimes=10).cash_flow["energy_mwh"].iloc[-1]
        found[f"appraise, {label}"] = yearly_mwh * len(metered_mw) / 8766 / metered_mw.sum() - 1
    plan = forecast.plan_dispatch(written, hindsight=True, start=f"{tested_on}-01-01", end=f"{tested_on}-12-31")
    planned_mw = plan.schedule["power_mw"].to_numpy()
    running = metered_mw.to_numpy() > 0
    found["hindsight, after"] = planned_mw.sum() / metered_mw.sum() - 1
    found["the same, outside outages"] = planned_mw[running].sum() / metered_mw[running].sum() - 1
    return found


if __name__ == "__main__":
    reported = {}
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("big-cliff", "dexter"):
            folder = reference() / "cases/plants" / name
            whole = forecast.calibrate(folder / "project.toml")
            reported[name] = {"error_before": whole.error_before, "error_after": whole.error_after}
            for years in (YEARS, YEARS[::-1]):
                rows[name, " → ".join(years)] = other_year(folder, *years, Path(scratch))
    print("What `calibrate` reports on both years:")
    print(pd.DataFrame(reported).T.map("{:+.1%}".format).to_string())
    print("\nFitted on one year, run on the other:")
    print(pd.DataFrame(rows).T.map("{:+.1%}".format).to_string())
