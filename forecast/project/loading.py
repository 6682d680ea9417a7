"""A checked project, from a file or a dict; its variants, and the series that it names."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from forecast.errors import InputError, located
from forecast.files import PathLike, add_input, decode, read_bytes
from forecast.io.series.reading import Reading, Source, read_series
from forecast.io.series.units import spelt_currency
from forecast.models.store import Store
from forecast.notes import Notes
from forecast.project.documents import (
    Document,
    content_hash,
    overridden,
    parse_toml,
    plain_copy,
    without_none,
    write_toml,
)
from forecast.project.schema.market import SeriesFile
from forecast.project.schema.messages import explain
from forecast.project.schema.plant import Hydro
from forecast.project.schema.project import FORMAT, ProjectFile
from forecast.results import Options

UNNAMED = "project"


@dataclass(frozen=True, eq=False)
class Project:
    """A checked project, as `load_project` returns it.

    Two projects are equal if their keys and variants are, and they name the same files and data.

    Attributes
    ----------
    path : Path or None
        The project file; None for a project given as a dict.
    raw : dict
        The keys as they were given, without the variants.
    file : ProjectFile
        The checked keys with their defaults, as in ``project.file.finance.capex``.
    sha256 : str
        The hash of the project file, or of the dict's content.
    folder : Path
        Where relative paths start: the project file's folder, or the working folder when the dict was loaded.
    variant : str or None
        The name of the variant that this is.
    overrides : tuple of dict
        The name and the keys of each variant.
    readings : dict
        The series read so far. Variants share it, so that each is read once.
    temporary_store : Path or None
        For a dict, where forecasters are kept if a job is given no `store`. It is deleted when Python exits.
    as_built : ProjectFile or None
        For a variant, the keys of the project that it varies. A plant's log is read with those.
    """

    path: Path | None
    raw: dict[str, Any]
    file: ProjectFile
    sha256: str
    folder: Path
    variant: str | None = None
    overrides: tuple[dict[str, Any], ...] = ()
    readings: dict[tuple[Source, str], Reading] = field(default_factory=dict, repr=False)
    temporary_store: Path | None = None
    as_built: ProjectFile | None = field(default=None, repr=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Project):
            return NotImplemented
        same_keys = (self.file, self.variant, self.overrides) == (other.file, other.variant, other.overrides)
        return same_keys and self.sources() == other.sources()

    @property
    def where(self) -> str:
        """For messages: the file or the name, and the variant."""
        origin = _origin(self.path, self.file.name)
        return f"{origin}, variant {self.variant}" if self.variant else origin

    @property
    def name(self) -> str:
        """The variant's name, or else the project's."""
        return self.variant or self.file.name

    @property
    def hydro(self) -> list[Hydro]:
        """The sections of the hydro plants."""
        return [plant for plant in self.file.plant if isinstance(plant, Hydro)]

    def error(self, message: str) -> InputError:
        """An error to raise, which says in which project it is."""
        return InputError(f"{self.where}: {message}")

    def changed(self, name: str | None, overrides: Mapping[str, Any]) -> "Project":
        """A copy with some keys replaced, and with no variants of its own.

        Parameters
        ----------
        name : str or None
            Its name as a variant.
        overrides : mapping
            Values by dotted path, such as ``{"finance.capex": 3e7}``. None removes a key.

        Returns
        -------
        Project
        """
        draft = replace(self, variant=name, overrides=(), as_built=self.as_built or self.file)
        with located(draft.where):
            raw = without_none(overridden(self.raw, plain_copy(overrides)))
            return replace(draft, raw=raw, file=_checked(raw))

    def variants(self) -> list["Project"]:
        """Each variant as a project; the project itself where it has none."""
        changes = [dict(overrides) for overrides in self.overrides]
        return [self.changed(change.pop("name"), change) for change in changes] or [self]

    def to_toml(self) -> str:
        """The text of a project file that loads as an equal project.

        A series given as `data` is written into the text, with every digit. Paths are written as they were given, so
        save the text in `folder` if any is relative. The comments of a loaded file are not kept.

        Returns
        -------
        str
        """
        with located(self.where):
            return write_toml(self.raw | ({"variant": list(self.overrides)} if self.overrides else {}))

    def store_folder(self, options: Options, notes: Notes | None = None) -> Path:
        """Where its forecasters are kept: in `store`, else beside the project file, else in a temporary folder."""
        if options.store or self.temporary_store is None:
            return Store(options.store, self.path).folder
        if notes is not None:
            notes.assume(
                "the project has no file, so its forecasters last only until Python exits; `store` keeps them."
            )
        return self.temporary_store

    def source(self, section: SeriesFile) -> Source:
        """Where a section's series is, and how to read it."""
        keys = section.model_dump(include={key.name for key in fields(Source)} - {"file"})
        keys["timezone"] = section.timezone or self.file.timezone
        if section.data is not None:
            return Source(section.data, **keys)
        names = [section.file] if isinstance(section.file, str) else section.file or ()
        paths = [self.folder / os.path.expanduser(name.replace("\\", "/")) for name in names]  # noqa: PTH111
        return Source.of(paths, **keys)

    def sources(self) -> list[Source]:
        """Those of all the series that it and its variants name."""
        return [variant.source(section) for variant in self.variants() for section in _series_in(variant.file)]

    def read(self, section: SeriesFile, key: str, kind: str, notes: Notes) -> Reading:
        """The series of the section at `key`, read once; `notes` gets what was assumed of it."""
        with located(f"{self.where}: {key}.{'file' if section.data is None else 'data'}"):
            source = self.source(section)
            if (source, kind) not in self.readings:
                self.readings[source, kind] = read_series(source, kind)
        reading = self.readings[source, kind]
        own = spelt_currency(self.file.currency)
        notes.absorb(reading.notes)
        for suspect in reading.suspects:
            notes.assume(f"{source.name}: kept as they are: {suspect}.")
        if reading.currency and own and reading.currency != own and source.scale == 1:
            notes.warn(
                f"{source.name} is in {reading.currency}, but the project's currency is {own}, and nothing is "
                f"converted. Name another column, or set {key}.scale to the exchange rate."
            )
        return reading

    def price(self, notes: Notes) -> Reading:
        """The market's prices; a project without them is refused."""
        if self.file.price is None:
            raise self.error("price.file is missing. Add a [price] section: this job needs market prices.")
        return self.read(self.file.price, "price", "price", notes)

    def inflows(self, notes: Notes, *, hindsight: bool = True) -> dict[str, Reading]:
        """The inflows by plant, for those that have one of their own: from a gauge, or else from level and meter.

        Without `hindsight`, no value depends on a reading from after its step, as a forecaster needs.
        """
        found = {}
        for plant in self.hydro:
            if plant.inflow:
                gauged = self.read(plant.inflow, "plant.inflow", "inflow", notes)
                found[plant.name] = gauged if hindsight else gauged.without_hindsight()
            elif self.log_key(plant):
                from forecast.project.ungauged.estimation import inflow_reading  # it compiles, which takes time

                found[plant.name] = inflow_reading(self, plant, notes, hindsight=hindsight)
        return found

    def logged_plants(self, plant: Hydro) -> dict[str, Hydro]:
        """The hydro plants as they were when `plant` wrote its log: a variant's new turbines did not write it."""
        built = {one.name: one for one in (self.as_built or self.file).plant if isinstance(one, Hydro)}
        own = built.get(plant.name)
        same_log = own is not None and (own.level, own.metered) == (plant.level, plant.metered)
        return built if same_log else {one.name: one for one in self.hydro}

    def log_key(self, plant: Hydro) -> str | None:
        """A digest of all the keys that an inflow worked out from the plant's log depends on; None without a log."""
        if plant.level is None or plant.metered is None:
            return None
        keys = repr((plant.name, self.logged_plants(plant), self.file.timezone))
        return hashlib.sha256(keys.encode()).hexdigest()

    def fingerprints(self) -> dict[str, str]:
        """SHA-256 by name, of the project and of each file or frame read so far."""
        name = f"dict {self.sha256[:8]} ({self.file.name})" if self.path is None else self.path.name
        inputs = {name: self.sha256}
        for reading in self.readings.values():
            home = reading.source.file.parent if isinstance(reading.source.file, Path) else self.folder
            for name, sha256 in reading.files.items():
                add_input(inputs, name, sha256, home)
        return inputs


