import hashlib
import tomllib

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.dispatch.market import operation
from forecast.errors import HeadraceError
from forecast.operations import forecasters
from tests.samples.series import at, series
from tests.samples.study import OPERATING, PLANT, QUICK, write_series, write_study

CASES = "constant-efficiency negative-prices low-head flood drought quarter-hours cascade year"
BELOW = PLANT.replace('"saf"', '"below"').replace("400_000", "60_000").split("[plant.inflow]")[0]
CASCADE = OPERATING.replace("units = 3", 'units = 3\ndownstream = "below"\ntravel_hours = 1.5') + BELOW


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture
def planned(headrace, tmp_path, store):
    def plan(text=OPERATING, *options):
        project = write_study(tmp_path, text)
        options = options if "--hindsight" in options else ("--count", 20, *options)
        found = headrace("dispatch", project, "--out", "plan", "--json", "--store", store, *QUICK, *options).json
        return found, pd.read_csv(tmp_path / "plan/schedule.csv", parse_dates=["time"])

    return plan


@pytest.mark.parametrize("case", CASES.split())
def test_the_reference_cases_reach_the_best_known_revenue(reference, case):
    best = pd.read_csv(reference / "cases/dispatch/expected.csv", index_col="case").loc[case]
    found = forecast.plan_dispatch(reference / "cases/dispatch" / case / "project.toml", hindsight=True)
    assert found.schedule["time"].nunique() == best["steps"]
    assert 0.999 * best["best_known_revenue"] <= found.revenue == pytest.approx(found.schedule["revenue"].sum())
    assert max(found.revenue, best["best_known_revenue"]) <= found.upper_bound < 1.01 * found.revenue


def test_tomorrow_starts_from_the_given_level_and_balances(planned, tmp_path):
    found, schedule = planned(OPERATING, "--level", "1.5")
    assert found["day"] == "2024-07-10" and schedule["time"].iloc[0] == at("2024-07-10") and len(schedule) == 24
    kept = schedule.eval("inflow_m3s - ecological_m3s - turbine_m3s - spill_m3s") * 3600 / 400_000
    np.testing.assert_allclose(1.5 + kept.cumsum(), schedule["level_m"], atol=1e-9)
    assert (
        found["revenue"] == pytest.approx(schedule.eval("price * power_mw").sum())
        and found["revenue"] <= found["upper_bound"]
    )
    curves = pd.read_csv(tmp_path / "plan/bids.csv").groupby("time")
    assert (
        len(curves) == 24
        and curves["power_mw"].is_monotonic_increasing.all()
        and curves["price"].is_monotonic_increasing.all()
    )


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("Europe/Berlin", "Europe/Helsinki", "another clock"),
        ("0.548", "548", "l/s"),
        ('"flow_m3s"', '"flow_m3s"\nscale = 1000', "scale"),
    ],
)
def test_likely_slips_get_a_warning(planned, old, new, warning):
    assert any(warning in text for text in planned(OPERATING.replace(old, new))[0]["warnings"])


@pytest.mark.parametrize("name", ["set.csv", "set.parquet"])
def test_a_stored_scenario_set_gives_the_same_plan(planned, headrace, store, name):
    direct = planned()[0]
    headrace("scenarios", "project.toml", "--count", 20, "--out", name, "--store", store, *QUICK)
    assert planned(OPERATING, "--scenarios", name)[0]["revenue"] == pytest.approx(direct["revenue"], rel=1e-9)


def test_the_rest_of_the_day_is_planned_around_what_was_sold(planned, tmp_path):
    times = pd.date_range(at("2024-07-08"), periods=24, freq="h")
    pd.DataFrame({"time": times, "sold_mw": np.repeat([0, 5.0, 0], [16, 4, 4])}).to_csv(
        tmp_path / "sold.csv", index=False
    )
    dear = OPERATING.replace("imbalance_cost = 0.1", "imbalance_cost = 1.0")
    found, schedule = planned(dear, "--sold", "sold.csv", "--now", "2024-07-08T14:20")
    assert found["mode"] == "today" and schedule["time"].tolist() == list(times[14:])
    assert schedule["power_mw"].to_numpy() == pytest.approx(schedule["sold_mw"].to_numpy(), abs=0.01)


def test_a_tariff_plant_plans_around_its_own_bids_and_keeps_them(planned, tmp_path):
    tariff = OPERATING + '[revenue]\nscheme = "tariff"\nprice_per_mwh = 80\n'
    planned(tariff)
    offered = pd.read_csv(tmp_path / "plan/bids.csv").groupby("time")["power_mw"].first()
    found, schedule = planned(tariff, "--sold", "plan/bids.csv", "--now", "2024-07-10T00:00")
    assert schedule["sold_mw"].tolist() == offered.tolist()
    assert found["inputs"]["bids.csv"] == hashlib.sha256((tmp_path / "plan/bids.csv").read_bytes()).hexdigest()


