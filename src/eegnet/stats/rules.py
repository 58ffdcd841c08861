"""Simple decision rules on subjects' measures, always scored on subjects that they were not fitted on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from eegnet.data.splits import Split
from eegnet.stats.metrics import Scores


def out_of_fold(
    estimator: Any, x: np.ndarray, targets: np.ndarray, groups: np.ndarray, splits: Sequence[Split]
) -> Scores:
    classifies = is_classifier(estimator)
    outputs = np.full((splits[-1].repeat + 1, len(x), targets.max() + 1 if classifies else 1), np.nan)
    for split in splits:
        fitted, new = clone(estimator).fit(x[split.train], targets[split.train]), x[split.test]
        outputs[split.repeat, split.test] = fitted.predict_proba(new) if classifies else fitted.predict(new)[:, None]
    return Scores(outputs, targets, groups, np.ones(len(x)))


def ridge_rule() -> Any:
    return make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler(), Ridge())


def gini_tree(depth: int, seed: int) -> Any:
    return DecisionTreeClassifier(max_depth=depth, class_weight="balanced", random_state=seed)


def logistic_rule(C: float = 1.0) -> Any:
    return make_pipeline(
        SimpleImputer(keep_empty_features=True),
        StandardScaler(),
        LogisticRegression(C=C, class_weight="balanced", max_iter=1000),
    )


def decision_rates(scores: Scores, positive: int, certainty: float) -> dict[str, float]:
    """A subject is inconclusive unless one class reaches `certainty`.

    Recognised, wrong and inconclusive are shares of all subjects, and sum to 1. False alarms are the share of subjects
    outside the positive class who were called positive.
    """
    p, labels = scores.outputs[scores.tested], np.broadcast_to(scores.targets, scores.tested.shape)[scores.tested]
    decided, called = p.max(1) >= certainty, p.argmax(1)
    return {
        "recognition": float(np.mean(decided & (called == labels))),
        "wrong": float(np.mean(decided & (called != labels))),
        "inconclusive": float(np.mean(~decided)),
        "false_alarm": float(np.mean((decided & (called == positive))[labels != positive])),
    }
