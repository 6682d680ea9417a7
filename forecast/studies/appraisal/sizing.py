"""Searching for the capacity and reservoir size with the highest NPV."""

import ast
import operator
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from forecast.errors import InputError, located, nearest
from forecast.studies.project import Project

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_ROUNDS = 4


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
    except (SyntaxError, ArithmeticError, TypeError, RecursionError) as error:
        raise InputError(f"{formula!r} cannot be worked out at {names} ({error}). Correct it.") from None


def sized(project: Project, name: str, capacity_mw: float, area_m2: float) -> Project:
    plant, wanted = project.hydro[0], project.file.optimise
    assert wanted is not None
    flow, lake = plant.max_flow_m3s * capacity_mw / plant.capacity_mw, plant.reservoir
    storage = area_m2 * (lake.max_level_m - lake.min_level_m) if lake else 0.0
    with located(f"{project.where}: optimise.capex"):
        capex = evaluate_formula(
            wanted.capex, {"capacity_mw": capacity_mw, "max_flow_m3s": flow, "area_m2": area_m2, "storage_m3": storage}
        )
    changes = {"plant.capacity_mw": capacity_mw, "plant.max_flow_m3s": flow, "finance.capex": capex}
    return project.changed(name, changes | ({"plant.reservoir.area_m2": area_m2} if wanted.area_m2 else {}))


def best_size(project: Project, mean_npvs: Callable[[list[Project]], list[float]]) -> tuple[Project, pd.DataFrame]:
    """A 3 × 3 grid, halved around its best point each round. Returns the best design and all that were tried."""
    wanted = project.file.optimise
    if wanted is None or not (wanted.capacity_mw or wanted.area_m2):
        raise project.error(
            "optimise is missing. Add an [optimise] section with a capex formula and bounds on capacity_mw or area_m2."
        )
    if len(project.file.plant) != 1 or not project.hydro:
        raise project.error("optimise sizes a single hydro plant. Use variants for anything else.")
    plant = project.hydro[0]
    area = plant.reservoir.area_m2 if plant.reservoir else None
    if wanted.area_m2 and area is None:
        raise project.error("optimise.area_m2 needs plant.reservoir.area_m2. Add a reservoir of any area.")
    low, high = np.sort(
        [wanted.capacity_mw or (plant.capacity_mw,) * 2, wanted.area_m2 or (area or 0.0,) * 2], axis=1
    ).T
    tried: dict[tuple[float, float], float] = {}
    centre, reach = (low + high) / 2, (high - low) / 2
    for _ in range(_ROUNDS):
        points = {
            tuple(np.clip(centre + reach * np.array(move), low, high).round(6).tolist())
            for move in product((-1, 0, 1), repeat=2)
        }
        fresh = sorted(points - tried.keys())
        tried |= dict(zip(fresh, mean_npvs([sized(project, "optimised", *point) for point in fresh])))
        centre, reach = np.array(max(tried, key=lambda point: tried[point])), reach / 2
    table = pd.DataFrame([(*point, npv) for point, npv in tried.items()], columns=["capacity_mw", "area_m2", "npv"])
    return sized(project, "optimised", *centre.tolist()), table.sort_values("npv", ascending=False, ignore_index=True)
