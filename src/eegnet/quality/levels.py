"""Each channel's spread, and whether it is flat or clipped."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.pending import Pending
from eegnet.dsp.tensors import centre
from eegnet.quality.samples import Samples

_FLAT_SECONDS = 3.0
_CLIPPED_SHARE = 0.005


class Levels(NamedTuple):
    """Each has a value for every channel."""

    sd: np.ndarray
    is_flat: np.ndarray
    is_partly_flat: np.ndarray
    is_clipped: np.ndarray


def levels_of(samples: Samples) -> Pending[Levels]:
    repeats = max(1, int(np.ceil(_FLAT_SECONDS * samples.outline.sfreq)) - 1)
    tallies, lengths, earlier = [], [], None
    for block in samples.blocks():
        joined = block if earlier is None else torch.cat([earlier, block], 1)  # a flat stretch may span two blocks
        tallies.append(_tally(joined, block.shape[1], repeats))
        lengths.append(block.shape[1])
        earlier = joined[:, -repeats:]
    return Pending(partial(_combined, lengths), [torch.stack(tallies, 1)])


def _tally(x: Tensor, new: int, repeats: int) -> Tensor:
    """(7, channels), of the last `new` samples. A sample is held if it equals the one before."""
    block, is_held = x[:, -new:], x[:, 1:] == x[:, :-1]
    low, high = block.amin(1), block.amax(1)
    held = torch.where(is_held[:, -new:], x[:, 1:][:, -new:], torch.nan)
    at_low, at_high = ((held == edge[:, None]).sum(1, dtype=torch.int32) for edge in (low, high))
    centred = centre(block)
    mean, variance = block[:, 0].double() - centred[:, 0], centred.square_().mean(1)
    return torch.stack(
        [row.double() for row in (low, high, at_low, at_high, _has_run(is_held, repeats), mean, variance)]
    )


def _has_run(is_held: Tensor, repeats: int) -> Tensor:
    """Of so many held samples in a row. Each step doubles the run that a value stands for."""
    run = 1
    while run < repeats:
        step = min(run, repeats - run)
        is_held, run = is_held[:, :-step] & is_held[:, step:], run + step
    return is_held.any(1)


def _combined(lengths: list[int], tallies: np.ndarray) -> Levels:
    lows, highs, at_low, at_high, has_run, means, variances = tallies
    low, high = lows.min(0), highs.max(0)
    at_the_edges = (at_low * (lows == low) + at_high * (highs == high)).sum(0)
    shares = np.array(lengths) / sum(lengths)
    sd = np.sqrt(shares @ (variances + (means - shares @ means) ** 2)).astype(np.float32).astype(float)
    is_live = low < high
    return Levels(sd, ~is_live, is_live & has_run.any(0), is_live & (at_the_edges > _CLIPPED_SHARE * sum(lengths)))
