"""The jobs on one series: train, predict, evaluate, and the list of stored models."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import pandas as pd

from forecast.errors import InputError, located
from forecast.files import PathLike
from forecast.notes import Notes
from forecast.series.clock import HOUR, DayLike, day_start, parse_day
from forecast.series.reading import VALUE, Reading, Source, read_series
from forecast.series.source import Files
from forecast.studies.file_options import FileSettings, split_keywords
from forecast.studies.results import Options, Result
from forecast.studies.training import new_forecaster, obtain

_AS_IN_TRAINING = ("column", "select", "step", "timezone", "unit", "clock", "stamps", "date_order", "decimal")


@dataclass(frozen=True, kw_only=True)
class Training(Result):
    """`model` has the stored version's name and number, what was done, and its out-of-sample scores."""

    model: dict[str, Any]

    def figures(self) -> dict[str, Any]:
        return self.model


def train(
    kind: str, file: Files, name: str, *, holidays: str | None = None, starter: bool | None = None,
    **keywords: Unpack[FileSettings],
) -> Training:  # fmt: skip
    """Fit a price or inflow forecaster and store it with its errors. New days only update a stored one."""
    (source, options), notes = split_keywords(file, keywords), Notes()
    options.store_beside().check_name(name)
    reading = read_series(source, kind)
    notes.absorb(reading.notes)
    with located(str(reading.source.file)):
        wanted = new_forecaster(reading, _zone(source, notes), holidays, options, starter)
        trained = obtain(wanted, reading, reading.frame, options.store_beside(), name, notes)
    return Training(model=trained.figures(), notes=notes, inputs=reading.files, seed=trained.model.seed)


def _zone(source: Source, notes: Notes) -> str:
    if source.timezone is None:
        notes.assume("days run from midnight UTC; `timezone` sets the market's or the river's clock.")
    return source.timezone or "UTC"


@dataclass(frozen=True, kw_only=True)
class Prediction(Result):
    one_file = True

    kind: str
    timezone: str
    forecast: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        times = self.forecast["time"]
        return {
            "kind": self.kind,
            "first": times.iloc[0],
            "last": times.iloc[-1],
            "steps": len(times),
            "mean": self.forecast["forecast"].mean(),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"forecast.csv": self.forecast}


def predict(name: str, file: Files, **keywords: Unpack[FileSettings]) -> Prediction:
    """Forecast what follows the file's last value. The file is read as in training, unless options say otherwise."""
    from forecast.models.persistence import load

    (given, options), notes = split_keywords(file, keywords), Notes()
    entry = options.store_beside().find(name)
    model = load(entry, options.jobs, options.device)
    reading = _read_as_trained(given, entry.manifest()["source"], model.kind, model.known, model.observed)
    notes.absorb(reading.notes)
    with located(str(reading.source.file)):
        outlook, agrees = model.outlook(reading.frame, notes), model.agrees(reading.frame)
    days = (reading.values.last_valid_index() - model.history_.index[-1]) / (24 * HOUR)
    if days < 0:
        notes.warn(
            f"{name} has learnt from {-days:.1f} days after this file ends, so this is no test of it. Use `evaluate`."
        )
    elif not agrees:
        notes.warn(f"this file does not continue the values that {name} learnt from. Check that it is the same series.")
    elif days > 7:
        notes.warn(
            f"{name} has not learnt from the last {days:.0f} days. `train` with the same name updates it in seconds."
        )
    return Prediction(
        kind=model.kind,
        timezone=model.timezone,
        forecast=outlook.frame(),
        notes=notes,
        inputs=reading.files,
    )


def _read_as_trained(
    given: Source, stored: dict[str, Any], kind: str, known: tuple[str, ...], observed: tuple[str, ...]
) -> Reading:
    if given.known not in ((), known) or given.observed not in ((), observed):
        raise InputError(
            f"the model was trained with the known columns {list(known)} and the observed {list(observed)}. "
            "Omit both options."
        )
    taken = {key: stored[key] for key in _AS_IN_TRAINING if getattr(given, key) is None and stored.get(key)}
    source = replace(given, known=known, observed=observed, scale=stored["scale"], lenient=True, **taken)
    reading = read_series(source, kind)
    listed = ", ".join(f"{key} {value}" for key, value in taken.items())
    if listed:
        reading.notes.assume(f"the file is read as in training, with {listed}.")
    if stored["scale"] != 1:
        reading.notes.assume(f"values are scaled by {stored['scale']:g}, as they were in training.")
    return reading


