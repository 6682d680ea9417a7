"""What the jobs and the estimators share: reading a series for a model, and training, updating or reusing it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from forecast.errors import InputError, located
from forecast.io.series.frames import Snapshot
from forecast.io.series.reading import VALUE, Reading, Source, read_series
from forecast.models.archive import ProbabilisticForecast
from forecast.models.store import STARTER_BELOW_DAYS, Entry, Store
from forecast.notes import Notes
from forecast.parallel import parallel_map
from forecast.project.loading import Project
from forecast.results import Options
from forecast.timegrid import DAY

if TYPE_CHECKING:
    from forecast.models.model import Model

Made = TypeVar("Made")
_AS_IN_TRAINING = ("column", "step", "timezone", "unit", "clock", "stamps", "select", "date_order", "decimal", "rating")
_OF_A_FILE = ("select", "date_order", "decimal")
_CONVERSIONS = ("unit", "clock", "stamps", "rating")


@dataclass(frozen=True)
class Trained:
    """A model and its stored version. `action` is "trained", "updated" or "reused"."""

    model: "Model"
    entry: Entry
    action: str

    def figures(self) -> dict[str, Any]:
        """The version's name and number, what was done, and its out-of-sample scores."""
        about = {"name": self.entry.name, "version": self.entry.version, "kind": self.model.kind, "action": self.action}
        return about | self.entry.manifest()["scores"]


def clock_of(source: Source, notes: Notes) -> str:
    """The time zone in which a model's days run."""
    if source.timezone is None:
        notes.assume("days run from midnight UTC; `timezone` sets the market's or the river's clock.")
    return source.timezone or "UTC"


def new_forecaster(
    reading: Reading, zone: str, holidays: str | None, options: Options, starter: bool | None = None
) -> "Model":
    """An unfitted model for the series and its known and observed columns."""
    from forecast.models.serialisation import MODELS

    source = reading.source
    extra = {"holidays": holidays} if reading.kind == "price" else {}
    return MODELS[reading.kind](
        timezone=zone,
        known=source.known,
        observed=source.observed,
        seed=options.seed,
        effort=options.effort,
        starter=starter,
        jobs=options.jobs,
        device=options.device,
        **extra,
    )


def train_or_reuse(
    wanted: "Model", reading: Reading, frame: pd.DataFrame, store: Store, name: str, notes: Notes
) -> Trained:
    """A model like `wanted` that has seen exactly `frame`. A stored one that has seen later values is never used."""
    from forecast.models.serialisation import save

    store.check_name(name)
    about = {"source": how_read(reading)}
    trained = _from_store(wanted, frame, store, name, about)
    trained = trained or Trained(wanted.fit(frame), save(wanted, store, name, about), "trained")
    note_fit(trained.model, trained.entry.manifest()["scores"], f"model {name}", notes)
    return trained


def _from_store(wanted: "Model", frame: pd.DataFrame, store: Store, name: str, about: dict[str, Any]) -> Trained | None:
    """The stored version with the latest data that `frame` continues, updated if there are new days."""
    from forecast.models.serialisation import load, save

    last = frame[VALUE].last_valid_index()
    manifests = {entry: entry.manifest() for entry in store.versions(name)}
    ends = {
        entry: pd.Timestamp(manifest["data"]["last"])
        for entry, manifest in manifests.items()
        if manifest.get("settings") == wanted.settings() and manifest["kind"] == wanted.kind
    }
    usable = [entry for entry in ends if last is not None and ends[entry] <= last]
    for entry in sorted(usable, key=lambda entry: (ends[entry], entry.version), reverse=True):
        model = load(entry, wanted.jobs, wanted.device)
        if not model.agrees(frame) or model.outgrown(frame):
            continue
        if ends[entry] < last:
            updated = save(model.update(frame), store, name, about | {"updates": entry.version})
            return Trained(model, updated, "updated")
        # The same end with another start is a deliberate cut, unless this model has been fed a moving window before.
        if frame[VALUE].first_valid_index() == model.history_.index[0] or "updates" in manifests[entry]:
            return Trained(model, entry, "reused")
    return None


def note_fit(model: "Model", scores: dict[str, Any] | None, called: str, notes: Notes) -> None:
    """Pass on the model's own notes, and warn if its archive's `scores` are poor or may be flattered."""
    notes.absorb(model.notes_)
    if scores and scores["mae"] > scores["naive_mae"]:
        notes.warn(
            f"{called} did worse than the naive forecast out of sample ({scores['mae']:.3g} against "
            f"{scores['naive_mae']:.3g})."
        )
    if model.kind == "inflow" and model.layout_["known"]:
        notes.warn(
            "if the known columns are measured weather, and not the forecasts made at the time, they flatter this "
            "result."
        )


def how_read(reading: Reading) -> dict[str, Any]:
    """What a manifest keeps under "source", so that later values are read in the same way."""
    from_frame = {"frame": True} if reading.source.key == "data" else {}
    return reading.source.to_dict() | {"column": reading.column} | from_frame


