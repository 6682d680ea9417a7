"""Simulated annealing of all plants' intakes together, which finds the changes that no plant would make alone.

Only the steps that a move changes are simulated again. It is kept with the probability min(1, exp(gain / temperature)).
Each plant takes the others' power and its own storage limits as they were at the start.

References
----------
Kirkpatrick, Gelatt and Vecchi (1983). Optimization by simulated annealing. Science 220(4598).
"""

from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.dispatch.canals.moves import layouts, propose, widen
from forecast.dispatch.canals.operating import PENALTY_FACTOR, priced_step
from forecast.dispatch.objective import value_of_volume
from forecast.dispatch.schedule import Schedule, flow_down, objective_terms
from forecast.dispatch.simulation import followed
from forecast.plants.generation import Parameters, load_range
from forecast.plants.hydro import Conditions, Controls, PlantState, take_from_canal
from forecast.plants.records import interpolate

_LAST_TEMPERATURE = 2e-4
# A move whose effect has not died out after so many steps is dropped, so that its cost is not the horizon's.
_LONGEST_EFFECT = 120
_SAME_M3S = 1e-9
_OF_STEP = (
    "inflow_m3s", "intake_m3s", "gate_m3s", "relief_m3s",
    "volume_m3", "commitment", "turbine_m3s", "release_m3s", "diverted_m3s",
)  # fmt: skip
_ROW = np.dtype([(name, float) for name in ("set_point_m3s", "wish", "value", *_OF_STEP)])


class _Cascade(NamedTuple):
    """All plants as compiled code takes them. Arrays are [plant, step] unless they say so."""

    plants: np.ndarray  # by plant
    layout: np.ndarray  # by plant
    conditions: np.ndarray
    terms: np.ndarray
    from_canal: np.ndarray
    start: np.ndarray  # [plant, field of PlantState]
    terminal_value: np.ndarray  # [plant, node]
    canals: np.ndarray  # [plant, lag]
    receivers: np.ndarray  # [plant, outlet], -1 for none
    travel_steps: np.ndarray  # by plant
    full_value: np.ndarray  # by plant: what a step at full output earns at the mean price


def anneal(schedule: Schedule, work: float, temperature: float, seed: int) -> Schedule:
    """What is left after simulating `work` steps; it may be worse. `temperature` is a share of a step's full value."""
    problem = schedule.problem
    if len({plant.parameters.dtype for plant in problem.plants}) > 1:
        return schedule  # a plant with a table so huge that its record does not fit in one array with the others
    rows = np.zeros(schedule.steps.shape, _ROW)
    for name in _OF_STEP:
        rows[name] = schedule.steps[name]
    rows["set_point_m3s"] = rows["intake_m3s"]
    rows["wish"] = rows["commitment"]
    _anneal(_cascade(schedule), rows, float(work), float(temperature), seed)

    wished = schedule.steps.copy()
    wished["intake_m3s"] = rows["intake_m3s"]
    wished["commitment"] = rows["commitment"]
    power_mw = np.zeros(problem.price.shape)

    def operate(index: int, inflow_m3s: np.ndarray) -> np.ndarray:
        conditions = problem.conditions(index, inflow_m3s, power_mw.sum(axis=0))
        steps = followed(problem, index, conditions, problem.terms(index), wished[index])
        power_mw[index] = steps["power_mw"]
        return steps

    return flow_down(problem, operate)


def _cascade(schedule: Schedule) -> _Cascade:
    problem = schedule.problem
    river = problem.river
    indices = range(len(problem.plants))
    others_mw = schedule.power_mw.sum(axis=0) - schedule.power_mw
    terms = np.array([problem.terms(i, others_mw[i]) for i in indices])
    for name in ("release_value", "diverted_value", "intake_value"):
        terms[name] = [objective_terms(problem, i, 0.0)[name] for i in indices]
    terms["violation_price"] *= PENALTY_FACTOR
    return _Cascade(
        plants=np.array([plant.parameters for plant in problem.plants]),
        layout=layouts(problem),
        conditions=np.array([problem.conditions(i, schedule.steps["inflow_m3s"][i], others_mw[i]) for i in indices]),
        terms=terms,
        from_canal=np.array([problem.from_canal(i) for i in indices]),
        start=np.array([problem.first_state(i) for i in indices]),
        terminal_value=np.array([problem.terminal_values(i) for i in indices], float),
        canals=np.array([np.pad(canal, (0, river.canal_steps + 1 - len(canal))) for canal in river.canals]),
        receivers=np.array([[dict(outlets).get(outlet, -1) for outlet in (0, 1)] for outlets in river.outlets]),
        travel_steps=np.array([sum(river.delay(i)) for i in indices], float),
        full_value=np.abs(problem.price).mean(axis=1) * problem.step_hours * [p.limit_mw for p in problem.plants],
    )


