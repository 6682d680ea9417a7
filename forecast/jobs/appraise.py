"""The appraise job: each variant's lifetimes, and how the variants rank."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, Unpack

import numpy as np
import pandas as pd

from forecast.appraisal.calibration.comparison import beside_meter
from forecast.appraisal.case import BaseCase, VariantInputs
from forecast.appraisal.findings import Findings, findings
from forecast.appraisal.history import History
from forecast.appraisal.inputs import InputCache
from forecast.appraisal.plausibility import check_heads
from forecast.appraisal.sampling import sampled_revenue
from forecast.appraisal.sizing import best_size, check_sizing
from forecast.errors import InputError
from forecast.notes import Notes
from forecast.parallel import parallel_map
from forecast.project.loading import Project, ProjectLike, load_project
from forecast.results import Options, Result, Settings

T = TypeVar("T")
_WORTH_PROCESSES_HOURS = 200_000
_EXCEEDED_PCT = np.concatenate([[0.1, 0.5], np.arange(1, 100), [99.9]])


@dataclass(frozen=True, kw_only=True)
class Appraisal(Result):
    """The feasibility of a project's variants. Amounts are nominal; NPV and IRR are on after-tax equity flows.

    Attributes
    ----------
    name, currency : str
        The project's.
    variants : list of dict
        Each variant's figures, such as `npv`, `irr` and `min_dscr` (mean, P10, P50 and P90), and its `rank`.
    base_cases : dict of str to BaseCase
        By variant, all that its base case is worked out from.
    cash_flow : pandas.DataFrame
        The base case: a row for each variant and year. Year 0 ends construction.
    lifetimes : pandas.DataFrame
        NPV, IRR, LCOE, DSCR, LLCR and the year of default, for each variant and simulated lifetime.
    bands : pandas.DataFrame
        P90, P50 and P10 of the main lines and the probability of default, for each variant and operating year.
    tornado : pandas.DataFrame
        Each variant's mean NPV with one input moved down and up.
    resources, correlations : pandas.DataFrame or None
        The records' statistics and correlations beside those simulated, for the first variant.
    flow_duration : pandas.DataFrame or None
        The flow duration curve of each of the first variant's inflows, in m³/s.
    sizes : pandas.DataFrame or None
        With `optimise`, the designs that were tried, the best first.
    metered : dict or None
        With [plant.metered]: `modelled_mwh` and `metered_mwh` in the metered `days`, their `error` (the first over the
        second, less 1), and the same for each of the `plants`. It is of the project's own plants, not a variant's.
    """

    name: str
    currency: str
    variants: list[dict[str, Any]]
    base_cases: dict[str, BaseCase]
    cash_flow: pd.DataFrame
    lifetimes: pd.DataFrame
    bands: pd.DataFrame
    tornado: pd.DataFrame
    resources: pd.DataFrame | None
    correlations: pd.DataFrame | None
    flow_duration: pd.DataFrame | None
    sizes: pd.DataFrame | None
    metered: dict[str, Any] | None = None

    @property
    def best(self) -> dict[str, Any]:
        """The figures of the variant with the highest mean NPV."""
        return min(self.variants, key=lambda variant: variant["rank"])

    def figures(self) -> dict[str, Any]:
        compared = {"resources": self.resources, "correlations": self.correlations}
        found = {"name": self.name, "currency": self.currency, "variants": self.variants, "best": self.best["name"]}
        found |= {"metered": self.metered} if self.metered else {}
        return found | {name: table.to_dict("records") for name, table in compared.items() if table is not None}

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("cash_flow", "lifetimes", "bands", "tornado", "resources", "correlations", "flow_duration", "sizes")
        found = {f"{name}.csv": getattr(self, name) for name in names if getattr(self, name) is not None}
        rates = self.lifetimes[["irr", "unlevered_irr"]]
        return found | {"lifetimes.csv": self.lifetimes.assign(**rates.astype(object).where(rates.notna(), "none"))}


def appraise(
    project: ProjectLike,
    *,
    lifetimes: int | None = None,
    sample_days: int | None = None,
    optimise: bool = False,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Appraisal:
    """Appraise a project, or each of its variants, by Monte Carlo simulation of its lifetime.

    Parameters
    ----------
    project : path, dict or Project
        It needs a [finance] section.
    lifetimes : int, optional
        How many to simulate. Default: `uncertainty.lifetimes`.
    sample_days : int, optional
        Add Coban's estimate of yearly revenue from this many random days.
    optimise : bool, default False
        Add the size with the highest mean NPV within the bounds of [optimise], as one more variant.
    scheduler : str, optional
        The address of a Dask scheduler to work on, in place of this machine's cores.
    **settings
        `store`, `seed`, `jobs`, `device` and `effort`, as for every job.

    Returns
    -------
    Appraisal
    """
    loaded = load_project(project)
    options = Options(**settings)
    notes = Notes()
    input_cache = InputCache(lifetimes, options, notes)
    variants = loaded.variants()
    if sample_days is not None and sample_days < 2:
        raise InputError(f"--sample-days is {sample_days}. Give 2 or more.")
    if sample_days is not None and not all(variant.hydro and variant.file.price for variant in variants):
        raise loaded.error("--sample-days needs a hydro plant and a [price] section. Leave it out.")
    if optimise:
        check_sizing(loaded)
    history = input_cache.checked(variants)[0].history

    def each(work: Callable[[VariantInputs], T], projects: list[Project], stage: str) -> list[T]:
        variant_inputs = input_cache.prepared(projects)
        return parallel_map(work, variant_inputs, worthwhile_jobs(variant_inputs, options), scheduler, stage)

    sizes = None
    if optimise:
        best, sizes = best_size(loaded, lambda designs: each(_mean_npv, designs, "Trying sizes"), notes)
        variants = [*variants, best]
    found = each(partial(_findings, sample_days=sample_days), variants, "Appraising")
    if sizes is not None:
        found[-1].figures["design"] = sizes.drop(columns="npv").iloc[0].to_dict()
    return assemble(loaded, history, found, notes, options.seed, sizes)


def worthwhile_jobs(variant_inputs: list[VariantInputs], options: Options) -> int:
    """`options.jobs`, or 1 where there is too little dispatch to repay starting other processes."""
    hours = sum(len(inputs.history.flow.year) for inputs in variant_inputs if inputs.history.flow is not None)
    return options.jobs if hours > _WORTH_PROCESSES_HOURS else 1


def assemble(
    project: Project,
    history: History,
    found: list[Findings],
    notes: Notes,
    seed: int,
    sizes: pd.DataFrame | None = None,
) -> Appraisal:
    """Rank the variants by mean NPV. They share their random numbers, so they can be compared lifetime by lifetime."""
    names = [one.figures["name"] for one in found]
    check_heads(project.variants(), notes)
    notes.absorb_each(dict(zip(names, (one.notes for one in found))))
    notes.assume("NPV and IRR are on after-tax equity flows, valued at the first outlay; all amounts are nominal.")
    npv = np.array([one.lifetimes["npv"] for one in found])
    wins = npv == npv.max(axis=0)
    ranks = np.argsort(np.argsort(-npv.mean(axis=1), kind="stable")) + 1
    chances = (wins / wins.sum(axis=0)).mean(axis=1)
    variants = [
        one.figures | {"rank": int(rank), "chance_best": float(chance)}
        for one, rank, chance in zip(found, ranks, chances)
    ]

    def by_variant(table: str) -> pd.DataFrame:
        return stacked({name: getattr(one, table) for name, one in zip(names, found)}, "variant")

    duration = None
    if history.flow is not None:
        flows = history.flow.hourly.quantile(1 - _EXCEEDED_PCT / 100).add_prefix("inflow_")
        duration = flows.set_axis(_EXCEEDED_PCT).rename_axis("exceeded_pct").reset_index()
    return Appraisal(
        name=project.file.name,
        currency=project.file.currency,
        variants=variants,
        base_cases={name: one.base_case for name, one in zip(names, found)},
        cash_flow=by_variant("cash_flow"),
        lifetimes=by_variant("lifetimes"),
        bands=by_variant("bands"),
        tornado=by_variant("tornado"),
        resources=history.resources,
        correlations=history.correlations,
        flow_duration=duration,
        sizes=sizes,
        metered=beside_meter(project, notes),
        notes=notes,
        inputs=project.fingerprints(),
        seed=seed,
    )


def stacked(tables: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """One below the other, with their keys in a first `column`."""
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def _mean_npv(inputs: VariantInputs) -> float:
    return inputs.case().mean_npv()


def _findings(inputs: VariantInputs, sample_days: int | None) -> Findings:
    case = inputs.case()
    found = findings(case)
    if sample_days is not None:
        found.figures["sample_days"] = sampled_revenue(case, sample_days)
    return found
