"""The adjoint beside finite differences, in a case for each rule in which that rule is shown to bind."""

from dataclasses import replace

import numpy as np
import pytest

from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.gradient.adjoint import Simulation
from forecast.dispatch.problem import Connection, Position, State
from forecast.plants.reservoir import Reservoir
from tests.dispatch.cases import SAF, prices, problem_of
from tests.dispatch.real_plants import random_units, with_licence, with_units

STEPS = 30
PRICE = prices(STEPS)
RIVER = 9 + 3 * np.sin(np.arange(STEPS) / 3)
POND = Reservoir.of_area(15_000, 1, 3)
FUNNEL = Reservoir.of_table(np.array([[0, 0], [1, 2e4], [3, 1e5], [8, 2e5]]), 0, 8)
UPPER = replace(SAF, downstream="below", travel_hours=1.5)
BELOW = replace(SAF, name="below", reservoir=Reservoir.of_area(60_000, 1, 3))
TAILWATER = ((0, 0), (8, 6), (40, 15))
SOLD = Position(np.full(STEPS, 12.0), np.full(STEPS, 20.0), np.full(STEPS, 7.0))
LEFT = np.array([[0, 3e4], [0, 2e3]])
LATE = np.arange(STEPS) > 14
LAST = np.arange(STEPS) > 24
UNITS = random_units(np.random.default_rng(0), 17.0)


def one(inflow=RIVER, problem=None, **plant):
    return problem_of(replace(SAF, **plant), PRICE, inflow, **{"end": False} | (problem or {}))


def two(below=BELOW, upper=UPPER, **problem):
    return problem_of((upper, below), PRICE, np.array([RIVER, 0 * RIVER + 1]), **{"end": False} | problem)


def ramp_binds(steps):
    return np.isclose(np.abs(np.diff(steps["turbine_m3s"])), 2.0).any()


def spills(steps):
    return (steps["spill_m3s"][-1] > 0.01).any()


def breaks_a_limit(steps):
    return steps["violation_m3"].any()


def runs(steps):
    return steps["power_mw"].any()


