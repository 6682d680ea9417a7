"""The appraise job: each variant's lifetimes, and how the variants rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar, Unpack

import numpy as np
import pandas as pd

from forecast.errors import located
from forecast.files import PathLike
from forecast.finance.measures import present_value
from forecast.finance.schemes import MARKET, Scheme
from forecast.finance.terms import Terms
from forecast.notes import Notes
from forecast.studies.appraisal.case import BaseCase, Case, prepare
from forecast.studies.appraisal.contract import scheme_of, terms_of
from forecast.studies.appraisal.findings import Findings, findings
from forecast.studies.appraisal.foresight import Trial, stored_models, trial_of
from forecast.studies.appraisal.history import History, history_key, load_history
from forecast.studies.appraisal.production import sampled_revenue
from forecast.studies.appraisal.sizing import best_size
from forecast.studies.project import Project, load_project
from forecast.studies.results import Options, Result, Settings
from forecast.studies.site import build_site
from forecast.studies.workers import in_parallel

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Appraisal(Result):
    """Tables have a `variant` column. `cash_flow` is the base case, and `bands` the spread of each year."""

    name: str
    currency: str
    variants: list[dict[str, Any]]
    cash_flow: pd.DataFrame
    lifetimes: pd.DataFrame
    bands: pd.DataFrame
    tornado: pd.DataFrame
    resources: pd.DataFrame | None
    base_cases: dict[str, BaseCase]
    flow_duration: pd.DataFrame | None
    sizes: pd.DataFrame | None

    @property
    def best(self) -> dict[str, Any]:
        return min(self.variants, key=lambda variant: variant["rank"])

    def figures(self) -> dict[str, Any]:
        river = {} if self.resources is None else {"resources": self.resources.to_dict("records")}
        return {"currency": self.currency, "variants": self.variants, "best": self.best["name"]} | river

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("cash_flow", "lifetimes", "bands", "tornado", "resources", "flow_duration", "sizes")
        found = {f"{name}.csv": getattr(self, name) for name in names if getattr(self, name) is not None}
        rates = self.lifetimes[["irr", "unlevered_irr"]]
        return found | {"lifetimes.csv": self.lifetimes.assign(**rates.astype(object).where(rates.notna(), "none"))}


@dataclass(frozen=True)
class Brief:
    """All that a worker needs for one variant: it reads no file."""

    project: Project
    terms: Terms
    scheme: Scheme
    history: History
    trial: Trial | None
    count: int
    seed: int

    def case(self) -> Case:
        return prepare(self.project, self.terms, self.scheme, self.history, self.trial, self.count, self.seed)


class Briefing:
    """Reads, checks and trains once for all the variants that can share it."""

    def __init__(self, lifetimes: int | None, options: Options, notes: Notes) -> None:
        self.lifetimes, self.options, self.notes = lifetimes, options, notes
        self._histories: dict[tuple, History] = {}
        self._trials: dict[tuple, Trial | None] = {}

    def checked(self, variants: list[Project]) -> list[Brief]:
        """Everything that can refuse the input, without the slow training."""
        terms = [terms_of(variant, self.notes) for variant in variants]
        count = variants[0].file.uncertainty.lifetimes if self.lifetimes is None else self.lifetimes
        shape, briefs = (count, max(one.life_years for one in terms)), []
        for variant, own in zip(variants, terms):
            scheme = scheme_of(variant, own)
            market = scheme.needs_market(own.life_years) or variant.file.price is not None
            if variant.hydro:
                build_site(variant, Notes())
            if (key := (history_key(variant, market), shape)) not in self._histories:
                self._histories[key] = load_history(variant, shape, market, self.options.seed)
            self.notes.absorb(self._histories[key].notes)
            briefs.append(Brief(variant, own, scheme, self._histories[key], None, count, self.options.seed))
        return briefs

    def briefs(self, variants: list[Project]) -> list[Brief]:
        return [replace(brief, trial=self._trial(brief)) for brief in self.checked(variants)]

    def _trial(self, brief: Brief) -> Trial | None:
        if brief.history.flow is None or brief.project.file.uncertainty.capture is not None:
            return None
        if (key := (id(brief.history),)) not in self._trials:
            models = stored_models(brief.project, brief.history.prices is not None, self.options, self.notes)
            with located(brief.project.where):
                self._trials[key] = trial_of(models, brief.history, self.options.seed)
            if self._trials[key] is None and brief.history.prices is not None:
                self.notes.warn(
                    "there are too few stored forecasts to measure capture on, so market revenue is close to hindsight's."
                )
        return self._trials[key]


def appraise(
    project: PathLike | Project, *, lifetimes: int | None = None, sample_days: int | None = None, optimise: bool = False,
    scheduler: str | None = None, **settings: Unpack[Settings],
) -> Appraisal:  # fmt: skip
    """The feasibility of the project, or of each of its variants, over `lifetimes` simulated lives.

    `sample_days` adds the thesis's estimate of revenue from that many random days. `optimise` adds the best size
    within the bounds of the file's [optimise] section, as one more variant.
    """
    loaded, options, notes = load_project(project), Options(**settings), Notes()
    briefing, variants, sizes = Briefing(lifetimes, options, notes), loaded.variants(), None

    def each(work: Callable[[Brief], T], projects: list[Project], stage: str) -> list[T]:
        briefs = briefing.briefs(projects)
        heavy = sum(len(brief.history.flow.year) for brief in briefs if brief.history.flow) > 200_000
        return list(in_parallel(work, briefs, options.jobs if heavy else 1, scheduler, stage))

    if optimise:
        briefing.checked(variants)
        best, sizes = best_size(loaded, lambda designs: each(_mean_npv, designs, "Trying sizes"))
        variants = [*variants, best]
        notes.assume(
            "in the search for a size, flow grows with capacity, and head, head loss and units stay as they are."
        )
    found = each(partial(_findings, sample_days=sample_days), variants, "Appraising")
    return assemble(loaded, briefing.checked(variants)[0].history, found, notes, options.seed, sizes)


def assemble(
    project: Project,
    history: History,
    found: list[Findings],
    notes: Notes,
    seed: int,
    sizes: pd.DataFrame | None = None,
) -> Appraisal:
    names = [one.figures["name"] for one in found]
    for name, one in zip(names, found):
        for kind, say in (("assumptions", notes.assume), ("warnings", notes.warn)):
            for text in getattr(one.notes, kind):
                say(text if all(text in getattr(other.notes, kind) for other in found) else f"{name}: {text}")
    notes.assume(
        "the appraisal uses the whole of each record. NPV and IRR are on after-tax equity flows, valued at the first outlay."
    )
    npv = np.array([one.lifetimes["npv"] for one in found])
    wins, ranks = npv == npv.max(axis=0), np.argsort(np.argsort(-npv.mean(axis=1), kind="stable")) + 1
    chances = (wins / wins.sum(axis=0)).mean(axis=1)
    variants = [
        one.figures | {"rank": int(rank), "chance_best": float(chance)}
        for one, rank, chance in zip(found, ranks, chances)
    ]

    def stacked(table: str) -> pd.DataFrame:
        return (
            pd.concat([getattr(one, table) for one in found], keys=names, names=["variant"])
            .reset_index("variant")
            .reset_index(drop=True)
        )

    duration = None
    if history.flow is not None:
        exceeded = np.concatenate([[0.1, 0.5], np.arange(1, 100), [99.9]])
        duration = (
            history.flow.hourly.quantile(1 - exceeded / 100)
            .add_prefix("inflow_")
            .set_axis(exceeded)
            .rename_axis("exceeded_pct")
            .reset_index()
        )
    return Appraisal(
        name=project.file.name, currency=project.file.currency, variants=variants, cash_flow=stacked("cash_flow"),
        lifetimes=stacked("lifetimes"), bands=stacked("bands"), tornado=stacked("tornado"), flow_duration=duration, sizes=sizes,
        resources=history.river.comparison().assign(series="inflow") if history.river else None,
        base_cases={name: one.base_case for name, one in zip(names, found)}, notes=notes, inputs=project.fingerprints(), seed=seed,
    )  # fmt: skip


def _mean_npv(brief: Brief) -> float:
    return float(present_value(brief.case().cash_flows(), brief.terms.discount_rate).mean())


def _findings(brief: Brief, sample_days: int | None) -> Findings:
    case = brief.case()
    found = findings(case)
    if case.project.variant == "optimised" and case.project.hydro:
        plant = case.project.hydro[0]
        found.figures["design"] = {
            "capacity_mw": plant.capacity_mw,
            "area_m2": plant.reservoir and plant.reservoir.area_m2,
            "capex": case.terms.capex,
        }
    if sample_days is not None:
        flow, shape = case.history.flow, case.history.shape
        if flow is None or shape is None:
            raise case.project.error("--sample-days needs a hydro plant and a [price] section. Leave it out.")
        recorded = case.recorded[MARKET]
        sample = sampled_revenue(build_site(case.project, Notes()), flow, case.price[0] * shape, sample_days, case.seed)
        full = float((case.price[0] * recorded.market_mwh - recorded.start_costs).mean())
        found.figures["sample_days"] = vars(sample) | {
            "days": sample_days,
            "full_revenue_per_year": full,
            "error": sample.revenue_per_year / full - 1,
        }
    return found
