"""The project file as a whole."""

from typing import Annotated

from pydantic import Field

from forecast.project.schema.credit import Credit
from forecast.project.schema.market import Grid, Market, Price, Sharing
from forecast.project.schema.money import Finance
from forecast.project.schema.plant import Fixed, Hydro
from forecast.project.schema.revenue import Revenue, Support
from forecast.project.schema.uncertainty import Bounds, Optimise, Uncertainty
from forecast.project.schema.values import Name, Section, Whole, Zone
from forecast.project.schema.wind_solar import Solar, Wind

FORMAT = 1


class ProjectFile(Section):
    """The keys at the top of a project file, and its sections."""

    format: Whole = FORMAT
    """The version of this file's format."""
    name: Name
    """Default: the file's name, or for a dict `project`."""
    currency: Name = "currency units"
    """Labels every amount; nothing is converted."""
    timezone: Zone = "UTC"
    """The market's clock, which sets the delivery day."""
    price: Price | None = None
    """Day-ahead market prices."""
    market: Market = Market.model_validate({})
    """The exchange's rules and the cost of imbalance."""
    grid: Grid | None = None
    """The connection that all plants share."""
    plant: tuple[Annotated[Hydro | Wind | Solar | Fixed, Field(discriminator="kind")], ...] = Field(min_length=1)
    """One table for each plant."""
    revenue: Revenue = Revenue()
    """How energy is paid for, and where market prices are heading."""
    support: Support = Support()
    """State support beside the revenue scheme."""
    finance: Finance | None = None
    """Costs, tax and debt; an appraisal needs it."""
    uncertainty: Uncertainty = Uncertainty()
    """How lifetimes are drawn."""
    optimise: Optimise | None = None
    """The bounds and the cost formula of `appraise --optimise`."""
    credit: Credit | None = None
    """What `score` needs beyond the appraisal."""
    portfolio: Bounds = Bounds()
    """This project's bounds in `portfolio`."""
    share: Sharing = Sharing()
    """The partners in `share`."""
