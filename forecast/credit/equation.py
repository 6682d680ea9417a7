"""A scorer as plain numbers: what is stored, and all that scoring a table needs. It does not import scikit-learn."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from forecast.credit.terms import KINDS, Term
from forecast.errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class Equation:
    """The log-odds of default are the intercept plus each term's features times its `weights`."""

    terms: tuple[Term, ...]
    weights: tuple[np.ndarray, ...]
    intercept: float

    def contributions(self, table: pd.DataFrame) -> dict[str, np.ndarray]:
        """Each column's part of the log-odds. No matrix product, whose rounding would depend on the chunk's size."""
        return {
            term.name: sum(
                (f * weight for f, weight in zip(term.features(table[term.name]).T, weights)), np.zeros(len(table))
            )
            for term, weights in zip(self.terms, self.weights)
        }

    def chance(self, contributions: dict[str, np.ndarray]) -> np.ndarray:
        return expit(sum(contributions.values(), self.intercept))

    def to_document(self) -> dict[str, Any]:
        names = {kind: name for name, kind in KINDS.items()}
        terms = [
            {"kind": names[type(term)]} | asdict(term) | {"coefficients": weights.tolist()}
            for term, weights in zip(self.terms, self.weights)
        ]
        return {"format": FORMAT, "intercept": self.intercept, "terms": terms}


def from_document(document: dict[str, Any]) -> Equation:
    if (found := document["format"]) > FORMAT:
        raise InputError(f"it has format {found}, and this version reads up to {FORMAT}. Upgrade Headrace.")
    terms = tuple(
        KINDS[term["kind"]](**{key: value for key, value in term.items() if key not in ("kind", "coefficients")})
        for term in document["terms"]
    )
    return Equation(terms, tuple(np.array(t["coefficients"], float) for t in document["terms"]), document["intercept"])
