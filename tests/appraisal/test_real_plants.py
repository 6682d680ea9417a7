"""Each key of a real plant holds in an appraisal, by a sum over the record's hours that is done here."""

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.appraisal.inputs import InputCache
from forecast.appraisal.resources import load_river
from forecast.appraisal.sizing import sized
from forecast.results import Options
from tests.samples.sites import HYDRO, LAKE, LOAN, PRICE, TARIFF, project

RECENT = {"from_year": 2020, "lifetimes": 20, "capture": 1.0}
MW = 9.81e-3 * 100 * 0.9
UNITS = [
    {"name": "small", "max_flow_m3s": 3, "min_load": 0.6, "capacity_mw": 3},
    {"name": "large", "max_flow_m3s": 7, "min_load": 0.6, "capacity_mw": 7},
]
UNEQUAL = {"unit": UNITS, "max_flow_m3s": None, "capacity_mw": None}
MEASURED = {"power_curve": [[0, 0], [2, 0], [6, 5], [10, 8]], "efficiency": None, "head_m": None}
CHART = {"heads_m": [60, 100], "loads": [0, 1], "efficiency": [[0.6, 0.6], [0.9, 0.9]]}
TARN = {"name": "tarn", "kind": "lake", "gate_m3s": 20, "reservoir": LAKE, "downstream": "mill"}
BELOW_LAKE = [TARN | {"inflow": HYDRO["inflow"]}, HYDRO | {"inflow": None}]
CREDIT = {
    "project_type": "new", "market_risk": 1, "goodwill": 1, "working_capital_ratio": 1.5, "financial_stress": 0,
}  # fmt: skip


def appraised(folder, plants, **sections):
    return forecast.appraise(project(folder, plants, **{"revenue": TARIFF, "uncertainty": RECENT} | sections))


def base_mw(result):
    return result.cash_flow["energy_mwh"].iloc[-1] / 8766


@pytest.fixture(scope="module")
def flow(folder):
    loaded = forecast.load_project(project(folder, HYDRO, revenue=TARIFF, uncertainty=RECENT))
    return load_river(loaded, forecast.Notes())[0].hourly["mill"].to_numpy()


def on_chart(flow):
    head = 100 - 2 * flow
    return 9.81e-3 * head * np.interp(head, [60, 100], [0.6, 0.9]) * flow.clip(max=10) * (head >= 80)


