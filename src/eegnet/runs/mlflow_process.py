"""A process that makes the calls to a local MLflow store.

Importing MLflow and creating a store take seconds. This process spends them while the run imports torch and reads the
recordings, and the run never imports MLflow. Without it, or once it is lost, the run makes the same calls itself.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from eegnet.errors import EEGNetError
from eegnet.process import import_large, own_process
from eegnet.runs import store as stores

_Result = TypeVar("_Result")

_running: dict[tuple[int, Path], "subprocess.Popen[bytes]"] = {}  # by the process that started it, and its store
_one_call = threading.Lock()


@contextmanager
def serving(store: Path | None) -> Iterator[None]:
    """Context in which calls about this store go to another process."""
    if store is None or (key := (os.getpid(), store)) in _running:
        yield
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = [] if os.path.exists(store) else [str(Path(scratch, "draft.db"))]
        _running[key] = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *draft],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # it outlives Ctrl-C, to mark the run as killed
        )
        try:
            yield
        finally:
            _stop(key)


def _stop(key: tuple[int, Path]) -> None:
    if process := _running.pop(key, None):
        with suppress(OSError), process:
            process.kill()


def call(store: Path | None, function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Its arguments and result must be plain values, and it must be safe to call twice."""
    if store is not None and (answer := _ask((os.getpid(), store), (dict(os.environ), function, arguments))):
        result, error = answer
        if error:
            raise error
        return result
    import_large("mlflow")
    return function(*arguments)


def _ask(key: tuple[int, Path], request: object) -> Any:
    """None where no process answers."""
    if key not in _running:
        return None
    answer = None
    with _one_call:
        try:
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                if (process := _running.get(key)) and process.stdin and process.stdout:
                    process.stdin.write(pickle.dumps(request))
                    process.stdin.flush()
                    answer = pickle.load(process.stdout)
        finally:
            if answer is None:  # after Ctrl-C too, or the next call would get this one's answer
                _stop(key)
    return answer


def _serve(draft: str | None = None) -> None:
    """Until the run's end closes the pipe."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    own_process()
    import_large("mlflow.store.tracking.sqlalchemy_store")
    if draft:
        stores.draft(Path(draft))
    while True:
        environment, function, arguments = pickle.load(sys.stdin.buffer)
        os.environ.update(environment)
        try:
            answer: tuple[Any, Exception | None] = function(*arguments), None
        except EEGNetError as error:
            answer = None, error
        except Exception as error:  # as text, since its class would make the run import MLflow
            answer = None, RuntimeError(str(error) or type(error).__name__)
        answers.write(pickle.dumps(answer))
        answers.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
