"""Preparing the recordings of a single run in a launcher's jobs, which fill the cache that they share with it."""

import math
import shutil
import tempfile
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from eegnet.cache.filling import Work
from eegnet.cache.store import Cache
from eegnet.cli import console
from eegnet.cli.launching import Launcher
from eegnet.dsp.execution import CPU
from eegnet.errors import EEGNetError, collected_warnings, counted, require
from eegnet.experiments.settings import Settings
from eegnet.runs.sweeps import NO_RESULT
from eegnet.training.engine import Engine

_BYTES_A_JOB = 200 << 20  # of recordings; fewer do not repay a job's start
_FEWEST_JOBS = 2
_AT_ONCE = 16  # recordings that a job takes together; a bad one stops only these
_SIGN = "launches"


@dataclass(frozen=True)
class Spreader:
    launcher: Launcher
    settings: Settings

    def __post_init__(self) -> None:
        tasks = self.launcher.tasks_a_job
        require(
            tasks == 1,
            f"Without -m, hydra/launcher={self.launcher.name} prepares the recordings, in jobs of one task and not "
            f"{tasks}. Drop hydra.launcher.tasks_per_node and hydra.launcher.nodes, or add -m to train in a job.",
        )

    def __call__(self, work: Work, items: dict[Path, Any], description: str) -> None:
        cache, name, sign = Cache(self.settings.cache_dir), self.launcher.name, uuid.uuid4().hex
        cache.put(_SIGN, sign, {})
        trainer = self.settings.trainer if self.launcher.is_cluster else None
        shares = self._shares(items)
        console.say(f"{description} {counted(len(items), 'recording')} in {counted(len(shares), 'job')} of {name}.")
        logs = Path(tempfile.mkdtemp(prefix="eegnet-jobs-", dir=".")).resolve()  # every node sees the working folder
        crash = self.launcher(logs, [partial(_do, work, share, cache, sign, trainer) for share in shares])
        cache.path(_SIGN, sign).unlink(missing_ok=True)
        if crash == NO_RESULT or not any(path.is_file() for path in logs.rglob("*")):
            shutil.rmtree(logs, ignore_errors=True)
        where = f" The jobs' logs are in {logs}." if logs.exists() else ""
        require(
            crash == NO_RESULT,
            f"{description} through hydra/launcher={name} failed: {crash.rstrip('.')}.{where} Mend the cause and run "
            "this again, or drop hydra/launcher. Whatever the jobs finished is kept in the cache.",
        )

    def _shares(self, items: dict[Path, Any]) -> list[list[Any]]:
        """The files are dealt out by size, so that the jobs end together."""
        sizes = {path: path.stat().st_size if path.is_file() else 0 for path in items}
        jobs = self.launcher.most_at_once
        if self.launcher.is_cluster:
            jobs = min(jobs, max(_FEWEST_JOBS, math.ceil(sum(sizes.values()) / _BYTES_A_JOB)))
        in_order = [items[path] for path in sorted(items, key=sizes.__getitem__, reverse=True)]
        return [in_order[first::jobs] for first in range(min(jobs, len(in_order)))]


def _do(work: Work, share: list[Any], cache: Cache, sign: str, trainer: dict[str, Any] | None) -> None:
    """One job, perhaps on another machine."""
    require(
        cache.has(_SIGN, sign),
        f"A job does not share the cache in {cache.folder}. Give a cache_dir that every node sees, and install the "
        "same versions on all of them.",
    )
    with collected_warnings():  # the run meets the same warnings and errors, and reports them
        device = CPU if trainer is None else Engine(trainer).device
        for start in range(0, len(share), _AT_ONCE):
            with suppress(EEGNetError):
                work(share[start : start + _AT_ONCE], device)
