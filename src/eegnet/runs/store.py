"""Creating the local MLflow store. It takes seconds, so `python -m` on this module does it beside the real work."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from eegnet.io.files import atomic_path
from eegnet.process import import_large


def create(store: Path) -> None:
    """Locked, because parallel jobs race to do it; built apart, so that a kill leaves no half-made store."""
    with FileLock(f"{store}.lock"):
        if not store.exists():
            os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
            with atomic_path(store) as finished, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                import_large("mlflow").MlflowClient(f"sqlite:///{scratch}/new.db").search_experiments()
                shutil.copyfile(f"{scratch}/new.db", finished)


if __name__ == "__main__":
    create(Path(sys.argv[1]))
