"""Opening the cohort that a command works on."""

from dataclasses import replace

from eegnet.data.cache import Cache
from eegnet.data.cohort import OpenCohort
from eegnet.data.memory import Cohort
from eegnet.data.opening import Labels, open_cohort
from eegnet.errors import noted_warnings
from eegnet.experiments.settings import Settings
from eegnet.experiments.watcher import NOBODY, Watcher

_NEED_LABELS = ("train", "compare", "evaluate")


def cohort_for(command: str, settings: Settings, given: Cohort | None = None, watcher: Watcher = NOBODY) -> OpenCohort:
    labels = Labels.REQUIRED if command in _NEED_LABELS else Labels.OPTIONAL
    if settings.events.label:
        labels = Labels.FROM_EVENTS
    with noted_warnings() as warnings:
        cohort = open_cohort(settings.data, Cache(settings.cache_dir), watcher.progress, labels, given)
    watcher.opened(cohort)
    return replace(cohort, warnings=warnings)
