"""MLflow. It must be reachable at the start. After that it is told in the background, and losing it loses no result."""

import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from eegnet.cohort.table import RecordingTable
from eegnet.errors import EEGNetError, warn
from eegnet.experiments.settings import TrackingSettings
from eegnet.process import quiet_loggers
from eegnet.runs import mlflow_calls as calls
from eegnet.runs import mlflow_process
from eegnet.runs.mlflow_calls import Metrics
from eegnet.runs.mlflow_model import answers_of
from eegnet.runs.outbox import Outbox
from eegnet.runs.output import Output
from eegnet.runs.quoting import command_line
from eegnet.runs.refusals import cause, http_status, may_pass, remedy, without_credentials
from eegnet.runs.store import chosen_uri, follow_move, store_of

_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
_MEND_THE_STORE = "Check that the file is a store of this MLflow and can be written, or set MLFLOW_TRACKING_URI"
_LOGGERS = ("mlflow", "alembic", "urllib3")

_Result = TypeVar("_Result")


class Child(NamedTuple):
    """A run that is over, under the open one."""

    name: str
    parameters: Mapping[str, Any]
    metrics: Metrics
    status: str
    started: float  # seconds since 1970
    ended: float


class _UnreachableError(EEGNetError):
    def __init__(self, message: str, reason: Exception) -> None:
        super().__init__(message)
        self.reason = reason


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield re.sub(r"[^\w\-. /]", "_", f"{prefix}{key}")[:240], value


