"""The Lightning modules that learn from labels: one descends a network's loss, and one steps a convex solver."""

import itertools
import math
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from eegnet.data.datasets import TrainingSet
from eegnet.data.splits import hold_out
from eegnet.models.heads import ConvexHead, Problem
from eegnet.models.network import Batch, Network
from eegnet.training.batches import Bags, BalancedBatches, Budget, EveryWindow, Sampler
from eegnet.training.descent import Descent
from eegnet.training.engine import Engine, quiet_lightning
from eegnet.training.epochs import NO_LOG, Curve, EpochLog
from eegnet.training.settings import ModelSettings
from eegnet.training.tasks import Task

_RPROP_EPOCHS = 40  # each is one step


class SolverModule(LightningModule):
    def __init__(self, head: ConvexHead, problem: Problem) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.head, self.problem = head, problem
        self.objective: list[float] = []
        self.converged = False

    def configure_optimizers(self) -> None:
        return None

    def on_train_start(self) -> None:
        self.steps = self.head.solve(self.problem.to(self.device))

    def training_step(self, batch: Any, batch_idx: int) -> None:
        value = next(self.steps, None)
        if value is None:
            self.converged = True
        else:
            self.objective.append(value)


def solve(head: ConvexHead, problem: Problem, engine: Engine) -> Curve:
    module = SolverModule(head, problem)
    with quiet_lightning():
        engine.solver_trainer().fit(module, itertools.takewhile(lambda _: not module.converged, itertools.count()))
    del module.problem  # the Trainer keeps the module
    return {"objective": module.objective}


class Batches(Dataset[tuple[Batch, Tensor, Tensor]]):
    """Indexed by a whole batch's rows at once."""

    def __init__(self, data: TrainingSet, weights: np.ndarray) -> None:
        targets = torch.from_numpy(data.targets)
        self.inputs, self.targets = data.inputs, targets.float() if targets.is_floating_point() else targets
        self.weights = torch.from_numpy(weights).float()

    def __getitem__(self, rows: list[int]) -> tuple[Batch, Tensor, Tensor]:
        return Batch.of(self.inputs, rows), self.targets[rows], self.weights[rows]


def _inner_split(data: TrainingSet, task: Task, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows to learn from, and those that decide when to stop: none, if a class would be missing from them."""
    if share:
        strata = task.strata(data, round(1 / share))
        split = hold_out(data.groups, strata, share, np.random.default_rng(seed))
        if len(np.unique(strata[split.test])) == len(np.unique(strata)):
            return split.train, split.test
    return np.arange(len(data)), np.arange(0)


class NetworkModule(Descent):
    """Batches are drawn by weight, so their loss is not weighted again. Rprop takes every window, with its weight."""

    network: Network

    def __init__(
        self,
        network: Network,
        data: TrainingSet,
        weights: np.ndarray,
        model: ModelSettings,
        task: Task,
        max_epochs: int | None,
        seed: int,
        log: EpochLog,
    ) -> None:
        fit = model.fit
        rows, inner = _inner_split(data, task, fit.inner_share, seed)
        takes_all = fit.optimizer == "rprop"
        if takes_all and max_epochs is None:
            max_epochs = fit.steps or _RPROP_EPOCHS
        budget = Budget.of(fit, len(np.unique(data.subjects)), max_epochs, math.ceil(len(rows) / fit.batch_size))
        super().__init__(network, fit, budget, seed, log)
        self.batches, self.augment, self.task = Batches(data, weights), model.augment, task
        self.rows, self.inner, self.stops_early = rows, inner, len(inner) > 0
        self.bags = None if takes_all else Bags(rows, data.units[rows], data.labels[rows], weights[rows])

    def parameter_groups(self) -> list[dict[str, Any]]:
        encoder = self.network.encoder
        if encoder is None or not self.network.is_pretrained:
            return super().parameter_groups()
        pretrained = set(encoder.parameters())
        return [
            {"params": list(encoder.parameters()), "lr": self.settings.lr * self.settings.finetune},
            {"params": [parameter for parameter in self.parameters() if parameter not in pretrained]},
        ]

    def train_dataloader(self) -> DataLoader[Any]:
        fit, place = self.settings, (self.global_rank, self.trainer.world_size)
        sampler: Sampler
        if self.bags is not None:
            sampler = BalancedBatches(self.bags, fit.batch_size, fit.bag, self.budget.steps, self.seed, *place)
        else:
            # Rprop follows the sign of the whole gradient. For windows on disk it is accumulated batch by batch.
            in_memory = self.batches.inputs.signals is None and not self.batches.inputs.maps
            sampler = EveryWindow(self.rows, len(self.rows) if in_memory else fit.batch_size, self.seed, *place)
            self.trainer.accumulate_grad_batches = len(sampler)
        return self.loader(self.batches, sampler)

    def val_dataloader(self) -> DataLoader[Any]:
        return self.loader(self.batches, EveryWindow(self.inner, 4 * self.settings.batch_size, self.seed))

    def _losses(self, batch: Batch, targets: Tensor, bag: int = 1) -> Tensor:
        """One for each bag, from the mean of its windows' outputs."""
        outputs = self.network(batch).float().unflatten(0, (-1, bag)).mean(1)
        return self.task.network_losses(outputs, targets[::bag], self.settings.label_smoothing)

    def training_step(self, items: tuple[Batch, Tensor, Tensor], batch_idx: int) -> Tensor:
        batch, targets, weights = items
        if self.network.encoder is not None:
            batch = batch._replace(signals=self.augment(batch.signals))
        if self.bags is None:
            return self.recorded("train_loss", self._losses(batch, targets), weights)
        losses = self._losses(batch, targets, self.settings.bag)
        return self.recorded("train_loss", losses, torch.ones_like(losses))

    def validation_step(self, items: tuple[Batch, Tensor, Tensor], batch_idx: int) -> None:
        batch, targets, weights = items
        self.recorded("val_loss", self._losses(batch, targets), weights)


def descend(
    network: Network,
    data: TrainingSet,
    weights: np.ndarray,
    model: ModelSettings,
    task: Task,
    engine: Engine,
    seed: int,
    log: EpochLog = NO_LOG,
) -> Curve:
    network.load_weights()
    network.fit_scales(data, task.weights(data), torch.Generator().manual_seed(seed))
    network.deal_outputs(data.labels)
    return NetworkModule(network, data, weights, model, task, engine.options["max_epochs"], seed, log).run(engine)
