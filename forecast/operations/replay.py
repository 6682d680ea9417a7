"""The future as an operator could have seen it at each hour of a backtest."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecast.dispatch.market.operation import ScenarioProblems
from forecast.errors import located
from forecast.models.archive import Errors, ProbabilisticForecast
from forecast.notes import Notes
from forecast.operations.forecasts import recorded_on
from forecast.operations.trading import Trading
from forecast.scenarios.scenario_set import ScenarioSet
from forecast.scenarios.short_term.analogues import analogue_paths
from forecast.scenarios.short_term.days_ahead import joint_scenarios, point_forecast
from forecast.timegrid import DAY, HOUR

if TYPE_CHECKING:
    from forecast.models.model import WalkForward

_HOURLY_LOOK_AHEAD = 5 * DAY
_ANALOGUES = 20


class Replay:
    """Forecasts as they were issued. `times` is the backtest's steps, carried on to the last forecast's horizon."""

    def __init__(
        self,
        trading: Trading,
        walks: dict[str, "WalkForward"],
        past: dict[str, pd.Series],
        times: pd.DatetimeIndex,
        seed: int,
        notes: Notes,
    ) -> None:
        self.trading = trading
        self.walks = walks
        self.times = times
        self.seed = seed
        self.notes = notes
        self.step = times[1] - times[0]
        self.base = trading.base_problem(times, self.step)
        self.recorded = {name: recorded_on(values, times, self.step) for name, values in past.items()}
        self._errors: dict[str, tuple[Any, Errors]] = {}
        self._terminal_values: dict[int, np.ndarray] = {}

    def at(self, step: int, priced_until: int, count: int) -> ScenarioProblems:
        """Scenarios made at `step`, when prices are published up to `priced_until`; one is the point forecast."""
        now = self.times[0] + step * self.step
        issued = {name: self._latest(name, self.times[priced_until] if name == "price" else now) for name in self.walks}
        span = slice(max(step, 0), priced_until + _HOURLY_LOOK_AHEAD // self.step)
        times = self.times[span]
        recorded = {name: values[span] for name, values in self.recorded.items()}
        if priced_until not in self._terminal_values:
            expected = self._with_power(point_forecast(issued, recorded, times), now)
            self._terminal_values[priced_until] = self.trading.terminal_value(now, expected, self.step)
        if count > 1:
            random = np.random.default_rng([self.seed, 3, step + 1000, priced_until])
            paths = joint_scenarios(issued, recorded, times, count, random, Notes() if step >= 0 else self.notes)
        else:
            paths = point_forecast(issued, recorded, times)
        paths = self._with_power(paths, now)
        base = replace(self.base.window(span), terminal_value=self._terminal_values[priced_until])
        problems = self.trading.problems(base, paths, now)
        return ScenarioProblems(span.start, problems, paths.weight, self.trading.market_price(paths))

    def _with_power(self, paths: ScenarioSet, now: pd.Timestamp) -> ScenarioSet:
        """With wind and sun as the record before `now` suggests; for a single scenario, their mean."""
        record = self.trading.power_mw
        if not len(record.columns):
            return paths
        hours = pd.date_range(now.floor("h"), paths.times[-1], freq="h")
        count = len(paths.weight)
        random = np.random.default_rng([self.seed, 4, (now - self.times[0]) // self.step + 1000])
        notes = Notes() if now >= self.times[0] else self.notes
        with located(f"{self.trading.project.where}: the wind and sun under [grid]"):
            drawn = analogue_paths(record[: hours[0] - HOUR], hours, count if count > 1 else _ANALOGUES, random, notes)
        steps = hours.get_indexer(paths.times.floor("h"))
        series = {name: own[:, steps] if count > 1 else own.mean(axis=0)[None, steps] for name, own in drawn.items()}
        return replace(paths, series=paths.series | series)

    def _latest(self, name: str, moment: pd.Timestamp) -> ProbabilisticForecast:
        """A series' last forecast by `moment`. Its errors are calibrated anew each day, or for a river twice a day."""
        walk = self.walks[name]
        row = int(walk.rows[np.searchsorted(walk.rows, walk.history.row_at(moment), side="right") - 1])
        period = row if name == "price" else (moment + 6 * HOUR).floor("12h")
        key = period, bool(walk.history.covariates_masked(np.array([row]))[0])
        if self._errors.get(name, (None,))[0] != key:
            self._errors[name] = key, walk.errors(row)
        return walk.issued_at(row, self._errors[name][1])
