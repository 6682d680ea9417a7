import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forecast
from forecast.io.series.negative_flows import carried_forward, never_negative
from tests.samples.sites import HYDRO

RATING = [[0.2, 0], [0.5, 2], [1.0, 12]]


def hourly(values, name="flow_m3s"):
    return pd.Series(values, pd.date_range("2026-01-05", periods=len(values), freq="h", tz="UTC"), float, name)


def project(**inflow):
    return {"currency": "EUR", "plant": [HYDRO | {"inflow": inflow}]}


def gauged(**inflow):
    notes = forecast.Notes()
    return forecast.load_project(project(**inflow)).inflows(notes)["mill"].values, " ".join(notes.warnings)


@given(st.lists(st.floats(-5, 20), min_size=2, max_size=60))
def test_netting_keeps_the_volume_and_carrying_forward_never_looks_ahead(values):
    flow = np.array(values)
    assert never_negative(flow).min() >= 0 and never_negative(flow).sum() == pytest.approx(max(flow.sum(), 0), abs=1e-9)
    np.testing.assert_array_equal(carried_forward(flow[:-1]), carried_forward(flow)[:-1])


def test_noisy_negative_inflow_earns_what_its_volume_is_worth():
    pond = {"area_m2": 36000, "min_level_m": 0, "max_level_m": 1, "start_level_m": 0.5}
    keys = project(data=hourly([3, -1] * 4 + [1])) | {"price": {"data": hourly([50] * 9, "price")}}
    keys["plant"][0]["reservoir"] = pond
    plan = forecast.plan_dispatch(keys, hindsight=True)
    assert plan.to_dict()["revenue"] == pytest.approx(9 * 9.81e-3 * 0.9 * 99.7 * 50, rel=0.004)


@pytest.mark.parametrize("code", [-999, -9999, -99, -555])
def test_codes_amid_noise_are_still_gaps(code):
    noisy = hourly(1 + np.random.default_rng(0).normal(0, 2, 500).round(2)).mask(lambda flow: flow.index.day == 9)
    flow, _ = gauged(data=noisy.fillna(code))
    assert flow.isna().equals(noisy.isna()) and flow.min() == 0
    assert flow.sum() == pytest.approx(noisy.sum(), rel=0.01)


@pytest.mark.parametrize("mean", [0.3, 500])
def test_minus_one_in_a_smooth_river_is_a_gap(mean):
    river = hourly(mean * (1 + 0.2 * np.sin(np.arange(200) / 9)))
    river.iloc[[20, 90, 91, 92, 93]] = -1
    flow, warnings = gauged(data=river)
    assert np.allclose(flow, river.mask(river < 0), equal_nan=True) and "are left out" in warnings


def test_a_debt_at_the_end_does_not_change_what_forecasters_have_seen():
    loaded = forecast.load_project(project(data=hourly([3, -1, 3, -1, 3, -2])))
    assert loaded.inflows(forecast.Notes())["mill"].values.tolist() == [3, 0, 2, 0, 0, 0]
    assert loaded.inflows(forecast.Notes(), hindsight=False)["mill"].values.tolist() == [3, 0, 2, 0, 2, 0]


@pytest.mark.parametrize(
    ("name", "metres"),
    [("level_m", 1), ("Wasserstand [cm]", 0.01), ("stage_mm", 0.001), ("Gage height, feet", 0.3048), ("level", 1)],
)
def test_a_level_is_found_among_other_columns_and_converted(name, metres, tmp_path):
    table = hourly([5, 6, 7]).to_frame().assign(**{"rain_mm": 1.5, name: [10, 20, 30], "tailwater level (m)": 2.5})
    table.rename_axis("time").to_csv(tmp_path / "log.csv")
    np.testing.assert_allclose(forecast.read(tmp_path / "log.csv", "level").series, metres * np.array([10, 20, 30]))


def test_a_level_stays_at_its_stamp_where_the_meter_moves(tmp_path):
    table = hourly([5, 6, 7], "power_mw").to_frame().assign(level_m=1.5)
    table.rename_axis("interval_end").to_csv(tmp_path / "log.csv")
    assert forecast.read(tmp_path / "log.csv", "level").series.index[0] == table.index[0]
    assert forecast.read(tmp_path / "log.csv", "power").series.index[1] == table.index[0]


def test_stage_is_rated_before_it_is_averaged_or_scaled():
    flow, warnings = gauged(data=hourly([35, 75, 50, 100], "stage_cm"), rating=RATING, scale=2, step="2h")
    assert flow.tolist() == pytest.approx([1 + 7, 2 + 12]) and not warnings


def test_stages_beyond_the_rating_are_warned_of():
    flow, warnings = gauged(data=hourly([0.1, 0.5, 1.4], "stage"), rating=RATING)
    assert flow.tolist() == [0, 2, 12] and "below the end" in warnings and "Extend the table to 1.4 m" in warnings


@pytest.mark.parametrize(("rating", "said"), [(RATING[::-1], "out of order"), (RATING, "gauge's datum")])
def test_a_rating_that_cannot_be_meant_is_refused(rating, said):
    with pytest.raises(forecast.InputError, match=said):
        gauged(data=hourly([35, 75, 50], "stage"), rating=rating)
