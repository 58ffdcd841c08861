"""One scored run: the content of metrics.json and predictions.csv."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import eegnet
from eegnet.analysis.audit import Audit, audit
from eegnet.analysis.breakdown import breakdown
from eegnet.analysis.description import cohort_summary, example
from eegnet.analysis.settings import AuditSettings
from eegnet.analysis.suspects import Units
from eegnet.data.study import Study
from eegnet.experiments.settings import Settings
from eegnet.stats.intervals import Estimate
from eegnet.stats.metrics import Scores
from eegnet.stats.verdict import doubted
from eegnet.training.evaluation import Evaluation
from eegnet.training.predictor import Curves
from eegnet.training.tasks import Task, task_from

METRICS_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Result:
    metrics: dict[str, Any]
    subjects: list[str]  # of each unit
    units: Scores
    folds: np.ndarray  # (repeats, units)
    curves: list[Curves]  # per fold of the first repeat
    settings: str  # as YAML
    example: dict[str, Any] | None = None  # a few seconds before and after cleaning

    @property
    def name(self) -> str:
        return self.metrics["name"]

    @property
    def classes(self) -> list[str]:
        return self.metrics["classes"]

    @property
    def task(self) -> Task:
        return task_from(self.metrics)

    @property
    def score(self) -> Estimate:
        return self.metrics["subject"][self.task.headline]

    @property
    def predictions(self) -> pd.DataFrame:
        repeats, units = np.nonzero(self.units.tested)
        task, outputs = self.task, self.units.outputs[repeats, units]
        columns = {
            "subject": [self.subjects[unit] for unit in units],
            "label": task.names_of(self.units.targets[units]),
            "predicted": task.answers(outputs),
            "fold": self.folds[repeats, units],
            "repeat": repeats,
        }
        return pd.DataFrame(columns | {f"p_{name}": p for name, p in task.probabilities(outputs).items()})

    def pairs_with(self, other: "Result") -> bool:
        same_people = self.subjects == other.subjects and np.array_equal(self.units.targets, other.units.targets)
        return same_people and np.array_equal(self.folds, other.folds)


def result_of(
    study: Study, task: Task, evaluation: Evaluation, guesses: Scores, settings: Settings, command: str, **own: Any
) -> Result:
    """`own` are the keys of metrics.json that only the caller knows."""
    cohort, subjects = study.cohort, study.unit_subjects
    n_tested = len({subjects[unit] for unit in np.nonzero(evaluation.units.tested)[1]})
    split_by = "segment" if cohort.by_segment else "subject"
    levels = {"subject": evaluation.units, "window": evaluation.windows}
    importance = evaluation.importance(task)
    metrics = {
        "format_version": METRICS_FORMAT_VERSION,
        "eegnet_version": eegnet.__version__,
        "n_subjects": len(study.subjects),
        "n_tested_subjects": n_tested,
        "n_recordings": len(study.files),
        "n_windows": len(study.data),
        **task.description(),
        "headline": task.headline,
        "synthetic": cohort.is_synthetic,
        "split_by": split_by,
        "subjects_from": cohort.subjects_from,
        "data_fingerprint": cohort.fingerprint,
        **{level: task.summarise(scores) for level, scores in levels.items()},
        **task.findings(levels, guesses, f"{n_tested} {split_by}s"),
        "folds": _fold_summaries(task, evaluation),
        "importance": {kind: {name: rise["value"] for name, rise in each.items()} for kind, each in importance.items()},
        "importance_intervals": importance,
        "rejected_windows": study.rejected,
        "cleaning_changes": study.changes,
        "cohort": cohort_summary(study),
        "audit": _audit(study, evaluation.units, settings.audit),
        "breakdown": {
            column: breakdown(study, task, evaluation.units, column, by_value=column == settings.cv.group)
            for column in filter(None, [settings.cv.group, *settings.checks.breakdown])
        },
        **own,
    }
    metrics["verdict"] = doubted(metrics["verdict"], metrics["audit"] and metrics["audit"]["text"])
    curves = [record.curves for record in evaluation.records if record.repeat == 0]
    return Result(
        metrics, subjects, evaluation.units, evaluation.unit_folds, curves, settings.yaml(command), example(study)
    )


def _audit(study: Study, scores: Scores, choices: AuditSettings) -> Audit | None:
    units, first = Units.of_study(study), study.data.first_of_units()
    places = {unit: place for place, unit in enumerate(zip(study.unit_subjects, study.data.labels[first].tolist()))}
    order = [places[unit] for unit in zip(units.subjects, units.labels.tolist())]
    outputs = np.ma.masked_invalid(scores.outputs).mean(0).filled(np.nan)
    return audit(study.cohort, units, choices, study.recipe, outputs[order])


def _fold_summaries(task: Task, evaluation: Evaluation) -> list[dict[str, Any]]:
    units, summaries = evaluation.units, []
    for record in evaluation.records:
        tested = evaluation.unit_folds[record.repeat] == record.fold
        place = {"repeat": record.repeat, "fold": record.fold, "n": int(tested.sum())}
        scores = task.fold_summary(units.outputs[record.repeat, tested], units.targets[tested])
        summaries.append(place | scores | {"seconds": record.seconds, "tuned": record.tuned})
    return summaries
