"""Which cache entries running jobs use. A job is a process, and a lock that dies with it says that it runs."""

import os
import re
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

_FOLDER, _REMOVING = ".jobs", "removing"
_LIST = re.compile(r"[0-9a-f]{32}\.uses")


@contextmanager
def _guarded(cache_folder: Path) -> Iterator[None]:
    (cache_folder / _FOLDER).mkdir(parents=True, exist_ok=True)
    with FileLock(cache_folder / _FOLDER / "guard.lock"):
        yield


@contextmanager
def jobs_held_back(cache_folder: Path) -> Iterator[list[set[str]]]:
    """Yields what each running job uses. Until it ends, none can start to use anything else."""
    with _guarded(cache_folder):
        sign = cache_folder / _FOLDER / _REMOVING
        sign.touch()
        try:
            yield _running_jobs(cache_folder)
        finally:
            sign.unlink(missing_ok=True)


class Lease:
    """This process's list of the entries that it uses in one cache."""

    def __init__(self, cache_folder: Path) -> None:
        self.cache_folder = cache_folder
        self.list = cache_folder / _FOLDER / f"{uuid.uuid4().hex}.uses"
        self._sign = cache_folder / _FOLDER / _REMOVING
        self._names: set[str] = set()
        self._lock = FileLock(self.list.with_suffix(".lock"), thread_local=False)
        with _guarded(cache_folder):
            self._lock.acquire()
            self.list.touch()

    def add(self, name: str) -> None:
        """A lock for each entry would be slow. We write, then look for the sign; a remover puts it up, then reads.

        So either it sees the name, or we wait until it has finished.
        """
        if name in self._names:
            return
        with open(self.list, "ab", buffering=0) as file:
            file.write(f"{name}\n".encode())
        if os.path.exists(self._sign):
            with _guarded(self.cache_folder):
                self._sign.unlink(missing_ok=True)  # still there only if the remover was killed
        self._names.add(name)

    def end(self) -> None:
        self._lock.release()
        _remove(self.list)


# By process too: a forked child must neither use nor release its parent's lease.
_leases: dict[tuple[int, Path], Lease] = {}
_one_thread = threading.Lock()


def lease_of(cache_folder: Path) -> Lease:
    """Begun on first use, and anew if somebody deleted the folder."""
    key = os.getpid(), cache_folder
    with _one_thread:
        if key not in _leases or not _leases[key].list.exists():
            end_leases(only_deleted=True)
            _leases[key] = Lease(cache_folder)
        return _leases[key]


def end_leases(only_deleted: bool = False) -> None:
    for (process, folder), lease in list(_leases.items()):
        if process == os.getpid() and not (only_deleted and lease.list.exists()):
            _leases.pop((process, folder), None)
            lease.end()


def _running_jobs(cache_folder: Path) -> list[set[str]]:
    """The lists of jobs that were killed are removed."""
    jobs = []
    for path in (cache_folder / _FOLDER).iterdir():
        if not _LIST.fullmatch(path.name):
            continue
        if not _is_locked(path.with_suffix(".lock")):
            _remove(path)
            continue
        try:
            jobs.append(set(path.read_text(encoding="utf-8").splitlines()))
        except FileNotFoundError:  # it has just ended
            continue
    return jobs


def _is_locked(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0):
            return False
    except (Timeout, PermissionError):  # another user's job, which cannot be asked, counts as running
        return True


def _remove(job_list: Path) -> None:
    job_list.unlink(missing_ok=True)
    job_list.with_suffix(".lock").unlink(missing_ok=True)