CASES = {
    "hill chart and least head": (
        {"efficiency": None, "hill_chart": CHART, "min_head_m": 80, "tailwater_rise_m": [[0, 0], [40, 80]]},
        on_chart,
    ),
    "unequal units": (UNEQUAL, lambda q: MW * np.select([q < 1.8, q < 4.2], [0, q.clip(max=3)], q.clip(max=10))),
    "power curve": (MEASURED, lambda q: np.interp(q, [0, 2, 6, 10], [0, 0, 5, 8])),
    "canal": ({"canal_hours": [1, 3]}, lambda q: MW * q.clip(max=10)),
    "ecological share": (
        {"ecological_flow_m3s": 1, "ecological_share": 0.2},
        lambda q: MW * (0.8 * (q - 1)).clip(0, 10),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_key_of_the_plant_takes_its_share_of_every_hour(folder, flow, case):
    keys, power_mw = CASES[case]
    result = appraised(folder, HYDRO | keys)
    assert base_mw(result) == pytest.approx(power_mw(flow).mean(), rel=2e-3)
    assert result.tornado["input"].str.contains("inflow").any() and "Flow duration curve" in result.plot()


def test_spill_that_goes_away_does_not_reach_the_plant_below(folder, flow):
    upper = HYDRO | {"name": "upper", "max_flow_m3s": 4, "capacity_mw": 4, "downstream": "mill", "spill_to": "away"}
    result = appraised(folder, [upper, HYDRO | {"inflow": None}])
    assert base_mw(result) == pytest.approx(2 * MW * flow.clip(max=4).mean(), rel=2e-3)


def test_availability_counts_plant_by_plant_and_multiplies_with_the_loss(folder, flow):
    upper = HYDRO | {"name": "upper", "head_m": 50, "capacity_mw": 5, "downstream": "mill", "availability": 0.8}
    result = appraised(folder, [upper, HYDRO | {"inflow": None, "availability": 0.95}], finance={"energy_loss": 0.1})
    assert base_mw(result) == pytest.approx(0.9 * (0.5 * 0.8 + 0.95) * MW * flow.clip(max=10).mean(), rel=1e-3)


def test_availability_is_counted_once_under_a_rule_curve_and_in_sampled_days(folder):
    storing = HYDRO | {"reservoir": LAKE}
    ruled = RECENT | {"capture": None}
    always, mostly = (appraised(folder, storing | {"availability": one}, uncertainty=ruled) for one in (1, 0.9))
    assert base_mw(mostly) == pytest.approx(0.9 * base_mw(always))
    paths = (project(folder, HYDRO | {"availability": one}, price=PRICE, uncertainty=RECENT) for one in (1, 0.9))
    always, mostly = (forecast.appraise(path, sample_days=3).best["sample_days"] for path in paths)
    assert mostly["error"] == pytest.approx(always["error"])


@pytest.mark.parametrize("lag", [0.25, [1, 3]])
def test_a_canal_below_a_reservoir_is_run_in_long_spells_at_a_flat_price(folder, lag):
    cycling = HYDRO | {"reservoir": LAKE, "min_load": 0.7}
    direct, delayed = (appraised(folder, cycling | {"canal_hours": one}) for one in (None, lag))
    # Each start and stop loses what arrives below the minimum load; hourly cycling would lose a fifth or more.
    assert 0.97 * base_mw(direct) < base_mw(delayed) < base_mw(direct)


def test_a_lake_is_worth_as_much_as_the_plants_own_reservoir_of_a_level_head(folder):
    wide = {"area_m2": 4e7, "min_level_m": 0, "max_level_m": 0.1}
    ruled = RECENT | {"from_year": 2021, "capture": None}
    own = appraised(folder, HYDRO | {"reservoir": wide}, uncertainty=ruled)
    above = appraised(folder, [BELOW_LAKE[0] | {"reservoir": wide}, BELOW_LAKE[1]], uncertainty=ruled)
    assert base_mw(above) == pytest.approx(base_mw(own), rel=0.02)
    assert base_mw(above) > 1.02 * base_mw(appraised(folder, HYDRO, uncertainty=ruled))


def test_a_minimum_release_that_the_river_cannot_feed_is_named(folder, flow):
    result = appraised(folder, HYDRO | {"min_release_m3s": 3})
    assert flow.min() < 3 and any("min_release_m3s" in one for one in result.notes.warnings)


def test_a_wetter_river_gives_what_the_tailwater_leaves_of_it(folder):
    keys = CASES["hill chart and least head"][0]
    inputs = InputCache(10, Options(), forecast.Notes()).checked(
        [forecast.load_project(project(folder, HYDRO | keys, revenue=TARIFF, uncertainty=RECENT))]
    )[0]
    flow = inputs.history.flow.hourly["mill"].to_numpy()
    wetter = inputs.case().outputs(uncertain=False, resource_factor=1.5)["flat"].energy_mwh.mean()
    assert wetter == pytest.approx(8766 * on_chart(1.5 * flow).mean(), rel=0.02)


def test_a_lake_saves_spill_and_is_saved_and_scored(folder, flow, tmp_path):
    support = {"capacity_payment": {"per_mw_year": 1000}}
    sections = {"revenue": TARIFF, "uncertainty": RECENT, "support": support, "finance": {"debt": LOAN}}
    path = project(folder, BELOW_LAKE, credit=CREDIT, **sections)
    result = forecast.appraise(path)
    assert MW * flow.clip(max=10).mean() < base_mw(result) < MW * flow.mean()
    page = next(one for one in forecast.save(result, tmp_path) if one.suffix == ".html").read_text("utf-8")
    assert f"capacity factor of {result.best['energy_mwh']['mean'] / 87660:.1%}" in page
    assert 0 < forecast.score(path).table["pd"].iloc[0] < 1


@pytest.mark.parametrize("plants", [[HYDRO | UNEQUAL], [HYDRO | MEASURED], BELOW_LAKE], ids=["units", "curve", "lake"])
def test_a_plant_of_twice_the_size_on_twice_the_river_makes_twice_the_energy(folder, plants):
    optimise = {"capacity_mw": [5, 20], "capex": "1e6 * max_flow_m3s"}
    given = forecast.load_project(project(folder, plants, revenue=TARIFF, uncertainty=RECENT, optimise=optimise))
    larger = sized(given, 20, 0)
    assert larger.file.finance.capex == pytest.approx(2e7) and larger.hydro[-1].design_flow_m3s == 20
    if len(plants) == 1:
        doubled = larger.changed(None, {"plant.inflow.scale": 2})
        assert base_mw(forecast.appraise(doubled)) == pytest.approx(2 * base_mw(forecast.appraise(given)), rel=1e-4)


def test_ngonye_has_the_energy_of_its_feasibility_study(reference):
    folder = reference / "cases/plants/ngonye"
    result = forecast.appraise(folder / "project.toml", lifetimes=300)
    study_mwh = 1000 * pd.read_csv(folder / "study_energy.csv")["energy_gwh"].mean()
    assert 8766 * base_mw(result) == pytest.approx(study_mwh, rel=0.02)
    assert result.best["energy_mwh"]["mean"] == pytest.approx(study_mwh, rel=0.02)