ProjectLike = PathLike | Mapping[str, Any] | Project


def load_project(path: ProjectLike) -> Project:
    """Read and check a project, with all its variants.

    Parameters
    ----------
    path : path, mapping or Project
        A project file, or a dict with the keys of one (docs/project-file.md). A dict may hold NumPy numbers and
        arrays, tuples, paths and timestamps; a key whose value is None is left out. Wherever it names a series,
        ``data``, a pandas Series or frame, may replace ``file``. It is copied, so later changes to it have no effect.
        A project is returned as it is.

    Returns
    -------
    Project
        Its series are read when a job first needs them.

    Raises
    ------
    InputError
        If a key is unknown, missing or out of range.
    """
    if isinstance(path, Project):
        return path
    if not isinstance(path, str | os.PathLike | Mapping):
        raise InputError(f"a project cannot be a {type(path).__name__}. Give the path of a project file, or a dict.")
    try:
        project = _from_mapping(path) if isinstance(path, Mapping) else _from_file(Path(path))
    except RecursionError:
        origin = _origin(None if isinstance(path, Mapping) else Path(path), UNNAMED)
        raise InputError(f"{origin}: its brackets are nested too deeply. Correct them.") from None
    project.variants()
    return project


def _from_file(path: Path) -> Project:
    content = read_bytes(path)
    with located(str(path)):
        raw, overrides = _split(plain_copy(parse_toml(decode(content))), path.stem)
        sha256 = hashlib.sha256(content).hexdigest()
        return Project(path, raw, _checked(raw), sha256, path.parent, overrides=overrides)


