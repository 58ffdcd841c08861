"""A fitted model with all that it needs to be applied to a new recording."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegnet.cache.store import Cache
from eegnet.cohort.faults import warn_of_faults
from eegnet.cohort.loading import Origin, Surveyor
from eegnet.cohort.memory import hold
from eegnet.data.datasets import Inputs
from eegnet.data.preparation import Reading, StoredInputs, Windowed, why_no_windows
from eegnet.data.profiles import Familiar
from eegnet.data.settings import EventSettings
from eegnet.data.study import Study
from eegnet.data.windows import Grid, TrainingSet
from eegnet.errors import EEGNetError, MissingChannelError, listed, require, warn
from eegnet.features.extraction import window_by_window
from eegnet.inference.pairs import on_pairs, warn_of_steps_on_pairs
from eegnet.inference.prediction import Prediction, events_of
from eegnet.inference.saved import Contents, read, save
from eegnet.io.options import renaming
from eegnet.models.sites import FEWEST_PER_SITE, site_codes
from eegnet.preprocess import resolve_steps
from eegnet.preprocess.scalp import is_bipolar
from eegnet.quality.identity import trace_of
from eegnet.quality.survey import Survey
from eegnet.training.devices import for_predicting
from eegnet.training.predictor import Predictor

NEW_SITE = "(new)"
_AMPLITUDE_FACTOR = 5.0
_RENAMING_REMEDY = "A channel under another name is taken with --rename OLD:NEW."


def interpolation_remedy(how: str) -> str:
    return f"Or have a few missing electrodes filled in, with {how}."


def _at_site(inputs: Inputs, site: int | None) -> Inputs:
    return inputs if site is None else replace(inputs, sites=np.full(len(inputs), site))


@dataclass(frozen=True, repr=False)
class Model(Contents):
    """A fitted pipeline, from `eegnet.train(...).model` or `eegnet.load`.

    Attributes
    ----------
    classes : list of str
        Empty if it predicts a number.
    target : str or None
        The name of that number.
    channels : list of str
        Those that a recording must have.

    Examples
    --------
    >>> model = eegnet.train("my_eeg").model
    >>> model.predict("new.edf").predicted
    >>> model.save("model")
    """

    @classmethod
    def of(cls, predictor: Predictor, study: Study, train: TrainingSet) -> "Model":
        cohort, column = study.cohort, predictor.config.harmonize
        used = np.unique(train.recordings).tolist()
        surveys = dict(zip(cohort.entries, cohort.surveys))
        amplitudes = [surveys[study.entries[index]].amplitude for index in used]
        sites = np.unique(study.by_window(column, "harmonize")).tolist() if column else []
        return cls(
            predictor.cpu(),
            study.reading,
            study.recipe,
            [min(amplitudes), max(amplitudes)],
            cohort.is_synthetic,
            predictor.prevalence(train),
            [trace_of(surveys[study.entries[index]]) for index in used],
            Familiar.of([study.windowed[i] for i in used], [cohort.groups[study.entries[i].subject] for i in used]),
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
        return self.predictor.config.wanted_decision.calibrate

    def predict(
        self,
        path: Any,
        *,
        sfreq: float | None = None,
        unit: str | None = None,
        channels: Sequence[str] | None = None,
        rename: Mapping[str, str] | None = None,
        interpolate: bool = False,
        site: str | None = None,
        device: str | torch.device = "auto",
    ) -> Prediction:
        """Clean and window a recording as in training, and answer for it.

        Parameters
        ----------
        path : path, mne.io.Raw, mne.Epochs, Recording or array
            An array is (channels, samples) or (epochs, channels, samples), in microvolts.
        sfreq, unit : float, str, optional
            Apply where the recording states none.
        channels : list of str, optional
            An array's rows, by default the model's channels.
        rename : dict, optional
            Channels to be taken as others, beside those of `data.rename` in training.
        interpolate : bool
            Fill in a few missing electrodes.
        site : str, optional
            Where it was recorded, which a harmonising model must be told.
        device : str
            auto, cpu, cuda or cuda:N.

        Returns
        -------
        Prediction
        """
        origin, code = self._origin(path, sfreq, channels), self._site_code(site)
        reading, device = self.reading_with(sfreq, unit, interpolate, rename), for_predicting(device)
        with self._inputs([origin], reading, device) as ((recording,), stored):
            windows = self._outputs(stored, code, device)
            distance, unusual = self._novelty(recording)
        task, spec = self.predictor.task, self.predictor.spec
        onsets = np.array(recording.plan["starts"]) / spec.sfreq
        grid = Grid.of_one_recording(onsets, np.array(recording.plan["stretches"]))
        answers, found = self.predictor.decide(windows, grid), None
        overall = task.overall(answers, self.predictor.rule)
        windows = task.window_scores(windows, self.predictor.rule)
        if task.in_time:
            before, hop = -(self.recipe.events.epoch or [0])[0], recording.plan["hop"] / spec.sfreq
            windows, found = answers, events_of(task, answers, grid, spec.samples / spec.sfreq, hop, before)
        probabilities = task.probabilities(overall)
        return Prediction(
            path=str(origin),
            predicted=task.predicted(overall[None])[0],
            probability=max(probabilities.values(), default=np.nan),
            probabilities=probabilities,
            window_onsets=onsets.tolist(),
            window_probabilities=task.probabilities(windows),
            window_predicted=task.predicted(windows),
            calibrated=self.calibrated,
            prevalence=self.prevalence,
            distance=distance,
            unusual=unusual,
            window_seconds=spec.samples / spec.sfreq,
            seconds=recording.plan["samples"] / spec.sfreq,
            found=found,
        )

    def at_new_site(
        self,
        recordings: Sequence[Any],
        *,
        sfreq: float | None = None,
        unit: str | None = None,
        rename: Mapping[str, str] | None = None,
        interpolate: bool = False,
        device: str | torch.device = "auto",
    ) -> "Model":
        """A copy of a harmonising model for one new site, from unlabelled recordings of different people there."""
        require(self.predictor.config.harmonize, "This model was trained without harmonize=, so it needs no site.")
        require(len(recordings) >= FEWEST_PER_SITE, self._needs_of_a_site())
        origins, predictor = [self._origin(item, sfreq, None) for item in recordings], deepcopy(self.predictor)
        reading, (code,) = self.reading_with(sfreq, unit, interpolate, rename), site_codes([NEW_SITE])
        require(not predictor.knows_site(code), "This model is already set to a new site. Start from the trained one.")
        device = for_predicting(device)
        with self._inputs(origins, reading, device) as (windowed, stored):
            people = np.repeat(np.arange(len(origins)), [len(recording.plan["starts"]) for recording in windowed])
            predictor.adopt_sites(_at_site(stored.take(np.arange(len(stored))), code), people, device)
        return replace(self, predictor=predictor, sites=[*self.sites, NEW_SITE])

    def reading_with(self, sfreq: float | None, unit: str | None, interpolate: bool, rename: Any = None) -> Reading:
        own = replace(self.reading, rename=self.reading.rename | renaming(rename))
        return replace(own, assumed_sfreq=sfreq or own.assumed_sfreq, unit=unit or own.unit, interpolate=interpolate)

    def _origin(self, item: Any, sfreq: float | None, channels: Sequence[str] | None) -> Origin:
        if isinstance(item, str | os.PathLike):
            return Path(item).expanduser()
        return hold(item, "the recording", sfreq, channels or self.channels)

    def _needs_of_a_site(self) -> str:
        return (
            f"This model harmonises between values of {self.predictor.config.harmonize}. Name one that it knows "
            f"({listed(self.sites, 30) or 'none'}) with --site, or give recordings of {FEWEST_PER_SITE} or more people "
            "from one new site together, with a mix of classes like that in training (in Python: site=, at_new_site)."
        )

    def _site_code(self, site: str | None) -> int | None:
        if not self.predictor.config.harmonize:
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
            recordings = [self._windowed(origin, reading, Cache(folder, shared=False), device) for origin in origins]
            stored = StoredInputs(recordings, self.predictor.config.has_encoder, device)
            require(
                stored.spec.columns == self.predictor.spec.columns,
                "The model's columns do not match its features. Train it again.",
            )
            yield recordings, stored

    def _outputs(self, stored: StoredInputs, site: int | None, device: torch.device) -> np.ndarray:
        """One recording's, a part at a time unless its windows are pooled."""
        every, outputs = np.arange(len(stored)), []
        is_pooled = self.predictor.config.pool and not self.recipe.events.label
        for part in [every] if is_pooled else stored.in_parts(every):
            inputs = _at_site(stored.take(part), site)
            if self.recipe.events.label:
                inputs = replace(inputs, pools=np.arange(len(inputs)))
            outputs.append(self.predictor.outputs(inputs, device)[0])
        return np.concatenate(outputs)

    def _windowed(self, origin: Origin, reading: Reading, cache: Cache, device: torch.device) -> Windowed:
        recipe, paired = self.recipe, on_pairs(reading, self.recipe, self.predictor.spec)
        try:
            found = Surveyor(cache, reading.channels_read, reading.options, keep=True, device=device)(origin)
        except MissingChannelError as error:
            missing = EEGNetError(f"{error} {interpolation_remedy('--interpolate')} {_RENAMING_REMEDY}")
            if paired is None:
                raise missing from None
            try:
                found = Surveyor(cache, paired[0].channels, reading.options, keep=True, device=device)(origin)
            except EEGNetError:
                raise missing from None
        if paired and is_bipolar(found.channels):
            warn_of_steps_on_pairs(origin.name, recipe)
            reading, recipe = paired
        self._warn_of_differences(origin.name, found)
        if recipe.events.label and recipe.events.epoch is None:  # the annotations are what is being predicted
            recipe = replace(recipe, events=EventSettings(), features=window_by_window(recipe.features))
        recording = Windowed(origin, found.content, reading, recipe, cache, device)
        if not recording.plan["starts"]:
            raise EEGNetError(f"{origin} {why_no_windows(recording, found.longest_stretch, list(found.events))}")
        if filled_in := recording.plan["filled_in"]:
            warn(f"{origin.name}: interpolated {listed(filled_in, 20)} (missing).")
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
        warn_of_faults(
            {name: found},
            (lowest / _AMPLITUDE_FACTOR, highest * _AMPLITUDE_FACTOR),
            resolve_steps(self.recipe.preprocess),
        )
        self.warn_of_rate(name, found.sfreq)

    def warn_of_rate(self, name: str, sfreq: float) -> None:
        spec = self.predictor.spec
        if sfreq < min(spec.sfreq, 2 * max(high for _, high in spec.bands.values())):
            warn(f"{name} is sampled at {sfreq:g} Hz, so it lacks frequencies that the model was trained on.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write it to a folder that `eegnet.load` and `eegnet predict` open. Only an older model there is replaced."""
        save(self, Path(folder).expanduser())


def load(folder: str | os.PathLike[str], trust: Sequence[str] = ()) -> Model:
    """Open a `model` folder, or the output folder that holds one.

    Parameters
    ----------
    folder : path
    trust : list of str
        Your own classes that it may import. A model that names any other is refused, as importing runs code.

    Returns
    -------
    Model

    Examples
    --------
    >>> eegnet.load("run1").predict("new.edf").probabilities
    """
    return Model(**vars(read(Path(folder).expanduser(), [trust] if isinstance(trust, str) else trust)))
