"""A saved model as MLflow serves it. Logged models name this module as their loader, so it must stay where it is."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from eegnet.errors import EEGNetError
from eegnet.inference.model import Model, Prediction, load
from eegnet.process import import_users
from eegnet.runs.mlflow_files import OF_EVENTS, Answers
from eegnet.tasks import task_from


class ServedModel:
    """From paths of recordings to a row of answers for each."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        from mlflow.exceptions import MlflowException

        options = {name: value for name, value in (params or {}).items() if value}  # MLflow has no empty default
        try:
            return pd.DataFrame([_row(self.model.predict(path, **options)) for path in model_input.iloc[:, 0]])
        except EEGNetError as error:  # so that a server answers 400, with the message
            raise MlflowException.invalid_parameter_value(str(error)) from None


def _row(found: Prediction) -> dict[str, Any]:
    row = {"path": found.path, "predicted": found.predicted}
    row |= {f"p_{name}": p for name, p in found.probabilities.items()} | {"unusual": bool(found.unusual)}
    return row if found.found is None else row | {"events": found.events[list(OF_EVENTS)].to_dict("records")}


def answers_of(folder: Path) -> Answers:
    task = task_from(json.loads((folder / "model.json").read_text(encoding="utf-8")))
    return Answers(task.description()["classes"], bool(task.in_time))


def _load_pyfunc(path: str, model_config: Mapping[str, Any]) -> ServedModel:
    """MLflow calls this by name. `model_config` is empty as saved: only the caller's own can allow an import."""
    import_users(model_config["import"])
    return ServedModel(load(path, model_config["trust"]))
