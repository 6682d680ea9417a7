"""A linear programme whose variables and constraints each have one entry for every step, solved by HiGHS."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

# A term of a constraint: a variable, its factor in each step, and how many steps earlier the variable is taken.
Term = tuple[int, ArrayLike, int]


@dataclass(frozen=True)
class Solution:
    """`values` is [variable, step]. `duals` is [constraint, step]: what one more on the right-hand side adds."""

    objective: float
    values: np.ndarray
    duals: np.ndarray


@dataclass
class Programme:
    """Maximises Σ gain × variable."""

    steps: int
    _columns: list[np.ndarray] = field(default_factory=list)
    _rows: list[tuple[list[Term], np.ndarray, bool]] = field(default_factory=list)

    def variable(self, gain: ArrayLike = 0.0, least: ArrayLike = 0.0, most: ArrayLike = np.inf) -> int:
        """Add one, and return its number."""
        self._columns.append(np.array([self._by_step(given) for given in (gain, least, most)]))
        return len(self._columns) - 1

    def constraint(self, terms: list[Term], limit: ArrayLike, *, equal: bool = False) -> int:
        """Add Σ terms ≤ limit, or = limit, and return its number. Steps before the first count as 0."""
        self._rows.append((terms, self._by_step(limit), equal))
        return len(self._rows) - 1

    def _by_step(self, given: ArrayLike) -> np.ndarray:
        return np.broadcast_to(np.asarray(given, float), self.steps)

    def solve(self) -> Solution | None:
        """None if there is no solution."""
        entries = []
        for row, (terms, _, _) in enumerate(self._rows):
            for variable, factor, lag in terms:
                t = np.arange(lag, self.steps)
                entries.append([self._by_step(factor)[t], row * self.steps + t, variable * self.steps + t - lag])
        factors, rows, columns = np.hstack(entries)
        shape = len(self._rows) * self.steps, len(self._columns) * self.steps
        matrix = sparse.csr_array((factors, (rows.astype(np.int32), columns.astype(np.int32))), shape)
        limit = np.concatenate([limit for _, limit, _ in self._rows])
        equal = np.repeat([equal for _, _, equal in self._rows], self.steps)
        gain, least, most = np.hstack(self._columns)
        bounds = np.column_stack([least, most])
        result = linprog(-gain, matrix[~equal], limit[~equal], matrix[equal], limit[equal], bounds)
        if not result.success:
            return None
        duals = np.empty(len(limit))
        duals[equal] = -result.eqlin.marginals
        duals[~equal] = -result.ineqlin.marginals
        return Solution(-result.fun, result.x.reshape(-1, self.steps), duals.reshape(-1, self.steps))
