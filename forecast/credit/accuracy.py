"""How well probabilities of default foretold what happened."""

import numpy as np
import pandas as pd
from scipy.special import logit
from scipy.stats import binomtest, rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, log_loss

_GROUPS = 10


def auc(outcomes: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The area under the ROC curve, and DeLong's standard error of it."""
    ranks, bad = rankdata(values), outcomes == 1
    above = (ranks[bad] - rankdata(values[bad])) / (~bad).sum()
    below = (ranks[~bad] - rankdata(values[~bad])) / bad.sum()
    return float(above.mean()), float(np.sqrt(sum(p.var() / max(len(p) - 1, 1) for p in (above, below))))


def accuracy(outcomes: np.ndarray, chances: np.ndarray) -> dict[str, float]:
    """`naive_brier` is for giving every row the default rate. A calibration slope below 1 is overconfidence."""
    area, error = auc(outcomes, chances)
    odds = logit(chances.clip(1e-12, 1 - 1e-12))[:, None]
    return {
        "auc": area,
        "auc_standard_error": error,
        "brier": float(brier_score_loss(outcomes, chances)),
        "naive_brier": float(outcomes.var()),
        "log_loss": float(log_loss(outcomes, chances)),
        "mean_pd": float(chances.mean()),
        "calibration_slope": float(LogisticRegression(C=1e4, tol=1e-8).fit(odds, outcomes).coef_[0, 0]),
    }


def calibration(outcomes: np.ndarray, chances: np.ndarray) -> pd.DataFrame:
    """Up to ten groups by rising probability: what was foretold, what happened, and its 95% (Wilson) interval."""
    groups, rows = (rankdata(chances, "min") - 1) * min(_GROUPS, max(len(chances) // 10, 2)) // len(chances), []
    for group in np.unique(groups):
        count, defaults = int((groups == group).sum()), int(outcomes[groups == group].sum())
        interval = binomtest(defaults, count).proportion_ci(method="wilson")
        rows.append((count, defaults, chances[groups == group].mean(), defaults / count, *interval))
    return pd.DataFrame(rows, columns=["rows", "defaults", "mean_pd", "default_rate", "rate_low", "rate_high"])
