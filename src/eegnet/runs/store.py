"""The local MLflow store. Creating it takes seconds, so `python -m` on this module does it beside the real work."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock

from eegnet.io.files import atomic_path
from eegnet.process import import_large

_SQLITE = "sqlite:///"


def uri_of(store: Path) -> str:
    """SQLAlchemy decodes `%20` in a path, and ends the path at `?`.

    Such a path has its slashes escaped too, or an older MLflow would create folders with the escaped names.
    """
    path = store.as_posix()
    return _SQLITE + (quote(path, safe="") if "%" in path or "?" in path else path)


def store_of(uri: str) -> Path | None:
    """The SQLite file that a tracking URI names, if it names one."""
    path = unquote(uri.removeprefix(_SQLITE).partition("?")[0])
    return Path(path).resolve() if uri.startswith(_SQLITE) and path not in ("", ":memory:") else None


def create(store: Path) -> None:
    """Locked, because parallel jobs race to do it; built apart, so that a kill leaves no half-made store."""
    with FileLock(f"{store}.lock"):
        if not store.exists():
            os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
            with atomic_path(store) as finished, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                new = Path(scratch, "new.db")
                import_large("mlflow").MlflowClient(uri_of(new)).search_experiments()
                shutil.copyfile(new, finished)


if __name__ == "__main__":
    create(Path(sys.argv[1]))
