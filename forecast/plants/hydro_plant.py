"""A hydro plant's description, the record that `plants.hydro.step` takes of it, and its power in a steady state."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forecast.compiled import compiled, inlined
from forecast.plants.generation import COUNT, LEAST, MASK, MOST, MW_PER_M3S_M, Parameters, split_loading
from forecast.plants.hydro import TOLERANCE_M3S, Conditions, Controls, PlantState, open_conditions, step
from forecast.plants.records import Points, as_record, crossings, curve
from forecast.plants.reservoir import Reservoir
from forecast.plants.units import HillChart, Unit, commitment_table, split_table, unit_tables


@dataclass(frozen=True)
class HydroPlant:
    """Its fields are the project file's keys; `efficiency` is water-to-wire, by load. A lake has no units.

    Where `unit` lists unequal units, `units` is their count, and each has its own efficiency, load and start cost.
    With a `power_curve`, the head is a dummy that nothing depends on.
    """

    name: str
    capacity_mw: float
    head_m: float
    max_flow_m3s: float
    efficiency: Points = ()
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
    unit: tuple[Unit, ...] = ()
    hill_chart: HillChart | None = None
    power_curve: Points = ()
    min_head_m: float = 0.0
    ecological_share: float = 0.0
    release_ramp_m3s_per_hour: float = np.inf
    gate_m3s: float = 0.0
    intake_limit_m3s: Points = ()
    canal_hours: tuple[float, float] = (0.0, 0.0)
    canal_start_m3s: tuple[float, ...] = ()
    spill_to: str | None = None
    regulated: bool = False  # no key: see `under_rules`

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which is large and quick to build again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Cached, as a named turbine's curve has thousands of points."""
        return hash(tuple(self.__getstate__().values()))

    @cached_property
    def parameters(self) -> Parameters:
        """What `step` takes."""
        lake = self.reservoir
        heads_m = self.head_m - (lake.levels_m[-1] - np.array(lake.levels_m))
        split_heads_m, split = np.zeros(1), np.zeros((0, 0, 0))
        if self.unit:
            lowest_m = heads_m[0] - self.head_loss_m - self.tailwater_rise_m[-1][1]
            lowest_m = float(max(lowest_m, self.min_head_m, self.highest_head_m / 3))
            split_heads_m, split = split_table(self.unit, self.hill_chart, lowest_m, self.highest_head_m)
        return as_record(
            # It comes first, or Numba would take such a record for a plain one with a field to spare.
            **({} if self.is_plain else {"has_rules": 1.0}),
            limit_mw=self.limit_mw,
            least_flow_m3s=self.least_flow_m3s,
            loss_m_by_flow_squared=self.head_loss_m and self.head_loss_m / self.max_flow_m3s**2,
            min_head_m=self.min_head_m,
            storage_m3=lake.storage_m3,
            ecological_share=self.ecological_share,
            gate_m3s=self.gate_m3s,
            ramp_m3s_per_hour=self.ramp_m3s_per_hour,
            release_ramp_m3s_per_hour=self.release_ramp_m3s_per_hour if self.has_release_ramp else np.inf,
            has_ramp_limit=self.has_ramp_limit,
            has_start_cost=self.has_start_cost,
            has_canal=self.has_canal,
            has_one_curve=not (self.unit or self.hill_chart or self.power_curve),
            intake_by_level=bool(self.intake_limit_m3s),
            spill_stays=self.spill_stays,
            gross_head_m=curve(np.column_stack([lake.volumes_m3, heads_m])),  # by volume
            tailwater_rise_m=curve(self.tailwater_rise_m),  # by release
            intake_limit_m3s=curve(self.intake_by_volume),
            power_curve=curve(self.power_curve),  # by turbine flow
            commitments=self.commitments,
            **unit_tables(self.each_unit, self.hill_chart),
            split_heads_m=curve(np.column_stack([split_heads_m, np.arange(len(split_heads_m))])),
            split_cells=split.shape[2],
            split=split.ravel(),
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether it needs none of the compiled code that is marked `for_rules`."""
        tables = self.unit or self.hill_chart or self.power_curve
        limits = self.min_head_m or self.gate_m3s or self.has_canal or self.has_ramp_limit
        return not (self.regulated or tables or limits)

    @cached_property
    def under_rules(self) -> "HydroPlant":
        """The same plant, compiled for every rule: also for a licence and a shared export limit."""
        return replace(self, regulated=True) if self.is_plain else self

    @cached_property
    def each_unit(self) -> tuple[Unit, ...]:
        """The listed units, or the equal ones, named by their numbers."""
        return self.unit or tuple(
            Unit(str(k + 1), self.max_flow_m3s / self.units, self.efficiency, self.min_load, np.inf, self.start_cost)
            for k in range(self.units)
        )

    @cached_property
    def commitments(self) -> np.ndarray:
        """A row for each set of running units, with the columns that `plants.generation` names."""
        return commitment_table(tuple(u if self.unit else replace(u, efficiency=()) for u in self.each_unit))

    @property
    def all_units(self) -> int:
        """The commitment of all units."""
        return len(self.commitments) - 1

    def units_on(self, commitment: ArrayLike) -> np.ndarray:
        """How many units run in each commitment."""
        return self.commitments[np.asarray(commitment, int), COUNT].astype(int)

    def running(self, commitment: ArrayLike) -> np.ndarray:
        """[..., unit]: whether each unit runs."""
        masks = self.commitments[np.asarray(commitment, int), MASK].astype(int)
        return (masks[..., None] >> np.arange(self.units) & 1).astype(bool)

    def fits(self, commitment: ArrayLike, in_service: ArrayLike) -> np.ndarray:
        """Whether all units of each commitment are among those of another."""
        return ~(self.running(commitment) & ~self.running(in_service)).any(axis=-1)

    def commitment_of(self, running: np.ndarray) -> np.ndarray:
        """The inverse of `running`."""
        masks = self.commitments[:, MASK]
        order = np.argsort(masks)
        return order[np.searchsorted(masks, running @ (1 << np.arange(self.units)), sorter=order)]

    def commitment_for(self, turbine_m3s: float) -> int:
        """The smallest that passes a flow; if none does, the one that comes closest."""
        least, most = self.flow_range_m3s(np.arange(1, len(self.commitments)))
        apart = np.maximum(np.maximum(least - turbine_m3s, turbine_m3s - most), TOLERANCE_M3S)
        return 1 + int(np.argmin(apart)) if turbine_m3s > 0 else 0

    def flow_range_m3s(self, commitment: ArrayLike) -> tuple[Any, Any]:
        """The least and the most that each commitment passes."""
        rows = self.commitments[np.asarray(commitment, int)]
        return rows[..., LEAST][()], rows[..., MOST][()]

    @property
    def least_flow_m3s(self) -> float:
        """The lowest flow on which any unit runs."""
        return min((unit.min_load * unit.max_flow_m3s for unit in self.each_unit), default=0.0)

    @property
    def flow_scale_m3s(self) -> float:
        """The size of its flows: that of the turbines, or for a lake the gate's."""
        return self.max_flow_m3s or self.gate_m3s

    @property
    def limit_mw(self) -> float:
        """The most that the generators make and the grid takes."""
        return min(self.capacity_mw, self.export_limit_mw)

    @property
    def highest_head_m(self) -> float:
        """With the reservoir full and no flow."""
        return self.head_m - self.tailwater_rise_m[0][1]

    @property
    def has_release_ramp(self) -> bool:
        """Whether a step's release is tied to the last one's. With no storage, the reservoir is always full."""
        return self.release_ramp_m3s_per_hour < np.inf and self.reservoir.storage_m3 > 0

    @property
    def has_ramp_limit(self) -> bool:
        """Whether a step's turbine flow or release is tied to the last one's."""
        return self.ramp_m3s_per_hour < np.inf or self.has_release_ramp

    @cached_property
    def has_start_cost(self) -> bool:
        """Whether the start of any unit costs money."""
        return any(unit.start_cost for unit in self.each_unit)

    @property
    def has_canal(self) -> bool:
        """Whether water takes time from the intake to the units."""
        return self.canal_hours[1] > 0

    @property
    def spill_stays(self) -> bool:
        """Whether spill and ecological flow join the turbined water, and so count in the release."""
        return self.spill_to in (None, self.downstream)

    @property
    def storage_hours(self) -> float:
        """How long the full reservoir feeds the turbines at their largest flow."""
        return self.reservoir.storage_m3 / self.flow_scale_m3s / 3600

    @cached_property
    def intake_by_volume(self) -> np.ndarray:
        """[volume, the most intake] points, with every corner of the intake's table and of the reservoir's."""
        if not self.intake_limit_m3s:
            return np.array([[0.0, self.max_flow_m3s]])
        lake = self.reservoir
        levels, flows = np.array(self.intake_limit_m3s, float).T
        levels += 1e-9 * (np.cumsum(np.diff(levels, prepend=np.nan) == 0) - np.sum(np.diff(levels) == 0))  # steps
        corners = np.concatenate([lake.levels_m, levels, crossings(levels, flows, self.max_flow_m3s)])
        corners = np.unique(corners.clip(lake.levels_m[0], lake.levels_m[-1]))
        most = np.minimum(np.interp(corners, levels, flows), self.max_flow_m3s)
        return np.column_stack([np.interp(corners, lake.levels_m, lake.volumes_m3), most])

    def canal_weights(self, step_hours: float) -> np.ndarray:
        """The share of a step's intake that reaches the units 0, 1, 2 … steps later.

        Lags of whole steps from the shortest to the longest weigh the same, and one between two is split over both.
        """
        shortest, longest = np.round(np.divide(self.canal_hours, step_hours), 9)
        lags = np.arange(np.ceil(longest) + 1)
        return (np.minimum(lags, longest) + 1 - np.maximum(lags, shortest)).clip(min=0) / (longest - shortest + 1)

    @cached_property
    def without_canal(self) -> "HydroPlant":
        """The same plant with its units at the intake."""
        return replace(self, canal_hours=(0.0, 0.0), regulated=True) if self.has_canal else self

    def without_start_costs(self) -> "HydroPlant":
        """The same plant, whose units start for nothing. Its commitments may have other numbers."""
        return replace(self, start_cost=0.0, unit=tuple(replace(unit, start_cost=0.0) for unit in self.unit))

    def held_at(self, volume_m3: float) -> "HydroPlant":
        """The same plant run as run of river, with its level fixed."""
        drawdown_m = self.reservoir.levels_m[-1] - float(self.reservoir.level_m(volume_m3))
        most = float(np.interp(volume_m3, *self.intake_by_volume.T))
        intake = ((0.0, most),) * bool(self.intake_limit_m3s)
        return replace(self, head_m=self.head_m - drawdown_m, reservoir=Reservoir(), intake_limit_m3s=intake)

    @cached_property
    def ideal_mw_per_m3s(self) -> float:
        """The power of a unit of flow with no losses at all; on a measured curve, its steepest rise."""
        if self.power_curve:
            return float(max(curve(self.power_curve)[:, 2].max(), self.best_mw_per_m3s))
        return MW_PER_M3S_M * self.highest_head_m * bool(self.units)

    @cached_property
    def best_point(self) -> tuple[float, int]:
        """The flow and the commitment at which a m³ gives the most energy."""
        best = 0.0, 0.0, 0
        for commitment in range(1, len(self.commitments)):
            if self.units_on(commitment) == 1 or self.power_curve:
                least, most = self.flow_range_m3s(commitment)
                flows = np.linspace(max(least, 0.01 * most), most, 100)
                flows = np.append(flows, self.breakpoints_m3s(commitment).clip(flows[0])) if self.power_curve else flows
                specific = self.power_mw(flows, commitment) / flows
                best = max(best, (float(specific.max()), float(flows[specific.argmax()]), commitment))
        return best[1:]

    @cached_property
    def best_mw_per_m3s(self) -> float:
        """The most power that a unit of flow can give, with the reservoir full."""
        return float(self.power_mw(*self.best_point)) / self.best_point[0] if self.units else 0.0

    def breakpoints_m3s(self, commitment: int) -> np.ndarray:
        """The flows at which a commitment's power has a corner; for unequal units, those of all at the same load."""
        least, most = self.flow_range_m3s(commitment)
        if self.power_curve:
            return np.array(self.power_curve)[:, 0].clip(least, most)
        chart_loads: Collection[float] = self.hill_chart.loads if self.hill_chart else ()
        running = [unit for unit, runs in zip(self.each_unit, self.running(commitment)) if runs]
        curves = {id(unit.efficiency): unit.efficiency for unit in running}.values()
        loads = np.unique(np.concatenate([np.array(points)[:, 0] if points else chart_loads for points in curves]))
        return (loads * most).clip(least, most)

    def power_mw(
        self,
        turbine_m3s: ArrayLike,
        commitment: ArrayLike,
        volume_m3: ArrayLike | None = None,
        bypass_m3s: ArrayLike = 0.0,
    ) -> np.ndarray:
        """`step` sampled at a steady volume, by default full, while `bypass_m3s` passes the turbines by.

        The arguments are broadcast against each other.
        """
        volume_m3 = self.reservoir.storage_m3 if volume_m3 is None else volume_m3
        points = np.empty((4, *np.broadcast(turbine_m3s, commitment, volume_m3, bypass_m3s).shape))
        points[0], points[1], points[2], points[3] = turbine_m3s, commitment, volume_m3, bypass_m3s
        power = _steady_powers(self.without_canal.parameters, open_conditions(1), points.reshape(4, -1))
        return power.reshape(points.shape[1:])

    def lacks_head(
        self, turbine_m3s: ArrayLike, commitment: ArrayLike, volume_m3: ArrayLike, bypass_m3s: ArrayLike
    ) -> np.ndarray:
        """Where `min_head_m` stops the units; arguments as for `power_mw`."""
        points = turbine_m3s, commitment, volume_m3, bypass_m3s
        if not self.min_head_m:
            return np.zeros(np.broadcast(*points).shape, bool)
        return self.power_mw(*points) < replace(self, min_head_m=0.0).under_rules.power_mw(*points)

    def best_power_mw(
        self, turbine_m3s: ArrayLike, volume_m3: ArrayLike | None = None, bypass_m3s: ArrayLike = 0.0
    ) -> np.ndarray:
        """The most power that any units give at each flow; NaN where none can pass it. Arguments are broadcast."""
        flow = np.asarray(turbine_m3s, float)
        best = np.where(flow == 0, 0.0, np.nan)
        for commitment in range(1, len(self.commitments)):
            least, most = self.flow_range_m3s(commitment)
            passes = (flow >= least - TOLERANCE_M3S) & (flow <= most + TOLERANCE_M3S)
            best = np.fmax(best, np.where(passes, self.power_mw(flow, commitment, volume_m3, bypass_m3s), np.nan))
        return best

    def unit_loading(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[step, unit] flow and power in a schedule's steps. A limit on the whole plant cuts all units alike."""
        if self.unit:
            given = (np.ascontiguousarray(steps[name]) for name in ("commitment", "turbine_m3s", "head_m"))
            flow, power = split_loading(self.parameters, *given)
        else:
            power = 1.0 * self.running(steps["commitment"])
            flow = power * (steps["turbine_m3s"] / np.maximum(power.sum(axis=1), 1))[:, None]
        return flow, power * (steps["power_mw"] / np.maximum(power.sum(axis=1), 1e-300))[:, None]


@inlined
def steady_power_mw(
    plant: Parameters, scratch: Conditions, turbine_m3s: float, commitment: float, volume_m3: float, bypass_m3s: float
) -> float:
    """The power of `step` when the inflow just holds the volume, while `bypass_m3s` passes the turbines by.

    The plant has no canal, and `scratch` is a record of `open_conditions`. Below the least head there is no power.
    """
    scratch.seconds = 1e-9  # so short that the volume stays, whatever the inflow
    state = PlantState(min(volume_m3, plant.storage_m3), commitment, np.nan, np.nan, 0.0)
    done = step(plant, scratch, state, Controls(turbine_m3s, bypass_m3s, commitment, 0.0))
    return done.power_mw * (done.head_m >= plant.min_head_m)


@compiled
def _steady_powers(plant: Parameters, scratch: np.ndarray, points: np.ndarray) -> np.ndarray:
    power = np.empty(points.shape[1])
    for i in range(len(power)):
        power[i] = steady_power_mw(plant, scratch[0], points[0, i], points[1, i], points[2, i], points[3, i])
    return power
