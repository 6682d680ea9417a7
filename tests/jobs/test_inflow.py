import numpy as np
import pandas as pd
import pytest

import forecast
from tests.samples.logs import flashy_river, plant_for, simulate

RIVER = flashy_river(60, seed=2)


@pytest.fixture(scope="module")
def plain():
    return simulate(RIVER, plant_for())


def worked_out(project, **keywords):
    result = forecast.inflow(project, **keywords)
    return result.inflow.set_index("time"), " ".join(result.notes.warnings)


def assert_close(found, truth, error=0.03, volume=0.005):
    flow = found["inflow_m3s"]
    assert flow.index.equals(truth.index) and flow.notna().all() and flow.min() >= 0
    assert (flow - truth).abs().mean() < error * truth.mean()
    assert flow.sum() == pytest.approx(truth.sum(), rel=volume)


def test_the_reference_log_from_the_command_line(reference, headrace):
    case = reference / "cases/plants/ungauged"
    done = headrace("inflow", case / "project.toml", "--out", "river.csv", "--json").json
    truth = pd.read_csv(case / "true_inflow.csv", index_col=0)["flow_m3s"]
    found = pd.read_csv("river.csv", index_col=0)
    assert_close(found, truth)
    assert done["peak_m3s"] == pytest.approx(truth.max(), rel=0.03) and done["files"] == ["river.csv", "river.html"]
    assert forecast.read("river.csv", "inflow").reading.column == "inflow_m3s" and not done["warnings"]


@pytest.mark.parametrize(
    ("plant", "logger"),
    [
        ({}, {}),
        ({}, {"minutes": 15}),
        ({}, {"noise_m": 0}),
        ({"ecological_flow_m3s": 0.2, "ecological_share": 0.15, "withdrawal_m3s": 0.1}, {}),
        ({"min_release_m3s": 0.6, "ecological_flow_m3s": 0.1}, {}),
        ({"head_m": 6.0, "tailwater_rise_m": [[0, 0], [10, 0.5], [100, 1.5]]}, {}),
        ({"canal_hours": [2, 2]}, {}),
        ({"canal_hours": [1, 2]}, {"minutes": 30}),
    ],
    ids=str,
)
def test_the_river_comes_back_with_its_volume_and_its_peak(plant, logger):
    log = simulate(RIVER, plant_for(**plant), **logger)
    found, warnings = worked_out(log.project())
    assert_close(found, log.inflow)
    assert found["inflow_m3s"].max() == pytest.approx(log.inflow.max(), rel=0.05) and not warnings


def test_a_flat_stretch_of_a_power_curve_is_named():
    plant = {key: value for key, value in plant_for().items() if key not in ("efficiency", "head_m", "head_loss_m")}
    log = simulate(RIVER, plant | {"power_curve": [[0, 0], [7, 3], [8, 3], [10, 4.5]]}, meter_error=0)
    found, warnings = worked_out(log.project())
    on_flat = log.turbine.between(7, 8)
    assert (found["flag"][on_flat] == "flat_power").all() and "ambiguous" in warnings
    np.testing.assert_allclose(found["turbine_m3s"], log.turbine.mask(on_flat, 7), atol=1.01)
    is_clear = found["flag"] == ""
    np.testing.assert_allclose(found["turbine_m3s"][is_clear], log.turbine[is_clear], atol=1e-3)


def test_unequal_units_share_the_flow_for_the_most_power():
    units = [
        {"name": "small", "max_flow_m3s": 2, "min_load": 0.5, "efficiency": 0.8},
        {"name": "large", "max_flow_m3s": 8, "min_load": 0.5, "efficiency": 0.9},
    ]
    plant = {key: value for key, value in plant_for(head_loss_m=0).items() if key != "efficiency"} | {"unit": units}
    flows = np.tile([[1.5, 0], [0, 6], [2, 8], [1.2, 8]], (3, 1))
    times = RIVER.index[: len(flows)]
    log = {"level": pd.Series(101.0, times), "metered": pd.Series(9.81e-3 * 49 * flows @ [0.8, 0.9], times)}
    found, _ = worked_out({"currency": "EUR", "plant": [plant | {key: {"data": one} for key, one in log.items()}]})
    np.testing.assert_allclose(found["turbine_m3s"], flows.sum(axis=1), rtol=2e-3)


@pytest.mark.parametrize("spill_to", [None, "away"])
def test_the_water_of_a_plant_above_is_taken_off(plain, spill_to):
    arrives = (plain.turbine + plain.bypass * (spill_to is None)).shift(2, fill_value=0)
    lower = simulate(flashy_river(60, seed=5, mean_m3s=3), plant_for(8, name="lower"), above=arrives, seed=1)
    upper = plain.keys(downstream="lower", travel_hours=2, spill_to=spill_to)
    found, _ = worked_out({"currency": "EUR", "plant": [lower.keys(), upper]}, plant="lower")
    assert_close(found, lower.inflow, error=0.05, volume=0.01)


