"""95% intervals for cross-validated scores. docs/statistics.md has their measured coverage."""

from collections.abc import Callable

import numpy as np
from scipy import stats

Z = float(stats.norm.ppf(0.975))
# Every subject is both tested and trained on, so the errors of a cross-validation are not independent. They multiply
# the variance by up to 2 for a score that is smooth in the model's output, and by less for a count of right answers.
COUNT_INFLATION, SMOOTH_INFLATION = 1.6, 2.0
# The final model learns from more people than a fold's does. Where there is something to learn, the truth therefore
# lies above the score more often than below it, and up to this share of the variance is moved to that side.
_LEAN = 0.5
_TRUTHS = np.linspace(0, 1, 4001)

Estimate = dict[str, float]  # value, low and high


def estimate(value: float, low: float, high: float) -> Estimate:
    return {"value": float(value), "low": float(min(low, value)), "high": float(max(high, value))}


def score_interval(value: float, variance_at: Callable[[np.ndarray], np.ndarray]) -> Estimate:
    """Every truth from 0 to 1 that lies within Z of its own standard errors of `value` (Wilson 1927).

    The variance is taken at the truth and not from the sample, so a perfect score does not make it 0.
    """
    lean = _LEAN * np.maximum(2 * _TRUTHS - 1, 0) * np.sign(_TRUTHS - value)
    plausible = _TRUTHS[np.square(_TRUTHS - value) <= Z**2 * variance_at(_TRUTHS) * (1 + lean)]
    step = _TRUTHS[1]
    return estimate(value, max(0, plausible.min(initial=value) - step), min(1, plausible.max(initial=value) + step))


def mean_interval(values: np.ndarray, weights: np.ndarray, groups: np.ndarray, least_spread: float) -> Estimate:
    """For a weighted mean of held-out losses. One made-up subject `least_spread` away keeps it from having no width."""
    mean = weights @ values
    by_group = np.bincount(groups, weights * (values - mean))
    n = max(2, len(np.unique(groups)))
    variance = (np.square(by_group).sum() + (least_spread / n) ** 2) * n / (n - 1)
    margin = stats.t.ppf(0.975, n - 1) * np.sqrt(SMOOTH_INFLATION * variance)
    return estimate(mean, mean - margin, mean + margin)
