"""The workbook's inputs, taken from each variant's base case. Names are the project file's keys where it has one."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from forecast.appraisal.case import BaseCase
from forecast.finance.schemes import ALLOCATED, FLAT, MARKET, TOPPED_UP, Benefit, Output
from forecast.finance.terms import USUAL_TARGET_DSCR
from forecast.report.workbook.formulas import Blocks, Given, Line

SPARE_YEARS = 3  # columns kept free, so that a longer construction can be tried
MODES = {FLAT: "at a flat price", MARKET: "at the market price", TOPPED_UP: "at the market price with a top-up"}
PAYMENTS = {
    "tariff": ("Tariff, auction price or hourly strike", "money/MWh"),
    "difference": ("Strike against the year's mean price", "money/MWh"),
    "contract": ("Contract for a fixed volume", "money/MWh"),
    "premium": ("Premium", "money/MWh"),
    "certificates": ("Certificates", "money/MWh"),
    "capacity_payment": ("Capacity payment", "money"),
}
_ABSENT = Benefit(0.0)
_SHARE = (0, 1)
_RATE = (-0.99, 1)
_AMOUNT = (0, 1e18)


class Cases:
    """All variants side by side. Only the support that one of them has gets lines in the workbook."""

    def __init__(self, cases: Sequence[BaseCase]) -> None:
        self.cases = cases
        self.years = max(case.terms.life_years for case in cases)
        lead_in = max(max(case.terms.construction_years, 1) + int(np.max(case.lifetimes.delay_years)) for case in cases)
        self.columns = lead_in + self.years + SPARE_YEARS
        self.kinds = {kind for case in cases for kind in case.scheme.benefits}
        self.modes = [mode for mode in MODES if any(_differs(case, mode) for case in cases)]
        self.pool = any(case.scheme.pool for case in cases)
        if MARKET in self.modes and "tariff" not in self.kinds and not self.pool:
            self.modes.remove(FLAT)
        self.market = any(case.price.any() for case in cases)

    def given(
        self,
        name: str,
        label: str,
        unit: str,
        source: str | Callable[[BaseCase], Any],
        allowed: Sequence[Any] = (),
        note: str = "",
    ) -> Given:
        """An input with each variant's value, read from its base case by a dotted path or a function."""
        read = attrgetter(source) if isinstance(source, str) else source
        return Given(name, label, unit, [read(case) for case in self.cases], allowed, note)

    def yearly(self, name: str, label: str, unit: str, read: Callable[[BaseCase], np.ndarray]) -> Given:
        """An input with a value for each operating year, padded with zeros to the longest life."""
        rows = [np.ravel(read(case)).astype(float) for case in self.cases]
        return Given(name, label, unit, [np.pad(row, (0, self.years - len(row))) for row in rows])


def _output(case: BaseCase, mode: str) -> Output:
    """A pricing mode that was not dispatched falls back on the next simpler one, as in the appraisal."""
    order = list(MODES)
    return next(case.outputs[one] for one in order[order.index(mode) :: -1] if one in case.outputs)


def _differs(case: BaseCase, mode: str) -> bool:
    if mode == FLAT:
        return True
    own = _output(case, mode)
    simpler = _output(case, list(MODES)[list(MODES).index(mode) - 1])
    return not all(np.array_equal(value, getattr(simpler, name)) for name, value in vars(own).items())


def _kept(case: BaseCase) -> float:
    return 1 - case.file.finance.energy_loss if case.file.finance else 1.0


def _first_energy(case: BaseCase) -> float:
    energy = np.ravel(case.lifetimes.energy_mwh)
    return float(_ratio(energy[0] or energy.max(), _kept(case)))


def _ratio(above: Any, below: Any) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=np.not_equal(below, 0))


def _price_level(case: BaseCase) -> float:
    return float(np.ravel(case.price)[0])


def _price_shape(case: BaseCase) -> np.ndarray:
    trend = _price_level(case) * (1 + case.file.revenue.price_growth) ** np.arange(case.terms.life_years)
    return _ratio(case.price, trend).round(14)


def _refurbishment(case: BaseCase) -> np.ndarray:
    row = np.zeros(case.terms.life_years)
    for year, cost in case.terms.refurbishment:
        row[year - 1] += cost
    return row


