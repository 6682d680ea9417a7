import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.appraisal.backtest_period import BacktestPeriod, DayScenarios, backtest_period_of, stored_models
from forecast.appraisal.capture import measure_capture
from forecast.appraisal.hydro_years import dispatch_record, record_problem
from forecast.appraisal.inputs import InputCache
from forecast.appraisal.resources import load_river
from forecast.appraisal.sampling import middle_day_revenue
from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.finance.schemes import Payment
from forecast.notes import Notes
from forecast.project.site import build_site
from forecast.results import Options
from tests.samples.sites import HYDRO, LAKE, PRICE, TARIFF, column, project

STORING, RECENT = HYDRO | {"reservoir": LAKE}, {"from_year": 2019, "capture": 1.0}
MWH_PER_M3S = 9.81e-3 * 0.9 * 100 * 8766


@pytest.fixture(scope="module")
def river(folder):
    """The project, its last three years of flow, and their prices' shape."""
    loaded = forecast.load_project(project(folder, STORING, price=PRICE, uncertainty=RECENT))
    history = InputCache(10, Options(), Notes()).checked([loaded])[0].history
    return loaded, history.flow, history.prices.shapes_on(history.flow).hourly


def test_lifetimes_have_the_energy_of_the_recorded_years(folder):
    wide = HYDRO | {"capacity_mw": 100, "max_flow_m3s": 100}
    result = forecast.appraise(project(folder, wide, revenue=TARIFF, uncertainty={"lifetimes": 3000}))
    years = column(folder, "flow.csv", "flow_m3s").resample("YS").mean() * MWH_PER_M3S
    assert result.cash_flow["energy_mwh"].iloc[-1] == pytest.approx(years.mean(), rel=1e-3)
    assert result.best["energy_mwh"]["mean"] == pytest.approx(years.mean(), rel=0.005)
    one, ten = result.best["energy_exceedance_mwh"].values()
    assert (
        one["p50"] - one["p90"] == pytest.approx(1.28 * years.std(), rel=0.15) and one["p90"] < ten["p90"] < ten["p50"]
    )
    assert result.flow_duration["inflow_mill"].is_monotonic_decreasing


def test_a_tailwater_curve_takes_its_share_of_every_hours_head(folder):
    wide = HYDRO | {"capacity_mw": 100, "max_flow_m3s": 100, "tailwater_rise_m": [[0, 0], [100, 40]]}
    result = forecast.appraise(project(folder, wide, revenue=TARIFF, uncertainty={"lifetimes": 10}))
    flow = load_river(forecast.load_project(project(folder, wide, revenue=TARIFF)), Notes())[0].hourly["mill"]
    expected = (flow * (1 - 0.004 * flow)).mean() * MWH_PER_M3S
    assert result.cash_flow["energy_mwh"].iloc[-1] == pytest.approx(expected, rel=1e-3)
    assert expected < 0.98 * flow.mean() * MWH_PER_M3S


def test_a_dry_first_year_costs_energy_and_gives_none_back_later(folder):
    chances = {"first_year": {"dry": 1, "normal": 0, "wet": 0}}
    even, dry = (
        forecast.appraise(project(folder, HYDRO, revenue=TARIFF, uncertainty=one)).bands for one in ({}, chances)
    )
    ratio = dry["energy_mwh_p50"] / even["energy_mwh_p50"]
    assert ratio[0] < 0.92 and ratio[6:].mean() == pytest.approx(1, abs=0.006)


def test_the_tornados_inflow_agrees_with_dispatching_a_drier_river(folder):
    variants = [{"name": "plain"}, {"name": "dry", "plant.inflow.scale": 0.9}]
    result = forecast.appraise(project(folder, STORING, revenue=TARIFF, variant=variants, uncertainty=RECENT))
    row = result.tornado.set_index(["variant", "input"]).loc["plain", "inflow ±10%"]
    assert row["npv_down"] - row["npv"] == pytest.approx(result.variants[1]["npv"]["mean"] - row["npv"], rel=0.05)


def test_dispatch_in_pieces_earns_what_one_horizon_does(river):
    loaded, flow, shape = river
    site = build_site(loaded, Notes())
    pieces = (
        dispatch_record(site, flow, record_problem(site, flow, shape), shape)[0].market_mwh[0]
        @ np.bincount(flow.year)
        / 8766
    )
    assert pieces == pytest.approx(search(record_problem(site, flow, shape), 1.25, 0).revenue, rel=1e-4)


def test_storage_earns_only_its_saved_spill_on_a_tariff_and_more_on_the_market(river):
    loaded, flow, shape = river

    def year(area_m2, price):
        thin = {"area_m2": area_m2, "min_level_m": 0, "max_level_m": 0.001}
        site = build_site(loaded.changed(None, {"plant.reservoir": thin}), Notes())
        schedule = search(record_problem(site, flow, price).window(slice(8760)), 1.5, 0)
        return np.array([schedule.revenue, schedule.steps["spill_m3s"][0].sum() * MWH_PER_M3S / 8766])

    (gain, spill), (market_gain, _) = (year(2e9, price) - year(2e8, price) for price in (np.ones(len(shape)), shape))
    assert gain > 0 and gain == pytest.approx(-spill, rel=0.01) and market_gain > 2 * gain


