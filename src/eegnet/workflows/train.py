"""`eegnet train`: cross-validate one pipeline, fit it on everyone, and write the results."""

import os
import shlex
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegnet.data.cache import Cache, digest
from eegnet.data.cohort import Cohort, require_classes
from eegnet.data.splits import Split, outer_splits
from eegnet.data.study import Study, prepare
from eegnet.errors import counted, require, warn
from eegnet.io.files import write_text
from eegnet.models.tangent import COVARIANCE
from eegnet.report.classification import training_report
from eegnet.report.wording import metric_rows, verdict
from eegnet.stats.covariates import design_matrix
from eegnet.training import checks
from eegnet.training.engine import Engine, process_rank
from eegnet.training.evaluation import Evaluation, FoldRecord, Journal, evaluate, fold_seed
from eegnet.training.fitting import Fitted, Fitter, with_values
from eegnet.training.saved import Model
from eegnet.training.settings import features_for
from eegnet.workflows import console, results
from eegnet.workflows.config import Settings
from eegnet.workflows.describe import described_cohort
from eegnet.workflows.output import STATE, claim
from eegnet.workflows.tracking import Tracker

_SHARED_FOLDER = "EEGNET_OUTPUT_DIR"  # how DDP's other processes find rank 0's finished folds
_MANY_CHANNELS = 64
_ARTIFACTS = ("metrics.json", "predictions.csv", "config.yaml", "report.html", "model")


@dataclass(frozen=True)
class Job:
    """A run that is part of a sweep or comparison."""

    name: str
    parent_run: str | None


def check(settings: Settings) -> None:
    """Everything that can be refused before any data is read."""
    model = settings.model
    features_for(model, settings.recipe.features)
    if settings.tune.trials:
        require(
            settings.tune.folds >= 2 and settings.tune.ranges(), "tune needs a space, and tune.folds of at least 2."
        )
        with_values(
            model, {key: r["choices"][0] if "choices" in r else r["low"] for key, r in settings.tune.ranges().items()}
        )


def pipeline_name(settings: Settings) -> str:
    encoder = settings.encoder.get("_target_") or settings.encoder.get("name")
    labels = list(settings.recipe.features)
    features = "+".join(labels) if len(labels) <= 2 else f"{len(labels)} measures"
    return f"{' + '.join(filter(None, [features, encoder]))} → {settings.head['name']}"


def run(settings: Settings, job: Job | None = None) -> None:
    check(settings)
    if process_rank() > 0:
        return _follow(settings)
    started, tracker = time.perf_counter(), Tracker(settings.mlflow)
    with (
        claim(settings.output_dir, "train", settings.signature("train")) as output,
        console.reporting_warnings() as warnings,
    ):
        os.environ[_SHARED_FOLDER] = str(output.folder.resolve())
        with tracker.preparing():
            study, fitter, splits = _set_up(settings)
        journal, name = _journal(output.folder, study.cohort, True), job.name if job else pipeline_name(settings)
        if done := len(list(journal.store.folder.glob("folds/[!.]*"))):
            console.say(f"Resuming {output.folder}: {done} finished folds are kept.")
        tags = {"data.fingerprint": study.cohort.fingerprint, "data.synthetic": str(study.cohort.is_synthetic)}
        tags |= {"mlflow.parentRunId": job.parent_run} if job and job.parent_run else {}
        with tracker.run(output, name, settings.relevant("train"), tags):
            evaluation, checked, final = _fit_all(settings, study, fitter, splits, journal, tracker)
            amplitudes = [survey.amplitude for survey in study.cohort.surveys]
            model = Model(
                final.classifier,
                study.reading,
                study.recipe,
                [min(amplitudes), max(amplitudes)],
                study.cohort.is_synthetic,
                final.classifier.prevalence(study.data.for_training(np.arange(len(study.data)))),
            )
            model.save(output.folder / "model")
            extras = {"checks": checked, "warnings": list(warnings), "seconds": time.perf_counter() - started}
            result = results.write(output, name, settings, study, evaluation, final, extras)
            training_report(result, output.folder)
            write_text(output.folder / "config.yaml", settings.yaml("train"))
            output.finish()
            tracker.log(results.tracked_metrics(result.metrics))
            tracker.attach(output.folder, _ARTIFACTS)
    if job is None:
        console.table(["", "per subject [95% interval]", "per window [95% interval]"], metric_rows(result.metrics))
        console.say("\n".join(verdict(result.metrics)), "bold")
        console.say(
            f"\nReport:  {output.folder / 'report.html'}\nPredict: "
            f"eegnet predict {shlex.quote(str(output.folder / 'model'))} FILE"
        )
        if tracker.active:
            console.say(f"MLflow:  {tracker.how_to_view}")
    return None


