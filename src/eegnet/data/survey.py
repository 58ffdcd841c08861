"""What one recording holds and what is wrong with it, found once and cached."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from scipy import ndimage

from eegnet.data.acquisition import Acquisition, acquisition_of
from eegnet.data.cache import Cache
from eegnet.data.fingerprints import Fingerprint, fingerprint
from eegnet.errors import EEGNetError, collected_warnings
from eegnet.io.reader import check_present, files_of, read
from eegnet.io.recording import Recording

_FLAT_SECONDS = 3.0
_CLIPPED_SHARE = 0.005
_PEAK_REACH, _PEAKS_PER_MARK, _MARKS, _MARKED_SAMPLES = 16, 8, 256, 1 << 20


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


def survey(path: Path, cache: Cache, channels: Sequence[str] | None, sfreq: float | None, unit: str | None) -> Survey:
    try:
        check_present(path)
    except (EEGNetError, OSError) as error:
        raise EEGNetError(f"{path} {error}") from None
    content = cache.content_digest(files_of(path))
    key = [content, channels, sfreq, unit]
    if known := cache.get("surveys", key):
        return Survey(**known.meta)
    with collected_warnings() as warnings:
        recording = read(path, channels, sfreq=sfreq, unit=unit)
    found = describe(recording, content, [message.removeprefix(f"{path.name}: ").rstrip(".") for message in warnings])
    cache.put("surveys", key, asdict(found))
    return found


def describe(recording: Recording, content: str, warnings: list[str]) -> Survey:
    flat, partly_flat, clipped, spreads, marks = [], [], [], [], []
    for name, row in zip(recording.channels, recording.data.numpy()):
        low, high = row.min(), row.max()
        if low == high:
            flat.append(name)
            continue
        held = row[1:] == row[:-1]
        if np.diff(np.flatnonzero(np.r_[True, ~held, True])).max() >= _FLAT_SECONDS * recording.sfreq:
            partly_flat.append(name)
        if np.count_nonzero(held & ((row[1:] == low) | (row[1:] == high))) > _CLIPPED_SHARE * len(row):
            clipped.append(name)
        spreads.append(float(row.std()))
        marks.append(_marks(row[:_MARKED_SAMPLES]))
    names, counts = np.unique([event.name for event in recording.events], return_counts=True)
    return Survey(
        content=content,
        channels=recording.channels,
        sfreq=recording.sfreq,
        seconds=recording.seconds,
        longest_stretch=max(s.stop - s.start for s in recording.segments) / recording.sfreq,
        gaps=len(recording.breaks),
        events=dict(zip(names.tolist(), counts.tolist())),
        amplitude=float(np.median(spreads or [0])),
        flat=flat,
        partly_flat=partly_flat,
        clipped=clipped,
        marks=np.unique(np.concatenate(marks))[:_MARKS].tolist() if marks else [],
        warnings=warnings,
        reference=recording.reference,
        left_out=recording.left_out,
        header=recording.header,
        fingerprint=fingerprint(recording),
        acquisition=acquisition_of(recording),
    )


def _marks(row: np.ndarray) -> np.ndarray:
    """Hashes of the spacing of successive peaks. They survive a new header, gain, channel order or start time."""
    is_peak = (row == ndimage.maximum_filter1d(row, 2 * _PEAK_REACH + 1))[1:] & (row[1:] > row[:-1])
    spacings = np.diff(np.flatnonzero(is_peak)).astype(np.uint64)
    if len(spacings) < _PEAKS_PER_MARK:
        return np.empty(0, np.uint64)
    runs = np.lib.stride_tricks.sliding_window_view(spacings, _PEAKS_PER_MARK)
    runs = runs[(np.diff(np.sort(runs, axis=1), axis=1) > 1).sum(1) >= _PEAKS_PER_MARK // 2]  # a pure rhythm is no mark
    hashes = np.zeros(len(runs), np.uint64)
    for spacing in runs.T:
        hashes = (hashes ^ hashes >> np.uint64(29) ^ spacing) * np.uint64(0x9E3779B97F4A7C15)
    return np.sort(hashes >> np.uint64(11))[:_MARKS]