def test_a_windows_ends_barely_move_its_middle_day(river):
    loaded, flow, shape = river
    problem = record_problem(build_site(loaded, Notes()), flow, shape)
    low, high = (sum(middle_day_revenue(problem, day, fill) for day in range(10, 360, 12)) for fill in (0.25, 1.0))
    assert low == pytest.approx(high, rel=0.009)


def test_dispatch_follows_the_scheme_and_the_estimator_is_near(folder):
    file = project(folder, STORING, price=PRICE, revenue=TARIFF | {"years": 4}, uncertainty=RECENT)
    result = forecast.appraise(file, sample_days=100)
    years, sample = result.cash_flow.set_index("year"), result.best["sample_days"]
    level = column(folder, "price.csv", "price").mean()
    assert years["revenue"][4] == pytest.approx(60 * years["energy_mwh"][4])
    assert (
        years["energy_mwh"][5] < years["energy_mwh"][4] and years["revenue"][5] > 1.1 * level * years["energy_mwh"][5]
    )
    assert sample["full_revenue_per_year"] == pytest.approx(years["revenue"][5])
    assert (
        abs(sample["revenue_per_year"] - years["revenue"][5]) < 3 * sample["standard_error"] < years["revenue"][5] / 3
    )


def test_capture_is_whole_with_true_forecasts_and_falls_with_false_ones(river):
    loaded, flow, shape = river
    site, inflow, hours = build_site(loaded, Notes()), flow.hourly["mill"].to_numpy(), slice(24 * 40 + 96)

    def capture(price, expected_inflow):
        ahead = [np.arange(24 * day - 12, 24 * day + 120) for day in range(40)]
        days = [
            DayScenarios(price[None, one[12:]], expected_inflow[None, None, one], expected_inflow[None, None, one[12:]])
            for one in ahead
        ]
        period = BacktestPeriod(flow.hourly.index[hours], shape[hours], {"mill": inflow[hours]}, days, True)
        return measure_capture(site, period, flow, shape, 50, Payment(), 0.3).revenue

    true = capture(shape, inflow)
    assert true > 0.995 and capture(shape[::-1], inflow) < true - 0.02 and capture(shape, 4 * inflow) < true - 0.02


def test_stored_price_errors_set_the_capture_and_both_figures_are_shown(folder, headrace):
    file = project(folder, STORING, price=PRICE, uncertainty={"from_year": 2019})
    found = headrace("appraise", file, "--effort", "0.02", "--jobs", "1", "--json").json
    best = found["variants"][0]
    assert 0.8 < best["capture"] < 0.965 and best["hindsight"]["npv"] > best["npv"]["mean"]
    assert "surprises in inflow are allowed 3.0%" in " ".join(found["assumptions"])


def test_a_days_scenarios_use_no_error_that_was_made_later(river, tmp_path):
    loaded, flow, _ = river
    models = stored_models(loaded, Options(store=tmp_path, effort=0.02, jobs=1), Notes())
    before = backtest_period_of(models, flow, 0)
    archive = models["price"].model.archive_
    archive.actual[-100:] += np.random.default_rng(0).normal(0, 50, archive.actual[-100:].shape)
    after = backtest_period_of(models, flow, 0)
    same = [np.array_equal(one.price, other.price) for one, other in zip(before.days, after.days, strict=True)]
    assert len(same) > 150 and all(same[:-95]) and not any(same[-60:])


def test_a_water_fee_stops_the_plant_in_cheap_hours_and_a_tariff_below_it_is_warned_of(folder):
    def appraised(fee, **sections):
        file = project(folder, HYDRO, price=PRICE, uncertainty=RECENT | {"lifetimes": 10}, **sections)
        return forecast.appraise(forecast.load_project(file).changed(None, {"finance.water_fee_per_m3": fee}))

    price = column(folder, "price.csv", "price")
    fee = price.median() * 9.81e-3 * 0.9 * 100 / 3600
    free, charged = (appraised(one).cash_flow["energy_mwh"].iloc[-1] for one in (0, fee))
    assert 0.35 < charged / free < 0.65
    assert any("runs it all the same" in text for text in appraised(1.0, revenue=TARIFF).notes.warnings)


def test_the_break_even_tariff_does_not_depend_on_the_price_at_which_the_plant_now_runs(folder):
    def break_even(plant=HYDRO, **sections):
        file = project(folder, plant, price=PRICE, uncertainty=RECENT | {"lifetimes": 10}, **sections)
        changed = forecast.load_project(file).changed(None, {"finance.water_fee_per_m3": fee})
        return forecast.appraise(changed).best["break_even_tariff_per_mwh"]

    cost_per_mwh = column(folder, "price.csv", "price").median()
    fee = cost_per_mwh * 9.81e-3 * 0.9 * 100 / 3600
    tariffs = [TARIFF | {"price_per_mwh": cost_per_mwh + margin} for margin in (100, 0.01, -1)]
    assert break_even() == pytest.approx(break_even(revenue=tariffs[0]), rel=0.02)
    starting = [break_even(HYDRO | {"start_cost": 500, "min_load": 0.4}, revenue=tariff) for tariff in tariffs]
    assert starting[1:] == pytest.approx([starting[0]] * 2, rel=0.02)


