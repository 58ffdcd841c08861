"""Preparing a cohort's recordings together, before they are asked for one by one."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import torch

from eegnet.cache import decoded
from eegnet.cache.code_hash import is_built_in
from eegnet.cache.filling import Work, fill
from eegnet.data.preparation import StoredInputs, Windowed, feature_keys
from eegnet.data.profiles import profiles_of
from eegnet.data.signals import cleaned_signals
from eegnet.dsp.execution import CPU
from eegnet.errors import EEGNetError
from eegnet.features.extraction import resolve
from eegnet.preprocess import STEPS
from eegnet.progress import ProgressBar, silently


def prepare_ahead(recordings: Sequence[Windowed], device: torch.device, progress: ProgressBar) -> None:
    """Cleans them. Where there are other processes to share the work, they compute the features too."""
    cache, keys = recordings[0].cache, feature_keys(recordings[0].recipe).values()

    def is_ready(recording: Windowed) -> bool:
        if not cache.has("windows", recording.key):
            return False
        return all(cache.has("features", [recording.key, key]) for key in keys) or not recording.plan["starts"]

    lacking = [recording for recording in recordings if not is_ready(recording)]
    _in_parallel(_prepare, lacking, device, progress)
    _clean(lacking, device, progress)
    for recording in recordings:
        decoded.discard(cache, recording.cleaning.content, recording.reading.options)


def clean_ahead(recordings: Sequence[Windowed], device: torch.device, progress: ProgressBar) -> None:
    """For recordings whose windows are not yet known."""
    _in_parallel(_clean, _uncleaned(recordings), device, progress)
    _clean(recordings, device, progress)


def _in_parallel(work: Work, recordings: list[Windowed], device: torch.device, progress: ProgressBar) -> None:
    """A fork cannot use a GPU, and may not suit a user's own measures and steps."""
    if files := {own.origin: own for own in recordings if isinstance(own.origin, Path)}:
        recipe = recordings[0].recipe
        has_own_steps = not all(is_built_in(STEPS[name]) for name in recordings[0].cleaning.steps)
        has_own_measures = any(measure.users_function for measure, _ in resolve(recipe.features).values())
        fill(work, files, progress, "Preparing", device == CPU and not has_own_steps and not has_own_measures)


def _uncleaned(recordings: Sequence[Windowed]) -> list[Windowed]:
    return [recording for recording in recordings if not recording.cache.has("signals", recording.cleaning.key)]


def _clean(recordings: Sequence[Windowed], device: torch.device, progress: ProgressBar = silently) -> None:
    lacking = _uncleaned(recordings)
    stored = cleaned_signals([recording.cleaning for recording in lacking], device, progress)
    for recording in lacking:
        recording.signal = stored[recording.cleaning.key]


def _prepare(recordings: list[Windowed], device: torch.device) -> None:
    with suppress(EEGNetError):  # the caller meets it again, and reports it
        _clean(recordings, device)
        if usable := [recording for recording in recordings if recording.plan["starts"]]:
            StoredInputs(usable, False, device)
            profiles_of(usable)
