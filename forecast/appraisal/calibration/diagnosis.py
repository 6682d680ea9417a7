"""What a fit says of each plant: its stops, its curve before and after, and what no curve can mend."""

import numpy as np
import pandas as pd

from forecast.appraisal.calibration.curves import highest_efficiency, min_loads
from forecast.appraisal.calibration.fitting import Fit, section_of
from forecast.appraisal.calibration.record import MeteredRecord
from forecast.appraisal.calibration.stops import is_stopped, usable_m3s
from forecast.notes import Notes
from forecast.plants.turbines import HIGHEST_PEAK
from forecast.project.hydro_plants import build_plant
from forecast.project.loading import Project
from forecast.scenarios.long_term.record_years import YEAR_HOURS
from forecast.timegrid import DAY, HOUR

RUNNING, OUTAGE, REDUCED, NO_WATER, STORING = "running", "outage", "reduced", "no water", "storing"
_FEWEST_DAYS = 56
_FEWEST_PERIODS = 8
# Beyond these ratios of metered to modelled energy, a unit is wrong and not a curve.
_PLAUSIBLE_RATIOS = (0.2, 2.0)
_LOW_PEAK = 0.6
_LOW_AVAILABILITY = 0.85
_NOTABLE_OVERLOAD = 0.005
_CURVE_POINTS = 101
_CURVE_KEYS = {"efficiency", "hill_chart", "power_curve", "unit", "availability", "generator_efficiency", "jets"}


def check_record(project: Project, record: MeteredRecord, modelled_mw: dict[str, np.ndarray], notes: Notes) -> None:
    """Refuse a meter that is too short to fit, or too far from the model for efficiency to be the reason."""
    for name, meter in record.meters.items():
        days = meter.known.sum() / 24
        periods = len(np.unique(meter.period[meter.known]))
        if days < _FEWEST_DAYS or periods < _FEWEST_PERIODS:
            raise project.error(
                f"plant.metered of {name} shares {days:.0f} days with the inflow. A fit needs {_FEWEST_DAYS} days and "
                f"{_FEWEST_PERIODS} steps of each series, and a year or two to be sound. Give a longer record."
            )
        metered_mwh = np.nansum(meter.power_mw)
        modelled_mwh = modelled_mw[name][meter.known].sum() / section_of(project, name).availability
        if not _PLAUSIBLE_RATIOS[0] * modelled_mwh < metered_mwh < _PLAUSIBLE_RATIOS[1] * modelled_mwh:
            raise project.error(
                f"plant.metered of {name} shows {metered_mwh:,.0f} MWh where the model makes {modelled_mwh:,.0f}. No "
                "efficiency explains that. Check the unit, the column and the sign of the meter and of the inflow."
            )
        if 24 * days < 0.9 * YEAR_HOURS:
            notes.warn(
                f"the meter of {name} covers {days:.0f} days. Under a year, it misses some seasons' flows and the "
                "yearly maintenance, so the curve and the availability are rough."
            )


def states(record: MeteredRecord, fitted: Fit) -> dict[str, np.ndarray]:
    """By plant, what it was doing in each hour."""
    found = {}
    for name, meter in record.meters.items():
        section = fitted.section(name)
        plant = build_plant(section, Notes())
        stopped = is_stopped(section, meter.power_mw)
        water_m3s = np.minimum(usable_m3s(fitted.steps[name]), plant.max_flow_m3s)
        could_run = np.nan_to_num(plant.best_power_mw(water_m3s)) > 0
        found[name] = np.select(
            [
                fitted.outage[name],
                stopped & could_run & (plant.reservoir.storage_m3 > 0),
                stopped,
                fitted.reduced[name],
            ],
            [OUTAGE, STORING, NO_WATER, REDUCED],
            RUNNING,
        )
    return found


def outage_table(hours: pd.DataFrame) -> pd.DataFrame:
    """A row for each outage or spell of reduced output, with what the plant would have made besides."""
    rows = hours[hours["state"].isin([OUTAGE, REDUCED])]
    begins = (rows["time"].diff().abs() > DAY) | (rows[["plant", "state"]] != rows[["plant", "state"]].shift()).any(
        axis=1
    )
    spells = rows.assign(lost_mwh=rows["available_mw"] - rows["metered_mw"], end=rows["time"] + HOUR).groupby(
        begins.cumsum()
    )
    return spells.agg(
        plant=("plant", "first"),
        state=("state", "first"),
        start=("time", "first"),
        end=("end", "last"),
        hours=("time", "size"),
        lost_mwh=("lost_mwh", "sum"),
    ).reset_index(drop=True)


