"""Forward simulation of one plant from set-points. One that would break a limit is projected onto it."""

from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.dispatch.objective import stage_value, terms_at, value_of_volume
from forecast.dispatch.problem import Problem
from forecast.dispatch.schedule import record
from forecast.plants.flow_limits import fastest_outflow_m3s, intake_for, intake_range
from forecast.plants.generation import Parameters, for_rules
from forecast.plants.hydro import (
    STOPPED,
    Conditions,
    Controls,
    PlantState,
    diversions,
    outflow_to_reach,
    state_after,
    step,
)
from forecast.plants.partials import CANAL, CONSTANT, GATE, INFLOW, INTAKE, VOLUME, Partials, add_partials
from forecast.plants.storage_limits import most_outflow_m3s, needed_by_inflow, needed_outflow_m3s

# The set-points of a step, which are the first axis of their array.
INTAKE_SET_POINT, GATE_SET_POINT = range(2)


class Run(NamedTuple):
    """One plant in every scenario, as the compiled passes take it. Arrays are [scenario, step] unless they say so."""

    conditions: np.ndarray
    terms: np.ndarray
    start: np.ndarray  # [scenario, field of PlantState]
    canal: np.ndarray  # the weights by lag
    from_canal: np.ndarray  # what arrives of the intakes before the first step
    terminal_value: np.ndarray  # [scenario, node]
    commitment: np.ndarray
    catches_spill: np.ndarray  # where the turbines take what would spill, whatever the set-point
    smoothing_mw: float
    steps: np.ndarray  # filled by `simulate`; the relief of each is kept

    @classmethod
    def of(
        cls,
        problems: list[Problem],
        index: int,
        conditions: list[np.ndarray],
        terms: list[np.ndarray],
        steps: np.ndarray,
    ) -> "Run":
        """With the commitment of these `steps`, catching no spill."""
        return cls(
            conditions=np.array(conditions),
            terms=np.array(terms),
            start=np.array([problem.first_state(index) for problem in problems]),
            canal=problems[0].river.canals[index],
            from_canal=np.array([problem.from_canal(index) for problem in problems]),
            terminal_value=np.array([problem.terminal_values(index) for problem in problems], float),
            commitment=steps["commitment"].copy(),
            catches_spill=np.zeros(steps.shape, bool),
            smoothing_mw=0.0,
            steps=steps,
        )


class Projection(NamedTuple):
    """Controls within the limits. In their derivatives, `intake` and `gate` are those by the set-points."""

    controls: Controls
    d_intake: Partials
    d_gate: Partials
    intake_by_export: float


_NO_FLOW = Projection(STOPPED, CONSTANT, CONSTANT, 0.0)


@inlined
def project(
    plant: Parameters, conditions: Conditions, state: PlantState, set_point: Controls, catches_spill: bool
) -> Projection:
    """The controls that are closest to a set-point."""
    flow = set_point.intake_m3s
    d_flow = INTAKE
    if catches_spill:
        full_m3 = min(plant.storage_m3, conditions.max_volume_m3)
        filling = outflow_to_reach(plant, conditions, state.volume_m3, full_m3)
        if flow < filling:
            flow = filling
            d_flow = add_partials(CONSTANT, diversions(plant, conditions)[3], INFLOW)
            d_flow = add_partials(d_flow, 1 / conditions.seconds, VOLUME)
        needed = needed_outflow_m3s(plant, conditions)
        if flow < needed:
            flow = needed
            d_flow = add_partials(CONSTANT, needed_by_inflow(plant, conditions), INFLOW)
    emptying, d_emptying = most_outflow_m3s(plant, conditions, state.volume_m3)
    if flow > emptying:
        flow, d_flow = emptying, d_emptying
    if plant.has_canal and plant.spill_stays and conditions.min_release_m3s > 0:
        flow, d_flow = _sparing_licence(plant, conditions, state, flow, d_flow, emptying, d_emptying)
    least, d_least, most, d_most = intake_range(plant, conditions, state, set_point.commitment, set_point.relief_m3s)
    if flow < least:
        flow, d_flow = least, d_least
    if flow > most:
        flow, d_flow = most, d_most
    found = Projection(Controls(flow, 0.0, set_point.commitment, set_point.relief_m3s), d_flow, CONSTANT, 0.0)
    if conditions.export_mw < np.inf and not plant.has_canal:
        found = _within_export(plant, conditions, state, found, set_point.gate_m3s, least)
    if plant.gate_m3s:
        found = _with_gate(plant, conditions, state, found, set_point.gate_m3s, emptying, d_emptying)
    return found


