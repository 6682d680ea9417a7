"""The commands that read a user's files and fetch the data they lack."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import forecast
from forecast.cli import options as o
from forecast.cli.app import PLAIN, app, example
from forecast.cli.output import facts, perform
from forecast.errors import InputError
from forecast.report.wording import rounded

Into = Annotated[Path, o.text("--out", "FILE", "The CSV file to write, or to bring up to date.")]
Since = Annotated[str | None, o.text("--from", "DATE", "The first day. Default: the file's, or three years ago.")]
Until = Annotated[str | None, o.text("--to", "DATE", "The last day. Default: the latest that is published.")]
Address = Annotated[str | None, o.text("--url", "URL", "The address of a mirror, in place of the service's own.")]


@app.command(epilog=example("read prices.csv --as price", 'read "flow_*.csv" --as inflow --unit ft3/s --out flow.csv'))
@o.passing_on(*o.READING)
def read(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A download as it came; several are joined.")],
    kind: Annotated[
        str, o.text("--as", "KIND", "price, inflow, level, power, wind, irradiance, temperature, pressure")
    ],
    out: o.OutFile = None,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Say how a file is understood. --out writes time,value in UTC, with short gaps filled."""

    def job() -> "forecast.Read":
        result = forecast.read(files, kind.lower(), **shared)
        _refuse_overwriting(out, result.reading.source.paths())
        return result

    perform(job, _show_reading, out, as_json, folder=False)


def _show_reading(result: "forecast.Read") -> None:
    found = result.figures()
    reading = result.reading
    when = "%Y-%m-%d" if found["step"] in ("daily", "monthly") else "%Y-%m-%d %H:%M UTC"
    gaps = "none"
    if longest := found["longest_gap"]:
        gaps = (
            f"{found['gaps']:,}, of {found['blanks']:,} steps in all, {found['filled']:,} of them filled; "
            f"the longest is {longest['steps']:,} from {longest['start']:{when}}"
        )
    mean, least, most = (rounded(found[key], 5) for key in ("mean", "min", "max"))
    converted = found["file_unit"] not in (found["unit"], "per MWh", "fraction")
    rows = [
        ("Publisher", found["publisher"]),
        ("Column", found["column"]),
        ("Unit", (found["unit"] or "none") + f", converted from {found['file_unit']}" * converted),
        ("Zone", found["zone"]),
        ("Step", found["step"]),
        ("Period", f"{found['first']:{when}} to {found['last']:{when}}"),
        ("Values", f"{found['values']:,}; mean {mean}, from {least} to {most}"),
        ("Gaps", gaps),
        *(("Suspect", text) for text in found["suspects"]),
        ("Site", ", ".join(f"{key} {value:g}" for key, value in found["site"].items())),
        ("Beside it", ", ".join(f"{name} ({count:,} values)" for name, count in found["other_columns"].items())),
    ]
    name = next(iter(reading.files)) + f" and {len(reading.files) - 1} more" * (len(reading.files) > 1)
    facts(f"{name}, as {reading.kind}", [(label, text) for label, text in rows if text])


@app.command(epilog=example("inflow study/ungauged.toml --out inflow.csv"))
def inflow(
    project: o.ProjectPath,
    out: o.OutFile = None,
    plant: Annotated[str | None, o.text("--plant", "NAME", "One plant. Default: each that has a log.")] = None,
    as_json: o.Json = False,
) -> None:
    """Work out the river from a log of level and output. --out writes time,inflow_m3s and more, and a page."""

    def job() -> "forecast.Inflow":
        loaded = forecast.load_project(project)
        result = forecast.inflow(loaded, plant=plant)
        _refuse_overwriting(out, [path for source, _ in loaded.readings for path in source.paths()])
        return result

    perform(job, _show_inflow, out, as_json, folder=False)


def _refuse_overwriting(out: Path | None, read: list[Path]) -> None:
    if out and out.exists() and any(out.samefile(path) for path in read):
        raise InputError(f"--out is {out}, which is being read and would be lost. Name another file.")


