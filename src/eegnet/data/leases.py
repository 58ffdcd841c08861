"""Which cache entries running jobs use. A job is a process, and a lock that dies with it says that it runs."""

import os
import re
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

_FOLDER = ".jobs"
_LIST = re.compile(r"[0-9a-f]{32}\.uses")


@contextmanager
def guarded(cache_folder: Path) -> Iterator[None]:
    """While one process is in here, no other can start to use an entry or remove one."""
    (cache_folder / _FOLDER).mkdir(parents=True, exist_ok=True)
    with FileLock(cache_folder / _FOLDER / "guard.lock"):
        yield


class Lease:
    """This process's list of the entries that it uses in one cache."""

    def __init__(self, cache_folder: Path) -> None:
        self.cache_folder = cache_folder
        self.list = cache_folder / _FOLDER / f"{uuid.uuid4().hex}.uses"
        self._names: set[str] = set()
        self._lock = FileLock(self.list.with_suffix(".lock"), thread_local=False)
        with guarded(cache_folder):
            self._lock.acquire()
            self.list.touch()

    def add(self, name: str) -> None:
        if name not in self._names:
            with guarded(self.cache_folder), self.list.open("a", encoding="utf-8") as file:
                file.write(f"{name}\n")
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


def running_jobs(cache_folder: Path) -> list[set[str]]:
    """What each one uses. It stays true only inside `guarded`. The lists of jobs that were killed are removed."""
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
