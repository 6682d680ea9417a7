"""Revenue with perfect foresight beside the best known, what the search and L-BFGS each give, and the gap to the bound.

For random plants the best known is a search on a grid six times as fine, refined at length.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import reference

import forecast
from forecast.dispatch.dynamic_programming.decomposition import search
from forecast.dispatch.gradient.lbfgs import refine
from forecast.dispatch.perfect_foresight import optimise
from forecast.dispatch.verification.check import verify

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.dispatch.cases import assert_true_to_the_plant, random_problem  # noqa: E402
from tests.dispatch.real_plants import licensed_problem  # noqa: E402
from tests.dispatch.volume_lattice import best_revenue  # noqa: E402


def cases(name, chosen=""):
    folder, rows = reference() / "cases" / name, []
    expected = pd.read_csv(folder / "expected.csv")
    for case in expected[expected["case"].str.startswith(chosen)].itertuples():
        found = forecast.plan_dispatch(folder / case.case / "project.toml", hindsight=True)
        revenues = getattr(case, "linear_plan_revenue", np.nan), found.details["search_revenue"], found.revenue
        shares = [100 * revenue / case.best_known_revenue for revenue in revenues]
        rows.append([case.case, *shares, 100 * (found.upper_bound / found.revenue - 1), found.solve_seconds])
    return pd.DataFrame(rows, columns=["case", "linear %", "search %", "with L-BFGS %", "bound gap %", "seconds"])


def random_plants(name, count, steps, **kind):
    shares, gaps = [], []
    for seed in range(count):
        problem = random_problem(seed, steps, **kind)
        found = optimise(problem)
        assert_true_to_the_plant(found.schedule)
        finer = refine(search(problem, 60, 6), 600)
        shares.append(100 * found.schedule.revenue / max(finer.revenue, found.schedule.revenue))
        gaps.append(100 * (found.upper_bound / found.schedule.revenue - 1))
    return summary(name, shares, gaps)


def summary(name, shares, gaps):
    gap = {"median gap %": np.median(gaps), "worst gap %": max(gaps)}
    return {"plants": name, "count": len(shares), "worst %": min(shares)} | gap


def licensed_plants(count):
    """Every third has quarter-hours. The best known is the independent solve of the tests."""
    shares, gaps = [], []
    for seed in range(count):
        problem = licensed_problem(seed, 72, (1, 1, 0.25)[seed % 3])
        found = optimise(problem)
        assert not verify(found.schedule)
        shares.append(100 * found.schedule.revenue / best_revenue(problem))
        gaps.append(100 * (found.upper_bound / found.schedule.revenue - 1))
    return summary("licensed", shares, gaps)


if __name__ == "__main__":
    print(pd.concat([cases("dispatch"), cases("plants", "licensed")]).round(3).to_string(index=False))
    kinds = [
        random_plants("plain", 100, 168),
        random_plants("start costs", 40, 168, starts=True),
        random_plants("ramp limits", 20, 96, ramps=True),
        random_plants("cascades of two", 15, 96, cascade=True),
        licensed_plants(30),
    ]
    print(pd.DataFrame(kinds).round(3).to_string(index=False))
