"""One variant, dispatched once and then ready to be valued under any change of its money."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from scipy import stats

from forecast.finance.cash_flow import CashFlows, Lifetimes, cash_flows, operations
from forecast.finance.debt import Loan, plan_loan
from forecast.finance.schemes import FLAT, MARKET, TOPPED_UP, Output, Scheme
from forecast.finance.terms import Terms
from forecast.notes import Notes
from forecast.studies.appraisal.contract import finance_of
from forecast.studies.appraisal.foresight import Capture, Trial, measure_capture
from forecast.studies.appraisal.history import CAPEX, DELAY, SUPPORT, History, draws, expected_prices, price_factors
from forecast.studies.appraisal.production import dispatch_record, fixed_energy, over_lifetimes, usable_water
from forecast.studies.project import Project
from forecast.studies.schema.plant import Fixed
from forecast.studies.site import build_site

RISKS = ("resource", "price", "cost")


@dataclass(frozen=True)
class BaseCase:
    """All that the base case's cash flow is worked out from, as `cash_flows(terms, loan, lifetimes)`.

    `lifetimes` is `scheme.lifetimes(outputs, price, ones)` with the mean overrun and delay; arrays are [1, year].
    """

    terms: Terms
    loan: Loan
    scheme: Scheme
    price: np.ndarray
    outputs: dict[str, Output]
    lifetimes: Lifetimes


@dataclass(frozen=True)
class Case:
    """`recorded` has each recorded year with hindsight, for each way of running; `capture` is what is kept of it."""

    project: Project
    terms: Terms
    scheme: Scheme
    history: History
    count: int
    seed: int
    price: np.ndarray
    price_factor: np.ndarray
    recorded: dict[str, Output]
    capture: dict[str, Capture]
    usable: np.ndarray
    notes: Notes
    _outputs: dict[tuple, dict[str, Output]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, self.terms.life_years

    @property
    def has_market(self) -> bool:
        return bool(self.price.any())

    def outputs(self, *, uncertain: bool, inflow_factor: float = 1.0) -> dict[str, Output]:
        """At the meter, for every lifetime; or the one expected lifetime if not `uncertain`."""
        if (uncertain, inflow_factor) in self._outputs:
            return self._outputs[uncertain, inflow_factor]
        shape, kept = self.shape if uncertain else (1, self.shape[1]), 1 - finance_of(self.project).energy_loss
        plants = [plant for plant in self.project.file.plant if isinstance(plant, Fixed)]
        fixed, found = fixed_energy(plants, shape, self.seed if uncertain else None) * inflow_factor, {}
        for way in self.recorded or (FLAT, MARKET):
            hydro, capture = Output(*[np.zeros(shape)] * 4), self.capture.get(way, Capture())
            if self.recorded and uncertain:
                hydro = over_lifetimes(self.recorded[way], self.usable, self.history, shape[1], inflow_factor)
            elif self.recorded:
                hydro = Output(*(np.full(shape, getattr(self.recorded[way], f.name).mean()) for f in fields(Output)))
            found[way] = Output(
                kept * (capture.energy * hydro.energy_mwh + fixed), kept * (capture.revenue * hydro.market_mwh + fixed),
                capture.energy * hydro.water_m3, hydro.start_costs,
            )  # fmt: skip
        self._outputs[uncertain, inflow_factor] = found
        return found

    def lifetimes(self, risks: tuple[str, ...] = RISKS, *, inflow_factor: float = 1.0) -> Lifetimes:
        """With only the named risks at large. With none, the base case: mean years, the trend price, nothing cut."""
        shape, chance = self.shape if risks else (1, self.shape[1]), self.project.file.uncertainty
        price, luck = self.price * np.ones(shape), np.ones(shape)
        if "price" in risks:
            price, luck = price * self.price_factor, draws(self.seed, SUPPORT, shape, normal=False)
        found = self.scheme.lifetimes(
            self.outputs(uncertain="resource" in risks, inflow_factor=inflow_factor), price, luck
        )
        overrun = 1 + chance.capex_overrun
        if "cost" not in risks:
            return replace(found, capex_factor=overrun, delay_years=round(chance.delay_years))
        spread = np.exp(chance.capex_spread * draws(self.seed, CAPEX, (self.count, 1)) - chance.capex_spread**2 / 2)
        late = (
            stats.poisson.ppf(draws(self.seed, DELAY, (self.count, 1), normal=False), chance.delay_years)
            if chance.delay_years
            else 0
        )
        return replace(found, capex_factor=overrun * spread, delay_years=np.maximum(late, 0))

    def loan(self) -> Loan:
        revenue, opex = operations(self.terms, self.lifetimes(()))
        return plan_loan(self.terms.debt, self.terms.capex, self.terms.construction_years, (revenue - opex)[0])

    def cash_flows(self, risks: tuple[str, ...] = RISKS) -> CashFlows:
        return cash_flows(self.terms, self.loan(), self.lifetimes(risks))

    def base_case(self) -> BaseCase:
        outputs = self.outputs(uncertain=False)
        return BaseCase(self.terms, self.loan(), self.scheme, self.price[None], outputs, self.lifetimes(()))

    def with_hindsight(self) -> "Case":
        return replace(self, capture={}, _outputs={})

    def without_support(self) -> "Case | None":
        """None if there is no support, or no market price to fall back on."""
        return replace(self, scheme=Scheme()) if self.scheme.benefits and self.has_market else None


def prepare(
    project: Project, terms: Terms, scheme: Scheme, history: History, trial: Trial | None, count: int, seed: int
) -> Case:
    """Dispatch the record for each way of running that the scheme can bring, and measure each way's capture."""
    notes, shape, revenue = Notes(), (count, terms.life_years), project.file.revenue
    price, factor = np.zeros(shape[1]), np.ones(shape)
    if history.prices is not None or (not project.hydro and (revenue.price_level_per_mwh or revenue.price_curve)):
        price, factor = (
            expected_prices(project, history, shape[1], notes),
            price_factors(project, history, shape, seed, notes),
        )
        if len(project.hydro) < len(project.file.plant):
            notes.assume("a fixed plant has no hourly output, and earns the year's mean market price.")
    recorded, capture, usable = {}, {}, np.zeros(0)
    if history.flow is not None:
        site, level = build_site(project, notes), float(price[0])
        flat = scheme.benefits["tariff"].amount if "tariff" in scheme.benefits else level
        ways = {FLAT: (0.0, max(flat, 1e-3))} | ({MARKET: (level, 0.0)} if level else {})
        ways |= {TOPPED_UP: (level, scheme.top_up(level))} if level and scheme.top_up(level) else {}
        hourly = np.ones(len(history.flow.year)) if history.shape is None else history.shape
        chance, imbalance = project.file.uncertainty, project.file.market.imbalance_cost
        for way, (times, added) in ways.items():
            recorded[way] = dispatch_record(site, history.flow, times * hourly + added, hourly)
            found = Capture()
            if chance.capture is not None:
                found = Capture(chance.capture, chance.capture if way == FLAT else 1.0)
            elif trial is not None and (way != FLAT or trial.inflow_is_forecast):
                found = measure_capture(site, trial, times, added, imbalance)
            if chance.capture is None and not (trial and trial.inflow_is_forecast):
                # Without storage no water is lost to a surprise; only its imbalance is paid.
                stores = any(plant.reservoir.storage_m3 for plant in site.plants)
                lost = chance.inflow_allowance * (stores or (way != FLAT and imbalance > 0))
                found = Capture(found.revenue * (1 - lost), found.energy * (1 - lost / 2 * stores))
            capture[way] = found
        usable = usable_water(site, history.flow)
        _explain_capture(project, trial, notes)
        notes.assume("plants are always available: put forced outages and maintenance in finance.energy_loss.")
    return Case(project, terms, scheme, history, count, seed, price, factor, recorded, capture, usable, notes)


def _explain_capture(project: Project, trial: Trial | None, notes: Notes) -> None:
    chance = project.file.uncertainty
    if chance.capture is not None:
        notes.assume(f"the plant earns {chance.capture:.1%} of hindsight's revenue, as uncertainty.capture says.")
        return
    if trial is not None:
        notes.assume(
            f"the share of hindsight's revenue that is earned is measured on {len(trial.days)} days of stored forecasts."
        )
    if trial is None or not trial.inflow_is_forecast:
        notes.assume(
            f"with no stored inflow errors, surprises in inflow are allowed {chance.inflow_allowance:.1%} of market revenue and "
            f"{chance.inflow_allowance / 2:.1%} of a reservoir's energy (uncertainty.inflow_allowance)."
        )
