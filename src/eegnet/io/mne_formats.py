"""EEGLAB, BrainVision and FIF, through MNE."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from eegnet.errors import EEGNetError, listed
from eegnet.io.source import Event, Source, trigger_events


def open_with_mne(path: Path) -> Source:
    import mne

    readers = {".set": mne.io.read_raw_eeglab, ".vhdr": mne.io.read_raw_brainvision}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            raw = readers.get(path.suffix.lower(), mne.io.read_raw_fif)(path, verbose="error")
    except Exception as error:  # MNE and the MATLAB readers raise a dozen kinds for a damaged file
        raise _unreadable(error) from None
    return source_of_raw(raw)


def source_of_raw(raw: Any) -> Source:
    import mne

    sfreq, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    in_volts = [channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V for channel in raw.info["chs"]]
    group = max(1, (32 << 20) // raw.n_times)  # these formats interleave channels, so each read passes over the file
    held: dict[int, np.ndarray] = {}

    def samples(index: int) -> np.ndarray:
        if index not in held:
            picks = list(range(index // group * group, min(len(kinds), (index // group + 1) * group)))
            held.clear()
            try:
                held.update(zip(picks, raw.get_data(picks=picks, verbose="error")))
            except Exception as error:
                raise _unreadable(error) from None
        return held[index]

    notes = raw.annotations
    events = [
        Event(float(t) - raw.first_time, float(d), str(n).removeprefix("Comment/"))
        for t, d, n in zip(notes.onset, notes.duration, notes.description)
    ]
    for index in (i for i, kind in enumerate(kinds) if kind == "stim"):
        events += [event for event in trigger_events(samples(index), sfreq) if event not in events]
    bads = raw.info["bads"]
    return Source(
        labels=list(raw.ch_names),
        rates=[sfreq] * len(kinds),
        units=["V" if volts else "" for volts in in_volts],
        seconds=raw.n_times / sfreq,
        samples=samples,
        events=events,
        not_eeg={i for i, kind in enumerate(kinds) if kind not in ("eeg", "seeg", "ecog", "dbs")},
        warnings=[f"channels {listed(bads)} are marked bad; leave them out with data.channels"] if bads else [],
    )


def _unreadable(error: Exception) -> EEGNetError:
    return EEGNetError(
        f"could not be read by MNE ({type(error).__name__}: {error}). "
        "It must be a whole, continuous recording, with its companion files beside it."
    )


def companions(path: Path) -> list[Path]:
    """Other files that hold part of the recording."""
    suffix = path.suffix.lower()
    if suffix == ".vhdr":
        names = re.findall(rb"(?im)^(?:Data|Marker)File=(.+?)\s*$", path.read_bytes())
        found = [path.with_name(Path(name.decode(errors="replace")).name) for name in names]
        found += [path.with_suffix(ending) for ending in (".eeg", ".dat", ".vmrk")]
    elif suffix == ".set":  # the data file is named inside the MATLAB file, and is nearly always this one
        found = [path.with_suffix(".fdt")] if path.with_suffix(".fdt").exists() else sorted(path.parent.glob("*.fdt"))
    elif suffix == ".fif":
        found = sorted(other for other in path.parent.glob("*.fif") if first_part(other) == path and other != path)
    else:
        found = []
    return [other for other in dict.fromkeys(found) if other.is_file()]


def first_part(path: Path) -> Path:
    """MNE splits a large FIF into x.fif, x-1.fif, ... or x_split-01_eeg.fif, ..., and reads them all from the first."""
    first = path.with_name(re.sub(r"(?<=raw|eeg|meg)-\d+(?=\.fif$)", "", re.sub(r"_split-\d+", "_split-01", path.name)))
    return first if path.suffix == ".fif" and first.exists() else path
