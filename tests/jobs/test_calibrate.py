"""Meters are simulated here from P = 9.81e-3 η(load) Q H, with nothing of the package's own plant."""

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.appraisal.calibration.fitting import fit
from forecast.appraisal.calibration.record import metered_record
from forecast.project.hydro_plants import build_plant
from tests.samples.sites import FINANCE, LAKE, TARIFF, lasting

HOURS = pd.date_range("2021", "2023", freq="h", inclusive="left", tz="UTC")
TRUE_CURVE = np.array([[0.1, 0.5], [0.3, 0.7], [0.5, 0.8], [0.7, 0.85], [1.0, 0.82]])
PLANT = {"name": "mill", "kind": "hydro", "capacity_mw": 10, "head_m": 100, "max_flow_m3s": 10, "efficiency": 0.9}
OUTAGES = [("2021-03-01", "2021-03-14"), ("2022-10-01", "2022-10-14")]


def river(seed=0):
    season = np.cos(2 * np.pi * HOURS.day_of_year.to_numpy() / 365)
    return pd.Series(5 * np.exp(0.5 * lasting(np.random.default_rng(seed), len(HOURS), 0.995) + 0.5 * season), HOURS)


def output(flow, least_m3s=0.0, full_m3s=10):
    used = flow.clip(0, full_m3s) * (flow >= least_m3s)
    return 9.81e-3 * 100 * used * np.interp(used / full_m3s, *TRUE_CURVE.T)


def with_outages(power):
    stopped = power.copy()
    for first, last in OUTAGES:
        stopped[first:last] = 0
    return stopped


def noisy(power):
    return power * (1 + 0.02 * np.random.default_rng(1).standard_normal(len(power)))


def plant(flow, meter, **keys):
    series = {"inflow": {"data": flow.rename("flow_m3s")}, "metered": {"data": meter.rename(meter.name or "power_mw")}}
    return PLANT | series | keys


def study(*plants, **sections):
    return {"plant": list(plants), "revenue": TARIFF, "finance": FINANCE} | sections


def efficiency_at(result, loads):
    return np.interp(loads, *np.array(result.project.hydro[0].efficiency).T)


@pytest.fixture(scope="module")
def calibrated():
    flow = river()
    return forecast.calibrate(study(plant(flow, noisy(with_outages(output(flow, 2.0))))))


def test_a_known_curve_least_flow_and_availability_are_recovered(calibrated):
    possible = output(river(), 2.0)
    fitted = calibrated.project.hydro[0]
    np.testing.assert_allclose(efficiency_at(calibrated, TRUE_CURVE[1:, 0]), TRUE_CURVE[1:, 1], atol=0.01)
    assert fitted.availability == pytest.approx(with_outages(possible).sum() / possible.sum(), abs=0.002)
    assert fitted.min_load == pytest.approx(0.2, abs=0.005)
    assert calibrated.error_before > 0.15 and abs(calibrated.error_after) < 0.03


def test_outages_are_told_from_a_lack_of_water(calibrated):
    hours = calibrated.hours.set_index("time")
    dry = river() < 2.0
    out = with_outages(pd.Series(1, HOURS)) == 0
    assert dry.sum() > 500 and (hours["state"][dry] == "no water").mean() > 0.99
    assert (hours["state"] == "outage").eq(out & ~dry).mean() > 0.999
    possible = output(river(), 2.0)
    assert calibrated.outages["lost_mwh"].sum() == pytest.approx(possible[out].sum(), rel=0.02)


def test_maintenance_in_the_driest_weeks_is_an_outage():
    flow = river()
    driest = flow.rolling(24 * 21, center=True).mean().idxmin()
    meter = output(flow).mask(abs(HOURS - driest) < pd.Timedelta(days=10), 0)
    result = forecast.calibrate(study(plant(flow, meter)))
    assert result.project.hydro[0].min_load == 0 and result.plants[0]["hours"]["outage"] > 470


def test_what_is_left_out_takes_no_part_in_the_fit():
    flow = river()
    found = []
    for later in (1.0, 0.5):
        project = forecast.load_project(study(plant(flow, output(flow) * np.where(HOURS.year == 2022, later, 1))))
        record = metered_record(project, forecast.Notes())
        found.append(fit(project, record, {"mill": record.times.year == 2021}).keys)
    assert found[0] == found[1]


def test_a_plant_that_changed_shows_in_the_error_and_does_not_cancel():
    flow = river()
    result = forecast.calibrate(study(plant(flow, output(flow) * np.where(HOURS.year == 2022, 0.9, 1))))
    assert result.error_after == pytest.approx(1 / 0.9 - 1, abs=0.005)
    assert any("still +11" in warning for warning in result.notes.warnings)


