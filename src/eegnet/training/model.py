"""A fitted model with all that it needs to be applied to a new recording."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from eegnet.data.acquaintance import Trace, trace_of
from eegnet.data.cache import Cache
from eegnet.data.datasets import Inputs, TrainingSet
from eegnet.data.memory import hold
from eegnet.data.origins import Origin, survey_origin
from eegnet.data.pitfalls import warn_of_faults
from eegnet.data.preparation import Reading, StoredInputs, Windowed, why_no_windows
from eegnet.data.profiles import Familiar
from eegnet.data.settings import EventSettings, Recipe
from eegnet.data.study import Study
from eegnet.data.survey import Survey
from eegnet.errors import EEGNetError, listed, require, warn
from eegnet.features.extraction import window_by_window
from eegnet.models.sites import FEWEST_PER_SITE, site_codes
from eegnet.training.devices import for_predicting
from eegnet.training.predictor import Predictor

if TYPE_CHECKING:
    import pandas as pd

NEW_SITE = "(new)"
_AMPLITUDE_FACTOR = 5.0


@contextmanager
def interpolation_offered(how: str) -> Iterator[None]:
    """Adds the other remedy for a missing channel to the reader's."""
    try:
        yield
    except EEGNetError as error:
        if "has no channel" not in str(error):
            raise
        raise EEGNetError(f"{error} Or have a few missing electrodes filled in, with {how}.") from None


def _at_site(inputs: Inputs, site: int | None) -> Inputs:
    return inputs if site is None else replace(inputs, sites=np.full(len(inputs), site))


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
    distance: float | None = None  # in dB, from the nearest training recording; None where an older model cannot tell
    unusual: bool | None = None  # whether that makes it unlike them all
    window_seconds: float = 0.0

    @property
    def windows(self) -> "pd.DataFrame":
        import pandas as pd

        table = {"onset": self.window_onsets, "duration": self.window_seconds, "predicted": self.window_predicted}
        return pd.DataFrame(table | {f"p_{name}": p for name, p in self.window_probabilities.items()})


