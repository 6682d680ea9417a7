"""What the jobs tell of a real plant: its units, its head, its licence, and what they leave out."""

import re

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.jobs import dispatch
from forecast.notes import Notes
from forecast.project.left_out import name_left_out
from tests.samples import sites

HOURS = pd.date_range("2026-01-05", periods=4, freq="h", tz="UTC")
MW_PER_M3S = 9.81e-3 * 0.9 * 100
# So wide that the head hardly moves, and revenues can be worked out by hand.
WIDE = {"area_m2": 3.6e6, "min_level_m": 0, "max_level_m": 1, "start_level_m": 0.98}


def project(price=(10, 100, 10, 10), inflow=2.0, others=(), top=None, **keys):
    plant = sites.HYDRO | {"reservoir": WIDE, "inflow": {"data": pd.Series(inflow, HOURS, name="flow_m3s")}} | keys
    price = {"data": pd.Series(price, HOURS, float, name="price")}
    return {"currency": "EUR", "timezone": "Europe/Oslo", "price": price, "plant": [plant, *others]} | (top or {})


def best(given, **options):
    return forecast.plan_dispatch(given, hindsight=True, **options)


def rules_of(result):
    return {rule["key"]: rule for rule in result.to_dict()["licence"]}


def test_a_minimum_release_costs_what_its_water_would_earn_at_the_peak():
    rule = rules_of(best(project(min_release_m3s=1)))["min_release_m3s"]
    assert rule["cost"] == pytest.approx(3 * (100 - 10) * MW_PER_M3S, rel=2e-3)
    assert (rule["binding_hours"], rule["broken_hours"], rule["method"]) == (3, 0, "solved again")


def test_ecological_flow_is_priced_at_the_water_value_with_no_solve(monkeypatch):
    monkeypatch.setattr("forecast.dispatch.rule_costs.best_schedule", None)
    keys = {"reservoir": None, "ecological_flow_m3s": 0.5, "min_release_m3s": 0.1}
    rules = rules_of(best(project(inflow=[2.0, 2.0, 2.0, 30.0], **keys)))
    assert rules["ecological_flow_m3s"]["cost"] == pytest.approx(0.5 * 120 * MW_PER_M3S)  # none in the flood
    assert rules["ecological_flow_m3s"]["method"] == "water values"
    assert (rules["min_release_m3s"]["cost"], rules["min_release_m3s"]["method"]) == (0, None)


def test_a_rule_that_whole_units_keep_out_of_reach_still_has_its_cost():
    """The unit's least flow is more than the release may rise in a step, so it never starts, and water is lost."""
    given = project(min_load=0.5, release_ramp_m3s_per_hour=1, reservoir=WIDE | {"start_level_m": 0.998})
    found = best(given, flow=0)
    assert found.revenue == 0 and rules_of(found)["release_ramp_m3s_per_hour"]["cost"] > 0.99 * 600 * MW_PER_M3S


def test_the_units_add_up_to_the_plant_and_the_plots_show_the_limits(tmp_path):
    units = [
        {"name": "big", "max_flow_m3s": 7, "min_load": 0.4, "efficiency": 0.9},
        {"name": "small", "max_flow_m3s": 3, "min_load": 0.2, "efficiency": 0.8},
    ]
    seasonal = WIDE | {"season": [{"start": "01-05", "end": "01-05", "min_level_m": 0.5}]}
    found = best(project(inflow=3.0, unit=units, efficiency=None, min_release_m3s=1, reservoir=seasonal))
    forecast.save(found, tmp_path)
    schedule, table = (pd.read_csv(tmp_path / name) for name in ("schedule.csv", "units.csv"))
    assert list(schedule)[-5:] == ["intake_m3s", "head_m", "release_m3s", "gate_m3s", "bypass_m3s"]
    np.testing.assert_allclose(table.groupby("time")["flow_m3s"].sum(), schedule["turbine_m3s"])
    np.testing.assert_allclose(table.groupby("time")["power_mw"].sum(), schedule["power_mw"])
    running = table.query("running == 1")
    np.testing.assert_allclose(running["efficiency"], running["unit"].map({"big": 0.9, "small": 0.8}))
    assert table.query("running == 0")["efficiency"].isna().all()
    assert [(one["unit"], one["running_hours"]) for one in found.to_dict()["units"]] == [("big", 1), ("small", 4)]
    drawn = {trace.name: set(trace.y) for figure in found.plot().values() for trace in figure.data}
    assert drawn["Seasonal lowest"] == {0.5} and drawn["Minimum release"] == {1}


def test_a_lake_has_no_units_and_a_measured_curve_no_head():
    lake = {"name": "tarn", "kind": "lake", "gate_m3s": 9, "reservoir": WIDE, "downstream": "mill"}
    lake["inflow"] = project()["plant"][0]["inflow"]
    curve = {"power_curve": [[0, 0], [10, 9]], "head_m": None, "efficiency": None}
    found = best(project(others=[lake], **curve))
    assert found.schedule["head_m"].isna().all() and found.heads == []
    assert set(found.units["plant"]) == {"mill"} and found.units["efficiency"].isna().all()
    assert "Flows" in found.plot() and "Net head" not in found.plot()