def test_one_of_two_units_out_lowers_the_availability_and_not_the_curve():
    flow = river()
    possible = np.maximum(output(flow), output(flow, full_m3s=5))
    meter = possible.mask((HOURS.month == 1) & (HOURS.year == 2021), output(flow, full_m3s=5))
    result = forecast.calibrate(study(plant(flow, noisy(meter), units=2)))
    np.testing.assert_allclose(efficiency_at(result, [0.7, 1]), [0.85, 0.82], atol=0.01)
    assert result.plants[0]["availability"] == pytest.approx(meter.sum() / possible.sum(), abs=0.004)
    assert result.plants[0]["hours"]["reduced"] > 24 * 20


def test_output_above_the_capacity_is_named_and_its_energy_is_kept():
    flow = river()
    result = forecast.calibrate(study(plant(flow, output(flow), capacity_mw=7.5)))
    assert result.project.hydro[0].capacity_mw == 7.5 and abs(result.error_after) < 0.01
    assert any("set capacity_mw = 8.04" in warning for warning in result.notes.warnings)


def gaps(power):
    return power.mask((np.random.default_rng(2).random(len(power)) < 0.2) | (HOURS.month == 7))


FORMS = {
    "daily flow, less an ecological flow": lambda flow, meter: plant(
        flow.resample("D").mean() + 1, meter, ecological_flow_m3s=1
    ),
    "monthly energy": lambda flow, meter: plant(flow, meter.resample("MS").sum().rename("energy_mwh")),
    "kW with gaps, and a named turbine": lambda flow, meter: plant(
        flow, gaps(1000 * meter).rename("power_kw"), efficiency="francis"
    ),
    "a register of kWh, and a capacity reached too soon": lambda flow, meter: plant(
        flow, (1000 * meter).shift(fill_value=0).cumsum(), capacity_mw=8.1
    ),
    "storage": lambda flow, meter: plant(flow, meter, reservoir=LAKE),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_calibrated_appraisal_has_the_metered_energy(form):
    flow = river()
    meter = noisy(with_outages(output(flow)))
    result = forecast.calibrate(study(FORMS[form](flow, meter)))
    appraisal = forecast.appraise(result.project, lifetimes=10)
    assert result.error_before > 0.05 and abs(result.error_after) < 0.03
    assert abs(appraisal.metered["error"]) < 0.003
    assert appraisal.cash_flow["energy_mwh"].iloc[-1] == pytest.approx(8766 * meter.mean(), rel=0.015)
    if form != "storage":
        assert efficiency_at(result, 0.7) == pytest.approx(0.85, abs=0.03)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "efficiency": None,
            "hill_chart": {"heads_m": [90, 100], "loads": [0, 1], "efficiency": [[0.8] * 2, [0.9] * 2]},
        },
        {"efficiency": None, "head_m": None, "power_curve": [[0, 0], [10, 8.829]]},
        {"unit": [{"name": "a", "max_flow_m3s": 3}, {"name": "b", "max_flow_m3s": 7, "efficiency": 0.9}]},
    ],
    ids=["hill chart", "power curve", "unequal units"],
)
def test_every_way_of_giving_efficiency_is_fitted(keys):
    flow = river()["2021-01":"2021-06"]
    project = forecast.load_project(study(plant(flow, 9.81e-3 * 100 * 0.8 * flow.clip(upper=10), **keys)))
    record = metered_record(project, forecast.Notes())
    fitted = build_plant(fit(project, record, {"mill": record.meters["mill"].known}).section("mill"), forecast.Notes())
    np.testing.assert_allclose(fitted.best_power_mw([3, 6, 10]), 9.81e-3 * 100 * 0.8 * np.array([3, 6, 10]), rtol=5e-3)


def test_each_plant_of_a_cascade_is_fitted_to_its_own_meter():
    flow = river()
    upper = plant(flow, with_outages(output(flow)), name="upper", downstream="lower")
    lower = plant(flow, 0.9 * output(flow), name="lower", inflow=None)
    fitted = forecast.calibrate(study(upper, lower)).project.hydro
    assert fitted[0].availability < 0.98 and fitted[1].availability > 0.998
    assert [np.interp(0.7, *np.array(one.efficiency).T) for one in fitted] == pytest.approx([0.85, 0.765], abs=0.01)


