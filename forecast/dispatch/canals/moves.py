"""The moves of annealing: each shifts water between two nearby times at one plant, and perhaps at the plants below.

A move reads the `rows` of the current schedule, writes set-points into their copy `trial`, and widens `spans`, which
is [plant, the first or the last step changed].
"""

import numpy as np

from forecast.compiled import inlined
from forecast.dispatch.canals.operating import MOST_POINTS, dead_steps, operating_points_m3s
from forecast.dispatch.problem import Problem

# What a move needs to know of a plant.
LAYOUT = np.dtype(
    [
        ("dead_steps", int),  # before which none of an intake reaches the units
        ("spread_steps", int),  # over which it then does
        ("transit_steps", int),  # after which most of it has reached the plant below
        ("below", int),  # -1 for none
        ("has_start_cost", bool),
        ("point_count", int),
        ("points_m3s", float, MOST_POINTS),
    ]
)
_ON_POINT_M3S = 1e-6


def layouts(problem: Problem) -> np.ndarray:
    """A record of `LAYOUT` for each plant."""
    river = problem.river
    found = np.zeros(len(problem.plants), LAYOUT)
    for index, (own, plant) in enumerate(zip(found, problem.plants)):
        points = operating_points_m3s(plant)
        own["dead_steps"] = dead_steps(problem, index)
        own["spread_steps"] = len(river.canals[index]) - dead_steps(problem, index)
        own["transit_steps"] = river.canal_lag(index) + round(sum(river.delay(index)))
        own["below"] = river.below(index)
        own["has_start_cost"] = plant.has_start_cost
        own["point_count"] = len(points)
        own["points_m3s"][: len(points)] = points
    return found


@inlined
def propose(layout: np.ndarray, rows: np.ndarray, trial: np.ndarray, spans: np.ndarray, index: int) -> None:
    """Draw a move at one plant. It may change nothing."""
    own = layout[index]
    length = rows.shape[1]
    spread = own.spread_steps
    most = own.points_m3s[own.point_count - 1]
    t = _below(length)
    count = 1 + _below(2 * spread + 1) * _happens(0.4)
    if own.has_start_cost and _happens(0.15):
        _copy_commitment(rows, trial, spans, index, t, count)
        return

    stride = 1
    apart = count + int(np.random.exponential(3.0 if _happens(0.8) else 25.0))
    if spread > 1 and _happens(0.1):
        # Water moved between neighbours, once in each spread, changes what arrives only at both ends.
        stride = spread
        count = 2 + _below(4)
        apart = 1 + _below(spread - 1)
    other = t + apart if _happens(0.5) else t - apart
    # Without the other half of the move, a spill or a limit makes up for it, or the end of the horizon.
    is_balanced = 0 <= other < length - (count - 1) * stride and _happens(0.9)
    depth = 1
    while _happens(0.3):
        depth += 1

    kind = np.random.random()
    point = own.points_m3s[_below(own.point_count)]
    change = (np.random.random() - 0.5) * np.random.random() ** 2 * most
    if kind < 0.35:
        arrives = min(t + own.dead_steps + _below(spread), length - 1)
        change = _to_next_point(own, rows[index, arrives].turbine_m3s) * spread / min(count, spread)
    for offset in range(0, min(count * stride, length - t), stride):
        here = rows[index, t + offset].intake_m3s
        there = rows[index, other + offset].intake_m3s if is_balanced else np.nan
        if kind > 0.65:
            change = point - here
        elif kind > 0.45 and is_balanced:
            change = there - here
        shift = min(max(change, -here), most - here)
        if is_balanced:
            shift = min(max(shift, there - most), there)
            _shift(layout, rows, trial, spans, index, other + offset, -shift, depth)
        _shift(layout, rows, trial, spans, index, t + offset, shift, depth)


@inlined
def widen(spans: np.ndarray, index: int, t: int) -> None:
    """Mark a plant's step as changed."""
    spans[index, 0] = min(spans[index, 0], t)
    spans[index, 1] = max(spans[index, 1], t)


@inlined
def _shift(
    layout: np.ndarray,
    rows: np.ndarray,
    trial: np.ndarray,
    spans: np.ndarray,
    index: int,
    t: int,
    by_m3s: float,
    depth: int,
) -> None:
    """Raise one step's intake, at so many plants in a row as the water reaches them."""
    for _ in range(depth * (abs(by_m3s) > _ON_POINT_M3S)):
        if index < 0 or t >= rows.shape[1]:
            break
        trial[index, t].set_point_m3s = max(rows[index, t].intake_m3s + by_m3s, 0.0)
        widen(spans, index, t)
        t += layout[index].transit_steps
        index = layout[index].below


@inlined
def _copy_commitment(rows: np.ndarray, trial: np.ndarray, spans: np.ndarray, index: int, t: int, count: int) -> None:
    """Wish for the units of the step before or after, which may save a start."""
    length = rows.shape[1]
    beside = max(t - 1, 0) if _happens(0.5) else min(t + count, length - 1)
    for changed in range(t, min(t + count, length)):
        trial[index, changed].wish = rows[index, beside].commitment
        widen(spans, index, changed)


@inlined
def _to_next_point(own: np.record, flow_m3s: float) -> float:
    """From a flow to the operating point next above or below it."""
    sign = 1.0 if _happens(0.5) else -1.0
    nearest = np.inf
    for k in range(own.point_count):
        if _ON_POINT_M3S < sign * (own.points_m3s[k] - flow_m3s) < nearest:
            nearest = sign * (own.points_m3s[k] - flow_m3s)
    return sign * nearest if nearest < np.inf else 0.0


@inlined
def _happens(probability: float) -> bool:
    return np.random.random() < probability


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)