@dataclass(frozen=True, kw_only=True)
class Evaluation(Result):
    one_file = True

    name: str
    kind: str
    unit: str
    timezone: str
    scores: dict[str, Any]
    forecasts: pd.DataFrame
    by_lead: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        return self.scores | {"by_lead": self.by_lead.to_dict("records")}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"forecasts.csv": self.forecasts}


def evaluate(
    kind: str, file: Files, start: DayLike, *, end: DayLike | None = None, holidays: str | None = None,
    starter: bool | None = None, **keywords: Unpack[FileSettings],
) -> Evaluation:  # fmt: skip
    """Forecast each day from `start` (to `end`, inclusive) on past data only, and score that beside the baselines."""
    from forecast.models import evaluation
    from forecast.models.inflow import MEASURED_WEATHER

    (source, options), notes = split_keywords(file, keywords), Notes()
    first, reading = parse_day(start, "--from"), read_series(source, kind)
    notes.absorb(reading.notes)
    zone, frame = _zone(source, notes), reading.frame
    if end is not None:
        frame = frame[frame.index < day_start(parse_day(end, "--to") + (24 if kind == "price" else 48) * HOUR, zone)]
    if not frame[VALUE].count() or not frame.index[0] < day_start(first, zone) <= frame[VALUE].last_valid_index():
        span = f"{reading.frame.index[0]:%Y-%m-%d} to {reading.end:%Y-%m-%d}"
        raise InputError(
            f"{source.file}: --from is {first:%Y-%m-%d}, and the values run from {span}. Give a day "
            "inside, before --to."
        )
    model = new_forecaster(reading, zone, holidays, options, starter)
    with located(f"{source.file}, before --from {first:%Y-%m-%d}"):
        rolling = evaluation.roll(model, frame, day_start(first, zone))
    notes.absorb(model.notes_)
    if rolling.left_out:
        notes.assume(f"{rolling.left_out} days are not scored, as values are missing in or just before their window.")
    if kind == "inflow" and model.layout_["known"]:
        notes.warn(MEASURED_WEATHER)
    return Evaluation(
        name=f"{reading.source.file.name}, {reading.column}", unit="per MWh" if kind == "price" else "m³/s",
        kind=kind, timezone=zone, scores=evaluation.scores(rolling, kind), forecasts=rolling.table,
        by_lead=evaluation.by_lead(rolling), notes=notes, inputs=reading.files, seed=options.seed,
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class ModelList(Result):
    models: pd.DataFrame

    def figures(self) -> dict[str, Any]:
        return {"models": self.models.to_dict("records")}


def list_models(store: PathLike | None = None, *, keep: int | None = None) -> ModelList:
    """Every version in the store, and the models that ship. `keep` first deletes all but that many of each name."""
    found, notes, rows = Options(store=store).store_beside(), Notes(), []
    if keep is not None:
        if keep < 1:
            raise InputError(f"keep is {keep}. Give 1 or more; to drop a model, delete its folder.")
        found.prune(keep)
    for entry in found.entries():
        row: dict[str, Any] = {
            "name": entry.name,
            "version": entry.version,
            "status": "ok" if entry.version else "shipped",
        }
        try:
            manifest = entry.manifest()
            for file in manifest["files"]:
                entry.read(file)
            row |= {key: manifest.get(key) for key in ("kind", "created", "seed", "settings")}
            row |= manifest.get("data", {}) | manifest.get("scores", {})
        except InputError as error:
            row["status"] = "unreadable"
            notes.warn(str(error))
        rows.append(row)
    return ModelList(models=pd.DataFrame(rows), notes=notes)
