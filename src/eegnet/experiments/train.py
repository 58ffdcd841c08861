"""Cross-validate one pipeline, and fit it on everyone."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from eegnet.analysis.suspects import check_names
from eegnet.data.acquaintance import Trace
from eegnet.data.cache import Cache
from eegnet.data.cohort import OpenCohort, require_classes
from eegnet.data.splits import Split
from eegnet.data.study import Study, prepare
from eegnet.errors import counted, listed, noted_warnings, require, warn
from eegnet.experiments.methods import training_methods
from eegnet.experiments.pretrained import seen_in_pretraining, warn_of_mismatches
from eegnet.experiments.results import Result, result_of
from eegnet.experiments.settings import Settings
from eegnet.experiments.watcher import NOBODY, Watcher
from eegnet.models.heads.mlp import MLP
from eegnet.models.network import Network
from eegnet.models.sites import FEWEST_PER_SITE, site_codes
from eegnet.models.tangent import COVARIANCE
from eegnet.models.weights import Weights
from eegnet.stats.covariates import design_matrix
from eegnet.training import checks
from eegnet.training.engine import Engine
from eegnet.training.evaluation import Evaluation, FoldRecord, Journal, evaluate, fold_seed, mean_guesses
from eegnet.training.fitting import Fitter, with_values
from eegnet.training.model import Model
from eegnet.training.occlusion import Hidden
from eegnet.training.predictor import Predictor
from eegnet.training.saved import files_of
from eegnet.training.sets import TrainingSets
from eegnet.training.settings import features_for
from eegnet.training.tasks import Classification, Regression, Task

_MANY_CHANNELS = 64


@dataclass(frozen=True)
class Plan:
    """A run whose inputs are ready and whose folds are drawn. Nothing has been fitted."""

    settings: Settings
    study: Study
    fitter: Fitter
    splits: list[Split]
    warnings: list[str]
    started: float
    pretraining_traces: list[Trace] | None = None
    seen_in_pretraining: dict[str, str] | None = None


@dataclass(frozen=True)
class Trained:
    result: Result
    model: Model


def check(settings: Settings) -> None:
    """Everything that can be refused before any data is read."""
    model, tune = settings.model_settings, settings.tune
    features_for(model, settings.recipe.features)
    if tune.trials:
        require(tune.folds >= 2 and tune.ranges(), "tune needs a space, and tune.folds of at least 2.")
        with_values(model, {key: r["choices"][0] if "choices" in r else r["low"] for key, r in tune.ranges().items()})


def train(settings: Settings, cohort: OpenCohort, watcher: Watcher = NOBODY, name: str | None = None) -> Trained:
    return carry_out(plan(settings, cohort, watcher), watcher, name)


def task_of(study: Study) -> Task:
    target = study.cohort.settings.target
    return Regression(target) if target else Classification(study.classes, study.positive)


def plan(settings: Settings, cohort: OpenCohort, watcher: Watcher = NOBODY) -> Plan:
    started, model, engine = time.perf_counter(), settings.model_settings, Engine(settings.trainer, watcher.progress)
    with noted_warnings() as warnings:
        engine.check()
        recipe = replace(settings.recipe, features=features_for(model, settings.recipe.features))
        if len(cohort.channels) > _MANY_CHANNELS and any(f["measure"] == COVARIANCE for f in recipe.features.values()):
            warn(
                f"Covariances of {len(cohort.channels)} channels take much time and memory. "
                "If that is too much, use features=univariate or fewer data.channels."
            )
        study = prepare(cohort, recipe, Cache(settings.cache_dir), model.has_encoder, engine.device, watcher.progress)
    require_classes(study.classes, "the usable recordings")
    layout, columns, task = study.layout, study.data.inputs.columns, task_of(study)
    require(
        model.has_encoder or layout.maps or (columns != columns[0]).any(),
        "The cohort has no signal that these features can see: every column is the same in every window. "
        "Look at it with `eegnet inspect`, or choose other features.",
    )
    with noted_warnings() as more_warnings:
        study = _with_sites(study, settings.cv.group, model.harmonize)
        splits = task.splits(study.data, settings.cv, settings.seed)
        fitter, weights = Fitter(model, layout, task, engine, settings.tune), Weights.of(model.encoder)
        traces = weights.traces if weights else None
        seen = seen_in_pretraining(study, traces)
        _ready_encoder(fitter, study, watcher)
    study.covariates(settings.checks.breakdown, "checks.breakdown")
    check_names(cohort, settings.audit)
    if settings.checks.covariates:
        design_matrix(study.covariates(settings.checks.covariates, "checks.covariates"))
    sizes = f"{len(study.data)} windows of {layout.samples / layout.sfreq:.3g} s"
    width = f", {len(layout.columns)} columns" if layout.columns else ""
    watcher.say(f"{settings.pipeline_name}: {sizes}{width}, {counted(len(splits), 'fold')} on {engine.place}.")
    return Plan(settings, study, fitter, splits, [*cohort.warnings, *warnings, *more_warnings], started, traces, seen)


def _ready_encoder(fitter: Fitter, study: Study, watcher: Watcher) -> None:
    """Refuses weights that do not fit before any fold, and fills the cache with a fixed encoder's output."""
    model = fitter.model
    if not model.has_encoder:
        return
    predictor = Predictor(model, study.layout, fitter.task)
    network = predictor.frozen or Network(replace(study.layout, maps={}), 0, MLP(1, hidden=()), model.encoder)
    network.load_weights()
    warn_of_mismatches(network, study)
    if model.encoder_is_fixed:
        predictor.with_learned_columns(study.data.inputs, Hidden(), fitter.engine.device, watcher.progress)


