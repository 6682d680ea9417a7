"""Revenue schemes and state support: what is in force in each year of each lifetime, and what it pays."""

from dataclasses import dataclass, field

import numpy as np

from forecast.finance.cash_flow import Lifetimes

# How a plant is run: for the market price, for that plus a payment on each MWh, or for a flat price.
MARKET, TOPPED_UP, FLAT = "market", "topped_up", "flat"
# `tariff` replaces the market price; `difference` tops the year's mean market price up to a strike.
KINDS = ("tariff", "difference", "premium", "certificates", "capacity_payment", "grant", "soft_loan", "tax_relief")


@dataclass(frozen=True)
class Benefit:
    """`amount` is a MWh's, a year's, the grant, or points off a rate. Once cut, a benefit never returns."""

    amount: float
    years: int | None = None
    escalation: float = 0.0
    cut_chance: float = 0.0

    def in_force(self, luck: np.ndarray) -> np.ndarray:
        """`luck` is uniform on [0, 1) for each lifetime and year."""
        running = np.arange(luck.shape[1]) < (self.years or luck.shape[1])
        return running & np.logical_and.accumulate(luck >= self.cut_chance, axis=1)

    def paid(self, luck: np.ndarray) -> np.ndarray:
        return self.in_force(luck) * self.amount * (1 + self.escalation) ** np.arange(luck.shape[1])


@dataclass(frozen=True)
class Output:
    """[lifetime, year] under one way of running. `market_mwh` is energy weighted by its price over the year's mean."""

    energy_mwh: np.ndarray
    market_mwh: np.ndarray
    water_m3: np.ndarray
    start_costs: np.ndarray


@dataclass(frozen=True)
class Scheme:
    benefits: dict[str, Benefit] = field(default_factory=dict)

    def needs_market(self, life_years: int) -> bool:
        tariff = self.benefits.get("tariff")
        return tariff is None or tariff.cut_chance > 0 or (tariff.years or life_years) < life_years

    def top_up(self, price_level: float) -> float:
        """What a MWh earns above the market price in the first year."""
        added = sum(self.benefits[kind].amount for kind in ("premium", "certificates") if kind in self.benefits)
        return added + (self.benefits["difference"].amount - price_level if "difference" in self.benefits else 0)

    def lifetimes(self, outputs: dict[str, Output], price_level: np.ndarray, luck: np.ndarray) -> Lifetimes:
        """One draw of `luck` serves all benefits, as a state that cuts one tends to cut the others."""
        benefits = {kind: self.benefits.get(kind, Benefit(0.0)) for kind in KINDS}
        paid = {kind: benefit.paid(luck) for kind, benefit in benefits.items()}
        flat, hedged = (benefits[kind].in_force(luck) & (kind in self.benefits) for kind in ("tariff", "difference"))
        added = paid["premium"] + paid["certificates"] + paid["difference"] - hedged * price_level
        market = outputs.get(MARKET, outputs[FLAT])

        def pick(name: str) -> np.ndarray:
            trading = np.where(added != 0, getattr(outputs.get(TOPPED_UP, market), name), getattr(market, name))
            return np.where(flat, getattr(outputs[FLAT], name), trading)

        energy = pick("energy_mwh")
        sales = np.where(flat, paid["tariff"] * energy, price_level * pick("market_mwh"))
        revenue = sales + added * energy + paid["capacity_payment"] - pick("start_costs")
        return Lifetimes(
            energy, revenue, pick("water_m3"),
            grant=paid["grant"][:, :1], interest_relief=paid["soft_loan"], tax_relief=paid["tax_relief"],
        )  # fmt: skip
