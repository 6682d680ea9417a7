"""The financial terms of a project. Amounts are nominal, and rates are fractions."""

from dataclasses import dataclass

USUAL_TARGET_DSCR = 1.3


@dataclass(frozen=True)
class Debt:
    """`share` is of the planned capex; for sculpted debt it is a cap. `tenor_years` includes the years of grace."""

    share: float = 0.0
    rate: float = 0.0
    tenor_years: int = 1
    repayment: str = "annuity"
    grace_years: int = 0
    target_dscr: float | None = None
    reserve_months: float = 0.0
    lockup_dscr: float = 0.0


@dataclass(frozen=True)
class Terms:
    """`refurbishment` is (operating year, cost) pairs."""

    capex: float
    life_years: int
    discount_rate: float
    depreciation_years: int
    depreciation_convention: str = "full_year"
    construction_years: int = 0
    inflation: float = 0.0
    om_share_of_revenue: float = 0.0
    om_fixed_per_year: float = 0.0
    om_variable_per_mwh: float = 0.0
    om_real_escalation: float = 0.0
    insurance_share_of_capex: float = 0.0
    water_fee_per_mwh: float = 0.0
    water_fee_per_m3: float = 0.0
    other_income_per_year: float = 0.0
    refurbishment: tuple[tuple[int, float], ...] = ()
    closing_cost: float = 0.0
    tax_rate: float = 0.0
    tax_losses: str = "carry"
    debt: Debt = Debt()
