# The public interface. `__init__.py` reads these lines, and imports each name on first use.
from forecast.errors import HeadraceError as HeadraceError, InputError as InputError
from forecast.io.series.reading import Reading as Reading
from forecast.jobs.appraise import Appraisal as Appraisal, appraise as appraise
from forecast.jobs.backtest import Backtest as Backtest, backtest as backtest
from forecast.jobs.calibrate import Calibration as Calibration, calibrate as calibrate
from forecast.jobs.climate import Climate as Climate, climate as climate
from forecast.jobs.dispatch import Dispatch as Dispatch, plan_dispatch as plan_dispatch
from forecast.jobs.evaluate import Evaluation as Evaluation, evaluate as evaluate
from forecast.jobs.example.job import Example as Example, example as example
from forecast.jobs.fetch import Fetched as Fetched, fetch as fetch
from forecast.jobs.inflow import Inflow as Inflow, inflow as inflow
from forecast.jobs.models import ModelList as ModelList, list_models as list_models
from forecast.jobs.portfolio.job import Portfolio as Portfolio, build_portfolio as build_portfolio
from forecast.jobs.predict import Prediction as Prediction, predict as predict
from forecast.jobs.read import Read as Read, read as read
from forecast.jobs.run import Run as Run, run as run
from forecast.jobs.scenarios import Scenarios as Scenarios, build_scenarios as build_scenarios
from forecast.jobs.score import score as score
from forecast.jobs.share import Shares as Shares, share as share
from forecast.jobs.train import Training as Training, train as train
from forecast.jobs.train_scorer import TrainedScorer as TrainedScorer, train_scorer as train_scorer
from forecast.notes import Notes as Notes
from forecast.operations.estimators import (
    InflowForecaster as InflowForecaster,
    PriceForecaster as PriceForecaster,
    draw_scenarios as draw_scenarios,
)
from forecast.project.loading import Project as Project, load_project as load_project
from forecast.report.plotting import Plots as Plots
from forecast.report.saving import save as save
from forecast.results import Result as Result
from forecast.scenarios.scenario_set import ScenarioSet as ScenarioSet
from forecast.scoring.estimator import DefaultScorer as DefaultScorer
from forecast.scoring.projects import ProjectScore as ProjectScore
from forecast.scoring.summary import Scores as Scores
from forecast.version import __version__ as __version__
