"""Jobs on a plant with no gauge: they work out its inflow, and no forecast sees a later reading."""

from functools import partial
from operator import itemgetter

import numpy as np
import pandas as pd
import pytest

import forecast
from forecast.appraisal.history import history_key
from forecast.notes import Notes
from forecast.operations.forecasts import forecasts
from forecast.operations.replay import Replay
from forecast.results import Options
from tests.samples.logs import flashy_river, plant_for, simulate
from tests.samples.sites import TARIFF

QUICK = {"effort": 0.02, "jobs": 1}
ISSUE = pd.Timestamp("2024-02-12", tz="UTC")


@pytest.fixture(scope="module")
def plain():
    return simulate(flashy_river(46, seed=4), plant_for())


def on_file(simulated, log, folder):
    folder.mkdir(exist_ok=True)
    log.to_csv(folder / "log.csv")
    files = {"file": str(folder / "log.csv")}
    return forecast.load_project(simulated.project(level=files, metered=files) | {"revenue": TARIFF})


def changed_after(log, moment):
    """The level at `moment` closes the step before it; the power stamped then belongs to the step after."""
    level = log["level_m"].mask(log.index > moment, log["level_m"] + 0.3)
    return log.assign(level_m=level, power_mw=log["power_mw"].mask(log.index >= moment, 0.8 * log["power_mw"]))


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({}, [55, 90, 121, 152]),
        ({"canal_hours": [1, 3], "min_release_m3s": 0.5, "ecological_flow_m3s": 0.2}, [30, 206]),
    ],
)
def test_no_value_depends_on_a_later_reading_even_amid_faults(keys, rows):
    upper = simulate(flashy_river(12, seed=4), plant_for(downstream="lower", travel_hours=1.5, **keys))
    lower = simulate(flashy_river(12, seed=6), plant_for(10, name="lower"), above=upper.turbine + upper.bypass)
    faulty = upper.log.copy()
    faulty.iloc[50:90, 0] = faulty.iloc[50, 0]
    faulty.iloc[120:124, 0] = 0
    faulty.iloc[150:170, 1] = 0
    faulty.iloc[200:205] = np.nan

    def known(change):
        plants = [upper.keys(change(faulty)), lower.keys(change(lower.log))]
        readings = forecast.load_project({"currency": "EUR", "plant": plants}).inflows(Notes(), hindsight=False)
        return pd.DataFrame({name: reading.values for name, reading in readings.items()})

    whole = known(lambda log: log)
    for moment in faulty.index[rows]:
        before = whole[whole.index < moment]
        for change in (partial(changed_after, moment=moment), itemgetter(slice(moment))):
            pd.testing.assert_frame_equal(known(change).reindex(before.index), before, check_exact=True)


def test_a_later_log_changes_no_forecast_and_a_growing_one_updates_the_model(plain, tmp_path):
    def issue(log, folder, day=ISSUE):
        project = on_file(plain, log, tmp_path / folder)
        made = forecasts(project, day.date(), Options(store=tmp_path / folder, **QUICK), Notes())
        return made.issued["inflow_mill"], made.models["inflow_mill"]

    first, trained = issue(plain.log[:ISSUE], "growing")
    second, other = issue(changed_after(plain.log, ISSUE), "changed")
    np.testing.assert_array_equal(first.forecast, second.forecast)
    for stored in ("forecast", "actual"):
        np.testing.assert_array_equal(getattr(trained.model.archive_, stored), getattr(other.model.archive_, stored))
    days = pd.date_range(ISSUE, periods=3)
    assert [issue(plain.log[:day], "growing", day)[1].action for day in days] == ["reused", "updated", "updated"]


def test_a_backtest_plans_on_what_was_known_and_settles_on_the_smoothed_river(plain, tmp_path, monkeypatch):
    moment = ISSUE + pd.Timedelta(hours=14)
    seen = []
    at = Replay.at

    def watched(self, step, priced_until, count):
        made = at(self, step, priced_until, count)
        if self.times[0] + step * self.step <= moment:
            seen[-1].extend(problem.inflow_m3s.ravel() for problem in made.problems)
        return made

    monkeypatch.setattr(Replay, "at", watched)
    for name, log in (("changed", changed_after(plain.log, moment)), ("same", plain.log)):
        seen.append([])
        project = on_file(plain, log, tmp_path / name)
        result = forecast.backtest(project, ISSUE.date(), end=ISSUE.date(), store=tmp_path / name, **QUICK)
    assert len(seen[0]) > 14
    np.testing.assert_array_equal(np.concatenate(seen[0]), np.concatenate(seen[1]))
    smoothed = forecast.inflow(project).inflow.set_index("time")["inflow_m3s"]
    np.testing.assert_allclose(result.operation["inflow_m3s"], smoothed[result.operation["time"]], atol=1e-5)


def test_a_variant_keeps_the_river_of_the_plant_that_wrote_the_log(plain):
    project = forecast.load_project(plain.project())
    larger = project.changed("larger", {"plant.max_flow_m3s": 20, "plant.capacity_mw": 10})
    notes = Notes()
    assert larger.inflows(notes)["mill"].values.mean() == pytest.approx(plain.inflow.mean(), rel=0.005)
    assert "not with the variant's" in " ".join(notes.assumptions) and history_key(larger) == history_key(project)
    assert history_key(forecast.load_project(plain.project(head_m=45))) != history_key(project)
