"""The synthetic log of a plant with no gauge: what its control system would have written."""

import numpy as np
import pandas as pd

from forecast.jobs.example.synthetic import ZONE
from forecast.notes import Notes
from forecast.project.schema.plant import Hydro
from forecast.project.ungauged.balance import Diversions, spillway_m3s, surcharged, volume_at

_PEAK_HOURS = (7, 8, 9, 17, 18, 19, 20)
_PARTS = 4  # of an hour, for routing floods over the weir
_NOISE_M = 0.004


def plant_log(section: Hydro, flow_m3s: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Hourly level and output, with three faults. The plant runs in the peak hours, and whenever it is nearly full."""
    lake = section.reservoir
    assert lake is not None and lake.area_m2 is not None and lake.spillway_m3s is not None
    plant = surcharged(section, Notes())
    local = flow_m3s.index.tz_convert(ZONE)
    ecological = Diversions.of(plant, section, np.asarray(local.month - 1)).ecological_m3s(flow_m3s.to_numpy())
    net = flow_m3s.to_numpy() - ecological
    starts_at_m = np.where(local.hour.isin(_PEAK_HOURS), lake.min_level_m + 0.5, lake.max_level_m - 0.3)
    turbine = plant.max_flow_m3s * random.uniform(0.7, 0.97, len(net))
    level = np.full(len(net) + 1, lake.min_level_m + 1)
    for hour in range(len(net)):
        now = level[hour]
        turbine[hour] *= now > starts_at_m[hour]
        for _ in range(_PARTS):
            overflow = spillway_m3s(section, np.array(now)) if now > lake.max_level_m else 0.0
            now += (net[hour] - turbine[hour] - overflow) * 3600 / _PARTS / lake.area_m2
        level[hour + 1] = now
    power = plant.best_power_mw(turbine, volume_at(section, (level[:-1] + level[1:]) / 2)[0])

    read_m = (level + random.normal(0, _NOISE_M, len(level))).round(2)
    read_m[3000:3030] = read_m[3000]
    read_m[7000] = 0
    power[9000:9003] = np.nan
    times = pd.date_range(flow_m3s.index[0], periods=len(level), freq="h", name="time")
    return pd.DataFrame({"level_m": read_m, "power_mw": np.r_[power, np.nan].round(3)}, times)
