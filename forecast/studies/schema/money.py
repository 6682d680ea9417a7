"""Revenue, support, costs, debt and their uncertainty."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from forecast.scenarios.price_record import GROWTH
from forecast.studies.schema.values import (
    Amount,
    Correlation,
    Number,
    Positive,
    Rate,
    Section,
    Share,
    Whole,
    Years,
    word,
)


def _growth(value: Any) -> Any:
    if isinstance(value, str) and not value.strip().endswith("%"):
        if word(value) not in GROWTH:
            raise ValueError('but must be a rate such as 0.03 or "3%", or low, reference or high.')
        return GROWTH[word(value)]
    return value


class Term(Section):
    years: Years | None = None
    """How many operating years it lasts. Default: for life."""
    cut_chance: Share = 0.0
    """The chance, each year, that it is withdrawn for good."""


class Revenue(Term):
    scheme: Annotated[Literal["market", "tariff", "auction", "premium", "cfd"], BeforeValidator(word)] = "market"
    """A tariff or auction price replaces the market price, a premium adds to it, and a cfd makes it up to a strike."""
    price_per_mwh: Number | None = None
    """The tariff, auction price, premium or strike in operating year 1."""
    escalation: Rate = 0.0
    """Its yearly growth."""
    reference: Literal["hourly", "yearly"] = "hourly"
    """A cfd settles against each hour's price, like a tariff, or the year's mean, which leaves the gain from timing."""
    price_growth: Annotated[Rate, BeforeValidator(_growth)] = 0.0
    """Yearly growth of the market price: a rate, or low (2%), reference (3%) or high (4%)."""
    price_level_per_mwh: Positive | None = None
    """The mean market price of operating year 1. Default: the record's mean, without outlying years."""
    base_year: Whole | None = None
    """Take the level from this calendar year of the record."""
    price_curve: tuple[tuple[Years, Positive], ...] | None = None
    """[operating year, mean price] points, joined by lines; `price_growth` continues the last."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.scheme != "market" and self.price_per_mwh is None:
            raise ValueError(f'price_per_mwh is missing. Add it, as scheme = "{self.scheme}" needs a price.')
        if self.scheme == "market" and (
            idle := {"price_per_mwh", "escalation", "years", "cut_chance"} & self.model_fields_set
        ):
            raise ValueError(
                f'{min(idle)} has no effect when scheme = "market". Set the scheme, or use price_level_per_mwh.'
            )
        if sum(key is not None for key in (self.price_level_per_mwh, self.base_year, self.price_curve)) > 1:
            raise ValueError("price_level_per_mwh, base_year and price_curve each set the price level. Keep one.")
        years = [year for year, _ in self.price_curve or [(1, 0)]]
        if years != sorted(set(years)) or years[0] != 1:
            raise ValueError("price_curve must begin at operating year 1, and its years must rise. Correct them.")
        return self


class Certificates(Term):
    price_per_mwh: Amount
    """Paid for each MWh, on top of the scheme."""
    escalation: Rate = 0.0
    """Its yearly growth."""


class CapacityPayment(Term):
    per_mw_year: Amount
    """Paid for each MW of capacity."""
    escalation: Rate = 0.0
    """Its yearly growth."""


class Grant(Section):
    amount: Amount
    """Paid to the owners in year 0; it lowers what is depreciated."""
    cut_chance: Share = 0.0
    """The chance that it is never paid."""


class SoftLoan(Term):
    rate: Rate
    """The interest paid, in operation, on the soft part of the loan. Repayments keep their schedule."""
    share: Share = 1.0
    """The part of the loan that is soft."""


class TaxRelief(Term):
    tax_rate: Share
    """The tax rate while the relief lasts."""


class Support(Section):
    certificates: Certificates | None = None
    capacity_payment: CapacityPayment | None = None
    grant: Grant | None = None
    soft_loan: SoftLoan | None = None
    tax_relief: TaxRelief | None = None


class Debt(Section):
    share: Share | None = None
    """Of the planned capex; for sculpted debt, its cap. Interest during construction is added to the loan."""
    rate: Rate = 0.0
    """Yearly interest."""
    tenor_years: Years | None = None
    """From the start of operation, grace included."""
    repayment: Annotated[Literal["annuity", "equal_principal", "sculpted"], BeforeValidator(word)] = "annuity"
    """Sculpted service follows the base case's EBITDA."""
    grace_years: Whole = 0
    """First years in which only interest is paid."""
    target_dscr: Annotated[Number, Field(ge=1)] | None = None
    """Sizes sculpted debt, and the debt that the P90 case carries (1.3 unless given)."""
    reserve_months: Amount = 0.0
    """Months of the coming year's service held in reserve, paid in by the owners in year 0."""
    lockup_dscr: Amount = 0.0
    """No dividend is paid in a year whose DSCR is below this."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.repayment == "sculpted" and self.target_dscr is None:
            raise ValueError("target_dscr is missing. Add it, such as 1.35, as sculpted debt is sized by it.")
        if self.repayment != "sculpted" and self.share is None:
            raise ValueError("share is missing. Add the part of capex that is borrowed, such as 0.7.")
        if self.tenor_years is None and self.share != 0:
            raise ValueError("tenor_years is missing. Add the loan's length in years.")
        if self.tenor_years and self.grace_years >= self.tenor_years:
            raise ValueError(
                f"grace_years is {self.grace_years}, which leaves none of tenor_years to repay in. Lower it."
            )
        return self


class Refurbishment(Section):
    year: Years
    """The operating year."""
    cost: Amount
    """In the money of that year. It is depreciated from the next."""


class CostOfEquity(Section):
    risk_free: Rate | None = None
    """With `beta` and `premium`, by CAPM."""
    beta: Number | None = None
    """The equity's beta."""
    premium: Rate | None = None
    """The market's risk premium."""
    book_return: Rate | None = None
    """Net income over equity, in place of CAPM."""

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.model_fields_set not in ({"book_return"}, {"risk_free", "beta", "premium"}):
            raise ValueError("book_return alone, or risk_free, beta and premium together, must be given.")
        return self


