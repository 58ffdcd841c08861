"""A recording whose samples are fetched a stretch at a time, so that its length costs no memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from eegnet.io.recording import Recording

MOST_VALUES_HELD = 1 << 24  # a larger recording is streamed where that is possible: an hour of 19 channels at 256 Hz
BLOCK_VALUES = 1 << 22


@dataclass(frozen=True)
class Stream:
    outline: Recording  # all but the samples: its `data` has only a shape
    read: Callable[[int, int], np.ndarray]  # start, stop -> float32 (channels, samples), not to be written to

    @property
    def length(self) -> int:
        return self.outline.data.shape[1]

    @property
    def block_samples(self) -> int:
        return max(1, BLOCK_VALUES // len(self.outline.channels))

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        stop = self.length if stop is None else min(stop, self.length)
        for first in range(start, stop, self.block_samples):
            yield self.read(first, min(first + self.block_samples, stop))


def shape_only(channels: int, samples: int) -> Tensor:
    """Reading a value of it is an error, never a wrong number."""
    return torch.empty(channels, samples, device="meta")


def as_stream(recording: Recording | Stream) -> Stream:
    if isinstance(recording, Stream):
        return recording
    data = recording.data.numpy()
    return Stream(recording, lambda start, stop: data[:, start:stop])
