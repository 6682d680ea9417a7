"""The keywords that say how a series file is read."""

from pathlib import Path
from typing import Any, TypedDict

from forecast.files import PathLike
from forecast.series.reading import Source
from forecast.studies.results import Options, Settings


class FileOptions(TypedDict, total=False):
    """How a file is read; `Source` has the defaults."""

    column: str | None
    select: str | None
    step: str | None
    timezone: str | None
    unit: str | None
    known: str | list[str] | tuple[str, ...] | None
    observed: str | list[str] | tuple[str, ...] | None


class FileSettings(FileOptions, Settings, total=False):
    pass


def split_keywords(file: PathLike, keywords: Any) -> tuple[Source, Options]:
    reading = {
        key: value for key, value in keywords.items() if key in FileOptions.__annotations__ and value is not None
    }
    for key in {"known", "observed"} & reading.keys():
        names = reading[key].split(",") if isinstance(reading[key], str) else reading[key]
        reading[key] = tuple(name.strip() for name in names if name.strip())
    return Source(Path(file), **reading), Options(
        **{k: v for k, v in keywords.items() if k not in FileOptions.__annotations__}
    )
