"""What the optimiser is given. Arrays are [plant, step], upper plants first."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from forecast.compiled import compiled
from forecast.dispatch.objective import TERMS, marginal_values
from forecast.dispatch.river import OUTLETS, River
from forecast.plants.generation import Parameters
from forecast.plants.hydro import PlantState, diversions, net_inflow_m3s, open_conditions
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.storage_limits import set_storage_limits

# An exact penalty must pass what a m³ can earn. A much larger one blurs the value function next to the end level.
_PENALTY_MARGIN = 1.3
# A licence must also hold where only some scenarios endanger it.
_LICENCE_MARGIN = 4.0
_BY_STEP = (
    "price", "inflow_m3s", "ecological_m3s", "withdrawal_m3s", "in_service", "position", "licence", "connection",
)  # fmt: skip


@dataclass(frozen=True)
class State:
    """The plants between two steps. A turbine flow of NaN is unknown.

    `released_m3s` is [plant, outlet, step] and `taken_m3s` [plant, step], newest last: the latest releases and
    intakes, which are the water in transit and in the canals. Where they are None, `Problem` says what is assumed.
    """

    volume_m3: np.ndarray
    commitment: np.ndarray
    turbine_m3s: np.ndarray
    released_m3s: np.ndarray | None = None
    taken_m3s: np.ndarray | None = None

    @classmethod
    def at_rest(cls, volume_m3: np.ndarray) -> Self:
        """Units stopped. The last flow is unknown, so no ramp limit ties the first step."""
        return cls(np.asarray(volume_m3, float), np.zeros(len(volume_m3)), np.full(len(volume_m3), np.nan))


@dataclass(frozen=True)
class Position:
    """Power sold for all plants together (NaN if open), and what a MWh short or long costs besides the price."""

    sold_mw: np.ndarray
    short_cost: np.ndarray
    long_cost: np.ndarray


@dataclass(frozen=True)
class Licence:
    """The rules that change with the date. Volumes are at the end of a step; `highest_m3` may be infinite."""

    min_release_m3s: np.ndarray
    lowest_m3: np.ndarray
    highest_m3: np.ndarray

    def binds(self, index: int) -> bool:
        """Whether a plant has any of them, at any time."""
        return bool(
            self.min_release_m3s[index].any() or self.lowest_m3[index].any() or self.highest_m3[index].min() < np.inf
        )


@dataclass(frozen=True)
class Connection:
    """One export limit for all plants, by step; and the wind and solar plants on it, with their [plant, step] power."""

    limit_mw: np.ndarray
    offered_mw: np.ndarray
    names: tuple[str, ...] = ()
    renewable_cost_per_mwh: float = 0.0

    @cached_property
    def renewable_mw(self) -> np.ndarray:
        """What they offer together."""
        return self.offered_mw.sum(axis=0)


@dataclass(frozen=True)
class Problem:
    """Plants, their inflow and their prices over a horizon.

    `price` is what each plant is paid a MWh, before the running costs `cost_per_mwh` and `cost_per_m3`. `in_service`
    is the commitment of all units that may run. The horizon may end in a least volume, which is only a wish for the
    plants named in `soft_end`, and in a terminal value, which is [plant, node] on even volumes from empty to full.
    """

    plants: tuple[HydroPlant, ...]
    step_hours: float
    price: np.ndarray
    inflow_m3s: np.ndarray
    ecological_m3s: np.ndarray
    withdrawal_m3s: np.ndarray
    in_service: np.ndarray
    start: State
    end_volume_m3: np.ndarray | None = None
    terminal_value: np.ndarray | None = None
    position: Position | None = None
    cost_per_mwh: float = 0.0
    cost_per_m3: float = 0.0
    licence: Licence | None = None
    connection: Connection | None = None
    soft_end: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        # Where one plant needs the code for every rule, all use it, so that nothing is compiled twice.
        if self.licence or self.connection or not all(plant.is_plain for plant in self.plants):
            object.__setattr__(self, "plants", tuple(plant.under_rules for plant in self.plants))

    @property
    def length(self) -> int:
        """The number of steps."""
        return self.price.shape[1]

    @property
    def seconds(self) -> float:
        """The length of a step."""
        return self.step_hours * 3600

    @cached_property
    def river(self) -> River:
        """The routing between the plants."""
        return River(self.plants, self.step_hours)

    def window(self, steps: slice) -> "Problem":
        """The same conditions over fewer steps. Start and end are the caller's to replace."""
        return replace(self, **{name: _mapped(lambda own: own[..., steps], getattr(self, name)) for name in _BY_STEP})

    def followed_by(self, later: "Problem") -> "Problem":
        """With the steps of `later` after its own."""
        joined = {name: _mapped(_joined, getattr(self, name), getattr(later, name)) for name in _BY_STEP}
        return replace(self, **joined)

    def of_plants(self, indices: list[int]) -> "Problem":
        """Some of the plants, with their own inflow alone."""

        def own(values: np.ndarray) -> np.ndarray:
            return values[indices]

        names = {*_BY_STEP, "start", "end_volume_m3", "terminal_value"} - {"position", "connection"}
        parts = {name: _mapped(own, getattr(self, name)) for name in names}
        return replace(self, plants=tuple(self.plants[index] for index in indices), **parts)

    def selling(self, sold_mw: np.ndarray, steps: slice = slice(None)) -> "Problem":
        """The same problem, with this power sold in these steps."""
        assert self.position is not None
        sold = self.position.sold_mw.copy()
        sold[steps] = sold_mw
        return replace(self, position=replace(self.position, sold_mw=sold))

    def offering(self, offered_mw: np.ndarray) -> "Problem":
        """The same problem, with this [plant, step] power from the wind and solar plants on its connection, if any."""
        return (
            self
            if self.connection is None
            else replace(self, connection=replace(self.connection, offered_mw=offered_mw))
        )

    def conditions(self, index: int, inflow_m3s: np.ndarray, others_mw: np.ndarray | float = 0.0) -> np.ndarray:
        """What `step` takes for one plant, given all the water that reaches it, and the power that goes before its."""
        plant = self.plants[index]
        in_service = self.in_service[index]
        found = open_conditions(self.length)
        found["seconds"] = self.seconds
        found["inflow_m3s"] = inflow_m3s
        found["ecological_m3s"] = self.ecological_m3s[index]
        found["withdrawal_m3s"] = self.withdrawal_m3s[index]
        found["in_service"] = in_service
        if plant.has_ramp_limit:
            found["tripped"][1:] = ~plant.fits(in_service[:-1], in_service[1:])
        if plant.has_canal:
            found["canal_share"] = self.river.canals[index][0]
        if self.connection is not None:
            found["export_mw"] = np.maximum(self.connection.limit_mw - others_mw, 0)
        if licensed := self.is_licensed(index):
            found["licensed"] = 1
            for field in fields(Licence):
                found[field.name] = getattr(self.licence, field.name)[index]
        if licensed or self.end_volume(index):
            set_storage_limits(plant.parameters, found, self.end_volume(index))
        return found

    def is_licensed(self, index: int) -> bool:
        """Whether a plant has a minimum release or a season's levels within the horizon."""
        return self.licence is not None and self.licence.binds(index)

    def split_inflow(self, index: int, inflow_m3s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ecological flow, and the inflow that is left for the reservoir, in as many steps as are given."""
        found = open_conditions(len(inflow_m3s))
        found["inflow_m3s"] = inflow_m3s
        found["ecological_m3s"] = self.ecological_m3s[index, : len(found)]
        found["withdrawal_m3s"] = self.withdrawal_m3s[index, : len(found)]
        return _split_inflow(self.plants[index].parameters, found)

    def terms(self, index: int, others_mw: np.ndarray | float | None = None) -> np.ndarray:
        """What `stage_value` takes for one plant. Given the others' power, it answers for position, wind and sun."""
        found = np.zeros(self.length, TERMS)
        found["hours"] = self.step_hours
        found["price"] = self.price[index]
        found["cost_per_mwh"] = self.cost_per_mwh
        found["cost_per_m3"] = self.cost_per_m3
        found["useful_m3s"] = np.inf
        found["violation_price"] = self.violation_price[index]
        if self.position is None or others_mw is None:
            found["sold_mw"] = np.nan
        else:
            found["sold_mw"] = self.position.sold_mw - others_mw
            found["short_cost"] = self.position.short_cost
            found["long_cost"] = self.position.long_cost
        if self.connection is not None and others_mw is not None:
            found["renewable_mw"] = self.connection.renewable_mw
            found["renewable_margin"] = self.renewable_margin
            found["room_mw"] = self.connection.limit_mw - others_mw
        return found

    @property
    def renewable_margin(self) -> np.ndarray:
        """What a MWh of wind or sun earns in each step. They are paid as the last plant is."""
        assert self.connection is not None
        return self.price[-1] - self.connection.renewable_cost_per_mwh

    @cached_property
    def violation_price(self) -> list[float]:
        """The one price of a m³ by which a plant breaks a limit: more than it can earn or save there and below."""
        dearest = self.price if self.position is None else self.price + self.position.short_cost
        per_mwh = _PENALTY_MARGIN * dearest.max(axis=1).clip(min=0)
        if self.licence is not None or any(plant.has_release_ramp for plant in self.plants):
            per_mwh = _LICENCE_MARGIN * (np.abs(dearest).max(axis=1) + self.cost_per_mwh + 1e-3)
        own = [price * plant.ideal_mw_per_m3s / 3600 + 1e-12 for plant, price in zip(self.plants, per_mwh.tolist())]
        return self.river.with_plants_below(own)

    def earnings_per_m3(self, index: int, mw_per_m3s: np.ndarray | float | None = None) -> np.ndarray:
        """What a turbined m³ earns in each step after running costs, by default at the plant's best efficiency."""
        by_power, by_turbine = marginal_values(self.terms(index))
        mw_per_m3s = self.plants[index].best_mw_per_m3s if mw_per_m3s is None else mw_per_m3s
        return (by_power * mw_per_m3s + by_turbine) / self.seconds

    def earnings_per_mwh(self, index: int) -> np.ndarray:
        """What a MWh earns in each step after running costs, at the plant's best efficiency. Not for a lake."""
        return self.earnings_per_m3(index) * 3600 / self.plants[index].best_mw_per_m3s

    def end_volume(self, index: int) -> float:
        """The least volume in m³ after the last step."""
        return 0.0 if self.end_volume_m3 is None else float(self.end_volume_m3[index])

    def terminal_values(self, index: int) -> np.ndarray:
        """One plant's terminal value at even volumes from empty to full."""
        return np.zeros(2) if self.terminal_value is None else np.ascontiguousarray(self.terminal_value[index])

    def terminal_slope(self, index: int) -> float:
        """The mean worth of a m³ left in this plant, or in the first one below that has storage; 0 past the last."""
        if index < 0:
            return 0.0
        if not (storage := self.plants[index].reservoir.storage_m3):
            return self.terminal_slope(self.river.below(index))
        values = self.terminal_values(index)
        if self.licence is None:
            return float(values[-1] - values[0]) / storage
        # The penalty near a licence's limits says nothing of what water earns.
        slopes = np.diff(values) * (len(values) - 1) / storage
        return float(np.minimum(slopes, self.violation_price[index] / _LICENCE_MARGIN).mean())

    def outlet_values(self, index: int, water_value: np.ndarray) -> np.ndarray:
        """[outlet, step]: what a m³ is worth below, by the [plant, step] water values and then the terminal value."""
        found = np.zeros((len(OUTLETS), self.length))
        for outlet, below in self.river.outlets[index]:
            found[outlet] = self.river.on_arrival(index, water_value[below], self.terminal_slope(below))[: self.length]
        return found

    @cached_property
    def earlier_intakes_m3s(self) -> np.ndarray:
        """[plant, step] before the first. Unless known: `canal_start_m3s`, or else the last turbine flow, or else 0."""
        if self.start.taken_m3s is not None:
            return self.start.taken_m3s
        found = np.zeros((len(self.plants), self.river.canal_steps))
        for own, plant, turbine in zip(found, self.plants, np.nan_to_num(self.start.turbine_m3s)):
            given = plant.canal_start_m3s or (turbine,)
            own[::-1] = np.pad(given, (0, len(own)), "edge")[: len(own)]
        return found

    @cached_property
    def earlier_releases_m3s(self) -> np.ndarray:
        """[plant, outlet, step] before the first. Unless they are known, each plant was in a steady state.

        With a known turbine flow it released that, its ecological flow and, if full, what it could not hold. With none,
        it passed on its first inflow.
        """
        if self.start.released_m3s is not None:
            return self.start.released_m3s
        inflow = np.array(self.inflow_m3s[:, 0], float)
        found = np.zeros((len(self.plants), len(OUTLETS)))
        for index, plant in enumerate(self.plants):
            turbine = self.start.turbine_m3s[index]
            ecological, net = (flows[0] for flows in self.split_inflow(index, inflow[index : index + 1]))
            passed = ecological + max(net - turbine, 0) * (self.start.volume_m3[index] >= plant.reservoir.storage_m3)
            if np.isnan(turbine):
                turbine = min(net, plant.max_flow_m3s)
                passed = inflow[index] - turbine
            elif self.licence is not None and plant.spill_stays:
                passed = max(passed, self.licence.min_release_m3s[index, 0] - turbine)
            found[index] = (turbine + passed, 0.0) if plant.spill_stays else (turbine, passed)
            for outlet, below in self.river.outlets[index]:
                inflow[below] += found[index, outlet]
        return np.repeat(found[:, :, None], self.river.transit_steps, axis=2)

    def first_state(self, index: int) -> PlantState:
        """One plant before the first step, as `step` takes it, but for the water in its canal."""
        start = self.start
        turbine = float(start.turbine_m3s[index])
        is_tied = self.plants[index].has_release_ramp and not np.isnan(turbine)
        release = float(self.earlier_releases_m3s[index, 0, -1]) if is_tied else np.nan
        return PlantState(float(start.volume_m3[index]), float(start.commitment[index]), turbine, release, 0.0)

    def from_canal(self, index: int) -> np.ndarray:
        """What reaches a plant's units in each step, of the intakes before the first."""
        if not self.plants[index].has_canal:
            return np.zeros(self.length)
        return self.river.from_canal(index, self.earlier_intakes_m3s[index], self.length)


def _mapped(change: Callable[..., np.ndarray], first: Any, *others: Any) -> Any:
    """`change` of arrays, or of each array in dataclasses of them. Anything else stays as it is in `first`."""
    if isinstance(first, np.ndarray):
        return change(first, *others)
    if not is_dataclass(first) or isinstance(first, type):
        return first
    return type(first)(
        *(_mapped(change, *(getattr(one, field.name) for one in (first, *others))) for field in fields(first))
    )


def _joined(first: np.ndarray, later: np.ndarray) -> np.ndarray:
    return np.concatenate([first, later], axis=-1)


@compiled
def _split_inflow(plant: Parameters, conditions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ecological = np.empty(len(conditions))
    net = np.empty(len(conditions))
    for t in range(len(conditions)):
        ecological[t] = diversions(plant, conditions[t])[0]
        net[t] = net_inflow_m3s(plant, conditions[t])
    return ecological, net