def _show_inflow(result: "forecast.Inflow") -> None:
    for found in result.plants:
        flagged = (f"{flag.replace('_', ' ')} {hours:,g} h" for flag, hours in found["flagged_hours"].items())
        rows = [
            ("Period", f"{found['first']:%Y-%m-%d %H:%M} to {found['last']:%Y-%m-%d %H:%M} UTC, {found['step']}"),
            ("Mean", rounded(found["mean_m3s"], 3, "m³/s")),
            ("Peak", f"{rounded(found['peak_m3s'], 3, 'm³/s')} at {found['peak_time']:%Y-%m-%d %H:%M} UTC"),
            ("Level noise", rounded(1000 * found["level_noise_m"], 2, "mm")),
            ("Uncertainty", f"{rounded(found['mean_sd_m3s'], 2, 'm³/s')} in a step (mean standard deviation)"),
            ("Flagged", ", ".join(flagged) or "nothing"),
        ]
        facts(f"Inflow of {found['plant']}", rows)


fetch_app = Typer(help="Download prices, flow or weather from a public service.", **PLAIN)
app.add_typer(fetch_app, name="fetch", epilog=example("fetch prices --area DK1 --from 2024-01-01 --out prices.csv"))


@fetch_app.command(epilog=example("fetch prices --area DE-LU --from 2024-01-01 --out prices.csv"))
def prices(
    area: Annotated[str, o.text("--area", "AREA", "The bidding zone, such as DK1, DE-LU or NO2.")],
    out: Into,
    service: Annotated[
        str | None, o.text("--service", "NAME", "energinet, smard or entsoe. Default: the first that has the area.")
    ] = None,
    start: Since = None,
    end: Until = None,
    url: Address = None,
    as_json: o.Json = False,
) -> None:
    """Day-ahead prices from Energi Data Service, SMARD or ENTSO-E (with your token in ENTSOE_TOKEN)."""
    _fetch("prices", out, as_json, area=area, service=service, start=start, end=end, url=url)


@fetch_app.command(epilog=example("fetch flow --site 01076500 --from 2020-01-01 --out flow.csv"))
def flow(
    site: Annotated[str, o.text("--site", "NUMBER", "The USGS gauge, such as 01076500.")],
    out: Into,
    daily: Annotated[bool, Option("--daily", help="Daily means, which reach further back.")] = False,
    start: Since = None,
    end: Until = None,
    url: Address = None,
    as_json: o.Json = False,
) -> None:
    """River flow from the US Geological Survey."""
    _fetch("flow", out, as_json, site=site, daily=daily, start=start, end=end, url=url)


@fetch_app.command(epilog=example("fetch weather --latitude 43.76 --longitude -71.69 --out weather.csv"))
def weather(
    latitude: Annotated[float, o.text("--latitude", "DEGREES", "North of the equator is positive.")],
    longitude: Annotated[float, o.text("--longitude", "DEGREES", "East of Greenwich is positive.")],
    out: Into,
    start: Since = None,
    end: Until = None,
    url: Address = None,
    as_json: o.Json = False,
) -> None:
    """Weather history and forecast from Open-Meteo, whose free tier is for non-commercial use only."""
    _fetch("weather", out, as_json, latitude=latitude, longitude=longitude, start=start, end=end, url=url)


def _fetch(what: str, out: Path, as_json: bool, **keywords: Any) -> None:
    perform(lambda: forecast.fetch(what, out, **keywords), _show_fetched, out, as_json, folder=False)


def _show_fetched(result: "forecast.Fetched") -> None:
    found = result.figures()
    rows = [
        ("Columns", ", ".join(found["columns"])),
        ("Period", f"{found['first']:%Y-%m-%d %H:%M} to {found['last']:%Y-%m-%d %H:%M} UTC"),
        ("Rows", f"{found['rows']:,}, of which {found['new_rows']:,} are new; {found['requests']} requests"),
        ("Credit", found["credit"]),
    ]
    facts(found["series"], rows)
