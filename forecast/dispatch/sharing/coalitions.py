"""What a group of owners, a trader, consumers and water users can earn together.

Whoever is outside the group acts alone: an upper plant first, and a lower one with whatever comes.
"""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from forecast.dispatch.perfect_foresight import best_schedule
from forecast.dispatch.problem import Connection, Position, Problem
from forecast.dispatch.schedule import STEP, Schedule, flow_down
from forecast.dispatch.sharing.shapley import Coalition


@dataclass(frozen=True)
class Owner:
    """Runs the plants with these indices."""

    name: str
    plants: tuple[int, ...]


@dataclass(frozen=True)
class Trader:
    """Buys the plants' power at what they are paid, and sells it at the market price."""

    name: str
    market_price: np.ndarray


@dataclass(frozen=True)
class Consumer:
    """Saves the retail price on whatever its partners' plants supply."""

    name: str
    load_mw: np.ndarray
    retail_price: float


@dataclass(frozen=True)
class WaterUser:
    """May take this much of a plant's inflow, if that plant's owner is a partner."""

    name: str
    plant: int
    withdrawal_m3s: np.ndarray
    worth_per_m3: float


Player = Owner | Trader | Consumer | WaterUser


class Game:
    """A cooperative game with transferable utility. `value` is its characteristic function."""

    def __init__(self, problem: Problem, players: list[Player]) -> None:
        self.problem = problem
        self.players = players
        self.solved: dict[bytes, Schedule] = {}

    def value(self, coalition: Coalition) -> float:
        """The most that these players earn together, with perfect foresight."""
        members = [self.players[i] for i in sorted(coalition)]
        owned = {plant for member in members if isinstance(member, Owner) for plant in member.plants}
        users = [member for member in members if isinstance(member, WaterUser) and member.plant in owned]
        users.sort(key=lambda user: -user.worth_per_m3)
        joint = self._operate(members, owned, [])
        # The group may always go on as its members would alone.
        options: list[tuple[Schedule, list[WaterUser]]] = [(self._operate([], set(), []), []), (joint, [])]
        if users:
            water_value = joint.steps["water_value"]
            paying = [
                replace(user, withdrawal_m3s=user.withdrawal_m3s * (user.worth_per_m3 > water_value[user.plant]))
                for user in users
            ]
            options += [(self._operate(members, owned, served), served) for served in (paying, users)]
        for rule in ("min_release", "levels", "ramps"):  # no gain counts that comes of breaking one
            broken = [getattr(schedule.breaches, rule)[sorted(owned)].sum() for schedule, _ in options]
            options = [option for option, m3 in zip(options, broken) if m3 <= min(broken) * (1 + 1e-6)]
        return max(self._payoff(schedule, members, owned, served) for schedule, served in options)

    def _price(self, members: list[Player]) -> np.ndarray:
        """What a MWh of its own plants brings the group."""
        trader = next((member for member in members if isinstance(member, Trader)), None)
        return self.problem.price if trader is None else np.broadcast_to(trader.market_price, self.problem.price.shape)

    def _operate(self, members: list[Player], owned: set[int], users: list[WaterUser]) -> Schedule:
        """All plants from the top. Neighbouring partners plan as one, once the water from above them is known."""
        withdrawal = self.problem.withdrawal_m3s.copy()
        for user in users:
            withdrawal[user.plant] += user.withdrawal_m3s
        price = self.problem.price.copy()
        price[list(owned)] = self._price(members)[list(owned)]
        whole = replace(self.problem, withdrawal_m3s=withdrawal, price=price)
        teams = [owned] + [set(p.plants) for p in self.players if isinstance(p, Owner) and not owned >= set(p.plants)]
        consumers = [member for member in members if isinstance(member, Consumer)]
        steps: dict[int, np.ndarray] = {}

        def settle(last: int) -> None:
            """Plan a plant with its partners above it, after the outsiders whose water they receive."""
            team = next(team for team in teams if last in team)
            while outsiders := _outsiders(whole, reach := _reach(whole, last, team - steps.keys()), steps):
                settle(outsiders[-1])
            part = _part(whole, reach, steps)
            if consumers and team is owned:
                supplied = sum((steps[i]["power_mw"] for i in steps if i in owned), np.zeros(whole.length))
                part = replace(part, position=_local_demand(consumers, part.price[0], supplied))
            steps.update(zip(reach, self._solve(part).steps))

        for last, outlets in enumerate(whole.river.outlets):
            if not outlets:
                settle(last)
        return flow_down(replace(whole, price=self.problem.price), lambda index, _: steps[index])

    def _solve(self, part: Problem) -> Schedule:
        """Many coalitions meet the same part, which is solved once."""
        arrays = [part.price, part.inflow_m3s, part.withdrawal_m3s]
        if part.position:
            arrays += [part.position.sold_mw, part.position.short_cost]
        if part.connection:
            arrays.append(part.connection.limit_mw)
        names = repr([plant.name for plant in part.plants]).encode()
        key = hashlib.sha256(names + b"".join(array.tobytes() for array in arrays)).digest()
        if key not in self.solved:
            self.solved[key] = best_schedule(part)
        return self.solved[key]

    def _payoff(self, schedule: Schedule, members: list[Player], owned: set[int], users: list[WaterUser]) -> float:
        """The owners' revenue, the trader's margin on every plant, the consumers' savings and the water's worth."""
        problem = self.problem
        own = sorted(owned)
        price = self._price(members)
        total = (
            schedule.plant_revenue[own].sum() + ((price - problem.price) * schedule.power_mw).sum() * problem.step_hours
        )
        left_mw = schedule.power_mw[own].sum(axis=0)
        for consumer in sorted((m for m in members if isinstance(m, Consumer)), key=lambda one: -one.retail_price):
            supplied = np.minimum(left_mw, consumer.load_mw)
            total += supplied @ np.maximum(consumer.retail_price - price[0], 0) * problem.step_hours
            left_mw = left_mw - supplied
        spare = {index: problem.split_inflow(index, schedule.steps["inflow_m3s"][index])[1] for index in own}
        for user in users:
            drawn = np.minimum(spare[user.plant], user.withdrawal_m3s)
            total += user.worth_per_m3 * drawn.sum() * problem.seconds
            spare[user.plant] -= drawn
        return float(total)


