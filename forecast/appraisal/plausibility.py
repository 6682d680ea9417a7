"""Plausibility checks: input that is allowed but is likely a slip, such as a wrong unit or a key with no effect."""

from collections.abc import Iterator

from pydantic import BaseModel

from forecast.appraisal.market import has_market
from forecast.finance.terms import Terms
from forecast.notes import Notes
from forecast.project.loading import Project

# The most that a key usually is. Those that follow inflation may be this far above it.
_USUAL_MOST = {
    "inflation": 0.15, "om_real_escalation": 0.05, "real_discount_rate": 0.25, "insurance_share_of_capex": 0.03,
    "degradation": 0.03, "energy_loss": 0.2, "cut_chance": 0.2, "wake_loss": 0.3, "losses": 0.35, "tax_rate": 0.6,
}  # fmt: skip
_ABOVE_INFLATION = {"escalation": 0.08, "price_growth": 0.08, "discount_rate": 0.25, "rate": 0.2}
_AMOUNTS = ("amount", "om_fixed_per_year", "other_income_per_year", "closing_cost", "cost")
_MARKET_KEYS = ("price_growth", "base_year")


def _numbers(section: BaseModel, path: str = "") -> Iterator[tuple[str, str, float]]:
    """The dotted path, key and value of each number that the file gives."""
    for key in sorted(section.model_fields_set):
        value = getattr(section, key)
        if isinstance(value, float):
            yield path + key, key, value
        for inner in value if isinstance(value, tuple) else (value,):
            if isinstance(inner, BaseModel):
                yield from _numbers(inner, f"{path}{key}.")


def check_terms(project: Project, terms: Terms, notes: Notes) -> None:
    """Warn of rates and amounts of an unlikely size, of ignored keys, and of terms that undo each other."""
    most = _USUAL_MOST | {key: above + max(terms.inflation, 0) for key, above in _ABOVE_INFLATION.items()}
    for path, key, value in _numbers(project.file):
        if key in most and abs(value) > most[key] and path != "support.grant.cut_chance":
            notes.warn(
                f'{path} is {100 * value:g}%, far beyond the usual. If you meant less, write it as "{value:g}%".'
            )
        if key in _AMOUNTS and 0 < value < 1e-5 * terms.capex:
            notes.warn(f"{path} is {value:g}, next to nothing beside the capex. It is an amount of money, not a share.")
    _check_ignored_keys(project, terms, notes)
    grant = project.file.support.grant.amount if project.file.support.grant else 0.0
    if grant and terms.debt.repayment != "sculpted" and grant + terms.debt.share * terms.capex >= terms.capex:
        notes.warn(
            "the grant and the loan together pay for all of the capex, so the owners put in nothing and the IRR means "
            "little. finance.debt.share is of the whole capex: lower it."
        )
    if terms.tax_rate and (left := 1 - terms.life_years / terms.depreciation_years) > 0:
        notes.warn(
            f"finance.depreciation_years is beyond the life, so {left:.0%} of the capex is never set against tax."
        )


def _check_ignored_keys(project: Project, terms: Terms, notes: Notes) -> None:
    revenue = project.file.revenue
    given = revenue.model_fields_set
    flat = revenue.scheme in ("tariff", "auction") or (revenue.scheme, revenue.reference) == ("cfd", "hourly")
    for_life = flat and not revenue.cut_chance and (revenue.years or terms.life_years) >= terms.life_years
    if for_life and not (has_market(project) and "escalation" in given):
        for key in (key for key in _MARKET_KEYS if getattr(revenue, key)):
            notes.warn(
                f"revenue.{key} is of the market price, and does not move a {revenue.scheme} that lasts for life. "
                "revenue.escalation indexes that."
            )
    if revenue.scheme != "cfd" and revenue.reference != "hourly":
        notes.warn('revenue.reference has no effect unless scheme = "cfd".')
    if terms.water_fee_per_m3 and not project.hydro:
        notes.warn("finance.water_fee_per_m3 has no effect, as no hydro plant counts its water. Use water_fee_per_mwh.")


def check_heads(variants: list[Project], notes: Notes) -> None:
    """Warn of variants with a higher dam and the same head, which is easily taken to follow."""
    first: dict[tuple[str, float], tuple[str, float]] = {}
    for variant in variants:
        for plant in variant.hydro:
            if plant.reservoir is not None and plant.head_m is not None:
                other, top = first.setdefault((plant.name, plant.head_m), (variant.name, plant.reservoir.max_level_m))
                if top != plant.reservoir.max_level_m:
                    notes.warn(
                        f"{other} and {variant.name} differ in max_level_m of {plant.name}, but not in head_m, which "
                        "is measured from it: the deeper reservoir is drawn down further, and gains no head. For a "
                        "higher dam, raise head_m too."
                    )


def check_prices(project: Project, terms: Terms, market_price: float, yearly_mwh: float, notes: Notes) -> None:
    """Warn of a price far from the capex on each MWh of the life, which it seldom is in any currency."""
    cost = terms.capex / terms.life_years / max(yearly_mwh, 1e-9)
    revenue = project.file.revenue
    certificates = project.file.support.certificates
    least = 0.01 if revenue.scheme == "premium" else 0.1
    prices = [("revenue.price_per_mwh", revenue.price_per_mwh, least), ("the market price", market_price, 0.1)]
    prices += [("support.certificates.price_per_mwh", certificates.price_per_mwh, 0.01)] if certificates else []
    for name, price, lowest in prices:
        if price and not lowest * cost < abs(price) < 100 * cost:
            notes.warn(
                f"{name} is {price:,.4g} a MWh, and the capex comes to {cost:,.4g} on each MWh of the life. Check that "
                "prices are for a MWh, energy is in MWh, and all amounts are whole units of one currency."
            )
