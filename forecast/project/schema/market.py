"""Series, the market's rules, and the partners in `share`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, model_validator
from pydantic.json_schema import SkipJsonSchema

from forecast.io.series.frames import Snapshot
from forecast.io.timestamps.zones import zone_of
from forecast.project.schema.values import (
    Amount,
    Monthly,
    Name,
    Names,
    Number,
    Positive,
    Section,
    Share,
    Whole,
    Zone,
    rising_table,
)


def _paths(value: Any) -> Any:
    paths = value if isinstance(value, list | tuple) else [value]
    if not paths or not all(isinstance(path, str) and path.strip() for path in paths):
        raise ValueError('which is not a path. Write it in quotes, as "prices.csv", or several in square brackets.')
    return value


def _snapshot(value: Any) -> Any:
    if not isinstance(value, Snapshot):
        raise ValueError("which is not a pandas Series or frame. Give one, or name a path under `file`.")
    return value


def _clock(name: str) -> str:
    zone_of(name)
    return name


class SeriesFile(Section):
    """Where a series is, and how to read it."""

    file: Annotated[str | tuple[str, ...], BeforeValidator(_paths)] | None = None
    """A download as it came, relative to the project file. A list, or a pattern such as "*.csv", joins several."""
    data: SkipJsonSchema[Annotated[InstanceOf[Snapshot], BeforeValidator(_snapshot)] | None] = None
    """In place of `file`, in a project given as a dict: a pandas Series or frame. One of the two is needed."""
    column: str | None = None
    """The exact name, or a unique part of it."""
    select: str | None = None
    """One area of a stacked file, or one sheet."""
    step: str | None = None
    """Average or hold the values to this step, such as "60min"."""
    timezone: Zone | None = None
    """The clock of stamps with no offset, unless the file or its publisher has its own. Default: the project's."""
    clock: Annotated[str, AfterValidator(_clock)] | None = None
    """The clock of stamps with no offset, whatever the file says: a zone, or a fixed offset such as "UTC+1"."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. Default: the start, unless the file shows otherwise."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """For dates such as 01/02/2024. Default: from the dates."""
    decimal: Literal[".", ","] | None = None
    """For numbers such as 1,234. Default: from the numbers."""
    unit: str | None = None
    """Such as "ft3/s" or "ct/kWh". Default: from the header."""
    scale: Positive = 1.0
    """Multiplies the values, as from a gauge to the intake."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is None and self.data is None:
            raise ValueError("file is missing. Add it, or in a dict `data`; docs/project-file.md says what they mean.")
        if self.file is not None and self.data is not None:
            raise ValueError("file and data are alternatives. Keep one.")
        return self


class Price(SeriesFile):
    """[price]: day-ahead prices, and what their forecaster may use."""

    known: Names = ()
    """Columns known a day ahead, such as load and wind forecasts."""
    holidays: str | None = None
    """Country code of the public holidays. Default: the calendar that fits the prices best."""


class Inflow(SeriesFile):
    """[plant.inflow]: flow, and what its forecaster may use."""

    known: Names = ()
    """Columns known 48 hours ahead, such as a weather forecast."""
    observed: Names = ()
    """Columns known only up to now, such as an upstream gauge."""
    rating: Annotated[tuple[tuple[Number, Amount], ...], rising_table("stage", "flow", never_falls=True)] | None = None
    """[stage in m, flow in m³/s] points, when the gauge records stage. `unit` is then the stage's, such as "cm"."""


class Grid(Section):
    """[grid]: one connection for all plants."""

    export_limit_mw: Positive
    """The most that the grid takes from all plants together. Wind and solar then enter dispatch, and what earns least
    gives way."""


class Market(Section):
    """[market]: bidding and imbalance."""

    imbalance_cost: Share = 0.0
    """Output that differs from what was sold costs this share of |price| a MWh."""
    imbalance_price: SeriesFile | None = None
    """Differences settle at this price, not the day-ahead price."""
    imbalance_price_long: SeriesFile | None = None
    """The price of a surplus, where it differs from that of a shortfall."""
    min_price: Number = -500.0
    """The exchange's lowest bid price."""
    max_price: Number = 4000.0
    """The exchange's highest bid price."""
    price_tick: Positive = 0.01
    """Bid prices are multiples of this."""
    lot_mw: Positive = 0.1
    """Bid quantities are multiples of this."""
    max_points: Whole = Field(64, ge=2)
    """The most points on one curve."""
    cvar_weight: Share = 0.0
    """The weight of the worst outcomes in the bids' objective; 0 is neutral to risk."""
    cvar_share: Share = Field(0.1, gt=0)
    """The share of scenarios that count as worst."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_price < self.min_price + 20 * self.price_tick:
            raise ValueError(f"max_price is {self.max_price:g}, too close to min_price ({self.min_price:g}). Raise it.")
        return self


class Trader(Section):
    """[share.trader]"""

    name: Name = "trader"
    """Buys the plants' power at the tariff, and sells it at the market price."""


class Consumer(Section):
    """[[share.consumer]]"""

    name: Name
    """Its name among the shares."""
    load_mw: Amount | None = None
    """A steady load."""
    load: SeriesFile | None = None
    """A load in MW, in place of `load_mw`."""
    retail_price_per_mwh: Amount
    """What it pays when it buys alone."""

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if (self.load is None) == (self.load_mw is None):
            raise ValueError("load_mw or load must be given, but not both.")
        return self


class WaterUser(Section):
    """[[share.water_user]]"""

    name: Name
    """Its name among the shares."""
    plant: Name
    """The plant from whose inflow it would draw."""
    withdrawal_m3s: Monthly
    """The most that it can use: one number, or twelve from January."""
    worth_per_m3: Amount
    """What the water earns it."""


class Sharing(Section):
    """[share]: the partners beside the plants' owners."""

    trader: Trader | None = None
    consumer: tuple[Consumer, ...] = ()
    water_user: tuple[WaterUser, ...] = ()
