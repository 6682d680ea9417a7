"""Internal rates of return: every real root, not the first that a solver stumbles on.

With u = −ln(1 + r), NPV is Σ c_k e^(ku). Multiplying each c_k by (k − m), for an m inside a change of sign, gives a sum
with one change fewer whose roots separate the first's (Rolle). So each root is found alone in a bracket of its own.
"""

import numpy as np

from forecast.compiled import compiled


def irr(flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the smallest root at or above 0, else the largest below (NaN if none); and the count of roots."""
    return _chosen(np.ascontiguousarray(np.atleast_2d(flows), dtype=float))


def all_rates(flows: np.ndarray) -> np.ndarray:
    """Every rate above −100% at which the NPV of one cash flow is zero, rising."""
    return np.expm1(-_roots(np.ascontiguousarray(flows, dtype=float)))[::-1]


@compiled
def _chosen(flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rates, counts = np.full(len(flows), np.nan), np.zeros(len(flows), np.int64)
    for row in range(len(flows)):
        # Most cash flows have at most one root on each side of 0, and then only the one that is chosen is solved for.
        gaining, losing = _count_beside_zero(flows[row]), _count_beside_zero(flows[row, ::-1])
        if gaining >= 0 and losing >= 0:
            counts[row] = gaining + losing
            if gaining or losing:
                rates[row] = np.expm1(-_only_root(flows[row], gaining > 0))
            continue
        roots = _roots(flows[row])
        counts[row] = len(roots)
        for i in range(len(roots)):
            if i == 0 or roots[i] <= 1e-13:
                rates[row] = np.expm1(-roots[i]) + 0.0
    return rates, counts


@compiled
def _count_beside_zero(flows: np.ndarray) -> int:
    """The number of positive rates if it is surely 0 or 1, and else −1. Reversed flows give the negative rates.

    With x = 1 / (1 + r), NPV / (1 − x)² is a power series in the flows summed twice over, so Descartes' rule applies.
    """
    once, twice, size, sign, changes = 0.0, 0.0, 0.0, 0.0, 0
    for k in range(len(flows) + 1):
        if k < len(flows):
            once, size = once + flows[k], size + abs(flows[k])
        twice = twice + once if k < len(flows) else once  # beyond the last flow it heads the way of their total
        if size > 0:
            if not abs(twice) > 1e-9 * size:
                return -1
            changes, sign = changes + (sign * twice < 0), np.sign(twice)
    return changes if changes <= 1 else -1


@compiled
def _only_root(flows: np.ndarray, positive_rate: bool) -> float:
    first, last = 0, len(flows) - 1
    while flows[first] == 0:
        first += 1
    while flows[last] == 0:
        last -= 1
    terms, largest = flows[first : last + 1], 0.0
    for term in terms:
        largest = max(largest, abs(term))
    if positive_rate:
        return _between(terms, -np.log(2 + largest / abs(terms[0])), 0.0, terms[0] < 0)
    return _between(terms, 0.0, np.log(2 + largest / abs(terms[-1])), terms[-1] > 0)


@compiled
def _sum(terms: np.ndarray, u: float) -> tuple[float, float, float]:
    """The sum, its slope and the size of its terms, all scaled by one positive factor so that nothing overflows."""
    x, value, slope, size, last = np.exp(-abs(u)), 0.0, 0.0, 0.0, len(terms) - 1
    for k in range(last + 1):
        term = terms[k] if u > 0 else terms[last - k]
        slope, value, size = slope * x + value, value * x + term, size * x + abs(term)
    return value, -slope * x if u > 0 else slope * x, size


@compiled
def _between(terms: np.ndarray, low: float, high: float, rising: bool) -> float:
    """Newton's method, falling back on halving whenever it would leave the bracket or stall."""
    u, last_step = -0.1 if low < -0.1 < high else (low + high) / 2, high - low
    for _ in range(200):
        value, slope, size = _sum(terms, u)
        if abs(value) <= 2e-16 * size or high - low <= 4e-16 * abs(u):
            break
        low, high = (low, u) if (value > 0) == rising else (u, high)
        following = u - value / slope
        if not low < following < high or abs(following - u) > 0.9 * last_step:
            following = (low + high) / 2
        u, last_step = following, abs(following - u)
        if last_step < 1e-15:
            break
    return u


@compiled
def _roots(flows: np.ndarray) -> np.ndarray:
    first, last = 0, len(flows) - 1
    while first <= last and flows[first] == 0:
        first += 1
    while first <= last and flows[last] == 0:
        last -= 1
    count, changes, previous, largest = last - first + 1, 0, first, 0.0
    turns = np.empty(max(count, 1))
    for k in range(first, last + 1):
        largest = max(largest, abs(flows[k]))
        if flows[k] != 0:
            if (flows[k] > 0) != (flows[previous] > 0):
                turns[changes], changes = k - first - 0.5, changes + 1
            previous = k
    if changes == 0:
        return turns[:0]
    levels = np.empty((changes, count))
    for k in range(count):
        levels[0, k] = flows[first + k] / largest
        for level in range(1, changes):
            levels[level, k] = levels[level - 1, k] * (k - turns[level - 1]) / count
    # Cauchy's bounds: no root of the NPV lies outside.
    left, right = -np.log(2 + 1 / abs(levels[0, 0])), np.log(2 + 1 / abs(levels[0, count - 1]))
    roots, found, number = np.empty(changes + 2), np.empty(changes + 2), 0
    for level in range(changes - 1, -1, -1):
        terms, low, new = levels[level], left, 0
        before = _sum(terms, left)[0]
        for i in range(number + 1):
            high = roots[i] if i < number else right
            value, _, size = _sum(terms, high)
            if i < number and abs(value) <= 1e-14 * size:  # it touches zero at a turning point
                found[new], new, value = high, new + 1, 0.0
            elif before != 0 and (before > 0) != (value > 0):
                found[new], new = _between(terms, low, high, value > 0), new + 1
            low, before = high, value
        roots, found, number = found, roots, new
    return roots[:number]
