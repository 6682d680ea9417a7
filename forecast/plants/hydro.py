"""A hydro plant and its rules. Every job gets flows, power and violations from `step`, and from nowhere else.

A rule without memory is a field of `HydroPlant`, named as its key in the project file and passed on in `parameters`,
and its lines in `step` with their derivatives. See docs/architecture.md.

References
----------
ESHA (2004). Guide on How to Develop a Small Hydropower Plant. Chapter 2 (head losses), chapter 3 (net head, reserved
flow and energy) and chapter 6 (turbine efficiency at part load).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forecast.compiled import compiled, inlined
from forecast.plants.records import Points, as_record, interpolate
from forecast.plants.reservoir import Reservoir

# ρ g / 10⁶, with ρ = 1000 kg/m³ and g = 9.81 m/s²: the MW of 1 m³/s falling 1 m.
MW_PER_M3S_M = 9.81e-3
TOLERANCE_M3S = 1e-9

# What a plant meets in one step. Compiled functions take one record of an array of these.
CONDITIONS = np.dtype(
    [
        ("seconds", float),  # the step's length
        ("inflow_m3s", float),  # with what arrives from plants above
        ("ecological_m3s", float),  # what the river is owed
        ("withdrawal_m3s", float),  # what other users are owed
        ("available_units", float),
        ("tripped", float),  # 1 where an outage begins
        ("min_volume_m3", float),  # at the end of the step
    ]
)
Conditions = Any
# A plant as compiled code takes it: one record, with the fields that `HydroPlant.parameters` names.
Parameters = Any


@dataclass(frozen=True)
class HydroPlant:
    """A plant with equal units. Its fields are the project file's keys; `efficiency` is water-to-wire, by load."""

    name: str
    capacity_mw: float
    head_m: float
    max_flow_m3s: float
    efficiency: Points
    units: int = 1
    min_load: float = 0.0
    head_loss_m: float = 0.0
    reservoir: Reservoir = Reservoir()
    export_limit_mw: float = np.inf
    start_cost: float = 0.0
    ramp_m3s_per_hour: float = np.inf
    downstream: str | None = None
    travel_hours: float = 0.0
    tailwater_rise_m: Points = ((0.0, 0.0),)

    @cached_property
    def parameters(self) -> Parameters:
        """What `step` takes."""
        lake = self.reservoir
        heads_m = self.head_m - (lake.levels_m[-1] - np.array(lake.levels_m))
        return as_record(
            limit_mw=self.limit_mw,
            max_flow_m3s=self.max_flow_m3s,
            unit_flow_m3s=self.max_flow_m3s / self.units,
            min_load=self.min_load,
            head_loss_m=self.head_loss_m,
            storage_m3=lake.storage_m3,
            ramp_m3s_per_hour=self.ramp_m3s_per_hour,
            efficiency=self.efficiency,  # by load
            gross_head_m=tuple(zip(lake.volumes_m3, heads_m)),  # by volume
            tailwater_rise_m=self.tailwater_rise_m,  # by release
        )

    @property
    def limit_mw(self) -> float:
        """The most that the generators make and the grid takes."""
        return min(self.capacity_mw, self.export_limit_mw)

    @property
    def has_ramp_limit(self) -> bool:
        """Whether a step's flow is tied to the last one's."""
        return self.ramp_m3s_per_hour < np.inf

    @property
    def storage_hours(self) -> float:
        """How long the full reservoir feeds the turbines at their largest flow."""
        return self.reservoir.storage_m3 / self.max_flow_m3s / 3600

    @property
    def ideal_mw_per_m3s(self) -> float:
        """The power of a unit of flow with no losses at all."""
        return MW_PER_M3S_M * (self.head_m - self.tailwater_rise_m[0][1])

    @cached_property
    def best_flow_m3s(self) -> float:
        """The flow of one unit at which a m³ gives the most energy."""
        flows = np.linspace(max(self.min_load, 0.01), 1, 100) * self.max_flow_m3s / self.units
        return float(flows[np.argmax(self.power_mw(flows, 1) / flows)])

    @cached_property
    def best_mw_per_m3s(self) -> float:
        """The most power that a unit of flow can give, with the reservoir full."""
        return float(self.power_mw(self.best_flow_m3s, 1)) / self.best_flow_m3s

    @cached_property
    def _unit_range_m3s(self) -> tuple[float, float]:
        return load_range(self.parameters, 1.0)

    def flow_range_m3s(self, units_on: float) -> tuple[float, float]:
        """The least and the most that so many running units pass."""
        least, most = self._unit_range_m3s
        return units_on * least, units_on * most

    def breakpoints_m3s(self, units_on: int) -> np.ndarray:
        """The flows at which the power curve of so many running units has a corner."""
        least, most = self.flow_range_m3s(units_on)
        return (np.array(self.efficiency)[:, 0] * most).clip(least, most)

    def power_mw(
        self,
        turbine_m3s: ArrayLike,
        units_on: ArrayLike,
        volume_m3: ArrayLike | None = None,
        bypass_m3s: ArrayLike = 0.0,
    ) -> np.ndarray:
        """`step` sampled at a steady volume, by default full, while `bypass_m3s` passes the turbines by.

        The first three arguments are broadcast against each other.
        """
        volume_m3 = self.reservoir.storage_m3 if volume_m3 is None else volume_m3
        points = np.empty((4, *np.broadcast(turbine_m3s, units_on, volume_m3, bypass_m3s).shape))
        points[0], points[1], points[2], points[3] = turbine_m3s, units_on, volume_m3, bypass_m3s
        power = _steady_powers(self.parameters, steady_scratch(), points.reshape(4, -1))
        return power.reshape(points.shape[1:])

    def best_power_mw(
        self, turbine_m3s: ArrayLike, volume_m3: ArrayLike | None = None, bypass_m3s: ArrayLike = 0.0
    ) -> np.ndarray:
        """The most power that any units give at each flow; NaN where none can pass it. Arguments are broadcast."""
        flow = np.asarray(turbine_m3s, float)
        best = np.where(flow == 0, 0.0, np.nan)
        for units in range(1, self.units + 1):
            least, most = self.flow_range_m3s(units)
            passes = (flow >= least - TOLERANCE_M3S) & (flow <= most + TOLERANCE_M3S)
            best = np.fmax(best, np.where(passes, self.power_mw(flow, units, volume_m3, bypass_m3s), np.nan))
        return best

    def held_at(self, volume_m3: float) -> "HydroPlant":
        """The same plant run as run of river, with its level fixed."""
        drawdown_m = self.reservoir.levels_m[-1] - float(self.reservoir.level_m(volume_m3))
        return replace(self, head_m=self.head_m - drawdown_m, reservoir=Reservoir())