def read_as_trained(given: Source, stored: dict[str, Any], model: "Model", notes: Notes) -> Reading:
    """Read `given` with the options that it leaves open taken from `stored`, which `how_read` gave."""
    if given.known not in ((), model.known) or given.observed not in ((), model.observed):
        raise InputError(
            f"the model was trained with the known columns {list(model.known)} and the observed "
            f"{list(model.observed)}. Omit both options."
        )
    other_form = stored.get("frame", False) != (given.key == "data")
    left_open = [key for key in _AS_IN_TRAINING if getattr(given, key) is None and stored.get(key)]
    taken = {key: stored[key] for key in left_open if not (other_form and key in _OF_A_FILE)}
    unnamed_then = stored.get("frame") and stored["column"] == VALUE
    alone_now = isinstance(given.file, Snapshot) and len(given.file.numeric) == 1
    if unnamed_then or alone_now:
        taken.pop("column", None)
    source = replace(given, known=model.known, observed=model.observed, scale=stored["scale"], **taken)
    reading = read_series(source, model.kind)
    notes.absorb(reading.notes)
    if taken:
        # A frame has often been converted already, and would then be converted twice.
        say = notes.warn if other_form and taken.keys() & _CONVERSIONS else notes.assume
        say(f"the {_form(source)} is read as in training, with {', '.join(f'{k} {v}' for k, v in taken.items())}.")
    if stored["scale"] != 1:
        say = notes.warn if other_form else notes.assume
        say(f"values are scaled by {stored['scale']:g}, as they were in training.")
    return reading


def forecast_after(model: "Model", reading: Reading, called: str, remedy: str, notes: Notes) -> ProbabilisticForecast:
    """The forecast after the last value, with a warning if the values are not the model's next few days."""
    with located(str(reading.source.file)):
        issue = model.issue(reading.frame, notes)
    days = (reading.values.last_valid_index() - model.history_.index[-1]) / DAY
    form = _form(reading.source)
    if days < 0:
        notes.warn(
            f"{called} has learnt from {-days:.1f} days after this {form} ends, so this is no test of it. "
            "Use `evaluate`."
        )
    elif not model.agrees(reading.frame):
        notes.warn(
            f"this {form} does not continue the values that {called} learnt from. Check that it is the same series."
        )
    elif days > 7:
        notes.warn(f"{called} has not learnt from the last {days:.0f} days. {remedy} updates it in seconds.")
    return issue


def _form(source: Source) -> str:
    return "frame" if source.key == "data" else "file"


def hidden_from(frame: pd.DataFrame, cut: pd.Timestamp | None, reading: Reading) -> pd.DataFrame:
    """A copy with no value or observed column from `cut` on. Forecasters limit the known columns themselves."""
    frame = frame.copy()
    if cut is not None:
        frame.loc[frame.index >= cut, [VALUE, *reading.source.observed]] = float("nan")
    return frame


def series_key(reading: Reading) -> str:
    """The project's key for the series, for messages."""
    section = reading.key or ("price" if reading.kind == "price" else "plant.inflow")
    return f"{section}.{reading.source.key}"


def project_forecaster(project: Project, reading: Reading, options: Options) -> "Model":
    """An unfitted model with the project's clock and holidays."""
    holidays = project.file.price.holidays if project.file.price else None
    return new_forecaster(reading, project.file.timezone, holidays, options)


def model_name(reading: Reading) -> str:
    """A project's model is named after its series, so that projects can share it."""
    name = f"{reading.kind}-{reading.source.stem[:40]}-{reading.column[:40]}"
    return re.sub(r"[^A-Za-z0-9._]+", "-", name).strip("-.")


def project_model(
    project: Project, reading: Reading, cut: pd.Timestamp | None, options: Options, notes: Notes
) -> Trained:
    """The stored model of a project's series, brought up to `cut` and no further."""
    with located(f"{project.where}: {series_key(reading)}: {reading.source.name}"):
        wanted = project_forecaster(project, reading, options)
        frame = hidden_from(reading.frame, cut, reading)
        store = Store(project.store_folder(options, notes))
        return train_or_reuse(wanted, reading, frame, store, model_name(reading), notes)


def each_series(
    work: Callable[[str, Notes], Made], readings: dict[str, Reading], options: Options, notes: Notes, *, afresh: bool
) -> dict[str, Made]:
    """`work` for each name. Threads share Python's lock, so long training from scratch gets a process a series."""
    too_long_for_starter = all(one.values.count() * one.step > STARTER_BELOW_DAYS * DAY for one in readings.values())
    jobs = options.jobs if afresh and options.effort >= 0.5 and too_long_for_starter else 1
    stage = "Finishing the other series"
    outcomes = parallel_map(partial(_with_notes, work), list(readings), jobs, None, stage, first_here=True)
    for _, own in outcomes:
        notes.absorb(own)
    return {name: made for name, (made, _) in zip(readings, outcomes)}


def _with_notes(work: Callable[[str, Notes], Made], name: str) -> tuple[Made, Notes]:
    notes = Notes()
    return work(name, notes), notes


def project_models(
    project: Project,
    readings: dict[str, Reading],
    cuts: Mapping[str, pd.Timestamp | None],
    options: Options,
    notes: Notes,
) -> dict[str, Trained]:
    """`project_model` for each named series."""

    def work(name: str, own: Notes) -> Trained:
        return project_model(project, readings[name], cuts[name], options, own)

    stored = any(Store(project.store_folder(options)).versions(model_name(reading)) for reading in readings.values())
    return each_series(work, readings, options, notes, afresh=not stored)
