"""What no schedule may break: the water balance, the routing, the machines' limits, the power and the revenue.

The equations are written again here on purpose, so that a slip in `plants.hydro.step` or in a solver cannot hide.
Every test is written so that a NaN fails it.
"""

import numpy as np

from forecast.dispatch.schedule import Schedule
from forecast.dispatch.verification.rules import last_release_m3s, with_start
from forecast.errors import HeadraceError
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.units import Unit

# Of the plant's largest flow, its head or its capacity.
_TOLERANCE = 1e-6
_FIGURES = (
    "inflow_m3s", "ecological_m3s", "withdrawal_m3s", "intake_m3s", "gate_m3s", "commitment", "turbine_m3s",
    "bypass_m3s", "spill_m3s", "release_m3s", "diverted_m3s", "volume_m3", "head_m", "power_mw", "curtailed_mw",
)  # fmt: skip
# Like units at one flow: one of them, and by step how many run and what each passes.
_Group = tuple[Unit, np.ndarray, np.ndarray]


class ScheduleError(HeadraceError):
    """A schedule that the plant could not follow, or whose figures are wrong. The fault is Headrace's own."""

    def __init__(self, what: str, step: int = 0) -> None:
        super().__init__(what)
        self.step = step


def check_physics(schedule: Schedule, *, revenue: bool = True) -> None:
    """Raise a `ScheduleError` at the first fault. A caller that prices the output itself needs no `revenue`."""
    problem = schedule.problem
    inflow_m3s = {plant.name: own for plant, own in zip(problem.plants, np.array(problem.inflow_m3s, float))}
    start_costs = np.zeros(problem.length)
    for index, plant in enumerate(problem.plants):
        check = _PlantCheck(schedule, index)
        check.water(inflow_m3s[plant.name])
        check.intake()
        check.spill()
        check.power(check.units(), check.head())
        start_costs += check.start_costs()
        for outlet, (name, below) in enumerate([("release_m3s", plant.downstream), ("diverted_m3s", plant.spill_to)]):
            if below in inflow_m3s:
                # Lag routing: a lag between two steps is split over both, which is linear interpolation.
                earlier = problem.earlier_releases_m3s[index, outlet]
                steps = np.arange(-len(earlier), problem.length)
                left_at = steps[len(earlier) :] - plant.travel_hours / problem.step_hours
                inflow_m3s[below] += np.interp(left_at, steps, np.append(earlier, schedule.steps[name][index]))
    _check_connection(schedule)
    if revenue:
        _check_revenue(schedule, start_costs)


def _require(excess: np.ndarray, tolerance: float | np.ndarray, what: str, unit: str) -> None:
    if not (kept := excess <= tolerance).all():
        first = int(kept.argmin())
        raise ScheduleError(f"{what} by {excess[first]:.3g} {unit}", first)


