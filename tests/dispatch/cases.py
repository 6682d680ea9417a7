"""Generated plants and problems, and the physics of design.md restated to check schedules against."""

from dataclasses import replace

import numpy as np

from forecast.dispatch.problem import Position, Problem, State
from forecast.plants.hydro_plant import HydroPlant
from forecast.plants.reservoir import Reservoir

CURVE = ((0.4, 0.76), (0.5, 0.83), (0.6, 0.875), (0.7, 0.9), (0.8, 0.915), (0.9, 0.912), (1.0, 0.895))
FLAT = ((0.0, 0.9), (1.0, 0.9))
SAF = HydroPlant("saf", 21, 130, 17.03, CURVE, 3, 0.4, 4, Reservoir.of_area(400_000, 1, 3))


def prices(steps, seed=0, step_hours=1.0):
    hour = np.arange(steps) * step_hours
    return 60 + 25 * np.sin(2 * np.pi * (hour - 9) / 24) + np.random.default_rng(seed).normal(0, 12, steps)


def problem_of(plants, price, inflow, *, fill=0.6, end=True, ecological=0.0, step_hours=1.0, **changes):
    plants = plants if isinstance(plants, tuple) else (plants,)
    ones = np.ones((len(plants), len(price)))
    volume = fill * np.array([plant.reservoir.storage_m3 for plant in plants])
    units = ones * [[plant.all_units] for plant in plants]
    made = Problem(
        plants, step_hours, ones * price, ones * inflow, ones * ecological, 0 * ones, units, State.at_rest(volume),
        volume if end else None,
    )  # fmt: skip
    return replace(made, **changes)


def open_position(price, share=0.1):
    return Position(np.full(len(price), np.nan), share * np.abs(price), share * np.abs(price))


def random_plant(random, name="p", **changes):
    """8 to 300 m of head, 1 to 4 units, 2 to 80 hours of storage."""
    head, flow = np.exp(random.uniform(np.log(8), np.log(300))), random.uniform(2, 40)
    depth, hours = min(random.uniform(1, 6), head / 4), np.exp(random.uniform(np.log(2), np.log(80)))
    curve = CURVE if random.random() < 0.7 else FLAT
    plant = HydroPlant(
        name, 9.81e-3 * 0.9 * flow * head * random.uniform(0.85, 1.05), head, flow, curve, int(random.integers(1, 5)),
        0.4 if curve is CURVE else random.choice([0, 0.3]), head * random.uniform(0, 0.05),
        Reservoir.of_area(hours * flow * 3600 / depth, 10, 10 + depth),
    )  # fmt: skip
    return replace(plant, **changes)


def random_problem(seed, steps=96, starts=False, ramps=False, cascade=False):
    random = np.random.default_rng(seed)
    plant = random_plant(random)
    if starts:
        plant = replace(plant, start_cost=plant.capacity_mw * random.uniform(1, 20))
    if ramps:
        plant = replace(plant, ramp_m3s_per_hour=plant.max_flow_m3s * random.uniform(0.1, 0.6))
    inflow = plant.max_flow_m3s * random.uniform(0.1, 0.9) * np.exp(random.normal(0, 0.06, steps).cumsum())
    plants, inflows = (plant,), [inflow]
    if cascade:
        lower = random_plant(random, "below")
        plants = (replace(plant, downstream="below", travel_hours=random.uniform(0, 6)), lower)
        inflows.append(np.full(steps, 0.1 * lower.max_flow_m3s))
    price = prices(steps, seed) - random.choice([0, 0, 45])
    return problem_of(plants, price, np.array(inflows), fill=random.uniform(0.1, 0.9), ecological=0.05 * inflow.mean())


def assert_true_to_the_plant(schedule):
    """Every limit, the water balance, the routing, the power curve and the revenue, restated independently."""
    problem, seconds, arriving = schedule.problem, schedule.problem.step_hours * 3600, {}
    revenue = 0.0
    for index, (plant, steps) in enumerate(zip(problem.plants, schedule.steps)):
        flow, units, spill, lake = steps["turbine_m3s"], steps["commitment"], steps["spill_m3s"], plant.reservoir
        inflow = problem.inflow_m3s[index] + arriving.get(plant.name, 0)
        ecological = np.minimum(inflow, problem.ecological_m3s[index])
        withdrawn = np.minimum(inflow - ecological, problem.withdrawal_m3s[index])
        volume = np.append(problem.start.volume_m3[index], steps["volume_m3"])
        np.testing.assert_allclose(np.diff(volume) / seconds, inflow - ecological - withdrawn - flow - spill, atol=1e-7)
        assert volume.min() >= 0 and volume.max() <= lake.storage_m3 and spill.min() >= 0
        assert (volume[1:][spill > 1e-7] == lake.storage_m3).all()
        assert problem.end_volume_m3 is None or volume[-1] >= problem.end_volume_m3[index] - 1e-3
        assert (units <= problem.in_service[index]).all() and not flow[units == 0].any()
        load = flow / (np.maximum(units, 1) * plant.max_flow_m3s / plant.units)
        assert (load[units > 0] >= plant.min_load - 1e-9).all() and (load <= 1 + 1e-9).all()
        allowed = plant.ramp_m3s_per_hour * problem.step_hours
        allowed = np.where(np.diff(units), max(allowed, plant.min_load * plant.max_flow_m3s / plant.units), allowed)
        assert (np.abs(np.diff(flow)) <= allowed + 1e-7)[np.diff(problem.in_service[index]) >= 0].all()
        level = np.interp(volume, lake.volumes_m3, lake.levels_m)
        head = plant.head_m - (lake.levels_m[-1] - (level[1:] + level[:-1]) / 2)
        head = head - plant.head_loss_m * (flow / plant.max_flow_m3s) ** 2
        head = np.maximum(head - np.interp(flow + spill + ecological, *np.array(plant.tailwater_rise_m).T), 0)
        power = 9.81e-3 * np.interp(load, *np.array(plant.efficiency).T) * flow * head
        np.testing.assert_allclose(
            steps["power_mw"], power.clip(max=min(plant.capacity_mw, plant.export_limit_mw)), atol=1e-9
        )
        times, released = np.arange(problem.length), np.append(inflow[0], flow + spill + ecological)
        late = np.interp(times - plant.travel_hours / problem.step_hours, np.append(-1, times), released)
        arriving[plant.downstream] = arriving.get(plant.downstream, 0) + late
        revenue += (problem.price[index] - problem.cost_per_mwh) @ steps["power_mw"] * problem.step_hours
        revenue -= problem.cost_per_m3 * flow.sum() * seconds
        revenue -= plant.start_cost * np.diff(units, prepend=problem.start.commitment[index]).clip(min=0).sum()
    if position := problem.position:
        excess = np.nan_to_num(schedule.steps["power_mw"].sum(axis=0) - position.sold_mw) * problem.step_hours
        revenue -= np.where(excess > 0, position.long_cost, -position.short_cost) @ excess
    np.testing.assert_allclose(schedule.revenue, revenue, rtol=1e-10, atol=1e-7)
