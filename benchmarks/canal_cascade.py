"""A cascade with canals: what each stage earns, beside the published MILP and a HiGHS MILP in the same run.

    python benchmarks/canal_cascade.py [SECONDS]

HiGHS gets SECONDS for each day, by default 60. Revenues are per cent of the published MILP's, or for generated days of
HiGHS's. Our time includes the upper bound; both are processor time after imports.
"""

import sys
import time
from pathlib import Path

import pandas as pd
from measuring import reference

from forecast.dispatch.perfect_foresight import load_compiled, optimise

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.dispatch.canal_milp import earned, generated_day, published_day, solve_milp  # noqa: E402

REVENUES = ["dynamic programming", "canal search", "L-BFGS", "simulated apart", "bound", "HiGHS"]


def compared(problem, seconds):
    load_compiled(problem)
    began = time.process_time()
    found = optimise(problem)
    between = time.process_time()
    peer = solve_milp(problem, seconds)
    times = {"our s": between - began, "HiGHS s": time.process_time() - between}
    ours = found.search_revenue, found.canal_revenue, found.schedule.revenue
    simulated = earned(problem, found.schedule.steps["intake_m3s"])
    of_peer = earned(problem, peer.intake_m3s) if peer else float("nan")
    return dict(zip(REVENUES, (*ours, simulated, found.upper_bound, of_peer))) | times


def show(rows, base):
    """Each day, and then each group of days together, with its longest times."""
    days = pd.DataFrame(rows).set_index("day")
    groups = days.groupby("group").agg({name: "max" if name.endswith(" s") else "sum" for name in days.columns[1:]})
    table = pd.concat([days.drop(columns="group"), groups])
    table[REVENUES] = 100 * table[REVENUES].div(table[base], axis=0)
    print(table.round(2).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    limit = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    folder = reference() / "cases" / "plants"
    published = pd.read_csv(folder / "expected.csv", index_col="case")["best_known_revenue"].filter(like="basin")
    rows = []
    for case, revenue in published.items():
        problem = published_day(folder / case)[0]
        names = {"day": case, "group": f"{len(problem.plants)} dams", "published": revenue}
        rows.append(names | compared(problem, limit))
    show(rows, "published")

    rows = []
    for minutes in (15, 60):
        for seed in range(100, 104):
            problem = generated_day(seed, 2, minutes / 60, 24 * 60 // minutes)
            rows.append(
                {"day": f"generated {seed}, {minutes} min", "group": f"{minutes} min"} | compared(problem, limit)
            )
    show(rows, "HiGHS")