def _benefit(kind: str, read: Callable[[Benefit, BaseCase], float]) -> Callable[[BaseCase], float]:
    return lambda case: read(case.scheme.benefits.get(kind, _ABSENT), case)


def _term(cases: Cases, kind: str) -> Given:
    years = _benefit(kind, lambda one, case: 0 if one is _ABSENT else one.years or case.terms.life_years)
    return cases.given(f"{kind}_years", "   lasts", "years", years, (0, 200))


def _support(cases: Cases) -> list[Line]:
    given = cases.given
    found = list[Line]()
    for kind, (label, unit) in PAYMENTS.items():
        if kind in cases.kinds:
            name = f"{kind}_per_year" if unit == "money" else f"{kind}_per_mwh"
            growth = _benefit(kind, lambda one, _: one.escalation)
            found.append(given(name, f"{label}, year 1", unit, _benefit(kind, lambda one, _: one.amount)))
            found += [given(f"{kind}_escalation", "   grows each year by", "%", growth, _RATE), _term(cases, kind)]
    if "contract" in cases.kinds:
        found.append(given("contract_volume_mwh", "Volume under the contract", "MWh", "scheme.volume_mwh", _AMOUNT))
    if cases.pool:
        pools = [case.scheme.pool for case in cases.cases]
        found += [
            Given("pooled", "In the pool while the contract lasts", "count", [int(bool(p)) for p in pools], (0, 1)),
            Given(
                "teo_per_mwh",
                "   its tariff (TEO), year 1",
                "money/MWh",
                [p.teo_per_mwh if p else 0 for p in pools],
                note="It grows with the contract's price.",
            ),
        ]
    found.append(
        given("grant", "Grant, paid in year 0", "money", _benefit("grant", lambda one, _: one.amount), _AMOUNT)
    )
    if "soft_loan" in cases.kinds:
        for key, label in (("rate", "Interest on the soft loan"), ("share", "   its part of the loan")):
            values = [getattr(case.file.support.soft_loan, key, 0.0) for case in cases.cases]
            found.append(Given(f"soft_loan_{key}", label, "%", values, _RATE))
        found.append(_term(cases, "soft_loan"))
    if "tax_relief" in cases.kinds:
        reduced = _benefit("tax_relief", lambda one, case: round(case.terms.tax_rate - one.amount, 14))
        found += [given("tax_relief_rate", "Reduced tax rate", "%", reduced, _SHARE), _term(cases, "tax_relief")]
    return found


