"""What a fit leaves after each epoch: its curve for whoever is watching, and a checkpoint to resume from."""

import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.torch
from torch import Tensor

from eegnet.data.cache import digest
from eegnet.io.files import atomic_path

Curve = dict[str, list[float]]  # name -> value per epoch


class Checkpoint(NamedTuple):
    curve: Curve
    tensors: dict[str, Tensor]


@dataclass(frozen=True)
class EpochLog:
    """By default nothing is kept and nobody is told. Under DDP every process reads, and only one writes."""

    folder: Path | None = None
    writes: bool = True
    listener: Callable[[str, Curve], None] | None = None  # gets the fit's name and its curve so far
    name: str = ""

    def part(self, name: str, *identity: Any) -> "EpochLog":
        """For one fit among several. `identity` is whatever else tells it from the others."""
        folder = self.folder and self.folder / digest(name, identity)[:12]
        return replace(self, folder=folder, name="/".join(filter(None, [self.name, name])))

    def unheard(self) -> "EpochLog":
        return replace(self, listener=None)

    def tell(self, curve: Curve) -> None:
        if self.listener is not None:
            self.listener(self.name, curve)

    @property
    def keeps_checkpoints(self) -> bool:
        return self.folder is not None and self.writes

    def save(self, checkpoint: Checkpoint) -> None:
        assert self.folder is not None
        tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in checkpoint.tensors.items()}
        with atomic_path(self.folder / "epoch.safetensors") as partial:
            partial.write_bytes(safetensors.torch.save(tensors, {"curve": json.dumps(checkpoint.curve)}))

    def load(self) -> Checkpoint | None:
        """None where there is none, or it is damaged: the fit then starts again."""
        if self.folder is None:
            return None
        try:
            with safetensors.safe_open(self.folder / "epoch.safetensors", "pt") as file:
                names = file.keys()
                tensors = {name: file.get_tensor(name).clone() for name in names}
                return Checkpoint(json.loads(file.metadata()["curve"]), tensors)
        except (OSError, ValueError, safetensors.SafetensorError):
            return None

    def clear(self) -> None:
        if self.folder is not None and self.writes:
            shutil.rmtree(self.folder, ignore_errors=True)


NO_LOG = EpochLog()
