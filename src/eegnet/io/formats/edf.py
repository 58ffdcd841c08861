"""EDF, EDF+, BDF and BDF+."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from pathlib import Path

import numpy as np

from eegnet.errors import require
from eegnet.io.channels.facts import header_of
from eegnet.io.channels.names import standard_name
from eegnet.io.formats.edf_header import Header, Signal, decode, read_header
from eegnet.io.formats.edf_records import WholeSignals, digital_stretch, record_batches
from eegnet.io.source import Event, Source, trigger_events

_STATUS_SAMPLES = 1 << 20
_NEW_EPOCH = 1 << 16  # BioSemi raises this bit of the status channel when saving resumes after a pause
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d+(?:[.,]\d*)?))?\x14([^\x00]*)")


def open_edf(path: Path) -> Source:
    header = read_header(path)
    ordinary = [i for i, signal in enumerate(header.signals) if signal.per_record and not signal.is_annotations]
    whole = WholeSignals(path, header)

    def samples(position: int) -> np.ndarray:
        return _calibrated(whole.digital(ordinary[position]), header.signals[ordinary[position]])

    def stretch(positions: Sequence[int], start: int, stop: int) -> Iterator[np.ndarray]:
        indices = [ordinary[position] for position in positions]
        for index, values in zip(indices, digital_stretch(path, header, indices, start, stop)):
            yield _calibrated(values, header.signals[index])

    signals = [header.signals[i] for i in ordinary]
    rates = [round(signal.per_record / header.record_seconds, 9) for signal in signals]
    events, gaps = _annotations(path, header, max(rates))
    for index, signal, rate in zip(ordinary, signals, rates):
        if signal.label.lower() == "status":
            triggers, pauses = _status(path, header, index, rate)
            events, gaps = events + triggers, gaps + pauses
    return Source(
        labels=[signal.label for signal in signals],
        rates=rates,
        units=[signal.unit for signal in signals],
        seconds=header.records * header.record_seconds,
        samples=samples,
        events=events,
        gaps=gaps,
        warnings=[header.problem] if header.problem else [],
        close=whole.forget,
        header=_facts(header),
        stretch=stretch,
    )


def _calibrated(digital: np.ndarray, signal: Signal) -> np.ndarray:
    """A value beyond the stated digital range is kept as it is in the file."""
    (low, high), (digital_low, digital_high) = signal.physical, signal.digital
    require(
        all(map(math.isfinite, (low, high, digital_low, digital_high))) and digital_low != digital_high,
        f"cannot calibrate channel {signal.label!r}: its physical or digital range is missing or empty. "
        "Export the file again, or leave the channel out with data.channels.",
    )
    values = np.subtract(digital, digital_low, dtype=float)
    values *= (high - low) / (digital_high - digital_low)
    values += low
    return values


def _status(path: Path, header: Header, index: int, rate: float) -> tuple[list[Event], list[float]]:
    """The triggers and pauses in a status channel, whose upper byte holds amplifier flags."""
    length, triggers, pauses = header.records * header.signals[index].per_record, [], []
    for start in range(0, length, _STATUS_SAMPLES):
        first = max(0, start - 1)  # a step at the start of a piece shows only against the sample before
        (status,) = digital_stretch(path, header, [index], first, min(start + _STATUS_SAMPLES, length))
        triggers += trigger_events(status & 0xFFFF, rate, first)
        if header.bytes_per_sample == 3:
            pauses += [event.onset for event in trigger_events(status & _NEW_EPOCH, rate, first)]
    return triggers, pauses


def _facts(header: Header) -> dict[str, str]:
    """EDF+ has `code sex birthday name` and `Startdate date study technician equipment`; plain EDF has free text."""
    patient, recording = header.patient.split(), header.recording.split()
    has_code = len(patient) == 1 or (len(patient) >= 4 and patient[1].upper() in ("M", "F", "X"))
    is_plus = recording[:1] == ["Startdate"]
    scalp = [signal for signal in header.signals if standard_name(signal.label)] or header.signals[:1]
    return header_of(
        day=None if is_plus and recording[1:2] == ["X"] else _day(header),
        equipment="".join(recording[4:5]) if is_plus else "",
        prefilter=statistics.mode(signal.prefilter for signal in scalp),
        patient=patient[0] if has_code else "",
    )


def _day(header: Header) -> date | None:
    try:
        day, month, year = map(int, re.split(r"\D", header.start[:8].strip()))
        full_year = re.match(r"Startdate \d+-\w+-(\d{4})", header.recording)
        return date(int(full_year[1]) if full_year else year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        return None


def read_scoring(path: Path, recording: Path) -> list[Event]:
    """The events of a file that holds only annotations, on the clock of the recording that they describe."""
    header = read_header(path, need_signals=False)
    found = _annotation_lists(path, header)[1]
    if recording.suffix.lower() not in (".edf", ".bdf", ".rec"):
        return found
    delay = _delay(header.start, read_header(recording).start)
    return without_gaps([event._replace(onset=event.onset + delay) for event in found], recording)


def without_gaps(events: list[Event], recording: Path) -> list[Event]:
    """From seconds since the recording began to seconds of the samples that it holds."""
    header = read_header(recording)
    return _without_gaps(events, _record_onsets(header, _annotation_lists(recording, header)[0], 1e-3), header)


def _delay(start: str, since: str) -> float:
    """Seconds between two headers' start times; 0 where one is unreadable or was anonymised."""
    try:
        later, earlier = (datetime.strptime(text, "%d.%m.%y%H.%M.%S") for text in (start, since))
    except ValueError:
        return 0.0
    delay = (later - earlier).total_seconds()
    return delay if abs(delay) < 24 * 3600 and time.min not in (later.time(), earlier.time()) else 0.0