def _reach(whole: Problem, last: int, partners: set[int]) -> list[int]:
    """A plant, and those of its partners whose water reaches it through partners alone; upper plants first."""
    reach = [last]
    for index in range(last - 1, -1, -1):
        if index in partners and any(below in reach for _, below in whole.river.outlets[index]):
            reach.insert(0, index)
    return reach


def _outsiders(whole: Problem, reach: list[int], finished: dict[int, np.ndarray]) -> list[int]:
    """The other plants that send water to these, and are not planned yet."""
    return sorted({upper for index in reach for upper in whole.river.above(index)} - {*reach, *finished})


def _part(whole: Problem, reach: list[int], finished: dict[int, np.ndarray]) -> Problem:
    """The problem of these plants alone, with the water of the finished plants above them as plain inflow.

    Of a shared export limit they have what wind, sun and the finished plants leave.
    """
    earlier = whole.earlier_releases_m3s
    routed = replace(
        whole.start, released_m3s=np.where(np.isin(np.arange(len(earlier)), reach)[:, None, None], 0, earlier)
    )
    idle = np.zeros(whole.length, STEP)
    inflow = flow_down(replace(whole, start=routed), lambda index, _: finished.get(index, idle)).steps["inflow_m3s"]
    if (connection := whole.connection) is not None:
        taken_mw = connection.renewable_mw * (whole.renewable_margin >= 0) + sum(
            own["power_mw"] for own in finished.values()
        )
        room_mw = np.maximum(connection.limit_mw - taken_mw, 0)
        connection = Connection(room_mw, np.zeros((0, whole.length)))
    start = replace(whole.start, released_m3s=earlier)
    return replace(whole, inflow_m3s=inflow, connection=connection, start=start).of_plants(reach)


def _local_demand(consumers: list[Consumer], price: np.ndarray, supplied_mw: np.ndarray) -> Position:
    """Falling short of the partners' load forgoes the retail margin, which is just what a shortfall cost expresses."""
    load = np.sum([consumer.load_mw for consumer in consumers], axis=0)
    margin = np.sum([c.load_mw * np.maximum(c.retail_price - price, 0) for c in consumers], axis=0)
    return Position(np.maximum(load - supplied_mw, 0), margin / np.maximum(load, 1e-12), np.zeros(len(load)))
