"""The plants as a linear programme: the start of the search, the prices of water and of the grid, and a bound.

    maximise    Σ gain × segment flow + Σ gain × volume + Σ margin × wind and sun
    subject to  V_t − V_t−1 + intake + spill = inflow + what arrives from above,   for each plant and step
                Σ segment flows + bypass = the intakes that the canal brings
                the licence, the intakes' limits, outages and the shared export limit

Power is the concave hull of `step`'s against flow, in a few segments, and the gains come from `stage_value`. Spill is
free, includes the ecological flow, and no ramp limits it. The plan pays for breaking the turbines' ramp limit, and the
bound ignores that limit. Volumes are in m³/s × steps. The duals of the water balance are the water values.
"""

from dataclasses import dataclass

import numpy as np

from forecast.dispatch.objective import marginal_values
from forecast.dispatch.power_segments import Segments, head_effect, inner_segments, outer_segments
from forecast.dispatch.problem import Problem
from forecast.dispatch.programme import Programme, Solution, Term
from forecast.dispatch.schedule import Schedule
from forecast.plants.records import upper_hull

_SPILL_GAIN = -1e-6  # so that water is not spilled while there is room for it


@dataclass(frozen=True)
class Links:
    """A line above the true link between plants: net inflow ≤ `fixed_m3s` + `share` × (inflow − `certain_m3s`).

    The true link bends, because ecological flow is taken first and only as far as there is inflow.
    """

    certain_m3s: np.ndarray
    fixed_m3s: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class LinearPlan:
    """[plant, step] intake, that with the gate's flow, power and the worth of a m³; and a MWh of export by step."""

    intake_m3s: np.ndarray
    outflow_m3s: np.ndarray
    power_mw: np.ndarray
    water_value: np.ndarray
    export_price: np.ndarray | None
    revenue: float


def links(problem: Problem) -> Links:
    """The chord from the inflow that is certain to the most that the plants above can add."""
    river = problem.river
    certain = np.array(problem.inflow_m3s, float)
    controlled = np.zeros(certain.shape)
    fixed = np.zeros(certain.shape)
    share = np.ones(certain.shape)
    for index, plant in enumerate(problem.plants):
        ecological, fixed[index] = problem.split_inflow(index, certain[index])
        most = problem.split_inflow(index, certain[index] + controlled[index])[1]
        np.divide(most - fixed[index], controlled[index], out=share[index], where=controlled[index] > 0)
        # The most that leaves, beyond the certain ecological flow. The licence can empty the reservoir on top of that.
        by_choice = controlled[index] - (most - fixed[index]) + np.maximum(most, plant.max_flow_m3s + plant.gate_m3s)
        if problem.is_licensed(index) or plant.has_release_ramp or plant.has_canal:
            by_choice = by_choice + plant.max_flow_m3s + plant.reservoir.storage_m3 / problem.seconds
        for outlet, below in river.outlets[index]:
            earlier = problem.earlier_releases_m3s[index, outlet]
            certain[below] += river.arrivals(index, earlier, ecological * (plant.spill_stays or outlet))
            controlled[below] += river.arrivals(index, 0 * earlier, by_choice)
    return Links(certain, fixed, share)


def linear_plan(problem: Problem, around: Schedule | None = None) -> LinearPlan | None:
    """The best plan, or None if there is none. Head is full, or linearised `around` a schedule."""
    model = _Model(problem, [inner_segments(plant) for plant in problem.plants], around, _SPILL_GAIN)
    model.limit_ramps()
    return model.plan()


def linear_bound(problem: Problem) -> LinearPlan | None:
    """A plan whose `revenue` no schedule can pass: the head is full, power is never too low, and starts are free."""
    return _Model(problem, [outer_segments(plant) for plant in problem.plants], None, 0.0).plan()


@dataclass(frozen=True)
class _Flows:
    """The terms that make up one plant's flows and power."""

    intake: list[Term]
    spill: int
    power: list[Term]
    outlets: tuple[list[Term], list[Term]]
    balance: int