class _PlantCheck:
    """One plant's steps."""

    def __init__(self, schedule: Schedule, index: int) -> None:
        self.schedule = schedule
        self.problem = schedule.problem
        self.index = index
        self.plant = self.problem.plants[index]
        # Each figure is read many times, which is far quicker from an array of its own.
        self.steps = {name: np.ascontiguousarray(schedule.steps[name][index]) for name in _FIGURES}
        self.volume_m3 = with_start(self.problem.start.volume_m3[index], self.steps["volume_m3"])
        self.level_m = self.plant.reservoir.level_m(self.volume_m3)
        self.tolerance_m3s = _TOLERANCE * max(self.plant.flow_scale_m3s, 1.0)
        known = np.nan_to_num(self.steps["commitment"]).clip(0, self.plant.all_units)
        self.commitment = known.astype(int)
        off = np.abs(self.steps["commitment"] - self.commitment)
        self._require(off, 0, "the running units are no set that the plant has, and are off", "set")
        self.runs = self.plant.running(np.arange(self.plant.all_units + 1))  # [commitment, unit]

    def _require(self, excess: np.ndarray, tolerance: float, what: str, unit: str) -> None:
        _require(excess, tolerance, f"at {self.plant.name}, {what}", unit)

    def _no_more(self, excess_m3s: np.ndarray, what: str) -> None:
        self._require(excess_m3s, self.tolerance_m3s, what, "m³/s")

    def _equal(self, name: str, expected_m3s: np.ndarray | float) -> None:
        self._no_more(np.abs(self.steps[name] - expected_m3s), f"{name} is off")

    def water(self, inflow_m3s: np.ndarray) -> None:
        """The diversions, the balance of the reservoir, and where the water leaves."""
        plant, steps, problem = self.plant, self.steps, self.problem
        owed = problem.ecological_m3s[self.index]
        ecological = np.minimum(inflow_m3s, owed + plant.ecological_share * np.maximum(inflow_m3s - owed, 0))
        withdrawal = np.minimum(inflow_m3s - ecological, problem.withdrawal_m3s[self.index])
        self._equal("inflow_m3s", inflow_m3s)
        self._equal("ecological_m3s", ecological)
        self._equal("withdrawal_m3s", withdrawal)
        for name in ("intake_m3s", "gate_m3s", "turbine_m3s", "bypass_m3s"):
            self._no_more(-steps[name], f"{name} is below zero")
        stored = inflow_m3s - ecological - withdrawal - steps["intake_m3s"] - steps["spill_m3s"]
        self._no_more(np.abs(np.diff(self.volume_m3) / problem.seconds - stored), "the water balance is off")
        outside = np.maximum(-self.volume_m3[1:], self.volume_m3[1:] - plant.reservoir.storage_m3)
        self._require(outside, 1e-3, "the volume is beyond min_level_m or max_level_m", "m³")
        passed = steps["spill_m3s"] + ecological
        stays = plant.spill_to in (None, plant.downstream)
        self._equal("release_m3s", steps["turbine_m3s"] + steps["bypass_m3s"] + stays * passed)
        self._equal("diverted_m3s", (not stays) * passed)

    def intake(self) -> None:
        """The intake's limits, and the canal from it to the units."""
        plant, steps = self.plant, self.steps
        arriving = steps["intake_m3s"]
        self._no_more(arriving - plant.max_flow_m3s, "the intake passes max_flow_m3s")
        if plant.intake_limit_m3s:
            # On a vertical step of the table, either side's flow may hold.
            table = np.array(plant.intake_limit_m3s).T
            limit = np.maximum(*(np.interp(self.level_m[:-1] + side, *table) for side in (-1e-7, 1e-7)))
            self._no_more(arriving - limit, "the intake passes intake_limit_m3s")
        if plant.canal_hours[1]:
            earlier = self.problem.earlier_intakes_m3s[self.index]
            arriving = _through_canal(earlier, arriving, *np.divide(plant.canal_hours, self.problem.step_hours))
        else:
            self._no_more(steps["bypass_m3s"], "with no canal, water passes the units")
        self._equal("turbine_m3s", arriving - steps["bypass_m3s"])

    def spill(self) -> None:
        """Beyond the gate's flow, water is spilled only as overflow or as the licence needs."""
        plant, steps = self.plant, self.steps
        self._no_more(steps["gate_m3s"] - plant.gate_m3s, "the gate passes gate_m3s")
        forced = steps["spill_m3s"] - steps["gate_m3s"]
        self._no_more(-forced, "spill_m3s is less than the gate's flow")
        full_m3 = plant.reservoir.storage_m3
        needed_m3s = np.zeros(self.problem.length)
        if (licence := self.problem.licence) is not None:
            full_m3 = np.minimum(full_m3, licence.highest_m3[self.index])
            needed_m3s = licence.min_release_m3s[self.index]
        if plant.release_ramp_m3s_per_hour < np.inf:
            ramp = plant.release_ramp_m3s_per_hour * self.problem.step_hours
            needed_m3s = np.fmax(needed_m3s, last_release_m3s(self.schedule, self.index) - ramp)
        if plant.spill_to in (None, plant.downstream):
            forced = np.minimum(forced, steps["release_m3s"] - needed_m3s)
        has_room = self.volume_m3[1:] < full_m3 - self.tolerance_m3s * self.problem.seconds
        self._no_more(forced * has_room, "more is spilled than the gate, an overflow and the licence account for,")

    def units(self) -> list[_Group]:
        """Outages and load ranges."""
        plant, steps = self.plant, self.steps
        beyond = self.runs.astype(int) @ ~self.runs.T  # how many units of one commitment are not in another
        out = beyond[self.commitment, self.problem.in_service[self.index].astype(int)]
        self._require(out, 0, "those in service during an outage are exceeded", "running unit(s)")
        groups: list[_Group] = []
        if plant.unit:
            flows = plant.unit_loading(self.schedule.steps[self.index])[0].T
            groups = list(zip(plant.unit, self.runs.T[:, self.commitment], flows))
        elif plant.units:
            count = self.runs.sum(axis=1)[self.commitment]
            groups = [(plant.each_unit[0], count, steps["turbine_m3s"] / np.maximum(count, 1))]
        for unit, count, flow in groups:
            most = unit.max_flow_m3s * (count > 0)
            self._no_more(flow - most, f"unit {unit.name} passes its max_flow_m3s")
            self._no_more(unit.min_load * most - flow, f"unit {unit.name} runs below its min_load")
        self._equal("turbine_m3s", sum(count * flow for _, count, flow in groups))
        if plant.canal_hours[1]:
            spare = sum(count * (unit.max_flow_m3s - flow) for unit, count, flow in groups)
            self._no_more(np.minimum(steps["bypass_m3s"], spare), "water that the running units could take passes them")
        return groups

    def head(self) -> np.ndarray:
        """The net head: H = head_m − (max_level_m − mean level) − head_loss_m (Q / Q_max)² − tailwater rise."""
        plant, steps = self.plant, self.steps
        if plant.power_curve or not plant.units:
            return steps["head_m"]
        head_m = plant.head_m - (plant.reservoir.levels_m[-1] - (self.level_m[:-1] + self.level_m[1:]) / 2)
        head_m -= plant.head_loss_m * (steps["turbine_m3s"] / plant.max_flow_m3s) ** 2
        head_m -= np.interp(steps["release_m3s"], *np.array(plant.tailwater_rise_m).T)
        tolerance_m = _TOLERANCE * plant.head_m
        self._require(np.abs(steps["head_m"] - head_m), tolerance_m, "head_m is off", "m")
        if plant.min_head_m:
            short_m = (plant.min_head_m - head_m) * (self.commitment > 0)
            self._require(short_m, tolerance_m, "the units run below min_head_m", "m")
        return head_m

    def power(self, groups: list[_Group], head_m: np.ndarray) -> None:
        """P = min(capacity, export limit, Σ min(a unit's capacity, 9.81e-3 H η q)), less what the grid curtails."""
        plant, steps = self.plant, self.steps
        power_mw = np.zeros(self.problem.length)
        if plant.power_curve:
            power_mw = np.interp(steps["turbine_m3s"], *np.array(plant.power_curve).T) * (self.commitment > 0)
        else:
            for unit, count, flow in groups:
                efficiency = _efficiency(plant, unit, flow / unit.max_flow_m3s, head_m)
                power_mw += count * np.minimum(9.81e-3 * np.maximum(head_m, 0) * efficiency * flow, unit.capacity_mw)
        power_mw = np.minimum(power_mw, min(plant.capacity_mw, plant.export_limit_mw))
        tolerance_mw = _TOLERANCE * max(power_mw.max(), 1.0)
        curtailed = steps["curtailed_mw"]
        self._require(np.abs(steps["power_mw"] + curtailed - power_mw), tolerance_mw, "power_mw is off", "MW")
        self._require(-np.minimum(curtailed, steps["power_mw"]), tolerance_mw, "the power is below zero", "MW")

    def start_costs(self) -> np.ndarray:
        """In each step."""
        costs = np.array([unit.start_cost for unit in self.plant.each_unit], float)
        before = np.append(int(self.problem.start.commitment[self.index]), self.commitment[:-1])
        found = ((self.runs * costs) @ ~self.runs.T)[self.commitment, before]
        given = self.schedule.steps["start_cost"][self.index]
        self._require(np.abs(given - found), _TOLERANCE * max(costs.sum(), 1.0), "start_cost is off", "in money")
        return found


