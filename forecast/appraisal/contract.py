"""A project file's money sections, as the finance folder takes them."""

from dataclasses import fields, replace
from typing import Any

from forecast.appraisal.market import has_market
from forecast.appraisal.plausibility import check_terms
from forecast.finance.measures import capm, wacc
from forecast.finance.schemes import Benefit, Scheme
from forecast.finance.terms import Debt, Terms
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.payments import energy_scheme
from forecast.project.schema.money import Finance


def finance_of(project: Project) -> Finance:
    """The [finance] section, without which there is no appraisal."""
    if project.file.finance is None:
        raise project.error("finance is missing. Add a [finance] section with capex, life_years and discount_rate.")
    return project.file.finance


def terms_of(project: Project, notes: Notes) -> Terms:
    """Costs, tax and debt, with their defaults filled in and named."""
    finance = finance_of(project)
    debt = Debt()
    if finance.debt is not None:
        debt = replace(Debt(share=1.0), **finance.debt.model_dump(exclude_none=True))
        if debt.share and "rate" not in finance.debt.model_fields_set:
            notes.warn("finance.debt.rate is not given, so the loan is free of interest.")
        if debt.share and (finance.construction_years > 1 or project.file.uncertainty.delay_years):
            notes.assume("capex and the loan are drawn evenly over construction, whose interest is added to the loan.")
    if (delay := project.file.uncertainty.delay_years) % 1:
        notes.assume(f"the base case is in whole years, and takes the mean delay of {delay:g} as {round(delay)}.")
    if finance.depreciation_years is None and finance.tax_rate:
        notes.assume(f"capex is depreciated over the life of {finance.life_years} years.")
    rate = finance.discount_rate
    if rate is None:
        rate = (1 + (finance.real_discount_rate or 0)) * (1 + finance.inflation) - 1
        notes.assume(f"the real discount rate and inflation give a nominal rate of {rate:.3%}.")
    if not any(getattr(finance, key) for key in ("om_share_of_revenue", "om_fixed_per_year", "om_variable_per_mwh")):
        notes.warn("no O&M cost is given, so the plant runs for nothing.")
    keys: dict[str, Any] = {field.name: getattr(finance, field.name) for field in fields(Terms)}
    keys |= {
        "discount_rate": rate,
        "debt": debt,
        "depreciation_years": finance.depreciation_years or finance.life_years,
    }
    keys["refurbishment"] = tuple((one.year, one.cost) for one in finance.refurbishment)
    terms = Terms(**keys)
    check_terms(project, terms, notes)
    return terms


def scheme_of(project: Project, terms: Terms) -> Scheme:
    """The revenue scheme with all the state's support."""
    support = project.file.support
    scheme = energy_scheme(project)
    benefits = scheme.benefits
    if standby := support.capacity_payment:
        if any(plant.capacity_mw is None and plant.kind != "lake" for plant in project.file.plant):
            raise project.error("plant.capacity_mw is missing. Add it, as support.capacity_payment is paid on it.")
        amount = standby.per_mw_year * sum(plant.capacity_mw or 0 for plant in project.file.plant)
        benefits["capacity_payment"] = Benefit(amount, standby.years, standby.escalation, standby.cut_chance)
    if grant := support.grant:
        if grant.amount > terms.capex:
            raise project.error(f"support.grant.amount is {grant.amount:,.0f}, above finance.capex. Lower it.")
        benefits["grant"] = Benefit(grant.amount, 1, 0.0, grant.cut_chance)
    if soft := support.soft_loan:
        if not terms.debt.share or soft.rate > terms.debt.rate:
            raise project.error(
                "support.soft_loan.rate needs a dearer loan to replace. Give [finance.debt] the market's terms."
            )
        benefits["soft_loan"] = Benefit(soft.share * (terms.debt.rate - soft.rate), soft.years, 0.0, soft.cut_chance)
    if relief := support.tax_relief:
        if relief.tax_rate > terms.tax_rate:
            raise project.error(
                f"support.tax_relief.tax_rate is above finance.tax_rate ({terms.tax_rate:g}). Give the reduced rate."
            )
        benefits["tax_relief"] = Benefit(terms.tax_rate - relief.tax_rate, relief.years, 0.0, relief.cut_chance)
    if scheme.pool and len(project.hydro) < len(project.file.plant):
        raise project.error('revenue.scheme "mre" is for hydro plants only. Use "contract" for the others.')
    if scheme.needs_market(terms.life_years) and not has_market(project):
        why = (
            "once the tariff ends or is cut"
            if "tariff" in benefits
            else f'under scheme = "{project.file.revenue.scheme}"'
        )
        raise project.error(
            f"price.file is missing, and the market price counts {why}. Add a [price] section, or give "
            "revenue.price_level_per_mwh."
        )
    return scheme


def wacc_of(project: Project, terms: Terms, scheme: Scheme, debt_share: float) -> dict[str, float | str]:
    """The weighted average cost of capital at the rates of operating year 1, on one basis whatever the scheme."""
    given = finance_of(project).cost_of_equity
    basis, equity = "discount_rate", terms.discount_rate
    if given is not None and given.book_return is not None:
        basis, equity = "book", given.book_return
    elif given is not None:
        basis, equity = "capm", capm(given.risk_free or 0, given.beta or 0, given.premium or 0)
    off_interest, off_tax = (scheme.benefits.get(kind, Benefit(0.0)).amount for kind in ("soft_loan", "tax_relief"))
    return {
        "wacc": wacc(debt_share, terms.debt.rate - off_interest, terms.tax_rate - off_tax, equity),
        "wacc_basis": basis,
    }
