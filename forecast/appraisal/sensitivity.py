"""A variant's break-even tariff, its P90 debt capacity, and the sensitivities of its NPV."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from forecast.appraisal.case import Case
from forecast.finance.cash_flow import cash_flows, revenue_and_opex
from forecast.finance.debt import plan_loan
from forecast.finance.measures import exceedance, present_value
from forecast.finance.schemes import ALLOCATED, FLAT, PRICED, Benefit, Scheme
from forecast.finance.terms import USUAL_TARGET_DSCR
from forecast.notes import Notes

_RESOURCES = {"hydro": "inflow", "lake": "inflow", "wind": "wind", "solar": "sunlight", "fixed": "energy"}
_OM_KEYS = ("om_share_of_revenue", "om_fixed_per_year", "om_variable_per_mwh")


def break_even_tariff(case: Case) -> float | None:
    """The tariff for life, with the scheme's escalation and no other support, at which the base case's NPV is zero."""

    def npv(tariff: float) -> float:
        benefit = Benefit(tariff, None, case.project.file.revenue.escalation)
        return replace(case, scheme=Scheme({"tariff": benefit})).mean_npv(())

    if npv(0.0) >= 0:
        return 0.0
    first_guess = case.terms.capex / max(float(case.outputs(uncertain=False)[FLAT].energy_mwh.mean()), 1e-3)
    high = next((first_guess * 10**k for k in range(6) if npv(first_guess * 10**k) > 0), None)
    return None if high is None else brentq(npv, 0, high, xtol=1e-9)


def p90_debt(case: Case, p90_mwh: float, notes: Notes) -> float | None:
    """Debt capacity: the loan, sculpted at the target DSCR, that one-year P90 energy in every year carries."""
    debt = case.terms.debt
    base_mwh = case.lifetimes(()).energy_mwh[0, 0]
    if not debt.share or not base_mwh:
        return None
    outputs = case.outputs(uncertain=False)
    low = {
        mode: replace(output, water_m3=output.water_m3 * p90_mwh / base_mwh).times(p90_mwh / base_mwh)
        for mode, output in outputs.items()
    }
    if ALLOCATED in outputs:
        allocated = exceedance(case.outputs(uncertain=True)[ALLOCATED].energy_mwh.ravel(), 90) or 0.0
        low[ALLOCATED] = outputs[ALLOCATED].times(allocated / outputs[ALLOCATED].energy_mwh[0, 0])
    downside = case.scheme.lifetimes(low, case.price[None], np.ones((1, case.terms.life_years)))
    revenue, opex = revenue_and_opex(case.terms, downside)
    if debt.target_dscr is None:
        notes.assume(f"the debt that the P90 case carries is sized at a DSCR of {USUAL_TARGET_DSCR} (target_dscr).")
    sculpted = replace(debt, repayment="sculpted", share=np.inf, target_dscr=debt.target_dscr or USUAL_TARGET_DSCR)
    return plan_loan(sculpted, 1.0, 0, (revenue - opex)[0]).drawn


def tornado(case: Case) -> pd.DataFrame:
    """The mean NPV with one input moved down and up, all else and all random draws alike. The widest comes first."""
    terms = case.terms
    loan = case.loan()
    lifetimes = case.lifetimes()

    def with_terms(**changes: Any) -> float:
        changed = replace(case, terms=replace(terms, **changes))
        flows = cash_flows(changed.terms, changed.loan(), lifetimes)
        return float(present_value(flows, changed.terms.discount_rate).mean())

    def with_income(resource_factor: float = 1.0, **changes: Any) -> float:
        """With the loan frozen, as it is signed before income is known."""
        flows = cash_flows(terms, loan, replace(case, **changes).lifetimes(resource_factor=resource_factor))
        return float(present_value(flows, terms.discount_rate).mean())

    def repriced(factor: float) -> Scheme:
        benefits = case.scheme.benefits
        moved = {kind: replace(one, amount=one.amount * factor) for kind, one in benefits.items() if kind in PRICED}
        return replace(case.scheme, benefits=benefits | moved)

    resources = " and ".join(dict.fromkeys(_RESOURCES[plant.kind] for plant in case.project.file.plant))
    growth = 1 + case.project.file.revenue.price_growth
    elapsed = np.arange(terms.life_years)
    moves: dict[str, Callable[[int], float]] = {
        f"{resources} ±10%": lambda s: with_income(1 + s / 10),
        "market price ±20%": lambda s: with_income(price=case.price * (1 + s / 5)),
        "price growth ±1 point": lambda s: with_income(price=case.price * (1 + s / 100 / growth) ** elapsed),
        "scheme's price ±10%": lambda s: with_income(scheme=repriced(1 + s / 10)),
        "capex ±20%": lambda s: with_terms(capex=terms.capex * (1 + s / 5)),
        "O&M ±20%": lambda s: with_terms(**{key: getattr(terms, key) * (1 + s / 5) for key in _OM_KEYS}),
        "discount rate ±1 point": lambda s: with_terms(discount_rate=terms.discount_rate + s / 100),
        "interest rate ±1 point": lambda s: with_terms(debt=replace(terms.debt, rate=terms.debt.rate + s / 100)),
    }
    rows = [(name, move(-1), move(1)) for name, move in moves.items()]
    rows = sorted((row for row in rows if abs(row[2] - row[1]) > 1e-9 * terms.capex), key=lambda r: -abs(r[2] - r[1]))
    return pd.DataFrame(rows, columns=["input", "npv_down", "npv_up"]).assign(npv=with_terms())