def _through_canal(earlier_m3s: np.ndarray, intake_m3s: np.ndarray, shortest: float, longest: float) -> np.ndarray:
    """The mean intake of the steps from `shortest` to `longest` earlier, from the volume taken in so far."""
    taken = np.concatenate([[0.0], earlier_m3s, intake_m3s]).cumsum()
    edges = np.arange(len(taken)) - len(earlier_m3s)
    begins = np.arange(len(intake_m3s))
    between = np.interp(begins + 1 - shortest, edges, taken) - np.interp(begins - longest, edges, taken)
    return between / (longest - shortest + 1)


def _efficiency(plant: HydroPlant, unit: Unit, load: np.ndarray, head_m: np.ndarray) -> np.ndarray:
    """On the unit's curve, or bilinear on the hill chart; level beyond the ends of both."""
    if unit.efficiency:
        return np.interp(load, *np.array(unit.efficiency).T)
    chart = plant.hill_chart
    assert chart is not None
    by_head = np.array([np.interp(load, chart.loads, row) for row in chart.efficiency])
    row = np.interp(head_m, chart.heads_m, np.arange(len(by_head)))
    below = row.astype(int)
    above = np.minimum(below + 1, len(by_head) - 1)
    steps = np.arange(len(load))
    return by_head[below, steps] + (row - below) * (by_head[above, steps] - by_head[below, steps])


