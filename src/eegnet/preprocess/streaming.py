"""Cleaning a stream. Each step gives what it gives for the whole recording, to within rounding."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch

from eegnet.dsp import filters
from eegnet.io.recording import Recording
from eegnet.io.stream import Stream, shape_only
from eegnet.preprocess import linear
from eegnet.preprocess.registry import STEPS, WINDOW_STEP, Steps, resolve_steps

_TAPS: dict[str, Callable[..., np.ndarray]] = {"bandpass": linear.bandpass_taps, "notch": linear.notch_taps}
_SAMPLE_BY_SAMPLE = ("average_reference", "laplacian")
_WithinSegment = Callable[[int, int, int], np.ndarray]  # the segment's number, then start and stop within it


def can_stream(steps: Steps) -> bool:
    """The other steps take statistics of the whole recording."""
    return set(resolve_steps(steps)) <= {*_TAPS, *_SAMPLE_BY_SAMPLE, "resample", WINDOW_STEP}


def clean_stream(stream: Stream, steps: Steps) -> Stream:
    for name, settings in resolve_steps(steps).items():
        if name in _TAPS:
            stream = _filtered(stream, _TAPS[name](stream.outline.sfreq, **settings))
        elif name == "resample":
            stream = resampled(stream, **settings)
        elif name != WINDOW_STEP:
            stream = _sample_by_sample(stream, STEPS[name], settings)
    return stream


def _by_segment(outline: Recording, within: _WithinSegment, most: int) -> Stream:
    """`within` is asked for at most `most` samples at a time."""
    edges = [0, *outline.breaks, outline.data.shape[1]]

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            number = bisect_right(edges, start) - 1
            end = min(stop, edges[number + 1], start + most)
            pieces.append(within(number, start - edges[number], end - edges[number]))
            start = end
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, 1)

    return Stream(outline, read)


def _filtered(stream: Stream, taps: np.ndarray) -> Stream:
    segments, reach = stream.outline.segments, len(taps) // 2

    def within(number: int, start: int, stop: int) -> np.ndarray:
        segment = segments[number]
        low, high = max(0, start - reach), min(segment.stop - segment.start, stop + reach)
        around = torch.from_numpy(stream.read(segment.start + low, segment.start + high))
        return filters.apply_fir(around, taps)[:, start - low : stop - low].numpy()

    return _by_segment(stream.outline, within, stream.length)


def resampled(stream: Stream, sfreq: float, above: float = 0.0) -> Stream:
    old = stream.outline
    if not linear.needs_resampling(old.sfreq, sfreq, above):
        return stream
    up, down = filters.rate_ratio(old.sfreq, sfreq)
    segments, reach = old.segments, filters.resampling_reach(up, down)
    lengths = [-(-(segment.stop - segment.start) * up // down) for segment in segments]

    @cache
    def means(number: int) -> np.ndarray:
        """The filter's phases pass a constant slightly unequally, so all pieces must take out the same one."""
        segment = segments[number]
        total = sum(block.sum(1, dtype=np.float64) for block in stream.blocks(segment.start, segment.stop))
        return np.divide(total, segment.stop - segment.start)

    def within(number: int, start: int, stop: int) -> np.ndarray:
        segment = segments[number]
        periods = max(0, (start * down // up - reach) // down)  # old and new samples coincide once in each
        high = min(segment.stop - segment.start, -(-stop * down // up) + reach)
        around = stream.read(segment.start + periods * down, segment.start + high)
        result = filters.resample(around, old.sfreq, sfreq, means(number) if up > 1 else None)
        return result[:, start - periods * up : stop - periods * up]

    outline = replace(linear.retimed(old, sfreq, lengths), data=shape_only(len(old.channels), sum(lengths)))
    return _by_segment(outline, within, max(1, stream.block_samples * up // down))


def _sample_by_sample(stream: Stream, step: Callable[..., Recording], settings: dict[str, Any]) -> Stream:
    def cleaned(start: int, stop: int) -> Recording:
        return step(replace(stream.outline, data=torch.from_numpy(stream.read(start, stop)), breaks=[]), **settings)

    def read(start: int, stop: int) -> np.ndarray:
        return cleaned(start, stop).data.numpy()

    first = cleaned(0, 1)
    data = shape_only(len(first.channels), stream.length)
    return Stream(replace(first, data=data, breaks=stream.outline.breaks, references={}), read)
