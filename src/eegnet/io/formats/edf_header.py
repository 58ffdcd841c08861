"""EDF and BDF headers as they are found in the wild."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegnet.errors import EEGNetError, require
from eegnet.io import limits

_BLOCK = 256
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    per_record: int
    prefilter: str

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    bytes_per_sample: int
    discontinuous: bool
    record_seconds: float
    signals: list[Signal]
    data_start: int
    records: int  # whole records in the file, whatever the header claims
    problem: str | None  # how the file's size disagrees with the header
    patient: str
    recording: str
    start: str  # dd.mm.yyhh.mm.ss

    @property
    def record_bytes(self) -> int:
        return self.bytes_per_sample * sum(signal.per_record for signal in self.signals)

    @property
    def offsets(self) -> np.ndarray:
        """The byte of a record at which each signal starts, and then the record's end."""
        return np.cumsum([0, *(signal.per_record * self.bytes_per_sample for signal in self.signals)])


def decode(raw: bytes) -> str:
    raw = raw.replace(b"\x83\xcaV", b"uV")  # the micro sign of Japanese systems
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _text(raw: bytes) -> str:
    return decode(raw.lstrip(b"\0").partition(b"\0")[0]).strip()


def _number(raw: bytes, default: float = math.nan) -> float:
    try:
        value = float(_text(raw).replace(",", "."))
    except ValueError:
        return default
    return value if math.isfinite(value) else default


def _count(raw: bytes, what: str) -> int:
    value = _number(raw)
    require(value >= 0 and value == int(value), f"has a damaged header: {what} reads {_text(raw)!r}. Export it again.")
    return int(value)


def holds_only_annotations(path: Path) -> bool:
    try:
        return all(signal.is_annotations for signal in read_header(path, need_signals=False).signals)
    except EEGNetError:
        return False


def read_header(path: Path, need_signals: bool = True) -> Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        is_bdf = fixed.startswith(b"\xffBIOSEMI")
        if not is_bdf and _text(fixed[:8]) != "0":
            raise EEGNetError(f"is not an EDF or BDF file: it starts with {fixed[:12]!r}. Give it its true extension.")
        require(len(fixed) == _BLOCK, "is cut short inside its header. Copy or export it again.")
        n = _count(fixed[252:], "the number of signals")
        limits.check(n, limits.CHANNELS, "signals")
        table = file.read(_BLOCK * n)
    require(len(table) == _BLOCK * n, "is cut short inside its header. Copy or export it again.")
    signals = [_signal(table, n, i) for i in range(n)]
    require(any(s.per_record for s in signals), "holds no signals. Export it again.")
    require(
        not (need_signals and all(signal.is_annotations for signal in signals)),
        "holds annotations only and no signals, as a hypnogram does. "
        "Put it beside its recording NAME.edf as NAME_hypnogram.edf, and use the recording.",
    )
    record_seconds = _number(fixed[244:252])
    require(
        record_seconds > 0 or not need_signals,
        f"has a damaged header: a record lasts {_text(fixed[244:252])!r} s. Export it again.",
    )

    width = 3 if is_bdf else 2
    record_bytes = width * sum(signal.per_record for signal in signals)
    start, stated_start, stated = _BLOCK * (n + 1), _number(fixed[184:192], 0), _number(fixed[236:244], -1)
    if stated_start > start and (size - start) % record_bytes:
        require(
            (size - stated_start) % record_bytes == 0,
            f"has a damaged header: it claims {stated_start:.0f} bytes, but {n} signals take {start}. Export it again.",
        )
        start = int(stated_start)
    records, extra = divmod(size - start, record_bytes)
    require(records > 0, "holds a header but not one whole data record. Copy or export it again.")
    problem = None
    if stated != records or extra:
        claim = "does not give the number of records" if stated < 0 else f"promises {stated:.0f} records"
        rest = f" and {extra} stray bytes" if extra else ""
        problem = f"the header {claim}, and the file holds {records}{rest}; its whole records were read"
    discontinuous = _text(fixed[192:236])[1:5] == "DF+D"
    texts = _text(fixed[8:88]), _text(fixed[88:168]), _text(fixed[168:184])
    return Header(width, discontinuous, record_seconds, signals, start, records, problem, *texts)


def _signal(table: bytes, n: int, index: int) -> Signal:
    fields, offset = [], 0
    for width in _SIGNAL_FIELDS:
        fields.append(table[offset + index * width : offset + (index + 1) * width])
        offset += n * width
    label = _text(fields[0])
    low, high, digital_low, digital_high = map(_number, fields[3:7])
    per_record = _count(fields[8], f"the sample count of {label!r}")
    return Signal(label, _text(fields[2]), (low, high), (digital_low, digital_high), per_record, _text(fields[7]))
