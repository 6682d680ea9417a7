"""All plants simulated from set-points, and the adjoint of that: the objective's gradient by every set-point.

The unit commitment is fixed. The adjoint knows no rule: it multiplies the derivatives that `project`, `step` and
`stage_value` give, from the last step back to the first and from the lowest plant up. Set-points are
[plant, intake or gate, scenario, step], and other arrays [plant, scenario, step].

References
----------
Griewank and Walther (2008). Evaluating Derivatives, 2nd edition, chapter 3 (the reverse mode).
"""

import numpy as np

from forecast.compiled import compiled
from forecast.dispatch.objective import stage_value, stages, terms_at, value_of_volume
from forecast.dispatch.river import OUTLETS
from forecast.dispatch.schedule import Schedule, objective_terms
from forecast.dispatch.simulation import (
    GATE_SET_POINT,
    INTAKE_SET_POINT,
    Run,
    first_state,
    project,
    set_point_at,
    simulate,
)
from forecast.plants.generation import Parameters
from forecast.plants.hydro import TOLERANCE_M3S, diversions, state_after, step
from forecast.plants.partials import GATE, INTAKE, Partials, add_partials
from forecast.plants.storage_limits import needed_by_inflow, set_storage_limits


class Simulation:
    """The objective of one schedule in each scenario, as a function of the set-points in m³/s.

    `least` and `most` are their bounds. `sold_mw` is [scenario, step], and may be changed between runs.
    `smoothing_mw` is that of `stage_value`.
    """

    def __init__(self, schedules: list[Schedule], *, catch_spill: bool, smoothing_mw: float = 0.0) -> None:
        self.problems = [schedule.problem for schedule in schedules]
        self.steps = np.stack([schedule.steps for schedule in schedules], axis=1)
        self._own_inflow = np.stack([problem.inflow_m3s for problem in self.problems], axis=1, dtype=float)
        self._runs = [self._run_of(index, catch_spill, smoothing_mw) for index in range(len(self.steps))]
        if any(self.problems[0].river.outlets):
            self._earlier = np.stack([problem.earlier_releases_m3s for problem in self.problems], axis=2)
        self.sold_mw = self._runs[-1].terms["sold_mw"].copy()
        self.least, self.most = np.zeros((2, len(self.steps), 2, *self.steps.shape[1:]))
        for plant, run, least, most in zip(self.problems[0].plants, self._runs, self.least, self.most):
            flows = (0.0, plant.max_flow_m3s) if plant.has_canal else plant.flow_range_m3s(run.commitment)
            least[INTAKE_SET_POINT], most[INTAKE_SET_POINT] = flows
            most[GATE_SET_POINT] = plant.gate_m3s

    def _run_of(self, index: int, catch_spill: bool, smoothing_mw: float) -> Run:
        problems = self.problems
        inflows = self.steps["inflow_m3s"][index]
        conditions = [problem.conditions(index, inflow) for problem, inflow in zip(problems, inflows)]
        terms = [objective_terms(problem, index, 0.0) for problem in problems]
        run = Run.of(problems, index, conditions, terms, self.steps[index])
        if catch_spill and not problems[0].plants[index].has_canal:
            run.catches_spill[:] = [problem.earnings_per_m3(index) > 0 for problem in problems]
            # Where the plan lets water go in spite of a price, wind or sun may have the connection.
            run.catches_spill[:] &= (problems[0].connection is None) | (run.steps["spill_m3s"] < TOLERANCE_M3S)
        return run._replace(smoothing_mw=smoothing_mw)

    def flows(self) -> np.ndarray:
        """The set-points that the latest steps followed."""
        return np.stack([self.steps["intake_m3s"], self.steps["gate_m3s"]], axis=1)

    def first_set_points(self) -> np.ndarray:
        """The schedules' flows. A step that ends at a limit is set beyond it, so that it stays on it as others move."""
        set_points = self.flows()
        for index, (plant, run) in enumerate(zip(self.problems[0].plants, self._runs)):
            own = index, INTAKE_SET_POINT
            volume = run.steps["volume_m3"]
            full_m3 = np.minimum(plant.reservoir.storage_m3, run.conditions["max_volume_m3"])
            just_full = (volume >= full_m3 - 1e-6) & (run.steps["spill_m3s"] < TOLERANCE_M3S)
            lowest = (volume <= run.conditions["min_volume_m3"] + 1e-6) & (run.steps["spill_m3s"] < TOLERANCE_M3S)
            np.copyto(set_points[own], self.least[own], where=just_full & run.catches_spill)
            np.copyto(set_points[own], self.most[own], where=lowest)
        return set_points

    def run(self, set_points: np.ndarray) -> np.ndarray:
        """Each scenario's objective. `steps` then holds what the plants did."""
        problem = self.problems[0]
        inflow = self._own_inflow.copy()
        value = np.zeros(len(self.problems))
        for index, (plant, run) in enumerate(zip(problem.plants, self._runs)):
            if problem.river.above(index):
                run.conditions["inflow_m3s"] = inflow[index]
                for conditions in run.conditions if problem.is_licensed(index) or problem.end_volume(index) else ():
                    set_storage_limits(plant.parameters, conditions, problem.end_volume(index))
            if problem.connection is not None:
                above_mw = self.steps["power_mw"][:index].sum(axis=0)
                run.terms["room_mw"] = problem.connection.limit_mw - above_mw
                run.conditions["export_mw"] = np.maximum(run.terms["room_mw"], 0)
            if run is self._runs[-1]:
                self._settle()
            value += simulate(plant.parameters, run, set_points[index])
            for outlet, below in problem.river.outlets[index]:
                inflow[below] += problem.river.arrivals(index, self._earlier[index, outlet], run.steps[OUTLETS[outlet]])
        return value

    def gradient(self, set_points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of each scenario's objective in the latest `run`, by its set-points and by `sold_mw`."""
        problem = self.problems[0]
        by_set_point = np.empty(set_points.shape)
        by_inflow = np.empty(self.steps.shape)
        by_sold = np.zeros(self.sold_mw.shape)
        by_power = np.zeros(self.sold_mw.shape)
        for index in reversed(range(len(problem.plants))):
            by_outlet = np.zeros((len(OUTLETS), *by_sold.shape))
            for outlet, below in problem.river.outlets[index]:
                by_outlet[outlet] = problem.river.on_arrival(index, by_inflow[below], 0.0)
            by_set_point[index], by_inflow[index], by_own_sale, by_room = _backward(
                problem.plants[index].parameters, self._runs[index], set_points[index], by_power, by_outlet
            )
            by_sold += by_own_sale
            # An upper plant's power lowers what is left for those below to deliver, and their room on the connection.
            by_power -= by_own_sale + by_room
        return by_set_point, by_sold

    def imbalance(self) -> tuple[np.ndarray, np.ndarray]:
        """Each scenario's imbalance cost, and the objective's derivatives by `sold_mw`, with the latest run's flows."""
        last = self._runs[-1]
        self._settle()
        priced = stages(last.terms, last.steps, last.smoothing_mw)
        return priced["imbalance_cost"].sum(axis=1), priced["by_sold"]

    def _settle(self) -> None:
        """The last plant answers for what the others leave of `sold_mw`."""
        self._runs[-1].terms["sold_mw"] = self.sold_mw - self.steps["power_mw"][:-1].sum(axis=0)

    def schedule(self, scenario: int) -> Schedule:
        """A copy of one scenario of the latest `run`."""
        return Schedule(self.problems[scenario], self.steps[:, scenario].copy())


@compiled
def _backward(
    plant: Parameters, run: Run, set_points: np.ndarray, by_power: np.ndarray, by_outlet: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The derivatives by set-point, inflow, power sold and room to export, given what power and water do elsewhere."""
    scenarios, length = run.steps.shape
    by_set_point = np.empty(set_points.shape)
    by_inflow = np.empty((scenarios, length))
    by_sold = np.empty((scenarios, length))
    by_room = np.empty((scenarios, length))
    by_min_volume = np.empty(length)
    by_canal = np.empty(length)
    for s in range(scenarios):
        terms = run.terms[s]
        # The costates: the worth of the volume and of the two flows that a step leaves to the next.
        by_volume = value_of_volume(run.terminal_value[s], plant.storage_m3, run.steps[s, -1].volume_m3)[1]
        by_turbine = 0.0
        by_release = 0.0
        for t in range(length - 1, -1, -1):
            now = run.conditions[s, t]
            state = state_after(run.steps[s, t - 1], run.steps[s, t].canal_m3s) if t else first_state(run, s)
            projected = project(plant, now, state, set_point_at(run, set_points, s, t), run.catches_spill[s, t])
            done = step(plant, now, state, projected.controls)
            stage = stage_value(terms_at(terms, t), done, run.smoothing_mw)

            by_intake = stage.by_intake
            for lag in range(1, min(len(run.canal), length - t)):
                by_intake += run.canal[lag] * by_canal[t + lag]
            by_own_power = stage.by_power + by_power[s, t]
            is_curtailed = done.curtailed_mw > 0
            total = Partials(by_intake, stage.by_gate, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            total = add_partials(total, stage.by_turbine + by_turbine, done.d_turbine)
            total = add_partials(total, by_own_power * (not is_curtailed), done.d_generation)
            total = add_partials(total, stage.by_release + by_outlet[0, s, t] + by_release, done.d_release)
            total = add_partials(total, stage.by_diverted + by_outlet[1, s, t], done.d_diverted)
            total = add_partials(total, stage.by_violation, done.d_violation)
            total = add_partials(total, by_volume, done.d_volume)

            # From the controls to their set-points.
            by_intake, by_gate = total.intake, total.gate
            total = add_partials(total, by_intake, add_partials(projected.d_intake, -1.0, INTAKE))
            total = add_partials(total, by_gate, add_partials(projected.d_gate, -1.0, GATE))

            by_set_point[INTAKE_SET_POINT, s, t] = total.intake
            by_set_point[GATE_SET_POINT, s, t] = total.gate
            by_volume = total.volume
            by_turbine = total.last_turbine
            by_release = total.last_release
            by_canal[t] = total.canal
            by_inflow[s, t] = total.inflow
            by_sold[s, t] = stage.by_sold
            by_room[s, t] = stage.by_room + by_own_power * is_curtailed + by_intake * projected.intake_by_export
            by_min_volume[t] = total.min_volume
        # Inflow also lowers the least volume of the earlier steps that save for it.
        by_earlier = 0.0
        for t in range(length):
            now = run.conditions[s, t]
            by_inflow[s, t] -= by_earlier * (diversions(plant, now)[3] - needed_by_inflow(plant, now)) * now.seconds
            by_earlier = (by_earlier + by_min_volume[t]) * now.carried
    return by_set_point, by_inflow, by_sold, by_room
