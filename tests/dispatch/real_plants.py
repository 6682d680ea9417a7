"""Generated plants with the rules of real ones: unequal units, licences, gates, canals and a shared connection."""

from dataclasses import replace

import numpy as np

from forecast.dispatch.problem import Connection, Licence, State
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir
from forecast.plants.units import HillChart, Unit
from tests.dispatch.cases import prices, problem_of, random_plant

MEASURED = ((0, 0), (0.15, 0), (0.35, 0.4), (0.45, 0.4), (0.65, 0.68), (0.72, 0.68), (1, 1))


def random_units(random, flow_m3s, **keys):
    """Two or three that share `flow_m3s` unequally, each with its own least load and curve."""
    shares = random.dirichlet(np.full(random.integers(2, 4), 6.0))
    units = []
    for number, share in enumerate(shares):
        least = float(random.choice([0.15, 0.3, 0.45]))
        curve = tuple(zip((least, 0.75, 1.0), random.uniform([0.72, 0.87, 0.83], [0.85, 0.92, 0.89]).tolist()))
        units.append(Unit(f"u{number}", share * flow_m3s, curve, least, **keys))
    return tuple(units)


def with_units(plant, units):
    flow_m3s = sum(unit.max_flow_m3s for unit in units)
    return replace(plant, unit=units, units=len(units), max_flow_m3s=flow_m3s, efficiency=(), min_load=0, start_cost=0)


def with_licence(problem, index=0, min_release=0.0, lowest=0.0, highest=np.inf):
    """Levels are shares of the storage; each argument is a number or one for each step."""
    nothing = np.zeros(problem.price.shape)
    licence = problem.licence or Licence(nothing, nothing.copy(), nothing + np.inf)
    storage_m3 = problem.plants[index].reservoir.storage_m3
    licence.min_release_m3s[index] = min_release
    licence.lowest_m3[index] = np.multiply(lowest, storage_m3)
    licence.highest_m3[index] = np.where(np.isinf(highest), np.inf, np.minimum(highest, 1) * storage_m3)
    return replace(problem, licence=licence)


def licensed_problem(seed, steps=48, step_hours=1.0):
    """Unequal units, a tailwater, a share of ecological flow, a minimum release, and seasons' levels."""
    random = np.random.default_rng(seed)
    plant = random_plant(random)
    flow = plant.max_flow_m3s
    tailwater = ((0, 0), (flow, 0.02 * plant.head_m), (5 * flow, 0.08 * plant.head_m))
    plant = with_units(plant, random_units(random, flow))
    plant = replace(plant, tailwater_rise_m=tailwater, ecological_share=random.uniform(0, 0.1))
    inflow = flow * random.uniform(0.25, 1.0) * np.exp(random.normal(0, 0.03, steps).cumsum())
    price = prices(steps, seed, step_hours)
    problem = problem_of(plant, price, inflow, fill=0.7, ecological=0.02 * flow, step_hours=step_hours)
    share_of_time = np.arange(steps) / steps
    lowest = np.where((share_of_time > 0.4) & (share_of_time < 0.6), 0.6, 0)
    highest = np.where((share_of_time > 0.7) & (share_of_time < 0.8) & (seed % 2 == 1), 0.65, np.inf)
    problem = with_licence(problem, 0, random.uniform(0.05, 0.15) * flow, lowest, highest)
    return replace(problem, end_volume_m3=problem.end_volume_m3 * 0.7)


