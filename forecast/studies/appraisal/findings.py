"""What an appraisal reports of one variant."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from forecast.finance.cash_flow import CashFlows, cash_flows, operations
from forecast.finance.debt import plan_loan
from forecast.finance.irr import all_rates
from forecast.finance.measures import HURDLES, exceeded, measures, present_value, ranked_irr, spread, worst_mean
from forecast.finance.schemes import FLAT, MARKET, Benefit, Scheme
from forecast.notes import Notes
from forecast.studies.appraisal.case import RISKS, BaseCase, Case
from forecast.studies.appraisal.contract import wacc_of

CVAR_SHARE = 0.05
_USUAL_TARGET_DSCR = 1.3
_SPREADS = (
    "npv",
    "unlevered_npv",
    "energy_mwh",
    "revenue",
    "lcoe_per_mwh",
    "lcoe_financed_per_mwh",
    "min_dscr",
    "mean_dscr",
    "min_dscr_after_tax",
    "llcr",
)


@dataclass(frozen=True)
class Findings:
    figures: dict[str, Any]
    cash_flow: pd.DataFrame
    lifetimes: pd.DataFrame
    bands: pd.DataFrame
    tornado: pd.DataFrame
    base_case: BaseCase
    notes: Notes


def findings(case: Case) -> Findings:
    notes, terms, flows, base = Notes(), case.terms, case.cash_flows(), case.cash_flows(())
    notes.absorb(case.notes)
    table, operating = measures(terms, flows), flows.years > 0
    npv, energy, base_row = (
        table["npv"].to_numpy(),
        flows.lines["energy_mwh"][:, operating],
        measures(terms, base).iloc[0],
    )
    figures: dict[str, Any] = {"name": case.project.name} | {name: spread(table[name].to_numpy()) for name in _SPREADS}
    figures["irr"] = _irr_figures(table["irr"].to_numpy(), npv)
    figures["unlevered_irr"] = _irr_figures(table["unlevered_irr"].to_numpy(), table["unlevered_npv"].to_numpy())
    figures["payback_years"] = spread(table["payback_years"].fillna(np.inf).to_numpy())
    decade = energy[:, :10].mean(axis=1)
    figures["energy_exceedance_mwh"] = {
        span: {f"p{percent}": exceeded(values, percent) for percent in (50, 75, 90, 99)}
        for span, values in (("one_year", _one_year(case, energy)), ("ten_years", decade))
    }
    figures |= {
        "chance_of_loss": float((npv < 0).mean()),
        "npv_cvar": worst_mean(npv, CVAR_SHARE),
        "npv_standard_error": float(npv.std() / np.sqrt(max(len(npv) - 1, 1))),
        "chance_of_default": float(table["default_year"].notna().mean()),
        "base_case": {
            name: base_row[name] for name in ("npv", "irr", "unlevered_npv", "unlevered_irr", "min_dscr", "debt")
        },
        "break_even_tariff_per_mwh": _break_even(case),
        "p90_debt": _p90_debt(case, figures["energy_exceedance_mwh"]["one_year"]["p90"]),
        "support": {"with": _standing(case, table)} | _unsupported(case, notes),
    }
    if case.recorded:
        ideal = case.with_hindsight().cash_flows()
        figures["hindsight"] = {
            "npv": present_value(ideal, terms.discount_rate).mean(),
            "revenue": ideal.lines["revenue"][:, operating].mean(),
        }
        figures["capture"] = table["revenue"].mean() / max(figures["hindsight"]["revenue"], 1e-9)
        figures["capture_by_scheme"] = {
            way: found.energy if way == FLAT else found.revenue for way, found in case.capture.items()
        }
        figures["capture_price_ratio"] = _capture_price_ratio(case)
    _warn(table, base, notes)
    cash_flow = pd.DataFrame({"year": base.years} | {name: line[0] for name, line in base.lines.items()})
    return Findings(
        figures,
        cash_flow,
        table.rename_axis("lifetime").reset_index(),
        _bands(flows),
        _tornado(case, npv.mean()),
        case.base_case(),
        notes,
    )


def _one_year(case: Case, energy: np.ndarray) -> np.ndarray:
    """The first year, as yield studies mean it; a river's years are all alike, so all of them count."""
    alike = len(case.project.hydro) == len(case.project.file.plant)
    return energy.ravel() if alike else energy[:, 0]


def _capture_price_ratio(case: Case) -> float | None:
    output = case.outputs(uncertain=False).get(MARKET)
    return float(output.market_mwh[0, 0] / output.energy_mwh[0, 0]) if output and output.energy_mwh[0, 0] else None


def _irr_figures(rates: np.ndarray, npv: np.ndarray) -> dict[str, float | None]:
    """In the mean, a lifetime that loses at every rate counts as −100%."""
    ranked = ranked_irr(rates, npv)
    mean = None if np.isnan(rates).all() else spread(np.maximum(ranked, -1))["mean"]
    return spread(ranked) | {"mean": mean}


def _warn(table: pd.DataFrame, base: CashFlows, notes: Notes) -> None:
    if len(roots := all_rates(base.lines["equity_cash_flow"][0])) > 1:
        notes.warn(
            f"the base case has several IRRs ({', '.join(f'{r:.1%}' for r in roots)}); the smallest at or above 0 is shown. Trust NPV."
        )
    elif several := int((table["irr_roots"] > 1).sum()):
        notes.warn(
            f"{several} of {len(table)} lifetimes have several IRRs; the smallest at or above 0 is used, else the largest."
        )
    if none := int(table["irr"].isna().sum()):
        notes.warn(
            f"{none} of {len(table)} lifetimes have no IRR. They stay in the percentiles, and losers count as −100% in the mean."
        )


