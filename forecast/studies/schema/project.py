"""The project file as a whole."""

from typing import Annotated

from pydantic import Field

from forecast.studies.schema.credit import Credit
from forecast.studies.schema.market import Market, Price, Sharing
from forecast.studies.schema.money import Finance, Optimise, Revenue, Support, Uncertainty
from forecast.studies.schema.plant import Fixed, Hydro
from forecast.studies.schema.values import Name, Section, Whole, Zone

FORMAT = 1


class ProjectFile(Section):
    format: Whole = FORMAT
    """The version of this file's format."""
    name: Name
    """Default: the file's name."""
    currency: Name = "currency units"
    """Labels every amount; nothing is converted."""
    timezone: Zone = "UTC"
    """The market's clock, which sets the delivery day."""
    price: Price | None = None
    market: Market = Market()
    plant: tuple[Annotated[Hydro | Fixed, Field(discriminator="kind")], ...] = Field(min_length=1)
    revenue: Revenue = Revenue()
    support: Support = Support()
    finance: Finance | None = None
    uncertainty: Uncertainty = Uncertainty()
    optimise: Optimise | None = None
    credit: Credit | None = None
    share: Sharing = Sharing()