def test_a_cascade_a_tariff_and_run_of_river_all_get_a_plan(planned):
    assert planned(CASCADE)[1].groupby("plant").size().to_dict() == {"below": 24, "saf": 24}
    assert (planned(OPERATING + '[revenue]\nscheme = "tariff"\nprice_per_mwh = 80\n')[1]["price"] == 80).all()
    river = OPERATING[: OPERATING.index("[plant.reservoir]")] + OPERATING[OPERATING.index("[plant.inflow]") :]
    schedule = planned(river)[1]
    np.testing.assert_allclose(schedule.eval("turbine_m3s + spill_m3s + ecological_m3s"), schedule["inflow_m3s"])


@pytest.mark.parametrize("options", [(), ("--hindsight", "--from", "2024-07-05")])
def test_a_tailwater_curve_lowers_the_head(planned, options):
    text = OPERATING.replace("units = 3", "units = 3\ntailwater_rise_m = [[0, 0], [20, 10]]")
    plain = tomllib.loads(text)["plant"][0]
    ran = planned(text, *options)[1].assign(before=lambda rows: rows["level_m"].shift(fill_value=2.25))
    ran = ran.query("units_on > 0")
    head = ran.eval("127 + (level_m + before) / 2 - (turbine_m3s + spill_m3s + ecological_m3s) / 2")
    head -= plain["head_loss_m"] * (ran["turbine_m3s"] / 17.03) ** 2
    efficiency = np.interp(ran.eval("turbine_m3s / units_on / 17.03 * 3"), *np.array(plain["efficiency"]).T)
    assert len(ran) and np.allclose(ran["power_mw"], 9.81e-3 * efficiency * ran["turbine_m3s"] * head)


def test_monthly_flows_and_dated_outages_follow_the_local_calendar(planned):
    text = (
        OPERATING.replace("0.548", str([0.1] * 6 + [0.7] * 6))
        + "[[plant.outage]]\nstart = 2024-07-02\nend = '2024-07-02'\n"
    )
    schedule = planned(text, "--hindsight", "--from", "2024-06-29", "--to", "2024-07-04")[1].set_index("time")
    assert schedule.loc[[at("2024-06-30 23:00"), at("2024-07-01")], "ecological_m3s"].tolist() == [0.1, 0.7]
    assert not schedule.loc[at("2024-07-02") : at("2024-07-02 23:00"), "units_on"].any() and schedule["units_on"].any()


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("area_m2 = 400_000", "level_volume_m3 = [[1, 0.4], [3, 1.2]]", (), "hm3"),
        ("units = 3", "units = 3\ntailwater_rise_m = [[9, 0], [5, 1]]", (), "with a rising release"),
        ("units = 3", "units = 3\ntailwater_rise_m = [[0, 680], [50, 682]]", (), "not the level above the sea"),
        ("head_m = 130", "head_m = 5", (), "tailwater above the reservoir"),
        ("", "", ("--level", "3.4"), "outside min_level_m (1) and max_level_m (3)"),
        ("", "", ("--level", "2,5"), "Write --level 2.5"),
        ("", "", ("--day", "2024-08-01"), "choose an earlier day"),
        ("", "", ("--now", "2024-07-08T14:00"), "--sold"),
        ("units = 3", 'units = 3\ndownstream = "saf"', (), "circle"),
    ],
)
def test_slips_are_named(headrace, tmp_path, old, new, options, message):
    done = headrace("dispatch", write_study(tmp_path, OPERATING.replace(old, new)), *options)
    assert done.status == 2 and message in done.err


def test_a_backtest_settles_what_it_ran_and_never_looks_ahead(tmp_path, store):
    project = write_study(tmp_path)
    found = forecast.backtest(project, "2024-07-05", store=store, effort=0.03, jobs=1)
    ran, figures = found.operation, found.figures()
    settled = ran.eval("price * power_mw") - 0.1 * ran["price"].abs() * (ran["power_mw"] - ran["sold_mw"]).abs()
    assert len(ran) == 5 * 24 and figures["revenue"] == pytest.approx(settled.sum())
    kept = ran.eval("inflow_m3s - ecological_m3s - turbine_m3s - spill_m3s") * 3600 / 400_000
    np.testing.assert_allclose(2.25 + kept.cumsum(), ran["level_m"], atol=1e-9)
    assert 0.5 < figures["capture"] <= 1 and any("different levels" in text for text in found.notes.warnings)
    np.testing.assert_allclose(found.tables()["units.csv"].groupby("time")["power_mw"].sum(), ran["power_mw"])

    for kind, since in (("price", "2024-07-09"), ("inflow", "2024-07-07 12:00")):
        frame = series(kind, "2024-05-01", "2024-07-10")
        frame.loc[at(since) :, "value"] *= 4
        write_series(tmp_path, kind, frame)
    other = forecast.backtest(project, "2024-07-05", store=store, effort=0.03, jobs=1).operation
    pd.testing.assert_frame_equal(other[:60], ran[:60])
    pd.testing.assert_series_equal(other["sold_mw"][:96], ran["sold_mw"][:96])
    assert not other["sold_mw"].equals(ran["sold_mw"])


