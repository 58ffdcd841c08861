"""Gradient descent on a budget, whatever the loss: warm-up and decay, weight averaging, and resuming."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from lightning.pytorch.callbacks import LambdaCallback
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from eegnet.errors import require
from eegnet.training.batches import Budget, Sampler
from eegnet.training.engine import Engine, quiet_lightning
from eegnet.training.epochs import Checkpoint, Curve, EpochLog
from eegnet.training.settings import FitSettings

_LONG_FIT = 5.0  # seconds: a shorter one is quicker to repeat than to keep


def rate_at(progress: float, warmup: float) -> float:
    """The share of the full learning rate: a linear rise over `warmup`, and then half a cosine down to 0."""
    if progress < warmup:
        return progress / warmup
    return (1 + math.cos(math.pi * (progress - warmup) / (1 - warmup))) / 2


class Descent(LightningModule):
    """A subclass gives the batches and their loss.

    The result is the mean of the last steps' weights, or, where there are validation batches, the best epoch's.
    """

    stops_early = False

    def __init__(self, network: nn.Module, fit: FitSettings, budget: Budget, seed: int, log: EpochLog) -> None:
        super().__init__()
        self.network, self.settings, self.budget, self.seed, self.epoch_log = network, fit, budget, seed, log
        self.curve: Curve = {"train_loss": [], "val_loss": []}
        self.sums: dict[str, list[Tensor]] = {name: [] for name in self.curve}
        self.kept: dict[str, Tensor] = {}
        self.averaged_steps = 0
        self.optimizer_state: dict[int, dict[str, Tensor]] = {}

    @property
    def epochs_done(self) -> int:
        return len(self.curve["train_loss"])

    def run(self, engine: Engine) -> Curve:
        if checkpoint := self.epoch_log.load():
            self._restore(checkpoint)
        left = self.budget.epochs - self.epochs_done
        epochs = iter(engine.progress(list(range(left)), "Epochs"))
        ticker = LambdaCallback(on_train_epoch_start=lambda *_: next(epochs, None))
        validation = {} if self.stops_early else {"limit_val_batches": 0}
        with quiet_lightning():
            engine.trainer(callbacks=[ticker], max_epochs=left, **validation).fit(self)
        getattr(epochs, "close", lambda: None)()  # training may have stopped early
        self.network.load_state_dict(self.network.state_dict() | self.kept)
        self.network.cpu().float().eval()
        return {name: values for name, values in self.curve.items() if values}

    def loader(self, batches: Dataset[Any], sampler: Sampler) -> DataLoader[Any]:
        """`batches` is indexed by a whole batch's rows at once."""
        sampler.first_epoch = self.epochs_done
        return DataLoader(
            batches,
            None,
            sampler=sampler,
            collate_fn=lambda batch: batch,
            pin_memory=self.device.type == "cuda",
            generator=torch.Generator(),  # or it would draw from the one that dropout uses
        )

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": list(self.parameters())}]

    def configure_optimizers(self) -> torch.optim.Optimizer:
        fit, groups = self.settings, self.parameter_groups()
        optimizer: torch.optim.Optimizer
        if fit.optimizer == "rprop":
            optimizer = torch.optim.Rprop(groups, fit.lr, step_sizes=(1e-6, 1.0))
        elif fit.optimizer == "sgd":
            optimizer = torch.optim.SGD(groups, fit.lr, momentum=0.9, weight_decay=fit.weight_decay)
        else:
            adam = torch.optim.AdamW if fit.optimizer == "adamw" else torch.optim.Adam
            optimizer = adam(groups, fit.lr, weight_decay=fit.weight_decay, foreach=True)
        if self.optimizer_state:
            optimizer.load_state_dict(optimizer.state_dict() | {"state": self.optimizer_state})
        self.full_rates = [group["lr"] for group in optimizer.param_groups]
        return optimizer

    def on_train_start(self) -> None:
        self.started = time.monotonic()
        self.kept = {name: tensor.to(self.device) for name, tensor in self.kept.items()}

    def on_train_epoch_start(self) -> None:
        """Each epoch has a seed of its own, so that a resumed fit ends as an unbroken one does."""
        seed = int(np.random.SeedSequence([self.seed, self.epochs_done, self.global_rank]).generate_state(1)[0])
        torch.default_generator.manual_seed(seed)
        if self.device.type != "cpu":
            torch.get_device_module(self.device).manual_seed(seed)

    def _progress(self, batch_idx: int) -> float:
        return (self.epochs_done + (batch_idx + 0.5) / self.trainer.num_training_batches) / self.budget.epochs

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        # Rprop sets its own step sizes, and a fit that stops early has no known end for the rate to fall towards.
        if self.settings.optimizer != "rprop" and not self.stops_early:
            for group, rate in zip(self.trainer.optimizers[0].param_groups, self.full_rates):
                group["lr"] = rate * rate_at(self._progress(batch_idx), self.settings.warmup)

    @torch.no_grad()
    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        if self.stops_early or self._progress(batch_idx) < 1 - self.settings.average:
            return
        self.averaged_steps += 1
        for name, tensor in self.network.state_dict().items():
            if name in self.kept:
                self.kept[name].lerp_(tensor, 1 / self.averaged_steps)
            elif tensor.is_floating_point():
                self.kept[name] = tensor.clone()

    def recorded(self, curve: str, losses: Tensor, weights: Tensor) -> Tensor:
        """The batch's loss, noted for the epoch's mean without waiting for the device."""
        losses = losses * weights
        self.sums[curve].append(torch.stack([losses.detach().sum(), weights.sum()]))
        return losses.mean()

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
                self.kept = {name: tensor.clone() for name, tensor in self.network.state_dict().items()}
            self.trainer.should_stop = stale >= self.settings.stale_epochs
        # The last epoch is never kept: a resumed fit always has one to do, in which DDP's processes meet.
        goes_on = self.epochs_done < self.budget.epochs and not self.trainer.should_stop
        if goes_on and self.epoch_log.keeps_checkpoints and time.monotonic() - self.started >= _LONG_FIT:
            self.epoch_log.save(self._checkpoint())
        self.epoch_log.tell(self.curve)

    def _checkpoint(self) -> Checkpoint:
        parts = {"network": self.network.state_dict(), "kept": self.kept}
        parts |= {f"optimizer{i}": state for i, state in self.trainer.optimizers[0].state_dict()["state"].items()}
        tensors = {f"{part}/{name}": tensor for part, own in parts.items() for name, tensor in own.items()}
        return Checkpoint(self.curve, tensors | {"averaged_steps": torch.tensor(self.averaged_steps)})

    def _restore(self, checkpoint: Checkpoint) -> None:
        self.curve, tensors = checkpoint
        self.averaged_steps = int(tensors["averaged_steps"])
        self.network.load_state_dict(_part(tensors, "network"))
        self.kept = _part(tensors, "kept")
        states = {i: _part(tensors, f"optimizer{i}") for i, _ in enumerate(self.parameters())}
        self.optimizer_state = {i: state for i, state in states.items() if state}


def _part(tensors: Mapping[str, Tensor], part: str) -> dict[str, Tensor]:
    return {name.partition("/")[2]: tensor for name, tensor in tensors.items() if name.startswith(f"{part}/")}