def single_inputs(cases: Cases) -> Blocks:
    """The sheet Inputs."""
    given = cases.given

    def term(name: str, label: str, unit: str, allowed: Sequence[Any] = _AMOUNT, note: str = "") -> Given:
        return given(name, label, unit, f"terms.{name}", allowed, note=note)

    def debt(name: str, label: str, unit: str, allowed: Sequence[Any], note: str = "") -> Given:
        return given(name, label, unit, f"terms.debt.{name.removeprefix('debt_')}", allowed, note=note)

    market = [
        given("price_level_per_mwh", "Mean market price, year 1", "money/MWh", _price_level),
        given("price_growth", "   grows each year by", "%", "file.revenue.price_growth", _RATE),
    ]
    return {
        "Energy and price": [
            given(
                "annual_energy_mwh",
                "Energy in year 1, before losses",
                "MWh",
                _first_energy,
                _AMOUNT,
                note="After plant.availability. Later years follow it, by the profile under Yearly inputs.",
            ),
            given("energy_loss", "Lost before the meter", "%", "file.finance.energy_loss", _SHARE),
            *market * cases.market,
            term("other_income_per_year", "Other income, year 1", "money"),
        ],
        "Support": _support(cases),
        "Construction and life": [
            term("capex", "Planned capex", "money"),
            given(
                "capex_overrun",
                "Mean overrun",
                "%",
                lambda c: round(np.max(c.lifetimes.capex_factor) - 1, 14),
                note="Paid by equity; the loan stays as planned.",
            ),
            term("construction_years", "Construction", "years", (0, 30), "Capex and the loan are drawn evenly."),
            given("delay_years", "Delay", "years", lambda c: int(np.max(c.lifetimes.delay_years)), (0, 30)),
            term("life_years", "Operating life", "years", (1, cases.years), "At most the years of Yearly inputs."),
            term("closing_cost", "Decommissioning, in the last year", "money"),
        ],
        "Operating costs, year 1": [
            term("om_fixed_per_year", "Fixed O&M", "money"),
            term("om_variable_per_mwh", "Variable O&M", "money/MWh"),
            term("om_share_of_revenue", "O&M as a share of sales", "%", _SHARE),
            term("insurance_share_of_capex", "Insurance, as a share of capex", "%", _SHARE),
            term("water_fee_per_mwh", "Water fee on energy", "money/MWh"),
            term("water_fee_per_m3", "Water fee on water", "money/m³"),
            term("inflation", "Inflation", "%", _RATE, "Grows costs and other income from year 2."),
            term("om_real_escalation", "Growth of O&M above inflation", "%", _RATE),
        ],
        "Debt": [
            debt("debt_share", "Share of planned capex", "%", _SHARE, "For sculpted debt, its cap."),
            debt("debt_rate", "Interest", "%", _RATE, "During construction it is added to the loan."),
            debt("tenor_years", "Tenor, grace included", "years", (1, cases.years)),
            debt("grace_years", "Grace", "years", (0, cases.years), "Only interest is paid."),
            debt("repayment", "Repayment", "word", ("annuity", "equal_principal", "sculpted")),
            given(
                "target_dscr",
                "Target DSCR",
                "ratio",
                lambda c: c.terms.debt.target_dscr or USUAL_TARGET_DSCR,
                (1, 100),
                note="Used by sculpted debt only, which is sized anew whenever an input changes.",
            ),
            debt("reserve_months", "DSRA, of the coming year's debt service", "months", (0, 1200)),
            debt("lockup_dscr", "Dividend lock-up below a DSCR of", "ratio", (0, 100), "0 is no lock-up."),
        ],
        "Tax and valuation": [
            term("tax_rate", "Tax on profit", "%", _SHARE),
            term("tax_losses", "Tax losses", "word", ("carry", "refund"), "Carried forward, or refunded at once."),
            term("depreciation_years", "Straight-line depreciation over", "years", (1, 200)),
            term("depreciation_convention", "   whose first year is a", "word", ("full_year", "half_year")),
            term("discount_rate", "Discount rate, nominal", "%", _RATE),
        ],
    }


def _running(cases: Cases, mode: str) -> list[Line]:
    def row(name: str, label: str, unit: str, read: Callable[[Output, BaseCase], np.ndarray]) -> Given:
        return cases.yearly(f"{mode}_{name}", label, unit, lambda case: read(_output(case, mode), case))

    return [
        row(
            "profile",
            "Energy, as a share of the input for year 1",
            "%",
            lambda out, case: _ratio(out.energy_mwh, _first_energy(case) * _kept(case)),
        ),
        row(
            "capture",
            "Capture price, as a share of the mean price",
            "%",
            lambda out, _: _ratio(out.market_mwh, out.energy_mwh),
        ),
        row(
            "water",
            "Water for each MWh generated",
            "m³/MWh",
            lambda out, case: _ratio(out.water_m3 * _kept(case), out.energy_mwh),
        ),
        row("starts", "Start-up costs", "money", lambda out, _: out.start_costs),
    ]


def yearly_inputs(cases: Cases) -> Blocks:
    """The sheet Yearly inputs."""
    shape = [cases.yearly("price_shape", "Market price, as a share of its trend", "%", _price_shape)]
    rows: list[Line] = [*shape * cases.market, cases.yearly("renewal", "Refurbishment", "money", _refurbishment)]
    titles = (
        {mode: f"The plant, run {MODES[mode]}" for mode in cases.modes}
        if cases.modes[1:]
        else {cases.modes[0]: "The plant"}
    )
    found = {"Price and costs": rows} | {title: _running(cases, mode) for mode, title in titles.items()}
    if cases.pool:
        found["The pool"] = [
            cases.yearly("pool_energy", "Energy allocated", "MWh", lambda case: _allocated(case).energy_mwh),
            cases.yearly("pool_weighted", "The same, weighted by its price", "MWh", lambda c: _allocated(c).market_mwh),
        ]
    return found


def _allocated(case: BaseCase) -> Output:
    return case.outputs.get(ALLOCATED, case.outputs[FLAT].times(0))
