"""The local MLflow store: where it is, creating it, and following it when its folder moves."""

import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote, urlparse
from urllib.request import url2pathname

from filelock import FileLock

from eegnet.io.files import atomic_path
from eegnet.process import import_large

_SQLITE = "sqlite:///"
_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)

_drafts: list[Path] = []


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


def chosen_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or uri_of(Path("mlflow.db").resolve())


def draft(path: Path) -> None:
    """Makes an empty store there before it is known to be wanted. `create` then copies it."""
    _drafts.append(_new_store(path))


def create(store: Path) -> None:
    """Locked, because parallel jobs race to do it; built apart, so that a kill leaves no half-made store."""
    with FileLock(f"{store}.lock"):
        if not store.exists():
            with atomic_path(store) as finished, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                shutil.copyfile(_drafts[0] if _drafts else _new_store(Path(scratch, "new.db")), finished)


def _new_store(path: Path) -> Path:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    import_large("mlflow").MlflowClient(uri_of(path)).search_experiments()
    return path


def follow_move(store: Path) -> None:
    """MLflow notes where files are by absolute path. Points those paths here, if the files have come here too."""
    with closing(sqlite3.connect(store, timeout=30)) as database, database:
        for table, column in _PLACES:
            places = database.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {column} IS NOT NULL").fetchall()
            for (old,) in places:
                if new := _moved_to(old, store.parent):
                    database.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new, old))


def _moved_to(place: str, project: Path) -> str | None:
    match = re.fullmatch(r"(file://.*|/.*)/((?:mlartifacts|mlruns)(?:/.*)?)", place)
    if match is None or match[1] in (project.as_uri(), project.as_posix()):
        return None
    former = Path(url2pathname(urlparse(match[1]).path) if match[1].startswith("file:") else match[1])
    return (project / match[2]).as_uri() if (project / match[2]).exists() or not former.exists() else None
