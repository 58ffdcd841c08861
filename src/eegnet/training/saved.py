"""The saved model: JSON, safetensors and skops, none of which runs code when opened."""

import json
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import safetensors.torch
from torch import Tensor, nn

import eegnet
from eegnet.data.datasets import Layout
from eegnet.data.preparation import Reading
from eegnet.data.profiles import Familiar
from eegnet.data.settings import EventSettings, Recipe, WindowSettings
from eegnet.errors import EEGNetError, require
from eegnet.features.extraction import Column, resolve
from eegnet.io.files import atomic_path
from eegnet.models.heads import ScikitHead
from eegnet.preprocess import resolve_steps
from eegnet.training.model import Model
from eegnet.training.predictor import Predictor
from eegnet.training.settings import ModelSettings
from eegnet.training.tasks import task_from

FORMAT_VERSION = 2
_TRUSTED_TYPES = ["sklearn.tree._tree.Tree"]
_TRUSTED_TARGET = re.compile(r"braindecode\.models\.\w+")
_OWN_FILE = re.compile(r"model\.json|weights\.safetensors|head\d+\.skops")
_BEFORE_THEY_WERE_OPTIONS: dict[str, dict[str, Any]] = {
    "sparse_bumps": {"method": "quota", "whole": False},
    "principal_dynamic_modes": {"shared": False, "whole": False},
    "ifast": {"whole": False},
}


def files_of(model: Model) -> dict[str, bytes]:
    predictor = model.predictor
    description = {
        "format_version": FORMAT_VERSION,
        "eegnet_version": eegnet.__version__,
        **predictor.task.description(),
        "synthetic": model.synthetic,
        "prevalence": model.prevalence,
        "amplitudes": model.amplitudes,
        "traces": model.traces,
        "pretraining_traces": model.pretraining_traces,
        "familiar": model.familiar and asdict(model.familiar),
        "sites": model.sites,
        "reading": asdict(model.reading),
        "recipe": asdict(model.recipe),
        "model": asdict(predictor.model),
        "layout": asdict(predictor.layout),
    }
    state = {name: tensor.detach().contiguous().clone() for name, tensor in predictor.state_dict().items()}
    files = {"model.json": json.dumps(description).encode(), "weights.safetensors": safetensors.torch.save(state)}
    for index, member in enumerate(predictor.members):
        if isinstance(member.head, ScikitHead):
            import skops.io

            files[f"head{index}.skops"] = skops.io.dumps(member.head.estimator, compression=zipfile.ZIP_DEFLATED)
    return files


def save(model: Model, folder: Path) -> None:
    present = [path.name for path in folder.iterdir()] if folder.is_dir() else []
    is_free = not folder.is_file() and all(map(_OWN_FILE.fullmatch, present))
    require(is_free, f"{folder} holds something other than a model, which was left as it is. Choose another folder.")
    with atomic_path(folder) as partial:
        partial.mkdir()
        for name, content in files_of(model).items():
            (partial / name).write_bytes(content)


def load(folder: str | os.PathLike[str], trust: Sequence[str] = ()) -> Model:
    """Open a `model` folder, or the output folder that holds one.

    A model with your own encoder class names code to import. That is done only if the class is listed in `trust`.
    """
    folder = Path(folder).expanduser()
    folder = folder / "model" if (folder / "model" / "model.json").is_file() else folder
    require(
        (folder / "model.json").is_file(), f"{folder} holds no saved model. Give the `model` folder of a training run."
    )
    try:
        description = json.loads((folder / "model.json").read_text(encoding="utf-8"))
        require(
            description["format_version"] <= FORMAT_VERSION,
            f"{folder} has format version {description['format_version']}, from a newer release. Upgrade eegnet.",
        )
        return _restore(folder, description, [trust] if isinstance(trust, str) else trust)
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        safetensors.SafetensorError,
        zipfile.BadZipFile,
    ) as error:
        raise EEGNetError(
            f"The model in {folder} is damaged or unsafe ({error!r}). Copy the whole folder again."
        ) from None


def _restore(folder: Path, description: dict[str, Any], trust: Sequence[str]) -> Model:
    settings, layout, recipe = (
        ModelSettings.from_dict(description["model"]),
        description["layout"],
        description["recipe"],
    )
    recipe["features"] = {label: _as_it_was_defined(chosen) for label, chosen in recipe["features"].items()}
    resolve(recipe["features"])  # fail now if it needs a measure or step that has not been registered
    resolve_steps(recipe["preprocess"])
    target = settings.encoder.get("_target_")
    require(
        not target or target in trust or _TRUSTED_TARGET.fullmatch(target),
        f"This model needs the class {target}, and importing it runs its code. "
        f"If you trust it, pass --trust {target} (in Python: trust=[{target!r}]).",
    )
    predictor = Predictor(
        settings, Layout(**layout | {"columns": [Column(*c) for c in layout["columns"]]}), task_from(description)
    )
    state = safetensors.torch.load((folder / "weights.safetensors").read_bytes())
    _adopt_buffers(predictor, state)
    for index, member in enumerate(predictor.members):
        member.build()
        if isinstance(member.head, ScikitHead):
            import skops.io

            member.head.estimator = skops.io.load(folder / f"head{index}.skops", trusted=[*_TRUSTED_TYPES, *trust])
    _adopt_buffers(predictor, state)
    predictor.load_state_dict(state)
    recipe |= {"window": WindowSettings(**recipe["window"]), "events": EventSettings(**recipe["events"])}
    is_version_1 = description["format_version"] == 1
    return Model(
        predictor.eval(),
        Reading(**description["reading"]),
        Recipe(**recipe),
        description["amplitudes"],
        description["synthetic"],
        _prevalence_of_version_1(predictor, description["classes"]) if is_version_1 else description["prevalence"],
        description.get("traces"),
        Familiar(**description["familiar"]) if description.get("familiar") else None,
        description.get("sites", []),
        description.get("pretraining_traces"),
    )


def _as_it_was_defined(chosen: dict[str, Any]) -> dict[str, Any]:
    """A model lists every option of its measures, so one that it lacks was added after it was saved."""
    return _BEFORE_THEY_WERE_OPTIONS.get(chosen.get("measure", ""), {}) | chosen


def _prevalence_of_version_1(predictor: Predictor, classes: list[str]) -> dict[str, float] | None:
    if all(head["class_weight"] == "balanced" for head in predictor.model.member_heads):
        return dict.fromkeys(classes, round(1 / len(classes), 4))
    return None


def _adopt_buffers(module: nn.Module, state: Mapping[str, Tensor]) -> None:
    """Fitted buffers get their shapes from the data, so they are replaced and not copied into."""
    for name, _ in list(module.named_buffers()):
        if name in state:
            owner, _, attribute = name.rpartition(".")
            setattr(module.get_submodule(owner), attribute, state[name])