class Finance(Section):
    capex: Positive
    """The cost of building, spread evenly over the construction years."""
    life_years: Years
    """Years of operation."""
    discount_rate: Rate | None = None
    """Nominal, on equity."""
    real_discount_rate: Rate | None = None
    """In place of `discount_rate`; it is compounded with `inflation`."""
    construction_years: Whole = Field(0, le=30)
    """Year 0 is the last of them."""
    inflation: Rate = 0.0
    """Grows O&M, insurance, water fees and other income from operating year 2."""
    energy_loss: Share = 0.0
    """The share of energy lost before the meter."""
    om_share_of_revenue: Share = 0.0
    """O&M as a share of sales."""
    om_fixed_per_year: Amount = 0.0
    """Fixed O&M."""
    om_variable_per_mwh: Amount = 0.0
    """Variable O&M."""
    om_real_escalation: Rate = 0.0
    """Added to inflation for fixed and variable O&M."""
    insurance_share_of_capex: Share = 0.0
    """Paid each year."""
    water_fee_per_mwh: Amount = 0.0
    """A fee on energy."""
    water_fee_per_m3: Amount = 0.0
    """A fee on turbined water."""
    other_income_per_year: Amount = 0.0
    """Income other than from energy."""
    closing_cost: Amount = 0.0
    """Paid in the last year, in its money."""
    tax_rate: Share = 0.0
    """On profit."""
    tax_losses: Annotated[Literal["carry", "refund"], BeforeValidator(word)] = "carry"
    """Losses are carried forward, or refunded at once."""
    depreciation_years: Years | None = None
    """Straight-line. Default: the life."""
    depreciation_convention: Literal["full_year", "half_year"] = "full_year"
    """Whether the first year counts whole or half."""
    debt: Debt | None = None
    refurbishment: tuple[Refurbishment, ...] = ()
    cost_of_equity: CostOfEquity | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.discount_rate is None) == (self.real_discount_rate is None):
            raise ValueError("discount_rate (nominal) or real_discount_rate must be given, but not both.")
        late = [("debt.tenor_years", self.debt.tenor_years or 0)] if self.debt else []
        for key, year in late + [("refurbishment.year", one.year) for one in self.refurbishment]:
            if year > self.life_years:
                raise ValueError(f"{key} is {year}, beyond life_years ({self.life_years}). Lower it.")
        return self


class FirstYear(Section):
    dry: Share
    """The chance that the first year is in the driest third, as from `climate`."""
    normal: Share
    """In the middle third."""
    wet: Share
    """In the wettest third."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(self.dry + self.normal + self.wet - 1) > 0.02:
            raise ValueError("dry, normal and wet must add up to 1. Correct them.")
        return self


class Uncertainty(Section):
    lifetimes: Whole = Field(2000, ge=1)
    """How many lifetimes are simulated."""
    method: Literal["reversion", "bootstrap"] = "reversion"
    """Seasonal geometric mean reversion, or blocks of recorded years."""
    from_year: Whole | None = None
    """Use the flow record from this year on."""
    year_start_month: Annotated[Whole, Field(ge=1, le=12)] | None = None
    """Starts the hydrological year. Default: the driest of the months that give most whole years."""
    within_month_spread: Amount | None = None
    """For monthly flow, the spread of log flow within a month. Default: from its spread between years."""
    price_volatility: Share | None = None
    """The spread of a year's log price level. Default: the record's, held between 0.1 and 0.3."""
    price_persistence: Share = Field(0.7, lt=1)
    """The share of a price shock that lasts into the next year."""
    price_inflow_correlation: Correlation | None = None
    """Between a year's flow and its price shock. Default: from the months that overlap."""
    capture: Share | None = None
    """The share of hindsight's revenue that is earned. Default: measured from the stored forecast errors."""
    inflow_allowance: Share = 0.02
    """Revenue lost to inflow surprises, where there is no hourly flow to measure it on."""
    capex_overrun: Rate = 0.0
    """The mean overrun, paid by the owners."""
    capex_spread: Share = 0.0
    """The spread of log capex."""
    delay_years: Amount = Field(0.0, le=10)
    """The mean delay; each lifetime draws whole years from a Poisson distribution."""
    first_year: FirstYear | None = None


class Optimise(Section):
    capacity_mw: tuple[Positive, Positive] | None = None
    """Bounds. The largest flow grows in proportion."""
    area_m2: tuple[Positive, Positive] | None = None
    """Bounds on the reservoir's area."""
    capex: str
    """A formula in capacity_mw, max_flow_m3s, area_m2 and storage_m3, with + - * / ** and brackets."""
