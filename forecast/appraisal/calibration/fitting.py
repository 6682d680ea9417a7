"""The efficiency and the availability with which the model makes what the meters show.

With f the factor on efficiency at each of `LOADS`, and m and p(f) the metered and the modelled mean power of a period
without its outages, the fit minimises

    Σ over periods  w ρ((m − p(f)) / (σ s))  +  Σ over neighbouring loads  (Δ log f)² / (τ² Δ log load)

s is the period's size, σ the scatter, w its weight, and ρ Cauchy's loss, under which a unit that is out for a while
does not bend the curve. The second sum is a random walk in load, so that the given curve keeps its shape at loads that
the meter seldom saw. Availability is then production-based, as in IEC 61400-26: the metered energy over that of the
fitted plant, had it always been available.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.stats import median_abs_deviation

from forecast.appraisal.calibration.curves import LOADS, Keys, highest_efficiency, scaled_keys
from forecast.appraisal.calibration.record import Meter, MeteredRecord
from forecast.appraisal.calibration.stops import min_load_keys, outage_hours, usable_m3s
from forecast.notes import Notes
from forecast.plants.hydro_plant import HydroPlant
from forecast.project.hydro_plants import build_plant
from forecast.project.loading import Project
from forecast.project.rewriting import merged, with_plant_keys
from forecast.project.schema.plant import Hydro

_ROUNDS = 3  # of dispatch and fit, as a new curve moves the loads at which the model runs
_REWEIGHTINGS = 4
_DECIMALS = 3
_WANDER = 0.1  # τ: real curves stray from a generic one by about a tenth when the load changes by a factor of e
_STIFFENING_A_DAY = 7  # of storage: with one day of it, τ is an eighth
_MEMORY_HOURS = 7 * 24  # a gauge's error lasts, so a week of days counts as one observation
_LEAST_SCATTER = 0.005
_CAUCHY = 2.385  # in σ; 95% efficient on normal errors
_OUTLIER = 4.0  # in σ
_LEAST_SHORTFALL = 0.15
_FACTORS = (0.02, 5.0)
_NUDGE = 0.01
_CLOSE = 0.002
# With less storage than this, a plant must stop when the river is below its least flow.
_RUN_OF_RIVER_HOURS = 0.25


@dataclass(frozen=True)
class Fit:
    """`keys` are those that change, by plant, and `project` has them.

    By plant and for each hour: `steps` is its dispatch, `outage` marks a standstill with water to run on, and
    `reduced` the periods far below the fitted curve, as when one of several units is out.
    """

    project: Project
    keys: dict[str, Keys]
    steps: dict[str, np.ndarray]
    outage: dict[str, np.ndarray]
    reduced: dict[str, np.ndarray]

    def section(self, name: str) -> Hydro:
        """A plant as it is fitted."""
        return section_of(self.project, name)


def section_of(project: Project, name: str) -> Hydro:
    """The hydro plant of this name."""
    return next(section for section in project.hydro if section.name == name)


def fit(project: Project, record: MeteredRecord, hours: dict[str, np.ndarray]) -> Fit:
    """Fit each metered plant on its `hours`. Nothing of the meter's other hours is looked at."""
    meters = {
        name: replace(meter, power_mw=np.where(hours[name], meter.power_mw / record.kept, np.nan))
        for name, meter in record.meters.items()
    }
    keys = _min_loads(project, record, meters)
    given = with_plant_keys(project, keys)
    factors = {name: np.ones(len(LOADS)) for name in meters}
    reduced = {}
    for _ in range(_ROUNDS):
        steps = record.operate(with_plant_keys(given, _curves(given, factors)))
        for name, meter in meters.items():
            factors[name], reduced[name] = _refitted(given, name, meter, steps[name], factors[name])
    for _ in range(_ROUNDS):
        curves = _curves(given, factors, _DECIMALS)
        curved = with_plant_keys(given, curves)
        steps = record.operate(curved)
        shares = {name: _metered_share(meter, steps[name]) for name, meter in meters.items()}
        if max(shares.values()) < 1 + _CLOSE:
            break
        # Availability cannot pass 1, so energy that is still lacking goes to the curve.
        for name, share in shares.items():
            factors[name] = np.minimum(max(share, 1) * factors[name], _highest_factor(section_of(given, name)))
    keys = merged(keys, curves)
    outage = {}
    for name, meter in meters.items():
        section = section_of(curved, name)
        storage_m3 = build_plant(section, Notes()).reservoir.storage_m3
        outage[name] = outage_hours(section, meter.power_mw, steps[name], storage_m3)
        keys[name]["availability"] = round(float(np.clip(shares[name], 10**-_DECIMALS, 1)), _DECIMALS)
    return Fit(with_plant_keys(project, keys), keys, steps, outage, reduced)