@dataclass(frozen=True, repr=False)
class Model:
    predictor: Predictor
    reading: Reading
    recipe: Recipe
    amplitudes: list[float]  # the lowest and highest SD of a training recording, in microvolts
    synthetic: bool = False
    # Each of these is None where an older model did not record it.
    prevalence: dict[str, float] | None = None
    traces: list[Trace] | None = None
    familiar: Familiar | None = None
    sites: list[str] = field(default_factory=list)  # those that a harmonising model has learned
    pretraining_traces: list[Trace] | None = None  # of what its encoder saw before, if the weights said

    @classmethod
    def of(cls, predictor: Predictor, study: Study, train: TrainingSet) -> "Model":
        cohort, column = study.cohort, predictor.model.harmonize
        amplitudes = [survey.amplitude for survey in cohort.surveys]
        people = {entry.name: cohort.groups[entry.subject] for entry in cohort.entries}
        sites = np.unique(study.by_window(column, "harmonize")).tolist() if column else []
        return cls(
            predictor,
            study.reading,
            study.recipe,
            [min(amplitudes), max(amplitudes)],
            cohort.is_synthetic,
            predictor.prevalence(train),
            [trace_of(survey) for entry, survey in zip(cohort.entries, cohort.surveys) if entry.name in study.files],
            Familiar.of(study.windowed, [people[name] for name in study.files]),
            [site for site, code in zip(sites, site_codes(sites)) if predictor.knows_site(code)],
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
        self,
        path: Any,
        *,
        sfreq: float | None = None,
        unit: str | None = None,
        channels: Sequence[str] | None = None,
        interpolate: bool = False,
        site: str | None = None,
        device: str | torch.device = "auto",
    ) -> Prediction:
        """Clean and window a recording as in training: a file, MNE Raw or Epochs, a Recording or an array.

        `sfreq` and `unit` apply where it states none. An array's rows are `channels`, by default the model's.
        `interpolate` fills in a few missing electrodes. A harmonising model must be told the `site`.
        `device` is auto, cpu, cuda or cuda:N.
        """
        origin, code = self._origin(path, sfreq, channels), self._site_code(site)
        reading, device = self.reading_with(sfreq, unit, interpolate), for_predicting(device)
        with self._inputs([origin], reading, device) as ((recording,), stored):
            windows = self._outputs(stored, code, device)
            distance, unusual = self._novelty(recording)
        task, layout = self.predictor.task, self.predictor.layout
        overall = self.predictor.calibrated(windows.mean(0))
        probabilities = task.probabilities(overall)
        return Prediction(
            path=str(origin),
            predicted=task.answers(overall[None])[0],
            probability=max(probabilities.values(), default=np.nan),
            probabilities=probabilities,
            window_onsets=[start / layout.sfreq for start in recording.plan["starts"]],
            window_probabilities=task.probabilities(windows),
            window_predicted=task.answers(windows),
            calibrated=self.calibrated,
            prevalence=self.prevalence,
            distance=distance,
            unusual=unusual,
            window_seconds=layout.samples / layout.sfreq,
        )

    def at_new_site(
        self,
        recordings: Sequence[Any],
        *,
        sfreq: float | None = None,
        unit: str | None = None,
        interpolate: bool = False,
        device: str | torch.device = "auto",
    ) -> "Model":
        """A copy of a harmonising model for one new site, from unlabelled recordings of different people there."""
        require(self.predictor.model.harmonize, "This model was trained without harmonize=, so it needs no site.")
        require(len(recordings) >= FEWEST_PER_SITE, self._needs_of_a_site())
        origins, predictor = [self._origin(item, sfreq, None) for item in recordings], deepcopy(self.predictor)
        reading, (code,) = self.reading_with(sfreq, unit, interpolate), site_codes([NEW_SITE])
        require(not predictor.knows_site(code), "This model is already set to a new site. Start from the trained one.")
        device = for_predicting(device)
        with self._inputs(origins, reading, device) as (windowed, stored):
            people = np.repeat(np.arange(len(origins)), [len(recording.plan["starts"]) for recording in windowed])
            predictor.adopt_sites(_at_site(stored.take(np.arange(len(stored))), code), people, device)
        return replace(self, predictor=predictor, sites=[*self.sites, NEW_SITE])

    def reading_with(self, sfreq: float | None, unit: str | None, interpolate: bool) -> Reading:
        own = self.reading
        return replace(own, assumed_sfreq=sfreq or own.assumed_sfreq, unit=unit or own.unit, interpolate=interpolate)

    def _origin(self, item: Any, sfreq: float | None, channels: Sequence[str] | None) -> Origin:
        if isinstance(item, str | os.PathLike):
            return Path(item).expanduser()
        return hold(item, "the recording", sfreq, channels or self.channels)

    def _needs_of_a_site(self) -> str:
        return (
            f"This model harmonises between values of {self.predictor.model.harmonize}. Name one that it knows "
            f"({listed(self.sites, 30) or 'none'}) with --site, or give recordings of {FEWEST_PER_SITE} or more people "
            "from one new site together, with a mix of classes like that in training (in Python: site=, at_new_site)."
        )

    def _site_code(self, site: str | None) -> int | None:
        if not self.predictor.model.harmonize:
            require(site is None, "This model was trained without harmonize=, so it takes no site.")
            return None
        (code,) = site_codes([site or NEW_SITE])
        require(self.predictor.knows_site(code), self._needs_of_a_site())
        return code

    @contextmanager
    def _inputs(
        self, origins: Sequence[Origin], reading: Reading, device: torch.device
    ) -> Iterator[tuple[list[Windowed], StoredInputs]]:
        with tempfile.TemporaryDirectory(prefix="eegnet-") as folder:
            recordings = [self._windowed(origin, reading, Cache(folder, shared=False)) for origin in origins]
            stored = StoredInputs(recordings, self.predictor.model.has_encoder, device)
            require(
                stored.layout.columns == self.predictor.layout.columns,
                "The model's columns do not match its features. Train it again.",
            )
            yield recordings, stored

    def _outputs(self, stored: StoredInputs, site: int | None, device: torch.device) -> np.ndarray:
        """One recording's, a part at a time unless its windows are pooled."""
        every, outputs = np.arange(len(stored)), []
        is_pooled = self.predictor.model.pool and not self.recipe.events.label
        for part in [every] if is_pooled else stored.in_parts(every):
            inputs = _at_site(stored.take(part), site)
            if self.recipe.events.label:
                inputs = replace(inputs, pools=np.arange(len(inputs)))
            outputs.append(self.predictor.outputs(inputs, device)[0])
        return np.concatenate(outputs)

    def _windowed(self, origin: Origin, reading: Reading, cache: Cache) -> Windowed:
        with interpolation_offered("--interpolate"):
            found = survey_origin(origin, cache, reading.channels_read, reading.assumed_sfreq, reading.unit)
        self._warn_of_differences(origin.name, found)
        recipe = self.recipe
        if recipe.events.label and recipe.events.epoch is None:  # the annotations are what is being predicted
            recipe = replace(recipe, events=EventSettings(), features=window_by_window(recipe.features))
        recording = Windowed(origin, found.content, reading, recipe, cache)
        if not recording.plan["starts"]:
            raise EEGNetError(f"{origin} {why_no_windows(recording, found.longest_stretch, list(found.events))}")
        for change in recording.plan["changes"]:
            if change.endswith("(missing)"):
                warn(f"{origin.name}: {change}.")
        return recording

    def _novelty(self, recording: Windowed) -> tuple[float | None, bool | None]:
        if self.familiar is None:
            return None, None
        distance = self.familiar.distance(recording)
        if distance > self.familiar.limit:
            warn(
                f"{recording.origin.name} is unlike any recording that the model was trained on: {distance:.1f} dB "
                f"from the nearest, where they lie about {self.familiar.typical:.1f} dB from each other. Do not rely "
                "on its answer, and check its unit, filters and reference."
            )
        return distance, distance > self.familiar.limit

    def _warn_of_differences(self, name: str, found: Survey) -> None:
        lowest, highest = self.amplitudes
        warn_of_faults({name: found}, (lowest / _AMPLITUDE_FACTOR, highest * _AMPLITUDE_FACTOR))
        self.warn_of_rate(name, found.sfreq)

    def warn_of_rate(self, name: str, sfreq: float) -> None:
        layout = self.predictor.layout
        if sfreq < min(layout.sfreq, 2 * max(high for _, high in layout.bands.values())):
            warn(f"{name} is sampled at {sfreq:g} Hz, so it lacks frequencies that the model was trained on.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        from eegnet.training.saved import save

        save(self, Path(folder).expanduser())
