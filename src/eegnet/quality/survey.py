"""What one recording holds and what is wrong with it, found once and cached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegnet.cache import decoded
from eegnet.cache.store import Cache
from eegnet.dsp.execution import CPU, full_precision
from eegnet.dsp.pending import Pending, joined
from eegnet.errors import EEGNetError, collected_warnings
from eegnet.io.options import AS_STATED, ReadOptions
from eegnet.io.reader import check_present, files_of, read_or_stream
from eegnet.io.recording import Recording
from eegnet.io.stream import Stream, shape_only
from eegnet.quality.acquisition import Acquisition, acquisition_over
from eegnet.quality.fingerprints import Fingerprint, fingerprint_of
from eegnet.quality.levels import Levels, levels_of
from eegnet.quality.marks import marks_of
from eegnet.quality.samples import Samples


@dataclass(frozen=True)
class Survey:
    content: str  # digest of the file and its companions
    channels: list[str]
    sfreq: float
    seconds: float
    longest_stretch: float  # seconds without a gap
    gaps: int
    events: dict[str, int]
    amplitude: float  # median over channels of the SD, in microvolts
    flat: list[str]
    partly_flat: list[str]
    clipped: list[str]
    marks: list[int]
    warnings: list[str]
    reference: str | None
    left_out: dict[str, str]
    header: dict[str, str] = field(default_factory=dict)
    fingerprint: Fingerprint = field(default_factory=dict)
    acquisition: Acquisition = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    marked_bad: list[str] = field(default_factory=list)
    event_problem: str = ""


def survey(
    path: Path,
    cache: Cache,
    channels: Sequence[str] | None,
    options: ReadOptions = AS_STATED,
    keep: bool = False,
    device: torch.device = CPU,
) -> Pending[Survey]:
    """With `keep`, a file that has to be decoded leaves its samples in the cache, for the cleaning that follows."""
    try:
        check_present(path)
    except (EEGNetError, OSError) as error:
        raise EEGNetError(f"{path} {error}") from None
    content = cache.content_digest(files_of(path))

    def described() -> Pending[Survey]:
        with collected_warnings() as warnings:
            recording = read_or_stream(path, channels, options)
        if keep and isinstance(recording, Recording):
            decoded.keep(recording, cache, content, options)
        doubts = [message.removeprefix(f"{path.name}: ").rstrip(".") for message in warnings]
        return describe(recording, content, doubts, device)

    return cached(cache, [content, channels, options.key], described)


def cached(cache: Cache, key: list[Any], described: Callable[[], Pending[Survey]]) -> Pending[Survey]:
    if known := cache.get("surveys", key):
        return Pending(partial(Survey, **known.meta))
    return joined(lambda found: Survey(**cache.put("surveys", key, dict(vars(found))).meta), [described()])


def describe(
    signals: Recording | Stream, content: str, warnings: list[str], device: torch.device = CPU
) -> Pending[Survey]:
    try:
        with full_precision(device):
            samples = Samples(signals, device)
            checks: list[Pending[Any]] = [
                levels_of(samples),
                marks_of(samples),
                fingerprint_of(samples),
                acquisition_over(samples),
            ]
    except torch.OutOfMemoryError:
        if device == CPU:
            raise
    else:
        outline = replace(samples.outline, data=shape_only(*samples.outline.data.shape), references={})
        return joined(partial(_survey_of, outline, content, warnings), checks)
    return describe(signals, content, warnings)


def _survey_of(
    recording: Recording,
    content: str,
    warnings: list[str],
    levels: Levels,
    marks: list[int],
    fingerprint: Fingerprint,
    acquisition: Acquisition,
) -> Survey:
    names, counts = np.unique([event.name for event in recording.events], return_counts=True)
    return Survey(
        content=content,
        channels=recording.channels,
        sfreq=recording.sfreq,
        seconds=recording.seconds,
        longest_stretch=max(s.stop - s.start for s in recording.segments) / recording.sfreq,
        gaps=len(recording.breaks),
        events=dict(zip(names.tolist(), counts.tolist())),
        amplitude=0.0 if levels.is_flat.all() else float(np.median(levels.sd[~levels.is_flat])),
        flat=list(compress(recording.channels, levels.is_flat)),
        partly_flat=list(compress(recording.channels, levels.is_partly_flat)),
        clipped=list(compress(recording.channels, levels.is_clipped)),
        marks=marks,
        warnings=warnings,
        reference=recording.reference,
        left_out=recording.left_out,
        header=recording.header,
        renamed=recording.renamed,
        marked_bad=recording.bad,
        event_problem=recording.event_problem,
        fingerprint=fingerprint,
        acquisition=acquisition,
    )
