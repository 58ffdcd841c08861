"""The files that make a saved model an MLflow model: MLmodel, which names its loader, and its requirements."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import yaml

import eegnet
from eegnet.io.files import write_text

NAME = "model"
OF_EVENTS = {"onset": "double", "duration": "double", "trial_type": "string", "confidence": "double"}
_LOADER = "eegnet.runs.mlflow_model"
_OPTIONS = {"sfreq": ("double", 0.0), "unit": ("string", ""), "site": ("string", ""), "interpolate": ("boolean", False)}
_PINNED = ("mlflow", "torch", "scikit-learn")


class Answers(NamedTuple):
    """What a model says of a recording."""

    classes: list[str]  # none for a number
    has_events: bool


def _signature(answers: Answers) -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import Array, Object, Property

    columns: dict[str, Any] = {"path": "string", "predicted": "string" if answers.classes else "double"}
    columns |= {f"p_{name}": "double" for name in answers.classes} | {"unusual": "boolean"}
    if answers.has_events:
        columns["events"] = Array(Object([Property(name, kind) for name, kind in OF_EVENTS.items()]))
    return ModelSignature(
        Schema([ColSpec("string")]),  # with a name, MLflow would refuse a plain list
        Schema([ColSpec(kind, name) for name, kind in columns.items()]),
        ParamSchema([ParamSpec(name, *option) for name, option in _OPTIONS.items()]),
    )


def _own_requirement() -> str:
    """A copy that was installed from a folder or repository names that, since an index may hold another eegnet."""
    try:
        origin = json.loads(metadata.distribution("eegnet").read_text("direct_url.json") or "null")
    except metadata.PackageNotFoundError:
        origin = {"url": Path(eegnet.__file__).parents[2].as_uri()}
    if origin is None:
        return f"eegnet=={eegnet.__version__}"
    vcs = origin.get("vcs_info")
    return f"eegnet @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}" if vcs else f"eegnet @ {origin['url']}"


def describe(folder: Path, answers: Answers, run_id: str | None, model_id: str | None) -> None:
    """Adds what MLflow needs to a copy of a model's folder."""
    from mlflow import models, pyfunc

    flavors = models.Model(NAME, run_id, signature=_signature(answers), model_id=model_id)
    environments = {"conda_env": "conda.yaml", "python_env": "python_env.yaml"}
    pyfunc.add_to_model(flavors, _LOADER, model_config={"trust": [], "import": []}, **environments)
    flavors.save(str(folder / "MLmodel"))
    needs = [_own_requirement(), *(f"{name}=={metadata.version(name).partition('+')[0]}" for name in _PINNED)]
    python = platform.python_version()
    virtualenv = {"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]}
    conda = {"name": "eegnet", "channels": ["conda-forge"], "dependencies": [f"python={python}", "pip", {"pip": needs}]}
    write_text(folder / "requirements.txt", "\n".join(needs) + "\n")
    write_text(folder / "python_env.yaml", yaml.safe_dump(virtualenv))
    write_text(folder / "conda.yaml", yaml.safe_dump(conda))
