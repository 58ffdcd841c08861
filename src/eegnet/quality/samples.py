"""A recording's samples on the device that checks them."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.execution import CPU, to_device
from eegnet.io.recording import Recording
from eegnet.io.stream import Stream, as_stream


class Samples:
    """A recording of one block is copied there once. Of a longer one, only what is asked for is."""

    def __init__(self, signals: Recording | Stream, device: torch.device = CPU) -> None:
        self._stream, self.device = as_stream(signals), device
        self.outline, self.length = self._stream.outline, self._stream.length
        is_short = self.length <= self._stream.block_samples
        self.whole = to_device(self._stream.read(0, self.length), device) if is_short else None

    def blocks(self, stop: int | None = None) -> Iterator[Tensor]:
        """Each is (channels, samples)."""
        if self.whole is not None:
            return iter([self.whole[:, :stop]])
        return (to_device(block, self.device) for block in self._stream.blocks(0, stop))

    def pieces(self, starts: np.ndarray, size: int) -> Tensor:
        """(pieces, channels, samples)."""
        if self.whole is None or self.device == CPU:
            return to_device(np.stack([self._stream.read(start, start + size) for start in starts]), self.device)
        return self.whole.unfold(1, size, 1).transpose(0, 1)[to_device(starts, self.device)]