def _check_connection(schedule: Schedule) -> None:
    """The shared export limit holds, and nothing is curtailed but at that limit."""
    curtailed_mw = schedule.steps["curtailed_mw"].sum(axis=0)
    if (connection := schedule.problem.connection) is None:
        _require(curtailed_mw, _TOLERANCE, "with no [grid], power is curtailed", "MW")
        return
    renewable_mw = schedule.renewable_mw
    room_mw = connection.limit_mw - schedule.steps["power_mw"].sum(axis=0) - renewable_mw
    tolerance_mw = _TOLERANCE * np.maximum(connection.limit_mw, 1)
    _require(-room_mw, tolerance_mw, "the plants together pass grid.export_limit_mw", "MW")
    _require(np.minimum(curtailed_mw, room_mw), tolerance_mw, "below grid.export_limit_mw, power is curtailed", "MW")
    beyond_mw = np.maximum(renewable_mw - connection.renewable_mw, -renewable_mw)
    _require(beyond_mw, tolerance_mw, "wind and sun differ from what they can deliver", "MW")


def _check_revenue(schedule: Schedule, start_costs: np.ndarray) -> None:
    """Sales, less the costs of running, of starts and of imbalance."""
    problem = schedule.problem
    power_mw = schedule.steps["power_mw"]
    exported_mw = power_mw.sum(axis=0)
    hourly = ((problem.price - problem.cost_per_mwh) * power_mw).sum(axis=0)
    hourly -= problem.cost_per_m3 * 3600 * schedule.steps["turbine_m3s"].sum(axis=0)
    if (connection := problem.connection) is not None:
        exported_mw += schedule.renewable_mw
        hourly += (problem.price[-1] - connection.renewable_cost_per_mwh) * schedule.renewable_mw
    if (position := problem.position) is not None:
        long_mw = np.nan_to_num(exported_mw - position.sold_mw)
        hourly -= np.where(long_mw > 0, position.long_cost, -position.short_cost) * long_mw
    revenue = hourly * problem.step_hours - start_costs
    tolerance = _TOLERANCE * max(np.abs(revenue).max(), 1.0)
    _require(np.abs(schedule.step_revenue - revenue), tolerance, "the revenue is off", "in money")
