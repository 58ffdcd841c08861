"""Out-of-fold scores, with each finished fold kept so that a killed run resumes."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from eegnet.data.cache import Cache
from eegnet.data.cohort import Progress, silently
from eegnet.data.datasets import Labelled
from eegnet.data.splits import Split
from eegnet.errors import collected_warnings, require, warn
from eegnet.stats.intervals import Estimate, mean_interval
from eegnet.stats.metrics import Scores
from eegnet.training.epochs import NO_LOG, Curve, EpochLog
from eegnet.training.fitting import Fitter
from eegnet.training.occlusion import everything_to_hide
from eegnet.training.predictor import Curves, Predictor, sharpen
from eegnet.training.sets import TrainingSets
from eegnet.training.tasks import Task

_WINDOWS_FOR_IMPORTANCE = 8  # per subject
_LEAST_RISE = 0.01  # that an untested subject might show, where no tested one shows any


@dataclass
class FoldRecord:
    repeat: int
    fold: int
    seconds: float
    sharpness: float
    curves: Curves
    tuned: dict[str, Any]
    warnings: list[str]
    importance: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # kind -> name -> per tested unit


@dataclass(frozen=True)
class Evaluation:
    windows: Scores
    units: Scores
    unit_folds: np.ndarray  # (repeats, units)
    records: list[FoldRecord]

    def importance(self, task: Task) -> dict[str, dict[str, Estimate]]:
        """The rise in the held-out loss when each thing is hidden."""
        records = [record for record in self.records if record.importance]
        if not records:
            return {}
        units = np.concatenate([np.flatnonzero(self.unit_folds[r.repeat] == r.fold) for r in records])
        weights, groups = task.shares(self.units.targets[units]), self.units.groups[units]

        def pooled(kind: str, name: str) -> Estimate:
            rises = np.concatenate([record.importance[kind][name] for record in records])
            return mean_interval(rises, weights, groups, _LEAST_RISE)

        return {kind: {name: pooled(kind, name) for name in names} for kind, names in records[0].importance.items()}


@dataclass(frozen=True)
class Journal:
    """Where finished folds are kept. Under DDP only one process writes, and all must agree on what is done."""

    store: Cache
    writes: bool = True
    listener: Callable[[str, Curve], None] | None = None

    @property
    def epochs(self) -> EpochLog:
        """For the fits that are not finished."""
        return EpochLog(self.store.folder / "epochs", self.writes, self.listener)


def mean_guesses(task: Task, data: Labelled, splits: list[Split], like: Scores) -> Scores:
    """What a model that ignores the EEG would say of each unit: the mean of its fold's training units."""
    units, ideal = data.units, task.ideal_outputs(like.targets)
    outputs = np.full_like(like.outputs, np.nan)
    for split in splits:
        outputs[split.repeat, units[split.test]] = ideal[np.unique(units[split.train])].mean(0)
    return replace(like, outputs=outputs)


def fold_seed(seed: int, repeat: int, fold: int) -> int:
    return int(np.random.SeedSequence([seed, repeat, fold]).generate_state(1)[0] >> 2)


def evaluate(
    fitter: Fitter,
    data: Labelled,
    splits: list[Split],
    seed: int,
    journal: Journal | None = None,
    name: str = "Folds",
    progress: Progress = silently,
    importance: bool = False,
    on_fold: Callable[[FoldRecord], None] | None = None,
) -> Evaluation:
    repeats, units, first = splits[-1].repeat + 1, data.units, data.first_of_units()
    windows = np.full((repeats, len(data), fitter.task.n_outputs), np.nan)
    sharpness, unit_folds, records = np.ones((repeats, len(first), 1)), np.full((repeats, len(first)), -1), []
    sets = TrainingSets(data, fitter.model)
    for split in progress(splits, name):
        key = [name, split.repeat, split.fold]
        if journal and (done := journal.store.get("folds", key)):
            record, outputs = FoldRecord(**done.meta), done.rows()
        else:
            log = (journal.epochs if journal else NO_LOG).part(f"repeat{split.repeat}/fold{split.fold}", name)
            logged = replace(fitter, log=log)
            record, outputs = _run_fold(logged, sets, data, split, seed, importance and split.repeat == 0)
            if journal and journal.writes:
                journal.store.put("folds", key, asdict(record), outputs)
            log.clear()
        for message in record.warnings:
            warn(message)
        windows[split.repeat, split.test] = outputs
        sharpness[split.repeat, units[split.test]], unit_folds[split.repeat, units[split.test]] = (
            record.sharpness,
            split.fold,
        )
        records.append(record)
        if on_fold:
            on_fold(record)
    by_unit = sharpen(np.array([data.by_unit(repeat) for repeat in windows]), sharpness)
    return Evaluation(
        Scores(windows, data.targets, data.groups, data.shares()),
        Scores(by_unit, data.targets[first], data.groups[first], np.ones(len(first))),
        unit_folds,
        records,
    )


def _run_fold(
    fitter: Fitter, sets: TrainingSets, data: Labelled, split: Split, seed: int, importance: bool
) -> tuple[FoldRecord, np.ndarray]:
    started = time.perf_counter()
    with collected_warnings() as warnings:
        fitted = fitter.fit(sets.of(split.train), fold_seed(seed, split.repeat, split.fold))
    predictor, test = fitted.predictor, data.take(split.test)
    predictor.adopt_sites(test.inputs, test.groups, fitter.engine.device)
    outputs = predictor.outputs(test.inputs, fitter.engine.device)[0].astype(np.float32)
    require(np.isfinite(outputs).all(), "The model gave scores that are not finite. Lower fit.lr or head.C.")
    seconds = time.perf_counter() - started
    record = FoldRecord(
        split.repeat, split.fold, seconds, float(predictor.sharpness), fitted.curves, fitted.tuned, warnings
    )
    if importance:
        record.importance = _importance(predictor, test, fitter)
    return record, outputs


def _importance(predictor: Predictor, test: Labelled, fitter: Fitter) -> dict[str, dict[str, list[float]]]:
    units = test.units
    own = (np.flatnonzero(units == unit) for unit in np.unique(units))
    test = test.take(np.concatenate([rows[:: max(1, len(rows) // _WINDOWS_FOR_IMPORTANCE)] for rows in own]))
    hide = everything_to_hide(predictor.member_layout, predictor.model.has_encoder)
    if not hide:
        return {}
    views = list(dict.fromkeys([*(hidden.baseline for hidden in hide), *hide]))
    scores = np.array([test.by_unit(p) for p in predictor.outputs(test.inputs, fitter.engine.device, views)])
    losses = dict(zip(views, fitter.task.losses(scores, test.targets[test.first_of_units()])))
    rises: dict[str, dict[str, list[float]]] = {}
    for hidden in hide:
        rises.setdefault(hidden.kind, {})[hidden.name] = (losses[hidden] - losses[hidden.baseline]).tolist()
    return rises
