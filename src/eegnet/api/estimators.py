"""Any pipeline as a scikit-learn estimator over windows."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d

from eegnet.api.calling import Request, as_a_guest
from eegnet.cache.store import Cache
from eegnet.cohort.faults import warn_of_faults
from eegnet.cohort.loading import Surveyor
from eegnet.cohort.memory import Held, as_array, hold
from eegnet.cohort.settings import DataSettings
from eegnet.config.composing import hydra_session
from eegnet.config.default_pipeline import named_part
from eegnet.config.keywords import overrides_of
from eegnet.data.datasets import Inputs, InputSpec
from eegnet.data.preparation import Reading, Windowed, build_inputs
from eegnet.data.settings import EventSettings, WindowSettings
from eegnet.data.windows import Grid, TrainingSet
from eegnet.dsp.pooling import numbered
from eegnet.errors import EEGNetError, require
from eegnet.experiments.settings import Settings
from eegnet.experiments.train import check
from eegnet.features.epochs import epochs_in, unpack_windows, warn_of_other_unit
from eegnet.features.extraction import window_by_window
from eegnet.io.units import POSSIBLE_MICROVOLTS
from eegnet.preprocess import resolve_steps
from eegnet.preprocess.registry import WINDOW_STEP
from eegnet.tasks.base import Task
from eegnet.tasks.classification import Classification
from eegnet.tasks.regression import Regression
from eegnet.training.engine import Engine
from eegnet.training.fitting import Fitter
from eegnet.training.settings import features_for

_PARTS = ("pipeline", "preprocess", "features", "encoder", "head")
_AMPLITUDE_FACTOR = 10.0  # wider than a saved model's, as one window varies more than a recording


class InputError(EEGNetError, ValueError):
    """scikit-learn expects a ValueError for data of the wrong shape."""


class _EEGEstimator(BaseEstimator, ABC):
    def __init__(
        self,
        pipeline: str | None = None,
        *,
        preprocess: Any = None,
        features: Any = None,
        encoder: Any = None,
        head: Any = None,
        overrides: Sequence[str] | Mapping[str, Any] | None = None,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        random_state: int = 0,
    ) -> None:
        self.pipeline = pipeline
        self.preprocess = preprocess
        self.features = features
        self.encoder = encoder
        self.head = head
        self.overrides = overrides
        self.sfreq = sfreq
        self.channels = channels
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def set_params(self, **params: Any) -> Self:
        """Any setting can be searched over: `head__C` is head.C."""
        nested = {key.replace("__", "."): params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        if nested:
            overrides, keywords = self._overrides()
            self.overrides = [*overrides, *overrides_of([], keywords | nested)]
        return self

    def _overrides(self) -> tuple[list[str], dict[str, Any]]:
        if isinstance(self.overrides, Mapping):
            return [], dict(self.overrides)
        return [self.overrides] if isinstance(self.overrides, str) else list(self.overrides or ()), {}

    @abstractmethod
    def _task(self, y: np.ndarray) -> tuple[Task, np.ndarray]:
        """The task, and each window's target."""

    def _settings(self, task: Task) -> Settings:
        parts = {name: getattr(self, name) for name in _PARTS if getattr(self, name) is not None}
        # Windows are not known to share a recording, so the default is the pipeline that scores each on its own.
        overrides = [*overrides_of([], parts), *overrides_of(*self._overrides())]
        overrides = overrides if named_part(overrides) else ["pipeline=handcrafted", *overrides]
        with hydra_session():
            settings = Request.of("train", None, overrides, {}).settings()
        given = [key for key, value in vars(settings.data).items() if value != getattr(DataSettings(), key)]
        for key in set(given) - {"name", "unit", "target"}:
            remedy = f"Pass {key}= instead." if key in ("sfreq", "channels") else "Leave it out."
            raise EEGNetError(f"An estimator is handed its windows, so data.{key} has no effect on it. {remedy}")
        settings = replace(settings, data=replace(settings.data, target=task.description().get("target")))
        require(
            WINDOW_STEP not in settings.recipe.preprocess and not settings.events.used,
            "An estimator answers for every window that it is given, so reject and events have no place in it.",
        )
        require(not settings.context.used, "An estimator takes each window alone, so it has no use for context.")
        require(not settings.harmonize, "An estimator is not told of sites, so it cannot harmonize. Use eegnet.train.")
        check(settings)
        return settings

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit the pipeline to windows.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs, or array of shape (windows, channels, samples)
            An array is in microvolts. The channels of Epochs are matched by name.
        y : array of shape (windows,)
        groups : array of shape (windows,), optional
            Whose each window is. Subjects then count alike, and inner splits do not part them.

        Returns
        -------
        self
        """
        x, sfreq, channels = self._windows(X, self.sfreq, self.channels)
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_consistent_length(x, y, groups)
        task, targets = self._task(y)
        people = np.arange(len(x)) if groups is None else np.unique(groups, return_inverse=True)[1]
        with as_a_guest():
            settings = self._settings(task)
            model, engine = settings.model_settings, Engine(settings.trainer)
            engine.check()
            self._reading = Reading(channels, sfreq, unit=settings.data.unit)
            self._recipe = replace(
                settings.recipe,
                window=WindowSettings(x.shape[2] / sfreq),
                events=EventSettings(),
                features=window_by_window(features_for(model, settings.recipe.features)),
            )
            self._trainer, self.n_features_in_, self.n_times_ = settings.trainer, x.shape[1], x.shape[2]
            self.amplitude_ = 0.0
            with self._inputs(self._held(x, X), model.has_encoder) as (inputs, spec):
                train = replace(TrainingSet.of_people(inputs, targets, people), visits=numbered(people, targets))
                fitted = Fitter(model, spec, task, engine, settings.tune).fit(train, self.random_state or 0)
        self.predictor_, self.tuned_ = fitted.predictor, fitted.tuned
        return self

    def _windows(self, X: Any, sfreq: float | None, channels: Any) -> tuple[np.ndarray, float, list[str]]:
        if not epochs_in(X):
            X = as_array(X) if hasattr(X, "detach") else X
            X = check_array(X, allow_nd=True, dtype=np.float32, input_name="X")
        x, sfreq, channels = unpack_windows(X, sfreq, channels)
        if x.ndim != 3:
            raise InputError(f"X must be (windows, channels, samples), not {x.shape}. Reshape your data.")
        names = [f"ch{i}" for i in range(x.shape[1])] if channels is None else list(channels)
        if len(names) != x.shape[1]:
            raise InputError(
                f"X has {x.shape[1]} features, but {type(self).__name__} is expecting {len(names)} features as input: "
                "one channel for each name."
            )
        return check_array(x, allow_nd=True, dtype=np.float32, input_name="X"), sfreq, names

    def _held(self, x: np.ndarray, given: Any) -> Held:
        """Epochs state their unit, which data.unit replaces only where it cannot be right."""
        if not epochs_in(given):
            return hold(x, "X", self._reading.sfreq, self._reading.channels)
        held = hold(x.astype(float) * 1e-6, "X", self._reading.sfreq, self._reading.channels)
        return replace(held, source=replace(held.source, units=["V"] * x.shape[1]))

    def _check_signals(self, held: Held, cache: Cache) -> None:
        """As for a recording that a saved model is given. The windows of `fit` set the usual amplitude."""
        found = Surveyor(cache, self._reading.channels, self._reading.options)(held)
        usual = getattr(self, "amplitude_", 0.0)
        is_told = warn_of_other_unit(found.amplitude, usual, _AMPLITUDE_FACTOR)
        expected = (0.0, np.inf) if is_told or usual else POSSIBLE_MICROVOLTS  # data.unit is a remedy only before fit
        warn_of_faults({"X": found}, expected, resolve_steps(self._recipe.preprocess))
        if not usual:
            self.amplitude_ = found.amplitude

    @contextmanager
    def _inputs(self, held: Held, with_signals: bool) -> Iterator[tuple[Inputs, InputSpec]]:
        """Each window is cleaned on its own, so none affects another."""
        count = len(held.source.gaps) + 1
        with tempfile.TemporaryDirectory(prefix="eegnet-") as folder:
            cache = Cache(folder, shared=False)
            self._check_signals(held, cache)
            recording = Windowed(held, held.content, self._reading, self._recipe, cache)
            require(len(recording.plan["starts"]) == count, "The cleaning changed the number of windows.")
            inputs, spec = build_inputs([recording], with_signals, Engine(self._trainer).device)
            yield replace(inputs, pools=np.arange(count)), spec

    def _outputs(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "predictor_")
        x, _, _ = self._windows(X, self._reading.sfreq, self._reading.channels)
        if x.shape[2] != self.n_times_:
            raise InputError(f"These windows have {x.shape[2]} samples, and those given to fit had {self.n_times_}.")
        with as_a_guest(), self._inputs(self._held(x, X), self.predictor_.config.has_encoder) as (inputs, _):
            outputs, each = self.predictor_.outputs(inputs, Engine(self._trainer).device)[0], np.arange(len(x))
            return self.predictor_.decide(outputs, Grid(each, np.zeros(len(x)), each, each))


class EEGClassifier(ClassifierMixin, _EEGEstimator):
    """Any pipeline as a scikit-learn classifier of windows. Splitting by subject is up to your `cv`.

    `X` is MNE Epochs, a list of them, or an array of shape (windows, channels, samples) in microvolts. The channels of
    Epochs are matched by name, and windows in another unit or with flat channels draw a warning.

    Parameters
    ----------
    pipeline, preprocess, features, encoder, head : str, list or dict, optional
        As for `eegnet.train`. With none of them, the pipeline is `handcrafted`.
    overrides : list of str, or dict, optional
        Any other settings, such as ["head.C=10"]. In a search they are spelled `head__C`.
    sfreq : float, optional
        An array's rate in Hz.
    channels : list of str, optional
        The names of an array's channels, or the channels to take from Epochs.
    random_state : int

    Attributes
    ----------
    classes_ : array of shape (classes,)
    tuned_ : dict
        The settings that tuning chose, if any.

    Examples
    --------
    >>> from sklearn.model_selection import GroupKFold, cross_val_score
    >>> cross_val_score(eegnet.EEGClassifier(features="band_power"), epochs, y, groups=people, cv=GroupKFold(5))
    """

    def _task(self, y: np.ndarray) -> tuple[Task, np.ndarray]:
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class, and at least two are needed.")
        return Classification(list(map(str, self.classes_))), labels

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each window's score for each of `classes_`.

        Parameters
        ----------
        X : mne.Epochs, list of mne.Epochs, or array of shape (windows, channels, samples)
            With the channels, rate and length given to `fit`. An array is in microvolts.

        Returns
        -------
        array of shape (windows, classes)
        """
        return self._outputs(X)

    def predict(self, X: Any) -> np.ndarray:
        """Each window's class, of shape (windows,). `X` is as for `predict_proba`."""
        best = self._outputs(X).argmax(1)
        return self.classes_[best]


class EEGRegressor(RegressorMixin, _EEGEstimator):
    """Any pipeline as a scikit-learn regressor of windows. Splitting by subject is up to your `cv`.

    `X` is MNE Epochs, a list of them, or an array of shape (windows, channels, samples) in microvolts.

    Parameters
    ----------
    pipeline, preprocess, features, encoder, head, overrides, sfreq, channels, random_state
        As for `EEGClassifier`.

    Attributes
    ----------
    tuned_ : dict
        The settings that tuning chose, if any.

    Examples
    --------
    >>> model = eegnet.EEGRegressor(sfreq=128).fit(x, age, groups=people)  # x: (windows, channels, samples)
    >>> model.predict(x[:5])
    """

    def _task(self, y: np.ndarray) -> tuple[Task, np.ndarray]:
        return Regression("y"), y.astype(float)

    def predict(self, X: Any) -> np.ndarray:
        """Each window's number, of shape (windows,). `X` has the channels, rate and length given to `fit`."""
        return self._outputs(X)[:, 0]
