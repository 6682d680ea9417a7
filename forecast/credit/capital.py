"""Economic capital by the one-factor (Vasicek) formula that Basel uses."""

import numpy as np
from scipy.special import ndtr, ndtri

BASEL_CONFIDENCE = 0.999
_LOWEST_PD = 0.0003


def basel_correlation(pd: np.ndarray) -> np.ndarray:
    weight = np.expm1(-50 * np.maximum(pd, _LOWEST_PD)) / np.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


def maturity_adjustment(pd: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Basel takes a maturity of at least one year and at most five."""
    slope = (0.11852 - 0.05478 * np.log(np.maximum(pd, _LOWEST_PD))) ** 2
    return (1 + (np.clip(years, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)


def economic_capital(
    pd: np.ndarray, lgd: np.ndarray, ead: np.ndarray, correlation: np.ndarray, confidence: np.ndarray
) -> np.ndarray:
    """ead × lgd × (N((N⁻¹(pd) + N⁻¹(confidence) √correlation) / √(1 − correlation)) − pd), never below 0."""
    stressed = ndtr((ndtri(pd) + ndtri(confidence) * np.sqrt(correlation)) / np.sqrt(1 - correlation))
    return ead * lgd * np.maximum(stressed - pd, 0)


def combined_capital(capitals: np.ndarray, correlations: np.ndarray) -> float:
    """√(cᵀ ρ c), for one project's separate risks."""
    return float(np.sqrt(max(capitals @ correlations @ capitals, 0)))
