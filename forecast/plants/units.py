"""Generating units, and the tables of their commitments that `plants.generation` reads."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from forecast.errors import InputError
from forecast.plants.generation import LEAST, MASK, MOST, unit_curves
from forecast.plants.load_split import best_splits
from forecast.plants.records import Points, as_record, curve

MOST_COMMITMENTS = 256
_SPLIT_NUMBERS = 1 << 18
_SPLIT_HEADS = 9
_CURVE_POINTS = 1001


@dataclass(frozen=True)
class HillChart:
    """Water-to-wire `efficiency[head][load]`."""

    heads_m: tuple[float, ...]
    loads: tuple[float, ...]
    efficiency: tuple[tuple[float, ...], ...]

    def tables(self) -> dict[str, np.ndarray]:
        """Its axes as curves of the index. A point beyond each end gives even a single row or column a cell."""
        heads_m = np.append(self.heads_m, self.heads_m[-1] + 1)
        loads = np.append(self.loads, self.loads[-1] + 1) if len(self.loads) < 2 else np.array(self.loads)
        efficiency = np.pad(self.efficiency, [(0, 1), (0, len(loads) - len(self.loads))], "edge")
        return {
            "hill_heads_m": curve(np.column_stack([heads_m, np.arange(len(heads_m))])),
            "hill_loads": curve(np.column_stack([loads, np.arange(len(loads))])),
            "hill_efficiency": efficiency.reshape(-1, 1).astype(float),
        }

    def gains_with_head(self) -> "HillChart":
        """Itself if η H never falls as H rises, as on any real chart; or else its best efficiency at every head."""
        heads_m = np.array(self.heads_m)[:, None]
        efficiency = np.array(self.efficiency)
        if (efficiency[1:] + heads_m[1:] * np.diff(efficiency, axis=0) / np.diff(heads_m, axis=0) >= 0).all():
            return self
        return HillChart(self.heads_m[:1], self.loads, (tuple(efficiency.max(axis=0).tolist()),))


NO_CHART = HillChart((1.0,), (1.0,), ((0.0,),))


@dataclass(frozen=True)
class Unit:
    """One unit. With no `efficiency` points it follows the plant's hill chart."""

    name: str
    max_flow_m3s: float
    efficiency: Points = ()
    min_load: float = 0.0
    capacity_mw: float = np.inf
    start_cost: float = 0.0
    has_outages: bool = False  # of its own, so that no other can stand for it


@lru_cache(maxsize=64)
def commitment_table(units: tuple[Unit, ...]) -> np.ndarray:
    """A row for each set of running units, by rising full flow. Of identical units, the first run first."""
    groups: dict[Unit, list[int]] = {}
    for index, unit in enumerate(units):
        groups.setdefault(unit if unit.has_outages else replace(unit, name=""), []).append(index)
    if (count := np.prod([len(group) + 1.0 for group in groups.values()])) > MOST_COMMITMENTS:
        raise InputError(
            f"plant.unit has units that can run in {count:,.0f} different ways, and {MOST_COMMITMENTS} is the most "
            "that is searched. Give units that are nearly alike the same keys, or name fewer in outages."
        )
    rows = []
    for counts in product(*(range(len(group) + 1) for group in groups.values())):
        running = [index for group, count in zip(groups.values(), counts) for index in group[:count]]
        least = sum(units[index].min_load * units[index].max_flow_m3s for index in running)
        most = sum(units[index].max_flow_m3s for index in running)
        rows.append((least, most, len(running), sum(1 << index for index in running)))
    return np.array(sorted(rows, key=lambda row: row[1:]), float)


def unit_tables(units: tuple[Unit, ...], chart: HillChart | None) -> dict[str, np.ndarray]:
    """The units' numbers, their efficiency curves one after another, and the hill chart."""
    first_rows: dict[Points, int] = {}
    rows = []
    for unit in units:
        first = first_rows.setdefault(unit.efficiency, sum(map(len, first_rows)))
        flows = unit.min_load * unit.max_flow_m3s, unit.max_flow_m3s
        rows.append((*flows, unit.capacity_mw, unit.start_cost, first, first + len(unit.efficiency) - 1))
    curves = np.vstack([curve(points) for points in first_rows or [()]])
    return {"units": np.array(rows, float).reshape(-1, 6), "efficiency": curves, **(chart or NO_CHART).tables()}


@lru_cache(maxsize=32)
def split_table(
    units: tuple[Unit, ...], chart: HillChart | None, lowest_head_m: float, highest_head_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The heads, and the best split of the flow as [commitment, head, cell of flow, its end, unit].

    The head matters only through a hill chart or a unit's capacity.
    """
    commitments = commitment_table(units)
    tables = unit_tables(units, chart)
    head_matters = any(not unit.efficiency or unit.capacity_mw < np.inf for unit in units)
    room = _SPLIT_NUMBERS // (2 * len(units) * len(commitments))
    heads_m = np.array([highest_head_m])
    if head_matters and lowest_head_m < highest_head_m:
        heads_m = np.linspace(lowest_head_m, highest_head_m, int(np.clip(room // 128, 3, _SPLIT_HEADS)))
    cells = int(np.clip(room // len(heads_m), 64, 512))
    flows = np.linspace(tables["units"][:, LEAST], tables["units"][:, MOST], _CURVE_POINTS, axis=1).copy()
    record = as_record(**tables)
    masks = commitments[:, MASK].astype(int).tolist()
    by_head = [best_splits(flows, unit_curves(record, flows, head), masks, cells) for head in heads_m]
    return heads_m, np.stack(by_head, axis=1)
