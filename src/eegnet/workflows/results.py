"""metrics.json and predictions.csv, and reading a finished run back."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

import eegnet
from eegnet.data.study import Study
from eegnet.io.files import write_text
from eegnet.report.result import Result
from eegnet.report.tables import write_csv
from eegnet.stats.metrics import Scores, class_balanced_mean, summarise
from eegnet.stats.verdict import classification_verdict
from eegnet.training.evaluation import Evaluation
from eegnet.training.fitting import Fitted
from eegnet.workflows.config import Settings
from eegnet.workflows.output import Output

METRICS_FORMAT_VERSION = 1


def write(
    output: Output,
    name: str,
    settings: Settings,
    study: Study,
    evaluation: Evaluation,
    final: Fitted,
    extras: dict[str, Any],
) -> Result:
    units, classes, positive = evaluation.units, study.classes, study.classes.index(study.positive)
    subjects = [study.subjects[index] for index in study.data.subjects[study.data.first_of_units()]]
    levels = {"subject": units, "window": evaluation.windows}
    importance = evaluation.importance()
    metrics: dict[str, Any] = {
        "format_version": METRICS_FORMAT_VERSION,
        "eegnet_version": eegnet.__version__,
        "name": name,
        "n_subjects": len(study.subjects),
        "n_tested_subjects": len({subjects[unit] for unit in np.nonzero(units.tested)[1]}),
        "n_recordings": len(study.files),
        "n_windows": len(study.data),
        "classes": classes,
        "positive": study.positive if len(classes) == 2 else None,
        "synthetic": study.cohort.is_synthetic,
        "split_by": "segment" if study.cohort.by_segment else "subject",
        "subjects_from": study.cohort.subjects_from,
        "data_fingerprint": study.cohort.fingerprint,
        "cv": asdict(settings.cv),
        "seed": settings.seed,
        **{level: summarise(scores, positive) for level, scores in levels.items()},
        "confusion_matrix": {level: scores.confusion().tolist() for level, scores in levels.items()},
        "folds": _fold_summaries(evaluation),
        "importance": {
            kind: {name: rise["value"] for name, rise in rises.items()} for kind, rises in importance.items()
        },
        "importance_intervals": importance,
        "calibrated": settings.calibrate,
        "tuned": final.tuned,
        "rejected_windows": study.rejected,
        "model_bytes": sum(path.stat().st_size for path in (output.folder / "model").iterdir()),
        **extras,
    }
    tested = f"{metrics['n_tested_subjects']} {metrics['split_by']}s"
    metrics["verdict"] = classification_verdict(metrics["subject"]["balanced_accuracy"], len(classes), tested)
    rows = [
        [
            subjects[u],
            classes[units.labels[u]],
            classes[units.predicted[r, u]],
            evaluation.unit_folds[r, u],
            r,
            *units.probabilities[r, u],
        ]
        for r, u in zip(*np.nonzero(units.tested))
    ]
    header = ["subject", "label", "predicted", "fold", "repeat", *(f"p_{name}" for name in classes)]
    write_csv(output.folder / "predictions.csv", header, rows)
    details = {
        "subjects": subjects,
        "units": {key: array.tolist() for key, array in vars(units).items()},
        "folds": evaluation.unit_folds.tolist(),
        "curves": [record.curves for record in evaluation.records if record.repeat == 0],
        "settings": settings.yaml("train"),
    }
    write_text(output.private / "details.json", json.dumps(details))
    write_text(output.folder / "metrics.json", json.dumps(metrics, indent=1, allow_nan=False))
    return read(output)


def read(output: Output) -> Result:
    metrics, details = (
        json.loads(p.read_text(encoding="utf-8"))
        for p in (output.folder / "metrics.json", output.private / "details.json")
    )
    units = Scores(**{key: np.array(values) for key, values in details["units"].items()})
    return Result(
        metrics, details["subjects"], units, np.array(details["folds"]), details["curves"], details["settings"]
    )


def _fold_summaries(evaluation: Evaluation) -> list[dict[str, Any]]:
    units, summaries = evaluation.units, []
    for record in evaluation.records:
        tested = evaluation.unit_folds[record.repeat] == record.fold
        labels = units.labels[tested]
        correct = units.predicted[record.repeat, tested] == labels
        scores = {"accuracy": float(correct.mean()), "balanced_accuracy": float(class_balanced_mean(correct, labels))}
        summaries.append(
            {
                "repeat": record.repeat,
                "fold": record.fold,
                "n": len(labels),
                **scores,
                "seconds": record.seconds,
                "tuned": record.tuned,
            }
        )
    return summaries


def tracked_metrics(metrics: dict[str, Any]) -> list[tuple[str, float, int]]:
    overall = [
        (f"{level}/{name}{'' if part == 'value' else f'_{part}'}", value, 0)
        for level in ("subject", "window")
        for name, estimate in metrics[level].items()
        for part, value in estimate.items()
    ]
    by_fold = [
        (f"fold/{name}", fold[name], i)
        for i, fold in enumerate(metrics["folds"])
        for name in ("accuracy", "balanced_accuracy", "seconds")
    ]
    return [*overall, *by_fold, ("seconds", metrics["seconds"], 0)]
