"""The state that a whole process shares: its imports, environment, loggers and random generators."""

import atexit
import gc
import logging
import os
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from eegnet.errors import EEGNetError

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_is_ours = False


def own_process() -> None:
    """For the command line, which shares its process with nobody."""
    global _is_ours
    _is_ours = True
    # NumPy's idle BLAS threads otherwise spin for a tenth of a second, on the cores that torch's threads need next.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    # Libraries import more as they are used, and at the usual threshold that sets off scans of all that is loaded.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # or Python scans it all again as it exits


def import_large(name: str) -> ModuleType:
    """An import makes a million objects that live for good; scanning them for garbage is a third of its time."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        if _is_ours:  # somebody else's objects would never be collected again
            gc.freeze()
        gc.enable()


def import_users(names: Sequence[str]) -> None:
    """Each is a module, looked for in the working folder too, or the path of a .py file."""
    for name in names:
        path = Path(name)
        folder, module = (path.parent, path.stem) if path.suffix == ".py" else (Path(), name)
        if str(folder.resolve()) not in sys.path:
            sys.path.append(str(folder.resolve()))
        try:
            import_module(module)
        except ImportError as error:
            raise EEGNetError(f"Cannot import {name}: {error}. Check the name given to --import.") from None


@contextmanager
def quiet_loggers(*named: str | logging.Logger) -> Iterator[None]:
    loggers = [logging.getLogger(name) if isinstance(name, str) else name for name in named]
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def same_environment() -> Iterator[None]:
    """Libraries set variables, and draw from `random`, as they are imported and used."""
    before, random_state = dict(os.environ), random.getstate()
    try:
        yield
    finally:
        random.setstate(random_state)
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update({name: value for name, value in before.items() if os.environ.get(name) != value})


@contextmanager
def left_as_found() -> Iterator[None]:
    """Around a call from somebody else's program. It also sets aside that program's no_grad."""
    import numpy as np
    import torch

    numpy_state = np.random.get_state()  # noqa: NPY002
    threads, benchmark = torch.get_num_threads(), torch.backends.cudnn.benchmark
    deterministic = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    try:
        with same_environment(), torch.random.fork_rng([]), torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        torch.set_num_threads(threads)
        torch.backends.cudnn.benchmark = benchmark
        if torch.are_deterministic_algorithms_enabled() != deterministic:
            torch.use_deterministic_algorithms(deterministic, warn_only=warn_only)
