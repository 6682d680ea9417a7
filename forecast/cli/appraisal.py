"""The commands that judge an investment: appraise, climate and portfolio."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import forecast
from forecast.cli import options as o
from forecast.cli.app import app, example
from forecast.cli.appraisal_display import show_appraisal, show_climate
from forecast.cli.output import perform


@app.command(epilog=example("appraise study/hydro.toml --out results"))
def appraise(
    project: o.ProjectPath,
    out: o.OutFolder = None,
    lifetimes: o.Lifetimes = None,
    sample_days: Annotated[
        int | None, Option("--sample-days", metavar="N", help="Also estimate revenue from N random days.")
    ] = None,
    optimise: Annotated[
        bool, Option("--optimise", help="Search for the best size within the file's [optimise] bounds.")
    ] = False,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = -1,
    scheduler: o.Scheduler = None,
    store: o.Store = None,
    device: o.Device = "cpu",
    effort: o.Effort = 1.0,
) -> None:
    """Feasibility of a project and of each of its variants."""
    perform(
        lambda: forecast.appraise(
            project, lifetimes=lifetimes, sample_days=sample_days, optimise=optimise, scheduler=scheduler,
            seed=seed, jobs=jobs, store=store, device=device, effort=effort,
        ),
        show_appraisal, out, as_json, folder=True,
    )  # fmt: skip


@app.command(epilog=example("climate statements.csv"))
def climate(
    file: Annotated[Path, Argument(metavar="FILE", help="Quarterly statements, or a table matched by state.")],
    form: Annotated[str, Option("--form", help="The equations: exact, or paper for Nanyan's own.")] = "exact",
    out: o.OutFile = None,
    as_json: o.Json = False,
    seed: o.Seed = 0,
) -> None:
    """Probabilities of a wet, normal or dry period.

    FILE needs the columns energy, profit, revenue_per_kwh and cost_per_kwh.
    """
    perform(lambda: forecast.climate(file, form=form, seed=seed), show_climate, out, as_json, folder=False)