def _follow(settings: Settings) -> None:
    """A DDP process other than rank 0 makes the same fits in the same order, and writes nothing."""
    with console.reporting_warnings():
        study, fitter, splits = _set_up(settings)
        folder = os.environ.get(_SHARED_FOLDER) or settings.output_dir
        journal = _journal(Path(folder).expanduser(), study.cohort, False) if folder else None
        _fit_all(
            replace(settings, importance=False),
            study,
            fitter,
            splits,
            journal,
            Tracker(replace(settings.mlflow, enabled=False)),
        )


def _journal(folder: Path, cohort: Cohort, writes: bool) -> Journal:
    return Journal(
        Cache(folder / STATE / "journal" / digest(cohort.fingerprint, [e.name for e in cohort.entries])), writes
    )


def _set_up(settings: Settings) -> tuple[Study, Fitter, list[Split]]:
    model, engine = settings.model, Engine(settings.trainer, console.progress)
    cohort, cache = described_cohort(settings, "train", needs_labels=True)
    engine.check()
    recipe = replace(settings.recipe, features=features_for(model, settings.recipe.features))
    if len(cohort.channels) > _MANY_CHANNELS and any(f["measure"] == COVARIANCE for f in recipe.features.values()):
        warn(
            f"Covariances of {len(cohort.channels)} channels take much time and memory. "
            "If that is too much, use features=univariate or fewer data.channels."
        )
    study = prepare(cohort, recipe, cache, model.has_encoder, engine.device, console.progress)
    require_classes(study.classes, "the usable recordings")
    columns = study.data.inputs.columns
    require(
        model.has_encoder or study.layout.maps or (columns != columns[0]).any(),
        "The cohort has no signal that these features can see: every column is the same in every window. "
        "Look at it with `eegnet inspect`, or choose other features.",
    )
    splits = outer_splits(study.data.groups, study.data.labels, study.classes, settings.cv, settings.seed)
    if settings.checks.covariates:
        design_matrix(_covariates(settings, study))
    sizes = f"{len(study.data)} windows of {study.layout.samples / study.layout.sfreq:.3g} s"
    width = f", {len(study.layout.columns)} columns" if study.layout.columns else ""
    console.say(f"{pipeline_name(settings)}: {sizes}{width}, {counted(len(splits), 'fold')} on {engine.device.type}.")
    return study, Fitter(model, study.layout, study.classes, engine, settings.tune), splits


def _covariates(settings: Settings, study: Study) -> dict[str, list[str | None]]:
    columns = {name: study.cohort.covariate(name, "checks.covariates") for name in settings.checks.covariates}
    return {name: [cells.get(subject) for subject in study.subjects] for name, cells in columns.items()}


def _fit_all(
    settings: Settings, study: Study, fitter: Fitter, splits: list[Split], journal: Journal | None, tracker: Tracker
) -> tuple[Evaluation, dict[str, Any], Fitted]:
    def log_curves(record: FoldRecord) -> None:
        curves = [
            (f"{stage}_{name}", values) for stage, curve in record.curves.items() for name, values in curve.items()
        ]
        prefix = f"repeat{record.repeat}/fold{record.fold}"
        tracker.log(
            [(f"{prefix}/{name}", value, epoch) for name, values in curves for epoch, value in enumerate(values)]
        )

    data, seed, wanted = study.data, settings.seed, settings.checks
    evaluation = evaluate(
        fitter, data, splits, seed, journal, "Folds", console.progress, settings.importance, log_curves
    )
    checked: dict[str, Any] = {}
    if wanted.permutations:
        checked["permutation"] = checks.permutation_test(
            fitter, data, settings.cv, evaluation, wanted.permutations, seed, journal, console.progress
        )
    if wanted.leakage:
        checked["leakage"] = checks.leakage_audit(fitter, data, seed, journal, console.progress)
    if wanted.covariates:
        positive = study.classes.index(study.positive)
        checked["covariates"] = checks.covariate_baseline(
            _covariates(settings, study), data, splits, evaluation, positive
        )
    everyone = console.progress([data.for_training(np.arange(len(data)))], "Final model")
    (final,) = (fitter.fit(train, fold_seed(seed, settings.cv.repeats, 0)) for train in everyone)
    return evaluation, checked, final
