"""The scenarios job: the coming days hour by hour, or decades month by month."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from forecast.errors import InputError
from forecast.files import PathLike
from forecast.notes import Notes
from forecast.scenarios.reduction import reduce_set
from forecast.scenarios.scenario_set import ScenarioSet, check_size
from forecast.series.clock import DayLike
from forecast.studies.appraisal.history import expected_prices, load_history, price_factors
from forecast.studies.outlooks import forecasts
from forecast.studies.project import Project, load_project
from forecast.studies.records import payment
from forecast.studies.results import Options, Result, Settings
from forecast.studies.site import build_site


@dataclass(frozen=True, kw_only=True)
class Scenarios(Result):
    """`river` compares simulated with recorded flow, for the long run."""

    one_file = True

    paths: ScenarioSet
    river: pd.DataFrame | None = None

    @property
    def frame(self) -> pd.DataFrame:
        return self.paths.to_frame()

    def figures(self) -> dict[str, Any]:
        paths = self.paths
        found = {
            "scenarios": len(paths.weight),
            "steps": len(paths.times),
            "first": paths.times[0],
            "last": paths.times[-1],
        }
        found["means"] = {name: float(values.mean()) for name, values in paths.mean().series.items()}
        return found | ({} if self.river is None else {"river": self.river.to_dict("records")})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"scenarios.parquet": self.frame}


def build_scenarios(
    project: PathLike | Project, *, count: int | None = None, reduce: int | None = None, day: DayLike | None = None,
    years: int | None = None, **settings: Unpack[Settings],
) -> Scenarios:  # fmt: skip
    """Joint price and inflow scenarios for the delivery day and the week after it (200 by default).

    `reduce` keeps a weighted subset of that size. `years` draws the appraisal's lifetimes instead (2,000 by default).
    """
    loaded, options, notes, river = load_project(project), Options(**settings), Notes(), None
    if years is not None:
        if day is not None or reduce is not None:
            raise InputError("--day and --reduce belong to scenarios of the coming days. Leave them out with --years.")
        paths, river = _lifetimes(
            loaded, loaded.file.uncertainty.lifetimes if count is None else count, years, options.seed, notes
        )
    else:
        count, site, paid = 200 if count is None else count, build_site(loaded, notes), payment(loaded, notes)
        check_size(count, 192)
        if reduce is not None and not 1 <= reduce <= count:
            raise InputError(f"--reduce is {reduce}. Give from 1 to the --count of {count}.")
        made = forecasts(loaded, day, options, notes)
        paths = made.scenarios(made.times(), count, options.seed, notes)
        paths = paths if reduce is None else reduce_set(paths, reduce)
        ones = np.ones((len(paths.weight), len(paths.times)))
        every = {"price": paid.added * ones} | {f"inflow_{plant.name}": 0 * ones for plant in site.plants}
        paths = ScenarioSet(paths.times, paths.weight, every | paths.series)
    return Scenarios(paths=paths, river=river, notes=notes, inputs=loaded.fingerprints(), seed=options.seed)


def _lifetimes(
    project: Project, count: int, years: int, seed: int, notes: Notes
) -> tuple[ScenarioSet, pd.DataFrame | None]:
    revenue, has_market = project.file.revenue, project.file.price is not None
    history = load_history(project, (count, years), has_market, seed)
    check_size(count, 12 * years)
    notes.absorb(history.notes)
    if history.flow is None and history.prices is None:
        raise project.error("there is neither a [price] nor a [plant.inflow] to draw scenarios of. Add one.")
    last = max(reading.end for reading in project.readings.values())
    month = history.flow.starts[0].month if history.flow else 1
    first = pd.Timestamp(last.year + ((last.month, last.day) > (month, 1)), month, 1, tz="UTC")
    times = pd.date_range(first, periods=12 * years, freq="MS")
    if history.prices is not None:
        season = history.prices.shape.groupby(history.prices.shape.index.month).mean()
        level = expected_prices(project, history, years, notes) * price_factors(
            project, history, (count, years), seed, notes
        )
        price = level.repeat(12, axis=1) * (season / season.mean()).reindex(times.month).fillna(1).to_numpy()
    else:
        price = (
            np.ones((count, 1)) * (revenue.price_per_mwh or 0) * (1 + revenue.escalation) ** np.arange(years).repeat(12)
        )
    series = {"price": price}
    if history.flow is not None and history.river is not None:
        series |= {
            f"inflow_{name}": history.river.monthly[..., k].reshape(count, -1)
            for k, name in enumerate(history.flow.hourly)
        }
    notes.assume(f"rows are monthly means, and operating year 1 is dated from {first:%Y-%m}.")
    return ScenarioSet(times, np.full(count, 1 / count), series), history.river.comparison() if history.river else None
