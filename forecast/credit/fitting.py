"""Fitting a scorer: logistic regression on the columns as they are, or on splines of their ranks."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline

from forecast.credit.design import METHODS, design
from forecast.credit.equation import Equation
from forecast.credit.scorer import pipeline_of
from forecast.credit.terms import Curve, Term
from forecast.errors import InputError, nearest

# scikit-learn's C: the smaller, the more the coefficients are held back.
_PENALTIES = {"plain": (0.01, 0.1, 1.0, 10.0), "splines": (0.03, 0.3, 1.0, 3.0)}
_MARK_WEIGHT = 0.7
INNER_FOLDS = 3
_SEARCH_ROWS = 30_000


class Scorer(ClassifierMixin, BaseEstimator):
    """`method` is plain, splines, or auto: splines only if cross-validation finds them clearly better.

    After `fit`, `pipeline_` is the scorer, `method_` its method, and `candidates_` the best scorer of each method.
    """

    def __init__(self, method: str = "auto", seed: int = 0) -> None:
        self.method = method
        self.seed = seed

    def fit(self, table: pd.DataFrame, defaulted: Sequence[int] | np.ndarray, groups: np.ndarray | None = None) -> Self:
        """Rows of one group, such as a borrower's years, stay in one fold."""
        check_method(self.method)
        outcomes, losses = np.asarray(defaulted), {}
        if set(np.unique(outcomes)) != {0, 1} or min(outcomes.sum(), (1 - outcomes).sum()) < INNER_FOLDS:
            raise InputError(f"the label must be 0 or 1, with at least {INNER_FOLDS} rows of each.")
        self.classes_, self.candidates_, outcomes = np.array([0, 1]), {}, outcomes.astype(int)
        for method in METHODS if self.method == "auto" else (self.method,):
            tried = self._search(table, outcomes, groups, method)
            best = int(tried.mean(axis=1).argmin())
            if method == "plain":  # as near to the unpenalised fit as the data allow
                best = max(k for k in range(len(tried)) if not _clearly_better(tried[best], tried[k]))
            losses[method] = tried[best]
            self.candidates_[method] = next(_fits(table, outcomes, method, [_PENALTIES[method][best]], tol=1e-6))
        self.method_ = self.method
        if self.method == "auto":
            self.method_ = "splines" if _clearly_better(losses["splines"], losses["plain"]) else "plain"
        self.pipeline_ = self.candidates_[self.method_]
        return self

    def predict_proba(self, table: pd.DataFrame) -> np.ndarray:
        return self.pipeline_.predict_proba(table)

    def predict(self, table: pd.DataFrame) -> np.ndarray:
        return self.pipeline_.predict(table)

    def _search(self, table: pd.DataFrame, outcomes: np.ndarray, groups: np.ndarray | None, method: str) -> np.ndarray:
        """[penalty, row]: the log loss out of fold. A long history is thinned, the rarer outcome least."""
        order = np.random.default_rng(self.seed).permutation(len(table))
        kept = np.sort(np.concatenate([order[outcomes[order] == label][: _SEARCH_ROWS // 2] for label in (0, 1)]))
        table, outcomes = table.iloc[kept], outcomes[kept]
        losses = np.empty((len(_PENALTIES[method]), len(table)))
        folds = None if groups is None else fair_folds(outcomes, groups[kept], INNER_FOLDS, self.seed)
        for seen, unseen in folds or fair_folds(outcomes, None, INNER_FOLDS, self.seed) or ():
            features = None
            for k, fitted in enumerate(_fits(table.iloc[seen], outcomes[seen], method, _PENALTIES[method], tol=1e-4)):
                features = fitted["features"].transform(table.iloc[unseen]) if features is None else features
                odds = fitted["logistic"].decision_function(features)
                losses[k, unseen] = np.logaddexp(0, np.where(outcomes[unseen], -odds, odds))
        return losses


def fair_folds(
    outcomes: np.ndarray, groups: np.ndarray | None, count: int, seed: int, fewest: int = 1
) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Folds with like default rates. None if one would be empty, or leave under `fewest` of an outcome to learn on."""
    if groups is None:
        folds = list(StratifiedKFold(count, shuffle=True, random_state=seed).split(outcomes, outcomes))
    else:
        # Groups are dealt out in turn, those with the most defaults first.
        places = np.unique(groups, return_inverse=True)[1]
        defaults = np.bincount(places, outcomes)
        order = np.lexsort([np.random.default_rng(seed).random(len(defaults)), -defaults])
        fold = (np.argsort(order) % count)[places]
        folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]
    full = all(len(unseen) and np.bincount(outcomes[seen], minlength=2).min() >= fewest for seen, unseen in folds)
    return folds if full else None


def check_method(method: str) -> None:
    if method not in ("auto", *METHODS):
        raise InputError(f"method is {method!r}. {nearest(method, ('auto', *METHODS))}")


def _clearly_better(losses: np.ndarray, others: np.ndarray) -> bool:
    """By more than one standard error of the difference, row for row."""
    gain = others - losses
    return bool(gain.mean() > gain.std() / np.sqrt(len(gain)))


def _fits(
    table: pd.DataFrame, outcomes: np.ndarray, method: str, penalties: Sequence[float], tol: float
) -> Iterator[Pipeline]:
    """Minimise C × the summed log loss + ½ |w|², where a term's coefficients are its `_basis` times w."""
    terms = design(table, method)
    bases = [_basis(term) for term in terms]
    means, blocks = [], []
    for term, basis in zip(terms, bases):
        features = term.features(table[term.name])
        means.append(features.mean(axis=0))
        blocks.append((features - means[-1]) @ basis)
    matrix, logistic = np.hstack(blocks), LogisticRegression(max_iter=500, tol=tol, warm_start=True)
    ends = np.cumsum([basis.shape[1] for basis in bases])[:-1]
    for penalty in penalties:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # separation has its own warning
            logistic.set_params(C=penalty).fit(matrix, outcomes)
        weights = [basis @ own for basis, own in zip(bases, np.split(logistic.coef_[0], ends))]
        for term, own, mean in zip(terms, weights, means):
            if isinstance(term, Curve):  # B-splines add up to 1, so this makes the average row's contribution 0
                own[: term.splines] -= own @ mean
        intercept = logistic.intercept_[0] - np.concatenate(weights) @ np.concatenate(means)
        yield pipeline_of(Equation(tuple(terms), tuple(weights), float(intercept)))


def _basis(term: Term) -> np.ndarray:
    """For a curve, waves over its splines that fade as 1/k², so that the penalty falls on bends and not on slope."""
    if not isinstance(term, Curve):
        return np.eye(len(term.labels))
    waves = np.arange(1, term.splines)
    basis = np.cos(np.pi * np.outer(np.linspace(0, 1, term.splines), waves)) / waves**2
    return block_diag(basis, *[_MARK_WEIGHT] * (len(term.labels) - term.splines))