@compiled
def _anneal(cascade: _Cascade, rows: np.ndarray, work: float, temperature: float, seed: int) -> None:
    """Change `rows` in place. The temperature falls geometrically with the work done."""
    np.random.seed(seed)  # Numba's own stream, one for each thread
    count, length = rows.shape
    trial = rows.copy()
    spans = np.empty((count, 2), np.int64)
    spans[:, 0] = 0
    spans[:, 1] = length - 1
    # The first turn changes nothing, and prices every step.
    least_gain = -np.inf
    hopeless = -np.inf
    cooling = np.log(_LAST_TEMPERATURE / max(temperature, _LAST_TEMPERATURE)) / work
    done = 0
    while done < work:
        last_moved = count - 1
        while last_moved > 0 and spans[last_moved, 1] < 0:
            last_moved -= 1
        gain = 0.0
        for index in range(count):
            # The plants below a move seldom make up for a clear loss, so they are not simulated.
            if spans[index, 1] >= 0 and gain > (hopeless if index > last_moved else -np.inf):
                gain += _simulate_change(cascade, rows, trial, spans, index)
                done += spans[index, 1] + 1 - spans[index, 0]
        for index in range(count):
            for t in range(spans[index, 0], spans[index, 1] + 1):
                if gain > least_gain:
                    rows[index, t] = trial[index, t]
                else:
                    trial[index, t] = rows[index, t]
            spans[index, 0] = length
            spans[index, 1] = -1

        moved = np.random.randint(count)
        propose(cascade.layout, rows, trial, spans, moved)
        scale = cascade.full_value[moved] * temperature * np.exp(cooling * done)
        least_gain = -scale * np.random.exponential()
        hopeless = least_gain - scale
        done += 1


@inlined
def _simulate_change(cascade: _Cascade, rows: np.ndarray, trial: np.ndarray, spans: np.ndarray, index: int) -> float:
    """Simulate one plant's span, and on until its state is as it was. Return the gain, and pass the water on."""
    plant = cascade.plants[index]
    length = rows.shape[1]
    dead = cascade.layout[index].dead_steps
    last_lag = dead + cascade.layout[index].spread_steps - 1
    terms = cascade.terms[index]
    first = spans[index, 0]
    last = spans[index, 1]
    give_up = last + last_lag + _LONGEST_EFFECT
    start = cascade.start
    carried = (start[index, 0], start[index, 1], start[index, 2], start[index, 3])
    if first:
        before = trial[index, first - 1]
        carried = (before.volume_m3, before.commitment, before.turbine_m3s, before.release_m3s)
    gain = 0.0
    for t in range(first, length):
        if t > give_up:
            return -np.inf
        old = rows[index, t]
        new = trial[index, t]
        now = cascade.conditions[index, t]
        now.inflow_m3s = new.inflow_m3s
        arriving = cascade.from_canal[index, t]
        for lag in range(max(dead, 1), min(last_lag, t) + 1):
            arriving += cascade.canals[index, lag] * trial[index, t - lag].intake_m3s
        state = PlantState(carried[0], carried[1], carried[2], carried[3], arriving)
        done, value = priced_step(plant, now, terms, t, state, _set_point(plant, now, state, new))
        if t == length - 1:
            value += value_of_volume(cascade.terminal_value[index], plant.storage_m3, done.volume_m3)[0]
        gain += value - old.value
        carried = (done.volume_m3, done.commitment, done.turbine_m3s, done.release_m3s)
        new.volume_m3, new.commitment, new.turbine_m3s, new.release_m3s = carried
        new.intake_m3s = done.intake_m3s
        new.diverted_m3s = done.diverted_m3s
        new.value = value
        widen(spans, index, t)

        travel = cascade.travel_steps[index]
        released = done.release_m3s - old.release_m3s
        _pass_on(trial, spans, cascade.receivers[index, 0], t + travel, released)
        _pass_on(trial, spans, cascade.receivers[index, 1], t + travel, done.diverted_m3s - old.diverted_m3s)
        if abs(done.intake_m3s - old.intake_m3s) > _SAME_M3S:
            last = max(last, t + last_lag)
        is_as_it_was = abs(done.volume_m3 - old.volume_m3) <= _SAME_M3S * now.seconds
        if plant.has_start_cost or plant.has_ramp_limit:
            flows_apart = abs(released) + abs(done.turbine_m3s - old.turbine_m3s)
            is_as_it_was &= done.commitment == old.commitment and flows_apart <= _SAME_M3S
        if t >= last and is_as_it_was:
            break
    return gain


@inlined
def _set_point(plant: Parameters, now: Conditions, state: PlantState, row: np.record) -> Controls:
    """A row's set-point. With no canal, a flow that the wished units cannot pass gets those that can."""
    flow = row.set_point_m3s
    commitment = row.wish
    if not plant.has_canal:
        least, most = load_range(plant, commitment)
        if not least - _SAME_M3S <= flow <= most + _SAME_M3S:
            head_m = interpolate(plant.gross_head_m, state.volume_m3)[0]
            commitment, flow = take_from_canal(plant, now, state.commitment, flow, head_m)
    return Controls(flow, row.gate_m3s, commitment, row.relief_m3s)


@inlined
def _pass_on(trial: np.ndarray, spans: np.ndarray, below: int, arrival: float, change_m3s: float) -> None:
    """Add a change of an outflow to the inflow below, split over the two steps around its `arrival`."""
    if below >= 0 and abs(change_m3s) > _SAME_M3S / 100:
        whole = int(arrival)
        for t in range(whole, min(whole + 1 + (arrival > whole), trial.shape[1])):
            trial[below, t].inflow_m3s += (1 - abs(arrival - t)) * change_m3s
            widen(spans, below, t)