class PlantState(NamedTuple):
    """What a step leaves to the next. A turbine flow of NaN is unknown, and no ramp limit ties to it."""

    volume_m3: float
    units_on: float
    turbine_m3s: float


class Controls(NamedTuple):
    """What the operator chooses for a step."""

    turbine_m3s: float
    units_on: float


class Partials(NamedTuple):
    """The partial derivatives of one result of a step."""

    turbine: float  # by this step's turbine flow
    volume: float  # by the volume at its start
    inflow: float
    last_turbine: float  # by the turbine flow of the step before
    min_volume: float


class Step(NamedTuple):
    """What a step gives. Each `d_` field holds the derivatives of the result that it names."""

    ecological_m3s: float
    withdrawal_m3s: float
    turbine_m3s: float
    spill_m3s: float
    release_m3s: float
    volume_m3: float  # at the end
    power_mw: float
    starts: float
    violation_m3: float  # the water by which the controls break a limit; 0 if they are feasible
    d_release: Partials
    d_volume: Partials
    d_power: Partials
    d_violation: Partials


@inlined
def step(plant: Parameters, conditions: Conditions, state: PlantState, controls: Controls) -> Step:
    """One step of Δt seconds. Flows are in m³/s, volumes in m³, heads in m and power in MW.

        V' = V + (I − E − W − Q − S) Δt                      the water balance, with 0 ≤ V' ≤ storage
        R  = Q + S + E                                       the release to the river below
        H  = (G(V) + G(V')) / 2 − loss × (Q / Q_max)² − T(R) the net head; friction as in Darcy-Weisbach
        P  = min(limit, ρ g η(Q / (n Q_unit)) Q H)           ESHA (2004), chapter 3

    I is the inflow, E the ecological flow, W the withdrawal, Q the flow through n running units, and S the spill,
    which is only what does not fit. G is the gross head at a volume, T the rise of the tailwater at a release, and η
    the water-to-wire efficiency at a load.
    """
    seconds = conditions.seconds
    turbine = controls.turbine_m3s
    ecological, withdrawal, ecological_by_inflow, net_by_inflow = diversions(plant, conditions)

    unspilled = state.volume_m3 + stored_m3(plant, conditions, turbine)
    d_unspilled = Partials(-seconds, 1.0, net_by_inflow * seconds, 0.0, 0.0)
    volume = min(max(unspilled, 0.0), plant.storage_m3)
    spill = max(unspilled - volume, 0.0) / seconds
    spilling = spill > TOLERANCE_M3S
    d_volume = _times(0.0 if spilling or unspilled < -TOLERANCE_M3S * seconds else 1.0, d_unspilled)

    release = turbine + spill + ecological
    d_release = add_partials(Partials(1.0, 0.0, ecological_by_inflow, 0.0, 0.0), spilling / seconds, d_unspilled)

    start_head, start_slope = interpolate(plant.gross_head_m, state.volume_m3)
    end_head, end_slope = interpolate(plant.gross_head_m, volume)
    loss_by_turbine = 2 * plant.head_loss_m * turbine / plant.max_flow_m3s**2
    head = (start_head + end_head) / 2 - loss_by_turbine * turbine / 2
    d_head = add_partials(Partials(-loss_by_turbine, start_slope / 2, 0.0, 0.0, 0.0), end_slope / 2, d_volume)

    rise, rise_by_release = interpolate(plant.tailwater_rise_m, release)
    head -= rise
    d_head = add_partials(d_head, -rise_by_release, d_release)

    power, power_by_turbine, power_by_head = _generation(plant, controls, head)
    d_power = add_partials(Partials(power_by_turbine, 0.0, 0.0, 0.0, 0.0), power_by_head, d_head)

    starts = max(controls.units_on - state.units_on, 0.0)
    violation, d_violation = _violation(plant, conditions, state, controls, d_unspilled)
    return Step(
        ecological,
        withdrawal,
        turbine,
        spill,
        release,
        volume,
        power,
        starts,
        violation,
        d_release,
        d_volume,
        d_power,
        d_violation,
    )


