"""A plant's level and meter on one grid of steps, in m and MW."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecast.io.series.reading import VALUE, Reading
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.schema.plant import Hydro
from forecast.timegrid import DAY, HOUR, describe_step, parse_step, step_of

_SHORTEST_STEP = pd.Timedelta(minutes=5)
_FEWEST_STEPS = 6
# The meter's unit is judged on less than a forecaster's shortest history, so no later reading moves a forecast.
_JUDGED_ON = 28 * DAY


@dataclass(frozen=True)
class Log:
    """`level_m` is at the `bounds` of the steps. `power_mw` is [step, meter reading within it]. Gaps are NaN."""

    bounds: pd.DatetimeIndex
    level_m: np.ndarray
    power_mw: np.ndarray

    @property
    def times(self) -> pd.DatetimeIndex:
        """The starts of the steps."""
        return self.bounds[:-1]

    @property
    def step(self) -> pd.Timedelta:
        """The length of a step."""
        return self.bounds[1] - self.bounds[0]

    def without(self, levels: np.ndarray, powers: np.ndarray) -> "Log":
        """With the marked readings blank."""
        return Log(self.bounds, np.where(levels, np.nan, self.level_m), np.where(powers, np.nan, self.power_mw))


def read_log(project: Project, plant: Hydro, notes: Notes, *, hindsight: bool) -> Log:
    """The time that level and meter share, at the longer of their steps."""
    assert plant.level is not None
    level = project.read(plant.level.model_copy(update={"step": None}), "plant.level", "level", notes)
    meter = read_meter(project, plant, notes).values
    meter_step = step_of(meter.index)
    longest = max(level.step, meter_step, _SHORTEST_STEP, parse_step(plant.level.step or "1min"))
    if longest > DAY:
        raise project.error(
            f"the log of {plant.name} is monthly, which is too coarse for a water balance. Give plant.level and "
            "plant.metered by the day or finer, or a [plant.inflow]."
        )
    parts = next(k for k in range(-(-longest // meter_step), DAY // meter_step + 1) if not DAY % (k * meter_step))
    step = parts * meter_step
    readings = level.values.dropna() if level.filed is None else level.filed
    first = max(readings.index[0].round("min"), meter.index[0]).ceil(step)
    last = min(readings.index[-1].round("min").floor(step) + step, (meter.last_valid_index() + meter_step).floor(step))
    if last - first < _FEWEST_STEPS * step:
        raise project.error(
            f"plant.level of {plant.name} runs from {readings.index[0]:%Y-%m-%d} to {readings.index[-1]:%Y-%m-%d}, and "
            f"plant.metered from {meter.index[0]:%Y-%m-%d} to {meter.index[-1]:%Y-%m-%d}. Give files that share "
            f"{_FEWEST_STEPS} steps or more."
        )
    if step > HOUR:
        notes.warn(f"the log of {plant.name} is {describe_step(step)}, which misses what overflows between readings.")
    bounds = pd.date_range(first, last, freq=step, name="time")
    power = meter.reindex(pd.date_range(first, last, freq=meter_step, inclusive="left")).to_numpy()
    return Log(bounds, _levels_at(bounds, readings, level.step, hindsight), power.reshape(-1, parts))


def _levels_at(bounds: pd.DatetimeIndex, readings: pd.Series, spacing: pd.Timedelta, hindsight: bool) -> np.ndarray:
    """Readings off the bounds are interpolated; without hindsight, the last one before each bound is taken."""
    readings = readings.groupby(readings.index.round("min")).last()  # loggers are a few seconds off
    before = readings.reindex(bounds, method="ffill", tolerance=spacing - pd.Timedelta(seconds=1))
    if not hindsight:
        return before.to_numpy()
    after = readings.reindex(bounds, method="bfill", tolerance=spacing - pd.Timedelta(seconds=1))
    between = np.interp(bounds.as_unit("s").asi8, readings.index.as_unit("s").asi8, readings)
    return np.where(before.notna() & after.notna(), between, np.nan)


def read_meter(project: Project, plant: Hydro, notes: Notes) -> Reading:
    """The plant's meter. One that counts up, or that is in kW or kWh and does not say so, is converted and named."""
    assert plant.metered is not None and plant.capacity_mw is not None
    reading = project.read(plant.metered, "plant.metered", "power", notes)
    values = reading.values
    start = values.where(values > 0).first_valid_index() or values.index[0]
    sample = values[start : start + _JUDGED_ON].dropna()
    hours = reading.step / HOUR
    units = {"MW": 1.0, "kWh a step": 1e-3 / hours, "kW": 1e-3, "W": 1e-6}
    if _counts_up(sample, plant.capacity_mw):
        notes.warn(f"{_called(reading)} only ever rises, so it is read as a register, and its differences are taken.")
        values = values.diff().shift(-1)
        values = values.mask(values < 0)  # a reset
        sample = values[start : start + _JUDGED_ON].dropna()
        if not reading.file_unit.endswith("h"):
            units = {"MWh a step": 1 / hours, "kWh a step": 1e-3 / hours}
    top = sample[sample > 0].quantile(0.95) / plant.capacity_mw if (sample > 0).any() else 0.0
    fitting = [name for name, factor in units.items() if top * factor <= 1.15]
    if not fitting or (units[fitting[0]] < 1 and top * units[fitting[0]] < 0.1):
        raise project.error(
            f"{_called(reading)} reaches {top * plant.capacity_mw:,.4g} MW, but capacity_mw of {plant.name} is "
            f'{plant.capacity_mw:g}. Give plant.metered.unit, such as "kW" or "kWh", or its `scale`, or correct the '
            "capacity."
        )
    if fitting[0] != "MW":
        notes.warn(
            f"{_called(reading)} reaches {top * plant.capacity_mw:,.4g}, and capacity_mw is {plant.capacity_mw:g}, so "
            f"it is read as {'kW or ' * (hours == 1 and fitting[0][0] == 'k')}{fitting[0]}. Set plant.metered.unit to "
            "say what it is."
        )
    return replace(reading, frame=(values * units[fitting[0]]).to_frame(VALUE), filed=None)


def _counts_up(sample: pd.Series, capacity_mw: float) -> bool:
    changes = sample.diff().dropna()
    return bool((changes > 0).sum() > 10 and (changes < 0).mean() < 0.002 and sample.max() > 2 * capacity_mw)


def _called(reading: Reading) -> str:
    return f"{reading.source.name}: the meter in column {reading.column}"
