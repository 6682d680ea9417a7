"""Readings that cannot be right. Without hindsight, each is judged by those up to it, and by none after."""

import numpy as np
import pandas as pd

from forecast.project.schema.plant import Hydro
from forecast.project.ungauged.balance import Balance, spillway_m3s, volume_at
from forecast.project.ungauged.logs import Log
from forecast.timegrid import DAY, HOUR

_CLEAR = 6.0  # standard deviations: what lies further off is no noise
_LIKELY = 4.5  # the same, where the meter shows nothing
_LEAST_DIP = 0.1  # of the design flow
_OVERLOAD = 1.25  # of the capacity
_FEWEST_FROZEN = 3  # repeats of a reading


def impossible_levels(section: Hydro, level_m: np.ndarray) -> np.ndarray:
    """Levels far outside the reservoir and its spillway."""
    lake = section.reservoir
    assert lake is not None
    margin_m = max(lake.max_level_m - lake.min_level_m, 2.0)
    top_m = max(lake.max_level_m, lake.spillway_m3s[-1][0] if lake.spillway_m3s else -np.inf)
    return np.asarray((level_m < lake.min_level_m - margin_m) | (level_m > top_m + margin_m))


def false_zero_levels(section: Hydro, log: Log) -> np.ndarray:
    """Zeros below the reservoir, and runs of zeros that the level cannot have fallen to since the last reading."""
    assert section.reservoir is not None
    level = pd.Series(log.level_m).dropna()
    zero = level == 0
    last = level.shift().fillna(0).to_numpy()
    seconds = np.diff(level.index, prepend=0) * log.step.total_seconds()
    most_m3s = 2 * section.design_flow_m3s + section.gate_m3s + spillway_m3s(section, last)
    fall_m3 = volume_at(section, last - 0.05)[0] - volume_at(section, np.zeros(1))[0]
    sudden = (zero & (fall_m3 > most_m3s * seconds)).groupby((~zero).cumsum()).cummax()
    outside = not section.reservoir.min_level_m - 0.05 <= 0 <= section.reservoir.max_level_m + 2
    return np.asarray((zero & (sudden | outside)).reindex(range(len(log.level_m)), fill_value=False))


def blanked_power(log: Log, zero_level: np.ndarray) -> np.ndarray:
    """Zeros beside false ones of the level, as a failed logger writes; but not a lone one amid a standstill."""
    follows = np.r_[False, zero_level[:-2] | (log.power_mw[:-1, -1] > 0)]
    return np.asarray((zero_level[:-1] & (zero_level[1:] | follows))[:, None] & (log.power_mw == 0))


def impossible_power(section: Hydro, power_mw: np.ndarray) -> np.ndarray:
    """Far more than the plant can make, or draw at a standstill."""
    assert section.capacity_mw is not None
    return np.asarray((power_mw > _OVERLOAD * section.capacity_mw) | (power_mw < -0.1 * section.capacity_mw))


def at_unrated_crest(section: Hydro, log: Log, balance: Balance) -> np.ndarray:
    """The steps in which the weir may overflow, where no table says by how much."""
    assert section.reservoir is not None
    full = log.level_m >= section.reservoir.max_level_m - balance.noise_m
    return np.asarray((full[:-1] | full[1:]) & (section.reservoir.spillway_m3s is None))


def frozen_levels(section: Hydro, log: Log, balance: Balance, *, hindsight: bool) -> tuple[np.ndarray, np.ndarray]:
    """The readings that only repeat an old one; and the steps that end such a run with a jump.

    A level may truly stand still, under a regulator or in a drought. It is frozen if it does so while the units start
    or stop, if it then jumps, or if it has so far done so for far longer than this sensor ever does.
    """
    repeats = pd.Series(np.r_[False, np.diff(log.level_m) == 0])
    run = (~repeats).cumsum()
    length = repeats.groupby(run).cumsum()
    raw = pd.Series(np.r_[np.nan, balance.own_m3s])  # of the step that ends at each bound
    clear = _CLEAR * pd.Series(np.r_[np.nan, balance.raw_sd_m3s])
    running = pd.Series(np.r_[False, balance.turbine_m3s > 0])
    known = pd.Series(np.r_[False, balance.is_metered & ~at_unrated_crest(section, log, balance)])
    known &= known.shift(fill_value=False)

    switched = known & (length >= 2) & (running != running.shift()) & (raw.diff().abs() > clear)
    usual = ((repeats.cumsum() - length + 1) / (repeats.index - length + 2)).clip(upper=1)
    is_noisy = balance.noise_m > 1.3 * balance.rounding_m  # such a sensor flickers even on still water
    is_long = length * log.step >= np.where(is_noisy, DAY / 2, DAY)
    improbable = known & is_long & (length * np.log(usual) < np.log(1e-9)) & (run > 10)
    jumped = known & ~repeats & (length.shift() >= _FEWEST_FROZEN) & (raw.diff().abs() > clear)
    if not hindsight:
        frozen = ((switched | improbable).groupby(run).cummax() & (length >= _FEWEST_FROZEN)).to_numpy()
        return frozen, jumped.to_numpy()[1:] | (frozen[:-1] & ~frozen[1:])
    jumped &= (raw.diff() * raw.diff(-1) > 0) & (raw.diff(-1).abs() > raw.diff().abs() / 2)  # a flood would go on
    to_the_end = improbable & (run == run[~np.isnan(log.level_m)].iloc[-1])
    shown = (
        (switched | to_the_end | (improbable & is_noisy) | jumped.shift(-1, fill_value=False))
        .groupby(run)
        .transform("any")
    )
    frozen = shown & repeats & (length.groupby(run).transform("max") >= _FEWEST_FROZEN)
    return frozen.to_numpy(), np.zeros(len(log.times), bool)