def running(log):
    """The first step after the tenth day that is the second of four or more at work."""
    busy = (log.turbine > 0).rolling(4).sum().shift(-2) == 4
    return 240 + int(busy.iloc[240:].to_numpy().argmax())


@pytest.mark.parametrize(
    ("column", "steps", "value", "flag", "said"),
    [
        ("level_m", 12, np.nan, "level_gap", "level has a gap"),
        ("level_m", 30, "held", "frozen_level", "frozen"),
        ("level_m", 5, 0, "false_zero_level", "false zero"),
        ("level_m", 1, 655.35, "impossible_level", "far outside"),
        ("level_m", 1, 100.05, "level_spike", "spike"),
        ("power_mw", 8, np.nan, "meter_gap", "meter has a gap"),
        ("power_mw", 2, 0, "false_zero_power", "false zero"),
        ("power_mw", 20, "held", "frozen_meter", "meter is frozen"),
        ("power_mw", 2, 3500, "impossible_power", "beyond capacity_mw"),
    ],
)
def test_a_fault_is_named_and_bridged(plain, column, steps, value, flag, said):
    log = plain.log.copy()
    first = running(plain)
    log.loc[log.index[first : first + steps], column] = log[column].iloc[first - 1] if value == "held" else value
    found, warnings = worked_out(plain.project(log))
    assert set(found["flag"]) == {"", flag, "extrapolated"} and said in warnings
    assert abs((found["flag"] == flag).sum() - steps) <= 1
    # Without the meter, the volume in the gap is a guess.
    near = slice(first - 24, first + steps + 24)
    assert_close(found.iloc[near], plain.inflow.iloc[near], error=0.1, volume=0.1 if column == "power_mw" else 0.01)


@pytest.mark.parametrize("value", [0, "held"])
def test_a_logger_that_fails_in_both_columns_loses_no_water(plain, value):
    log = plain.log.copy()
    log.iloc[700:724] = log.iloc[699] if value == "held" else value
    found, _ = worked_out(plain.project(log))
    assert (found["flag"].iloc[700:724] != "").all()
    assert found["inflow_m3s"].iloc[690:740].sum() == pytest.approx(plain.inflow.iloc[690:740].sum(), rel=0.1)


def test_a_long_gap_stays_blank(plain):
    found, warnings = worked_out(plain.project(plain.log.drop(plain.log.index[500:600])))
    assert found["inflow_m3s"].isna().sum() == 100 and "left blank for 100 h from 2024-01-21 20:00" in warnings


def test_a_level_that_a_regulator_holds_is_not_frozen(plain):
    flow = RIVER.clip(3.6, 9.9)
    log = pd.DataFrame({"level_m": 101.0, "power_mw": 9.81e-3 * 0.9 * 49 * flow})
    found, warnings = worked_out(plain.project(log, efficiency=0.9, head_loss_m=0))
    assert_close(found, flow, error=0.01)
    assert "sensor is frozen" not in warnings and "as under a regulator" in warnings


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_meter_in_another_unit_is_converted_and_named(minutes):
    log = simulate(RIVER[:500], plant_for(), minutes=minutes)
    power = log.log["power_mw"]
    energy_kwh = power * 1000 * minutes / 60
    meters = {"kW": 1000 * power, "kWh": energy_kwh, "register": 1e6 + energy_kwh.cumsum().shift(fill_value=0)}
    for said, meter in meters.items():
        found, warnings = worked_out(log.project(log.log.assign(power_mw=meter)))
        np.testing.assert_allclose(found["turbine_m3s"][:400], log.turbine[:400], rtol=0.03)
        assert said in warnings


def test_keys_that_do_not_fit_the_log_are_named(plain):
    late = plain.log.assign(power_mw=plain.log["power_mw"].shift())
    assert "60 minutes earlier" in worked_out(plain.project(late))[1]
    pond = plain.plant["reservoir"]
    assert "reservoir's area" in worked_out(plain.project(reservoir=pond | {"area_m2": 1.4 * pond["area_m2"]}))[1]
    assert "Give plant.reservoir.spillway_m3s" in worked_out(plain.project(reservoir=pond | {"spillway_m3s": None}))[1]


def test_what_cannot_be_worked_out_is_refused_with_the_remedy(plain):
    for project, said in (
        (plain.project(metered=None), r"Add \[plant.metered\]"),
        (plain.project(reservoir=None), r"needs a \[plant.reservoir\]"),
        (plain.project(plain.log * [100, 1]), "plant.level.unit"),
        (plain.project(plain.log * [1, 7]), "plant.metered.unit"),
        (plain.project(level={"data": plain.log["level_m"].shift(100, freq="D")}), "Give files that share"),
    ):
        with pytest.raises(forecast.InputError, match=said):
            forecast.inflow(project)


def test_the_charts_draw(plain):
    assert list(forecast.inflow(plain.project()).plot()) == [
        "The whole log",
        "The largest flood",
        "Days of median flow",
    ]