@inlined
def diversions(plant: Parameters, conditions: Conditions) -> tuple[float, float, float, float]:
    """The ecological flow E and the withdrawal W in m³/s, and the derivatives of E and of I − E − W by the inflow I.

    Both are taken from the inflow and never from storage, and the river's right comes first.
    """
    ecological = min(conditions.inflow_m3s, conditions.ecological_m3s)
    left = conditions.inflow_m3s - ecological
    withdrawal = min(left, conditions.withdrawal_m3s)
    return ecological, withdrawal, 1.0 * (ecological < conditions.ecological_m3s), 1.0 * (left > withdrawal)


@inlined
def net_inflow_m3s(plant: Parameters, conditions: Conditions) -> float:
    """The inflow that is left for the reservoir."""
    ecological, withdrawal, _, _ = diversions(plant, conditions)
    return conditions.inflow_m3s - ecological - withdrawal


@inlined
def stored_m3(plant: Parameters, conditions: Conditions, turbine_m3s: float) -> float:
    """The water balance: what a step adds to the reservoir, before any spill."""
    return (net_inflow_m3s(plant, conditions) - turbine_m3s) * conditions.seconds


@inlined
def turbine_to_reach(plant: Parameters, conditions: Conditions, volume_m3: float, end_m3: float) -> float:
    """The inverse of the water balance: the turbine flow that takes the reservoir from `volume_m3` to `end_m3`."""
    return net_inflow_m3s(plant, conditions) + (volume_m3 - end_m3) / conditions.seconds


@inlined
def load_range(plant: Parameters, units_on: float) -> tuple[float, float]:
    """The turbine flows of so many running units, from minimum to full load."""
    most = units_on * plant.unit_flow_m3s
    return most * plant.min_load, most


@inlined
def ramp_range(plant: Parameters, conditions: Conditions, state: PlantState, units_on: float) -> tuple[float, float]:
    """The turbine flows that the ramp limit allows after `state`.

    A unit may always start to, or stop from, its minimum load, and an outage takes its flow away at once.
    """
    if np.isnan(state.turbine_m3s) or conditions.tripped or state.units_on > conditions.available_units:
        return -np.inf, np.inf
    ramp = plant.ramp_m3s_per_hour * conditions.seconds / 3600
    if units_on != state.units_on:
        ramp = max(ramp, load_range(plant, 1.0)[0])
    return state.turbine_m3s - ramp, state.turbine_m3s + ramp


