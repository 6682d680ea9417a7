"""Searching for the capacity and reservoir size with the highest NPV."""

import ast
import operator
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from forecast.appraisal.contract import finance_of
from forecast.errors import InputError, located, nearest
from forecast.notes import Notes
from forecast.project.documents import Document
from forecast.project.hydro_plants import build_plant
from forecast.project.loading import Project
from forecast.project.rewriting import with_plant_keys
from forecast.project.schema.plant import Hydro
from forecast.project.site import build_site

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
OPTIMISED = "optimised"
_FINEST_STEP = 1 / 32


def evaluate_formula(formula: str, names: dict[str, float]) -> float:
    """Arithmetic only: a project file is data, and must not be able to run code."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.Name(id=name):
                raise InputError(f"{name} is not known. {nearest(name, names)}")
            case ast.UnaryOp(op=ast.USub()):
                return -value(node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return float(_OPERATORS[type(node.op)](value(node.left), value(node.right)))
        raise InputError(
            f"`{ast.unparse(node)}` is not allowed. Use numbers, {', '.join(names)}, + - * / ** and brackets."
        )

    try:
        return value(ast.parse(formula.strip(), mode="eval").body)
    except (SyntaxError, ArithmeticError, TypeError, RecursionError, MemoryError) as error:
        raise InputError(f"{formula!r} cannot be worked out at {names} ({error}). Correct it.") from None


def sized(project: Project, capacity_mw: float, area_m2: float) -> Project:
    """The project at this size, with the design flow in proportion and the capex of [optimise]."""
    plant = _sized_plant(project)
    wanted = project.file.optimise
    assert wanted is not None and plant.capacity_mw is not None
    ratio = capacity_mw / plant.capacity_mw
    flow = plant.design_flow_m3s * ratio
    lake = plant.reservoir
    storage = area_m2 * (lake.max_level_m - lake.min_level_m) if lake else 0.0
    if lake and lake.level_volume_m3:
        storage = build_plant(plant, Notes()).reservoir.storage_m3
    with located(f"{project.where}: optimise.capex"):
        capex = evaluate_formula(
            wanted.capex, {"capacity_mw": capacity_mw, "max_flow_m3s": flow, "area_m2": area_m2, "storage_m3": storage}
        )
    keys = _scaled_keys(plant, ratio) | {"capacity_mw": capacity_mw}
    keys |= {"reservoir": {"area_m2": area_m2}} if wanted.area_m2 else {}
    return with_plant_keys(project, {plant.name: keys}).changed(OPTIMISED, {"finance.capex": capex})


def _sized_plant(project: Project) -> Hydro:
    """The one plant with turbines. Lakes beside it stay as they are."""
    plants = [plant for plant in project.file.plant if plant.kind != "lake"]
    if len(plants) != 1 or not isinstance(plants[0], Hydro):
        raise project.error("optimise sizes a single hydro plant. Use variants for anything else.")
    return plants[0]


def _scaled_keys(plant: Hydro, ratio: float) -> Document:
    """The keys of the units and their waterway, for `ratio` times the flow. The river and the licence do not grow."""
    keys: Document = {}
    if plant.max_flow_m3s:
        keys["max_flow_m3s"] = ratio * plant.max_flow_m3s
    if plant.unit:
        keys["unit"] = [
            {key: ratio * size for key in ("max_flow_m3s", "capacity_mw") if (size := getattr(unit, key))}
            for unit in plant.unit
        ]
    if plant.power_curve:
        keys["power_curve"] = [[ratio * flow, ratio * power] for flow, power in plant.power_curve]
    if plant.intake_limit_m3s:
        keys["intake_limit_m3s"] = [[level, ratio * flow] for level, flow in plant.intake_limit_m3s]
    if plant.canal_start_m3s:
        keys["canal_start_m3s"] = [ratio * flow for flow in plant.canal_start_m3s]
    return keys


def check_sizing(project: Project) -> np.ndarray:
    """The bounds as [low or high, capacity or area], once the corners between them are known to be sound designs."""
    wanted = project.file.optimise
    if wanted is None or not (wanted.capacity_mw or wanted.area_m2):
        raise project.error(
            "optimise is missing. Add an [optimise] section with a capex formula and bounds on capacity_mw or area_m2."
        )
    plant = _sized_plant(project)
    area = plant.reservoir.area_m2 if plant.reservoir else None
    if wanted.area_m2 and area is None:
        raise project.error("optimise.area_m2 needs plant.reservoir.area_m2. Add a reservoir of any area.")
    if any(variant.variant == OPTIMISED for variant in project.variants()):
        raise project.error(f"variant.name {OPTIMISED!r} is kept for the size that is found. Rename that variant.")
    bounds = np.sort([wanted.capacity_mw or (plant.capacity_mw,) * 2, wanted.area_m2 or (area or 0.0,) * 2], axis=1)
    for corner in product(*bounds.tolist()):
        build_site(sized(project, *corner), Notes())
    return bounds.T


def best_size(
    project: Project, mean_npvs: Callable[[list[Project]], list[float]], notes: Notes
) -> tuple[Project, pd.DataFrame]:
    """A 3 × 3 grid, then a compass search from its best point: steps along each axis, halved whenever none gains.

    Returns the best design, and all that were tried with the best first.
    """
    low, high = check_sizing(project)
    tried: dict[tuple[float, float], float] = {}
    centre = (low + high) / 2
    step = 0.5
    moves = list(product((-1, 0, 1), repeat=2))
    while step >= _FINEST_STEP:
        points = {tuple(np.clip(centre + step * (high - low) * move, low, high).round(6).tolist()) for move in moves}
        fresh = sorted(points - tried.keys())
        tried |= dict(zip(fresh, mean_npvs([sized(project, *point) for point in fresh]) if fresh else []))
        best = np.array(max(tried, key=lambda point: tried[point]))
        step /= 2 if len(moves) > 4 or np.allclose(best, centre) else 1
        centre = best
        moves = [(-1, 0), (1, 0), (0, -1), (0, 1)]
    notes.assume(
        "in the search for a size, each unit and the intake grow with capacity; the head, its loss, the number of "
        "units, their start costs and the licence stay as they are."
    )
    for key, value, least, most in zip(("capacity_mw", "area_m2"), centre, low, high):
        if least < most and np.isclose(value, [least, most]).any():
            notes.warn(f"the best {key} is at its bound of {value:,.10g}, so a better design may lie beyond it.")
    rows = [(*point, finance_of(sized(project, *point)).capex, npv) for point, npv in tried.items()]
    table = pd.DataFrame(rows, columns=["capacity_mw", "area_m2", "capex", "npv"])
    return sized(project, *centre.tolist()), table.sort_values("npv", ascending=False, ignore_index=True, kind="stable")
