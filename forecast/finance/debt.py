"""The loan: its size and schedule, and the accounts that stand between cash and the owners."""

from dataclasses import dataclass

import numpy as np

from forecast.finance.terms import Debt


@dataclass(frozen=True)
class Loan:
    """`balance` is what is owed at the end of each year from 0, as a share of what is owed when operation starts."""

    drawn: float
    balance: np.ndarray


def construction_growth(rate: float, construction_years: int) -> float:
    """What equal yearly drawings have grown to by year 0, with their interest added, for each unit drawn."""
    return float(np.mean((1 + rate) ** np.arange(max(construction_years, 1))))


def plan_loan(debt: Debt, capex: float, construction_years: int, ebitda: np.ndarray, delay_years: int = 0) -> Loan:
    """The schedule agreed before anything is known; only sculpted debt looks at the base case's `ebitda` and delay."""
    years, drawn = np.arange(1, len(ebitda) + 1), debt.share * capex
    repaying = (years > debt.grace_years) & (years <= debt.tenor_years)
    if debt.repayment == "equal_principal":
        return Loan(drawn, np.concatenate([[1], 1 - np.cumsum(repaying) / repaying.sum()]))
    service = repaying * (np.maximum(ebitda, 0) / (debt.target_dscr or 1) if debt.repayment == "sculpted" else 1.0)
    owed = np.zeros(len(ebitda) + 1)
    for year in range(debt.tenor_years, 0, -1):
        owed[year - 1] = (owed[year] + service[year - 1]) / (1 + debt.rate) if repaying[year - 1] else owed[year]
    if debt.repayment == "sculpted":
        drawn = min(
            drawn, owed[0] / construction_growth(debt.rate, construction_years) / (1 + debt.rate) ** delay_years
        )
    return Loan(drawn, owed / owed[0] if owed[0] else owed)


def waterfall(
    debt: Debt, cash: np.ndarray, service: np.ndarray, dscr: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the owners get each year, the accounts' balance from year 0, and the years of default.

    Cash pays the lender, then refills the reserve, and is held back while the DSCR is below the lock-up. When cash and
    both accounts cannot meet the service, that is a default, and the owners pay the rest.
    """
    wanted = np.pad(service, ((0, 0), (0, 1))) * debt.reserve_months / 12
    held, to_owners, default = wanted.copy(), np.empty(cash.shape), np.empty(cash.shape, bool)
    for year in range(cash.shape[1]):
        pot = held[:, year] + cash[:, year] - service[:, year]
        default[:, year] = (pot < -1e-9 * service[:, year]) & (service[:, year] > 0)
        more_to_pay = service[:, year + 1 :].any(axis=1)
        locked = (dscr[:, year] < debt.lockup_dscr) & more_to_pay & (debt.lockup_dscr > 0)
        held[:, year + 1] = np.clip(pot, 0, np.where(locked, np.inf, wanted[:, year + 1]))
        to_owners[:, year] = pot - held[:, year + 1]
    return to_owners, held, default
