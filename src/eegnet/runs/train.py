"""A training run that is kept: in a folder that lets it resume, and in MLflow."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegnet.cache.store import Cache, digest
from eegnet.cohort.memory import Cohort
from eegnet.cohort.table import RecordingTable
from eegnet.experiments import train
from eegnet.experiments.cohorts import cohort_for
from eegnet.experiments.progress import Progress
from eegnet.experiments.results import Result
from eegnet.experiments.settings import Settings
from eegnet.inference.model import Model
from eegnet.report.train import training_report
from eegnet.runs.curves import LiveCurves
from eegnet.runs.output import STATE, Kept, Output, claim
from eegnet.runs.tracking import Tracker
from eegnet.runs.writing import write_report, write_result
from eegnet.training.cross_validation import FoldStore

SHARED_FOLDER = "EEGNET_OUTPUT_DIR"  # how DDP's other processes find rank 0's finished folds
_ONE_OF_SEVERAL = "This is one of several models tried. If it was chosen for its score, report the corrected score."
_ARTIFACTS = ("metrics.json", "predictions.csv", "windows.csv", "config.yaml", "report.html")


@dataclass(frozen=True)
class Job:
    """A run that is part of a sweep or comparison."""

    name: str
    parent_run: str | None
    note: str = ""  # for the terminal


def run_training(
    settings: Settings, progress: Progress, given: Cohort | None = None, job: Job | None = None
) -> Kept[train.Trained]:
    train.check(settings)
    tracker, name = Tracker(settings.mlflow, is_child=job is not None), job.name if job else settings.pipeline_name
    with claim(settings.output_dir, "train", settings.signature("train")) as output:
        os.environ[SHARED_FOLDER] = str(output.folder.resolve())
        with tracker.preparing():
            cohort = cohort_for("train", settings, given, progress)
            plan = train.plan(settings, cohort, progress)
        curves = LiveCurves(tracker)
        store = replace(_fold_store(output.folder, cohort, writes=True), listener=curves.add)
        if done := len(list(store.cache.folder.glob("folds/[!.]*"))):
            progress.say(f"Resuming {output.folder}: {done} finished folds are kept.")
        if any(store.cache.folder.glob("epochs/**/epoch.ckpt")):
            progress.say("An unfinished fit goes on from its last epoch.")
        with tracker.run(output, name, settings.relevant("train"), cohort_tags(cohort, job)):
            tracker.log_cohort(cohort, "training")
            trained = train.carry_out(plan, progress, name, store, curves.add_fold)
            curves.send()
            if job:
                trained.result.metrics["verdict"]["text"] += f"\n{_ONE_OF_SEVERAL}"
            finish(output, trained.result, tracker, trained.model)
            tracker.log_model(output.folder / "model", register=job is None)
    return Kept(trained, output.folder, tracker.how_to_view, tracker.registered)


def follow_training(settings: Settings, progress: Progress) -> None:
    """A DDP process other than rank 0 makes the same fits in the same order, and writes nothing."""
    cohort = cohort_for("train", settings, None, progress)
    folder = os.environ.get(SHARED_FOLDER) or settings.output_dir
    store = _fold_store(Path(folder).expanduser(), cohort, writes=False) if folder else None
    train.carry_out(train.plan(replace(settings, importance=False), cohort, progress), progress, store=store)


def cohort_tags(cohort: RecordingTable, job: Job | None = None) -> dict[str, str]:
    tags = {"data.fingerprint": cohort.fingerprint, "data.synthetic": str(cohort.is_synthetic)}
    return tags | {"mlflow.parentRunId": job.parent_run} if job and job.parent_run else tags


def finish(output: Output, result: Result, tracker: Tracker, model: Model | None = None) -> None:
    page = training_report(result)
    with page.drawing():
        if model:
            model.save(output.folder / "model")
        write_result(output, result)
    write_report(output.folder, page, result.settings)
    output.finish()
    tracker.log(_tracked_metrics(result.metrics))
    tracker.attach(output.folder, _ARTIFACTS)


def _fold_store(folder: Path, cohort: RecordingTable, writes: bool) -> FoldStore:
    key = digest(cohort.fingerprint, [[entry.name, entry.columns] for entry in cohort.entries])
    return FoldStore(Cache(folder / STATE / "journal" / key, shared=False), writes)


def _tracked_metrics(metrics: dict[str, Any]) -> list[tuple[str, float, int]]:
    entries = [("seconds", metrics["seconds"], 0)]
    for level in ("subject", "window", "baseline", "event", "sample"):
        for name, estimate in metrics.get(level, {}).items():
            entries.append((f"{level}/{name}", estimate["value"], 0))
            entries += [(f"{level}/{name}_{end}", estimate[end], 0) for end in ("low", "high")]
    for step, fold in enumerate(metrics["folds"]):
        entries += [(f"fold/{name}", fold[name], step) for name in (*metrics["subject"], "seconds") if name in fold]
    return entries
