"""The powerhouse in compiled code: what a commitment, which is a set of running units, can pass and what it makes.

Commitments are numbered from 0, all stopped, to the one of all units. For equal units the number is their count.
`plants.units` builds the tables that are read here.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forecast.compiled import called, compiled, inlined, only_with
from forecast.plants.records import interpolate, interpolate_rows

# ρ g / 10⁶, with ρ = 1000 kg/m³ and g = 9.81 m/s²: the MW of 1 m³/s falling 1 m.
MW_PER_M3S_M = 9.81e-3
# A plant as compiled code takes it: one record, with the fields that `HydroPlant.parameters` names.
Parameters = Any
# The decorator of what only a plant that is not `HydroPlant.is_plain` needs, so that the others do not compile it.
for_rules = partial(only_with, "has_rules")
# The columns of `plant.commitments`. The mask has a bit for each running unit.
LEAST, MOST, COUNT, MASK = range(4)
# The columns of `plant.units` after LEAST and MOST. The rows are those of its curve; none means the hill chart.
CAPACITY, START_COST, FIRST_ROW, LAST_ROW = range(2, 6)
# Two splits are of one family, and may be blended, if no unit's flow differs by more than this share of its own.
_SAME_FAMILY = 0.15


@inlined
def load_range(plant: Parameters, commitment: float) -> tuple[float, float]:
    """The turbine flows of a commitment, from minimum to full load."""
    return plant.commitments.rows[int(commitment), LEAST], plant.commitments.rows[int(commitment), MOST]


@inlined
def units_beyond(plant: Parameters, commitment: float, other: float) -> int:
    """The mask of the units that run in `commitment` and not in `other`."""
    return int(plant.commitments.rows[int(commitment), MASK]) & ~int(plant.commitments.rows[int(other), MASK])


@inlined
def tally(plant: Parameters, mask: int) -> tuple[float, float, float]:
    """Of the units in a mask: their count, their start costs, and the largest of their least flows."""
    count = 0.0
    cost = 0.0
    least = 0.0
    unit = 0
    while mask >> unit:
        if mask >> unit & 1:
            count += 1
            cost += plant.units.rows[unit, START_COST]
            least = max(least, plant.units.rows[unit, LEAST])
        unit += 1
    return count, cost, least


@inlined
def generation(plant: Parameters, commitment: float, turbine_m3s: float, head_m: float) -> tuple[float, float, float]:
    """The units' power in MW before the plant's limits, with its derivatives by turbine flow and by net head."""
    if commitment == 0 or head_m <= 0:
        return 0.0, 0.0, 0.0
    if not plant.has_one_curve:
        return _tabled_generation(plant, commitment, turbine_m3s, head_m)
    load = turbine_m3s / load_range(plant, commitment)[1]
    efficiency, slope = interpolate(plant.efficiency, min(load, 1.0))
    return _hydraulic(turbine_m3s, head_m, load, efficiency, slope, 0.0)


@inlined
def _hydraulic(
    flow_m3s: float, head_m: float, load: float, efficiency: float, by_load: float, by_head: float
) -> tuple[float, float, float]:
    """P = ρ g η Q H (ESHA, 2004, chapter 3), with its derivatives by Q and H, given those of η by load and head."""
    by_load *= load < 1 + 1e-9
    power = MW_PER_M3S_M * efficiency * flow_m3s * head_m
    power_by_flow = MW_PER_M3S_M * (efficiency + by_load * load) * head_m
    return power, power_by_flow, MW_PER_M3S_M * (efficiency + by_head * head_m) * flow_m3s


@for_rules(like=(0.0, 0.0, 0.0))
def _tabled_generation(
    plant: Parameters, commitment: float, turbine_m3s: float, head_m: float
) -> tuple[float, float, float]:
    """`generation` by a measured curve, a hill chart or a load split."""
    if plant.power_curve.count:
        power, by_flow = interpolate(plant.power_curve, turbine_m3s)
        return power, by_flow, 0.0
    if not plant.split.count:
        count = plant.commitments.rows[int(commitment), COUNT]
        power, by_flow, by_head = _unit_power(plant, 0, turbine_m3s / count, head_m)
        return count * power, by_flow, count * by_head
    place = _place_in_split(plant, commitment, turbine_m3s, head_m)
    running = units_beyond(plant, commitment, 0.0)
    power = by_flow = by_head = 0.0
    for unit in range(plant.units.count):
        if running >> unit & 1:
            flow, flow_by_flow, flow_by_head = _unit_flow(plant, place, unit)
            own, own_by_flow, own_by_head = _unit_power(plant, unit, flow, head_m)
            power += own
            by_flow += own_by_flow * flow_by_flow
            by_head += own_by_flow * flow_by_head + own_by_head
    return power, by_flow, by_head


@called
def _unit_power(plant: Parameters, unit: int, flow_m3s: float, head_m: float) -> tuple[float, float, float]:
    """One unit's power up to its capacity, with its derivatives by its flow and by net head."""
    own = plant.units.rows[unit]
    load = flow_m3s / own[MOST]
    by_head = 0.0
    if own[LAST_ROW] >= own[FIRST_ROW]:
        rows = plant.efficiency.rows
        efficiency, by_load = interpolate_rows(rows, int(own[FIRST_ROW]), int(own[LAST_ROW]), min(load, 1.0))
    else:
        efficiency, by_load, by_head = _on_hill_chart(plant, min(load, 1.0), head_m)
    found = _hydraulic(flow_m3s, head_m, load, efficiency, by_load, by_head)
    return (own[CAPACITY], 0.0, 0.0) if found[0] > own[CAPACITY] else found


