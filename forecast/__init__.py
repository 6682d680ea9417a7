"""Headrace: forecasts, dispatch, feasibility and credit risk for small renewable plants.

Each job is one function, which returns a typed result holding pandas frames; `save` writes a result's files.
What this module exports is the public interface. It is loaded on first use, so that `headrace --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forecast.errors import HeadraceError, InputError
from forecast.version import __version__

if TYPE_CHECKING:
    from forecast.report.saving import save
    from forecast.studies.appraisal.job import appraise
    from forecast.studies.backtesting import backtest
    from forecast.studies.climate_states import climate
    from forecast.studies.dispatching import plan_dispatch
    from forecast.studies.example.job import example
    from forecast.studies.fetching import fetch
    from forecast.studies.forecasting import evaluate, list_models, predict, train
    from forecast.studies.inspection import read
    from forecast.studies.main_job import run
    from forecast.studies.portfolios.job import build_portfolio
    from forecast.studies.project import load_project
    from forecast.studies.scenario_sets import build_scenarios
    from forecast.studies.scoring.job import score
    from forecast.studies.scoring.training import train_scorer
    from forecast.studies.sharing import share

_HOMES = {
    "appraise": "studies.appraisal.job",
    "backtest": "studies.backtesting",
    "build_portfolio": "studies.portfolios.job",
    "build_scenarios": "studies.scenario_sets",
    "climate": "studies.climate_states",
    "evaluate": "studies.forecasting",
    "example": "studies.example.job",
    "fetch": "studies.fetching",
    "list_models": "studies.forecasting",
    "load_project": "studies.project",
    "plan_dispatch": "studies.dispatching",
    "predict": "studies.forecasting",
    "read": "studies.inspection",
    "run": "studies.main_job",
    "save": "report.saving",
    "score": "studies.scoring.job",
    "share": "studies.sharing",
    "train": "studies.forecasting",
    "train_scorer": "studies.scoring.training",
}
__all__ = [
    "HeadraceError", "InputError", "__version__", "appraise", "backtest", "build_portfolio", "build_scenarios",
    "climate", "evaluate", "example", "fetch", "list_models", "load_project", "plan_dispatch", "predict", "read",
    "run", "save", "score", "share", "train", "train_scorer",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'forecast' has no attribute {name!r}")
    return getattr(import_module(f"forecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
