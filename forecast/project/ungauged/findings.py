"""What is said of a log: each fault by name and time, what is assumed, and whether the plant's keys fit it."""

from enum import Enum

import numpy as np

from forecast.notes import Notes
from forecast.project.schema.plant import Hydro
from forecast.project.ungauged import faults
from forecast.project.ungauged.balance import Balance
from forecast.project.ungauged.logs import Log
from forecast.timegrid import HOUR, run_lengths

_BRIDGED = "That time is bridged from the readings around it."
_FEWEST_SWITCHES = 20


class Flag(Enum):
    """A finding about a step, with its sentence's subject and what follows from it. A step shows its first."""

    FALSE_ZERO_LEVEL = "the level is a false zero", _BRIDGED
    IMPOSSIBLE_LEVEL = "the level is far outside the reservoir", _BRIDGED
    FROZEN_LEVEL = "the level sensor is frozen", _BRIDGED
    LEVEL_SPIKE = "the level has a lone spike", _BRIDGED
    LEVEL_GAP = "the level has a gap", _BRIDGED
    IMPOSSIBLE_POWER = "the meter is far beyond capacity_mw", f"{_BRIDGED} Check whether it changes to kW or kWh."
    FROZEN_METER = "the meter is frozen", _BRIDGED
    METER_GAP = "the meter has a gap", _BRIDGED
    FALSE_ZERO_POWER = "the meter shows a false zero", _BRIDGED
    UNLOGGED_OUTFLOW = "more water leaves than the log shows, as through a gate,", _BRIDGED
    ABOVE_UNKNOWN = "the water from the plants above is not known", _BRIDGED
    OVERFLOW_UNKNOWN = (
        "the reservoir is full",
        "What overflows then is not counted, so the inflow is too low. Give plant.reservoir.spillway_m3s.",
    )
    ABOVE_SPILLWAY = "the level is above the end of spillway_m3s", "The inflow is then too low. Extend the table."
    FLAT_POWER = (
        "the output is at a limit, or on a flat stretch of the power curve, where the flow is ambiguous,",
        "The least flow that gives it is taken, so the inflow may be too low.",
    )
    STEADY_LEVEL = "the level stands at one value for days", "It is kept, as under a regulator. If it froze, blank it."
    STEADY_POWER = "the meter stands at one value for days", "It is kept. If the meter was frozen, blank it."
    BELOW_DIVERSIONS = (
        "ecological flow and withdrawal may take all the inflow",
        "The log cannot show how low the river is then, and it is taken to just cover them.",
    )
    EXTRAPOLATED = "no level closes the step", "The inflow is carried on from the steps before."

    @property
    def label(self) -> str:
        """As the table of results has it."""
        return self.name.lower()


def doubts(
    section: Hydro, log: Log, balance: Balance, total_m3s: np.ndarray, sd_m3s: np.ndarray
) -> dict[Flag, np.ndarray]:
    """The steps whose readings are kept, but do not settle the inflow. `total_m3s` has the water from above."""
    assert section.reservoir is not None
    table = section.reservoir.spillway_m3s
    least_m3s = balance.diversions.inflow_m3s(0.0)
    is_low = (least_m3s > 1e-9) & (total_m3s <= least_m3s + np.nan_to_num(sd_m3s)) & (balance.licence_m3s == 0)
    return {
        Flag.OVERFLOW_UNKNOWN: faults.at_unrated_crest(section, log, balance),
        Flag.ABOVE_SPILLWAY: log.level_m[1:] > (table[-1][0] if table else np.inf),
        Flag.FLAT_POWER: balance.flat_range_m3s > 0,
        Flag.STEADY_LEVEL: faults.steady(log.level_m[1:], log.step),
        Flag.STEADY_POWER: faults.steady_power(section, log),
        Flag.BELOW_DIVERSIONS: is_low,
    }


