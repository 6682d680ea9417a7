"""Ngonye Falls beside its feasibility study: low head, a tailwater curve and a hill chart, through 93 years.

`python benchmarks/ngonye.py [PAGE.html]` also plots the years.
"""

import sys

import pandas as pd
import plotly.express as px
from measuring import reference, timed

import forecast
from forecast.appraisal.inputs import InputCache
from forecast.finance.schemes import FLAT
from forecast.results import Options

folder = reference() / "cases/plants/ngonye"
project = forecast.load_project(folder / "project.toml")
result, seconds = timed(lambda: forecast.appraise(project))
case = InputCache(10, Options(), forecast.Notes()).checked([project])[0].case()
own = pd.Series(case.producers[0].recorded[FLAT].energy_mwh / 1000, case.history.flow.starts.year)
study = pd.read_csv(folder / "study_energy.csv", index_col=0)["energy_gwh"]
years = pd.DataFrame({"Headrace": own, "Study": study}).dropna()
errors = years["Headrace"] / years["Study"] - 1
print(f"The study's mean: {study.mean():.1f} GWh")
for label, gwh in (("recorded years", own.mean()), ("lifetimes", result.best["energy_mwh"]["mean"] / 1000)):
    print(f"Mean of the {label}: {gwh:.1f} GWh, {gwh / study.mean() - 1:+.2%}")
print(f"{len(years)} years: from {errors.min():+.1%} to {errors.max():+.1%}, {(errors**2).mean() ** 0.5:.1%} rms")
print(f"Correlation {years.corr().iloc[0, 1]:.3f}; the appraisal took {seconds:.1f} s")
one_year = result.best["energy_exceedance_mwh"]["one_year"]
print(f"One-year P90: {one_year['p90'] / 1000:.0f} GWh, and {study.quantile(0.1):.0f} in the study's years")
if len(sys.argv) > 1:
    labels = {"index": "Year from October", "value": "Energy, GWh", "variable": ""}
    px.line(years, labels=labels, markers=True, template="simple_white", title="Ngonye Falls").write_html(sys.argv[1])
