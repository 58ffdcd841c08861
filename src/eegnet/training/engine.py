"""Lightning's Trainer, set up once for a whole evaluation."""

import inspect
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import torch

from eegnet.data.cohort import Progress, silently
from eegnet.errors import EEGNetError, require, unknown
from eegnet.process import import_large, quiet_loggers

# Any other option of Lightning's Trainer can be given as trainer.NAME=VALUE.
TRAINER_DEFAULTS: dict[str, Any] = {
    "accelerator": "auto",
    "devices": 1,
    "num_nodes": 1,
    "strategy": "auto",
    "precision": "32-true",  # bf16-mixed or 16-mixed speed networks up on a GPU; features stay float32
    "max_epochs": 40,
}
_QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False, "enable_model_summary": False}


def quiet_lightning() -> AbstractContextManager[None]:
    """Once Lightning is imported, which sets these loggers' levels."""
    return quiet_loggers("lightning", "lightning.pytorch", "lightning.fabric")


def process_rank() -> int:
    """Under DDP every process runs the whole job in step, and only rank 0 reports."""
    for name in ("RANK", "SLURM_PROCID"):
        if name in os.environ and (name == "RANK" or int(os.environ.get("SLURM_NTASKS", 1)) > 1):
            return int(os.environ[name])
    return int(os.environ.get("LOCAL_RANK", 0)) or int(os.environ.get("NODE_RANK", 0))


class Engine:
    def __init__(self, options: Mapping[str, Any] | None = None, progress: Progress = silently) -> None:
        self.progress = progress
        self.options: dict[str, Any] = TRAINER_DEFAULTS | dict(options or {})
        self._solver: Any = None

    @property
    def device(self) -> torch.device:
        """Where features and predictions are computed. Apple's MPS lacks the float64 that some features need."""
        if self.options["accelerator"] not in ("auto", "gpu", "cuda") or not torch.cuda.is_available():
            return torch.device("cpu")
        devices, local = self.options["devices"], int(os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", 0)))
        return torch.device(
            "cuda", devices[local % len(devices)] if isinstance(devices, list) else local % torch.cuda.device_count()
        )

    @property
    def is_distributed(self) -> bool:
        devices = self.options["devices"]
        if devices in ("auto", -1):
            devices = torch.cuda.device_count()
        return (len(devices) if isinstance(devices, list) else int(devices)) * self.options["num_nodes"] > 1

    def check(self) -> None:
        """Fail now, and not in the first fold, on an option that Lightning does not know or this machine lacks."""
        known = inspect.signature(import_large("lightning").Trainer).parameters
        for key in self.options.keys() - known.keys():
            raise unknown("trainer option", key, known)
        strategy = str(self.options["strategy"])
        require(
            strategy in ("auto", "ddp", "ddp_find_unused_parameters_true"),
            f"trainer.strategy={strategy} is not supported. Use ddp.",
        )
        try:
            with quiet_lightning():
                self.trainer()
        except Exception as error:  # Lightning raises several kinds for a bad option
            raise EEGNetError(f"Lightning refuses the trainer options: {error}") from None

    def trainer(self, **changes: Any) -> Any:
        from lightning import Trainer
        from lightning.pytorch.plugins.environments import LightningEnvironment

        options: dict[str, Any] = {**_QUIET, "num_sanity_val_steps": 0, "use_distributed_sampler": False}
        options |= self.options | changes
        if not self.is_distributed:  # or inside a Slurm job it would take over the scheduler's signals
            options.setdefault("plugins", [LightningEnvironment()])
        return Trainer(**options)

    def solver_trainer(self) -> Any:
        """For convex heads, which converge on one device. Reused, as building one costs more than a small fit."""
        if self._solver is None:
            devices = [self.device.index] if self.device.type == "cuda" else 1
            self._solver = Engine({"accelerator": self.device.type, "devices": devices}).trainer(barebones=True)
        self._solver.fit_loop.max_epochs = self._solver.current_epoch + 1
        return self._solver