def _metered_share(meter: Meter, steps: np.ndarray) -> float:
    return float(np.nansum(meter.power_mw) / max(steps["power_mw"][meter.known].sum(), 1e-9))


def _highest_factor(section: Hydro) -> np.ndarray:
    """That which takes the efficiency to 1."""
    return np.fmin(1 / np.maximum(highest_efficiency(section), 1e-9), _FACTORS[1])


def _curves(project: Project, factors: dict[str, np.ndarray], decimals: int = 12) -> dict[str, Keys]:
    return {name: scaled_keys(section_of(project, name), factor, decimals) for name, factor in factors.items()}


def _min_loads(project: Project, record: MeteredRecord, meters: dict[str, Meter]) -> dict[str, Keys]:
    """Where the meter can show them: a reservoir, or a meter of months, hides the flow at which the plant stops."""
    steps = record.operate(project)
    found = {}
    for name, meter in meters.items():
        if 24 * meter.filling_days <= _RUN_OF_RIVER_HOURS and meter.step.days <= 1:
            found[name] = min_load_keys(section_of(project, name), meter.power_mw, usable_m3s(steps[name]))
    return found


def _refitted(
    project: Project, name: str, meter: Meter, steps: np.ndarray, factor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A better factor than the one with which `steps` were dispatched, and the hours of reduced output."""
    section = section_of(project, name)
    plant = build_plant(section, Notes())
    running = meter.known & ~outage_hours(section, meter.power_mw, steps, plant.reservoir.storage_m3)
    if not steps["power_mw"][running].any():
        return factor, np.zeros(len(running), bool)
    basis = _power_basis(project, name, plant, steps[running], factor)
    numbers, period = np.unique(meter.period[running], return_inverse=True)
    periods = _Periods(
        period=period,
        basis_mw=basis,
        offset_mw=steps["power_mw"][running] - np.minimum(basis @ factor, plant.limit_mw),
        hourly_metered_mw=np.minimum(meter.power_mw[running], plant.limit_mw),
        limit_mw=plant.limit_mw,
    )
    most = _highest_factor(section)
    # A reservoir lets the model choose other loads than the operator did, so the meter says less of the curve's shape.
    found, outlying, low = periods.robust_fit(_WANDER / (1 + _STIFFENING_A_DAY * meter.filling_days), most)
    if meter.filling_days > 1:  # an outlier is then water that was used at another time
        outlying = low = np.zeros(len(numbers), bool)
    return periods.balanced(found, ~outlying, most), running & np.isin(meter.period, numbers[low])


def _power_basis(project: Project, name: str, plant: HydroPlant, steps: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """[hour, load]: the derivative of power by the factor at each load, sampled from the plant without its limit.

    Power is proportional to efficiency, so this times the factor is the power.
    """
    section = section_of(project, name)

    def unlimited(own: np.ndarray) -> HydroPlant:
        changed = section_of(with_plant_keys(project, {name: scaled_keys(section, own)}), name)
        limits = {"capacity_mw": 2 * _FACTORS[1] * plant.limit_mw, "export_limit_mw": None}
        return build_plant(changed.model_copy(update=limits), Notes())

    # Water that was spilled because the generator was at its limit, or the curve at zero, would be used under another.
    power = steps["power_mw"]
    held_back = (power >= plant.limit_mw * (1 - 1e-6)) | (power == 0) & (plant.reservoir.storage_m3 == 0)
    turbine = np.minimum(steps["turbine_m3s"] + steps["spill_m3s"] * held_back, plant.max_flow_m3s)
    state = turbine, steps["volume_m3"], np.maximum(steps["release_m3s"] - turbine, 0)
    at_factor = unlimited(factor).best_power_mw(*state)
    lowered = [unlimited(factor - nudge).best_power_mw(*state) for nudge in _NUDGE * np.eye(len(LOADS))]
    return np.nan_to_num((at_factor - np.array(lowered)).T / _NUDGE)


@dataclass(frozen=True)
class _Periods:
    """Hours, numbered by `period`, in which the model's power is min(`limit_mw`, `basis_mw` @ factor) + `offset_mw`."""

    period: np.ndarray
    basis_mw: np.ndarray
    offset_mw: np.ndarray
    hourly_metered_mw: np.ndarray
    limit_mw: float

    def means(self, hourly: np.ndarray) -> np.ndarray:
        return np.bincount(self.period, hourly) / np.bincount(self.period)

    def modelled_mw(self, factor: np.ndarray) -> np.ndarray:
        return self.means(np.minimum(self.basis_mw @ factor, self.limit_mw) + self.offset_mw)

    def robust_fit(self, wander: float, most: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The factor, by iteratively reweighted least squares; the periods that are outliers; those that are low."""
        metered = self.means(self.hourly_metered_mw)
        observations = np.minimum(np.bincount(self.period) / _MEMORY_HOURS, 1)
        steps = wander * np.sqrt(np.diff(np.log(np.maximum(LOADS, LOADS[1] / 2))))
        bounds = np.log(np.full(len(LOADS), _FACTORS[0])), np.log(most)
        # From below, as the factor has no gradient where the model is at its limit.
        logs = np.full(len(LOADS), np.log(0.5))
        size = np.full(len(metered), max(metered.mean(), 1e-3 * self.limit_mw))
        floor = size / 5
        scatter = 0.1
        weight = observations

        def residuals(logs: np.ndarray) -> np.ndarray:
            misfit = (metered - self.modelled_mw(np.exp(logs))) / (scatter * size)
            return np.concatenate([np.sqrt(weight) * misfit, np.diff(logs) / steps])

        for _ in range(_REWEIGHTINGS):
            logs = least_squares(residuals, logs, bounds=bounds, ftol=1e-4).x
            modelled = self.modelled_mw(np.exp(logs))
            size = np.maximum(modelled, 0) + floor
            misfit = (metered - modelled) / size
            telling = (modelled > floor / 10) | (metered > floor / 10)  # both at zero says nothing of the scatter
            scatter = max(median_abs_deviation(misfit[telling], scale="normal") if telling.any() else 0, _LEAST_SCATTER)
            weight = observations / (1 + (misfit / (_CAUCHY * scatter)) ** 2)
        outlying = np.abs(misfit) > np.maximum(_OUTLIER * scatter, _LEAST_SHORTFALL * modelled / size)
        return np.exp(logs), outlying, outlying & (misfit < 0)

    def balanced(self, factor: np.ndarray, usual: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Scaled so that the `usual` periods have the metered energy, which a robust fit alone does not give."""
        hours = np.bincount(self.period) * usual
        metered_mwh = hours @ self.means(self.hourly_metered_mw)

        def scaled(scale: float) -> np.ndarray:
            return np.clip(scale * factor, _FACTORS[0], most)

        def surplus_mwh(scale: float) -> float:
            return float(hours @ self.modelled_mw(scaled(scale)) - metered_mwh)

        return scaled(brentq(surplus_mwh, 0.5, 2)) if surplus_mwh(0.5) < 0 < surplus_mwh(2) else factor
