"""What a file or cohort holds, and what would spoil or fake a result."""

from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from eegnet.data import opening
from eegnet.data.cache import Cache
from eegnet.data.cohort import Progress, assemble, problem_lines, silently, survey_all
from eegnet.data.discovery import find_recordings
from eegnet.data.labelling import OWN_SUBJECT, Entry, Labelling
from eegnet.data.memory import Cohort, Held
from eegnet.data.settings import DataSettings
from eegnet.errors import EEGNetError, noted_warnings, warn

_PRIVATE = ("content", "marks", "warnings", "fingerprint")


def inspect(
    settings: DataSettings, cache: Cache, given: Cohort | None = None, progress: Progress = silently
) -> dict[str, Any]:
    """Goes on past whatever would stop a training run, and reports it."""
    held: dict[str, Held] = {}
    channels: list[str] = []
    with noted_warnings() as warnings:
        if given is None:
            labelling, settings = _labelling(settings, cache)
        else:
            labelling, held = opening.label_in_memory(given, settings, opening.Labels.OPTIONAL)
        found, problems = survey_all(labelling.entries, settings, cache, progress, held)
        try:
            channels = assemble(labelling, found, settings).channels if found else []
        except EEGNetError as error:
            warn(str(error))
    classes = Counter(label for _, label in {(entry.subject, entry.label) for entry in found} if label)
    return {
        "path": settings.path,
        "n_recordings": len(found),
        "n_subjects": len({entry.subject for entry in found}),
        "classes": {} if settings.target else dict(sorted(classes.items())),
        "subjects_from": labelling.subjects_from,
        "labels_from": labelling.labels_from,
        "channels": channels,
        "recordings": [
            {"name": entry.name, "subject": entry.subject, "label": entry.label}
            | {key: value for key, value in asdict(survey).items() if key not in _PRIVATE}
            for entry, survey in found.items()
        ],
        "unreadable": problem_lines(problems),
        "warnings": warnings,
    }


def _labelling(settings: DataSettings, cache: Cache) -> tuple[Labelling, DataSettings]:
    root = Path(settings.path or ".").expanduser()
    if settings.path and not root.is_dir() and root.suffix.lower() != ".zip":
        return Labelling([Entry(settings.path, root, root.stem, None)], OWN_SUBJECT, None), settings
    if settings.name == "folder":
        settings = replace(settings, name=opening.recognise(root, cache))
    root, settings = opening.locate(settings, cache)
    try:
        return opening.label_folder(root, settings, cache), settings
    except EEGNetError as error:
        entries = [Entry(name, path, name, None) for name, path in find_recordings(root, cache).items()]
        warn(f"The labels cannot be used: {error}")
        return Labelling(entries, OWN_SUBJECT, None), settings