def test_a_ramp_that_cannot_be_kept_is_a_warning_on_the_projects_clock():
    pond = {"area_m2": 36_000, "min_level_m": 0, "max_level_m": 1, "start_level_m": 0.1, "end_level_m": 0}
    found = best(project(inflow=0.0, reservoir=pond, ramp_m3s_per_hour=2), flow=10)
    said = "mill breaks ramp_m3s_per_hour at 2026-01-05 01:00 (Europe/Oslo): the flow changes too fast by 7 m³/s"
    assert any(text.startswith(said) for text in found.notes.warnings)


def test_the_end_level_is_stated_and_so_is_stored_water_in_the_revenue():
    kept = best(project(), level=0.9).notes
    assert any("no lower than 0.9 m at mill: the starting level" in text for text in kept.assumptions)
    assert not any("stored water" in text for text in kept.assumptions + kept.warnings)
    drawn = best(project(reservoir=WIDE | {"end_level_m": 0.97})).notes
    assert any("includes 36,000 m³ of stored water" in text for text in drawn.warnings)
    forced = best(project(min_release_m3s=3)).notes
    assert any("mill ends 0.004 m below the level at which it started" in text for text in forced.warnings)


def test_nothing_is_written_of_a_schedule_that_fails_its_check(headrace, tmp_path, monkeypatch):
    def boastful(problem, optimise=dispatch.optimise):
        found = optimise(problem)
        found.schedule.steps["power_mw"] *= 1.001
        return found

    pd.DataFrame({"price": 50.0, "flow_m3s": 2.0}, HOURS.rename("time")).to_csv(tmp_path / "flow.csv")
    plant = sites.HYDRO | {"inflow": {"file": "flow.csv", "column": "flow_m3s"}}
    path = sites.project(tmp_path, plant, price={"file": "flow.csv", "column": "price"})
    assert "mean load" in headrace("dispatch", path, "--hindsight").out
    monkeypatch.setattr(dispatch, "optimise", boastful)
    done = headrace("dispatch", path, "--hindsight", "--out", "plan")
    assert done.status == 1 and "power_mw is off" in done.err and not (tmp_path / "plan").exists()


def test_sharing_warns_once_of_a_rule_that_gives_way():
    user = {"name": "farm", "plant": "mill", "withdrawal_m3s": 1, "worth_per_m3": 1}
    found = forecast.share(project(reservoir=None, min_release_m3s=3, top={"share": {"water_user": [user]}}))
    (text,) = [text for text in found.notes.warnings if "min_release_m3s" in text]
    assert "mill breaks min_release_m3s in 4 steps" in text and "by up to 2 m³/s" in text


def test_an_appraisal_dates_the_drought_in_which_a_rule_gives_way():
    days = pd.date_range("2001", "2003-12-31", tz="UTC")
    flow = pd.Series(5.0, days, name="flow_m3s").mask((days >= "2002-08-01") & (days < "2002-08-11"), 0.5)
    plant = sites.HYDRO | {"inflow": {"data": flow}, "min_release_m3s": 1, "reservoir": None}
    given = {"plant": [plant], "revenue": sites.TARIFF, "finance": sites.FINANCE}
    (text,) = [one for one in forecast.appraise(given, lifetimes=100, jobs=1).notes.warnings if "breaks" in one]
    assert re.search("mill breaks min_release_m3s in 2.. steps from 2002-0(7-31|8-01) .* to 2002-08-1[01] ", text)


def left_out(job, given):
    notes = Notes()
    name_left_out(forecast.load_project(given), job, notes)
    return " ".join(notes.warnings + notes.assumptions)


@pytest.mark.parametrize("job", ["hindsight", "plan", "backtest", "share", "appraise"])
def test_what_a_job_leaves_out_is_named_and_nothing_else(job):
    assert left_out(job, project(top={"finance": sites.FINANCE})) == ""
    keys = {"availability": 0.9, "canal_hours": 1, "canal_start_m3s": 2, "reservoir": WIDE | {"end_level_m": 0.5}}
    keys["outage"] = [{"start": "2026-01-05", "end": "2026-01-06"}]
    top = {"finance": sites.FINANCE | {"energy_loss": 0.02, "om_share_of_revenue": 0.1}}
    others = [sites.WIND, sites.SOLAR, sites.FIXED]
    said = left_out(job, project(others=others, top=top, **keys))
    for word in ("ridge, field", "[grid] export_limit_mw", "works", "availability of", "energy_loss", "om_share"):
        assert (word in said) == (job != "appraise")
    for word in ("plant.outage of mill", "canal_start_m3s of mill"):
        assert (word in said) == (job == "appraise")
    assert ("end_level_m" in said) == (job in ("plan", "appraise"))
    assert "ridge" not in left_out(job, project(others=others, top={"grid": {"export_limit_mw": 9}}))