def _standing(case: Case, table: pd.DataFrame) -> dict[str, Any]:
    irr = exceeded(np.clip(ranked_irr(table["irr"].to_numpy(), table["npv"].to_numpy()), -1, 1e6), 50) or 0.0
    found = {"npv": table["npv"].mean(), "irr": _irr_figures(table["irr"].to_numpy(), table["npv"].to_numpy())["p50"]}
    found |= wacc_of(case.project, case.terms, case.scheme, case.loan().drawn / case.terms.capex)
    return found | {"investors": [name for name, hurdle in HURDLES.items() if irr >= hurdle]}


def _unsupported(case: Case, notes: Notes) -> dict[str, Any]:
    if (bare := case.without_support()) is not None:
        return {"without": _standing(bare, measures(bare.terms, bare.cash_flows()))}
    if case.scheme.benefits:
        notes.assume("with no [price] to fall back on, the project is not valued without its support.")
    return {}


def _break_even(case: Case) -> float | None:
    """The tariff for life, with the scheme's escalation and no other support, at which the base case's NPV is zero."""

    def npv(tariff: float) -> float:
        trial = replace(case, scheme=Scheme({"tariff": Benefit(tariff, None, case.project.file.revenue.escalation)}))
        return float(present_value(trial.cash_flows(()), case.terms.discount_rate)[0])

    high = 10 * case.terms.capex / max(float(case.outputs(uncertain=False)[FLAT].energy_mwh.min()), 1e-3)
    return 0.0 if npv(0.0) >= 0 else brentq(npv, 0, high, xtol=1e-9) if npv(high) > 0 else None


def _p90_debt(case: Case, p90_mwh: float) -> float | None:
    """The loan, sculpted at the target DSCR, that a one-year P90 in every year would carry."""
    debt, base = case.terms.debt, case.lifetimes(())
    if not debt.share or not base.energy_mwh[0, 0]:
        return None
    factor, standby = p90_mwh / base.energy_mwh[0, 0], case.scheme.benefits.get("capacity_payment", Benefit(0.0))
    steady = standby.paid(np.ones(base.revenue.shape))
    low = replace(
        base,
        energy_mwh=base.energy_mwh * factor,
        revenue=(base.revenue - steady) * factor + steady,
        water_m3=base.water_m3 * factor,
    )
    revenue, opex = operations(case.terms, low)
    sculpted = replace(debt, repayment="sculpted", share=np.inf, target_dscr=debt.target_dscr or _USUAL_TARGET_DSCR)
    return plan_loan(sculpted, 1.0, 0, (revenue - opex)[0]).drawn


def _bands(flows: CashFlows) -> pd.DataFrame:
    """For each operating year: P90, P50 and P10 of the main lines, and the chance of a default."""
    operating = flows.years > 0
    found = {"year": flows.years[operating]}
    for name in ("energy_mwh", "revenue", "equity_cash_flow", "dscr"):
        found |= dict(
            zip(
                (f"{name}_p{p}" for p in (90, 50, 10)),
                np.quantile(flows.lines[name][:, operating], [0.1, 0.5, 0.9], axis=0),
            )
        )
    default = flows.lines["default"][:, operating] > 0
    return pd.DataFrame(
        found
        | {
            "default_chance": default.mean(axis=0),
            "cumulative_default_chance": (default.cumsum(axis=1) > 0).mean(axis=0),
        }
    )


def _tornado(case: Case, npv: float) -> pd.DataFrame:
    """The mean NPV with one input moved each way, all else and all random draws alike."""
    terms, loan, lifetimes = case.terms, case.loan(), case.lifetimes()

    def mean(changed: Case, **given: Any) -> float:
        flows = cash_flows(changed.terms, given.get("loan") or changed.loan(), given.get("lifetimes", lifetimes))
        return float(present_value(flows, changed.terms.discount_rate).mean())

    def with_terms(**changes: Any) -> float:
        return mean(replace(case, terms=replace(terms, **changes)))

    upkeep = ("om_share_of_revenue", "om_fixed_per_year", "om_variable_per_mwh")
    moves = {
        "inflow ±10%" if case.recorded else "energy ±10%": lambda s: mean(
            case, loan=loan, lifetimes=case.lifetimes(RISKS, inflow_factor=1 + s / 10)
        ),
        "market price ±20%": lambda s: mean(
            case, loan=loan, lifetimes=replace(case, price=case.price * (1 + s / 5)).lifetimes()
        ),
        "price growth ±1 point": lambda s: mean(
            case,
            loan=loan,
            lifetimes=replace(
                case,
                price=case.price
                * (1 + s / 100 / (1 + case.project.file.revenue.price_growth)) ** np.arange(terms.life_years),
            ).lifetimes(),
        ),
        "capex ±20%": lambda s: with_terms(capex=terms.capex * (1 + s / 5)),
        "O&M ±20%": lambda s: with_terms(**{key: getattr(terms, key) * (1 + s / 5) for key in upkeep}),
        "discount rate ±1 point": lambda s: with_terms(discount_rate=terms.discount_rate + s / 100),
        "interest rate ±1 point": lambda s: with_terms(debt=replace(terms.debt, rate=terms.debt.rate + s / 100)),
    }
    table = pd.DataFrame(
        [(name, move(-1), move(1)) for name, move in moves.items()], columns=["input", "npv_down", "npv_up"]
    )
    swing = (table["npv_up"] - table["npv_down"]).abs()
    return (
        table.loc[swing[swing > 1e-9 * terms.capex].sort_values(ascending=False).index]
        .assign(npv=npv)
        .reset_index(drop=True)
    )