@inlined
def _on_hill_chart(plant: Parameters, load: float, head_m: float) -> tuple[float, float, float]:
    """Efficiency, bilinear in load and net head, with its derivatives by both. Each axis has two points or more."""
    column, column_by_load = interpolate(plant.hill_loads, load)
    row, row_by_head = interpolate(plant.hill_heads_m, head_m)
    width = plant.hill_loads.count
    left = min(int(column), width - 2)
    low = min(int(row), plant.hill_heads_m.count - 2)
    chart = plant.hill_efficiency.rows
    corner = low * width + left
    lower_rise = chart[corner + 1, 0] - chart[corner, 0]
    upper_rise = chart[corner + width + 1, 0] - chart[corner + width, 0]
    lower = chart[corner, 0] + lower_rise * (column - left)
    upper = chart[corner + width, 0] + upper_rise * (column - left)
    by_load = (lower_rise + (upper_rise - lower_rise) * (row - low)) * column_by_load
    return lower + (upper - lower) * (row - low), by_load, (upper - lower) * row_by_head


class _Place(NamedTuple):
    """Where a flow and a head lie in `plant.split`, which is [commitment, head, cell of flow, its end, unit]."""

    lower: int  # the index of the cell at the head below
    upper: int
    along: float  # the share of the cell's flow
    along_by_flow: float
    up: float  # the share of the way to the head above
    up_by_head: float


@inlined
def _place_in_split(plant: Parameters, commitment: float, turbine_m3s: float, head_m: float) -> _Place:
    least, most = load_range(plant, commitment)
    cells = int(plant.split_cells)
    cells_by_flow = cells / (most - least) if most > least else 0.0
    along = (turbine_m3s - least) * cells_by_flow
    cell = min(max(int(along), 0), cells - 1)
    heads = plant.split_heads_m.count
    up, up_by_head = interpolate(plant.split_heads_m, head_m)
    low = min(int(up), max(heads - 2, 0))
    size = 2 * plant.units.count
    lower = ((int(commitment) * heads + low) * cells + cell) * size
    upper = lower + cells * size * (heads > 1)
    up -= low
    for k in range(size * (heads > 1)):
        apart = abs(plant.split.rows[upper + k] - plant.split.rows[lower + k])
        if apart > _SAME_FAMILY * plant.units.rows[k % plant.units.count, MOST]:
            up = 1.0 * (up > 0.5)
            up_by_head = 0.0
    return _Place(lower, upper, along - cell, cells_by_flow, up, up_by_head)


@inlined
def _unit_flow(plant: Parameters, place: _Place, unit: int) -> tuple[float, float, float]:
    """A unit's part of the turbine flow, with its derivatives by that flow and by net head."""
    split = plant.split.rows
    lower_rise = split[place.lower + plant.units.count + unit] - split[place.lower + unit]
    upper_rise = split[place.upper + plant.units.count + unit] - split[place.upper + unit]
    lower = split[place.lower + unit] + lower_rise * place.along
    upper = split[place.upper + unit] + upper_rise * place.along
    by_flow = (lower_rise + (upper_rise - lower_rise) * place.up) * place.along_by_flow
    return lower + (upper - lower) * place.up, by_flow, (upper - lower) * place.up_by_head


@compiled
def unit_curves(plant: Parameters, flows_m3s: np.ndarray, head_m: float) -> np.ndarray:
    """Each unit's power at its own [unit, point] flows."""
    power = np.empty(flows_m3s.shape)
    for unit in range(len(power)):
        for point in range(len(power[unit])):
            power[unit, point] = _unit_power(plant, unit, flows_m3s[unit, point], head_m)[0]
    return power


@compiled
def split_loading(plant: Parameters, commitment: np.ndarray, turbine_m3s: np.ndarray, head_m: np.ndarray) -> np.ndarray:
    """[flow or power, step, unit] of unequal units, before the plant's limits."""
    found = np.zeros((2, len(commitment), plant.units.count))
    for t in range(len(commitment)):
        place = _place_in_split(plant, commitment[t], turbine_m3s[t], head_m[t])
        for unit in range(plant.units.count):
            found[0, t, unit] = _unit_flow(plant, place, unit)[0]
            found[1, t, unit] = _unit_power(plant, unit, found[0, t, unit], max(head_m[t], 0.0))[0]
    return found
