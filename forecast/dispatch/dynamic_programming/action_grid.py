"""The action grid: the choices of commitment, turbine flow and spill that the dynamic programme weighs in each step."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecast.dispatch.dynamic_programming.modes import Modes, modes_of
from forecast.dispatch.problem import Problem
from forecast.plants.hydro import TOLERANCE_M3S
from forecast.plants.hydro_plant import HydroPlant

_MOST_RAMP_FLOWS = 160
_MOST_BREAKPOINTS = 12


class ActionGrid(NamedTuple):
    """Actions with their power, sampled from `step`. The first is to do nothing, and has the first mode."""

    turbine_m3s: np.ndarray
    gate_m3s: np.ndarray  # above the plant's own limit only where the release's ramp limit needs it
    commitment: np.ndarray
    first_node: np.ndarray  # the lowest from which the intake passes the flow, and the units have their least head
    power_mw: np.ndarray  # [action, node]
    modes: Modes
    spacing_m3s: float
    spill_costs_power: bool = False  # if so, a step that overflows is not read from `power_mw`

    @property
    def shape(self) -> tuple[int, int]:
        """That of a value function: its modes, and its nodes of volume."""
        return self.modes.cost.shape[1], self.power_mw.shape[1]


class Setting(NamedTuple):
    """What a grid takes from the horizon."""

    in_service: tuple[int, ...]  # each commitment that is in service at some time
    needed_m3s: tuple[float, ...]  # the turbine flows that just supply a minimum release
    bypass_m3s: float  # what usually passes the turbines by, where that raises the tailwater
    below_m3s: float  # the scale of the flows of the plant below
    canal: tuple[float, ...]  # its weights by lag


def action_grid(problem: Problem, index: int, effort: float) -> ActionGrid:
    """A grid that suits the reservoir. Effort 1 is for work done thousands of times; more is finer."""
    plant = problem.plants[index].without_canal
    storage_steps = plant.storage_hours / problem.step_hours
    nodes = min(max(3 * storage_steps, 40), 400) * effort
    if plant.has_ramp_limit:
        nodes = min(nodes, max(8 * storage_steps, 160), 800)
    ecological = problem.ecological_m3s[index] * plant.spill_stays
    needed = () if problem.licence is None else np.unique(problem.licence.min_release_m3s[index] - ecological)
    setting = Setting(
        in_service=tuple(sorted(set(map(int, _distinct(problem.in_service[index]))))),
        needed_m3s=tuple(float(flow) for flow in needed[-_MOST_BREAKPOINTS:] if flow > 0),
        bypass_m3s=float(f"{ecological.mean():.1g}") if len(plant.tailwater_rise_m) > 1 else 0.0,
        below_m3s=problem.plants[problem.river.below(index)].flow_scale_m3s,
        canal=tuple(problem.river.canals[index][problem.river.canals[index] > 0]),
    )
    return sampled_grid(plant, problem.seconds, int(nodes) if storage_steps else 2, int(10 * effort**0.6), setting)


def _distinct(values: np.ndarray) -> np.ndarray:
    """Each value at least once; quicker than `np.unique` where they seldom change."""
    return np.append(values[0], values[1:][values[1:] != values[:-1]])


@lru_cache(maxsize=128)
def sampled_grid(plant: HydroPlant, seconds: float, nodes: int, flows: int, setting: Setting) -> ActionGrid:
    """About `flows` turbine flows, with the corners of the power curve and the power limit among them."""
    spacing = _spacing(plant, seconds, flows, setting)
    running = [(flow, 0.0, c) for c in range(1, plant.all_units + 1) for flow in _flows_of(plant, c, spacing, setting)]
    actions = np.array([(0.0, 0.0, 0), *running, *_spilling(plant, spacing, flows, setting)], float).T.copy()
    turbine, gate, commitment = actions
    volumes = np.linspace(0, plant.reservoir.storage_m3, nodes)
    points = turbine[:, None], commitment[:, None], volumes, gate[:, None] + setting.bypass_m3s
    power = plant.power_mw(*points)
    passes = turbine[:, None] <= np.interp(volumes, *plant.intake_by_volume.T) + TOLERANCE_M3S
    passes &= ~plant.lacks_head(*points)
    first_node = np.where(passes.any(axis=1), passes.argmax(axis=1), nodes)
    in_flood = plant.power_mw(turbine, commitment, bypass_m3s=100 * plant.max_flow_m3s)
    spill_costs_power = bool((in_flood < power[:, -1] * (1 - 1e-9)).any())
    modes = modes_of(plant, seconds, actions, spacing, setting.canal)
    return ActionGrid(turbine, gate, commitment, first_node, power, modes, spacing, spill_costs_power)


def _spacing(plant: HydroPlant, seconds: float, flows: int, setting: Setting) -> float:
    """Under a ramp limit, a whole fraction of it, so that it can be used to the full."""
    scale_m3s = plant.max_flow_m3s or min(plant.gate_m3s, setting.below_m3s)
    spacing = scale_m3s / flows
    if not plant.has_ramp_limit:
        return spacing
    release_ramp = plant.release_ramp_m3s_per_hour / 2 if plant.has_release_ramp else np.inf
    ramp = min(plant.ramp_m3s_per_hour, release_ramp) * seconds / 3600
    spacing = ramp / np.ceil(ramp / max(spacing, scale_m3s / 32))
    return max(spacing, plant.max_flow_m3s / _MOST_RAMP_FLOWS)


def _flows_of(plant: HydroPlant, commitment: int, spacing: float, setting: Setting) -> np.ndarray:
    """Even flows for a commitment, with its best efficiency, its most power and its corners added."""
    least, most = plant.flow_range_m3s(commitment)
    ends = [[0.0], [plant.reservoir.storage_m3]]
    fine = np.linspace(least, most, 201)
    empty, full = plant.power_mw(fine, commitment, ends, setting.bypass_m3s)
    special = [least, most, *fine[[np.argmax(full / np.maximum(fine, TOLERANCE_M3S)), empty.argmax(), full.argmax()]]]
    if len(corners := plant.breakpoints_m3s(commitment)) <= _MOST_BREAKPOINTS or plant.power_curve:
        special += list(corners)
    even = np.arange(0, most, spacing) if plant.has_release_ramp else np.arange(most, least, -spacing)
    flows = np.sort(np.concatenate([special, setting.needed_m3s, even]).clip(least, most))
    flows = flows[np.diff(flows, prepend=-1) > TOLERANCE_M3S]
    if plant.has_start_cost:
        return flows
    flows = flows[flows > 0]
    if plant.ramp_m3s_per_hour < np.inf:
        return flows
    # A flow is kept if, at some time and level, no other units in service pass it for more power.
    others = np.arange(1, plant.all_units + 1)[:, None]
    least, most = plant.flow_range_m3s(others)
    power = plant.power_mw(flows, others, np.array(ends)[:, None], setting.bypass_m3s)
    power = np.where((flows >= least) & (flows <= most), power.round(12), -np.inf)
    kept = np.zeros(len(flows), bool)
    for in_service in setting.in_service:
        best = np.where(plant.fits(others, in_service), power, -np.inf)
        kept |= ((best.argmax(axis=1) == commitment - 1) & (best.max(axis=1) > -np.inf)).any(axis=0)
    return flows[kept]


def _spilling(plant: HydroPlant, spacing: float, flows: int, setting: Setting) -> list[tuple[float, float, int]]:
    """The actions that spill: with the units stopped, or at the most that they can take of the outflow."""
    if plant.has_release_ramp:
        most = plant.max_flow_m3s + min(plant.gate_m3s, plant.max_flow_m3s or 2 * setting.below_m3s)
        outflows = spacing * np.arange(1, min(np.ceil(most / spacing), _MOST_RAMP_FLOWS) + 1)
    elif not plant.units:
        of_use = min(plant.gate_m3s, setting.below_m3s)
        outflows = np.unique([*np.linspace(0, of_use, flows + 1)[1:], *np.linspace(of_use, plant.gate_m3s, 4)])
    elif plant.gate_m3s:
        gates = np.unique(np.append(min(plant.gate_m3s, plant.max_flow_m3s) * np.arange(1, 5) / 4, plant.gate_m3s))
        full = {0, *setting.in_service}
        return [(plant.flow_range_m3s(c)[1], gate, c) for c in sorted(full) for gate in gates]
    else:
        return []
    found = {(0.0, outflow, 0) for outflow in outflows}
    for in_service in setting.in_service:
        usable = np.flatnonzero(plant.fits(np.arange(plant.all_units + 1), in_service))
        least, most = plant.flow_range_m3s(usable)
        for outflow in outflows:
            taken = np.where(least <= outflow, np.minimum(most, outflow), 0.0)
            if 0 < taken.max() < outflow:
                found.add((taken.max(), outflow - taken.max(), usable[taken.argmax()]))
    return sorted(found)
