"""The digital values in the data records of an EDF or BDF file: whole signals, or any stretch of them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegnet.errors import require
from eegnet.io.formats.edf_header import Header

_BATCH_BYTES = 16 << 20
_HELD_BYTES = 128 << 20


def record_batches(path: Path, header: Header, first: int, last: int) -> Iterator[np.ndarray]:
    """The records from `first` up to `last`, as (records, bytes)."""
    step = max(1, _BATCH_BYTES // header.record_bytes)
    with path.open("rb") as file:
        file.seek(header.data_start + first * header.record_bytes)
        for start in range(first, last, step):
            records = np.empty((min(step, last - start), header.record_bytes), np.uint8)
            is_whole = file.readinto(records.reshape(-1).data) == records.nbytes
            require(is_whole, "became shorter while it was being read. Run it again once the file is complete.")
            yield records


class WholeSignals:
    """Every record holds a piece of every signal, so one pass over the file keeps as many signals as fit."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header, self._offsets = path, header, header.offsets
        self.forget()

    def forget(self) -> None:
        self._held, self._bytes = range(0), np.empty((0, 0), np.uint8)

    def digital(self, index: int) -> np.ndarray:
        if index not in self._held:
            self._hold_with(index)
        start, stop = self._offsets[index : index + 2] - self._offsets[self._held.start]
        return _integers(self._bytes[:, start:stop], self._header.bytes_per_sample).ravel()

    def _hold_with(self, index: int) -> None:
        self.forget()
        groups = self._offsets[:-1] * self._header.records // _HELD_BYTES
        first, last = groups.searchsorted(groups[index]), groups.searchsorted(groups[index], "right")
        start, stop = self._offsets[first], self._offsets[last]
        held, done = np.empty((self._header.records, stop - start), np.uint8), 0
        for records in record_batches(self._path, self._header, 0, self._header.records):
            held[done : done + len(records)] = records[:, start:stop]
            done += len(records)
        self._held, self._bytes = range(first, last), held


def digital_stretch(path: Path, header: Header, indices: Sequence[int], start: int, stop: int) -> np.ndarray:
    """(signals, samples) of signals that share a rate. `indices` count all of the header's signals."""
    width, per_record, offsets = header.bytes_per_sample, header.signals[indices[0]].per_record, header.offsets
    first, last = start // per_record, -(-stop // per_record)
    values, done = np.empty((len(indices), last - first, per_record), np.int32), 0
    for records in record_batches(path, header, first, last):
        for row, index in zip(values, indices):
            row[done : done + len(records)] = _integers(records[:, offsets[index] : offsets[index + 1]], width)
        done += len(records)
    skipped = first * per_record
    return values.reshape(len(indices), -1)[:, start - skipped : stop - skipped]


def _integers(raw: np.ndarray, width: int) -> np.ndarray:
    """Little-endian two's complement, of 2 or 3 bytes each."""
    if width == 2:
        return raw.view("<i2")
    low, middle, high = raw[:, 0::3], raw[:, 1::3], raw[:, 2::3].view(np.int8)
    return high.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