def _annotations(path: Path, header: Header, sfreq: float) -> tuple[list[Event], list[float]]:
    """Events and gaps."""
    starts, found = _annotation_lists(path, header)
    tolerance = max(0.5 / sfreq, 1e-3)
    onsets = _record_onsets(header, starts, tolerance)
    after_gaps = np.flatnonzero(np.diff(onsets) > header.record_seconds + tolerance) + 1
    return _without_gaps(found, onsets, header), (after_gaps * header.record_seconds).tolist()


def _annotation_lists(path: Path, header: Header) -> tuple[list[float], list[Event]]:
    """When each record starts, and the annotations."""
    edges = header.offsets
    columns = [slice(*edges[i : i + 2]) for i, signal in enumerate(header.signals) if signal.is_annotations]
    starts, found = [], []
    for batch in record_batches(path, header, 0, header.records) if columns else ():
        ends = np.zeros((len(batch), 1), np.uint8)  # a list may fill its signal to the last byte
        for record in np.hstack([part for column in columns for part in (batch[:, column], ends)]):
            lists = _ANNOTATION_LIST.findall(record.tobytes().rstrip(b"\0"))
            starts.append(_seconds(lists[0][0]) if lists and lists[0][2].startswith(b"\x14") else np.nan)
            for onset, duration, texts in lists:
                if texts != b"\x14":  # most lists only give their record's start
                    names = (decode(text).strip() for text in texts.split(b"\x14"))
                    found += [Event(_seconds(onset), _seconds(duration), name) for name in names if name]
    return starts, found


def _record_onsets(header: Header, starts: list[float], tolerance: float) -> np.ndarray:
    onsets = np.array(starts)
    if starts and not np.isnan(onsets).any() and (np.diff(onsets) >= header.record_seconds - tolerance).all():
        return onsets
    require(
        not header.discontinuous,
        "is marked discontinuous (EDF+D), but its records' start times are missing or overlap, "
        "so its gaps cannot be found. Export it again as continuous EDF.",
    )
    return np.arange(header.records) * header.record_seconds


def _without_gaps(events: list[Event], onsets: np.ndarray, header: Header) -> list[Event]:
    def moved(seconds: float) -> float:
        record = max(0, int(np.searchsorted(onsets, seconds, "right")) - 1)
        return float(record * header.record_seconds + min(seconds - onsets[record], header.record_seconds))

    return [Event(moved(t), round(moved(t + duration) - moved(t), 9), name) for t, duration, name in events]


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b".") or 0)
