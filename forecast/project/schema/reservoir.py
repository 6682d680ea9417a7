"""A hydro plant's reservoir, and the levels that its licence sets."""

import datetime as dt
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from forecast.project.schema.values import Amount, Number, Positive, Section, rising_table


def _month_day(value: Any) -> Any:
    try:
        if isinstance(value, str) and (found := re.fullmatch(r"(\d\d?)-(\d\d?)", value.strip())):
            return f"{dt.date(2000, int(found[1]), int(found[2])):%m-%d}"
    except ValueError:
        pass
    raise ValueError('which is not a day of the year. Write the month and the day in quotes, as "05-31".')


MonthDay = Annotated[str, BeforeValidator(_month_day)]


class Season(Section):
    start: MonthDay
    """The first day, as "MM-DD" on the project's clock."""
    end: MonthDay
    """The last day. A season may span New Year."""
    min_level_m: Number | None = None
    """The lowest level at the end of each step that begins on those days. Of two seasons, the tighter holds."""
    max_level_m: Number | None = None
    """The highest such level. `head_m` keeps its datum."""

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if self.min_level_m is None and self.max_level_m is None:
            raise ValueError("min_level_m or max_level_m is missing. Add the level that the season sets.")
        return self

    def holds_on(self, month_day: np.ndarray) -> np.ndarray:
        """Whether each day, given as 100 × month + day, is in the season."""
        first, last = (int(day.replace("-", "")) for day in (self.start, self.end))
        if first <= last:
            return (month_day >= first) & (month_day <= last)
        return (month_day >= first) | (month_day <= last)


class Reservoir(Section):
    area_m2: Positive | None = None
    """Surface area, the same at every level."""
    level_volume_m3: tuple[tuple[Number, Amount], ...] | None = None
    """[level in m, volume in m³] points, in place of `area_m2`."""
    min_level_m: Number
    """The lowest level allowed."""
    max_level_m: Number
    """The highest level allowed; `head_m` is measured from it."""
    start_level_m: Number | None = None
    """The level at the start. Default: three quarters of the way up."""
    end_level_m: Number | None = None
    """With perfect foresight, the level ends at or above this. Default: the level at the start."""
    season: tuple[Season, ...] = ()
    """Levels that hold for a part of each year."""
    spillway_m3s: (
        Annotated[tuple[tuple[Number, Amount], ...], rising_table("level", "flow", never_falls=True)] | None
    ) = None
    """[level in m, flow in m³/s] points above the crest, for working out inflow from `[plant.level]`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.min_level_m, self.max_level_m
        if low > high:
            raise ValueError(f"min_level_m is {low}, above max_level_m ({high}). Swap or correct them.")
        for key in ("start_level_m", "end_level_m"):
            if (level := getattr(self, key)) is not None and not low <= level <= high:
                side = f"above max_level_m ({high})" if level > high else f"below min_level_m ({low})"
                raise ValueError(f"{key} is {level}, {side}. Give a level from {low} to {high}.")
        if (self.area_m2 is None) == (self.level_volume_m3 is None):
            raise ValueError("area_m2 or level_volume_m3 must be given, but not both.")
        if self.level_volume_m3 is not None:
            table = np.array(self.level_volume_m3).reshape(-1, 2)
            if len(table) < 2 or (np.diff(table, axis=0) <= 0).any():
                raise ValueError(
                    "level_volume_m3 needs two or more [level, volume] points, both rising. Sort or correct them."
                )
            if table[0, 0] > low or table[-1, 0] < high:
                raise ValueError(
                    f"level_volume_m3 covers {table[0, 0]:g} to {table[-1, 0]:g} m. Extend it to {low} and {high}."
                )
        return self

    @model_validator(mode="after")
    def _seasons_leave_room(self) -> Self:
        low, high = self.min_level_m, self.max_level_m
        days = np.add.outer(100 * np.arange(1, 13), np.arange(1, 32)).ravel()
        for season in self.season:
            for key in ("min_level_m", "max_level_m"):
                if (level := getattr(season, key)) is not None and not low <= level <= high:
                    raise ValueError(
                        f"season.{key} is {level:g} from {season.start}, outside the reservoir's levels. Give one "
                        f"from {low:g} to {high:g}, on the same datum."
                    )
            for other in self.season:
                if season.min_level_m is None or other.max_level_m is None or season.min_level_m <= other.max_level_m:
                    continue
                if len(shared := days[season.holds_on(days) & other.holds_on(days)]):
                    raise ValueError(
                        f"season asks for at least {season.min_level_m:g} m and at most {other.max_level_m:g} m on "
                        f"{shared[0] // 100:02}-{shared[0] % 100:02}. Correct the levels or the days."
                    )
        return self