def any_plant(random, name, chance):
    """Each rule is there with this `chance`."""
    plant = random_plant(random, name)
    flow, head, levels = plant.max_flow_m3s, plant.head_m, plant.reservoir.levels_m
    start_cost = plant.capacity_mw * random.uniform(1, 10) * (random.random() < chance)
    rules = {
        "tailwater_rise_m": ((0, 0), (flow, 0.04 * head), (5 * flow, 0.2 * head)),
        "hill_chart": HillChart((0.7 * head, head), (0.3, 0.7, 1), ((0.6, 0.85, 0.86), (0.75, 0.92, 0.9))),
        "min_head_m": head - np.ptp(levels) * random.uniform(0.4, 1) - plant.head_loss_m,
        "ecological_share": random.uniform(0, 0.2),
        "ramp_m3s_per_hour": flow * random.uniform(0.2, 0.6),
        "release_ramp_m3s_per_hour": flow * random.uniform(0.15, 0.6),
        "gate_m3s": flow * random.uniform(0.3, 2),
        "intake_limit_m3s": ((levels[0], 0.4 * flow), (levels[1], 1.1 * flow)),
        "canal_hours": tuple(np.sort(random.choice([0.25, 0.5, 1, 2], 2)).tolist()),
        "export_limit_mw": 0.8 * plant.capacity_mw,
    }
    plant = replace(
        plant, start_cost=start_cost, **{key: rule for key, rule in rules.items() if random.random() < chance}
    )
    if plant.hill_chart:
        plant = replace(plant, efficiency=())
    if random.random() < chance:
        units = random_units(random, flow, start_cost=start_cost, has_outages=True)
        first = replace(units[0], capacity_mw=plant.capacity_mw * 0.85 * units[0].max_flow_m3s / flow)
        first = replace(first, efficiency=()) if plant.hill_chart else first
        return with_units(plant, (first, *units[1:]))
    if random.random() < chance:
        measured = tuple((share * flow, power * plant.capacity_mw) for share, power in MEASURED)
        headless = {"hill_chart": None, "min_head_m": 0, "head_loss_m": 0, "tailwater_rise_m": ((0, 0),)}
        return replace(plant, power_curve=measured, efficiency=(), head_m=1e6, **headless)
    return plant if random.random() > chance / 2 else replace(plant, reservoir=Reservoir(), intake_limit_m3s=())


def any_problem(seed, count=1, chance=0.3, steps=36):
    """`count` plants in a row, of which the first may be a lake or spill past the second, with any of the rules."""
    random = np.random.default_rng(seed)
    plants = [any_plant(random, f"p{index}", chance) for index in range(count)]
    for index in range(count - 1):
        plants[index] = replace(plants[index], downstream=f"p{index + 1}", travel_hours=random.choice([0, 1, 2.5]))
    if random.random() < chance:
        plants[0] = replace(plants[0], spill_to=f"p{count - 1}" if count > 2 else "away")
    elif count > 1 and random.random() < chance:
        lake = Reservoir.of_area(plants[1].max_flow_m3s * 3e4, 0, 3)
        plants[0] = HydroPlant("p0", 0, 1e6, 0, units=0, reservoir=lake, gate_m3s=40.0, downstream="p1")
    scale = np.array([[plant.max_flow_m3s or plants[1].max_flow_m3s] for plant in plants])
    inflow = (
        scale * random.uniform(0.1, 1.1, (count, 1)) * np.exp(random.normal(0, 0.08, (count, steps)).cumsum(axis=1))
    )
    inflow[1:] *= 0.15
    step_hours = float(random.choice([0.25, 1.0]))
    price = prices(steps, seed, step_hours) - random.choice([0, 0, 50])
    problem = problem_of(
        tuple(plants), price, inflow, fill=random.uniform(0.3, 0.9), ecological=0.04 * scale, step_hours=step_hours
    )
    late = np.arange(steps) > steps / 2
    for index, plant in enumerate(plants):
        if random.random() < chance:
            problem.in_service[index, steps // 4 : steps // 3] = random.integers(plant.all_units + 1)
        if random.random() < 1.5 * chance:
            season = {
                "lowest": late * random.uniform(0.3, 0.8),
                "highest": np.where(late, random.uniform(0.5, 1), np.inf),
            }
            kind = random.choice(list(season))
            problem = with_licence(problem, index, random.uniform(0, 0.3) * scale[index, 0], **{kind: season[kind]})
    if random.random() < chance:
        size_mw = sum(plant.limit_mw for plant in plants)
        sun_mw = size_mw * random.choice([0, 0.7]) * np.sin(np.arange(steps) * step_hours * np.pi / 12).clip(0)
        problem = replace(problem, connection=Connection(np.full(steps, 0.7 * size_mw), sun_mw[None], ("sun",), 1.0))
    if random.random() < chance:
        flows = [plant.flow_range_m3s(plant.all_units)[1] * random.choice([0, 0.8]) for plant in plants]
        running = [plant.commitment_for(flow) if flow else 0 for plant, flow in zip(plants, flows)]
        problem = replace(problem, start=State(problem.start.volume_m3, np.array(running, float), np.array(flows)))
    end_m3 = np.minimum(problem.end_volume_m3, problem.licence.highest_m3[:, -1] if problem.licence else np.inf)
    return replace(problem, end_volume_m3=end_m3, soft_end=frozenset(plant.name for plant in plants))