def frozen_power(log: Log, frozen_level: np.ndarray) -> np.ndarray:
    """The steps of a frozen level through which the meter stands still too, as when the whole logger hangs.

    Days of zeros are believed: a plant may well have stood. It takes hindsight.
    """
    is_frozen = pd.Series(frozen_level[:-1])
    runs = pd.Series(log.power_mw.mean(axis=1)).where(is_frozen).groupby((~is_frozen).cumsum())
    most = runs.transform("max")
    is_short = runs.transform("count") * log.step <= 2 * DAY
    return np.asarray(is_frozen & (runs.transform("min") == most) & ((most > 0) | is_short))


def level_spikes(balance: Balance) -> np.ndarray:
    """Lone readings that need a negative inflow on one side, and as much too much on the other. It takes hindsight."""
    raw = pd.Series(np.r_[balance.raw_m3s, np.nan])  # of the step that begins at each bound
    clear = _CLEAR * pd.Series(np.r_[balance.raw_sd_m3s, np.nan]).rolling(3, min_periods=1).min()
    into = raw.shift(1) - raw.shift(2)
    out = raw - raw.shift(-1)
    cancels = (into + out).abs() < np.minimum(into.abs(), out.abs()) / 2
    cancels &= (raw.shift(2) - raw.shift(-1)).abs() < into.abs() / 2
    needs_negative = np.minimum(raw, raw.shift(1)) < -clear / 2
    return np.asarray(cancels & needs_negative & (into.abs() > clear) & (len(balance.canal_weights) == 1))


def false_zero_power(section: Hydro, log: Log, balance: Balance, *, hindsight: bool) -> np.ndarray:
    """The steps in which the meter shows nothing, while the level behaves as if the units ran.

    A run of zeros is in doubt if it needs a negative inflow; or if the inflow seems to drop by the turbine flow just
    as the meter does, and, if that can be seen yet, comes back at once. In such a run, each sudden dip is the units.
    """
    raw = pd.Series(balance.raw_m3s)
    clear = _LIKELY * pd.Series(balance.raw_sd_m3s)
    turbine = pd.Series(balance.turbine_m3s)
    zero = (turbine == 0) & balance.is_metered & ~at_unrated_crest(section, log, balance)
    run = (~zero).cumsum()
    negative = zero & (raw < -clear) & (section.gate_m3s == 0)
    dropped = zero & (-raw.diff() > clear) & (raw.diff() / -turbine.shift()).between(0.6, 1.6)
    if hindsight:
        rebounds = (zero & (-raw.diff(-1) > clear)).groupby(run).transform("any")
        in_doubt = (negative | (dropped & rebounds)).groupby(run).transform("any")
    else:
        in_doubt = (negative | dropped).groupby(run).cummax()
    missing = negative.to_numpy(copy=True)
    believed = raw.ffill().to_numpy(copy=True)
    dip = np.maximum(clear.to_numpy(), _LEAST_DIP * section.design_flow_m3s)
    for t in np.flatnonzero((zero & in_doubt).to_numpy()[1:]) + 1:
        missing[t] |= believed[t] < believed[t - 1] - dip[t]
        believed[t] = believed[t - 1] if missing[t] else believed[t]
    return np.asarray(missing)


def stuck_power(log: Log, balance: Balance) -> np.ndarray:
    """The runs of one output in which the inflow seems to jump by the turbine flow and back. It takes hindsight."""
    power = pd.Series(log.power_mw.mean(axis=1))
    repeats = (power.diff() == 0) & (power > 0)
    run = (~repeats).cumsum()
    raw = pd.Series(balance.raw_m3s)
    clear = _CLEAR * balance.raw_sd_m3s
    stops = repeats & (raw.diff() > clear) & (raw.diff() / balance.turbine_m3s).between(0.7, 1.3)
    returns = repeats & (raw.diff(-1) > clear) & (raw.diff(-1) / balance.turbine_m3s).between(0.7, 1.3)
    shown = stops.groupby(run).transform("any") & returns.groupby(run).transform("any")
    return np.asarray(repeats & shown & (repeats.groupby(run).transform("sum") >= _FEWEST_FROZEN))


def unlogged_outflow(balance: Balance, step: pd.Timedelta, *, hindsight: bool) -> np.ndarray:
    """The steps that lose clearly more water than the log accounts for, as through an open gate."""
    raw = pd.Series(balance.raw_m3s)
    clear = _CLEAR * pd.Series(balance.raw_sd_m3s)
    lost = raw < -clear
    if not hindsight:  # if the reading was wrong, the water comes back in the next step
        return np.asarray(lost | lost.shift(fill_value=False))
    # Water that comes back was a slip of timing, and dropping only its negative half would add volume.
    around = 2 * max(HOUR // step, 1) + 1
    excess = (raw - raw.rolling(4 * around + 1, center=True, min_periods=1).median().clip(lower=0)).fillna(0)
    return np.asarray(lost & (excess.rolling(around, center=True, min_periods=1).sum() < raw / 2))


def steady(values: np.ndarray, step: pd.Timedelta) -> np.ndarray:
    """The steps of two days or more at exactly one value."""
    series = pd.Series(values)
    length = series.groupby((series.diff() != 0).cumsum()).transform("size")
    return np.asarray(length * step >= max(2 * DAY, 10 * step))


def steady_power(section: Hydro, log: Log) -> np.ndarray:
    """The steps that are `steady` at a part load: a stuck meter, or else a set-point."""
    assert section.capacity_mw is not None
    power = log.power_mw.mean(axis=1)
    limit_mw = min(section.capacity_mw, section.export_limit_mw or np.inf)
    return np.asarray(steady(power, log.step) & (power > 0) & (power < 0.98 * limit_mw))
