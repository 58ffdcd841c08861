"""Fitting one model on one training set, with the tuning and calibration that use its inner folds."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import optimize

from eegnet.data.datasets import Layout, TrainingSet
from eegnet.data.splits import inner_folds
from eegnet.errors import EEGNetError, require
from eegnet.process import quiet_loggers
from eegnet.stats.metrics import class_balanced_mean
from eegnet.training.engine import Engine
from eegnet.training.epochs import NO_LOG, EpochLog
from eegnet.training.predictor import Curves, Predictor, sharpen
from eegnet.training.settings import ModelSettings, completed
from eegnet.training.tasks import Task

_CALIBRATION_FOLDS = 4


@dataclass
class TuneSettings:
    trials: int = 0
    folds: int = 3
    space: dict[str, Any] = field(default_factory=dict)  # nested like the config; leaves have low and high, or choices

    def ranges(self) -> dict[str, dict[str, Any]]:
        def leaves(node: Any, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
            require(isinstance(node, dict), f"tune.space.{path} needs low and high, or choices.")
            if "choices" in node or node.keys() >= {"low", "high"}:
                yield path, node
            else:
                for key, child in node.items():
                    yield from leaves(child, f"{path}.{key}".lstrip("."))

        return dict(leaves(self.space, ""))


def with_values(model: ModelSettings, values: dict[str, Any]) -> ModelSettings:
    tree = asdict(model)
    for path, value in values.items():
        *parents, last = path.split(".")
        node = tree
        for key in parents:
            node = node.get(key, {})
        if last not in node:
            raise EEGNetError(
                f"tune.space names {path}, which this model does not have. Choose the tune= that fits the head; only "
                "keys under head, encoder, fit, select, augment and pool can be tuned inside a fold."
            )
        node[last] = value
    return completed(ModelSettings.from_dict(tree))


@dataclass(frozen=True)
class Fitted:
    predictor: Predictor
    curves: Curves
    tuned: dict[str, Any]


@dataclass(frozen=True)
class Fitter:
    model: ModelSettings
    layout: Layout
    task: Task
    engine: Engine
    tune: TuneSettings = field(default_factory=TuneSettings)
    log: EpochLog = NO_LOG

    def fit(self, train: TrainingSet, seed: int) -> Fitted:
        tuned = self._search(train, seed) if self.tune.trials else {}
        fitter = replace(self, model=with_values(self.model, tuned))
        predictor, curves = fitter._fit_once(train, seed)
        if self.model.calibrate:
            scores = fitter.inner_scores(train, _CALIBRATION_FOLDS, seed, "calibrate=true")
            predictor.sharpness.fill_(_best_sharpness(scores, train.labels[train.first_of_units()]))
        return Fitted(predictor, curves, tuned)

    def _fit_once(self, train: TrainingSet, seed: int) -> tuple[Predictor, Curves]:
        with self.engine.fitting(seed):
            predictor = Predictor(self.model, self.layout, self.task)
            return predictor, predictor.fit(train, self.engine, seed, self.log)

    def inner_scores(self, train: TrainingSet, folds: int, seed: int, purpose: str) -> np.ndarray:
        """Each training unit's outputs from a model that did not see its subject."""
        windows = np.empty((len(train), self.task.n_outputs))
        for split in inner_folds(train.groups, self.task.strata(train, folds), folds, seed, purpose):
            log = self.log.unheard().part(purpose, split.fold, asdict(self.model))
            predictor, _ = replace(self, log=log)._fit_once(train.take(split.train), seed)
            windows[split.test] = predictor.outputs(train.inputs.take(split.test), self.engine.device)[0]
        return train.by_unit(windows)

    def _search(self, train: TrainingSet, seed: int) -> dict[str, Any]:
        """Minimises a proper loss, which unlike accuracy can tell settings apart on a few dozen subjects."""
        import optuna

        targets = train.targets[train.first_of_units()]

        def draw(trial: Any, name: str, bounds: dict[str, Any]) -> Any:
            if "choices" in bounds:
                return bounds["choices"][trial.suggest_categorical(name, range(len(bounds["choices"])))]
            whole = isinstance(bounds["low"], int) and isinstance(bounds["high"], int)
            return (trial.suggest_int if whole else trial.suggest_float)(
                name, bounds["low"], bounds["high"], log=bounds.get("log", False)
            )

        def loss(trial: Any) -> float:
            values = {name: draw(trial, name, bounds) for name, bounds in self.tune.ranges().items()}
            trial.set_user_attr("values", values)
            scores = replace(self, model=with_values(self.model, values)).inner_scores(
                train, self.tune.folds, seed, "tune"
            )
            return float(self.task.shares(targets) @ self.task.losses(scores, targets))

        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=max(2, self.tune.trials // 3))
        with quiet_loggers("optuna"):
            study = optuna.create_study(sampler=sampler)
            study.optimize(loss, self.tune.trials)
        return study.best_trial.user_attrs["values"]


def _best_sharpness(probabilities: np.ndarray, labels: np.ndarray) -> float:
    """Temperature scaling. Platt's softened targets keep a few perfectly sorted subjects from yielding certainty."""
    classes, counts = probabilities.shape[1], np.bincount(labels)[labels, None]
    targets = (np.eye(classes)[labels] * counts + 1) / (counts + classes)

    def loss(log_sharpness: float) -> float:
        calibrated = sharpen(probabilities, np.exp(log_sharpness))
        return float(class_balanced_mean(-(targets * np.log(calibrated + 1e-12)).sum(1), labels))

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-4, 3), method="bounded").x))
