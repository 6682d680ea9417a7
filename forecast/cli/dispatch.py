"""The commands for operating a plant."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import forecast
from forecast.cli import options as o
from forecast.cli.app import app, example
from forecast.cli.output import facts, perform, table
from forecast.report.wording import RULES, number, percent, spaced, unit_labels


@app.command(epilog=example("dispatch hydro.toml --level 2.4 --out plan", "dispatch hydro.toml --hindsight --out best"))
@o.passing_on("day", "count", "start", "end", *o.TRAINING)
def dispatch(
    project: o.ProjectPath,
    out: o.OutFolder = None,
    level: o.Level = None,
    flow: o.Flow = None,
    scenarios: Annotated[Path | None, Option("--scenarios", metavar="FILE", help="Plan over this set.")] = None,
    sold: Annotated[Path | None, Option("--sold", metavar="FILE", help="Today's time and sold_mw, or bids.")] = None,
    now: Annotated[str | None, Option("--now", metavar="TIME", help="Plan the rest of this day around --sold.")] = None,
    hindsight: Annotated[bool, Option("--hindsight", help="Perfect foresight: the records are known.")] = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Tomorrow's schedule and bids, the rest of today, or the best schedule with perfect foresight."""
    job = partial(
        forecast.plan_dispatch,
        project,
        hindsight=hindsight,
        scenarios=scenarios,
        sold=sold,
        now=now,
        level=o.by_plant(level, "--level"),
        flow=o.by_plant(flow, "--flow"),
        **shared,
    )
    perform(job, show_dispatch, out, as_json, folder=True)


@app.command(epilog=example("backtest hydro.toml --from 2025-01-01 --out backtest"))
@o.passing_on("end", *o.TRAINING)
def backtest(
    project: o.ProjectPath,
    start: o.RequiredFrom,
    out: o.OutFolder = None,
    ladder: Annotated[bool, Option("--ladder", help="Show what adapting, scenarios and bid curves each add.")] = False,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Operate the plant day by day on what was known at the time."""
    job = partial(forecast.backtest, project, start, ladder=ladder, **shared)
    perform(job, _show_backtest, out, as_json, folder=True)


@app.command(epilog=example("share cascade.toml --from 2025-05-01 --to 2025-05-14"))
@o.passing_on("start", "end", "seed")
def share(
    project: o.ProjectPath,
    out: o.OutFolder = None,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """What acting together gains, and each partner's Shapley share."""
    job = partial(forecast.share, project, **shared)
    perform(job, _show_shares, out, as_json, folder=True)


def show_dispatch(result: "forecast.Dispatch") -> None:
    """Print a schedule's energy, revenue and end levels."""
    money = result.currency
    details = result.details
    schedule = result.schedule
    rows = [("energy", number(result.energy_mwh, 1, "MWh")), ("revenue", number(result.revenue, unit=money))]
    if result.mode == "hindsight":
        first, last = (time.tz_convert(result.timezone) for time in schedule["time"].iloc[[0, -1]])
        title = f"The best schedule with perfect foresight, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        gap = f" ({percent(result.upper_bound / result.revenue - 1, 2)} more)" if result.revenue > 0 else ""
        rows.append(("  dynamic programming", number(details["search_revenue"], unit=money)))
        searched = details.get("canal_revenue", details["search_revenue"])
        if "canal_revenue" in details:
            rows.append(("  added by the canal search", number(searched - details["search_revenue"], unit=money)))
        rows.append(("  added by L-BFGS", number(result.revenue - searched, unit=money)))
        rows.append(("upper bound", number(result.upper_bound, unit=money) + gap))
    else:
        span = "the rest of " if result.mode == "today" else ""
        title = f"The schedule for {span}{details['day']} ({result.timezone}), over {details['scenarios']} scenarios"
        if "expected_revenue" in details:
            rows.append(("expected of the bids", number(details["expected_revenue"], unit=money) + ", after imbalance"))
    for name, own in schedule.groupby("plant", sort=False):
        if own["level_m"].any():
            rows.append((f"{name} ends at", number(own["level_m"].iloc[-1], 2, "m")))
        if "curtailed_mw" in own and (curtailed_mw := own["curtailed_mw"].sum()) > 1e-6:
            share = curtailed_mw / (curtailed_mw + own["power_mw"].sum())
            rows.append((f"{name} is curtailed by", f"{percent(share)} of its energy"))
    facts(title, [*rows, ("solved in", number(result.solve_seconds, 2, "s"))])
    _show_plants(result, money)


def _show_plants(result: "forecast.Dispatch | forecast.Backtest", money: str) -> None:
    """Print the units, the heads and the rules."""
    units = [
        [
            label,
            f"{unit['running_hours']:,g}",
            number(unit["starts"]),
            percent(unit["mean_load"], 0),
            *[percent(unit["efficiency"])] * bool(result.heads),
            number(unit["energy_mwh"], 1),
        ]
        for label, unit in zip(unit_labels(result.unit_totals), result.unit_totals)
    ]
    table("Units", ["unit", "hours", "starts", "mean load", *["efficiency"] * bool(result.heads), "MWh"], units)
    heads = [[one["plant"], *(number(one[key], 2) for key in ("min_m", "mean_m", "max_m"))] for one in result.heads]
    if heads:
        table("Net head (m)", ["plant", "lowest", "mean", "highest"], heads)
    rules = [
        [
            f"{rule['plant']}, {RULES[rule['key']]}",
            f"{rule['binding_hours']:,g}",
            number(rule["cost"]),
            rule["method"] or "never binds",
        ]
        for rule in result.licence
    ]
    if rules:
        table("What each rule costs", ["rule", "binds (hours)", f"cost ({money})", "method"], rules)


def _show_backtest(result: "forecast.Backtest") -> None:
    found = result.figures()
    rows = [
        [spaced(rule.replace("hindsight", "perfect foresight")), number(one["revenue"]), percent(one["capture"])]
        for rule, one in found["rules"].items()
    ]
    table(
        f"{result.name}: {found['days']} days", ["rule", f"revenue ({result.currency})", "of perfect foresight"], rows
    )
    print(f"  Headrace's revenue is after {number(found['imbalance_cost'], unit=result.currency)} of imbalance costs.")
    _show_plants(result, result.currency)


def _show_shares(result: "forecast.Shares") -> None:
    columns = ["alone", "share", "gain"] + ["standard_error"] * (not result.exact)
    rows = [[one["player"], *(number(one[c], 2) for c in columns)] for one in result.players.to_dict("records")]
    table(f"{result.name}: shares in {result.currency}", ["player", *(spaced(c) for c in columns)], rows)
    if leaving := result.figures()["would_leave"]:
        gains = [(one["members"], number(one["gain_by_leaving"], 2, result.currency)) for one in leaving]
        facts("These would do better by leaving", gains)
    else:
        print("  No group would do better by leaving.")
