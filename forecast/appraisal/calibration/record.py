"""The hours that the meters and the inflow share, and the model's operation in them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecast.appraisal.hydro_years import in_pieces, record_problem
from forecast.dispatch.dynamic_programming.terminal_value import filling_days
from forecast.finance.schemes import Payment
from forecast.io.series.reading import Reading
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.payments import energy_scheme, idle_reason, payment, start_cost_per_mw
from forecast.project.schema.plant import Hydro
from forecast.project.site import Site, build_site
from forecast.project.ungauged.logs import read_meter
from forecast.scenarios.long_term.record_years import LONG_GAP, RecordYears, to_hours
from forecast.timegrid import DAY, HOUR, MONTH, at_step, by_utc_hour, describe_step, fill_short_gaps, run_lengths

# The model runs on through a gap in the meter up to this long, so that its reservoirs keep their level.
_BRIDGED_HOURS = 60 * 24
# A reading this many times the capacity is no output.
_IMPOSSIBLE_LOAD = 1.5
_MOST_IMPOSSIBLE_SHARE = 0.05
# A reservoir moves water in time by about as long as it takes to fill; a period must be several times that.
_FILLINGS_IN_PERIOD = 4
_FEWEST_PERIODS = 12
_NOTABLE_STORAGE = 0.05


@dataclass(frozen=True)
class Meter:
    """One plant's output in each hour of a `MeteredRecord`; NaN where it, or the inflow, was not measured.

    `period` numbers the spans over which its means are compared with the model's. `filling_days` is how long the mean
    inflow takes to fill its reservoir and those above it.
    """

    power_mw: np.ndarray
    period: np.ndarray
    step: pd.Timedelta
    filling_days: float

    @property
    def known(self) -> np.ndarray:
        """The hours in which it can be compared with the model."""
        return np.isfinite(self.power_mw)


@dataclass(frozen=True)
class MeteredRecord:
    """`meters` is by plant. `kept` is the share of a plant's output that reaches its meter."""

    flow: RecordYears
    price: np.ndarray
    payment: Payment
    meters: dict[str, Meter]
    kept: float

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each hour."""
        return self.flow.hourly.index

    def operate(self, project: Project, notes: Notes | None = None) -> dict[str, np.ndarray]:
        """By plant, the steps of its dispatch with perfect foresight when it is always available."""
        site = build_site(project, Notes())
        whole = record_problem(site, self.flow, self.price, self.payment)
        steps = np.hstack([schedule.steps for schedule in in_pieces(site, whole, self.times, notes)])
        return {section.name: own for section, own in zip(site.sections, steps)}

    def modelled_mw(self, project: Project, notes: Notes | None = None) -> dict[str, np.ndarray]:
        """By metered plant, what an appraisal would have its meter show in each hour."""
        steps = self.operate(project, notes)
        sections = [section for section in project.hydro if section.name in self.meters]
        return {one.name: self.kept * one.availability * steps[one.name]["power_mw"] for one in sections}


def is_circular(section: Hydro) -> bool:
    """Whether the plant's inflow is worked out from its own meter, through its own efficiency."""
    return section.level is not None and section.inflow is None


def metered_record(project: Project, notes: Notes) -> MeteredRecord:
    """For the plants that have a meter, and an inflow that does not come from it."""
    sections = _metered_sections(project, notes)
    site = build_site(project, notes)
    inflows = project.inflows(notes)
    readings = {one.name: read_meter(project, one, notes) for one in sections}
    flow, measured = _hourly_flow(project, inflows, notes)
    power = pd.DataFrame({one.name: _hourly_output(project, one, readings[one.name], notes) for one in sections})
    power = power.reindex(flow.index).where(measured, axis=0)
    for name in power.columns[power.count() == 0]:
        spans = "; ".join(
            f"{one.source.name} runs from {one.frame.index[0]:%Y-%m-%d} to {one.end - one.step:%Y-%m-%d}"
            for one in (readings[name], *inflows.values())
        )
        raise project.error(f"plant.metered and plant.inflow share no time: {spans}. Give files of the same dates.")
    blank = power.isna().all(axis=1)
    inside = (~blank).cummax() & (~blank)[::-1].cummax()[::-1]
    used = inside & flow.notna().all(axis=1) & (run_lengths(blank.to_numpy()) <= _BRIDGED_HOURS)
    flow = flow[used]
    meters = {}
    for name, reading in readings.items():
        days = _filling_days(site, name, flow)
        coarsest = max([reading, *inflows.values()], key=lambda one: one.step)
        output = power.loc[used, name].to_numpy()
        known_days = np.isfinite(output).sum() / 24
        length = min(_FILLINGS_IN_PERIOD * days, known_days / _FEWEST_PERIODS) * DAY
        meters[name] = Meter(output, _periods(flow.index, coarsest, length), reading.step, days)
        if days > _NOTABLE_STORAGE * known_days:
            notes.warn(
                f"the storage at and above {name} holds {days / known_days:.0%} of the water of the metered days, and "
                "its real levels are not known: a change in them passes for the model's error. Give a longer record."
            )
    kept = 1 - project.file.finance.energy_loss if project.file.finance else 1.0
    if kept < 1:
        notes.assume(f"the meter reads after finance.energy_loss, so the model loses {1 - kept:.1%} before it.")
    years = RecordYears(flow, np.zeros(len(flow), int), flow.index[:1])
    return MeteredRecord(years, *_prices(project, site, flow.index, notes), meters, kept)