class Tracker:
    def __init__(self, settings: TrackingSettings, is_child: bool = False) -> None:
        """A child's parent has reached the server already, so the child starts whether or not it answers now."""
        self.settings, self.active, self.is_child = settings, settings.enabled, is_child
        self.uri = chosen_uri()
        self.store = store_of(self.uri)
        self.registered: str | None = None  # the URI of the model's new version
        self._is_open = False
        self._experiment: str | None = None
        self._run_id: str | None = None
        self._outbox = Outbox()

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """Around the reading of the data: a server must answer first, and a new store is made meanwhile."""
        if self.store is None:
            self._connect_unless_busy()
        is_new = self.active and self.store is not None and not os.path.exists(self.store)
        with mlflow_process.serving(self.store if is_new else None):
            yield
            self._connect_unless_busy()
        if is_new:  # if that process has ended, MLflow is imported here and not on the sending thread
            with suppress(Exception):  # a busy store is tried again there
                self._call(calls.open_store)

    def _call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        return mlflow_process.call(self.store, function, self.uri, *arguments)

    @property
    def shown_uri(self) -> str:
        return self.uri if self.store else without_credentials(self.uri)

    @property
    def how_to_view(self) -> str | None:
        if not self.active:
            return None
        if self.uri.startswith("http"):
            return f"{self.shown_uri.rstrip('/')}/#/experiments/{self._experiment}/runs/{self._run_id}"
        beside_python = Path(sys.executable).with_name("mlflow")
        program = "mlflow" if shutil.which("mlflow") or not beside_python.exists() else str(beside_python)
        return command_line([program, "ui", "--backend-store-uri", self.shown_uri], MLFLOW_DISABLE_TELEMETRY="true")

    @property
    def run_id(self) -> str | None:
        """Waits for the run to have been created."""
        if self._run_id is None:
            self._outbox.wait()
        return self._run_id

    def connect(self) -> None:
        if not self.active or self._experiment is not None:
            return
        os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
        for name, value in _DEFAULTS.items():
            os.environ.setdefault(name, value)
        try:
            with quiet_loggers(*_LOGGERS):
                self._call(calls.open_store)
                self._is_open = True
                self._find_experiment()
        except EEGNetError:
            raise
        except Exception as error:  # from MLflow, SQLAlchemy or requests
            advice = _MEND_THE_STORE if self.store else remedy(error)
            message = f"Cannot reach MLflow at {self.shown_uri} ({cause(error)}). {advice}."
            raise _UnreachableError(f"{message} Or set mlflow.enabled=false.", error) from None

    def _connect_unless_busy(self) -> None:
        """A server that is there but busy is tried again in the background."""
        try:
            if not self._is_open:
                self.connect()
        except _UnreachableError as error:
            can_wait = may_pass(error.reason) if self.is_child else http_status(error.reason) == 429
            if not can_wait or not self._is_open:
                raise

    def _find_experiment(self) -> None:
        name = self.settings.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME")
        if not name and (number := os.environ.get("MLFLOW_EXPERIMENT_ID")):
            found = self._call(calls.numbered_experiment, number, self.shown_uri)
        else:
            found = self._call(calls.named_experiment, name or "eegnet", self.shown_uri)
        if self.store and not self.is_child:
            follow_move(self.store)
        self._experiment = found

    @contextmanager
    def run(self, output: Output, name: str, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> Iterator[None]:
        """A resumed job carries on in its own run."""
        if not self.active:
            yield
            return
        self._connect_unless_busy()
        status = "FAILED"
        with quiet_loggers(*_LOGGERS):
            self._outbox.put("the run", partial(self._open_run, output, name, parameters, tags))
            try:
                yield
                status = "FINISHED"
            except (KeyboardInterrupt, SystemExit):
                status = "KILLED"
                raise
            finally:
                self._close_run(status)

    def _open_run(self, output: Output, name: str, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> None:
        if self._experiment is None:
            self._find_experiment()
        if self._run_id is None:
            earlier = re.sub("[^0-9a-f]", "", output.state.get("mlflow_run") or "")
            if earlier and self._call(calls.resume_run, self._experiment, earlier):
                self._run_id = earlier
                return
            self._run_id = self._call(calls.create_run, self._experiment, name, dict(tags))
            output.note(mlflow_run=self._run_id)
        self._log_parameters(self._run_id, parameters)

    def _close_run(self, status: str) -> None:
        def close() -> None:
            self._call(calls.end_run, self._run_id, status)

        self._send("the run's end", close)
        if obstacle := self._outbox.wait():
            self._outbox.abandon()
            self.active = False
            warn(f"MLflow at {self.shown_uri} was lost ({cause(obstacle)}). The results are still in output_dir.")
            if self._run_id:  # the server may only have refused one kind of call
                with suppress(Exception):
                    close()
        for what, error in dict(self._outbox.refused).items():
            warn(f"MLflow at {self.shown_uri} refused {what} ({cause(error)}). The results are still in output_dir.")
        self.active = self.active and self._run_id is not None

    def _send(self, what: str, call: Callable[[], object]) -> None:
        if self.active:
            self._outbox.put(what, lambda: self._run_id and call())

    def _log_parameters(self, run_id: str, parameters: Mapping[str, Any]) -> None:
        self._call(calls.log_parameters, run_id, {key: str(value)[:6000] for key, value in flattened(parameters)})

    def _send_to_run(self, what: str, function: Callable[..., object], *arguments: Any) -> None:
        self._send(what, lambda: self._call(function, self._run_id, *arguments))

    def log(self, metrics: Metrics) -> None:
        if metrics:
            self._send_to_run("metrics", calls.log_metrics, metrics, time.time())

    def attach(self, folder: Path, names: Sequence[str]) -> None:
        for name in names:
            self._send_to_run(name, calls.log_file, (folder / name).absolute())

    def log_child(self, child: Child) -> None:
        @cache  # so that another try makes no second run
        def run_id() -> str:
            tags = {"mlflow.parentRunId": self._run_id}
            return self._call(calls.create_run, self._experiment, child.name, tags, child.started)

        def send() -> None:
            self._log_parameters(run_id(), child.parameters)
            self._call(calls.log_metrics, run_id(), child.metrics, child.ended)
            self._call(calls.end_run, run_id(), child.status, child.ended)

        self._send("trials", send)

    def log_cohort(self, cohort: RecordingTable, context: str) -> None:
        """As the run's input: where it is, its fingerprint and its size. No name or label leaves with it."""
        path = cohort.settings.path and Path(cohort.settings.path).expanduser().resolve()
        name = path.name if path and cohort.settings.name == "folder" else cohort.settings.name
        sizes = {"subjects": len(cohort.groups), "recordings": len(cohort.entries)}
        profile = json.dumps(sizes | {"channels": cohort.channels, "sfreq": cohort.sfreq})
        source = json.dumps({"uri": str(path or name)})
        self._send_to_run("the cohort", calls.log_dataset, name, cohort.fingerprint, source, profile, context)

    def log_model(self, folder: Path, register: bool) -> None:
        created: list[str | None] = []  # so that another try makes no second model

        def upload() -> None:
            if not created:
                created.append(self._call(calls.create_model, self._experiment, self._run_id))
            self._call(calls.log_model, self._run_id, created[0], folder.absolute(), answers_of(folder))

        def add_version() -> None:
            model_id = created[0] if created else None
            self.registered = self._call(calls.register_model, self._run_id, model_id, self.settings.register)

        self._send("the model", upload)
        if register and self.settings.register:
            self._send(f"to register {self.settings.register}", add_version)