def report(
    section: Hydro,
    log: Log,
    balance: Balance,
    inflow_m3s: np.ndarray,
    flags: dict[Flag, np.ndarray],
    notes: Notes,
    *,
    hindsight: bool,
) -> None:
    """Put the findings and the assumptions into `notes`."""
    name = section.name
    notes.assume(
        f"the inflow of {name} is worked out from its level and its meter, with the units sharing the flow for the "
        "most power. Seepage and evaporation count as less inflow."
    )
    if section.gate_m3s:
        notes.warn(
            f"the gate of {name} is not logged, and is taken as shut. What it spilled is missing from the inflow."
        )
    if balance.licence_m3s.any():
        notes.assume(f"{name} is taken to have spilled just what min_release_m3s needed beside its turbines.")
    if section.canal_hours:
        effect = "is a mean over the canal's lags" if hindsight else "lags by the canal's time"
        notes.assume(
            f"the meter of {name} lies behind a canal, so the inflow {'that forecasts see ' * (not hindsight)}{effect}."
        )
    _check_fit(name, log, balance, notes)
    if not hindsight:
        notes.assume(
            f"forecasts for {name} see each step's inflow as it could be worked out then, from no later reading."
        )
    for flag in Flag:
        if flag is not Flag.EXTRAPOLATED and flags[flag].any():
            subject, consequence = flag.value
            if not hindsight and consequence.startswith(_BRIDGED):
                consequence = consequence.replace(_BRIDGED, "Forecasts do without that time.")
            say = notes.assume if flag is Flag.BELOW_DIVERSIONS else notes.warn
            say(f"{name}: {subject} {_when(flags[flag], log)}. {consequence}")
    if hindsight and (blank := np.isnan(inflow_m3s)).any():
        notes.warn(f"{name}: the inflow is left blank {_when(blank, log)}, as the gap is too long to bridge.")


def _when(marked: np.ndarray, log: Log) -> str:
    lengths = run_lengths(marked)
    spells = int((marked & ~np.r_[False, marked[:-1]]).sum())
    start = f"from {log.times[lengths.argmax()]:%Y-%m-%d %H:%M} UTC"
    hours = log.step / HOUR
    if spells == 1:
        return f"for {marked.sum() * hours:,g} h {start}"
    return f"for {marked.sum() * hours:,g} h in {spells:,} spells, the longest for {lengths.max() * hours:,g} h {start}"


def _check_fit(name: str, log: Log, balance: Balance, notes: Notes) -> None:
    """A river does not know when the units start. If it seems to, a clock or one of the plant's keys is wrong."""
    turbine = balance.turbine_m3s / (1 - balance.diversions.share)
    rest = balance.raw_m3s - turbine
    change = np.diff(turbine)
    switches = (np.abs(change) > 3 * balance.raw_sd_m3s[1:]) & np.isfinite(np.diff(rest))
    switches &= np.abs(change) > 0.3 * turbine.max()
    if switches.sum() < _FEWEST_SWITCHES:
        return
    shifts = np.array(
        [0, *(k * sign for k in sorted({1, HOUR // log.step, 2 * HOUR // log.step} - {0}) for sign in (1, -1))]
    )
    roughness = np.array([np.nanmean(np.abs(np.diff(rest + np.roll(turbine, shift)))) for shift in shifts])
    if roughness.min() < 0.7 * roughness[0]:
        minutes = shifts[roughness.argmin()] * log.step / HOUR * 60
        direction = "later" if minutes > 0 else "earlier"
        notes.warn(
            f"{name}: the meter fits the level far better {abs(minutes):g} minutes {direction}, so the inflow is wrong "
            'at each start and stop. Set plant.metered.stamps to "end" if its stamps close their steps; or check both '
            "clocks, and canal_hours."
        )
    elif abs((seen := np.median(-np.diff(rest)[switches] / change[switches])) - 1) > 0.1:
        notes.warn(
            f"{name}: when the units start or stop, the level shows {seen:.0%} of the change of flow that the meter "
            "does. Check the reservoir's area, the efficiency and the meter's unit."
        )
