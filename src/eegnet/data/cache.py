"""A cache of arrays on disk, keyed by content, settings and code. Entries are checksummed and hold no code."""

import hashlib
import json
import math
import os
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from eegnet.errors import EEGNetError
from eegnet.io.files import atomic_path

_LAYERS = ("dsp", "io", "preprocess", "features", "data")
_LIBRARIES = ("torch", "numpy", "scipy", "pyedflib", "edfio", "mne", "pywavelets", "pyxdf", "mffpy", "pymatreader")
_BLOCK_BYTES = 4 << 20
_SETTLED_SECONDS = 2  # a file changed more recently could change again within the same timestamp
_ABANDONED_SECONDS = 24 * 3600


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

    def rows(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        rows = np.empty(((self.shape[0] if stop is None else stop) - start, *self.shape[1:]), np.float32)
        try:
            with self.path.open("rb") as file:
                file.seek(4 * start * math.prod(self.shape[1:]))
                whole = file.readinto(rows.reshape(-1).data) == rows.nbytes
        except FileNotFoundError:
            whole = False
        if not whole:
            raise EEGNetError(f"The cache entry {self.path} was removed or cut short during the run. Run it again.")
        return rows


class Cache:
    """An entry is the array's bytes, then JSON, then the JSON's length and a CRC-32 of all before it."""

    def __init__(self, folder: str | Path | None = None) -> None:
        chosen = folder or os.environ.get("EEGNET_CACHE") or platformdirs.user_cache_dir("eegnet")
        self.folder = Path(chosen).expanduser().resolve()
        for partial in self.folder.glob("*/.*.partial"):
            with suppress(OSError):
                if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                    partial.unlink()

    def path(self, kind: str, key: Any) -> Path:
        return self.folder / kind / digest(code_version(), key)

    def get(self, kind: str, key: Any) -> Stored | None:
        """None where the entry is absent or damaged."""
        path = self.path(kind, key)
        try:
            with path.open("rb") as file:
                left, checksum = os.fstat(file.fileno()).st_size - 4, 0
                while left > 0 and (block := file.read(min(left, _BLOCK_BYTES))):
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
        path, array = self.path(kind, key), np.empty(0) if array is None else array
        text = json.dumps([array.shape, meta, path.name]).encode()
        step, checksum = max(1, _BLOCK_BYTES // max(1, array[:1].nbytes)), 0
        try:
            with atomic_path(path) as partial, partial.open("wb") as file:
                for start in range(0, len(array), step):
                    block = np.ascontiguousarray(array[start : start + step], np.float32).tobytes()
                    checksum = zlib.crc32(block, checksum)
                    file.write(block)
                tail = text + len(text).to_bytes(8)
                file.write(tail + zlib.crc32(tail, checksum).to_bytes(4))
        except OSError as error:
            raise CacheError(
                f"Cannot write to the cache in {self.folder}: {error.strerror}. "
                "Free some space (the folder is safe to delete), or set cache_dir to another place."
            ) from None
        return Stored(path, array.shape, json.loads(text)[1])

    def content_digest(self, paths: Sequence[Path]) -> str:
        return digest([self._file_digest(path) for path in paths], paths[0].suffix.lower())

    def _file_digest(self, path: Path) -> str:
        """Remembered by inode and change time, which no edit leaves alone, so unchanged files are not read again."""
        status = path.stat()
        key = [path.resolve(), status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
        if known := self.get("digests", key):
            return known.meta["sha256"]
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        if time.time() - status.st_ctime > _SETTLED_SECONDS:
            self.put("digests", key, {"sha256": sha256})
        return sha256


class CacheError(EEGNetError):
    """The cache's fault, not a recording's, so never a reason to skip one."""
