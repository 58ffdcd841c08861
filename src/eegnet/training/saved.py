"""The saved model: JSON, safetensors and skops, none of which runs code when opened."""

import json
import os
import re
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
from torch import Tensor, nn

import eegnet
from eegnet.data.cache import Cache
from eegnet.data.datasets import Layout
from eegnet.data.pitfalls import warn_of_faults
from eegnet.data.preparation import Reading, Windowed, build_inputs, why_no_windows
from eegnet.data.settings import EventSettings, Recipe, WindowSettings
from eegnet.data.survey import survey
from eegnet.errors import EEGNetError, require, warn
from eegnet.features.extraction import Column
from eegnet.io.files import atomic_path
from eegnet.models.heads import ScikitHead
from eegnet.training.classifier import Classifier
from eegnet.training.engine import Engine
from eegnet.training.settings import ModelSettings

FORMAT_VERSION = 1
_TRUSTED_TYPES = ["sklearn.tree._tree.Tree"]
_TRUSTED_TARGET = re.compile(r"braindecode\.models\.\w+")
_AMPLITUDE_FACTOR = 5.0


@dataclass(frozen=True)
class Prediction:
    path: str
    predicted: str
    probability: float
    probabilities: dict[str, float]
    window_onsets: list[float]  # seconds
    window_probabilities: dict[str, list[float]]
    calibrated: bool = False  # if not, the "probabilities" are scores that rank and decide, and no more
    prevalence: dict[str, float] | None = None  # the mix of classes that they assume


@dataclass(frozen=True)
class Model:
    classifier: Classifier
    reading: Reading
    recipe: Recipe
    amplitudes: list[float]  # the lowest and highest SD of a training recording, in microvolts
    synthetic: bool = False
    prevalence: dict[str, float] | None = None  # None where an older model did not record it

    @property
    def calibrated(self) -> bool:
        return self.classifier.model.calibrate

    @property
    def classes(self) -> list[str]:
        return self.classifier.classes

    @property
    def channels(self) -> list[str]:
        return self.reading.channels

    def predict(
        self, path: str | os.PathLike[str], *, sfreq: float | None = None, unit: str | None = None
    ) -> Prediction:
        """Clean and window a recording as in training. `sfreq` and `unit` apply where the file states none."""
        path, recipe = Path(path).expanduser(), self.recipe
        reading = replace(
            self.reading, assumed_sfreq=sfreq or self.reading.assumed_sfreq, unit=unit or self.reading.unit
        )
        with tempfile.TemporaryDirectory(prefix="eegnet-") as folder:
            cache = Cache(folder)
            found = survey(path, cache, reading.channels, reading.assumed_sfreq, reading.unit)
            warn_of_faults(
                {path.name: found}, (self.amplitudes[0] / _AMPLITUDE_FACTOR, self.amplitudes[1] * _AMPLITUDE_FACTOR)
            )
            if found.sfreq < min(
                self.classifier.layout.sfreq, 2 * max(high for _, high in self.classifier.layout.bands.values())
            ):
                warn(
                    f"{path.name} is sampled at {found.sfreq:g} Hz, so it lacks frequencies that the model was "
                    "trained on."
                )
            if recipe.events.label and recipe.events.epoch is None:  # the annotations are what is being predicted
                recipe = replace(recipe, events=EventSettings())
            recording = Windowed(path, found.content, reading, recipe, cache)
            if not recording.plan["starts"]:
                raise EEGNetError(f"{path} {why_no_windows(recording, found.longest_stretch, list(found.events))}")
            device = Engine().device
            inputs, layout = build_inputs([recording], self.classifier.model.has_encoder, device)
            require(
                layout.columns == self.classifier.layout.columns,
                "The model's columns do not match its features. Train it again.",
            )
            if self.recipe.events.label:
                inputs = replace(inputs, pools=np.arange(len(inputs)))
            windows = self.classifier.probabilities(inputs, device)[0]
        overall = self.classifier.calibrated(windows.mean(0))
        return Prediction(
            path=str(path),
            predicted=self.classes[int(overall.argmax())],
            probability=float(overall.max()),
            probabilities=dict(zip(self.classes, overall.tolist())),
            window_onsets=[start / layout.sfreq for start in recording.plan["starts"]],
            window_probabilities=dict(zip(self.classes, windows.T.tolist())),
            calibrated=self.calibrated,
            prevalence=self.prevalence,
        )

    def save(self, folder: Path) -> None:
        description = {
            "format_version": FORMAT_VERSION,
            "eegnet_version": eegnet.__version__,
            "classes": self.classes,
            "synthetic": self.synthetic,
            "prevalence": self.prevalence,
            "amplitudes": self.amplitudes,
            "reading": asdict(self.reading),
            "recipe": asdict(self.recipe),
            "model": asdict(self.classifier.model),
            "layout": asdict(self.classifier.layout),
        }
        with atomic_path(folder) as partial:
            partial.mkdir()
            (partial / "model.json").write_text(json.dumps(description), encoding="utf-8")
            state = {
                name: tensor.detach().contiguous().clone() for name, tensor in self.classifier.state_dict().items()
            }
            (partial / "weights.safetensors").write_bytes(safetensors.torch.save(state))
            for index, member in enumerate(self.classifier.members):
                if isinstance(member.head, ScikitHead):
                    import skops.io

                    skops.io.dump(
                        member.head.estimator, partial / f"head{index}.skops", compression=zipfile.ZIP_DEFLATED
                    )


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
    target = settings.encoder.get("_target_")
    require(
        not target or target in trust or _TRUSTED_TARGET.fullmatch(target),
        f"This model needs the class {target}, and importing it runs its code. "
        f"If you trust it, pass --trust {target} (in Python: trust=[{target!r}]).",
    )
    classifier = Classifier(
        settings, Layout(**layout | {"columns": [Column(*c) for c in layout["columns"]]}), description["classes"]
    )
    state = safetensors.torch.load((folder / "weights.safetensors").read_bytes())
    _adopt_buffers(classifier, state)
    for index, member in enumerate(classifier.members):
        member.build()
        if isinstance(member.head, ScikitHead):
            import skops.io

            member.head.estimator = skops.io.load(folder / f"head{index}.skops", trusted=_TRUSTED_TYPES)
    _adopt_buffers(classifier, state)
    classifier.load_state_dict(state)
    recipe |= {"window": WindowSettings(**recipe["window"]), "events": EventSettings(**recipe["events"])}
    return Model(
        classifier.eval(),
        Reading(**description["reading"]),
        Recipe(**recipe),
        description["amplitudes"],
        description["synthetic"],
        description.get("prevalence") or _prevalence_of_version_1(classifier),
    )


def _prevalence_of_version_1(classifier: Classifier) -> dict[str, float] | None:
    if all(head["class_weight"] == "balanced" for head in classifier.model.member_heads):
        return dict.fromkeys(classifier.classes, round(1 / len(classifier.classes), 4))
    return None


def _adopt_buffers(module: nn.Module, state: Mapping[str, Tensor]) -> None:
    """Fitted buffers get their shapes from the data, so they are replaced and not copied into."""
    for name, _ in list(module.named_buffers()):
        if name in state:
            owner, _, attribute = name.rpartition(".")
            setattr(module.get_submodule(owner), attribute, state[name])