def curve_table(project: Project, fitted: Fit) -> pd.DataFrame:
    """Each plant's power by turbine flow before and after, with the reservoir full and nothing spilled."""
    tables = []
    for name in fitted.keys:
        before, after = (build_plant(section_of(one, name), Notes()) for one in (project, fitted.project))
        flows = np.linspace(0, before.max_flow_m3s, _CURVE_POINTS)
        powers = {"before_mw": before.best_power_mw(flows), "after_mw": after.best_power_mw(flows)}
        tables.append(pd.DataFrame({"plant": name, "turbine_m3s": flows} | powers))
    return pd.concat(tables, ignore_index=True)


def explain(project: Project, record: MeteredRecord, fitted: Fit, notes: Notes) -> None:
    """What the fit assumed, what it left as it was, and the signs of a fault in another key."""
    notes.assume(
        "the head and the inflow are taken as given, so the fitted curve also holds their errors, and any water that "
        "passes the turbines by. It is right for this inflow record, and is no test of the turbine."
    )
    notes.assume("a standstill with water to run on is an outage; blank any zeros that only mark missing readings.")
    notes.assume("availability counts in `appraise` and `score`; `dispatch` and `backtest` know only dated outages.")
    if others := [plant.name for plant in project.file.plant if plant.name not in record.meters]:
        notes.assume(f"not fitted, as only hydro plants with a meter and a gauge are: {', '.join(others)}.")
    for name in record.meters:
        _explain_plant(project, record, fitted, name, notes)
    for before, after in zip(project.variants() if project.overrides else (), fitted.project.variants()):
        for section in (one for one in after.hydro if one.name in record.meters):
            own = [
                key
                for key in sorted(_CURVE_KEYS)
                if getattr(section, key) != getattr(fitted.section(section.name), key)
            ]
            if own:
                notes.warn(f"variant {before.name} sets {', '.join(own)} of {section.name}, which is not fitted.")


def _explain_plant(project: Project, record: MeteredRecord, fitted: Fit, name: str, notes: Notes) -> None:
    given = section_of(project, name)
    section = fitted.section(name)
    meter = record.meters[name]
    plant = build_plant(section, Notes())
    if plant.reservoir.storage_m3:
        notes.assume(
            f"the model of {name} chooses its own loads from storage, so the meter sets the level of its curve more "
            "than the shape, and what the real operation loses is in that level."
        )
    if section.unit:
        notes.assume(
            f"one meter cannot tell the units of {name} apart, so their curves change by one factor at a load."
        )
    if unused := sorted({"generator_efficiency", "jets"} & given.model_fields_set):
        notes.assume(f"the fitted curve of {name} is water-to-wire, so {' and '.join(unused)} no longer count.")
    if min_loads(section) != min_loads(given):
        notes.assume(f"min_load of {name} is fitted too, as the meter shows another flow below which the plant stops.")
    if (peak := highest_efficiency(section).max()) > HIGHEST_PEAK or peak < _LOW_PEAK:
        notes.warn(
            f"the fitted efficiency of {name} peaks at {peak:.2f}, which is unlike a real plant's. head_m, "
            f"max_flow_m3s or plant.inflow.scale is likely to be too {'high' if peak < _LOW_PEAK else 'low'}."
        )
    if section.availability < _LOW_AVAILABILITY:
        notes.warn(
            f"the availability of {name} is {section.availability:.0%}, and an appraisal takes it to last for life. If "
            "a long outage will not recur, blank it in the meter's file."
        )
    daily = pd.Series(meter.power_mw, record.times).resample("D").mean()
    over = daily[daily > plant.limit_mw]
    if (over - plant.limit_mw).sum() > _NOTABLE_OVERLOAD * daily.sum():
        key = "capacity_mw" if plant.limit_mw == section.capacity_mw else "export_limit_mw"
        notes.warn(
            f"the meter of {name} is above {key} ({plant.limit_mw:g}) on {len(over)} days, by "
            f"{(over - plant.limit_mw).sum() / daily.sum():.1%} of its energy. That is made up for at other times, so "
            f"wetter years will be underrated. If the plant may run so, set {key} = {over.quantile(0.9):.3g} and "
            "calibrate again."
        )