def test_imbalance_prices_and_a_meter_enter_the_backtest(headrace, tmp_path, store):
    text = OPERATING.replace("imbalance_cost = 0.1", 'imbalance_price = { file = "more.csv", column = "balancing" }')
    project = write_study(tmp_path, text + '[plant.metered]\nfile = "more.csv"\ncolumn = "output_mw"\n')
    price = series("price", "2024-05-01", "2024-07-10")["value"].round(3)
    balancing = price + np.random.default_rng(0).normal(0, 20, len(price)).round(3)
    pd.DataFrame({"balancing": balancing, "output_mw": 2.0}).to_csv(tmp_path / "more.csv")
    options = ("--from", "2024-07-05", "--to", "2024-07-06", "--ladder", "--store", store, *QUICK)
    found = headrace("backtest", project, "--out", "b", "--json", *options).json
    ran = pd.read_csv(tmp_path / "b/operation.csv", index_col="time", parse_dates=True)
    paid = ran.eval("price * sold_mw") + balancing[ran.index] * ran.eval("power_mw - sold_mw")
    assert found["revenue"] == pytest.approx(paid.sum()) and len(found["rules"]) == 7
    assert found["rules"]["metered"]["revenue"] == pytest.approx(2 * ran["price"].sum())


def test_series_trained_side_by_side_give_the_same_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(forecasters, "STARTER_BELOW_DAYS", 0)
    project = write_study(tmp_path)
    alone, together = (forecast.plan_dispatch(project, count=10, jobs=n, store=tmp_path / str(n)) for n in (1, 2))
    pd.testing.assert_frame_equal(alone.forecasts, together.forecasts, rtol=1e-3, atol=1e-3)
    assert alone.notes == together.notes and alone.revenue == pytest.approx(together.revenue, rel=1e-2)


def test_a_window_that_fails_stops_the_backtest(tmp_path, store, monkeypatch):
    def failing(*_):
        raise HeadraceError("no plan")

    monkeypatch.setattr(operation, "plan_ahead", failing)
    with pytest.raises(HeadraceError, match="no plan"):
        forecast.backtest(write_study(tmp_path), "2024-07-05", store=store, effort=0.03, jobs=1)


def test_share_splits_all_that_the_partners_earn(headrace, tmp_path):
    partners = '[revenue]\nscheme = "tariff"\nprice_per_mwh = 60\n[share.trader]\n'
    project = write_study(tmp_path, CASCADE + partners)
    found = headrace("share", project, "--from", "2024-07-01", "--to", "2024-07-03", "--out", "s", "--json").json
    whole = pd.read_csv(tmp_path / "s/coalitions.csv").iloc[-1]
    assert whole["members"] == "saf + below + trader" and found["together"] == pytest.approx(whole["value"])
    assert found["gain"] > 0 and all(player["gain"] >= 0 for player in found["players"])


@pytest.mark.parametrize(
    ("scheme", "on_market", "added"),
    [
        ('"premium"', 1, 30),
        ('"contract"\nvolume_mwh = 9000', 1, 0),
        ('"cfd"\nreference = "yearly"\nprice_level_per_mwh = 50', 1, -20),
        ('"mre"\npool = { guarantee_mwh = 9000, teo_per_mwh = 4, gsf_mean = 1, gsf_spread = 0.1 }', 0, 4),
        ('"cfd"', 0, 30),
    ],
)
def test_dispatch_follows_what_one_more_mwh_earns(planned, scheme, on_market, added):
    text = f"{OPERATING}[revenue]\nprice_per_mwh = 30\nscheme = {scheme}\n"
    schedule = planned(text, "--hindsight", "--from", "2024-07-09")[1]
    market = series("price", "2024-07-09", "2024-07-10")["value"].dropna().round(3)
    np.testing.assert_allclose(schedule["price"], on_market * market + added)


