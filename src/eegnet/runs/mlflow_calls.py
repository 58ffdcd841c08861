"""Every call to MLflow's client. They take and give plain values, so that another process can make them."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.errors import require
from eegnet.runs.mlflow_files import NAME, Answers, describe
from eegnet.runs.store import create, store_of

Metrics = Sequence[tuple[str, float, int]]  # name, value, step

_METRICS_PER_BATCH, _PARAMETERS_PER_BATCH = 900, 100


def _client(uri: str) -> Any:
    from mlflow import MlflowClient

    return MlflowClient(uri)


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else int(1000 * seconds)


def open_store(uri: str) -> None:
    if store := store_of(uri):
        create(store)
    _client(uri)


def numbered_experiment(uri: str, number: str, shown_uri: str) -> str:
    try:
        found = _client(uri).get_experiment(number)
    except Exception as error:
        require(
            getattr(error, "error_code", "") not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"),
            f"MLFLOW_EXPERIMENT_ID is {number}, which {shown_uri} lacks. Unset it, or set mlflow.experiment.",
        )
        raise
    return _usable(found, shown_uri)


def named_experiment(uri: str, name: str, shown_uri: str) -> str:
    client, store = _client(uri), store_of(uri)
    if (found := client.get_experiment_by_name(name)) is None:
        files = store.with_name("mlartifacts").as_uri() if store else None
        try:
            found = client.get_experiment(client.create_experiment(name, files))
        except Exception:
            if (found := client.get_experiment_by_name(name)) is None:  # another job may have been quicker
                raise
    return _usable(found, shown_uri)


def _usable(experiment: Any, shown_uri: str) -> str:
    require(experiment.experiment_id, f"{shown_uri} does not answer as MLflow does. Check MLFLOW_TRACKING_URI.")
    require(
        experiment.lifecycle_stage == "active",
        f"The experiment {experiment.name} at {shown_uri} is deleted. Restore it, or set mlflow.experiment.",
    )
    return experiment.experiment_id


def create_run(uri: str, experiment: str, name: str, tags: dict[str, str], started: float | None = None) -> str:
    return _client(uri).create_run(experiment, _milliseconds(started), tags, name).info.run_id


def resume_run(uri: str, experiment: str, run_id: str) -> bool:
    """False if the experiment has no such run."""
    client = _client(uri)
    if exists := bool(client.search_runs([experiment], f"attributes.run_id = '{run_id}'")):
        client.update_run(run_id, status="RUNNING")
    return exists


def end_run(uri: str, run_id: str, status: str, ended: float | None = None) -> None:
    _client(uri).set_terminated(run_id, status, _milliseconds(ended))


def log_parameters(uri: str, run_id: str, parameters: Mapping[str, str]) -> None:
    from mlflow.entities import Param

    params = [Param(key, value) for key, value in parameters.items()]
    for start in range(0, len(params), _PARAMETERS_PER_BATCH):
        _client(uri).log_batch(run_id, params=params[start : start + _PARAMETERS_PER_BATCH])


def log_metrics(uri: str, run_id: str, metrics: Metrics, when: float) -> None:
    from mlflow.entities import Metric

    entries = [Metric(name, value, _milliseconds(when), step) for name, value, step in metrics]
    for start in range(0, len(entries), _METRICS_PER_BATCH):
        _client(uri).log_batch(run_id, metrics=entries[start : start + _METRICS_PER_BATCH])


def log_file(uri: str, run_id: str, path: Path) -> None:
    _client(uri).log_artifact(run_id, str(path))


def log_dataset(uri: str, run_id: str, name: str, digest: str, source: str, profile: str, context: str) -> None:
    from mlflow.entities import Dataset, DatasetInput, InputTag

    dataset = Dataset(name, digest, "local", source, profile=profile)
    _client(uri).log_inputs(run_id, [DatasetInput(dataset, [InputTag("mlflow.data.context", context)])])


def create_model(uri: str, experiment: str, run_id: str) -> str | None:
    """A logged model, which MLflow 3 lists. None on an older server."""
    from mlflow.exceptions import MlflowException

    try:
        return _client(uri).create_logged_model(experiment, NAME, run_id).model_id
    except MlflowException as error:
        if error.get_http_status_code() != 404:
            raise
    return None


def log_model(uri: str, run_id: str, model_id: str | None, folder: Path, answers: Answers) -> None:
    """Among the run's files, where every server takes it, and as that logged model."""
    from mlflow.entities import LoggedModelOutput

    client = _client(uri)
    with tempfile.TemporaryDirectory(prefix="eegnet-") as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, NAME)))
        describe(copy, answers, run_id, model_id)
        client.log_artifacts(run_id, str(copy), NAME)
        if model_id:
            client.log_model_artifacts(model_id, str(copy))
            client.finalize_logged_model(model_id, "READY")
            client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])


def register_model(uri: str, run_id: str, model_id: str | None, name: str) -> str:
    """The URI of its new version."""
    from mlflow.exceptions import MlflowException

    client = _client(uri)
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
            raise
    source = f"{client.get_run(run_id).info.artifact_uri}/{NAME}"
    return f"models:/{name}/{client.create_model_version(name, source, run_id, model_id=model_id).version}"
