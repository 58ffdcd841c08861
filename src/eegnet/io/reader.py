"""Any supported file to a Recording in microvolts."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from eegnet.errors import EEGNetError, listed, require, warn
from eegnet.io import bids, limits, stream
from eegnet.io.annotations.beside import Scored
from eegnet.io.annotations.files import add_scorings, annotation_files
from eegnet.io.channels import picking
from eegnet.io.channels.renaming import rename_channels
from eegnet.io.formats import registry as formats
from eegnet.io.options import AS_STATED, ReadOptions, renaming
from eegnet.io.recording import Recording
from eegnet.io.source import CONVENTIONAL_UNIT, Event, Source, is_bad, is_gap
from eegnet.io.stream import Stream, shape_only
from eegnet.io.units import correct_units, microvolts_in


def read(
    path: str | os.PathLike[str],
    channels: Sequence[str] | None = None,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    references: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    event_column: str | None = None,
) -> Recording:
    """Read a recording in any supported format, with the events and sidecars that lie beside it.

    Parameters
    ----------
    path : path
    channels : list of str, optional
        The channels to read, in this order. By default all EEG channels, under their standard names.
    sfreq : float, optional
        The rate in Hz, for a file that states none.
    unit : {"uV", "mV", "V", "nV"}, optional
        For channels that state no unit, or one that gives an amplitude that no EEG has.
    references : list of str
        Further channels, such as EOG, which are kept apart in `Recording.references`.
    rename : dict, optional
        Channels to be taken as others, such as {"C3": "Cz"}.
    event_column : str, optional
        The column that names the rows of its events table.

    Returns
    -------
    Recording
        Its `data` has the shape (channels, samples), in microvolts.

    Examples
    --------
    >>> recording = eegnet.read("night.edf", ["C3", "C4"])
    >>> recording.data.shape, recording.sfreq, recording.events[:3]
    """
    file, options = Path(path).expanduser(), ReadOptions(sfreq, unit, renaming(rename), event_column)
    recording = read_file(file, [channels] if isinstance(channels, str) else channels, options, references)
    if recording.bad:
        warn(f"{file.name}: channels {listed(recording.bad)} are marked bad, and were read as they are.")
    if recording.event_problem:
        warn(f"{file.name} {recording.event_problem}")
    return recording


def read_file(
    path: Path, channels: Sequence[str] | None, options: ReadOptions, references: Sequence[str] = ()
) -> Recording:
    with _opened(path, channels, options) as source:
        recording = from_source(source, channels, references, options)
    for message in source.warnings:
        warn(f"{path.name}: {message}.")
    return recording


def read_or_stream(path: Path, channels: Sequence[str] | None, options: ReadOptions = AS_STATED) -> Recording | Stream:
    """As `read`, but a long recording stays in its file if its format allows that and its channels share a rate."""
    unit = options.unit
    with _opened(path, channels, options) as source:
        _adjust(source, options)
        picked = picking.pick(source, channels)
        outline = _outline(source, picked, [], unit)
        is_long = outline.data.numel() > stream.MOST_VALUES_HELD
        if is_long and source.stretch and all(source.rates[i] == outline.sfreq for i in picked.signals):
            found: Recording | Stream = Stream(outline, partial(_stretch, path, source, picked, unit))
        else:
            found = _filled(outline, source, picked.terms, (), unit)
    for message in source.warnings:
        warn(f"{path.name}: {message}.")
    return found


@contextmanager
def _opened(path: Path, channels: Sequence[str] | None, options: ReadOptions) -> Iterator[Source]:
    options.check()
    with _naming(path):
        check_present(path)
        with closing(formats.open_source(path, options.sfreq, channels)) as source:
            if not bids.events_table(path):
                add_scorings(Scored(path, source, options.event_column))
            bids.apply_sidecars(source, path, options)
            yield source


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except EEGNetError as error:
        raise type(error)(f"{path} {error}") from None
    except OSError as error:
        raise EEGNetError(f"{path} cannot be read: {error.strerror or error}.") from None


def from_source(
    source: Source,
    channels: Sequence[str] | None = None,
    references: Sequence[str] = (),
    options: ReadOptions = AS_STATED,
) -> Recording:
    """As `read`, for signals that are not in a file. Doubts are added to `source.warnings`."""
    _adjust(source, options)
    picked, unit = picking.pick(source, channels), options.unit
    extra = _for_cleaning(source, references)
    return _filled(_outline(source, picked, extra, unit), source, picked.terms + extra, references, unit)


def _adjust(source: Source, options: ReadOptions) -> None:
    if options.rename:
        rename_channels(source, options.rename)


def files_of(path: Path) -> list[Path]:
    """Every file whose content shapes the recording."""
    return [*formats.parts(path), *annotation_files(path), *bids.sidecars(path)]


def check_present(path: Path) -> None:
    annex = "is a git-annex pointer, not the recording. Fetch the content with `datalad get` or `git annex get`."
    if path.is_symlink() and not path.exists():
        raise EEGNetError(annex if "annex" in os.readlink(path) else "is a link to a file that does not exist.")
    require(path.exists(), "does not exist. Check the path.")
    if formats.is_bundle(path):
        require(formats.parts(path), "is an MFF folder with no recording in it. Copy it again, whole.")
        return
    require(path.is_file(), "is not a file. Give the path of one recording.")
    with path.open("rb") as file:
        start = file.read(200)
    require(start, "is empty (0 bytes). Copy or download it again.")
    require(
        not start.startswith(b"version https://git-lfs"), "is a Git LFS pointer, not the recording. Run `git lfs pull`."
    )
    require(not re.match(rb"(\.\./)*(\.git)?/annex/objects/", start), annex)


def _outline(source: Source, picked: picking.Picked, extra: list[picking.Terms], unit: str | None) -> Recording:
    """All of the recording but its samples."""
    rate = max(source.rates[i] for i in picked.signals)
    rows = picked.terms + extra
    limits.check(rate, limits.SAMPLING_RATE, "samples a second")
    n = round(source.seconds * rate)
    limits.check(
        n * len(rows), limits.VALUES_PER_RECORDING, "samples in all", "Pick fewer channels, or split the file."
    )
    gaps = {*source.gaps, *(event.onset for event in source.events if is_gap(event.name))}
    breaks = sorted({round(gap * rate) for gap in gaps if 0 < round(gap * rate) < n})
    if unit is not None:
        correct_units(source, picked.signals, unit)
    source.warnings += _doubts(source, picked.signals, rate, unit)
    for_cleaning = {source.labels[index] for terms in extra for index, _ in terms}
    return Recording(
        data=shape_only(len(picked.names), n),
        sfreq=rate,
        channels=picked.names,
        events=sorted(_instant_if_brief(event, rate) for event in source.events if not is_gap(event.name)),
        breaks=breaks,
        reference=picking.reference_of(source, picked),
        header=dict(source.header),
        renamed=source.renamed,
        event_problem=source.event_problem,
        left_out={label: why for label, why in picked.left_out.items() if label not in for_cleaning},
        bad=[name for name, terms in zip(picked.names, picked.terms) if any(i in source.bad for i, _ in terms)],
    )


def _filled(
    outline: Recording, source: Source, rows: list[picking.Terms], references: Sequence[str], unit: str | None
) -> Recording:
    count, n = outline.data.shape

    def samples(index: int) -> np.ndarray:
        return _at_rate(source.samples(index), source.rates[index], outline.sfreq, outline.breaks, n)

    data = torch.from_numpy(_in_microvolts(source, rows, unit, samples, n))
    recording = replace(outline, data=data[:count], references=dict(zip(references, data[count:])))
    return _without_missing(recording, source.warnings)


def _stretch(path: Path, source: Source, picked: picking.Picked, unit: str | None, start: int, stop: int) -> np.ndarray:
    assert source.stretch is not None
    with _naming(path):
        signals = dict(zip(picked.signals, source.stretch(picked.signals, start, stop)))
        data = _in_microvolts(source, picked.terms, unit, signals.__getitem__, stop - start)
        require(np.isfinite(data).all(), "has values too large to be EEG. Check the ranges and units in its header.")
    return data


def _in_microvolts(
    source: Source, rows: list[picking.Terms], unit: str | None, samples: Callable[[int], np.ndarray], n: int
) -> np.ndarray:
    def microvolts(index: int, sign: int) -> np.ndarray:
        scale = microvolts_in(source.units[index]) or microvolts_in(unit or "uV") or 1.0
        return samples(index) * (sign * scale)

    data = np.empty((len(rows), n), np.float32)
    for row, (first, *others) in zip(data, rows):
        with np.errstate(over="ignore", invalid="ignore"):
            row[:] = sum((microvolts(*term) for term in others), start=microvolts(*first))
    return data


def _for_cleaning(source: Source, references: Sequence[str]) -> list[picking.Terms]:
    try:
        return picking.find(source, references)
    except EEGNetError:
        raise EEGNetError(
            f"does not have exactly one each of {listed(references)}, which a cleaning step needs. Name some of its "
            f"channels ({listed(source.labels, 40)}) in preprocess.STEP.reference, or leave that step out."
        ) from None


def _doubts(source: Source, signals: list[int], rate: float, unit: str | None) -> list[str]:
    doubts = []
    if slow := [source.labels[i] for i in signals if source.rates[i] != rate]:
        doubts.append(f"channels {listed(slow)} have a lower rate, and were resampled to {rate:g} Hz")
    unitless = [i for i in signals if microvolts_in(source.units[i]) is None and source.units[i] != CONVENTIONAL_UNIT]
    if unitless and unit is None:
        doubts.append(
            f"channels {listed(source.labels[i] for i in unitless)} have a blank or unknown unit, "
            "taken as microvolts; if not, set data.unit"
        )
    return doubts


def _instant_if_brief(event: Event, sfreq: float) -> Event:
    """One sample is how BrainVision, and whatever was converted from it, writes "no duration"."""
    return event._replace(duration=0.0) if event.duration * sfreq < 1.5 and not is_bad(event.name) else event


def _at_rate(samples: np.ndarray, old: float, new: float, breaks: list[int], n: int) -> np.ndarray:
    if old == new:
        return samples
    from eegnet.dsp.filters import resample

    pieces = np.split(samples, [min(len(samples) - 1, round(sample * old / new)) for sample in breaks])
    lengths = np.diff([0, *breaks, n])
    resampled = (
        resample(piece if len(piece) else samples[:1], old, new)[:size] for piece, size in zip(pieces, lengths)
    )
    return np.concatenate([np.pad(piece, (0, size - len(piece)), "edge") for piece, size in zip(resampled, lengths)])


def _without_missing(recording: Recording, warnings: list[str]) -> Recording:
    """Cut out the moments at which any channel is NaN or infinite, leaving gaps."""
    if all(np.isfinite(values.numpy()).all() for values in (recording.data, *recording.references.values())):
        return recording
    present = np.ones(recording.data.shape[1], bool)
    affected = {}
    for name, row in [*zip(recording.channels, recording.data), *recording.references.items()]:
        finite = np.isfinite(row.numpy())
        if not finite.all():
            affected[name] = finite.mean()
            present &= finite
    worst = sorted(affected, key=affected.__getitem__)
    require(
        present.any(), f"has no moment without a missing value (NaN), chiefly in {listed(worst, 4)}. Set data.channels."
    )
    warnings.append(f"{(~present).sum()} samples are missing (NaN) in {listed(worst)}; they were cut out, leaving gaps")
    moved = np.r_[0, np.cumsum(present)]

    def shift(seconds: float) -> float:
        return float(np.interp(seconds * recording.sfreq, np.arange(len(moved)), moved)) / recording.sfreq

    breaks = {*moved[recording.breaks].tolist(), *moved[:-1][~present].tolist()} - {0, int(moved[-1])}
    return replace(
        recording,
        data=recording.data[:, present],
        references={name: row[present] for name, row in recording.references.items()},
        breaks=sorted(breaks),
        events=[Event(shift(t), shift(t + duration) - shift(t), name) for t, duration, name in recording.events],
    )
