"""What every job returns, and the options that every job takes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from forecast.errors import InputError
from forecast.files import PathLike
from forecast.models.store import Store
from forecast.notes import Notes


class Settings(TypedDict, total=False):
    """The keywords that jobs share; `Options` has their defaults."""

    store: PathLike | None
    seed: int
    jobs: int
    device: str
    effort: float


@dataclass(frozen=True)
class Options:
    """`jobs` of -1 is all cores. `effort` scales the training of forecasters; 1 is the measured recipe."""

    store: PathLike | None = None
    seed: int = 0
    jobs: int = -1
    device: str = "cpu"
    effort: float = 1.0

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}. Give a whole number from 0 up.")
        if self.jobs == 0 or self.jobs < -1:
            raise InputError(f"jobs is {self.jobs}. Give 1 or more, or -1 for all cores.")
        if not 0 < self.effort <= 10:
            raise InputError(f"effort is {self.effort}. Give a number above 0 and up to 10; 1 is the measured recipe.")

    def store_beside(self, project_file: Path | None = None) -> Store:
        return Store(Path(self.store) if self.store else (project_file.parent if project_file else Path()) / "models_store")


@dataclass(frozen=True, kw_only=True)
class Result:
    """`inputs` maps each file that was read to its SHA-256."""

    notes: Notes
    inputs: dict[str, str] = field(default_factory=dict)
    seed: int | None = None

    def figures(self) -> dict[str, Any]:
        """The headline numbers, as `--json` prints them."""
        raise NotImplementedError

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by file name. A job whose `--out` is one file writes the first."""
        return {}
