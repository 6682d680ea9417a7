"""A plant's numbers and tables as one NumPy record, and how compiled code reads a curve from it."""

from functools import cache
from typing import Any

import numpy as np

from forecast.compiled import inlined

Points = tuple[tuple[float, float], ...]
_TABLE_ROWS = 4096
_LIST_ROWS = 1 << 18


def as_record(**given: float | np.ndarray) -> np.record:
    """Numbers and arrays as one record, which compiled code passes on far more cheaply than a tuple of arrays.

    An array has its `count` of `rows`. All plants but those with a huge table have the same room for rows, and so
    share one compiled code. Room that is never written takes no memory.
    """
    layout = tuple((name, _room(np.shape(value))) for name, value in given.items())
    record = np.zeros(1, _record_type(layout))
    for name, value in given.items():
        if isinstance(value, np.ndarray):
            record[name]["count"] = len(value)
            record[name]["rows"][0, : len(value)] = value
        else:
            record[name] = value
    return record[0]


def _room(shape: tuple[int, ...]) -> tuple[int, ...]:
    if not shape:
        return ()
    rows = _LIST_ROWS if len(shape) == 1 else _TABLE_ROWS
    return rows * max(-(-shape[0] // rows), 1), *shape[1:]


@cache
def _record_type(layout: tuple[tuple[str, tuple[int, ...]], ...]) -> np.dtype:
    """Cached, as Numba recognises the same type object at once, and an equal one only slowly."""
    fields = [(name, [("count", np.int64), ("rows", float, room)] if room else float) for name, room in layout]
    return np.dtype((np.record, fields))


def curve(points: Points | np.ndarray) -> np.ndarray:
    """[x, y] points as `interpolate` reads them: rows of x, y and the slope to the next."""
    x, y = np.array(points, float).reshape(-1, 2).T
    slope = np.zeros(len(x))
    np.divide(np.diff(y), np.diff(x), out=slope[:-1], where=np.diff(x) > 0)
    return np.column_stack([x, y, slope])


@inlined
def interpolate(points: Any, x: float) -> tuple[float, float]:
    """Value and slope at `x` of points joined by lines, and level beyond their ends."""
    return interpolate_rows(points.rows, 0, points.count - 1, x)


@inlined
def interpolate_rows(table: np.ndarray, low: int, high: int, x: float) -> tuple[float, float]:
    """`interpolate` on the rows from `low` to `high` of a table that holds several curves."""
    inside = min(max(x, table[low, 0]), table[high, 0])
    while high - low > 1:
        middle = (low + high) >> 1
        if table[middle, 0] <= inside:
            low = middle
        else:
            high = middle
    return table[low, 1] + table[low, 2] * (inside - table[low, 0]), table[low, 2] * (inside == x)


def crossings(x: np.ndarray, y: np.ndarray, level: float) -> np.ndarray:
    """Each x at which the line through the points meets a level of y."""
    before = np.flatnonzero(np.diff(np.sign(y - level)))
    share = (level - y[before]) / np.diff(y)[before]
    return x[before] + share * np.diff(x)[before]


def upper_hull(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the least concave curve that no point lies above, from left to right (Andrew, 1979)."""
    hull: list[tuple[float, float]] = []
    for point in sorted(zip(x.tolist(), y.tolist())):
        while len(hull) > 1:
            (first_x, first_y), (last_x, last_y) = hull[-2:]
            if (last_y - first_y) * (point[0] - first_x) > (point[1] - first_y) * (last_x - first_x):
                break
            hull.pop()
        if hull and hull[-1][0] == point[0]:
            hull.pop()
        hull.append(point)
    corners_x, corners_y = np.array(hull).T
    return corners_x, corners_y
