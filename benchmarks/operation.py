"""Backtests on realised prices: python benchmarks/operation.py horte|horte-no-weather|dranse [--ladder]

Training is included, into a temporary store. `--ladder` adds the rules that show what each part contributes; the time
is given without them.
"""

import sys
import tempfile
import time

from measuring import reference, timed

import forecast
from forecast.progress import listening

# the project, the first day, and changes to the project
STUDIES = {
    "horte": ("horte", "2016-01-04", {}),
    "horte-no-weather": ("horte", "2016-01-04", {"plant.inflow.known": None}),
    "dranse": ("dranse", "2019-05-19", {}),
}
name, start, changes = STUDIES[sys.argv[1]]
project = forecast.load_project(reference() / "cases" / "studies" / f"{name}.toml").changed(None, changes)
moments = {}
with (
    tempfile.TemporaryDirectory() as store,
    listening(lambda stage, *_: moments.setdefault(stage, []).append(time.perf_counter())),
):
    result, seconds = timed(lambda: forecast.backtest(project, start, ladder="--ladder" in sys.argv, store=store))
for rule, found in result.figures()["rules"].items():
    print(f"{rule}: {found['revenue']:,.0f}, {found['capture']:.2%}")
stages = {stage: round(times[-1] - times[0]) for stage, times in moments.items() if stage.startswith("Operating")}
extra = sum(spent for stage, spent in stages.items() if "adapted" in stage)
print(f"{len(result.daily)} days in {seconds - extra:.0f} s", stages)
