"""One variant, dispatched once and then ready to be valued under any change of its financial terms."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats

from forecast.appraisal.backtest_period import BacktestPeriod
from forecast.appraisal.connection import SharedConnection
from forecast.appraisal.contract import finance_of
from forecast.appraisal.history import CAPEX, DELAY, POOL, PRICE, SUPPORT, History, draws
from forecast.appraisal.market import expected_prices
from forecast.appraisal.plausibility import check_prices
from forecast.appraisal.producers import hydro_producer, weather_producer
from forecast.appraisal.production import Producer, fixed_energy
from forecast.finance.cash_flow import CashFlows, Lifetimes, cash_flows, revenue_and_opex
from forecast.finance.debt import Loan, plan_loan
from forecast.finance.measures import present_value
from forecast.finance.schemes import ALLOCATED, FLAT, MARKET, Output, Scheme
from forecast.finance.terms import Terms
from forecast.notes import Notes
from forecast.project.loading import Project
from forecast.project.schema.plant import Fixed
from forecast.project.schema.project import ProjectFile
from forecast.project.weather_plants import weather_sections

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
    file: ProjectFile


@dataclass(frozen=True)
class Case:
    """`price` is each operating year's expected market price. `count` is the number of lifetimes.

    Variants share a random `stream`. A portfolio's projects each have their own, for overruns, delays and yield errors.
    """

    project: Project
    terms: Terms
    scheme: Scheme
    history: History
    count: int
    seed: int
    price: np.ndarray
    producers: tuple[Producer, ...]
    notes: Notes
    stream: int = 0
    _outputs: dict[tuple, dict[str, Output]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        """Lifetimes and operating years."""
        return self.count, self.terms.life_years

    def outputs(self, *, uncertain: bool, resource_factor: float = 1.0) -> dict[str, Output]:
        """At the meter by pricing mode, for every lifetime; or for the one expected lifetime if not `uncertain`."""
        if (key := (uncertain, resource_factor)) not in self._outputs:
            self._outputs[key] = self._metered(uncertain, resource_factor) | self._allocated(uncertain)
        return self._outputs[key]

    def _metered(self, uncertain: bool, factor: float) -> dict[str, Output]:
        years = self.terms.life_years
        stream = [self.seed, self.stream]
        studied = [plant for plant in self.project.file.plant if isinstance(plant, Fixed)]
        fixed = factor * fixed_energy(studied, self.shape if uncertain else (1, years), stream if uncertain else None)
        parts = [
            one.simulated(self.history.paths, years, stream, factor) if uncertain else one.expected(years, factor)
            for one in self.producers
        ]
        totals = {
            mode: sum((part[mode] for part in parts), Output(fixed, fixed, 0 * fixed, 0 * fixed))
            for mode in (parts[0] if parts else (FLAT, MARKET))
        }
        return {mode: total.times(1 - finance_of(self.project).energy_loss) for mode, total in totals.items()}

    def _allocated(self, uncertain: bool) -> dict[str, Output]:
        """GSF × the physical guarantee. The pool is short when prices are high, so it is valued month by month."""
        if (pool := self.project.file.revenue.pool) is None:
            return {}
        years = self.terms.life_years
        roles = (POOL, PRICE)
        if uncertain:
            gsf, price = (self.history.paths[role].monthly[0, :, :years].astype(float) for role in roles)
        else:
            gsf, price = (np.tile(self.history.drivers[role].series[0].process.mean, (1, years, 1)) for role in roles)
        energy = pool.guarantee_mwh * gsf.mean(axis=2)
        weighted = (gsf * price).sum(axis=2) / price.sum(axis=2)
        return {ALLOCATED: Output(energy, pool.guarantee_mwh * weighted, 0 * energy, 0 * energy)}

    def lifetimes(self, risks: tuple[str, ...] = RISKS, *, resource_factor: float = 1.0) -> Lifetimes:
        """With only the named risks simulated. With none, the base case: mean years, the trend price, nothing cut.

        Capex is lognormal about its mean overrun, and the delay in years is Poisson.
        """
        shape = self.shape if risks else (1, self.terms.life_years)
        uncertainty = self.project.file.uncertainty
        price = self.price * np.ones(shape)
        cut_draws = np.ones(shape)
        if "price" in risks:
            cut_draws = draws([self.seed, SUPPORT], shape, normal=False)
            if PRICE in self.history.paths:
                price = price * self.history.paths[PRICE].yearly[:, : shape[1]]
        outputs = self.outputs(uncertain="resource" in risks, resource_factor=resource_factor)
        lifetimes = self.scheme.lifetimes(outputs, price, cut_draws)
        overrun = 1 + uncertainty.capex_overrun
        if "cost" not in risks:
            return replace(lifetimes, capex_factor=overrun, delay_years=round(uncertainty.delay_years))
        sigma = uncertainty.capex_spread
        scatter = np.exp(sigma * draws([self.seed, self.stream, CAPEX], (self.count, 1)) - sigma**2 / 2)
        delay = 0.0
        if uncertainty.delay_years:
            uniform = draws([self.seed, self.stream, DELAY], (self.count, 1), normal=False)
            delay = stats.poisson.ppf(uniform, uncertainty.delay_years).clip(min=0)
        return replace(lifetimes, capex_factor=overrun * scatter, delay_years=delay)

    def loan(self) -> Loan:
        """Sized on the base case, and the same in every lifetime."""
        terms = self.terms
        base = self.lifetimes(())
        revenue, opex = revenue_and_opex(terms, base)
        return plan_loan(terms.debt, terms.capex, terms.construction_years, (revenue - opex)[0], int(base.delay_years))

    def cash_flows(self, risks: tuple[str, ...] = RISKS) -> CashFlows:
        """Of `lifetimes(risks)`."""
        return cash_flows(self.terms, self.loan(), self.lifetimes(risks))

    def mean_npv(self, risks: tuple[str, ...] = RISKS) -> float:
        """To equity, over `lifetimes(risks)`."""
        return float(present_value(self.cash_flows(risks), self.terms.discount_rate).mean())

    def base_case(self) -> BaseCase:
        """What the workbook needs to restate the base case."""
        outputs = self.outputs(uncertain=False)
        lifetimes = self.lifetimes(())
        return BaseCase(self.terms, self.loan(), self.scheme, self.price[None], outputs, lifetimes, self.project.file)

    def with_perfect_foresight(self) -> "Case":
        """With nothing lost to forecast errors."""
        return replace(self, producers=tuple(replace(one, capture={}) for one in self.producers), _outputs={})

    def without_support(self) -> "Case | None":
        """None if there is no support, or no market price to fall back on."""
        return replace(self, scheme=Scheme()) if self.scheme.benefits and self.price.any() else None


@dataclass(frozen=True)
class VariantInputs:
    """All that a worker needs for one variant: it reads no file."""

    project: Project
    terms: Terms
    scheme: Scheme
    history: History
    backtest_period: BacktestPeriod | None
    count: int
    seed: int
    stream: int = 0

    def case(self) -> Case:
        """Run every plant through its record; this is the slow part."""
        project = self.project
        terms = self.terms
        scheme = self.scheme
        history = self.history
        notes = Notes()
        price = expected_prices(project, history.prices, terms.life_years, notes)
        level = float(price[0])
        shared = SharedConnection.of(project, history, notes)
        producers = []
        if history.flow is not None:
            producers.append(hydro_producer(project, scheme, level, history, self.backtest_period, shared, notes))
        for plant in weather_sections(project):
            producers.append(weather_producer(project, plant, terms, scheme, level, history, shared, notes))
        if level and any(isinstance(plant, Fixed) for plant in project.file.plant):
            notes.assume("a fixed plant has no hourly output, and earns the year's mean market price.")
        case = Case(project, terms, scheme, history, self.count, self.seed, price, tuple(producers), notes, self.stream)
        check_prices(project, terms, level, float(case.outputs(uncertain=False)[FLAT].energy_mwh.mean()), notes)
        return case
