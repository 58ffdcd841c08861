"""Checks on a score: against shuffled labels, against a leaky split, and against covariates alone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegnet.data.cohort import Progress
from eegnet.data.datasets import Labelled
from eegnet.data.settings import SplitSettings
from eegnet.data.splits import Split, k_fold
from eegnet.errors import require
from eegnet.stats.covariates import design_matrix
from eegnet.stats.resampling import shuffle_labels
from eegnet.training.evaluation import Evaluation, Journal, evaluate
from eegnet.training.fitting import Fitter
from eegnet.training.tasks import Task

_AUDIT_FOLDS = 5


@dataclass
class CheckSettings:
    permutations: int = 0
    leakage: bool = False
    covariates: list[str] = field(default_factory=list)  # columns of the label table, such as [Age,Gender]

    def __post_init__(self) -> None:
        require(self.permutations >= 0, "checks.permutations is a count of 0 or more.")


def permutation_test(
    fitter: Fitter,
    data: Labelled,
    cv: SplitSettings,
    true: Evaluation,
    count: int,
    seed: int,
    journal: Journal | None,
    progress: Progress,
) -> dict[str, Any]:
    """Each shuffle is cross-validated once, so it is set against the true labels' first repeat."""
    observed = fitter.task.score(replace(true.units, outputs=true.units.outputs[:1]))
    null = []
    for index in progress(list(range(count)), "Permutations"):
        shuffled = replace(
            data, labels=shuffle_labels(data.labels, data.groups, np.random.default_rng([seed, 1, index]))
        )
        splits = fitter.task.splits(shuffled, replace(cv, repeats=1), seed)
        null.append(fitter.task.score(evaluate(fitter, shuffled, splits, seed, journal, f"permutation {index}").units))
    p = (1 + sum(score >= observed - 1e-12 for score in null)) / (1 + count)
    return {"observed": observed, "null_mean": float(np.mean(null)), "p": p, "null": null}


def leakage_audit(
    fitter: Fitter, data: Labelled, seed: int, journal: Journal | None, progress: Progress
) -> dict[str, Any]:
    """The score that splitting windows at random would report."""
    leaky = replace(data, groups=np.arange(len(data)))
    splits = k_fold(
        leaky.groups,
        fitter.task.strata(leaky, len(data) // 3),
        min(_AUDIT_FOLDS, len(data)),
        np.random.default_rng(seed),
    )
    result = evaluate(fitter, leaky, splits, seed, journal, "Leakage audit", progress)
    return {
        "valid": False,
        "why": "INVALID: each person's windows are in both training and test data.",
        f"subject_{fitter.task.headline}": fitter.task.score(result.units),
        f"window_{fitter.task.headline}": fitter.task.score(result.windows),
    }


def covariate_baseline(
    cells: dict[str, list[str | None]], data: Labelled, splits: list[Split], true: Evaluation, task: Task
) -> dict[str, Any]:
    """A linear model on the same folds, from the label table alone. `cells` has a value for each subject."""
    from eegnet.stats.rules import out_of_fold

    x, units = design_matrix(cells)[data.subjects[data.first_of_units()]], data.units
    by_unit = [
        replace(split, train=np.unique(units[split.train]), test=np.unique(units[split.test])) for split in splits
    ]
    scores = out_of_fold(task.simple_rule(), x, true.units.targets, true.units.groups, by_unit)
    return {
        "columns": list(cells),
        "subject": task.summarise(scores),
        "eeg_gain": task.difference(true.units, scores),
    }
