"""Any supported file to a Recording in microvolts."""

import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from eegnet.errors import EEGNetError, listed, require, unknown, warn
from eegnet.io import limits, mne_formats
from eegnet.io.channels import channel_name, find_channels, pick_eeg, repeated, standard_name
from eegnet.io.labels import events_table, read_events
from eegnet.io.recording import Recording
from eegnet.io.source import CONVENTIONAL_UNIT, Event, Source

EEG_SUFFIXES = (".edf", ".bdf", ".set", ".vhdr", ".fif", ".fif.gz", ".eea")
PLAIN_SUFFIXES = (".csv", ".tsv", ".txt", ".npy")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_GAP_EVENT = re.compile(r"((bad|edge) )?boundary|new segment/?", re.IGNORECASE)


def read(
    path: str | os.PathLike[str],
    channels: Sequence[str] | None = None,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    references: Sequence[str] = (),
) -> Recording:
    """Read the named channels in the order given, or else all EEG channels under their standard names.

    `sfreq` and `unit` apply where the file states none. `references` are further channels, kept apart from the data.
    """
    path = Path(path).expanduser()
    require(sfreq is None or sfreq > 0, f"The sampling rate must be above 0 Hz, not {sfreq}.")
    if unit is not None and _scale(unit) is None:
        raise unknown("unit", unit, ["uV", "mV", "V", "nV"])
    try:
        with closing(_open(path, sfreq)) as source:
            recording = _assemble(source, [channels] if isinstance(channels, str) else channels, references, unit)
            if table := events_table(path):
                recording = replace(recording, events=sorted(read_events(table, source.warnings)))
            recording = _without_missing(recording, source.warnings)
    except EEGNetError as error:
        raise EEGNetError(f"{path} {error}") from None
    except OSError as error:
        raise EEGNetError(f"{path} cannot be read: {error.strerror or error}.") from None
    for message in source.warnings:
        warn(f"{path.name}: {message}.")
    return recording


def from_source(
    source: Source, channels: Sequence[str] | None = None, references: Sequence[str] = (), unit: str | None = None
) -> Recording:
    """As `read`, for signals that are not in a file. Doubts are added to `source.warnings`."""
    return _without_missing(_assemble(source, channels, references, unit), source.warnings)


def files_of(path: Path) -> list[Path]:
    """Every file whose content shapes the recording."""
    return [path, *mne_formats.companions(path), *filter(None, [events_table(path)])]


def check_present(path: Path) -> None:
    annex = "is a git-annex pointer, not the recording. Fetch the content with `datalad get` or `git annex get`."
    if path.is_symlink() and not path.exists():
        raise EEGNetError(annex if "annex" in os.readlink(path) else "is a link to a file that does not exist.")
    require(path.exists(), "does not exist. Check the path.")
    require(path.is_file(), "is not a file. Give the path of one recording.")
    with path.open("rb") as file:
        start = file.read(200)
    require(start, "is empty (0 bytes). Copy or download it again.")
    require(
        not start.startswith(b"version https://git-lfs"), "is a Git LFS pointer, not the recording. Run `git lfs pull`."
    )
    require(not re.match(rb"(\.\./)*(\.git)?/annex/objects/", start), annex)


def _open(path: Path, sfreq: float | None) -> Source:
    check_present(path)
    name = path.name.lower()
    if name.endswith((".edf", ".bdf", ".rec")):
        from eegnet.io.edf import open_edf

        return open_edf(path)
    if name.endswith((".set", ".vhdr", ".fif", ".fif.gz")):
        return mne_formats.open_with_mne(path)
    require(
        name.endswith((".eea", *PLAIN_SUFFIXES)),
        f"is not of a format that can be read: {listed(EEG_SUFFIXES + PLAIN_SUFFIXES, 20)}. Convert it to EDF.",
    )
    from eegnet.io import text_signals

    if name.endswith(".eea"):
        return text_signals.open_eea(path)
    return (text_signals.open_npy if name.endswith(".npy") else text_signals.open_text)(path, sfreq)


def _scale(unit: str) -> float | None:
    text = re.sub(r"volts?$", "v", unit.strip(" .").lower().replace(" ", ""))
    return _MICROVOLTS.get(re.sub("^milli", "m", re.sub("^(micro|â?µ|μ|[?\ufffd])", "u", text)))


def _pick(source: Source, channels: Sequence[str] | None) -> tuple[list[int], list[str]]:
    if channels is not None:
        picks = find_channels(source.labels, channels)
        require(picks and len(set(picks)) == len(picks), "was asked for no channel, or for one twice. Name each once.")
        return picks, [str(name) for name in channels]
    is_voltage = [unit in ("", CONVENTIONAL_UNIT) or _scale(unit) is not None for unit in source.units]
    usable = [
        i
        for i, label in enumerate(source.labels)
        if i not in source.not_eeg and (is_voltage[i] or standard_name(label))
    ]
    picks = [usable[i] for i in pick_eeg([source.labels[i] for i in usable])]
    require(picks, f"has no EEG channel among {listed(source.labels, 20)}. Name the ones to use in data.channels.")
    names = [channel_name(source.labels[i]) for i in picks]
    if twice := repeated(names):
        raise EEGNetError(
            f"is ambiguous: it has duplicate channels for {listed(twice)} "
            f"({listed(repr(source.labels[i]) for i, name in zip(picks, names) if name in twice)}). "
            "List the channels to keep, by their exact labels, in data.channels."
        )
    return picks, names


def _assemble(source: Source, channels: Sequence[str] | None, references: Sequence[str], unit: str | None) -> Recording:
    picks, names = _pick(source, channels)
    rate = max(source.rates[i] for i in picks)
    rows = picks + find_channels(source.labels, references)
    limits.check(rate, limits.SAMPLING_RATE, "samples a second")
    n = round(source.seconds * rate)
    limits.check(
        n * len(rows), limits.VALUES_PER_RECORDING, "samples in all", "Pick fewer channels, or split the file."
    )
    is_gap = [bool(_GAP_EVENT.fullmatch(event.name)) for event in source.events]
    gaps = sorted({*source.gaps, *(event.onset for event, gap in zip(source.events, is_gap) if gap)})
    breaks = sorted({round(gap * rate) for gap in gaps if 0 < round(gap * rate) < n})

    data = np.empty((len(rows), n), np.float32)
    for row, index in zip(data, rows):
        scale = _scale(source.units[index]) or _scale(unit or "uV")
        with np.errstate(over="ignore"):
            row[:] = _at_rate(source.samples(index), source.rates[index], rate, breaks, n) * scale
    if slow := [source.labels[i] for i in picks if source.rates[i] != rate]:
        source.warnings.append(f"channels {listed(slow)} have a lower rate, and were resampled to {rate:g} Hz")
    unitless = [
        source.labels[i] for i in picks if _scale(source.units[i]) is None and source.units[i] != CONVENTIONAL_UNIT
    ]
    if unitless and unit is None:
        source.warnings.append(
            f"channels {listed(unitless)} have a blank or unknown unit, taken as microvolts; if not, set data.unit"
        )
    tensor = torch.from_numpy(data)
    events = sorted(event for event, gap in zip(source.events, is_gap) if not gap)
    return Recording(tensor[: len(picks)], rate, names, events, breaks, dict(zip(references, tensor[len(picks) :])))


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
    present = np.ones(recording.data.shape[1], bool)
    affected = {}
    for name, row in [*zip(recording.channels, recording.data), *recording.references.items()]:
        finite = np.isfinite(row.numpy())
        if not finite.all():
            affected[name] = finite.mean()
            present &= finite
    if not affected:
        return recording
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