class _Model:
    def __init__(self, problem: Problem, segments: list[Segments], around: Schedule | None, spill_gain: float) -> None:
        self.problem = problem
        self.around = around
        self.link = links(problem)
        self.programme = Programme(problem.length)
        self.flows: list[_Flows] = []
        for index, own in enumerate(segments):
            self.flows.append(self._add_plant(index, own, spill_gain))
        self.export = None
        if (connection := problem.connection) is not None:
            renewable = self.programme.variable(
                problem.renewable_margin * problem.step_hours, 0, connection.renewable_mw
            )
            exported = [term for flows in self.flows for term in flows.power]
            self.export = self.programme.constraint([*exported, (renewable, 1, 0)], connection.limit_mw)

    def plan(self) -> LinearPlan | None:
        if (solution := self.programme.solve()) is None:
            return None
        problem = self.problem
        intake = np.array([_total(solution, flows.intake) for flows in self.flows])
        inflow = [self._known_inflow(index) + _total(solution, self._arriving(index)) for index in range(len(intake))]
        ecological = np.array([problem.split_inflow(index, own)[0] for index, own in enumerate(inflow)])
        spill = solution.values[[flows.spill for flows in self.flows]] - ecological
        return LinearPlan(
            intake_m3s=intake,
            outflow_m3s=intake + spill.clip(0, [[plant.gate_m3s] for plant in problem.plants]),
            power_mw=np.array([_total(solution, flows.power) for flows in self.flows]),
            water_value=np.maximum(solution.duals[[flows.balance for flows in self.flows]], 0) / problem.seconds,
            export_price=None
            if self.export is None
            else np.maximum(solution.duals[self.export], 0) / problem.step_hours,
            revenue=solution.objective,
        )

    def limit_ramps(self) -> None:
        """|intake_t − intake_t−1| ≤ the ramp or a unit's least flow, from the second step, under the exact penalty."""
        problem = self.problem
        for index, (plant, flows) in enumerate(zip(problem.plants, self.flows)):
            if plant.ramp_m3s_per_hour < np.inf:
                most = np.full(problem.length, max(plant.ramp_m3s_per_hour * problem.step_hours, plant.least_flow_m3s))
                most[0] = plant.max_flow_m3s
                rise = [*flows.intake, *((flow, -1, 1) for flow, _, _ in flows.intake)]
                excess = self.programme.variable(-problem.violation_price[index] * problem.seconds), -1, 0
                for sign in (1, -1):
                    self.programme.constraint([*_times(sign, rise), excess], most)

    def _add_plant(self, index: int, segments: Segments, spill_gain: float) -> _Flows:
        problem = self.problem
        programme = self.programme
        plant = problem.plants[index]
        turbine, power, volume_gain = self._add_powerhouse(index, segments)
        intake = delivered = turbine
        if plant.has_canal:
            intake = [(programme.variable(most=plant.max_flow_m3s), 1, 0)]
            delivered = [*turbine, (programme.variable(spill_gain), 1, 0)]
            brought = [(intake[0][0], -weight, lag) for lag, weight in enumerate(problem.river.canals[index]) if weight]
            programme.constraint([*delivered, *brought], problem.from_canal(index), equal=True)
        spill = programme.variable(spill_gain)
        spilled: list[Term] = [(spill, 1, 0)]
        outlets = (delivered + spilled, []) if plant.spill_stays else (delivered, spilled)
        volume = self._add_volume(index, volume_gain)

        arriving = self._arriving(index)
        known = self._known_inflow(index)
        certain, fixed, share = self.link.certain_m3s[index], self.link.fixed_m3s[index], self.link.share[index]
        withdrawn = certain - fixed - problem.split_inflow(index, certain)[0]
        supply = known - withdrawn
        supply[0] += problem.start.volume_m3[index] / problem.seconds
        leaving = [(volume, 1, 0), (volume, -1, 1), (spill, 1, 0), *intake]
        balance = programme.constraint([*leaving, *_times(-1, arriving)], supply, equal=True)
        # Whatever is not net inflow passes the turbines by.
        programme.constraint(
            [(spill, -1, 0), *_times(1 - share, arriving)], fixed + share * (known - certain) - known + withdrawn
        )

        if plant.intake_limit_m3s:
            self._limit_intake(index, intake, volume)
        if problem.licence is not None and problem.is_licensed(index):
            penalty = problem.violation_price[index] * problem.seconds
            # A m³ kept back would raise the level in every later step, and the release comes first.
            steps_held = np.count_nonzero(problem.licence.lowest_m3[index])
            short = programme.variable(-(2 + steps_held) * penalty), -1, 0
            programme.constraint([*_times(-1, outlets[0]), short], -problem.licence.min_release_m3s[index])
            too_low = programme.variable(-penalty), -1, 0
            programme.constraint([(volume, -1, 0), too_low], -problem.licence.lowest_m3[index] / problem.seconds)
        return _Flows(intake, spill, power, outlets, balance)

    def _add_powerhouse(self, index: int, segments: Segments) -> tuple[list[Term], list[Term], np.ndarray]:
        """The turbine flow, the power, and what the head of one more step's flow in store earns."""
        problem = self.problem
        programme = self.programme
        plant = problem.plants[index]
        by_power, by_turbine = marginal_values(problem.terms(index))
        share_of_full_head = np.ones(problem.length)
        volume_gain = np.zeros(problem.length)
        if self.around is not None and plant.units:
            share_of_full_head, power_by_volume = head_effect(plant, self.around.steps[index])
            earned = np.maximum(by_power, 0) * power_by_volume * problem.seconds
            volume_gain = (earned + np.append(earned[1:], 0)) / 2  # a volume ends one step and begins the next
        slopes = np.outer(segments.slope, share_of_full_head)
        if problem.connection is None:
            gains = slopes * (np.maximum(by_power, 0) if segments.is_majorant else by_power) + by_turbine
            turbine: list[Term] = [
                (programme.variable(gain, 0, width), 1, 0) for gain, width in zip(gains, segments.width)
            ]
            power: list[Term] = [(flow, slope, 0) for (flow, _, _), slope in zip(turbine, slopes)]
        else:  # water may be turbined for less power than it could give
            turbine = [(programme.variable(by_turbine, 0, width), 1, 0) for width in segments.width]
            power = [(programme.variable(by_power), 1, 0)]
            programme.constraint([*power, *((flow, -slope, 0) for (flow, _, _), slope in zip(turbine, slopes))], 0)
        if (problem.in_service[index] < plant.all_units).any():
            programme.constraint(turbine, plant.flow_range_m3s(problem.in_service[index])[1])
        return turbine, power, volume_gain

    def _add_volume(self, index: int, gain: np.ndarray) -> int:
        problem = self.problem
        most = np.full(problem.length, problem.plants[index].reservoir.storage_m3, float)
        if problem.licence is not None:
            most = np.minimum(most, problem.licence.highest_m3[index])
        least = np.zeros(problem.length)
        least[-1] = min(problem.end_volume(index), most[-1])
        gain[-1] += problem.terminal_slope(index) * problem.seconds
        return self.programme.variable(gain, least / problem.seconds, most / problem.seconds)

    def _limit_intake(self, index: int, intake: list[Term], volume: int) -> None:
        """By each line of the concave hull of the limit against the volume at the step's start."""
        problem = self.problem
        points = problem.plants[index].intake_by_volume
        volumes, flows = upper_hull(*points.T)
        for first_m3, first_m3s, slope in zip(
            volumes, flows, np.diff(flows) / np.diff(volumes) if len(flows) > 1 else [0]
        ):
            limit = np.full(problem.length, first_m3s - slope * first_m3)
            limit[0] = np.interp(problem.start.volume_m3[index], *points.T)
            self.programme.constraint([*intake, (volume, -slope * problem.seconds, 1)], limit)

    def _links_to(self, index: int) -> list[tuple[int, int]]:
        outlets = self.problem.river.outlets
        return [(upper, outlet) for upper in range(index) for outlet, below in outlets[upper] if below == index]

    def _arriving(self, index: int) -> list[Term]:
        """What reaches a plant of the flows that are decided above it."""
        found: list[Term] = []
        for upper, outlet in self._links_to(index):
            whole, late = self.problem.river.delay(upper)
            for lag, share in ((whole, 1 - late), (whole + 1, late)):
                found += [(flow, share, lag) for flow, _, _ in self.flows[upper].outlets[outlet] if share]
        return found

    def _known_inflow(self, index: int) -> np.ndarray:
        """Its own, and what was on its way before the first step."""
        problem = self.problem
        known = np.array(problem.inflow_m3s[index], float)
        for upper, outlet in self._links_to(index):
            known += problem.river.arrivals(
                upper, problem.earlier_releases_m3s[upper, outlet], np.zeros(problem.length)
            )
        return known


def _times(factor: np.ndarray | float, terms: list[Term]) -> list[Term]:
    return [(variable, np.multiply(factor, own), lag) for variable, own, lag in terms]


def _total(solution: Solution, terms: list[Term]) -> np.ndarray:
    """The sum of terms in each step."""
    steps = solution.values.shape[1]
    found = np.zeros(steps)
    for variable, factor, lag in terms:
        found += np.multiply(factor, np.append(np.zeros(lag), solution.values[variable])[:steps])
    return found
