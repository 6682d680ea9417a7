"""Modes: what the next step of a dynamic programme must remember of an action, and what a change of mode costs."""

from typing import NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined
from forecast.plants.generation import Parameters
from forecast.plants.hydro import TOLERANCE_M3S, PlantState, open_conditions, turbine_ramp_m3s
from forecast.plants.hydro_plant import HydroPlant

_BANDS = 6


class Modes(NamedTuple):
    """A mode is the commitment where a start costs money; and besides it, the first of these that applies:

    under the turbines' ramp limit, the whole action; under the release's, its outflow, to the grid's spacing; behind a
    canal that spreads an intake over several steps, the band of its flow.
    """

    of_action: np.ndarray
    cost: np.ndarray  # [tripped or not, mode, next mode]: start costs; inf where the turbines' ramp limit forbids
    outflow_m3s: np.ndarray  # by mode, under the release's ramp limit: what of the release is not ecological flow
    is_forced: np.ndarray  # likewise: whether it spills more than the gate may by choice
    of_band: np.ndarray  # [commitment, band of flow], with no ramp limit
    band_m3s: float
    canal_loss_mw: np.ndarray  # [mode, next mode], for one step; empty with no such canal


def modes_of(
    plant: HydroPlant, seconds: float, actions: np.ndarray, spacing_m3s: float, canal: tuple[float, ...]
) -> Modes:
    """`actions` is [turbine flow, gate flow or commitment; action], and `canal` has its weights above 0."""
    turbine, gate, commitment = actions
    mode, cost = transitions(plant, seconds, turbine, commitment, TOLERANCE_M3S)
    outflow = turbine + gate * plant.spill_stays
    is_forced = gate > plant.gate_m3s
    of_band = np.minimum(np.arange(plant.all_units + 1), cost.shape[1] - 1)[:, None]
    found = Modes(mode, cost, outflow, is_forced, of_band, np.inf, np.zeros((0, 0)))
    if plant.ramp_m3s_per_hour < np.inf:
        return found
    if plant.has_release_ramp:
        kinds, mode, cost = _grouped(plant, commitment, np.round(outflow / spacing_m3s), is_forced)
        return found._replace(
            of_action=mode, cost=cost, outflow_m3s=kinds[:, 1] * spacing_m3s, is_forced=kinds[:, 2] > 0
        )
    if len(canal) > 1 and plant.reservoir.storage_m3:
        band_m3s = plant.max_flow_m3s / _BANDS
        kinds, mode, cost = _grouped(plant, commitment, np.ceil(turbine / band_m3s - 1e-9))
        other_units = plant.has_start_cost * (np.arange(plant.all_units + 1)[:, None, None] != kinds[:, 0])
        of_band = (np.abs(np.arange(_BANDS + 1)[:, None] - kinds[:, 1]) + _BANDS * other_units).argmin(axis=2)
        # A band stands for its most efficient flow, which is the one that is used.
        specific = plant.power_mw(turbine, commitment) / np.maximum(turbine, TOLERANCE_M3S)
        flows = turbine[[np.where(mode == own, specific, -1).argmax() for own in range(len(kinds))]]
        return Modes(mode, cost, outflow, is_forced, of_band, band_m3s, _canal_loss_mw(plant, flows, canal))
    return found


def _grouped(plant: HydroPlant, commitment: np.ndarray, *keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One mode for actions that are alike: its [commitment, keys], each action's mode, and `Modes.cost`."""
    kinds, mode = np.unique(np.column_stack([commitment * plant.has_start_cost, *keys]), axis=0, return_inverse=True)
    return kinds, mode.ravel(), np.tile(start_costs(plant, kinds[:, :1], kinds[:, 0]), (2, 1, 1))


def _canal_loss_mw(plant: HydroPlant, flows_m3s: np.ndarray, canal: tuple[float, ...]) -> np.ndarray:
    """[flow, next flow]: the power that a change of intake loses.

    After a change from a to b, the units meet the mixes (1 − c) a + c b, for each partial sum c of the canal's
    weights. Those may lie below the minimum load, or in a hollow of the curve, and give less than their share.
    """
    power = np.nan_to_num(plant.best_power_mw(flows_m3s))
    share = np.cumsum(canal)[:-1, None, None]
    mixed = np.nan_to_num(plant.best_power_mw((1 - share) * flows_m3s[:, None] + share * flows_m3s))
    return ((1 - share) * power[:, None] + share * power - mixed).sum(axis=0).clip(min=0)


@inlined
def mode_at(modes: Modes, commitment: float, turbine_m3s: float) -> int:
    """The mode that a step leaves, with no ramp limit. An unknown flow is taken as none."""
    band = int(np.ceil(turbine_m3s / modes.band_m3s - 1e-9)) if len(modes.canal_loss_mw) and turbine_m3s > 0 else 0
    return modes.of_band[int(commitment), band]


def transitions(
    plant: HydroPlant, seconds: float, turbine_m3s: np.ndarray, commitment: np.ndarray, slack_m3s: float
) -> tuple[np.ndarray, np.ndarray]:
    """`Modes.of_action` and `Modes.cost` for starts and the turbines' ramp limit, which is widened by `slack_m3s`."""
    if plant.ramp_m3s_per_hour < np.inf:
        mode = np.arange(len(turbine_m3s))
        remembered = commitment
    else:
        remembered = np.arange(plant.all_units + 1 if plant.has_start_cost else 1)
        mode = np.minimum(commitment, remembered[-1]).astype(int)
    cost = np.tile(start_costs(plant, remembered[:, None], remembered[None, :]), (2, 1, 1))
    if plant.ramp_m3s_per_hour < np.inf:
        conditions = open_conditions(1)
        conditions["seconds"] = seconds
        conditions["in_service"] = plant.all_units
        _forbid_ramps(plant.parameters, conditions, turbine_m3s, commitment, slack_m3s, cost[0])
    return mode, cost


def start_costs(plant: HydroPlant, last: np.ndarray | float, following: np.ndarray) -> np.ndarray:
    """The cost of going from one commitment to another."""
    return (plant.running(following) & ~plant.running(last)) @ np.array([unit.start_cost for unit in plant.each_unit])


@compiled
def _forbid_ramps(
    plant: Parameters, conditions: np.ndarray, turbine: np.ndarray, units: np.ndarray, slack: float, cost: np.ndarray
) -> None:
    for last in range(len(turbine)):
        state = PlantState(0.0, units[last], turbine[last], np.nan, 0.0)
        for following in range(len(turbine)):
            ramp = turbine_ramp_m3s(plant, conditions[0], state, units[following])[1]
            if abs(turbine[following] - turbine[last]) > ramp + slack:
                cost[last, following] = np.inf
