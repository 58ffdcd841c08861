"""A cache of arrays on disk, keyed by content, settings and code. Entries are checksummed and hold no code."""

import atexit
import hashlib
import json
import math
import os
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from io import BufferedReader
from pathlib import Path
from typing import Any, Self

import numpy as np
import platformdirs

from eegnet.cache import eviction
from eegnet.cache.leases import end_leases, lease_of
from eegnet.errors import EEGNetError
from eegnet.io.files import partial_beside

_LAYERS = ("dsp", "io", "preprocess", "features", "cache", "quality", "cohort", "data")
_LIBRARIES = ("torch", "numpy", "scipy", "mne", "pywavelets", "pyxdf", "mffpy", "pymatreader")
_BLOCK_BYTES = 4 << 20
_CHECKED_BYTES = 64 << 10  # at a time, so that they stay in the processor's cache
_MOST_OPEN = 100  # for each reader; macOS allows a process 256
_SETTLED_SECONDS = 2  # a file changed more recently could change again within the same timestamp
_TRIMS_PER_LIMIT = 20  # a job trims whenever it has written this fraction of the limit, and as it ends

_untrimmed: dict[Path, int] = {}  # cache folder -> bytes that this process has written since it last trimmed


@cache
def code_version(layers: tuple[str, ...] = _LAYERS) -> str:
    sources = sorted(path for layer in layers for path in (Path(__file__).parents[1] / layer).rglob("*.py"))
    libraries = " ".join(map(version, _LIBRARIES)).encode()
    return hashlib.sha256(libraries + b"".join(path.read_bytes() for path in sources)).hexdigest()


def digest(*parts: Any) -> str:
    """Order matters, within mappings too: cleaning steps and bands are ordered."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Stored:
    """A float32 array that stays on disk; rows are read when asked for."""

    path: Path
    shape: tuple[int, ...]
    meta: dict[str, Any]

    def rows(self, start: int = 0, stop: int | None = None, files: "OpenFiles | None" = None) -> np.ndarray:
        rows = np.empty(((self.shape[0] if stop is None else stop) - start, *self.shape[1:]), np.float32)
        try:
            with self.path.open("rb") if files is None else nullcontext(files[self.path]) as file:
                file.seek(4 * start * math.prod(self.shape[1:]))
                whole = file.readinto(rows.reshape(-1).data) == rows.nbytes
        except FileNotFoundError:
            whole = False
        if not whole:
            raise EEGNetError(f"The cache entry {self.path} was removed or cut short during the run. Run it again.")
        return rows


class OpenFiles:
    """Entries that one reader keeps open between its reads. A loader's worker process opens its own."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._files: dict[Path, BufferedReader] = {}

    def __getitem__(self, path: Path) -> BufferedReader:
        if self._process != os.getpid():  # a forked copy would share its parent's place in each file
            self.close()
            self._process = os.getpid()
        if path not in self._files:
            if len(self._files) >= _MOST_OPEN:
                self._files.popitem()[1].close()
            self._files[path] = path.open("rb")
        return self._files[path]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return OpenFiles, ()

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()

    __del__ = close


def cache_folder(chosen: str | Path | None = None) -> Path:
    return (
        Path(chosen or os.environ.get("EEGNET_CACHE") or platformdirs.user_cache_dir("eegnet")).expanduser().resolve()
    )


