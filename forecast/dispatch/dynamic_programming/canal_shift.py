"""A plant with a canal, as dynamic programming sees it.

The water in a canal would not fit in the state. So the units are put at the intake, and each step is given the prices
that its water will meet. That is exact for a single lag and a steady head. Over a range of lags, `modes` charges
each change of flow the power that it loses. The flows that come of it are then simulated through the true canal.
"""

from dataclasses import dataclass

import numpy as np

from forecast.dispatch.problem import Problem
from forecast.dispatch.simulation import followed
from forecast.plants.generation import Parameters
from forecast.plants.hydro import PlantState

# What an intake earns as it arrives, spread over its lags; and what it meets when most of it arrives.
_SPREAD_TERMS = ("price", "cost_per_mwh", "cost_per_m3", "release_value")
_LAGGED_TERMS = ("sold_mw", "short_cost", "long_cost", "renewable_mw", "renewable_margin", "room_mw")
LAGGED_CONDITIONS = ("in_service", "tripped", "export_mw")


@dataclass(frozen=True)
class AtIntake:
    """One plant with its units at the intake. With no canal, everything is as it was given."""

    plant: Parameters
    conditions: np.ndarray
    terms: np.ndarray
    start: PlantState
    _true: tuple[Problem, int, np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, problem: Problem, index: int, conditions: np.ndarray, terms: np.ndarray) -> "AtIntake":
        """Water that arrives after the horizon earns nothing; or with a terminal value, as in the last step."""
        plant = problem.plants[index]
        start = problem.first_state(index)
        if not plant.has_canal:
            return cls(plant.parameters, conditions, terms, start)
        weights = problem.river.canals[index]
        later = np.arange(problem.length)[:, None] + np.arange(len(weights))
        counted = weights * ((later < problem.length) | (problem.terminal_value is not None))
        later = later.clip(max=problem.length - 1)
        lag = problem.river.canal_lag(index)

        shifted_terms = terms.copy()
        for name in _SPREAD_TERMS:
            shifted_terms[name] = (terms[name][later] * counted).sum(axis=1)
        for name in _LAGGED_TERMS:
            shifted_terms[name] = terms[name][later[:, lag]]
        shifted_terms["owed_m3s"] = (terms["owed_m3s"][later] * (weights > 0)).max(axis=1)
        shifted_terms["sold_mw"][max(problem.length - lag, 0) :] = np.nan
        shifted = conditions.copy()
        for name in LAGGED_CONDITIONS:
            shifted[name] = conditions[name][later[:, lag]]
        shifted["canal_share"] = 1

        if (intake := float(problem.earlier_intakes_m3s[index, -1])) or not np.isnan(start.turbine_m3s):
            release = start.release_m3s + intake - start.turbine_m3s
            start = PlantState(start.volume_m3, float(plant.commitment_for(intake)), intake, release, 0.0)
        return cls(plant.without_canal.parameters, shifted, shifted_terms, start, (problem, index, conditions, terms))

    def through_canal(self, steps: np.ndarray) -> np.ndarray:
        """The steps of the true plant, when it follows the intake and the gate of these."""
        if self._true is None:
            return steps
        problem, index, conditions, terms = self._true
        lag = problem.river.canal_lag(index)
        wished = steps.copy()
        wished["commitment"] = np.append(np.full(lag, problem.start.commitment[index]), steps["commitment"])[
            : len(steps)
        ]
        return followed(problem, index, conditions, terms, wished)
