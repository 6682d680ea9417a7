"""Where a series is, and the options that say how to read it."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeAlias

from forecast.errors import InputError
from forecast.files import PathLike
from forecast.io.series.frames import Data, Snapshot
from forecast.io.tables.limits import MOST_FILES

Files = PathLike | Sequence[PathLike]
FilesOrData: TypeAlias = Files | Data
CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ","), "stamps": ("start", "end")}


@dataclass(frozen=True)
class Source:
    """Where a series is and how to read it: the command line's options, and a project's keys.

    `file` may be a pattern. Given a list, it keeps the first entry and `more_files` the rest. Given a Series or a
    frame, it keeps a snapshot of it.
    """

    file: Path | Snapshot
    column: str | None = None
    select: str | None = None
    step: str | None = None
    timezone: str | None = None  # of stamps whose clock neither the file nor its publisher settles
    unit: str | None = None
    known: tuple[str, ...] = ()
    observed: tuple[str, ...] = ()
    scale: float = 1.0
    lenient: bool = False  # known and observed columns that the file lacks are blank, not an error
    clock: str | None = None  # of all stamps with no offset, whatever the file or its publisher says
    date_order: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    rating: tuple[tuple[float, float], ...] | None = None  # [stage in m, flow in m³/s], for a record of stage
    more_files: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given: Any = self.file
        if isinstance(given, Data):
            object.__setattr__(self, "file", Snapshot.of(given))
        elif not isinstance(given, Snapshot):
            first, *more = listed_files(given)
            object.__setattr__(self, "file", first)
            object.__setattr__(self, "more_files", tuple(str(path) for path in more or self.more_files))
        if self.rating is not None:  # a stored model's manifest holds it as lists
            object.__setattr__(self, "rating", tuple(map(tuple, self.rating)))
        for key, choices in CHOICES.items():
            if getattr(self, key) not in (None, *choices):
                raise InputError(f"{key} is {getattr(self, key)!r}. Use {' or '.join(map(repr, choices))}.")

    @classmethod
    def of(cls, given: FilesOrData | Snapshot, **options: Any) -> "Source":
        """From a path, a pattern, a list of them, a Series or a frame."""
        return cls(given, **options)  # type: ignore[arg-type]  # __post_init__ narrows it

    @property
    def name(self) -> str:
        """For messages: the file's name, or the frame's short hash and first column. `str(file)` is the long form."""
        return self.file.name if isinstance(self.file, Path) else str(self.file)

    @property
    def stem(self) -> str:
        """For the names of stored models. Frames that differ never share one."""
        return self.file.stem if isinstance(self.file, Path) else f"frame-{self.file.sha256[:16]}"

    @property
    def key(self) -> str:
        """The key under which a project gives it."""
        return "file" if isinstance(self.file, Path) else "data"

    def to_dict(self) -> dict[str, Any]:
        """The options and the name, as a stored model's manifest records them."""
        options = {key.name: getattr(self, key.name) for key in fields(self) if key.name != "more_files"}
        return options | {"file": self.name}

    def paths(self) -> list[Path]:
        """Each file once, with patterns expanded in the order of their names. A frame has none."""
        if isinstance(self.file, Snapshot):
            return []
        found = [path for entry in (self.file, *map(Path, self.more_files)) for path in _matches(entry)]
        if len(found) > MOST_FILES:
            raise InputError(f"{self.file} names {len(found):,} files; the limit is {MOST_FILES:,}. Name fewer.")
        return list(dict.fromkeys(found))


def listed_files(files: Files) -> list[Path]:
    """One path or several, as a list."""
    entries = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    for entry in entries:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(
                f"a series cannot be read from {type(entry).__name__} objects. Give a path, a list of paths, or one "
                "pandas Series or frame with a DatetimeIndex."
            )
    paths = [Path(entry) for entry in entries]
    if not paths:
        raise InputError("the list of files is empty. Name at least one.")
    if any("\0" in str(path) for path in paths):
        raise InputError("a file's name holds a null character. Correct it.")
    return paths


def _matches(entry: Path) -> list[Path]:
    if not re.search(r"[*?[]", str(entry)) or os.path.exists(entry):  # noqa: PTH110  (Path.exists may raise)
        return [entry]
    # The folders that exist are taken literally, brackets and all.
    root = next(folder for folder in entry.parents if os.path.isdir(folder))  # noqa: PTH112
    names = glob.glob(str(entry.relative_to(root)), root_dir=root)  # noqa: PTH207  (it leaves out hidden files)
    paths = [root / name for name in sorted(names) if (root / name).is_file() and not name.startswith("~$")]
    if not paths:
        raise InputError(f"no file matches {entry}. Correct the pattern.")
    return paths
