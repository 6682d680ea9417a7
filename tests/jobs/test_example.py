import pandas as pd
import pytest

import forecast


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return forecast.example(tmp_path_factory.mktemp("example")).folder


def test_prices_have_daily_and_weekly_shapes_spikes_and_negative_hours(folder):
    price = forecast.read(folder / "synthetic_prices.csv", "price", column="price").reading.values.dropna()
    local = price.index.tz_convert("Europe/Berlin")
    assert price[local.hour == 19].mean() > 1.4 * price[local.hour == 3].mean()
    assert price[local.day_of_week == 6].mean() < 0.8 * price[local.day_of_week == 2].mean()
    assert 0.01 < (price < 0).mean() < 0.1 and price.max() > 4 * price.mean()


def test_the_river_has_snowmelt_floods_and_recessions(folder):
    flow = pd.read_csv(folder / "synthetic_river_daily.csv", index_col=0, parse_dates=True)["flow_m3s"]
    by_month = flow.groupby(flow.index.month).mean()
    assert by_month.idxmax() in (4, 5, 6) and by_month.max() > 3 * by_month[[1, 2]].mean()
    assert flow.max() > 7 * flow.mean() and (flow.diff() < 0).mean() > 0.55


def test_the_log_gives_back_the_river_and_its_three_faults(folder):
    result = forecast.inflow(folder / "ungauged.toml")
    river = pd.read_csv(folder / "synthetic_river.csv")["flow_m3s"].dropna()
    assert (result.inflow["inflow_m3s"] - river).abs().mean() < 0.02 * river.mean()
    assert {"frozen_level", "false_zero_level", "meter_gap"} <= set(result.inflow["flag"])


def test_every_project_file_is_valid_commented_and_labelled(folder):
    files = list(folder.glob("*.toml"))
    assert {path.stem for path in files} == {"hydro", "site", "cascade", "wind", "solar", "licensed", "ungauged"}
    for path in files:
        assert "synthetic" in forecast.load_project(path).name and path.read_text("utf-8").startswith("#")


def test_it_is_the_same_each_time_and_keeps_an_edited_file(folder, headrace):
    assert headrace("example", folder).status == 0
    (folder / "README.md").write_text("mine")
    done = headrace("example", folder)
    assert done.status == 2 and "--force" in done.err and (folder / "README.md").read_text() == "mine"
