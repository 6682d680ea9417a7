"""The rules of real plants from the project file to the results, in every job that operates a plant."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.errors import InputError
from tests.samples import sites
from tests.samples.series import at, series
from tests.samples.study import OPERATING, write_study

PLANT = {"name": "a", "kind": "hydro", "capacity_mw": 9, "head_m": 100, "max_flow_m3s": 10, "efficiency": 0.9}
POND = {"area_m2": 36_000, "min_level_m": 0, "max_level_m": 1}
LAKE = POND | {"area_m2": 1e6, "start_level_m": 0.5, "end_level_m": 0}
BELOW = PLANT | {"name": "b"}
NO_POWERHOUSE = dict.fromkeys(["capacity_mw", "head_m", "max_flow_m3s", "efficiency"])
CHART = {"heads_m": [90, 100], "loads": [0.3, 0.6, 1], "efficiency": [[0.7, 0.8, 0.85], [0.75, 0.9, 0.88]]}
UNITS = [{"name": "big", "max_flow_m3s": 7, "min_load": 0.4}, {"name": "small", "max_flow_m3s": 3, "min_load": 0.2}]


def hourly(values, count=None):
    values = np.broadcast_to(np.array(values, float), count or len(values))
    return {"data": pd.Series(values, pd.date_range("2026-01-05", periods=len(values), freq="h", tz="UTC"))}


def hindsight(price, inflow, *others, top=None, options=None, **keys):
    plant = PLANT | {"inflow": hourly(inflow, len(price))} | keys
    project = {"price": hourly(price), "plant": [plant, *others]} | (top or {})
    return forecast.plan_dispatch(project, hindsight=True, **options or {})


def rows(found, plant="a"):
    return found.schedule[found.schedule["plant"] == plant]


def said(found, text):
    return any(text in note for note in found.notes.warnings)


@pytest.mark.parametrize("case", ["licensed-1", "licensed-2", "licensed-3"])
def test_the_licensed_cases_reach_the_best_known_revenue_and_keep_every_rule(reference, case):
    best = pd.read_csv(reference / "cases/plants/expected.csv", index_col="case").loc[case, "best_known_revenue"]
    found = forecast.plan_dispatch(reference / "cases/plants" / case / "project.toml", hindsight=True)
    assert 0.998 * best <= found.revenue <= found.upper_bound < 1.01 * found.revenue
    assert not said(found, "breaks")


def test_a_minimum_release_comes_from_storage():
    found = hindsight(
        [100, 10, 10, 10], 0.2, min_release_m3s=1, reservoir=POND | {"start_level_m": 1, "end_level_m": 0}
    )
    assert rows(found)["turbine_m3s"].tolist() == pytest.approx([7.8, 1, 1, 1])
    assert found.revenue == pytest.approx(712.3, abs=0.05)


def test_a_start_cost_with_no_minimum_load_is_warned_of():
    price = [100, -50, -50, 100, -50, 100]
    assert said(hindsight(price, 0, start_cost=200, reservoir=LAKE), "start_cost needs min_load")
    found = hindsight(price, 0, start_cost=200, min_load=0.95, reservoir=LAKE)
    assert not said(found, "min_load") and rows(found)["start_cost"].sum() == 600


@pytest.mark.parametrize("level", [812.5, 815])
def test_with_no_end_level_a_schedule_ends_at_the_level_that_was_read(level):
    pond = POND | {"min_level_m": 812, "max_level_m": 815, "start_level_m": 814}
    found = hindsight([50] * 4, 1, reservoir=pond, options={"level": level})
    assert rows(found)["level_m"].iloc[-1] == pytest.approx(level) and found.revenue == pytest.approx(174.5, abs=2.2)


def test_a_gate_feeds_the_plant_below_during_an_outage():
    outage = [{"start": "2026-01-05", "end": "2026-01-05"}]
    found = hindsight([100] * 4, 5, BELOW, gate_m3s=10, downstream="b", reservoir=LAKE, outage=outage)
    assert found.revenue == pytest.approx(3531.6)


def test_a_ramp_that_cannot_be_kept_is_named():
    pond = POND | {"start_level_m": 0.1, "end_level_m": 0}
    found = hindsight([100] * 5, 1, ramp_m3s_per_hour=2, reservoir=pond, options={"flow": 10})
    assert said(found, "breaks ramp_m3s_per_hour at 2026-01-05 00:00") and said(found, "by 6 m³/s")


def test_a_licence_ramp_counts_the_spill():
    keys = {"release_ramp_m3s_per_hour": 2, "gate_m3s": 10, "min_load": 0.8}
    pond = POND | {"area_m2": 108_000, "start_level_m": 0.5}
    found = rows(hindsight([100, 100, -50, -50, -50, 100, 100, 100], 10, reservoir=pond, options={"flow": 10}, **keys))
    assert found["turbine_m3s"].min() == 0
    assert np.abs(np.diff(found.eval("turbine_m3s + spill_m3s"), prepend=10)).max() <= 2 + 1e-7


def test_a_river_that_outruns_the_release_ramp_is_turbined_while_it_overflows():
    river = np.array([9.0] * 6 + [7, 5, 3] + [1] * 6)
    pond = POND | {"area_m2": 1000, "start_level_m": 1}
    found = hindsight([50] * 15, river, release_ramp_m3s_per_hour=0.5, reservoir=pond)
    assert rows(found)["turbine_m3s"].sum() > 0.98 * river.sum() and not said(found, "breaks")


def test_a_plant_with_a_minimum_load_feeds_a_minimum_release_below_in_pulses():
    price = 60 + 40 * np.sin(np.arange(48) / 4)
    pond = POND | {"area_m2": 7500, "start_level_m": 0.6}
    below = BELOW | {"spill_to": "away", "min_load": 0.3, "min_release_m3s": 3, "reservoir": pond}
    upper = {"min_load": 0.4, "downstream": "b", "reservoir": POND | {"area_m2": 1.5e5, "start_level_m": 0.6}}
    found = hindsight(price, 3.7, below, travel_hours=1.5, **upper)
    assert rows(found, "b")["turbine_m3s"].min() >= 3 - 1e-6 and not said(found, "breaks")


def test_a_plant_above_follows_the_ramp_of_one_with_no_storage_below():
    price = np.where(np.arange(24) % 12 < 6, 40, 50)
    lake = POND | {"area_m2": 1e6, "start_level_m": 0.5}
    found = hindsight(price, 5, BELOW | {"ramp_m3s_per_hour": 0.5}, downstream="b", reservoir=lake)
    steady = 9.81e-3 * (99.5 + 100) * 0.9 * 5 * price.sum()
    assert found.revenue > steady and not said(found, "breaks")


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"canal_hours": 1, "canal_start_m3s": 4000}, "canal_start_m3s is 4000"),
        ({"efficiency": None, "min_load": 0.3, "hill_chart": CHART | {"heads_m": [295, 328]}}, "far from head_m"),
    ],
)
def test_a_number_in_another_unit_is_warned_of(keys, warning):
    assert said(hindsight([50] * 4, 5, **keys), warning)


def test_the_water_in_transit_at_the_start_is_that_of_the_flow_reading():
    readings = {"flow": {"a": 10, "b": 10}}
    found = hindsight([100] * 4, 1, BELOW, downstream="b", travel_hours=3, reservoir=LAKE, options=readings)
    assert rows(found, "b")["inflow_m3s"].tolist() == pytest.approx([10] * 4)
    assert found.revenue == pytest.approx(7043, abs=1)


def test_a_lake_ramps_from_the_flow_of_its_gate():
    lake = {"name": "tarn", "kind": "lake", "gate_m3s": 20, "release_ramp_m3s_per_hour": 2, "downstream": "a"}
    lake |= {"reservoir": LAKE, "inflow": hourly([1] * 4)}
    found = hindsight([50] * 4, 0, lake, options={"flow": {"tarn": 3}})
    assert rows(found, "tarn")["release_m3s"].tolist() == pytest.approx([5, 7, 9, 10], abs=1e-3)


def test_sun_shares_the_connection_or_is_named_as_left_out():
    sun = {"name": "pv", "kind": "solar", "capacity_mw": 6, "output": hourly([0, 6, 6, 0])}
    pond = POND | {"start_level_m": 0.5}
    found = hindsight([50, 90, 90, 50], 5, sun, reservoir=pond, top={"grid": {"export_limit_mw": 9}})
    assert rows(found, "pv")["power_mw"].tolist() == pytest.approx([0, 6, 6, 0])
    assert rows(found)["power_mw"].iloc[1:3].tolist() == pytest.approx([3, 3])
    assert found.schedule["revenue"].sum() == pytest.approx(found.revenue) and found.revenue <= found.upper_bound
    assert said(hindsight([50, 90, 90, 50], 5, sun, reservoir=pond), "leaves out pv")


def test_a_season_may_span_new_year_and_the_tighter_of_two_holds():
    seasons = [
        {"start": "12-01", "end": "01-05", "min_level_m": 0.3},
        {"start": "1-5", "end": "1-5", "min_level_m": 0.4},
    ]
    level = rows(hindsight(np.linspace(90, 10, 48), 0, reservoir=LAKE | {"season": seasons}))["level_m"].to_numpy()
    assert level[23] == pytest.approx(0.4) and level[24] < 0.39 and level[-1] == pytest.approx(0)


def test_an_outage_by_name_stops_that_unit_alone():
    outage = [{"start": "2026-01-05T01:00", "end": "2026-01-05T03:00", "names": ["big"]}]
    units = hindsight([50] * 4, 10, unit=UNITS, outage=outage).units.pivot(
        index="time", columns="unit", values="flow_m3s"
    )
    np.testing.assert_allclose(units[["big", "small"]], [[7, 3], [0, 3], [0, 3], [7, 3]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intake_limit_m3s": [[1, 5], [0, 9]], "reservoir": POND}, "intake_limit_m3s: the points are out of order"),
        ({"efficiency": None, "hill_chart": CHART | {"heads_m": [80, 90, 100], "loads": [0.5, 1]}}, "swap its rows"),
        ({"efficiency": None, "hill_chart": CHART | {"efficiency": [[70, 80, 85]] * 2}}, "per cent. Give fractions"),
        ({"efficiency": None, "hill_chart": CHART | {"loads": [30, 60, 100]}}, "hill_chart.loads runs to 100"),
        ({"hill_chart": CHART}, "hill_chart and efficiency exclude each other"),
        ({"efficiency": None, "power_curve": [[0, 0], [10, 9]]}, "power_curve and head_m exclude each other"),
        ({"efficiency": None, "head_m": None, "power_curve": [[4, 3], [10, 9]]}, r"Begin it with \[0, 0\]"),
        ({"efficiency": None}, "plant.efficiency is missing"),
        ({"unit": UNITS, "units": 2}, "unit and units exclude each other"),
        ({"unit": UNITS, "max_flow_m3s": 12}, "add up to 10"),
        ({"unit": UNITS, "outage": [{"start": "2026-01-05", "end": "2026-01-06", "names": ["bug"]}]}, "mean big"),
        ({"unit": UNITS, "outage": [{"start": "2026-01-05", "end": "2026-01-06", "units": 1}]}, "Give `names`"),
        ({"canal_hours": [2, 1]}, r"Give \[shortest, longest\]"),
        ({"min_head_m": 812}, "not a level"),
        ({"spill_to": "a"}, "plant.spill_to runs in a circle: a → a"),
        ({"spill_to": "awya"}, "Did you mean away"),
        ({"kind": "lake", "gate_m3s": 5, "reservoir": POND}, "capacity_mw is given for a lake"),
        (NO_POWERHOUSE | {"kind": "lake", "gate_m3s": 0, "reservoir": POND}, "gate_m3s is missing or 0"),
        ({"reservoir": POND | {"season": [{"start": "31-05", "end": "06-30", "min_level_m": 0.5}]}}, '"05-31"'),
        ({"reservoir": POND | {"season": [{"start": "05-31", "end": "06-30", "min_level_m": 5}]}}, "same datum"),
        (
            {
                "reservoir": POND
                | {"season": [{"start": "05-01", "end": "06-30", "min_level_m": 0.5, "max_level_m": 0.4}]}
            },
            "at least 0.5 m and at most 0.4 m on 05-01",
        ),
    ],
)
def test_bad_input_is_refused_with_the_key_and_the_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        hindsight([50, 60], 5, **keys)


def valley(folder, step):
    """A lake, a licensed plant with unequal units, a plant behind a canal, and sun, on one connection."""
    write_study(folder)
    keys = tomllib.loads(OPERATING)
    upper = keys["plant"][0]
    price = series("price", "2024-05-01", "2024-07-10")
    sun = (8 * np.sin((price.index.hour - 5) * np.pi / 14)).to_numpy().clip(0)
    seasons = [{"start": "07-07", "end": "07-31", "min_level_m": 2.4}]
    upper |= {
        "unit": [UNITS[0] | {"max_flow_m3s": 12.03}, UNITS[1] | {"max_flow_m3s": 5}],
        "units": None,
        "gate_m3s": 5,
    }
    upper |= {"min_release_m3s": 1.2, "release_ramp_m3s_per_hour": 8, "downstream": "b", "travel_hours": 1.5}
    upper |= {
        "reservoir": upper["reservoir"] | {"season": seasons},
        "inflow": {"file": str(folder / "inflow.csv"), "column": "flow_m3s"},
    }
    below = BELOW | {"canal_hours": [0.5, 1], "reservoir": POND, "spill_to": "away"}
    solar = {"name": "pv", "kind": "solar", "capacity_mw": 8, "output": {"data": pd.Series(sun, price.index)}}
    price = {"file": str(folder / "price.csv"), "column": "price", "step": step}
    return keys | {"price": price, "plant": [upper, below, solar], "grid": {"export_limit_mw": 20}}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return {"store": tmp_path_factory.mktemp("store"), "effort": 0.03, "jobs": 1}


def assert_rules_hold(found, table, step_hours):
    upper = table[table["plant"] == "saf"]
    assert set(table["plant"]) == {"saf", "b", "pv"} and not said(found, "breaks")
    assert (
        table.groupby("time")["power_mw"].sum().max() <= 20 + 1e-6
        and table.query("plant == 'pv'")["power_mw"].max() > 1
    )
    assert upper["release_m3s"].min() >= 1.2 - 1e-7 and upper["release_m3s"].diff().abs().max() <= 8 * step_hours + 1e-6
    assert upper.loc[upper["time"] >= at("2024-07-07"), "level_m"].min() >= 2.4 - 1e-7


@pytest.mark.parametrize(("step", "hours"), [("60min", 1), ("15min", 0.25)])
def test_every_rule_holds_in_each_mode_of_dispatch(tmp_path, settings, step, hours):
    project = valley(tmp_path, step)
    past = forecast.plan_dispatch(project, hindsight=True, start="2024-07-07", end="2024-07-07", level={"saf": 2.5})
    tomorrow = forecast.plan_dispatch(project, count=4, level={"saf": 2.5}, day="2024-07-09", **settings)
    today = forecast.plan_dispatch(
        project, count=4, level={"saf": 2.5}, sold=tomorrow.bids, now="2024-07-09T08:00", **settings
    )
    for found in (past, tomorrow, today):
        assert_rules_hold(found, found.schedule, hours)
        assert found.schedule["revenue"].sum() == pytest.approx(found.revenue) and found.revenue <= found.upper_bound
    assert tomorrow.bids["power_mw"].max() <= 20


def test_a_plan_from_below_the_season_s_level_saves_its_water_and_says_so(tmp_path, settings):
    found = forecast.plan_dispatch(valley(tmp_path, "60min"), count=4, level={"saf": 1.1}, day="2024-07-09", **settings)
    assert said(found, "saf breaks reservoir.season.min_level_m")
    low = rows(found, "saf").query("level_m < 2.39")
    assert len(low) and low["release_m3s"].to_numpy() == pytest.approx(1.2)


def test_every_rule_holds_in_a_backtest(tmp_path, settings):
    found = forecast.backtest(valley(tmp_path, "60min"), "2024-07-06", end="2024-07-07", **settings)
    assert_rules_hold(found, found.operation, 1)
    assert found.operation["revenue"].sum() == pytest.approx(found.figures()["revenue"])
    assert 0.7 < found.figures()["capture"] <= 1


def test_owners_under_every_rule_gain_by_acting_together(tmp_path):
    found = forecast.share(valley(tmp_path, "60min"), start="2024-07-06", end="2024-07-07")
    assert found.figures()["gain"] > 0 and not said(found, "breaks")


def test_owners_together_keep_a_licence_that_the_lower_one_cannot_keep_alone():
    upper = PLANT | {"inflow": hourly(2, 24), "downstream": "b", "reservoir": LAKE | {"end_level_m": 0.5}}
    price = np.where(np.arange(24) < 6, 100, 10)
    found = forecast.share({"price": hourly(price), "plant": [upper, BELOW | {"min_release_m3s": 2}]})
    assert found.players["share"].sum() == pytest.approx(9.81e-3 * (99.5 + 100) * 0.9 * 2 * price.sum())
    assert said(found, "together the players earn less than alone")


@pytest.mark.parametrize("revenue", [sites.TARIFF, None])
def test_an_appraisal_keeps_a_shared_export_limit(folder, revenue):
    def energy_mwh(plants, limit_mw):
        grid = limit_mw and {"export_limit_mw": limit_mw}
        path = sites.project(
            folder, plants, "grid", price=sites.PRICE, revenue=revenue, grid=grid, uncertainty={"capture": 1}
        )
        return forecast.appraise(path).base_cases["grid"].lifetimes.energy_mwh[0, 0]

    both = [sites.HYDRO, sites.WIND]
    assert energy_mwh(both, 100) == pytest.approx(energy_mwh(both, None), rel=1e-6)
    # The river alone nearly always fills 1 MW.
    assert 0.9 * 8766 < energy_mwh(both, 1) < 1.01 * 8766
    capped = energy_mwh([sites.WIND | {"export_limit_mw": 4}], None)
    assert energy_mwh([sites.WIND], 4) == pytest.approx(capped, rel=0.01)