def test_a_loss_before_the_meter_is_not_counted_twice():
    flow = river()
    result = forecast.calibrate(study(plant(flow, 0.95 * output(flow)), finance=FINANCE | {"energy_loss": 0.05}))
    sold = forecast.appraise(result.project, lifetimes=10).cash_flow["energy_mwh"].iloc[-1]
    assert sold == pytest.approx(8766 * 0.95 * output(flow).mean(), rel=0.003)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda one, meter: one | {"metered": None}, "plant.metered is missing"),
        (lambda one, meter: one | {"inflow": None, "level": one["inflow"], "reservoir": LAKE}, "a fit is circular"),
        (
            lambda one, meter: one | {"metered": {"data": meter.mask(HOURS.year == 2022, 9 * meter)}},
            "Set plant.metered.unit",
        ),
        (lambda one, meter: one | {"metered": {"data": meter / 1000}}, "No efficiency explains"),
        (lambda one, meter: one | {"metered": {"data": meter[:500]}}, "shares 21 days"),
        (lambda one, meter: one | {"metered": {"data": meter.shift(900, "D")}}, "share no time"),
    ],
)
def test_a_meter_that_cannot_be_fitted_is_refused(change, message):
    meter = output(river()).rename("power_mw")
    with pytest.raises(forecast.InputError, match=message):
        forecast.calibrate(study(change(plant(river(), meter), meter)))


def test_an_appraisal_says_how_far_it_is_from_the_meter_and_survives_a_useless_one():
    flow = river()
    meter = 0.8 * 9.81e-3 * 100 * 0.9 * flow.clip(upper=10)
    far = forecast.appraise(study(plant(flow, meter)), lifetimes=10)
    assert far.to_dict()["metered"]["error"] == pytest.approx(0.25, abs=1e-3)
    assert any("+25.0%" in warning and "calibrate" in warning for warning in far.notes.warnings)
    apart = forecast.appraise(study(plant(flow, meter.shift(900, "D"))), lifetimes=10)
    assert apart.metered is None and any("share no time" in warning for warning in apart.notes.warnings)


FILE = """# Our mill.
[[plant]]
name = "mill"
kind = "hydro"  # since 1911
capacity_mw = 10
head_m = 100
max_flow_m3s = 10
efficiency = 0.9  # from the brochure

# The gauge at the bridge.
[plant.inflow]
file = "log.csv"
column = "flow_m3s"

[plant.metered]
file = ["log.csv"]
column = "power_mw"

[revenue]
scheme = "tariff"
price_per_mwh = 60

[[variant]]
name = "as it is"

[[variant]]
name = "new runner"
plant.efficiency = 0.92
plant.inflow.file = "log.csv"
"""


def test_the_command_writes_the_file_again_in_another_folder_with_a_page(headrace, tmp_path):
    log = pd.DataFrame({"flow_m3s": river(), "power_mw": with_outages(output(river()))}).rename_axis("time")
    log.round(3).to_csv(tmp_path / "log.csv")
    (tmp_path / "mill.toml").write_text(FILE)
    assert "ends in .toml" in headrace("calibrate", "mill.toml", "--out", "log.csv").err
    found = headrace("calibrate", "mill.toml", "--out", "out/fitted.toml", "--json").json
    assert abs(found["error_after"]) < 0.03 < found["error_before"]
    assert any("variant new runner sets efficiency" in warning for warning in found["warnings"])
    text = (tmp_path / "out/fitted.toml").read_text()
    kept = [line.partition("#")[2] for line in FILE.splitlines() if "#" in line]
    assert sorted(kept, key=text.index) == kept
    written = forecast.load_project(tmp_path / "out/fitted.toml")
    assert {path.resolve() for source in written.sources() for path in source.paths()} == {tmp_path / "log.csv"}
    assert [one.hydro[0].availability for one in written.variants()] == [found["plants"][0]["availability"]] * 2
    assert "Power curve" in (tmp_path / "out/fitted.html").read_text("utf-8")
    assert "availability" in headrace("calibrate", "out/fitted.toml").out


def test_a_dict_is_written_with_its_series(calibrated, tmp_path):
    written = forecast.load_project(forecast.save(calibrated, tmp_path / "mill.toml")[0])
    assert written == calibrated.project


@pytest.mark.parametrize("name", ["big-cliff", "dexter"])
def test_real_plants_come_within_seven_per_cent_in_each_year_left_out(reference, name):
    result = forecast.calibrate(reference / "cases/plants" / name / "project.toml")
    assert list(result.blocks["start"].dt.year) == [2001, 2005]
    assert (result.blocks["error_after"].abs() < 0.07).all() and result.error_before > 0.1