@inlined
def flow_range(plant: Parameters, conditions: Conditions, state: PlantState, units_on: float) -> tuple[float, float]:
    """The turbine flows open to so many units after `state`; the first is above the second if none is."""
    least, most = load_range(plant, units_on)
    slowest, fastest = ramp_range(plant, conditions, state, units_on)
    return max(least, slowest), min(most, fastest)


@inlined
def _generation(plant: Parameters, controls: Controls, head_m: float) -> tuple[float, float, float]:
    """Power in MW, with its derivatives by turbine flow and by net head."""
    if controls.units_on == 0 or head_m <= 0:
        return 0.0, 0.0, 0.0
    turbine = controls.turbine_m3s
    load = turbine / load_range(plant, controls.units_on)[1]
    efficiency, slope = interpolate(plant.efficiency, min(load, 1.0))
    slope *= load < 1 + 1e-9
    power = MW_PER_M3S_M * efficiency * turbine * head_m
    if power > plant.limit_mw:
        return plant.limit_mw, 0.0, 0.0
    return power, MW_PER_M3S_M * (efficiency + slope * load) * head_m, MW_PER_M3S_M * efficiency * turbine


@inlined
def _violation(
    plant: Parameters, conditions: Conditions, state: PlantState, controls: Controls, d_unspilled: Partials
) -> tuple[float, Partials]:
    """The m³ by which a step breaks the least volume, the units' load range, the ramp limit and an outage."""
    turbine = controls.turbine_m3s
    overdrawn = max(turbine - turbine_to_reach(plant, conditions, state.volume_m3, conditions.min_volume_m3), 0.0)
    least, most = load_range(plant, controls.units_on)
    off_load = turbine - min(max(turbine, least), most)
    slowest, fastest = ramp_range(plant, conditions, state, controls.units_on)
    off_ramp = turbine - min(max(turbine, slowest), fastest)
    out_of_service = load_range(plant, max(controls.units_on - conditions.available_units, 0.0))[1]

    flow = overdrawn + abs(off_load) + abs(off_ramp) + out_of_service
    seconds = conditions.seconds
    below = _sign(overdrawn)
    own = Partials((_sign(off_load) + _sign(off_ramp)) * seconds, 0.0, 0.0, -_sign(off_ramp) * seconds, below)
    return flow * seconds * _sign(flow), add_partials(own, -below, d_unspilled)


@inlined
def _sign(flow_m3s: float) -> float:
    """-1, 0 or 1, where rounding errors count as 0."""
    return 1.0 * (flow_m3s > TOLERANCE_M3S / 10) - 1.0 * (flow_m3s < -TOLERANCE_M3S / 10)


@inlined
def _times(factor: float, d: Partials) -> Partials:
    return add_partials(Partials(0.0, 0.0, 0.0, 0.0, 0.0), factor, d)


@inlined
def add_partials(d: Partials, factor: float, other: Partials) -> Partials:
    """The chain rule's one operation: d + factor × other."""
    return Partials(
        d.turbine + factor * other.turbine,
        d.volume + factor * other.volume,
        d.inflow + factor * other.inflow,
        d.last_turbine + factor * other.last_turbine,
        d.min_volume + factor * other.min_volume,
    )


def steady_scratch() -> np.ndarray:
    """The record that `steady_power_mw` writes its conditions into."""
    return np.zeros(1, CONDITIONS)


@inlined
def steady_power_mw(
    plant: Parameters, scratch: Conditions, turbine_m3s: float, units_on: float, volume_m3: float, bypass_m3s: float
) -> float:
    """The power of `step` when the inflow just holds the volume, while `bypass_m3s` passes the turbines by."""
    scratch.seconds = 1.0
    scratch.inflow_m3s = turbine_m3s + bypass_m3s
    scratch.ecological_m3s = bypass_m3s
    return step(plant, scratch, PlantState(volume_m3, 0.0, np.nan), Controls(turbine_m3s, units_on)).power_mw


@compiled
def _steady_powers(plant: Parameters, scratch: np.ndarray, points: np.ndarray) -> np.ndarray:
    power = np.empty(points.shape[1])
    for i in range(len(power)):
        power[i] = steady_power_mw(plant, scratch[0], points[0, i], points[1, i], points[2, i], points[3, i])
    return power