def test_a_cascade_on_a_tariff_needs_no_model_and_uses_the_water_twice(folder):
    below = HYDRO | {"name": "below", "inflow": None}
    recent = {"from_year": 2021}
    alone = forecast.appraise(project(folder, STORING, revenue=TARIFF, uncertainty=recent)).best
    both = forecast.appraise(
        project(folder, [STORING | {"downstream": "below"}, below], revenue=TARIFF, uncertainty=recent)
    ).best
    assert 0.96 < alone["capture"] < 1
    assert both["energy_mwh"]["mean"] == pytest.approx(2 * alone["energy_mwh"]["mean"], rel=0.02)


def test_the_search_for_a_size_finds_the_best_of_a_fine_grid(folder):
    sizes = np.arange(3, 13, 0.5)
    variants = [
        {"name": f"{mw}", "plant.capacity_mw": mw, "plant.max_flow_m3s": mw, "finance.capex": 2e6 + 7e5 * mw}
        for mw in sizes
    ]
    wanted, chance = {"capacity_mw": [2, 20], "capex": "2e6 + 7e5 * capacity_mw"}, {"from_year": 2021, "lifetimes": 50}
    file = project(folder, HYDRO, revenue=TARIFF, optimise=wanted, variant=variants, uncertainty=chance)
    *grid, found = forecast.appraise(file, optimise=True, jobs=1).variants
    best = max(grid, key=lambda one: one["npv"]["mean"])
    assert found["design"]["capacity_mw"] == pytest.approx(float(best["name"]), abs=0.6)
    assert found["npv"]["mean"] > 0.998 * best["npv"]["mean"]
    code = project(folder, HYDRO, revenue=TARIFF, optimise=wanted | {"capex": "len('abc')"})
    with pytest.raises(forecast.InputError, match="optimise.capex.*not allowed"):
        forecast.appraise(code, optimise=True)


def test_the_pool_pays_by_its_formula_and_steadies_revenue(folder):
    months = pd.date_range("2010", periods=144, freq="MS").rename("date")
    pd.DataFrame({"gsf": 0.9 + np.random.default_rng(0).normal(0, 0.02, 144)}, months).to_csv(folder / "gsf.csv")
    revenue = {"scheme": "mre", "price_per_mwh": 60, "price_level_per_mwh": 40, "volume_mwh": 30_000}
    pool = {"guarantee_mwh": 36_000, "teo_per_mwh": 4, "gsf": {"file": "gsf.csv"}}
    variants = [{"name": "in"}, {"name": "out", "revenue.scheme": "contract"}]
    result = forecast.appraise(project(folder, HYDRO, revenue=revenue | {"pool": pool}, variant=variants))
    year, allocated = result.cash_flow.iloc[1], 36_000 * column(folder, "gsf.csv", "gsf").mean()
    assert year["revenue"] == pytest.approx(
        30_000 * 60 + (allocated - 30_000) * 40 + (year["energy_mwh"] - allocated) * 4
    )
    spread = result.lifetimes.groupby("variant")["npv"].std()
    assert spread["in"] < spread["out"] / 2


def test_long_run_scenarios_are_the_appraisals_lifetimes(folder):
    file = project(folder, HYDRO, price=PRICE, revenue={"price_growth": 0.02})
    paths = forecast.build_scenarios(file, years=12).paths
    case = InputCache(None, Options(), Notes()).prepared([forecast.load_project(file)])[0].case()
    yearly = {name: values.reshape(400, 12, 12).mean(axis=2) for name, values in paths.series.items()}
    np.testing.assert_allclose(yearly["inflow_mill"], case.history.paths["river"].yearly, rtol=1e-5)
    np.testing.assert_allclose(yearly["price"], case.price * case.history.paths["price"].yearly, rtol=1e-5)
    assert not np.allclose(
        forecast.build_scenarios(file, years=12, seed=1).paths.series["price"], paths.series["price"]
    )
    assert case.cash_flows(("price",)).lines["energy_mwh"].std(axis=0).max() < 1e-6


def test_a_deeper_reservoir_at_the_same_head_is_warned_of(folder):
    deep = {"plant.reservoir.max_level_m": 7}
    variants = [{"name": "low"}, {"name": "deep"} | deep, {"name": "high", "plant.head_m": 105} | deep]
    path = project(folder, STORING, revenue=TARIFF, uncertainty=RECENT | {"lifetimes": 10}, variant=variants)
    said = [text for text in forecast.appraise(path, jobs=1).notes.warnings if "gains no head" in text]
    assert len(said) == 1 and said[0].startswith("low and deep")
