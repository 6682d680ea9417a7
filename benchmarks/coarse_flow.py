"""How much daily and monthly flow overstate energy, before and after `to_hours` spreads them over the hours.

Each hourly record is averaged to days and to months, and three plants are dispatched on all versions at a flat price.
The two constants in scenarios/flow_record.py are those that leave no bias on Hørte, which `--fit` finds again; the
other rivers took no part in that.
"""

import sys

import numpy as np
import pandas as pd
from measuring import reference
from scipy.optimize import brentq

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.problem import Problem, State
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from forecast.scenarios.long_term.record_years import WITHIN_MONTH, to_hours, within_month_spread

MEAN_M3S = 5.48
CURVE = ((0.4, 0.76), (0.5, 0.83), (0.6, 0.875), (0.7, 0.9), (0.8, 0.915), (0.9, 0.912), (1.0, 0.895))
PLANTS = {
    "small run of river": HydroPlant("a", 10, 130, 8.2, CURVE, 2, 0.4, 4),
    "Saf, run of river": HydroPlant("b", 21, 130, 17.03, CURVE, 3, 0.4, 4),
    "Saf, 40 ha": HydroPlant("c", 21, 130, 17.03, CURVE, 3, 0.4, 4, Reservoir.of_area(400_000, 1, 3)),
}


class River:
    """Only months that are nine tenths measured are dispatched."""

    def __init__(self, name):
        table = pd.read_csv(reference() / f"data/rivers/{name}_hourly.csv", index_col=0, parse_dates=True)
        flow = table["flow_m3s"].asfreq("h")
        whole = flow.resample("MS").count() >= 0.9 * 24 * flow.resample("MS").count().index.days_in_month
        self.hours = flow.index[whole.reindex(flow.index, method="ffill").fillna(False).astype(bool)]
        self.hourly = flow.interpolate(limit_direction="both") * MEAN_M3S / flow[self.hours].mean()
        self.daily, self.monthly = self.hourly.resample("D").mean(), self.hourly.resample("MS").mean().where(whole)
        self.truth = self.energy(self.hourly)

    def energy(self, flow):
        inflow = flow.reindex(self.hours, method="ffill").to_numpy()[None]
        ones, found = np.ones(inflow.shape), []
        for plant in PLANTS.values():
            half = np.array([plant.reservoir.storage_m3 / 2])
            problem = Problem(
                (plant,), 1.0, ones, inflow, 0.548 * ones, 0 * ones, plant.units * ones, State.at_rest(half), half
            )
            found.append(search(problem, 1, 0).power_mw.sum())
        return np.array(found)

    def bias(self, flow):
        return self.energy(flow) / self.truth - 1


def fit(river):
    sharpening = brentq(lambda s: river.bias(to_hours(river.daily, sharpening=s)).mean(), 0.5, 4, xtol=0.02)
    spread = brentq(lambda s: river.bias(to_hours(river.monthly, s)).mean(), 0, 3, xtol=0.01)
    factor = WITHIN_MONTH * spread / within_month_spread(river.monthly)
    print(f"SHARPENING = {sharpening:.2f}, WITHIN_MONTH = {factor:.2f}")


if __name__ == "__main__":
    rows = {}
    for name in ("horte", "dranse", "pemigewasset", "taylor"):
        river = River(name)
        if name == "horte" and "--fit" in sys.argv:
            fit(river)
        versions = {"daily, held": river.daily, "daily, spread": to_hours(river.daily)}
        versions |= {"monthly, held": river.monthly, "monthly, spread": to_hours(river.monthly)}
        errors = pd.DataFrame({version: river.bias(flow) for version, flow in versions.items()}, list(PLANTS))
        rows[name] = errors
    print("Energy over that of the hourly record:")
    print(pd.concat(rows).map("{:+.1%}".format).to_string())
