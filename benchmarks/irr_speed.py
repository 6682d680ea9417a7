"""2,000 IRRs beside pyxirr and numpy-financial: the time, and how often the positive root is found."""

import numpy as np
import numpy_financial
import pyxirr
from measuring import timed

from forecast.finance.irr import irr

SOLVERS = {
    "Headrace": lambda flows: irr(flows)[0],
    "pyxirr": lambda flows: [pyxirr.irr(row, silent=True) for row in flows],
    "numpy-financial": lambda flows: [numpy_financial.irr(row) for row in flows],
}


def positive_root(row):
    roots = np.roots(row[::-1])
    rates = 1 / roots[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)].real - 1
    return rates[rates >= 0].min(initial=np.inf)


random = np.random.default_rng(0)
plain = np.column_stack([np.full(2000, -100.0), random.normal(14, 3, (2000, 30))])
closing, renewed = plain.copy(), plain.copy()
closing[:, -1] -= 150
renewed[:, [10, 20, 30]] -= 40
for name, flows in {"one outlay": plain, "a large closing cost": closing, "two renewals and closing": renewed}.items():
    truth = np.array([positive_root(row) for row in flows])
    print(f"{name}: {np.isfinite(truth).sum()} of 2,000 have a positive root")
    for solver, solve in SOLVERS.items():
        rates, seconds = timed(lambda solve=solve, flows=flows: solve(flows), 1 if "numpy" in solver else 20)
        right = np.isclose(np.array(rates, float), truth, atol=1e-6).sum()
        print(f"  {solver:16}{1e3 * seconds:8.1f} ms, {right} found")
