"""The Lightning modules: one that descends a network's loss, and one that steps a convex solver."""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from lightning.pytorch.callbacks import LambdaCallback
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from eegnet.data.datasets import TrainingSet
from eegnet.data.splits import hold_out
from eegnet.errors import require
from eegnet.models.heads import ConvexHead, Problem
from eegnet.models.network import Batch, Network
from eegnet.training.engine import Engine, quiet_lightning
from eegnet.training.settings import ModelSettings
from eegnet.training.tasks import Task

Curve = dict[str, list[float]]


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


class Shuffler:
    """Batches of nearly equal size. Under DDP all ranks draw the same ones, and each takes its share of every batch."""

    def __init__(self, rows: np.ndarray, size: int, seed: int, rank: int = 0, ranks: int = 1) -> None:
        self.rows, self.rng, self.rank, self.ranks = rows, np.random.default_rng(seed), rank, ranks
        self.count = max(1, min(math.ceil(len(rows) / size), len(rows) // (2 * ranks)))

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[list[int]]:
        for batch in np.array_split(self.rng.permutation(self.rows), self.count):
            yield batch[self.rank :: self.ranks].tolist()


class NetworkModule(LightningModule):
    """Stops when the loss on inner subjects has not fallen for `patience` epochs, and returns to its best weights."""

    def __init__(
        self, network: Network, data: TrainingSet, weights: np.ndarray, model: ModelSettings, task: Task, seed: int
    ) -> None:
        super().__init__()
        self.network, self.batches = network, Batches(data, weights)
        self.settings, self.augment, self.task, self.seed = model.fit, model.augment, task, seed
        self.rows, self.inner = np.arange(len(data)), np.arange(0)
        if model.fit.validation:
            strata = task.strata(data, round(1 / model.fit.validation))
            split = hold_out(data.groups, strata, model.fit.validation, np.random.default_rng(seed))
            if len(np.unique(strata[split.test])) == len(np.unique(strata)):
                self.rows, self.inner = split.train, split.test
        self.curve: Curve = {"train_loss": [], "val_loss": []}
        self.sums: dict[str, list[Tensor]] = {name: [] for name in self.curve}
        self.best: dict[str, Tensor] | None = None

    def configure_optimizers(self) -> torch.optim.Optimizer:
        fit, parameters = self.settings, self.parameters()
        if fit.optimizer == "rprop":
            return torch.optim.Rprop(parameters, fit.lr, step_sizes=(1e-6, 1.0))
        if fit.optimizer == "sgd":
            return torch.optim.SGD(parameters, fit.lr, momentum=0.9, weight_decay=fit.weight_decay)
        adam = torch.optim.AdamW if fit.optimizer == "adamw" else torch.optim.Adam
        return adam(parameters, fit.lr, weight_decay=fit.weight_decay, foreach=True)

    def _loader(self, sampler: Shuffler) -> DataLoader[Any]:
        return DataLoader(
            self.batches, None, sampler=sampler, collate_fn=lambda batch: batch, pin_memory=self.device.type == "cuda"
        )

    def train_dataloader(self) -> DataLoader[Any]:
        # Rprop follows the sign of the whole gradient. For windows on disk it is accumulated batch by batch.
        in_memory = self.batches.inputs.signals is None and not self.batches.inputs.maps
        size = len(self.rows) if self.settings.optimizer == "rprop" and in_memory else self.settings.batch_size
        sampler = Shuffler(self.rows, size, self.seed, self.global_rank, self.trainer.world_size)
        if self.settings.optimizer == "rprop":
            self.trainer.accumulate_grad_batches = len(sampler)
        return self._loader(sampler)

    def val_dataloader(self) -> DataLoader[Any]:
        return self._loader(Shuffler(self.inner, 4 * self.settings.batch_size, self.seed))

    def _loss(self, batch: Batch, targets: Tensor, weights: Tensor, curve: str) -> Tensor:
        losses = weights * self.task.network_losses(self.network(batch).float(), targets, self.settings.label_smoothing)
        self.sums[curve].append(torch.stack([losses.detach().sum(), weights.sum()]))
        return losses.mean()

    def training_step(self, items: tuple[Batch, Tensor, Tensor], batch_idx: int) -> Tensor:
        batch, targets, weights = items
        if self.network.encoder is not None:
            batch = batch._replace(signals=self.augment(batch.signals))
        return self._loss(batch, targets, weights, "train_loss")

    def validation_step(self, items: tuple[Batch, Tensor, Tensor], batch_idx: int) -> None:
        self._loss(*items, "val_loss")

    def on_train_epoch_end(self) -> None:
        validated = bool(self.sums["val_loss"])
        for name, sums in self.sums.items():
            if sums:
                loss, weight = self.trainer.strategy.reduce(torch.stack(sums).sum(0), reduce_op="sum").tolist()
                require(math.isfinite(loss), "Training diverged: the loss is not finite. Lower fit.lr.")
                self.curve[name].append(loss / weight)
                sums.clear()
        if validated:
            stale = len(self.curve["val_loss"]) - 1 - int(np.argmin(self.curve["val_loss"]))
            if stale == 0:
                self.best = copy.deepcopy(self.network.state_dict())
            self.trainer.should_stop = stale >= self.settings.patience


def descend(
    network: Network,
    data: TrainingSet,
    weights: np.ndarray,
    model: ModelSettings,
    task: Task,
    engine: Engine,
    seed: int,
) -> Curve:
    network.fit_scales(data, task.weights(data), torch.Generator().manual_seed(seed))
    network.deal_outputs(data.labels)
    module = NetworkModule(network, data, weights, model, task, seed)
    epochs = iter(engine.progress(list(range(engine.options["max_epochs"] or 0)), "Epochs"))
    ticker = LambdaCallback(on_train_epoch_start=lambda *_: next(epochs, None))
    with quiet_lightning():
        engine.trainer(callbacks=[ticker], **({} if len(module.inner) else {"limit_val_batches": 0})).fit(module)
    getattr(epochs, "close", lambda: None)()  # training may have stopped early
    if module.best is not None:
        network.load_state_dict(module.best)
    network.cpu().float().eval()
    return {name: values for name, values in module.curve.items() if values}