def _from_mapping(keys: Mapping[str, Any]) -> Project:
    with located(_origin(None, keys.get("name"))):
        raw, overrides = _split(plain_copy(keys), UNNAMED)
        file = _checked(raw)
    sha256 = content_hash([raw, overrides])
    store = Path(_temporary_folder().name)
    return Project(None, raw, file, sha256, Path.cwd(), overrides=overrides, temporary_store=store)


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory:
    """The cache keeps it until Python exits. A project carries its path to worker processes."""
    return tempfile.TemporaryDirectory(prefix="headrace-", ignore_cleanup_errors=True)


def _origin(path: Path | None, name: object) -> str:
    if path is not None:
        return str(path)
    return f"project {name}" if isinstance(name, str) and name != UNNAMED else "the project"


def _split(document: Document, default_name: str) -> tuple[Document, tuple[Document, ...]]:
    """The project's own keys, and each variant's."""
    overrides = document.pop("variant", None)
    overrides = [] if overrides is None else overrides
    raw = {"name": default_name} | without_none(document)
    if isinstance(raw.get("format"), int) and raw["format"] > FORMAT:
        raise InputError(f"format is {raw['format']}, and this version reads up to {FORMAT}. Upgrade Headrace.")
    are_tables = isinstance(overrides, list) and all(isinstance(one, dict) for one in overrides)
    names = [one.get("name") for one in overrides] if are_tables else [None]
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise InputError("variant.name is missing or repeated. Head each variant [[variant]], with a name of its own.")
    return raw, tuple(overrides)


def _series_in(section: object) -> Iterator[SeriesFile]:
    """Every section, however deep, that names a series."""
    if isinstance(section, SeriesFile):
        yield section
    if isinstance(section, BaseModel | tuple):
        for inner in dict(section).values() if isinstance(section, BaseModel) else section:
            yield from _series_in(inner)


def _checked(raw: Document) -> ProjectFile:
    try:
        file = ProjectFile.model_validate(raw)
    except ValidationError as error:
        raise InputError(explain(error, raw)) from None
    names = [plant.name for plant in file.plant]
    if len(set(names)) < len(names):
        raise InputError(f"plant.name {max(names, key=names.count)!r} is used twice. Give each plant its own.")
    return file
