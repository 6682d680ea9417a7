"""The term for each column of a lender's history: its treatment of blanks, outliers and classes."""

import numpy as np
import pandas as pd

from forecast.credit.indicators import CLASSES, USUAL
from forecast.credit.terms import Classes, Curve, Grade, Line, Term, class_word

METHODS = ("plain", "splines")
_FEWEST_ROWS = 5  # for a class, or for the blanks of a column, to get a coefficient
_MOST_CLASSES = 30
_FEW_VALUES = 10
_PIECES = 5
_SPIKE_SHARE = 0.005
# In interquartile ranges from the quartiles. A tail that reaches beyond the first is cut at the second, Tukey's fence.
_WILD, _FENCE = 12, 3


def design(table: pd.DataFrame, method: str) -> list[Term]:
    """Columns of a numeric type are numbers, with NaN for a blank; all others are classes."""
    return [_term(str(name), cells, method) for name, cells in table.items()]


def _term(name: str, cells: pd.Series, method: str) -> Term:
    if not pd.api.types.is_numeric_dtype(cells):
        return _grade(name, cells) or _classes(name, cells)
    if name in CLASSES and (grade := _grade(name, cells)):
        return grade
    values = np.sort(cells.dropna().to_numpy(float))
    marks_blank, values = len(cells) - len(values) >= _FEWEST_ROWS, values if len(values) else np.zeros(1)
    usual, median = _usual(name, values), float(np.median(values))
    points = np.unique(np.quantile(values, np.linspace(0, 1, 101), method="nearest"))
    if method == "splines" and len(points) > 2:
        ranks = (np.searchsorted(values, points) + np.searchsorted(values, points, "right")) / 2 / len(values)
        return Curve(name, usual, points.tolist(), ranks.tolist(), _PIECES, median, marks_blank, _spike(values))
    limits = _limits(values, usual)
    held = values.clip(*limits)
    return Line(name, usual, limits, median, float(held.mean()), float(held.std() if np.ptp(held) else 1), marks_blank)


def _spike(values: np.ndarray) -> float | None:
    """The commonest value, if it is several times commoner than rounding makes any other."""
    distinct, counts = np.unique(values, return_counts=True)
    usual_count = np.sort(counts)[-min(_FEW_VALUES, len(counts))]
    enough = max(2 * _FEWEST_ROWS, _SPIKE_SHARE * len(values), 3 * usual_count)
    return float(distinct[counts.argmax()]) if counts.max() >= enough else None


def _usual(name: str, values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.01, 0.99])
    lowest, highest = values[0] - (high - low), values[-1] + (high - low)
    if name in USUAL and USUAL[name][0] <= low and high <= USUAL[name][1]:
        lowest, highest = max(lowest, USUAL[name][0]), min(highest, USUAL[name][1])
    return float(lowest), float(highest)


def _limits(values: np.ndarray, usual: tuple[float, float]) -> tuple[float, float]:
    """A tame tail is left whole, as cutting it would bend the coefficient."""
    p1, p5, q1, q3, p95, p99 = np.quantile(values, [0.01, 0.05, 0.25, 0.75, 0.95, 0.99])
    reach = (q3 - q1) or (p99 - p1) / 2
    if not reach or len(np.unique(values)) <= _FEW_VALUES:
        return usual
    low = min(q1 - _FENCE * reach, p5) if values[0] < q1 - _WILD * reach else usual[0]
    high = max(q3 + _FENCE * reach, p95) if values[-1] > q3 + _WILD * reach else usual[1]
    return float(low), float(high)


def _grade(name: str, cells: pd.Series) -> Grade | None:
    """The published scorer's classes keep their order, if the column holds nothing else."""
    if name not in CLASSES or ((places := Grade(name, CLASSES[name]).places(cells)) < 0).any():
        return None
    given = places[places < len(CLASSES[name])]
    fill = float(np.median(given)) if len(given) else 0.0
    return Grade(name, CLASSES[name], fill, len(places) - len(given) >= _FEWEST_ROWS)


def _classes(name: str, cells: pd.Series) -> Classes:
    counts = cells.value_counts(dropna=False)
    counts = counts.groupby([class_word(cell) for cell in counts.index]).sum()
    words = counts.sort_values(ascending=False, kind="stable").index.tolist()
    common = max(min(int((counts >= _FEWEST_ROWS).sum()), _MOST_CLASSES), 1)
    return Classes(name, words[0], words[1:common], words[common:])
