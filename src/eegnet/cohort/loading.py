"""Reading a recording in the same way whether it is a file or in memory."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from eegnet.cache.filling import fill, processes
from eegnet.cache.store import Cache
from eegnet.cohort.memory import Held
from eegnet.dsp.execution import CPU
from eegnet.dsp.pending import Pending
from eegnet.errors import EEGNetError, collected_warnings, warn
from eegnet.io.options import ReadOptions
from eegnet.io.reader import from_source, read_file
from eegnet.io.recording import Recording
from eegnet.progress import ProgressBar
from eegnet.quality.survey import Survey, cached, describe, survey

Origin = Path | Held

_CORES_THAT_OUTRUN_A_GPU = 3  # the one process that feeds a GPU keeps about half of the work, in decoding


def read_origin(
    origin: Origin, channels: Sequence[str] | None, options: ReadOptions, references: Sequence[str] = ()
) -> Recording:
    if isinstance(origin, Path):
        return read_file(origin, channels, options, references)
    options.check()
    source = replace(origin.source, warnings=list(origin.source.warnings))
    try:
        recording = from_source(source, channels, references, options)
    except EEGNetError as error:
        raise type(error)(f"{origin} {error}") from None
    for message in source.warnings:
        warn(message)
    return recording


@dataclass(frozen=True)
class Surveyor:
    """How recordings are surveyed. With `keep`, their decoded samples wait in the cache to be cleaned."""

    cache: Cache
    channels: Sequence[str] | None
    options: ReadOptions
    keep: bool = False
    device: torch.device = CPU

    def __call__(self, origin: Origin) -> Survey:
        return self.begin(origin).result()

    def begin(self, origin: Origin) -> Pending[Survey]:
        if isinstance(origin, Path):
            return survey(origin, self.cache, self.channels, self.options, self.keep, self.device)

        def described() -> Pending[Survey]:
            with collected_warnings() as warnings:
                recording = read_origin(origin, self.channels, self.options)
            return describe(recording, origin.content, warnings, self.device)

        return cached(self.cache, [origin.content, self.channels, self.options.key], described)

    def ahead(self, paths: list[Path], progress: ProgressBar) -> None:
        """Has other processes share the surveys of files that are new to the cache."""
        new = {path: path for path in paths if not self.cache.has_seen(path)}
        fill(self._each, new, progress, "Reading", self.device == CPU or processes() >= _CORES_THAT_OUTRUN_A_GPU)

    def _each(self, paths: list[Path], device: torch.device) -> None:
        for path in paths:
            with suppress(EEGNetError):
                replace(self, device=device)(path)
