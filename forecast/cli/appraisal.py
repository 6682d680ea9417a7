"""The commands that judge an investment: appraise, calibrate, climate and portfolio."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import forecast
from forecast.cli import options as o
from forecast.cli.app import app, example
from forecast.cli.output import facts, perform, table
from forecast.errors import InputError
from forecast.report.wording import chance, number, percent, rounded, spaced

_MOST_PROJECTS_PAIRED = 6
_LOWER_IS_BETTER = ("payback_years", "lcoe_per_mwh")
_METERED = ("days", "modelled_mwh", "metered_mwh")
_SPREADS: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
    ("NPV", "npv", number),
    ("IRR", "irr", percent),
    ("Unlevered NPV", "unlevered_npv", number),
    ("Unlevered IRR", "unlevered_irr", percent),
    ("Discounted payback, years", "payback_years", partial(number, decimals=1)),
    ("Energy a year, MWh", "energy_mwh", number),
    ("LCOE a MWh", "lcoe_per_mwh", partial(number, decimals=2)),
    ("Minimum DSCR", "min_dscr", partial(number, decimals=2)),
    ("Mean DSCR", "mean_dscr", partial(number, decimals=2)),
    ("Minimum DSCR on CFADS", "min_dscr_after_tax", partial(number, decimals=2)),
    ("LLCR", "llcr", partial(number, decimals=2)),
)


@app.command(epilog=example("appraise study/hydro.toml --out results"))
@o.passing_on("lifetimes", "scheduler", *o.TRAINING)
def appraise(
    project: o.ProjectPath,
    out: o.OutFolder = None,
    sample_days: Annotated[
        int | None, Option("--sample-days", metavar="N", help="Also estimate revenue from N random days.")
    ] = None,
    optimise: Annotated[
        bool, Option("--optimise", help="Search for the best size within the file's [optimise] bounds.")
    ] = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Feasibility of a project and of each of its variants."""
    job = partial(forecast.appraise, project, sample_days=sample_days, optimise=optimise, **shared)
    perform(job, show_appraisal, out, as_json, folder=True)


