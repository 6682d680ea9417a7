"""Generated books and project files, and the published equation restated as an independent check."""

import numpy as np
import pandas as pd

COEFFICIENTS = {
    "dscr": -1.785, "working_capital_ratio": -0.237, "irr_pct": -0.008, "payback_years": 0.018,
    "financial_stress": -1.284, "project_type": 0.459, "market_risk": 0.167, "goodwill": 0.091,
}  # fmt: skip
WORDS = {
    "project_type": ["modernization", "overhaul", "new"],
    "market_risk": ["low", "medium", "high"],
    "goodwill": ["high", "average", "none"],
}


def book(rows, seed=0, exposure=True):
    random = np.random.default_rng(seed)
    table = {
        "id": [f"{number:03d}" for number in range(rows)],
        "dscr": random.uniform(0.6, 2.6, rows).round(3),
        "working_capital_ratio": random.uniform(-0.8, 0.9, rows).round(3),
        "irr_pct": random.uniform(2, 40, rows).round(2),
        "payback_years": random.uniform(3, 30, rows).round(1),
        "financial_stress": random.uniform(0, 1.5, rows).round(3),
    } | {name: random.choice(words, rows) for name, words in WORDS.items()}
    if exposure:
        ead = random.uniform(1e5, 5e7, rows).round(2)
        table |= {
            "ead": ead,
            "lgd": random.uniform(0.2, 0.8, rows).round(2),
            "correlation": random.uniform(0.1, 0.3, rows).round(2),
            "confidence": 0.999,
            "budget": (ead / 0.7).round(),
            "investor_capital": 5e8,
            "rating": random.choice(["A", "BBB-", "BB+"], rows),
            "term_years": random.integers(1, 15, rows),
        }
    return pd.DataFrame(table)


def equation(table):
    z = 0.5578
    for name, coefficient in COEFFICIENTS.items():
        z = z + coefficient * (table[name].map(WORDS[name].index) if name in WORDS else table[name]).to_numpy(float)
    return 1 / (1 + np.exp(-z))


def history(rows, seed=0):
    table = book(rows, seed, exposure=False)
    return table.assign(defaulted=(np.random.default_rng([seed, 1]).random(rows) < equation(table)).astype(int))


def project(path, tariff=60, plant="", revenue="", debt="", credit="lgd = 0.45", more=""):
    """Energy of 30,000 MWh for 20 years, at no running cost and no tax, with 70% of 15 million lent at 5%."""
    loan = "" if debt is None else f"[finance.debt]\nshare = 0.7\nrate = 0.05\ntenor_years = 10\n{debt}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"""currency = "EUR"
[[plant]]
name = "plant"
kind = "fixed"
annual_energy_mwh = 30_000
{plant}
[revenue]
scheme = "tariff"
price_per_mwh = {tariff}
{revenue}
[finance]
capex = 15_000_000
life_years = 20
discount_rate = 0.07
om_fixed_per_year = 1e-9
{loan}
[credit]
project_type = "New"
market_risk = "medium"
goodwill = 1
working_capital_ratio = 0.3
financial_stress = 0.5
{credit}
{more}
""")
    return path


def write_prices(path, level):
    times = pd.date_range("2021-01-01", "2024-01-01", freq="D", inclusive="left", tz="UTC")
    prices = level * (1 + 0.1 * np.sin(np.arange(len(times)) / 100))
    pd.DataFrame({"time": times, "price": prices}).to_csv(path, index=False)