def _metered_sections(project: Project, notes: Notes) -> list[Hydro]:
    metered = [section for section in project.hydro if section.metered]
    if not metered:
        raise project.error("plant.metered is missing. Add it to a hydro plant, with the file of its metered output.")
    sources = [project.source(section.metered) for section in metered if section.metered]
    if shared := [section.name for section, source in zip(metered, sources) if sources.count(source) > 1]:
        raise project.error(
            f"plant.metered is one series for {' and '.join(shared)}. Give each its own file or column."
        )
    for section in filter(is_circular, metered):
        reason = (
            f"the inflow of {section.name} is worked out from the same meter, through the plant's own efficiency, so "
            "the model would match the meter whatever that is"
        )
        if all(map(is_circular, metered)):
            raise project.error(f"{reason}: a fit is circular. Add [plant.inflow], from a gauge or another record.")
        notes.warn(f"{reason}. It is not compared with its meter.")
    for section in metered:
        if section.level and section.inflow:
            notes.assume(f"plant.inflow of {section.name} was not worked out from its meter; that would be circular.")
    return [section for section in metered if not is_circular(section)]


def _hourly_flow(project: Project, inflows: dict[str, Reading], notes: Notes) -> tuple[pd.DataFrame, pd.Series]:
    """The inflows as an appraisal spreads them over the hours, and the hours in which all were measured."""
    hourly = {}
    measured = {}
    for name, reading in inflows.items():
        values = at_step(reading.values, max(reading.step, HOUR))
        values = values.set_axis(values.index.floor("h"))
        hourly[name] = to_hours(fill_short_gaps(values, LONG_GAP)[0], project.file.uncertainty.within_month_spread)
        measured[name] = at_step(values, HOUR)
        if reading.step > HOUR:
            notes.assume(
                f"beside the meter, the {describe_step(reading.step)} flow at {name} is spread over the hours."
            )
    flow = pd.DataFrame(hourly).asfreq("h")
    return flow, pd.DataFrame(measured).reindex(flow.index).notna().all(axis=1)


def _hourly_output(project: Project, section: Hydro, reading: Reading, notes: Notes) -> pd.Series:
    """Without the readings that the plant cannot have made. If they are many, the unit is wrong."""
    values = reading.values
    impossible = values.abs() > _IMPOSSIBLE_LOAD * (section.capacity_mw or 0)
    if impossible.any():
        found = (
            f"{impossible.sum():,} readings of {reading.source.name}, up to {values.abs().max():,.4g} MW, are far "
            f"beyond capacity_mw of {section.name} ({section.capacity_mw:g})"
        )
        if impossible.sum() > _MOST_IMPOSSIBLE_SHARE * values.count():
            raise project.error(f'{found}. Set plant.metered.unit, such as "kW" or "kWh", or correct capacity_mw.')
        notes.warn(f"{found}, and are left out. The first is at {impossible.idxmax():%Y-%m-%d %H:%M} UTC.")
    return by_utc_hour(values.mask(impossible))


def _filling_days(site: Site, name: str, flow: pd.DataFrame) -> float:
    above = {name}
    for section in reversed(site.sections):
        if above & {section.downstream, section.spill_to}:
            above.add(section.name)
    plants = tuple(plant for plant in site.plants if plant.name in above)
    return filling_days(plants, float(flow[[one for one in flow if one in above]].mean().sum()))


def _periods(times: pd.DatetimeIndex, coarsest: Reading, length: pd.Timedelta) -> np.ndarray:
    """Each hour's period: whole steps of the coarsest series, at least a day and `length` long."""
    step = max(coarsest.step, DAY)
    first = coarsest.frame.index[0].floor("h")
    steps = 12 * times.year + times.month if step == MONTH else (times - first) // step
    return np.unique(np.asarray(steps - steps[0]) // max(math.ceil(length / step), 1), return_inverse=True)[1]


def _prices(project: Project, site: Site, times: pd.DatetimeIndex, notes: Notes) -> tuple[np.ndarray, Payment]:
    """What the plant was run for: its market's prices where they are recorded, and else the most energy."""
    has_prices = project.file.price is not None
    if has_prices or not energy_scheme(project).on_market:
        paid = payment(project, Notes())
        if paid.on_market and has_prices:
            price = by_utc_hour(project.price(notes).values).reindex(times)
            if price.count() > len(times) / 2:
                notes.assume("beside the meter, the model is run for the recorded prices, with perfect foresight.")
                return price.fillna(price.mean()).to_numpy(), paid
        elif not paid.on_market and idle_reason(site, paid) is None:
            return np.zeros(len(times)), paid
    notes.assume("beside the meter, the model is run for the most energy, as no prices of those dates are given.")
    return np.zeros(len(times)), Payment(on_market=False, added=max(start_cost_per_mw(site), 1.0))
