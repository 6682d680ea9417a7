"""The kinds of value that keys take."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from forecast.io.tables.words import split_names
from forecast.timegrid import check_zone


class Section(BaseModel):
    """A table of the project file. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def fraction(value: Any, largest_bare: float) -> float:
    """A number, or a per cent such as "7%". A bare number above `largest_bare` is refused as a per cent in error."""
    if isinstance(value, str):
        try:
            if value.strip().endswith("%"):
                return float(value.strip()[:-1].replace(",", ".")) / 100
        except ValueError:
            pass
        raise ValueError('which is not a rate. Write a fraction such as 0.07, or "7%".')
    if isinstance(value, int | float) and abs(value) > largest_bare:
        raise ValueError(f'which would mean {value:,.0%}. Write a fraction, {value / 100:g}, or "{value:g}%".')
    return value


def _one_or_many(value: Any) -> Any:
    return split_names(value) if isinstance(value, str) else value


def _twelve(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 12:
        raise ValueError("which is neither one number nor twelve. Give one, or one for each month from January.")
    return value if isinstance(value, list) else [value] * 12


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _operating_years(value: Any) -> Any:
    if isinstance(value, int | float) and 1900 <= value <= 2300:
        raise ValueError("which looks like a calendar year. Count years of operation: the first is 1.")
    return _whole(value)


def rising_table(x: str, y: str, *, never_falls: bool = False, steps: bool = False) -> AfterValidator:
    """The check of [x, y] points. With `steps`, two neighbours may share their x, which makes a step."""

    def check(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if len(points) < 2:
            raise ValueError(f"but needs two or more [{x}, {y}] points.")
        for before, after in pairwise(points):
            pair = f"[{after[0]:g}, {after[1]:g}] follows [{before[0]:g}, {before[1]:g}]"
            if after[0] < before[0] or (after[0] == before[0] and not steps):
                raise ValueError(f"the points are out of order: {pair}. Give [{x}, {y}] points with a rising {x}.")
            if never_falls and after[1] < before[1]:
                raise ValueError(f"the {y} falls where {pair}. Give [{x}, {y}] points whose {y} never falls.")
        return points

    return AfterValidator(check)


def word(value: Any) -> Any:
    """Text without case or outer spaces, for keys that take one of a few words."""
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, Field(strict=True)]
Amount = Annotated[float, Field(strict=True, ge=0)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Whole = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
Years = Annotated[int, Field(strict=True, ge=1, le=200), BeforeValidator(_operating_years)]
Share = Annotated[float, Field(strict=True, ge=0, le=1), BeforeValidator(lambda value: fraction(value, 1))]
Rate = Annotated[float, Field(strict=True, gt=-1), BeforeValidator(lambda value: fraction(value, 0.999))]
Correlation = Annotated[float, Field(strict=True, ge=-1, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]
Monthly = Annotated[tuple[Amount, ...], BeforeValidator(_twelve)]
Zone = Annotated[str, AfterValidator(check_zone)]
Name = Annotated[str, Field(min_length=1)]