@for_rules(like=(0.0, CONSTANT))
def _sparing_licence(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    flow: float,
    d_flow: Partials,
    emptying: float,
    d_emptying: Partials,
) -> tuple[float, Partials]:
    """The intake that leaves water for the gate, which supplies the minimum release until the canal does."""
    later_share = 1 - conditions.canal_share
    spare = emptying - needed_outflow_m3s(plant, conditions) + state.canal_m3s
    if flow * later_share <= spare:
        return flow, d_flow
    d_spare = add_partials(add_partials(d_emptying, -needed_by_inflow(plant, conditions), INFLOW), 1.0, CANAL)
    return (spare / later_share, add_partials(CONSTANT, 1 / later_share, d_spare)) if spare > 0 else (0.0, CONSTANT)


@for_rules(like=_NO_FLOW)
def _within_export(
    plant: Parameters, conditions: Conditions, state: PlantState, given: Projection, gate_m3s: float, least: float
) -> Projection:
    """The intake lowered to what the shared export limit takes, with its derivatives by implicit differentiation."""
    intake, _, commitment, relief = given.controls
    start = Controls(intake, gate_m3s, commitment, relief)
    flow, d_power = intake_for(plant, conditions, state, start, conditions.export_mw)
    if flow == intake or least > intake:
        return given
    lowered = Controls(max(flow, least), 0.0, commitment, relief)
    if flow <= least or d_power.intake <= 0:
        return Projection(lowered, CONSTANT, CONSTANT, 0.0)
    return Projection(lowered, add_partials(INTAKE, -1 / d_power.intake, d_power), CONSTANT, 1 / d_power.intake)


@for_rules(like=_NO_FLOW)
def _with_gate(
    plant: Parameters,
    conditions: Conditions,
    state: PlantState,
    given: Projection,
    gate_m3s: float,
    emptying: float,
    d_emptying: Partials,
) -> Projection:
    """The gate takes no more than the intake leaves of the water, and of the release's ramp limit."""
    intake, _, commitment, relief = given.controls
    d_gate = GATE
    if intake + gate_m3s > emptying:
        gate_m3s, d_gate = emptying - intake, add_partials(d_emptying, -1.0, given.d_intake)
    if plant.spill_stays:
        fastest, d_fastest = fastest_outflow_m3s(plant, conditions, state)
        arriving = state.canal_m3s + conditions.canal_share * intake
        if arriving + gate_m3s > fastest:
            gate_m3s = fastest - arriving
            d_gate = add_partials(add_partials(d_fastest, -1.0, CANAL), -conditions.canal_share, given.d_intake)
    if gate_m3s < 0:
        gate_m3s, d_gate = 0.0, CONSTANT
    return Projection(Controls(intake, gate_m3s, commitment, relief), given.d_intake, d_gate, given.intake_by_export)


@inlined
def first_state(run: Run, scenario: int) -> PlantState:
    """The state before a scenario's first step."""
    start = run.start[scenario]
    return PlantState(start[0], start[1], start[2], start[3], run.from_canal[scenario, 0])


@inlined
def set_point_at(run: Run, set_points: np.ndarray, scenario: int, t: int) -> Controls:
    """One step's, of [set-point, scenario, step]."""
    intake = set_points[INTAKE_SET_POINT, scenario, t]
    gate = set_points[GATE_SET_POINT, scenario, t]
    return Controls(intake, gate, run.commitment[scenario, t], run.steps[scenario, t].relief_m3s)


@compiled
def simulate(plant: Parameters, run: Run, set_points: np.ndarray) -> np.ndarray:
    """Fill `run.steps`, and return each scenario's stage values plus terminal value."""
    scenarios, length = run.steps.shape
    value = np.zeros(scenarios)
    for s in range(scenarios):
        conditions = run.conditions[s]
        terms = run.terms[s]
        steps = run.steps[s]
        state = first_state(run, s)
        for t in range(length):
            set_point = set_point_at(run, set_points, s, t)
            controls = project(plant, conditions[t], state, set_point, run.catches_spill[s, t]).controls
            done = step(plant, conditions[t], state, controls)
            record(steps[t], conditions[t], state, controls, done)
            value[s] += stage_value(terms_at(terms, t), done, run.smoothing_mw).value
            arriving = run.from_canal[s, min(t + 1, length - 1)]
            for lag in range(1, min(len(run.canal), t + 2)):
                arriving += run.canal[lag] * steps[t + 1 - lag].intake_m3s
            state = state_after(done, arriving)
        value[s] += value_of_volume(run.terminal_value[s], plant.storage_m3, state.volume_m3)[0]
    return value


def followed(problem: Problem, index: int, conditions: np.ndarray, terms: np.ndarray, wished: np.ndarray) -> np.ndarray:
    """One plant's steps, when it follows the intake, the gate and the commitment of the `wished` ones."""
    run = Run.of([problem], index, [conditions], [terms], wished[None].copy())
    simulate(problem.plants[index].parameters, run, np.array([[wished["intake_m3s"]], [wished["gate_m3s"]]]))
    return run.steps[0]
