"""A fitted model with all that it needs to be applied to a new recording."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegnet.data.cache import Cache
from eegnet.data.datasets import TrainingSet
from eegnet.data.memory import hold
from eegnet.data.origins import Origin, survey_origin
from eegnet.data.pitfalls import warn_of_faults
from eegnet.data.preparation import Reading, Windowed, build_inputs, why_no_windows
from eegnet.data.settings import EventSettings, Recipe
from eegnet.data.study import Study
from eegnet.data.survey import Survey
from eegnet.errors import EEGNetError, require, warn
from eegnet.training.engine import Engine
from eegnet.training.predictor import Predictor

_AMPLITUDE_FACTOR = 5.0


@dataclass(frozen=True)
class Prediction:
    """For a number, `predicted` is that number, `probability` is NaN and the probabilities are empty."""

    path: str
    predicted: Any
    probability: float
    probabilities: dict[str, float]
    window_onsets: list[float]  # seconds
    window_probabilities: dict[str, list[float]]
    window_predicted: list[Any] = field(default_factory=list)
    calibrated: bool = False  # if not, the "probabilities" are scores that rank and decide, and no more
    prevalence: dict[str, float] | None = None  # the mix of classes that they assume


@dataclass(frozen=True, repr=False)
class Model:
    predictor: Predictor
    reading: Reading
    recipe: Recipe
    amplitudes: list[float]  # the lowest and highest SD of a training recording, in microvolts
    synthetic: bool = False
    prevalence: dict[str, float] | None = None  # None where an older model did not record it

    @classmethod
    def of(cls, predictor: Predictor, study: Study, train: TrainingSet) -> "Model":
        amplitudes = [survey.amplitude for survey in study.cohort.surveys]
        extremes = [min(amplitudes), max(amplitudes)]
        return cls(
            predictor, study.reading, study.recipe, extremes, study.cohort.is_synthetic, predictor.prevalence(train)
        )

    def __repr__(self) -> str:
        return f"Model({self.target or self.classes!r}, {len(self.channels)} channels)"

    @property
    def classes(self) -> list[str]:
        return self.predictor.task.description()["classes"]

    @property
    def target(self) -> str | None:
        """The name of the number that it predicts, if it predicts one."""
        return self.predictor.task.description().get("target")

    @property
    def channels(self) -> list[str]:
        return self.reading.channels

    @property
    def calibrated(self) -> bool:
        return self.predictor.model.calibrate

    def predict(
        self, path: Any, *, sfreq: float | None = None, unit: str | None = None, channels: Sequence[str] | None = None
    ) -> Prediction:
        """Clean and window a recording as in training: a file, MNE Raw or Epochs, a Recording or an array.

        `sfreq` and `unit` apply where it states none. An array's rows are `channels`, by default the model's.
        """
        is_file = isinstance(path, str | os.PathLike)
        origin = Path(path).expanduser() if is_file else hold(path, "the recording", sfreq, channels or self.channels)
        reading = replace(
            self.reading, assumed_sfreq=sfreq or self.reading.assumed_sfreq, unit=unit or self.reading.unit
        )
        with tempfile.TemporaryDirectory(prefix="eegnet-") as folder:
            onsets, windows = self._window_outputs(origin, reading, Cache(folder))
        task, overall = self.predictor.task, self.predictor.calibrated(windows.mean(0))
        probabilities = task.probabilities(overall)
        return Prediction(
            path=str(origin),
            predicted=task.answers(overall[None])[0],
            probability=max(probabilities.values(), default=np.nan),
            probabilities=probabilities,
            window_onsets=onsets,
            window_probabilities=task.probabilities(windows),
            window_predicted=task.answers(windows),
            calibrated=self.calibrated,
            prevalence=self.prevalence,
        )

    def _window_outputs(self, origin: Origin, reading: Reading, cache: Cache) -> tuple[list[float], np.ndarray]:
        found = survey_origin(origin, cache, reading.channels, reading.assumed_sfreq, reading.unit)
        self._warn_of_differences(origin.name, found)
        recipe = self.recipe
        if recipe.events.label and recipe.events.epoch is None:  # the annotations are what is being predicted
            recipe = replace(recipe, events=EventSettings())
        recording = Windowed(origin, found.content, reading, recipe, cache)
        if not recording.plan["starts"]:
            raise EEGNetError(f"{origin} {why_no_windows(recording, found.longest_stretch, list(found.events))}")
        device = Engine().device
        inputs, layout = build_inputs([recording], self.predictor.model.has_encoder, device)
        require(
            layout.columns == self.predictor.layout.columns,
            "The model's columns do not match its features. Train it again.",
        )
        if self.recipe.events.label:
            inputs = replace(inputs, pools=np.arange(len(inputs)))
        return [start / layout.sfreq for start in recording.plan["starts"]], self.predictor.outputs(inputs, device)[0]

    def _warn_of_differences(self, name: str, found: Survey) -> None:
        layout, (lowest, highest) = self.predictor.layout, self.amplitudes
        warn_of_faults({name: found}, (lowest / _AMPLITUDE_FACTOR, highest * _AMPLITUDE_FACTOR))
        if found.sfreq < min(layout.sfreq, 2 * max(high for _, high in layout.bands.values())):
            warn(f"{name} is sampled at {found.sfreq:g} Hz, so it lacks frequencies that the model was trained on.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        from eegnet.training.saved import save

        save(self, Path(folder).expanduser())
