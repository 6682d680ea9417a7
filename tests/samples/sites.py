"""Generated rivers, weather and prices, and project files that use them. Nothing here was measured."""

import json

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LATITUDE, LONGITUDE = 45.0, 10.0
FIXED = {"name": "works", "kind": "fixed", "annual_energy_mwh": 1000, "capacity_mw": 1}
HYDRO = {
    "name": "mill", "kind": "hydro", "capacity_mw": 10, "head_m": 100, "max_flow_m3s": 10, "efficiency": 0.9,
    "inflow": {"file": "flow.csv"},
}  # fmt: skip
LAKE = {"area_m2": 200_000, "min_level_m": 0, "max_level_m": 2}
WIND = {
    "name": "ridge", "kind": "wind", "capacity_mw": 10, "hub_height_m": 100,
    "weather": {"file": "weather.csv", "column": "wind_ms", "height_m": 50},
}  # fmt: skip
SOLAR = {
    "name": "field", "kind": "solar", "capacity_mw": 10, "latitude": LATITUDE, "longitude": LONGITUDE,
    "weather": {"file": "weather.csv", "column": "ghi_wm2"},
}  # fmt: skip
FINANCE = {"capex": 12e6, "life_years": 12, "discount_rate": 0.07, "om_fixed_per_year": 1e5, "tax_rate": 0.2}
LOAN = {"share": 0.5, "rate": 0.05, "tenor_years": 8}
TARIFF = {"scheme": "tariff", "price_per_mwh": 60}
PRICE = {"file": "price.csv"}


def lasting(random, count, keep):
    """Standard normal values, each keeping this share of the last."""
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(count + 500))[500:]


def write_series(folder):
    """Twelve years of daily flow and weather; the last three also hourly, with prices that fall when the wind blows."""
    random, hours = np.random.default_rng(1), pd.date_range("2010", "2022", freq="h", inclusive="left", tz="UTC")
    day, count = hours.day_of_year.to_numpy(), len(hours)
    season, gust, cloud = np.cos(2 * np.pi * day / 365), lasting(random, count, 0.98), lasting(random, count, 0.98)
    tilt, turn = np.radians(-23.44 * np.cos(2 * np.pi * (day + 10) / 365)), (hours.hour + 0.5 - 12) * 15 + LONGITUDE
    north = np.radians(LATITUDE)
    sun = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(np.radians(turn.to_numpy()))
    weather = {"wind_ms": 6.5 * np.exp(0.4 * gust + 0.1 * season), "temp_c": 12 - 9 * season + 2 * cloud}
    weather = pd.DataFrame(weather | {"ghi_wm2": 900 * sun.clip(0) / (1 + 0.4 * np.exp(cloud))}, hours.rename("time"))
    flow = 5 * np.exp(0.5 * lasting(random, count, 0.997) - 0.4 * season + 0.2 * cloud)
    price = 50 + 15 * np.sin(2 * np.pi * hours.hour / 12) - 25 * gust + 5 * lasting(random, count, 0.999)
    daily = weather.assign(flow_m3s=flow).resample("D").mean().tz_localize(None).rename_axis("date").round(3)
    daily[["flow_m3s"]].to_csv(folder / "flow.csv")
    daily[["wind_ms", "ghi_wm2"]].to_csv(folder / "daily.csv")
    weather.loc["2019":].round(2).to_csv(folder / "weather.csv")
    pd.DataFrame({"price": price.to_numpy()}, weather.index).loc["2019":].round(2).to_csv(folder / "price.csv")
    return folder


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {toml(one)}' for key, one in value.items() if one is not None) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def project(folder, plant, name="case", **sections):
    """A project file. `finance` is added to FINANCE, and a key set to None is left out."""
    keys = {"name": name, "currency": "EUR", "plant": plant if isinstance(plant, list) else [plant]} | sections
    keys["finance"] = FINANCE | sections.get("finance", {})
    keys["uncertainty"] = {"lifetimes": 400} | sections.get("uncertainty", {})
    path = folder / f"{name}.toml"
    path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in keys.items() if value is not None), "utf-8")
    return path


def column(folder, file, name):
    return pd.read_csv(folder / file, index_col=0, parse_dates=True)[name]
