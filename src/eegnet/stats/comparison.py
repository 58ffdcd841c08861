"""Paired comparison of two pipelines that were scored on the same subjects in the same folds."""

import numpy as np
from scipy import stats

from eegnet.stats.intervals import SMOOTH_INFLATION, Z, estimate
from eegnet.stats.metrics import Scores


def _contributions(scores: Scores) -> np.ndarray:
    """Each group's share of the balanced accuracy, averaged over repeats: more repeats add no subjects."""
    classes = scores.outputs.shape[-1]
    sizes = np.array([np.bincount(scores.targets[tested], minlength=classes) for tested in scores.tested])
    correct = (scores.predicted == scores.targets) & scores.tested
    shares = correct / np.maximum(sizes, 1)[:, scores.targets] / (sizes > 0).sum(1, keepdims=True)
    return np.bincount(scores.groups, shares.mean(0))


def paired_difference(first: Scores, second: Scores) -> dict[str, float]:
    """First less second in balanced accuracy, with an interval and a two-sided p-value that agree with each other.

    This is McNemar's test with the variance that cross-validation needs. One made-up disagreement in the smallest class
    keeps the interval from having no width, and a large class from deciding alone.
    """
    differences = _contributions(first) - _contributions(second)
    sizes = np.unique(first.targets[first.tested.any(0)], return_counts=True)[1]
    value, one_subject = differences.sum(), 1 / (len(sizes) * sizes.min())
    error = np.sqrt(SMOOTH_INFLATION * np.square(differences).sum() + one_subject**2)
    p = float(2 * stats.norm.sf(abs(value) / error))
    return estimate(value, max(-1, value - Z * error), min(1, value + Z * error)) | {"p": p}


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
