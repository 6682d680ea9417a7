"""The page of each job that has one. A page is plain text and chart data; `rendering` makes it a file."""

from importlib import import_module

from forecast.report.parts import Page

# By the name of the result's type, so that one job's page imports nothing of the other jobs.
_MODULES = {
    "Appraisal": "appraisal",
    "Backtest": "backtest",
    "Calibration": "calibration",
    "Dispatch": "dispatch",
    "Evaluation": "evaluation",
    "Inflow": "inflow",
    "Portfolio": "portfolio",
    "ProjectScore": "project_score",
    "Run": "run",
    "Scores": "scores",
}


def page_of(result: object) -> Page | None:
    """The result's page, or None if its job has no report."""
    module = _MODULES.get(type(result).__name__)
    return import_module(f"{__name__}.{module}").page(result) if module else None