# Each rule's problem, and a sign in [plant, step] that it shaped the simulation.
RULES = {
    "efficiency and head loss": (one(), runs),
    "level table": (one(reservoir=FUNNEL), lambda s: np.ptp(np.digitize(s["volume_m3"], FUNNEL.volumes_m3)) > 0),
    "export limit": (one(export_limit_mw=11.0), lambda s: (s["power_mw"] == 11).any()),
    "spill": (one(RIVER + 7, reservoir=POND), spills),
    "tailwater": (one(RIVER + 7, reservoir=POND, tailwater_rise_m=TAILWATER), spills),
    "tailwater below": (two(replace(BELOW, tailwater_rise_m=TAILWATER), ecological=np.array([[0.5], [6.0]])), runs),
    "empty reservoir": (one(RIVER - 4, reservoir=POND), lambda s: (s["volume_m3"] < 1e-6).any()),
    "run of river": (one(reservoir=Reservoir()), spills),
    "end level": (one(problem={"end": True}), lambda s: np.isclose(s["volume_m3"][0, -1], 480_000)),
    "missed end level": (one(RIVER - 4, problem={"end": True}, min_load=0.85), breaks_a_limit),
    "ramp limit": (one(ramp_m3s_per_hour=2.0), ramp_binds),
    "ramp against minimum load": (one(ramp_m3s_per_hour=1.0, min_load=0.7), breaks_a_limit),
    "outage": (
        one(problem={"in_service": np.repeat([[3, 1, 3]], 10, axis=1)}, ramp_m3s_per_hour=2.0),
        lambda s: ramp_binds(s) and s["commitment"][0, 10:20].max() == 1,
    ),
    "start costs": (one(start_cost=30.0), lambda s: s["starts"].any()),
    "running costs": (one(problem={"cost_per_mwh": 9.0, "cost_per_m3": 0.002}), runs),
    "imbalance": (one(problem={"position": SOLD}), lambda s: s["power_mw"].min() < 12 < s["power_mw"].max()),
    "quarter-hours": (one(problem={"step_hours": 0.25}, reservoir=POND), runs),
    "terminal value": (one(problem={"terminal_value": np.array([[0, 6e3, 9e3, 1e4]])}), runs),
    "travel time and water in transit": (two(terminal_value=LEFT), runs),
    "spill from above": (two(replace(BELOW, max_flow_m3s=7), replace(UPPER, reservoir=POND, max_flow_m3s=10)), spills),
    "ecological flow below": (two(ecological=np.array([[0.5], [6.0]])), lambda s: (s["ecological_m3s"][1] < 6).any()),
    "withdrawal below": (
        two(withdrawal_m3s=np.outer([0, 6.0], np.ones(STEPS))),
        lambda s: (s["withdrawal_m3s"][1] < 6).any(),
    ),
    "end level below": (two(end=True), lambda s: s["volume_m3"][1, -1] < 72_001),
    "unequal units": (problem_of(with_units(SAF, UNITS), PRICE, RIVER, end=False), lambda s: s["commitment"].max() > 3),
    "ecological share below": (two(replace(BELOW, ecological_share=0.3)), runs),
    "minimum release": (with_licence(one(), min_release=6.0), spills),
    "minimum release below": (with_licence(two(replace(BELOW, reservoir=POND)), 1, 7.0), spills),
    "season's levels below": (
        with_licence(two(), 1, 2.0, lowest=0.7 * (LATE & ~LAST), highest=np.where(LAST, 0.3, np.inf)),
        lambda s: np.isclose(s["volume_m3"][1], 84_000).any(),
    ),
    "gate": (two(upper=replace(UPPER, gate_m3s=5.0)), lambda s: s["gate_m3s"].any()),
    "release ramp": (
        one(release_ramp_m3s_per_hour=2.0, gate_m3s=3.0),
        lambda s: np.isclose(np.abs(np.diff(s["release_m3s"])), 2.0).any(),
    ),
    "intake limit": (
        one(intake_limit_m3s=((1, 4), (3, 19))),
        lambda s: np.isclose(s["intake_m3s"][0, 1:], 4 + 15 * s["volume_m3"][0, :-1] / 8e5).any(),
    ),
    "canal": (two(upper=replace(UPPER, canal_hours=(0.5, 2), min_load=0), terminal_value=LEFT), runs),
    "canal and minimum release": (with_licence(one(RIVER - 5, canal_hours=(0.5, 1), reservoir=POND), 0, 3.0), spills),
    "spill sent elsewhere": (
        two(upper=replace(UPPER, downstream=None, spill_to="below", reservoir=POND, max_flow_m3s=10)),
        lambda s: s["diverted_m3s"].any(),
    ),
    "shared export limit": (
        two(connection=Connection(np.full(STEPS, 24.0), np.full((1, STEPS), 5.0), ("sun",), 2.0), position=SOLD),
        lambda s: np.isclose(s["power_mw"].sum(axis=0), 24).any(),
    ),
    "imbalance of a cascade": (two(position=SOLD, start=State.at_rest([4e5, 6e4])), runs),
}


@pytest.mark.parametrize("catch_spill", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_the_gradient_matches_finite_differences(rule, catch_spill):
    problem, binds = RULES[rule]
    simulation = Simulation([search(problem, 2, 1)], catch_spill=catch_spill)
    span = simulation.most - simulation.least
    random, bound, moved = np.random.default_rng(0), False, False
    for lowest in (0.0, 0.0, 0.0, 0.5, 0.9):
        set_points = simulation.least + random.uniform(lowest, 1, span.shape) * span
        simulation.run(set_points)
        gradient = simulation.gradient(set_points)[0]
        bound |= binds(simulation.steps[:, 0])
        moved |= gradient.any()
        for place in map(tuple, np.argwhere(span > 0)):
            push = np.zeros(span.shape)
            push[place] = 1e-6
            slope = (simulation.run(set_points + push) - simulation.run(set_points - push))[0] / 2e-6
            assert gradient[place] == pytest.approx(slope, rel=1e-4, abs=1e-3), place
    assert bound and (moved or (rule == "run of river" and catch_spill))


@pytest.mark.parametrize("rule", RULES)
def test_the_simulation_and_the_schedule_have_one_objective(rule):
    schedule = search(RULES[rule][0], 2, 1)
    simulation = Simulation([schedule], catch_spill=False)
    assert simulation.run(simulation.flows())[0] == pytest.approx(schedule.objective)
