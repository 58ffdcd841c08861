"""Opening the cohort that a command works on."""

from dataclasses import replace

from eegnet.cache.store import Cache
from eegnet.cohort.memory import Cohort
from eegnet.cohort.opening import Labels, open_cohort
from eegnet.cohort.scorings import EventUse
from eegnet.cohort.settings import grouping
from eegnet.cohort.table import RecordingTable
from eegnet.data.settings import EventSettings
from eegnet.errors import collected_warnings, noted_warnings
from eegnet.experiments.progress import SILENT, Progress
from eegnet.experiments.settings import Settings
from eegnet.inference.model import interpolation_remedy
from eegnet.preprocess import resolve_steps
from eegnet.training.engine import Engine

_NEED_LABELS = ("train", "compare", "evaluate")


def cohort_for(
    command: str, settings: Settings, given: Cohort | None = None, progress: Progress = SILENT
) -> RecordingTable:
    labels = Labels.REQUIRED if command in _NEED_LABELS else Labels.OPTIONAL
    if settings.events.label:
        labels = Labels.FROM_EVENTS
    remedy = interpolation_remedy("interpolate=true") if command == "evaluate" else ""
    with collected_warnings():  # the command itself says why it cannot use a GPU
        device = Engine(settings.trainer).device
    with noted_warnings() as warnings:
        cache = Cache(settings.cache_dir)
        steps = list(resolve_steps(settings.recipe.preprocess))
        cohort = open_cohort(
            settings.data,
            cache,
            progress.bar,
            labels,
            given,
            remedy,
            _use(settings.events),
            command != "denoise",
            steps,
            device,
        )
    progress.opened(cohort)
    return replace(cohort, warnings=warnings)


def _use(events: EventSettings) -> EventUse | None:
    if not (events.used or events.column):
        return None
    groups = {} if events.names is None else grouping(events.names, "events.names")
    return EventUse([name for names in groups.values() for name in names], events.label, events.column)
