"""What is predicted: a class or a number. Everything that differs between the two is here."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegnet.data.datasets import Labelled, TrainingSet
from eegnet.data.settings import SplitSettings
from eegnet.data.splits import Split, leave_batch_out, outer_splits, strata_of_numbers
from eegnet.errors import require, unknown
from eegnet.stats import comparison, metrics, numeric
from eegnet.stats.intervals import Estimate
from eegnet.stats.metrics import Scores
from eegnet.stats.verdict import classification_verdict, regression_verdict


class Link(nn.Module):
    """From a head's raw outputs to a model's: class probabilities."""

    def fit(self, train: TrainingSet) -> TrainingSet:
        """Returns the training set as the head should see it."""
        return train

    def forward(self, raw: Tensor) -> Tensor:
        return raw.double().softmax(-1)


class _InTargetUnits(Link):
    """Heads learn the target in SDs from the training mean, so that their defaults suit any unit."""

    centre: Tensor
    spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros((), dtype=torch.float64))
        self.register_buffer("spread", torch.ones((), dtype=torch.float64))

    def fit(self, train: TrainingSet) -> TrainingSet:
        assert train.numbers is not None
        targets = train.targets[train.first_of_units()]
        self.centre.fill_(targets.mean())
        self.spread.fill_(targets.std() or 1.0)
        return replace(train, numbers=(train.numbers - float(self.centre)) / float(self.spread))

    def forward(self, raw: Tensor) -> Tensor:
        return raw.double() * self.spread + self.centre


class Task(ABC):
    """A model gives `n_outputs` values for each window: one for each class, or the number itself."""

    kind: ClassVar[str]
    headline: ClassVar[str]  # the metric that ranks models; higher is better
    ranking: ClassVar[str]  # the one that asks only for the right order

    @property
    @abstractmethod
    def n_outputs(self) -> int: ...

    @property
    @abstractmethod
    def chance(self) -> float:
        """The headline metric of a model that has learned nothing."""

    # Splitting

    @abstractmethod
    def strata(self, data: Labelled, folds: int) -> np.ndarray:
        """For each window, what a split into so many folds spreads evenly."""

    @abstractmethod
    def splits(self, data: Labelled, cv: SplitSettings, seed: int) -> list[Split]: ...

    # Fitting

    @abstractmethod
    def link(self) -> Link: ...

    @abstractmethod
    def weights(self, train: TrainingSet, class_weight: Any = "balanced") -> np.ndarray: ...

    @abstractmethod
    def ideal_outputs(self, targets: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def network_losses(self, raw: Tensor, targets: Tensor, label_smoothing: float) -> Tensor: ...

    @abstractmethod
    def simple_rule(self) -> Any:
        """A scikit-learn estimator for a few columns of the label table."""

    # Scoring

    @abstractmethod
    def losses(self, outputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """A proper loss for each unit."""

    @abstractmethod
    def shares(self, targets: np.ndarray) -> np.ndarray:
        """Each unit's weight in a mean loss."""

    @abstractmethod
    def score(self, scores: Scores) -> float:
        """The headline metric."""

    @abstractmethod
    def summarise(self, scores: Scores) -> dict[str, Estimate]: ...

    @abstractmethod
    def difference(self, first: Scores, second: Scores) -> dict[str, float]: ...

    @abstractmethod
    def fold_summary(self, outputs: np.ndarray, targets: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def part_summary(self, scores: Scores) -> dict[str, Any]:
        """The scores that some of the subjects allow, with a `note` where the usual ones cannot be had."""

    @abstractmethod
    def findings(self, levels: Mapping[str, Scores], guesses: Scores, tested: str) -> dict[str, Any]:
        """Its own keys of metrics.json. `guesses` are the mean of each fold's training subjects."""

    # Answering

    @abstractmethod
    def names_of(self, targets: np.ndarray) -> list[Any]:
        """Targets as the user knows them."""

    @abstractmethod
    def answers(self, outputs: np.ndarray) -> list[Any]: ...

    @abstractmethod
    def probabilities(self, outputs: np.ndarray) -> dict[str, Any]:
        """Class -> its part of the last axis."""

    @abstractmethod
    def prevalence(self, train: TrainingSet, weights: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """What `task_from` needs."""


@dataclass(frozen=True)
class Classification(Task):
    classes: list[str]
    positive: str | None = None
    kind = "classification"
    headline = "balanced_accuracy"
    ranking = "auroc"

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    def strata(self, data: Labelled, folds: int) -> np.ndarray:
        return data.labels

    def splits(self, data: Labelled, cv: SplitSettings, seed: int) -> list[Split]:
        if data.batches is not None:
            return leave_batch_out(data.groups, data.labels, data.batches, self.classes, cv)
        return outer_splits(data.groups, data.labels, self.classes, cv, seed)

    def link(self) -> Link:
        return Link()

    def weights(self, train: TrainingSet, class_weight: Any = "balanced") -> np.ndarray:
        if not isinstance(class_weight, Mapping):
            require(
                class_weight in ("balanced", None),
                "head.class_weight is balanced, null or a mapping such as {A:2,C:1}.",
            )
            return train.weights(class_weight == "balanced")
        factors = {str(name): factor for name, factor in class_weight.items()}
        for name in factors.keys() - set(self.classes):
            raise unknown("class in head.class_weight", name, self.classes)
        return train.weights(False) * np.array([factors.get(name, 1.0) for name in self.classes])[train.labels]

    def ideal_outputs(self, targets: np.ndarray) -> np.ndarray:
        return np.eye(len(self.classes))[targets]

    def network_losses(self, raw: Tensor, targets: Tensor, label_smoothing: float) -> Tensor:
        return functional.cross_entropy(raw, targets, reduction="none", label_smoothing=label_smoothing)

    def simple_rule(self) -> Any:
        from eegnet.stats.rules import logistic_rule

        return logistic_rule()

    def losses(self, outputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return metrics.brier_terms(outputs, targets)

    def shares(self, targets: np.ndarray) -> np.ndarray:
        return 1 / np.bincount(targets)[targets] / len(np.unique(targets))

    def score(self, scores: Scores) -> float:
        return metrics.balanced_accuracy(scores)

    def summarise(self, scores: Scores) -> dict[str, Estimate]:
        return metrics.summarise(scores, self.classes.index(self.positive or self.classes[-1]))

    def difference(self, first: Scores, second: Scores) -> dict[str, float]:
        return comparison.paired_difference(first, second)

    def fold_summary(self, outputs: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        correct = outputs.argmax(1) == targets
        return {"accuracy": float(correct.mean()), "balanced_accuracy": float(self.shares(targets) @ correct)}

    def part_summary(self, scores: Scores) -> dict[str, Any]:
        counts = dict(Counter(self.names_of(np.sort(scores.targets))))
        if len(counts) > 1:
            found = self.summarise(scores)
            return {"classes": counts, "scores": {name: found[name] for name in ("balanced_accuracy", "auroc")}}
        note = f"holds only {next(iter(counts))}, so this is the share of them recognised"
        return {"classes": counts, "scores": {"accuracy": metrics.accuracy(scores)}, "note": note}

    def findings(self, levels: Mapping[str, Scores], guesses: Scores, tested: str) -> dict[str, Any]:
        score = self.summarise(levels["subject"])["balanced_accuracy"]
        return {
            "verdict": classification_verdict(score, len(np.unique(levels["subject"].targets)), tested),
            "calibration": metrics.calibration(levels["subject"]),
            "confusion_matrix": {level: scores.confusion().tolist() for level, scores in levels.items()},
        }

    def names_of(self, targets: np.ndarray) -> list[Any]:
        return [self.classes[index] for index in targets]

    def answers(self, outputs: np.ndarray) -> list[Any]:
        return self.names_of(outputs.argmax(1))

    def probabilities(self, outputs: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.classes, outputs.T.tolist()))

    def prevalence(self, train: TrainingSet, weights: np.ndarray) -> dict[str, float]:
        return dict(zip(self.classes, np.bincount(train.labels, weights / weights.sum()).round(4).tolist()))

    def description(self) -> dict[str, Any]:
        return {"task": self.kind, "classes": self.classes, "positive": self.positive if self.n_outputs == 2 else None}


@dataclass(frozen=True)
class Regression(Task):
    target: str
    kind = "regression"
    headline = "r2"
    ranking = "spearman"

    @property
    def n_outputs(self) -> int:
        return 1

    @property
    def chance(self) -> float:
        return 0.0

    def strata(self, data: Labelled, folds: int) -> np.ndarray:
        return strata_of_numbers(data.groups, data.targets, max(folds, 4))

    def splits(self, data: Labelled, cv: SplitSettings, seed: int) -> list[Split]:
        n = len(np.unique(data.groups))
        needed = max(6, cv.folds if cv.name == "kfold" else 0)
        require(n >= needed, f"Predicting {self.target} needs at least {needed} subjects under this cv, not {n}.")
        if data.batches is not None:
            return leave_batch_out(data.groups, np.zeros(len(data), int), data.batches, [self.target], cv)
        # Leaving one out also leaves out one of every other stratum, so it gets five at most.
        size = {"kfold": cv.folds, "holdout": 8}.get(cv.name, n // 5)
        strata = self.strata(data, size)
        return outer_splits(data.groups, strata, [f"range {k + 1}" for k in range(strata.max() + 1)], cv, seed)

    def link(self) -> Link:
        return _InTargetUnits()

    def weights(self, train: TrainingSet, class_weight: Any = "balanced") -> np.ndarray:
        require(not isinstance(class_weight, Mapping), "head.class_weight is for classes, and data.target is a number.")
        return train.weights(False)

    def ideal_outputs(self, targets: np.ndarray) -> np.ndarray:
        return targets[:, None]

    def network_losses(self, raw: Tensor, targets: Tensor, label_smoothing: float) -> Tensor:
        return (raw[:, 0] - targets).square()

    def simple_rule(self) -> Any:
        from eegnet.stats.rules import ridge_rule

        return ridge_rule()

    def losses(self, outputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return np.square(outputs[..., 0] - targets)

    def shares(self, targets: np.ndarray) -> np.ndarray:
        return np.full(len(targets), 1 / len(targets))

    def score(self, scores: Scores) -> float:
        return numeric.point_metrics(scores)["r2"]

    def summarise(self, scores: Scores) -> dict[str, Estimate]:
        return numeric.summarise(scores)

    def difference(self, first: Scores, second: Scores) -> dict[str, float]:
        return numeric.paired_difference(first, second)

    def fold_summary(self, outputs: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        errors = outputs[:, 0] - targets
        return {"mae": float(np.abs(errors).mean()), "rmse": float(np.sqrt(np.square(errors).mean()))}

    def part_summary(self, scores: Scores) -> dict[str, Any]:
        found = self.summarise(scores)
        if len(np.unique(scores.targets)) >= 4:
            return {"scores": {name: found[name] for name in ("r2", "mae")}}
        return {"scores": {"mae": found["mae"]}, "note": f"has too few values of {self.target} for R2"}

    def findings(self, levels: Mapping[str, Scores], guesses: Scores, tested: str) -> dict[str, Any]:
        found, baseline = self.summarise(levels["subject"]), self.summarise(guesses)
        del baseline["spearman"]  # a constant has no ranks
        verdict = regression_verdict(found["r2"], found["mae"], baseline["mae"]["value"], self.target, tested)
        return {"verdict": verdict, "baseline": baseline}

    def names_of(self, targets: np.ndarray) -> list[Any]:
        return targets.tolist()

    def answers(self, outputs: np.ndarray) -> list[Any]:
        return outputs[:, 0].tolist()

    def probabilities(self, outputs: np.ndarray) -> dict[str, Any]:
        return {}

    def prevalence(self, train: TrainingSet, weights: np.ndarray) -> dict[str, float]:
        return {}

    def description(self) -> dict[str, Any]:
        return {"task": self.kind, "target": self.target, "classes": [], "positive": None}


def task_from(description: Mapping[str, Any]) -> Task:
    """`description` is a metrics.json or a model.json."""
    if description.get("target"):
        return Regression(description["target"])
    return Classification(description["classes"], description.get("positive"))
