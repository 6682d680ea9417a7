"""A default scorer: a scikit-learn pipeline of terms and a logistic regression, and its form as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from forecast.credit.indicators import CLASSES, USUAL
from forecast.credit.terms import KINDS, Grade, Line, Term
from forecast.errors import InputError

FORMAT = 1
# Mokhov, Chebotareva and Khomenko (2018).
_INTERCEPT = 0.5578
_COEFFICIENTS = {
    "dscr": -1.785, "working_capital_ratio": -0.237, "irr_pct": -0.008, "payback_years": 0.018,
    "financial_stress": -1.284, "project_type": 0.459, "market_risk": 0.167, "goodwill": 0.091,
}  # fmt: skip


class Features(TransformerMixin, BaseEstimator):
    """The columns of a frame, each through its term, side by side."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, table: pd.DataFrame, defaulted: Any = None) -> Self:
        return self

    def transform(self, table: pd.DataFrame) -> np.ndarray:
        return np.hstack([term.features(table[term.name]) for term in self.terms])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array([label for term in self.terms for label in term.labels], object)


def pipeline_of(terms: Sequence[Term], coefficients: np.ndarray, intercept: float) -> Pipeline:
    logistic = LogisticRegression()
    logistic.coef_, logistic.intercept_ = np.array([coefficients], float), np.array([intercept], float)
    logistic.classes_, logistic.n_features_in_ = np.array([0, 1]), len(coefficients)
    return Pipeline([("features", Features(tuple(terms))), ("logistic", logistic)])


def published() -> Pipeline:
    lines = [Line(name, usual) for name, usual in USUAL.items()]
    terms: list[Term] = [*lines, *(Grade(name, words) for name, words in CLASSES.items())]
    return pipeline_of(terms, np.array([_COEFFICIENTS[term.name] for term in terms]), _INTERCEPT)


def terms_of(scorer: Pipeline) -> Sequence[Term]:
    return scorer["features"].terms


def intercept_of(scorer: Pipeline) -> float:
    return float(scorer["logistic"].intercept_[0])


def weights_of(scorer: Pipeline) -> list[np.ndarray]:
    """The coefficients of each term."""
    return np.split(scorer["logistic"].coef_[0], np.cumsum([len(term.labels) for term in terms_of(scorer)])[:-1])


def contributions(scorer: Pipeline, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each column's part of the log-odds of default; with the intercept they add up to it.

    No matrix product, whose rounding would depend on how many rows are scored together.
    """
    return {
        term.name: np.sum(term.features(table[term.name]) * weights, axis=1) + 0.0
        for term, weights in zip(terms_of(scorer), weights_of(scorer))
    }


def to_document(scorer: Pipeline) -> dict[str, Any]:
    names = {kind: name for name, kind in KINDS.items()}
    terms = [
        {"kind": names[type(term)]} | asdict(term) | {"coefficients": weights.tolist()}
        for term, weights in zip(terms_of(scorer), weights_of(scorer))
    ]
    return {"format": FORMAT, "intercept": intercept_of(scorer), "terms": terms}


def from_document(document: dict[str, Any]) -> Pipeline:
    if document["format"] > FORMAT:
        raise InputError(
            f"it has format {document['format']}, and this version reads up to {FORMAT}. Upgrade Headrace."
        )
    terms = [
        KINDS[term["kind"]](**{key: value for key, value in term.items() if key not in ("kind", "coefficients")})
        for term in document["terms"]
    ]
    return pipeline_of(terms, np.concatenate([t["coefficients"] for t in document["terms"]]), document["intercept"])