@app.command(epilog=example("calibrate plant.toml --out calibrated.toml"))
def calibrate(
    project: o.ProjectPath,
    out: Annotated[Path | None, o.text("--out", "FILE.toml", "The calibrated project; a page goes beside it.")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit a plant's efficiency curve and availability to its meter.

    PROJECT needs [plant.metered], and a [plant.inflow] of the same dates.
    """
    if out is not None:
        from forecast.report.saving import check_project_name

        check_project_name(out)
    perform(partial(forecast.calibrate, project), _show_calibration, out, as_json, folder=False)


@app.command(epilog=example("climate statements.csv"))
@o.passing_on("seed")
def climate(
    file: Annotated[Path, Argument(metavar="FILE", help="Quarterly statements, or a table matched by state.")],
    form: Annotated[str, Option("--form", help="The equations: exact, or paper for Nanyan's own.")] = "exact",
    out: o.OutFile = None,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Probabilities of a wet, normal or dry period.

    FILE needs the columns energy, profit, revenue_per_kwh and cost_per_kwh.
    """
    job = partial(forecast.climate, file, form=form, **shared)
    perform(job, _show_climate, out, as_json, folder=False)


def _many(name: str, metavar: str, meaning: str) -> Any:
    return o.text(name, metavar, f"{meaning} May be repeated.")


@app.command(epilog=example("portfolio study/hydro.toml study/wind.toml study/solar.toml --out mix"))
@o.passing_on("lifetimes", "scheduler", *o.TRAINING)
def portfolio(
    projects: Annotated[list[Path], Argument(metavar="PROJECT...", help="Two or more project files.")],
    out: o.OutFolder = None,
    budget: Annotated[
        float | None, Option("--budget", metavar="AMOUNT", help="The equity to invest; lending limits then bind.")
    ] = None,
    min_weight: Annotated[list[str] | None, _many("--min-weight", "[NAME=]W", "For one project, or for all.")] = None,
    max_weight: Annotated[list[str] | None, _many("--max-weight", "[NAME=]W", "For one project, or for all.")] = None,
    correlation: Annotated[list[str] | None, _many("--correlation", "A,B=R", "Sets that of two series.")] = None,
    debt_shares: Annotated[
        str, Option("--debt-shares", metavar="A,B", help="The frontier is redrawn at each.")
    ] = "0,0.35,0.7",
    measure: Annotated[str, Option("--measure", help="Return is: annual (equivalent, on equity) or irr.")] = "annual",
    cvar_share: Annotated[str, Option("--cvar-share", metavar="SHARE", help="Of lifetimes, the worst.")] = "0.05",
    risk_free: Annotated[
        str | None, Option("--risk-free", metavar="RATE", help="Default: the files' CAPM rate, or 0.")
    ] = None,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """The efficient frontier of several projects, appraised in the same lifetimes."""
    job = partial(
        forecast.build_portfolio,
        projects,
        budget=budget,
        min_weight=_named(min_weight, "--min-weight"),
        max_weight=_named(max_weight, "--max-weight"),
        correlations=_pairs(correlation),
        debt_shares=[_fraction(share, "--debt-shares") for share in debt_shares.split(",") if share.strip()],
        measure=measure,
        cvar_share=_fraction(cvar_share, "--cvar-share"),
        risk_free=None if risk_free is None else _fraction(risk_free, "--risk-free"),
        **shared,
    )
    perform(job, _show_portfolio, out, as_json, folder=True)


def _pairs(correlations: list[str] | None) -> dict[tuple[str, str], float]:
    pairs = {}
    for names, value in _named(correlations, "--correlation").items():
        if len(pair := [name.strip() for name in names.split(",")]) != 2:
            raise InputError(f"--correlation names {names!r}. Give two series, as inflow_saf,price=-0.3.")
        pairs[pair[0], pair[1]] = value
    return pairs


def _fraction(text: str, option: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        raise InputError(f"{option} has {text!r}, which is not a number. Write 0.4, or 40%.") from None


def _named(given: list[str] | None, option: str) -> dict[str, float]:
    """NAME=VALUE texts by name, which is empty for a bare value."""
    return {text.rpartition("=")[0].strip(): _fraction(text.rpartition("=")[2], option) for text in given or ()}


def show_appraisal(result: "forecast.Appraisal") -> None:
    """Print the ranking of the variants, then the best one's returns, energy, risks and sensitivities."""
    if len(result.variants) > 1:
        _show_ranking(result)
    best = result.best
    money = result.currency
    rows = []
    for label, name, show in _SPREADS:
        bad, good = ("p10", "p90") if name in _LOWER_IS_BETTER else ("p90", "p10")
        rows.append([label, *(show(best[name][key]) for key in ("mean", bad, "p50", good))])
    table(
        f"{best['name']}, in {money}. One lifetime in ten is worse than the bad case: P90, or P10 for payback and LCOE",
        ["", "mean", "bad case", "P50", "good case"],
        rows,
    )
    table(
        "Energy, MWh a year",
        ["", "P50", "P75", "P90", "P99"],
        [[spaced(span), *map(number, row.values())] for span, row in best["energy_exceedance_mwh"].items()],
    )
    if result.metered is not None:
        rows = [
            [one["name"], *(number(one[key]) for key in _METERED), percent(one["error"], signed=True)]
            for one in result.metered["plants"]
        ]
        table("The model beside the meter", ["", "days", "modelled MWh", "metered MWh", "error"], rows)
    facts("Risk and margins", _risks(best, money))
    rows = [
        [
            side,
            number(one["npv"]),
            percent(one["irr"]),
            percent(one["wacc"], 2),
            ", ".join(one["investors"]) or "nobody",
        ]
        for side, one in best["support"].items()
    ]
    table("Support", ["", "mean NPV", "median IRR", "WACC", "hurdle met for"], rows)
    moves = result.tornado[result.tornado["variant"] == best["name"]]
    rows = [[row.input, number(row.npv_down), number(row.npv_up)] for row in moves.itertuples()]
    table("Mean NPV with one input moved", ["", "down", "up"], rows)
    if result.resources is not None:
        rows = [
            [f"{row.series}: {spaced(row.statistic)}", number(row.recorded, 3), number(row.simulated, 3)]
            for row in result.resources.itertuples()
        ]
        table("The record beside the lifetimes", ["", "recorded", "simulated"], rows)


def _show_ranking(result: "forecast.Appraisal") -> None:
    rows = [
        [
            one["name"],
            str(one["rank"]),
            chance(one["chance_best"]),
            number(one["npv"]["mean"]),
            number(one["npv"]["p90"]),
            percent(one["irr"]["p50"]),
            number(one["energy_mwh"]["mean"]),
            number(one["min_dscr"]["p90"], 2),
        ]
        for one in result.variants
    ]
    header = ["", "rank", "chance best", "mean NPV", "P90 NPV", "P50 IRR", "MWh a year", "P90 min DSCR"]
    table(f"{result.name}: variants, in {result.currency}", header, rows)


def _risks(one: dict[str, Any], money: str) -> list[tuple[str, str]]:
    rows = [
        ("Chance of loss", chance(one["chance_of_loss"])),
        ("Mean NPV of the worst 5% (CVaR)", number(one["npv_cvar"], unit=money)),
        ("Monte Carlo error of the mean NPV", number(one["npv_standard_error"], unit=money)),
        ("Chance of a default", chance(one["chance_of_default"])),
        ("Break-even tariff", number(one["break_even_tariff_per_mwh"], 2, f"{money}/MWh")),
        ("Debt capacity at P90 energy", number(one["p90_debt"], unit=money)),
    ]
    if foresight := one.get("hindsight"):
        rows.append(("Revenue a year", number(one["revenue"]["mean"], unit=money)))
        rows.append(("  with perfect foresight", number(foresight["revenue"], unit=money)))
        rows.append(("  share of that earned", percent(one["capture"])))
        rows.append(("Mean NPV with perfect foresight", number(foresight["npv"], unit=money)))
    if one.get("capture_price_ratio") is not None:
        rows.append(("Capture price over the mean price", percent(one["capture_price_ratio"])))
    if sample := one.get("sample_days"):
        estimate = f"{number(sample['revenue_per_year'])} ± {number(sample['standard_error'], unit=money)}"
        error = percent(sample["error"], signed=True)
        rows.append((f"Revenue from {sample['days']} days", f"{estimate}, {error} from the full run"))
    if design := one.get("design"):
        rows += [(f"Design: {key}", rounded(value, 4)) for key, value in design.items()]
    return rows


def _show_calibration(result: "forecast.Calibration") -> None:
    def errors(row: dict[str, Any]) -> list[str]:
        return [percent(row[key], signed=True) for key in ("error_before", "error_after")]

    title = f"{result.project.name}: energy over metered, less 1, on periods left out of the fit"
    rows = [[plant["name"], *errors(plant), percent(plant["availability"])] for plant in result.plants]
    rows += [["all", *errors(result.figures()), ""]] * (len(rows) > 1)
    table(title, ["", "before", "after", "availability"], rows)
    rows = [
        [f"{row['plant']}, {row['start']:%Y-%m-%d} to {row['end']:%Y-%m-%d}", number(row["metered_mwh"]), *errors(row)]
        for row in result.blocks.to_dict("records")
    ]
    table("Each block, beside a fit to the others", ["", "metered MWh", "before", "after"], rows)
    states = list(dict.fromkeys(state for plant in result.plants for state in plant["hours"]))
    rows = [[plant["name"], *(number(plant["hours"].get(state, 0)) for state in states)] for plant in result.plants]
    table("Metered hours", ["", *states], rows)


def _show_climate(result: "forecast.Climate") -> None:
    def interval(row: dict[str, Any], form: str) -> str:
        return f"{row[form]:.3f} ({row[f'{form}_q05']:.2f} to {row[f'{form}_q95']:.2f})"

    states = result.states.to_dict("records")
    rows = [[row["state"], interval(row, "exact"), interval(row, "paper"), f"{row['frequency']:.3f}"] for row in states]
    table("Probabilities, with 90% bootstrap intervals", ["", "exact form", "paper's form", "frequency"], rows)
    facts("Squared error", [(name, f"{error:,.1f}") for name, error in result.squared_errors.items()])
    if (moves := result.transitions) is not None:
        rows = [[state, *(f"{value:.2f}" for value in row)] for state, row in moves.iterrows()]
        table("From a quarter's state (row) to the next one's", ["", *moves.columns], rows)
    weights = ", ".join(f"{state} = {value:.3f}" for state, value in result.figures()["first_year"].items())
    facts("To weight the first year of an appraisal, under [uncertainty]", [("first_year =", f"{{ {weights} }}")])


def _show_portfolio(result: "forecast.Portfolio") -> None:
    def percents(row: dict[str, Any]) -> list[str]:
        return [percent(row[key], 2) for key in ("mean", "std", "cvar")]

    header = ["mean", "std", f"CVaR {100 * result.cvar_share:g}%"]
    rows = [
        [row["project"], *percents(row), number(row["equity"]), f"{row['min_weight']:.0%} to {row['max_weight']:.0%}"]
        for row in result.projects.to_dict("records")
    ]
    table(
        f"Return a year of each project, with its equity in {result.currency}", ["", *header, "equity", "bounds"], rows
    )
    mixes = {row["mix"]: row for row in result.mixes.to_dict("records")}
    table(
        "Return a year of the best mixes", ["", *header], [[spaced(mix), *percents(row)] for mix, row in mixes.items()]
    )
    ranges = {(row.mix, row.project): f" ({row.q05:.0%} to {row.q95:.0%})" for row in result.stability.itertuples()}
    rows = [
        [name, *(f"{row[name]:.1%}{ranges.get((mix, name), '')}" for mix, row in mixes.items())]
        for name in result.names
    ]
    table("Weights, with their range in nine resamples of ten", ["", *map(spaced, mixes)], rows)
    safest = result.alternatives.drop_duplicates("case").to_dict("records")
    table("The minimum-variance mix in each case", ["", *header], [[row["case"], *percents(row)] for row in safest])
    if len(result.names) <= _MOST_PROJECTS_PAIRED:
        given = result.correlations[result.correlations["case"] == safest[0]["case"]]
        rows = [
            [" and ".join(pair), *(number(value, 2) for value in own["correlation"])]
            for pair, own in given.groupby(["first", "second"], sort=False)
        ]
        table("Correlation, from resource to return", ["", *map(spaced, given["stage"].unique())], rows)
