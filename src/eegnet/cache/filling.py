"""Filling the cache from several processes at once.

Nothing comes back from them. The caller then does the same work in order, and finds it done. So a recording's error is
raised where it always is, and whatever a killed process left undone is made up for.
"""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from eegnet.cache.leases import end_leases
from eegnet.dsp.execution import CPU
from eegnet.errors import EEGNetError
from eegnet.progress import ProgressBar

Work = Callable[[list[Any], torch.device], object]  # on some of the items; it can be pickled
Launcher = Callable[[Work, dict[Path, Any], str], None]

_SHARE, _FEWEST_SHARES = 4, 4  # items that a process takes at a time; fewer shares do not repay starting one
_MOST_PROCESSES = 8  # each needs its own working memory
_LARGEST_FILE = 100 << 20  # larger ones may be held whole, so they are read one at a time

_launcher: ContextVar[Launcher | None] = ContextVar("launcher", default=None)


@contextmanager
def filled_by(launcher: Launcher) -> Iterator[None]:
    """Context in which the work goes to a launcher's jobs, and not to processes forked from this one."""
    token = _launcher.set(launcher)
    try:
        yield
    finally:
        _launcher.reset(token)


def fill(work: Work, items: dict[Path, Any], progress: ProgressBar, description: str, may_fork: bool = True) -> None:
    """`items` has one for each file. Where there is no launcher and only one core, this does nothing."""
    if items and (launcher := _launcher.get()):
        launcher(work, items, description)
    elif may_fork and (count := processes()) > 1:
        small = [item for path, item in items.items() if path.is_file() and path.stat().st_size <= _LARGEST_FILE]
        if len(small) >= _SHARE * _FEWEST_SHARES:
            shares = [small[start : start + _SHARE] for start in range(0, len(small), _SHARE)]
            with _one_thread():
                _in_forks(work, shares, count, progress, description)


@contextmanager
def helped_by(work: Callable[[], object]) -> Iterator[Callable[[float], None]]:
    """Where a core is free, a forked process does `work` meanwhile. It is stopped at the end, done or not.

    Yields a function that waits for it, at most so many seconds.
    """
    if processes() == 1:
        yield lambda _: None
        return
    helper = _forked(work)
    try:
        yield lambda seconds: helper.join(seconds) if helper.is_alive() else None
    finally:
        if helper.is_alive():
            helper.kill()
            helper.join()


def _forked(work: Callable[[], object]) -> BaseProcess:
    """It keeps its errors and warnings to itself, as the parent meets the same. It may fail to start."""

    def quietly() -> None:
        with suppress(BaseException), warnings.catch_warnings(action="ignore"):
            work()

    helper = multiprocessing.get_context("fork").Process(target=quietly, daemon=True)
    with suppress(OSError), warnings.catch_warnings(action="ignore"):  # the system may allow no more processes
        helper.start()
    return helper


def processes() -> int:
    """As many as torch has threads, which OMP_NUM_THREADS sets. Only Linux forks safely."""
    can_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    return min(torch.get_num_threads(), len(os.sched_getaffinity(0)), _MOST_PROCESSES) if can_fork else 1


@contextmanager
def _one_thread() -> Iterator[None]:
    """A forked process would wait for ever for OpenMP's threads, which it does not inherit."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _in_forks(work: Work, shares: list[list[Any]], count: int, progress: ProgressBar, description: str) -> None:
    parent, taken = os.getpid(), multiprocessing.get_context("fork").Value("i", 0)

    def do_next() -> None:
        with taken.get_lock():
            index, taken.value = taken.value, taken.value + 1
        with suppress(EEGNetError):
            if index < len(shares):
                work(shares[index], CPU)

    def help_parent() -> None:
        try:
            while taken.value < len(shares) and os.getppid() == parent:
                do_next()
        finally:
            end_leases()

    helpers = []
    try:
        for _ in range(count - 1):
            helpers.append(_forked(help_parent))
        for index in progress(list(range(len(shares))), description):
            if taken.value <= index:
                do_next()
    finally:
        taken.value = len(shares)
        for helper in filter(BaseProcess.is_alive, helpers):
            helper.join()
