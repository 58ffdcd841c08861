"""Marks of a signal: hashes of the spacing of its peaks. They survive a new header, gain, channel order or start time.

Saved models hold marks, and the folds are drawn in their order, so their values must never change.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegnet.dsp.execution import by_rows
from eegnet.dsp.pending import Pending
from eegnet.quality.samples import Samples

SHARED_MARKS = 6  # that show a copied signal; unrelated recordings share none
_CHANNELS_AT_ONCE = 20
_PEAK_REACH, _PEAKS_PER_MARK, _MARKS, _MARKED_SAMPLES = 16, 8, 256, 1 << 20


def marks_of(samples: Samples) -> Pending[list[int]]:
    if samples.whole is not None:
        return Pending(_smallest_marks, [_peaks(samples.whole[:, :_MARKED_SAMPLES])])
    peaks = []
    for first in range(0, len(samples.outline.channels), _CHANNELS_AT_ONCE):
        blocks = (block[first : first + _CHANNELS_AT_ONCE].clone() for block in samples.blocks(_MARKED_SAMPLES))
        peaks.append(_peaks(torch.cat(list(blocks), 1)))
    return Pending(_smallest_marks, peaks)


def _peaks(x: Tensor) -> Tensor:
    return by_rows(_is_peak, x, 3 * x.shape[1], cached=True)


def _is_peak(x: Tensor) -> Tensor:
    """The highest within `_PEAK_REACH` samples, a power of 2. Doubling the span is far quicker than pooling."""
    highest = functional.pad(x, (_PEAK_REACH, _PEAK_REACH), value=-torch.inf)
    for span in (*(2**power for power in range(_PEAK_REACH.bit_length())), 1):
        highest = torch.maximum(highest[:, :-span], highest[:, span:])
    return (x == highest)[:, 1:] & (x[:, 1:] > x[:, :-1])


def _smallest_marks(*peaks: np.ndarray) -> list[int]:
    return sorted({mark for is_peak in peaks for mark in _marks(is_peak)})[:_MARKS]


def _marks(is_peak: np.ndarray) -> set[int]:
    """At least the smallest `_MARKS` of these channels."""
    places = np.flatnonzero(is_peak)
    if len(places) <= _PEAKS_PER_MARK:
        return set()
    spacings = np.diff(places).astype(np.uint64)
    runs = np.lib.stride_tricks.sliding_window_view(spacings, _PEAKS_PER_MARK)
    hashes = np.zeros(len(runs), np.uint64)
    for spacing in runs.T:
        hashes ^= hashes >> np.uint64(29)
        hashes ^= spacing
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    order, marks = np.argsort(hashes), set()
    for start in range(0, len(order), 2 * _MARKS):
        some = order[start : start + 2 * _MARKS]
        is_in_one_channel = places[some] // is_peak.shape[1] == places[some + _PEAKS_PER_MARK] // is_peak.shape[1]
        is_varied = (np.diff(np.sort(runs[some]), axis=1) > 1).sum(1) >= _PEAKS_PER_MARK // 2  # unlike a pure rhythm
        marks.update((hashes[some[is_in_one_channel & is_varied]] >> np.uint64(11)).tolist())
        if len(marks) >= _MARKS:
            break
    return marks