def _with_sites(study: Study, left_out_by: str | None, harmonized_by: str | None) -> Study:
    data = study.data
    if left_out_by:
        data = replace(data, batches=study.by_window(left_out_by, "cv.group"))
    if harmonized_by:
        sites = study.by_window(harmonized_by, "harmonize")
        people = {site: len(np.unique(data.groups[sites == site])) for site in np.unique(sites).tolist()}
        small = [site for site, count in people.items() if count < FEWEST_PER_SITE]
        require(len(small) < len(people), f"harmonize needs {FEWEST_PER_SITE} subjects with one {harmonized_by}.")
        if small:
            warn(f"Sites with fewer than {FEWEST_PER_SITE} subjects are not harmonised: {listed(small)}.")
        data = replace(data, inputs=replace(data.inputs, sites=site_codes(sites)))
    return replace(study, data=data)


def carry_out(
    plan: Plan,
    watcher: Watcher = NOBODY,
    name: str | None = None,
    journal: Journal | None = None,
    on_fold: Callable[[FoldRecord], None] | None = None,
) -> Trained:
    settings, study, fitter, data = plan.settings, plan.study, plan.fitter, plan.study.data
    with noted_warnings() as warnings:
        evaluation = evaluate(
            fitter, data, plan.splits, settings.seed, journal, "Folds", watcher.progress, settings.importance, on_fold
        )
        checked = _checks(plan, evaluation, journal and replace(journal, listener=None), watcher)
        everyone = TrainingSets(data, fitter.model).of(np.arange(len(data)))
        with watcher.step("Final model"):
            logged = replace(fitter, log=journal.epochs.part("final")) if journal else fitter
            final = logged.fit(everyone, fold_seed(settings.seed, settings.cv.repeats, 0))
    model = replace(Model.of(final.predictor, study, everyone), pretraining_traces=plan.pretraining_traces)
    result = result_of(
        study,
        fitter.task,
        evaluation,
        mean_guesses(fitter.task, data, plan.splits, evaluation.units),
        settings,
        "train",
        name=name or settings.pipeline_name,
        cv=asdict(settings.cv),
        seed=settings.seed,
        calibrated=settings.calibrate,
        tuned=final.tuned,
        model_bytes=sum(map(len, files_of(model).values())),
        checks=checked,
        seen_in_pretraining=plan.seen_in_pretraining,
        warnings=list(dict.fromkeys([*plan.warnings, *warnings])),
        seconds=time.perf_counter() - plan.started,
    )
    result.metrics["methods"] = training_methods(study, fitter, result.metrics)
    return Trained(result, model)


def _checks(plan: Plan, true: Evaluation, journal: Journal | None, watcher: Watcher) -> dict[str, Any]:
    wanted, seed, fitter, data = plan.settings.checks, plan.settings.seed, plan.fitter, plan.study.data
    checked: dict[str, Any] = {}
    if wanted.permutations:
        checked["permutation"] = checks.permutation_test(
            fitter, data, plan.settings.cv, true, wanted.permutations, seed, journal, watcher.progress
        )
    if wanted.leakage:
        checked["leakage"] = checks.leakage_audit(fitter, data, seed, journal, watcher.progress)
    if wanted.covariates:
        cells = plan.study.covariates(wanted.covariates, "checks.covariates")
        checked["covariates"] = checks.covariate_baseline(cells, fitter, data, plan.splits, true, seed)
    if wanted.learning_curve:
        curve = checks.learning_curve(fitter, data, plan.splits, true, seed, journal, watcher.progress)
        checked["learning_curve"] = curve
    return checked