class Cache:
    """An entry is the array's bytes, then JSON, then the JSON's length and a CRC-32 of all before it.

    One that is not `shared` belongs to a single job, so it has no limit and needs no locks.
    """

    def __init__(self, folder: str | Path | None = None, shared: bool = True) -> None:
        self.folder, self.shared = cache_folder(folder), shared
        if self.folder.is_dir():
            self._use(self.folder)  # from now on this job counts as running, so no recording in here is removed

    def path(self, kind: str, key: Any) -> Path:
        return self.folder.joinpath(kind, digest(code_version(), key))

    def has(self, kind: str, key: Any) -> bool:
        """Without checking that the entry is whole."""
        return self.path(kind, key).exists()

    def get(self, kind: str, key: Any) -> Stored | None:
        """None where the entry is absent or damaged."""
        path = self.path(kind, key)
        if not path.exists():
            return None
        self._use(path)
        try:
            with path.open("rb") as file:
                left, checksum = os.fstat(file.fileno()).st_size - 4, 0
                while left > 0 and (block := file.read(min(left, _CHECKED_BYTES))):
                    left, checksum = left - len(block), zlib.crc32(block, checksum)
                if file.read() != checksum.to_bytes(4):
                    return None
                file.seek(-12, os.SEEK_END)
                length = int.from_bytes(file.read(8))
                file.seek(-12 - length, os.SEEK_END)
                shape, meta, name = json.loads(file.read(length))
        except (OSError, ValueError):
            return None
        return Stored(path, tuple(shape), meta) if name == path.name else None

    def put(self, kind: str, key: Any, meta: dict[str, Any], array: np.ndarray | None = None) -> Stored:
        with self.writing(kind, key) as entry:
            entry.append(np.empty(0) if array is None else array)
            return entry.finish(meta)

    def writing(self, kind: str, key: Any) -> "Writer":
        """For an array that comes in parts."""
        path = self.path(kind, key)
        self._use(path, exists=False)
        return Writer(path, self.folder, self.shared)

    def _use(self, path: Path, exists: bool = True) -> None:
        """Keep it until this process ends, and after that longer than what was used before."""
        if self.shared:
            with suppress(OSError, NotImplementedError):  # where nothing can be written or locked, nothing is evicted
                lease_of(self.folder).add(path.name)
                if exists:
                    os.utime(path)

    def content_digest(self, paths: Sequence[Path]) -> str:
        self._use(self.folder)  # in a new cache too, before an archive is unpacked under this digest
        for kind in eviction.FOLDER_KINDS:
            if paths[0].is_relative_to(home := self.folder / kind):
                self._use(home.joinpath(*paths[0].relative_to(home).parts[:1]))
        return digest([self._file_digest(path) for path in paths], paths[0].suffix.lower())

    def has_seen(self, path: Path) -> bool:
        return path.is_file() and self.has("digests", _identity(path, path.stat()))

    def _file_digest(self, path: Path) -> str:
        status = path.stat()
        key = _identity(path, status)
        if known := self.get("digests", key):
            return known.meta["sha256"]
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        if time.time() - status.st_ctime > _SETTLED_SECONDS:
            self.put("digests", key, {"sha256": sha256})
        return sha256


def _identity(path: Path, status: os.stat_result) -> list[Any]:
    """With the inode and change time, which no edit leaves alone, so that unchanged files need not be read again."""
    return [path.resolve(), status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]


class Writer:
    """An entry under way, as a context. Nothing of it is kept unless it was finished."""

    def __init__(self, path: Path, folder: Path, shared: bool) -> None:
        self.path, self._folder, self._shared, self._partial = path, folder, shared, partial_beside(path)
        self._shape: tuple[int, ...] = (0,)
        self._size = self._checksum = 0
        self._is_finished = False
        with self._explained():
            try:
                self._file = self._partial.open("wb")
            except FileNotFoundError:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self._partial.open("wb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_finished:
            with suppress(OSError):  # a full disk refuses the buffer again, and has been reported
                self._file.close()
            self._partial.unlink(missing_ok=True)

    def __len__(self) -> int:
        return self._shape[0]

    def append(self, rows: np.ndarray) -> None:
        self._shape = (self._shape[0] + len(rows), *rows.shape[1:])
        step = max(1, _BLOCK_BYTES // max(1, rows[:1].nbytes))
        for start in range(0, len(rows), step):
            self._write(np.ascontiguousarray(rows[start : start + step], np.float32).reshape(-1).view(np.uint8).data)

    def finish(self, meta: dict[str, Any]) -> Stored:
        text = json.dumps([self._shape, meta, self.path.name]).encode()
        end = text + len(text).to_bytes(8)
        self._write(end + zlib.crc32(end, self._checksum).to_bytes(4))
        with self._explained():
            self._file.close()
            self._partial.replace(self.path)
        self._is_finished = True
        if self._shared:
            _count_written(self._folder, self._size)
        return Stored(self.path, self._shape, json.loads(text)[1])

    def _write(self, block: bytes | memoryview) -> None:
        self._checksum = zlib.crc32(block, self._checksum)
        self._size += len(block)
        with self._explained():
            self._file.write(block)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise CacheError(
                f"Cannot write to the cache in {self._folder}: {error.strerror}. "
                "Free some space (`eegnet cache --clear` empties it), or set cache_dir to another place."
            ) from None


def _count_written(folder: Path, size: int) -> None:
    before = _untrimmed.get(folder, -1)
    _untrimmed[folder] = max(before, 0) + size
    if _untrimmed[folder] // _BLOCK_BYTES == before // _BLOCK_BYTES:  # most entries are small
        return
    with suppress(OSError, NotImplementedError):
        try:
            limit = eviction.limit_of(folder)
        except EEGNetError as error:
            raise CacheError(str(error)) from None
        if limit is not None and _untrimmed[folder] > max(limit / _TRIMS_PER_LIMIT, _BLOCK_BYTES):
            _untrimmed[folder] = 0
            eviction.trim(folder)


@atexit.register
def end_job() -> None:
    """Let go of all that this process uses, and leave the caches that it wrote to within their limits."""
    with suppress(OSError):
        end_leases()
    while _untrimmed:
        with suppress(OSError, NotImplementedError, EEGNetError):
            eviction.trim(_untrimmed.popitem()[0])


class CacheError(EEGNetError):
    """The cache's fault, not a recording's, so never a reason to skip one."""
