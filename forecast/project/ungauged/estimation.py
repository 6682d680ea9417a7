"""From a log to the plant's own inflow: faults left out, the water from above taken off, and the rest smoothed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecast.errors import located
from forecast.io.series.negative_flows import carried_forward, never_negative
from forecast.io.series.reading import VALUE, Reading
from forecast.notes import Notes
from forecast.plants.inflow_smoothing import filtered_inflow, smoothed_inflow
from forecast.project.loading import Project
from forecast.project.schema.plant import Hydro
from forecast.project.ungauged import faults, findings
from forecast.project.ungauged.balance import (
    Balance,
    Diversions,
    delayed,
    flow_through_units,
    surcharged,
    water_balance,
)
from forecast.project.ungauged.findings import Flag
from forecast.project.ungauged.logs import Log, read_log, read_meter
from forecast.timegrid import DAY, HOUR, at_step, longest_filled, run_lengths

_LONGEST_UNREAD = 7 * DAY  # with the meter at work, the volume across a gap in the levels is known


@dataclass(frozen=True)
class Estimate:
    """A plant's own inflow by step of its `log`, which is without the faulty readings. Long gaps are NaN.

    `sd_m3s` is known only in hindsight. `flags` marks the steps of each finding.
    """

    log: Log
    balance: Balance
    above_m3s: np.ndarray
    inflow_m3s: np.ndarray
    sd_m3s: np.ndarray
    raw_m3s: np.ndarray
    flags: dict[Flag, np.ndarray]


def inflow_reading(project: Project, plant: Hydro, notes: Notes, *, hindsight: bool) -> Reading:
    """The inflow as if it had been read from a gauge. It is worked out once, and variants share it."""
    assert plant.level is not None
    source = project.source(plant.level)
    key = source, f"inflow {project.log_key(plant)} {hindsight}"
    if key not in project.readings:
        own = Notes()
        found = Estimator(project, project.logged_plants(plant), own, hindsight).estimate(plant.name)
        values = pd.Series(found.inflow_m3s, found.log.times)
        frame = values[values.first_valid_index() :].to_frame(VALUE)
        column = f"balance of {plant.name}"
        project.readings[key] = Reading(source, "inflow", column, frame, key[1], own, key="plant.level")
    notes.absorb(project.readings[key].notes)
    if project.logged_plants(plant)[plant.name] != plant:
        notes.assume(f"the log of {plant.name} is read with the project's own plant, not with the variant's.")
    return project.readings[key]


class Estimator:
    """The plants of one river. Without `hindsight`, no value depends on a reading from after the end of its step."""

    def __init__(self, project: Project, sections: dict[str, Hydro], notes: Notes, hindsight: bool) -> None:
        self.project = project
        self.sections = sections
        self.notes = notes
        self.hindsight = hindsight
        self._estimates: dict[str, Estimate] = {}
        self._below: list[str] = []

    def estimate(self, name: str) -> Estimate:
        """The inflow of a plant that has a level and a meter."""
        if name not in self._estimates:
            self._estimates[name] = self._estimate(self.sections[name])
        return self._estimates[name]

    def _estimate(self, section: Hydro) -> Estimate:
        if section.reservoir is None:
            raise self.project.error(
                f"plant.level of {section.name} needs a [plant.reservoir], whose area turns levels into volumes. Add "
                "one with its spillway_m3s, or give a [plant.inflow]."
            )
        log, flags = self._possible(section, read_log(self.project, section, self.notes, hindsight=self.hindsight))
        above = self._from_above_m3s(section, log.times, log.step)
        with located(f"{self.project.where}, plant {section.name}"):
            plant = surcharged(section, self.notes)

            def balance_of(log: Log) -> Balance:
                return water_balance(plant, section, log, above, self.project.file.timezone, hindsight=self.hindsight)

            balance = balance_of(log)
        frozen, unknown = faults.frozen_levels(section, log, balance, hindsight=self.hindsight)
        spikes = faults.level_spikes(balance) & self.hindsight
        hung = faults.frozen_power(log, frozen) & self.hindsight
        if (frozen | spikes).any():
            log = log.without(frozen | spikes, hung[:, None])
            balance = balance_of(log)
        false_zeros = faults.false_zero_power(section, log, balance, hindsight=self.hindsight)
        stuck = faults.stuck_power(log, balance) & self.hindsight
        lost = faults.unlogged_outflow(balance, log.step, hindsight=self.hindsight) & ~false_zeros
        flags |= {
            Flag.FROZEN_LEVEL: frozen[1:],
            Flag.LEVEL_SPIKE: spikes[1:],
            Flag.FROZEN_METER: hung | stuck,
            Flag.FALSE_ZERO_POWER: false_zeros | flags[Flag.FALSE_ZERO_POWER],
            Flag.UNLOGGED_OUTFLOW: lost,
            Flag.ABOVE_UNKNOWN: np.isnan(above),
        }
        unknown = unknown | false_zeros | stuck | lost | ~balance.is_metered
        inflow, sd = self._inflow(section, log, balance, unknown)
        if np.isfinite(inflow).sum() < 2:
            raise self.project.error(
                f"no inflow of {section.name} can be worked out: its level, its meter and the plants above are never "
                "all known at once. Give files for the same period."
            )
        raw = np.where(unknown, np.nan, balance.raw_m3s)
        raw = _advanced(raw, balance.canal_weights) if self.hindsight else raw
        flags |= findings.doubts(section, log, balance, inflow + above, sd)
        findings.report(section, log, balance, inflow, flags, self.notes, hindsight=self.hindsight)
        return Estimate(log, balance, above, inflow, sd, raw, flags)

    def _possible(self, section: Hydro, log: Log) -> tuple[Log, dict[Flag, np.ndarray]]:
        """The log without the readings that are wrong whatever the balance says."""
        assert section.reservoir is not None
        zeros = faults.false_zero_levels(section, log)
        far_off = faults.impossible_levels(section, log.level_m) & ~zeros
        if 2 * far_off.sum() >= np.isfinite(log.level_m).sum() - zeros.sum():
            raise self.project.error(
                f"plant.level of {section.name} is mostly near {pd.Series(log.level_m).median():g} m, but its "
                f"reservoir runs from {section.reservoir.min_level_m:g} to {section.reservoir.max_level_m:g} m. Give "
                'both on the same datum, and plant.level.unit if the readings are in "cm", "mm" or "ft".'
            )
        overloads = faults.impossible_power(section, log.power_mw)
        blanked = faults.blanked_power(log, zeros)
        unread = np.isnan(log.level_m[1:])
        flags = {
            Flag.FALSE_ZERO_LEVEL: zeros[1:],
            Flag.IMPOSSIBLE_LEVEL: far_off[1:],
            Flag.IMPOSSIBLE_POWER: overloads.any(axis=1),
            Flag.FALSE_ZERO_POWER: blanked.any(axis=1),
            Flag.METER_GAP: np.isnan(log.power_mw).any(axis=1),
            Flag.LEVEL_GAP: np.r_[unread[:-1], unread[-2:].all()],
            Flag.EXTRAPOLATED: np.r_[np.zeros(len(unread) - 1, bool), unread[-1]],
        }
        return replace(log, power_mw=log.power_mw.clip(min=0)).without(zeros | far_off, overloads | blanked), flags

    def _inflow(self, section: Hydro, log: Log, balance: Balance, unknown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inflow, never negative, and its standard deviation."""
        curve = balance.mass_curve(unknown, section.design_flow_m3s, log.step / HOUR)
        if not self.hindsight:
            inflow = np.where(unknown, np.nan, filtered_inflow(curve))
            return carried_forward(inflow), np.full(len(inflow), np.nan)
        inflow, sd = (_advanced(values, balance.canal_weights) for values in smoothed_inflow(curve))
        too_long = run_lengths(unknown) * log.step.total_seconds() > longest_filled("inflow").total_seconds()
        too_long |= run_lengths(~balance.is_read[1:]) * log.step.total_seconds() > _LONGEST_UNREAD.total_seconds()
        # A guess across a gap owes no water to the steps after it.
        inflow = np.where(unknown, inflow.clip(min=0), inflow)
        return never_negative(np.where(too_long, np.nan, inflow)), np.where(too_long, np.nan, sd)

    def _from_above_m3s(self, section: Hydro, times: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        """What arrives from the plants above in each step; NaN where that is not known."""
        if section.name in self._below:
            circle = " → ".join([section.name, *reversed(self._below)])
            raise self.project.error(f"plant.downstream or spill_to runs in a circle: {circle}. Remove one link.")
        self._below.append(section.name)
        total = np.zeros(len(times))
        for upper in self.sections.values():
            receivers = upper.downstream, upper.spill_to or upper.downstream
            if section.name not in receivers:
                continue
            whole, share = divmod(round(upper.travel_hours * HOUR / step, 9), 1)
            weights = np.r_[np.zeros(int(whole)), 1 - share, share]
            earlier = pd.date_range(times[0] - len(weights) * step, times[-1], freq=step)
            for receiver, flow in zip(receivers, self._outflows_m3s(upper, earlier, step)):
                if receiver == section.name:
                    total += delayed(flow, weights)[len(weights) :]
        self._below.pop()
        return total

    def _outflows_m3s(self, section: Hydro, times: pd.DatetimeIndex, step: pd.Timedelta) -> tuple[np.ndarray, ...]:
        """What leaves a plant through its turbines, and what passes them by."""

        def on_times(values: pd.Series) -> np.ndarray:
            return np.asarray(at_step(values, step).reindex(times))

        if section.level and section.metered:
            found = self.estimate(section.name)
            balance = found.balance
            ecological = balance.diversions.ecological_m3s(found.inflow_m3s + found.above_m3s)
            ecological = np.where(np.isnan(ecological), balance.diversions.fixed_m3s, ecological)
            is_wrong = found.flags[Flag.FALSE_ZERO_POWER] | found.flags[Flag.FROZEN_METER]
            is_known = ~np.isnan(found.log.power_mw.sum(axis=1)) & ~is_wrong
            flows = balance.turbine_m3s, balance.overflow_m3s + balance.licence_m3s + ecological
            return tuple(on_times(pd.Series(flow, found.log.times).where(is_known)) for flow in flows)

        inflow = self._from_above_m3s(section, times, step)
        if section.inflow:
            gauged = self.project.read(section.inflow, "plant.inflow", "inflow", self.notes)
            inflow += on_times((gauged if self.hindsight else gauged.without_hindsight()).values)
        plant = surcharged(section, self.notes)
        taken = Diversions.of(plant, section, np.asarray(times.tz_convert(self.project.file.timezone).month - 1))
        ecological = taken.ecological_m3s(inflow)
        net = (inflow - ecological - taken.withdrawal_m3s).clip(min=0)
        turbine = np.minimum(net, section.design_flow_m3s)
        if section.metered and section.reservoir:
            self.notes.warn(
                f"{section.name} has no plant.level, so its meter is read as with a full reservoir, and it is taken "
                "to spill what its turbines cannot pass. The inflow worked out below it is no better than that."
            )
            power = on_times(read_meter(self.project, section, self.notes).values)
            full = np.full(len(times), plant.reservoir.volume_m3(section.reservoir.max_level_m))
            bypass = ecological + net - turbine
            return flow_through_units(plant, power, full, np.nan_to_num(bypass))[0], bypass
        if section.reservoir:
            self.notes.warn(
                f"{section.name} has no log of level and output, so it is taken to pass its inflow on as it comes. "
                "What it stores and releases shows in the inflow worked out below it."
            )
        return turbine, ecological + net - turbine


def _advanced(values: np.ndarray, canal_weights: np.ndarray) -> np.ndarray:
    """Moved earlier by the canal's mean lag. The last value stands for the water that is still on its way."""
    steps = np.arange(len(values))
    lag = canal_weights @ np.arange(len(canal_weights))
    return np.asarray(np.interp(steps + lag, steps, values)) if lag else values
