"""Forward dynamic programming for one plant, with the water in its canal as part of the state.

A label is a schedule up to some step: its exact state, and what it has earned. Each is extended by the few intakes
that put the units on a corner of their curve, or the reservoir on a limit. Of the labels in one cell of (volume, water
about to arrive, latest intake) only the best goes on. States are never rounded, so a path earns what its label says.

Nothing arrives during the canal's dead time, so that is left out of the state: the powerhouse runs so many steps ahead
of the reservoir. That is exact but for the timing of head, spill and licence, and the true plant has the last word.

References
----------
Irnich and Desaulniers (2005). Shortest path problems with resource constraints. In Column Generation, Springer.
"""

from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.dispatch.canals.operating import PENALTY_FACTOR, dead_steps, operating_points_m3s, priced_step
from forecast.dispatch.dynamic_programming.canal_shift import LAGGED_CONDITIONS
from forecast.dispatch.objective import value_of_volume
from forecast.dispatch.problem import Problem
from forecast.dispatch.simulation import followed
from forecast.plants.generation import Parameters
from forecast.plants.hydro import Conditions, Controls, PlantState, intake_limit_m3s, outflow_to_reach
from forecast.plants.storage_limits import most_outflow_m3s

# The cells span at most so many steps of full flow, around the volumes of the schedule that is to be improved.
_CORRIDOR_STEPS = 6
# A label's columns. From _CANAL on is what its intakes bring to the units in each coming step.
_VALUE, _PARENT, _INTAKE, _VOLUME, _COMMITMENT, _TURBINE, _RELEASE, _CANAL = range(8)


class _Task(NamedTuple):
    """One plant without its canal's dead time. Arrays are by step unless they say so."""

    conditions: np.ndarray
    terms: np.ndarray
    canal: np.ndarray  # the weights by lag
    from_canal: np.ndarray
    terminal_value: np.ndarray  # by node
    points_m3s: np.ndarray  # by operating point
    known: np.ndarray  # the steps to improve on
    water_value: np.ndarray  # compares the labels within a cell
    lowest_m3: np.ndarray  # where the cells begin
    cell_m3: float
    volume_cells: int
    flow_cells: int


def label_plant(
    problem: Problem,
    index: int,
    conditions: np.ndarray,
    terms: np.ndarray,
    known: np.ndarray,
    water_value: np.ndarray,
    cells: int,
) -> np.ndarray:
    """The steps of a plant with a canal, from a search with about so many cells around the `known` steps."""
    plant = problem.plants[index]
    length = problem.length
    dead = dead_steps(problem, index)
    if dead >= length:
        return followed(problem, index, conditions, terms, known)
    canal = problem.river.canals[index][dead:]
    later = np.minimum(np.arange(length) + dead, length - 1)
    ahead = conditions.copy()
    ahead["canal_share"] = canal[0]
    for name in LAGGED_CONDITIONS:
        ahead[name] = conditions[name][later]

    flow_cells = round(cells**0.26) if len(canal) > 1 else 1
    volume_cells = cells // max(flow_cells ** min(len(canal) - 1, 2), 4)
    storage_m3 = plant.reservoir.storage_m3
    span_m3 = min(storage_m3, _CORRIDOR_STEPS * plant.max_flow_m3s * problem.seconds)
    task = _Task(
        conditions=ahead,
        terms=_terms_ahead(terms, dead),
        canal=canal,
        from_canal=np.append(problem.from_canal(index)[dead:], np.zeros(dead)),
        terminal_value=problem.terminal_values(index),
        points_m3s=operating_points_m3s(plant),
        known=known,
        water_value=np.ascontiguousarray(water_value),
        lowest_m3=(known["volume_m3"] - span_m3 / 2).clip(0, storage_m3 - span_m3),
        cell_m3=max(span_m3, 1.0) / volume_cells,
        volume_cells=volume_cells + 1,
        flow_cells=flow_cells,
    )
    start = problem.first_state(index)
    if dead:
        before = known[dead - 1]
        start = PlantState(start.volume_m3, before["commitment"], before["turbine_m3s"], before["release_m3s"], 0.0)
    wished = known.copy()
    wished["intake_m3s"], commitment = _best_path(plant.parameters, task, start)
    wished["commitment"][dead:] = commitment[: length - dead]
    return followed(problem, index, conditions, terms, wished)


def _terms_ahead(terms: np.ndarray, dead: int) -> np.ndarray:
    """The terms that each step's intake first meets. What arrives after the horizon has only its `intake_value`."""
    beyond = np.zeros(dead, terms.dtype)
    beyond["sold_mw"] = np.nan
    ahead = np.concatenate([terms[dead:], beyond])
    for name in ("hours", "diverted_value", "intake_value", "proximal_weight", "proximal_m3s"):
        ahead[name] = terms[name]
    ahead["violation_price"] = PENALTY_FACTOR * terms["violation_price"]
    return ahead


