"""A small study on disk, made from the generated series."""

from tests.samples.series import series

QUICK = ("--effort", "0.03", "--jobs", "1")
PLANT = """
[[plant]]
name = "saf"
kind = "hydro"
capacity_mw = 21
head_m = 130
head_loss_m = 4
max_flow_m3s = 17.03
units = 3
min_load = 0.4
efficiency = [[0.4, 0.76], [0.7, 0.9], [0.8, 0.915], [1.0, 0.895]]
ecological_flow_m3s = 0.548

[plant.reservoir]
area_m2 = 400_000
min_level_m = 1.0
max_level_m = 3.0
start_level_m = 2.25

[plant.inflow]
file = "inflow.csv"
column = "flow_m3s"
"""
OPERATING = f"""
name = "Small"
currency = "EUR"
timezone = "Europe/Berlin"

[price]
file = "price.csv"
column = "price"
known = ["load_forecast_gw", "renewables_forecast_gw"]

[market]
imbalance_cost = 0.1
{PLANT}"""
MONEY = """
[finance]
capex = 30_000_000
life_years = 30
discount_rate = 0.07
om_share_of_revenue = 0.1
tax_rate = 0.2

[finance.debt]
share = 0.6
rate = 0.05
tenor_years = 15

[credit]
project_type = "new"
market_risk = "medium"
goodwill = "average"
working_capital_ratio = 0.3
financial_stress = 0.5
lgd = 0.45
"""


def write_series(folder, kind, frame):
    frame.rename(columns={"value": "price" if kind == "price" else "flow_m3s"}).round(3).to_csv(folder / f"{kind}.csv")
    return folder / f"{kind}.csv"


def write_study(folder, text=OPERATING, first="2024-05-01", end="2024-07-10"):
    folder.mkdir(exist_ok=True)
    for kind in ("price", "inflow"):
        write_series(folder, kind, series(kind, first, end))
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder / "project.toml"