def test_a_yearly_cfd_expects_the_mean_of_the_prices_known_by_then(planned):
    text = f'{OPERATING}[revenue]\nprice_per_mwh = 30\nscheme = "cfd"\nreference = "yearly"\n'
    found = planned(text, "--day", "2024-07-05")[0]
    market = series("price", "2024-05-01", "2024-07-10")["value"][: at("2024-07-04 23:00")].round(3)
    assert any(f"yearly mean price of {market.mean():.2f}" in line for line in found["assumptions"])


def steady_river(price, **sections):
    """A plant that makes 4.4145 MW in every hour in which it runs."""
    plant = {"name": "a", "kind": "hydro", "capacity_mw": 9, "head_m": 100, "max_flow_m3s": 10, "efficiency": 0.9}
    return {"price": {"data": price}, "plant": [plant | {"inflow": {"data": 0 * price + 5}}]} | sections


def test_a_yearly_cfd_pays_a_steady_plant_its_strike_in_dear_and_cheap_years_alike():
    times = pd.date_range("2022-01-01", "2023-12-31 23:00", freq="h", tz="UTC")
    price = pd.Series(np.where(times.year == 2022, 230.0, 60.0) + np.tile([-20, 20], len(times) // 2), times)
    project = steady_river(price, revenue={"scheme": "cfd", "reference": "yearly", "price_per_mwh": 90})
    for start, end, hours in [(None, None, 17520), ("2023-01-01", "2023-01-10", 240)]:
        found = forecast.plan_dispatch(project, hindsight=True, start=start, end=end)
        assert found.revenue == pytest.approx(90 * 4.4145 * hours)


def test_a_backtest_settles_a_yearly_cfd_at_the_mean_that_came(tmp_path, store):
    text = f'{OPERATING}[revenue]\nprice_per_mwh = 30\nscheme = "cfd"\nreference = "yearly"\n'
    found = forecast.backtest(write_study(tmp_path, text), "2024-07-08", store=store, effort=0.03, jobs=1)
    market = series("price", "2024-05-01", "2024-07-10")["value"].dropna().round(3)
    operation = found.operation.set_index("time")
    np.testing.assert_allclose(operation["price"], market[operation.index] + 30 - market.mean())


def test_a_flat_price_below_the_running_costs_is_warned_of():
    price = pd.Series(np.tile([40.0, 60], 12), pd.date_range("2024-01-01", periods=24, freq="h", tz="UTC"))
    finance = {"capex": 1e6, "life_years": 1, "discount_rate": 0.05, "om_variable_per_mwh": 4}
    for tariff, idle in [(3, True), (5, False)]:
        project = steady_river(price, finance=finance, revenue={"scheme": "tariff", "price_per_mwh": tariff})
        found = forecast.plan_dispatch(project, hindsight=True)
        assert (found.energy_mwh == 0) == any("idle" in text for text in found.notes.warnings) == idle


@pytest.mark.parametrize(("flow_m3s", "warned"), [(5, True), (1.5, False)])
def test_scenarios_that_lack_the_scale_of_their_series_are_warned_of(flow_m3s, warned):
    times = pd.date_range("2024-01-01", periods=24 * 31, freq="h", tz="UTC")
    project = steady_river(pd.Series(50.0 + times.hour, times)[:-24])
    project["plant"][0]["inflow"]["scale"] = 0.3
    scenarios = pd.DataFrame({"scenario": 1, "time": times[-24:], "price": 50.0, "inflow_a": flow_m3s})
    found = forecast.plan_dispatch(project, scenarios=scenarios)
    assert any("lack that scale" in text for text in found.notes.warnings) == warned


@pytest.mark.parametrize(
    "cost", ["water_fee_per_mwh = 10", "om_variable_per_mwh = 10", f"water_fee_per_m3 = {10 * 0.8829 / 3600}"]
)
def test_the_plant_stops_when_the_price_does_not_cover_its_running_costs(tmp_path, cost):
    price = pd.Series(np.tile([3.0, 9.9, 10.1, 50], 6), pd.date_range("2024-01-01", periods=24, freq="h", tz="UTC"))
    finance = {"capex": 1e6, "life_years": 1, "discount_rate": 0.05} | tomllib.loads(cost)
    found = forecast.plan_dispatch(steady_river(price, finance=finance), hindsight=True)
    np.testing.assert_allclose(found.schedule["power_mw"], 4.4145 * (price > 10))
    assert found.revenue == pytest.approx(6 * 4.4145 * (0.1 + 40)) and found.revenue <= found.upper_bound
    assert found.schedule.eval("price * power_mw - running_cost").sum() == pytest.approx(found.revenue)