@compiled
def _best_path(plant: Parameters, task: _Task, start: PlantState) -> tuple[np.ndarray, np.ndarray]:
    """The intake and the commitment of each step."""
    length = len(task.conditions)
    lags = len(task.canal)
    labels = np.zeros((1, _CANAL + lags))
    labels[0, _VOLUME], labels[0, _COMMITMENT], labels[0, _TURBINE], labels[0, _RELEASE], _ = start
    history = []
    for t in range(length):
        labels = _extended(plant, task, t, labels)
        history.append((labels[:, _PARENT].copy(), labels[:, _INTAKE].copy(), labels[:, _COMMITMENT].copy()))

    intake = np.empty(length)
    commitment = np.empty(length)
    best = int(np.argmax(labels[:, _VALUE]))
    for t in range(length - 1, -1, -1):
        parents, intakes, commitments = history[t]
        intake[t] = intakes[best]
        commitment[t] = commitments[best]
        best = int(parents[best])
    return intake, commitment


@inlined
def _extended(plant: Parameters, task: _Task, t: int, labels: np.ndarray) -> np.ndarray:
    """The best label of each cell, one step on."""
    now = task.conditions[t]
    known = task.known[t]
    canal = task.canal
    flow_cells = task.flow_cells
    cells_per_m3s = flow_cells / task.points_m3s[-1] * (1 - 1e-9)
    scores = np.full(task.volume_cells * flow_cells**2, -np.inf)
    found = np.empty((len(scores), labels.shape[1]))
    intakes = np.empty(3 * len(task.points_m3s) + 4)
    later_share = 1 - canal[0]
    # Where starts cost money, the units that run are tried beside those with the most power.
    wishes = 2 if plant.has_start_cost and plant.commitments.count > 2 else 1
    for k in range(len(labels)):
        arriving = labels[k, _CANAL] + task.from_canal[t]
        state = PlantState(
            labels[k, _VOLUME], labels[k, _COMMITMENT], labels[k, _TURBINE], labels[k, _RELEASE], arriving
        )
        next_m3s = labels[k, _CANAL + 1] if len(canal) > 1 else 0.0
        in_canal = 0.0
        for lag in range(1, len(canal)):
            in_canal += labels[k, _CANAL + lag]
        for choice in range(wishes * _fill_intakes(plant, now, task, t, state, next_m3s, intakes)):
            wish = state.commitment * (choice % wishes)
            set_point = Controls(intakes[choice // wishes], known.gate_m3s, wish, known.relief_m3s)
            done, value = priced_step(plant, now, task.terms, t, state, set_point)
            value += labels[k, _VALUE]
            intake = done.intake_m3s

            cell = min(max(int((done.volume_m3 - task.lowest_m3[t]) / task.cell_m3), 0), task.volume_cells - 1)
            if len(canal) > 1:
                mean_intake = (next_m3s + canal[1] * intake) / later_share
                cell = cell * flow_cells + min(int(mean_intake * cells_per_m3s), flow_cells - 1)
                cell = cell * flow_cells + min(int(intake * cells_per_m3s), flow_cells - 1)
            score = value + task.water_value[t] * (done.volume_m3 + (in_canal + later_share * intake) * now.seconds)
            if t == len(task.conditions) - 1:
                value += value_of_volume(task.terminal_value, plant.storage_m3, done.volume_m3)[0]
                score = value
            if score > scores[cell]:
                scores[cell] = score
                kept = (value, float(k), intake, done.volume_m3, done.commitment, done.turbine_m3s, done.release_m3s)
                for column in range(_CANAL):
                    found[cell, column] = kept[column]
                for lag in range(1, len(canal)):
                    found[cell, _CANAL + lag - 1] = labels[k, _CANAL + lag] + canal[lag] * intake
                found[cell, -1] = 0.0
    return found[scores > -np.inf]


@inlined
def _fill_intakes(
    plant: Parameters, now: Conditions, task: _Task, t: int, state: PlantState, next_m3s: float, intakes: np.ndarray
) -> int:
    """Write the intakes worth trying, and return their count. `next_m3s` is what arrives one step later already."""
    canal = task.canal
    most = min(intake_limit_m3s(plant, state.volume_m3)[0], most_outflow_m3s(plant, now, state.volume_m3)[0])
    intakes[0] = 0.0
    count = 1
    filling = outflow_to_reach(plant, now, state.volume_m3, min(plant.storage_m3, now.max_volume_m3))
    returning = outflow_to_reach(plant, now, state.volume_m3, task.known[t].volume_m3)
    for flow in (most, filling, returning):
        intakes[count] = flow
        count += 0 < flow <= most
    for point in task.points_m3s[1:]:
        intakes[count] = point
        count += point < most
        if len(canal) > 1:
            # The intake that puts this step's arrival on the point.
            intakes[count] = (point - state.canal_m3s) / canal[0]
            count += 0 < intakes[count] < most and abs(intakes[count] - point) > 1e-6
            if canal[1] > 1.01 * canal[0]:
                # Most of it arrives a step later: the intake that, held, puts that arrival on the point.
                intakes[count] = (point - next_m3s) / (canal[0] + canal[1])
                count += 0 < intakes[count] < most and abs(intakes[count] - point) > 1e-6
    return count
