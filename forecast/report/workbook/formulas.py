"""One text for each formula, which is both spelt for the spreadsheet and worked out here for the cell's stored value.

A formula is a Python expression over the names of lines, with spreadsheet functions. Of a line that runs along a
row, `x` is the cell in the same column, `x[-1]` and `x[+1]` are its neighbours, and `x[:]` is the whole row.
"""

import ast
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from forecast.finance.irr import all_rates

# A reference is a line's name and a shift of columns; a shift of None is the whole row.
Lookup = Callable[[str, int | None], Any]

_OPERATORS: dict[type, tuple[str, int, Callable[[Any, Any], Any]]] = {
    ast.Eq: ("=", 1, operator.eq),
    ast.NotEq: ("<>", 1, operator.ne),
    ast.Lt: ("<", 1, operator.lt),
    ast.LtE: ("<=", 1, operator.le),
    ast.Gt: (">", 1, operator.gt),
    ast.GtE: (">=", 1, operator.ge),
    ast.Add: ("+", 2, operator.add),
    ast.Sub: ("-", 2, operator.sub),
    ast.Mult: ("*", 3, operator.mul),
    ast.Div: ("/", 3, operator.truediv),
    ast.Pow: ("^", 4, operator.pow),
}


def _over(reduce: Callable[[list[float]], Any]) -> Callable[..., Any]:
    """As in a spreadsheet, text in a range is passed over."""

    def function(*arguments: Any) -> Any:
        return reduce([cell for one in arguments for cell in np.atleast_1d(one).tolist() if not isinstance(cell, str)])

    return function


def _irr(flows: np.ndarray, guess: float) -> float:
    return min(all_rates(flows), key=lambda rate: abs(rate - guess))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ABS": abs,
    "AND": lambda *tests: all(tests),
    "AVERAGE": _over(np.mean),
    "COUNT": _over(len),
    "INDEX": lambda row, place: row[int(place) - 1],
    "IRR": _irr,
    "ISNUMBER": lambda value: not isinstance(value, str),
    "MATCH": lambda value, row, exact: list(row).index(value) + 1,
    "MAX": _over(max),
    "MIN": _over(min),
    "OR": lambda *tests: any(tests),
    "SUM": _over(sum),
    "SUMPRODUCT": lambda *rows: float(np.prod(rows, axis=0).sum()),
}


@cache
def _parsed(formula: str) -> ast.expr:
    return ast.parse(formula, mode="eval").body


def _reference(node: ast.expr) -> tuple[str, int | None] | None:
    match node:
        case ast.Name(name):
            return name, 0
        case ast.Subscript(ast.Name(name), place):
            return name, None if isinstance(place, ast.Slice) else ast.literal_eval(place)
    return None


def spelt(formula: str, address: Lookup) -> str:
    """The formula as a spreadsheet reads it, with no more brackets than it needs."""

    def text(node: ast.expr, binding: int = 0) -> str:
        match node:
            case ast.Constant(value):
                return f'"{value}"' if isinstance(value, str) else repr(value).upper()
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                sign, strength, _ = _OPERATORS[type(op)]
                joined = text(left, strength) + sign + text(right, strength + 1)
                return f"({joined})" if strength < binding else joined
            case ast.UnaryOp(ast.USub(), operand):
                # A spreadsheet negates before it raises to a power, so anything but one cell is bracketed.
                return "-" + text(operand, 5)
            case ast.Call(ast.Name(function), arguments):
                return f"{function}({','.join(text(one) for one in arguments)})"
        if (reference := _reference(node)) is None:
            raise SyntaxError(f"{ast.unparse(node)} has no meaning in a formula")
        return address(*reference)

    return "=" + text(_parsed(formula))


def worked_out(formula: str, lookup: Lookup) -> Any:
    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return _OPERATORS[type(op)][2](value(left), value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.Call(ast.Name("IF"), [test, then, otherwise]):
                return value(then if value(test) else otherwise)
            case ast.Call(ast.Name(function), arguments):
                return _FUNCTIONS[function](*map(value, arguments))
        if (reference := _reference(node)) is None:
            raise SyntaxError(f"{ast.unparse(node)} has no meaning in a formula")
        return lookup(*reference)

    return value(_parsed(formula))
