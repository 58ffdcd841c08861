"""From the data settings, or recordings in memory, to a cohort that is ready to be used."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import torch

from eegnet.cache.store import Cache
from eegnet.cohort.discovery import find_recordings
from eegnet.cohort.entry import column_names
from eegnet.cohort.labelling import Labelling, class_names, label_files, table_path
from eegnet.cohort.loading import Surveyor
from eegnet.cohort.memory import Cohort, Held
from eegnet.cohort.pooled_tables import one_file_each
from eegnet.cohort.positive import label_key
from eegnet.cohort.public import PUBLIC_SETS, SEGMENTS, download
from eegnet.cohort.scorings import EventUse, scoring_problems
from eegnet.cohort.settings import DataSettings
from eegnet.cohort.sites import joined, site_settings
from eegnet.cohort.slips import code_key, missing_codes, warn_of_missing_codes, warn_of_slips_in_classes
from eegnet.cohort.table import RecordingTable, assemble, refuse_or_skip, require_classes, survey_all
from eegnet.cohort.targets import with_targets
from eegnet.dsp.execution import CPU
from eegnet.errors import EEGNetError, collected_warnings, listed, require, unknown, warn
from eegnet.progress import ProgressBar, silently


class Labels(Enum):
    """What a command needs of the recordings' labels."""

    REQUIRED = auto()
    OPTIONAL = auto()
    FROM_EVENTS = auto()


def locate(settings: DataSettings, cache: Cache) -> tuple[Path, DataSettings]:
    """The cohort's folder, written or downloaded if need be, and the settings with a public set's layout filled in."""
    if settings.name == "demo" and settings.path is None:
        from eegnet.cohort.demo import write_demo

        return write_demo(cache), settings
    if settings.name in ("demo", "folder"):
        require(settings.path, "data=folder needs data.path=FOLDER.")
        return Path(settings.path or "").expanduser(), replace(settings, name="folder")
    if settings.name not in PUBLIC_SETS:
        raise unknown("data set", settings.name, ["demo", "folder", *PUBLIC_SETS])
    public = PUBLIC_SETS[settings.name]
    if public.caveat:
        warn(public.caveat)
    kept = settings.classes if isinstance(settings.classes, dict | list) else [public.positive]
    filled = replace(
        settings,
        pattern=settings.pattern or public.pattern,
        label=settings.label or public.label_column,
        sfreq=settings.sfreq or public.sfreq,
        positive=settings.positive or (public.positive if public.positive in kept and not settings.label else None),
    )
    if settings.path:
        return Path(settings.path).expanduser(), filled
    return download(settings.name, cache.folder / "downloads" / settings.name, settings.mirror), filled


def recognise(root: Path, cache: Cache, candidates: Iterable[str] = ("moscow", "bonn", "eegmat")) -> str:
    """The public set whose published file names a folder has, or else "folder"."""
    patterns = {name: pattern for name in candidates if name in PUBLIC_SETS and (pattern := PUBLIC_SETS[name].pattern)}
    with collected_warnings():
        files = find_recordings(root, cache) if patterns else {}
    return next((name for name, pattern in patterns.items() if all(re.search(pattern, f) for f in files)), "folder")


def label_folder(root: Path, settings: DataSettings, cache: Cache, labels: Labels = Labels.OPTIONAL) -> Labelling:
    """Names only: no recording is opened."""
    public, table = PUBLIC_SETS.get(settings.name), table_path(root, settings)
    files = find_recordings(root, cache, table, with_zips=public is not None and public.pattern is not None)
    files, parts = one_file_each(files, cache, settings.subject, settings.label)
    labelling = label_files(files, table, settings, labels is Labels.FROM_EVENTS, parts)
    if public and settings.pattern == public.pattern and public.pattern:
        renamed = [replace(e, label=public.labels.get((e.label or "").lower(), e.label)) for e in labelling.entries]
        subjects_from = SEGMENTS if public.has_no_people else "the published file names"
        labelling = replace(
            labelling, entries=renamed, subjects_from=subjects_from, labels_from="the published file names"
        )
    return _narrowed(labelling, settings, labels)


def _narrowed(labelling: Labelling, settings: DataSettings, labels: Labels) -> Labelling:
    """After data.only, data.classes and data.target."""
    labelling = _keep_only(labelling, settings.only)
    if labels is not Labels.FROM_EVENTS and (settings.target is None or settings.classes is not None):
        labelling = _keep_classes(labelling, settings)
    if settings.target is not None:
        labelling = with_targets(labelling, labelling.targets, labelling.targets_from)
    warn_of_missing_codes(labelling.entries)
    return labelling


def label_folders(settings: DataSettings, cache: Cache, labels: Labels) -> tuple[Labelling, DataSettings]:
    """Of one folder or several sites, with the settings as `locate` fills them in."""
    if not (sites := site_settings(settings)):
        root, settings = locate(settings, cache)
        return label_folder(root, settings, cache, labels), settings
    found = {}
    for name, own in sites.items():
        root, own = locate(replace(own, name=recognise(Path(own.path or "").expanduser(), cache)), cache)
        found[name] = label_folder(root, own, cache, labels)
    labelling = _keep_only(joined(found), settings.only)
    if labels is not Labels.FROM_EVENTS and settings.target is None:
        labelling = _keep_classes(labelling, settings)
    return labelling, replace(settings, name="folder")


def label_in_memory(given: Cohort, settings: DataSettings, labels: Labels) -> tuple[Labelling, dict[str, Held]]:
    for key in ("path", "sites", "labels", "pattern", "task", "session", "file", "subject"):
        require(getattr(settings, key) is None, f"data.{key} is for files, and a Cohort brings its own data. Drop it.")
    labelling, held = given.labelled()
    codes = missing_codes(settings.missing, ["label", *given.table])

    def filled(cells: Mapping[str, str | None]) -> dict[str, str]:
        return {name: cell for name, cell in cells.items() if cell and code_key(cell) not in codes.get(name, ())}

    def column(name: str, key: str) -> dict[str, str]:
        if name not in ("label", *given.table):
            raise unknown(f"column of the Cohort in {key}", name, ["label", *given.table])
        rows = {entry.name: filled({"label": entry.label, **entry.columns}) for entry in labelling.entries}
        return {recording: row[name] for recording, row in rows.items() if name in row}

    if settings.target is not None:
        targets = column(settings.target, "data.target")
        labelling = replace(labelling, targets=targets, targets_from=f"column {settings.target}")
    if settings.label:
        own, labelling.labels_from = column(settings.label, "data.label"), f"column {settings.label}"
    else:
        own = {entry.name: entry.label for entry in labelling.entries if entry.label and filled({"label": entry.label})}
    labelling.entries = [replace(e, label=own.get(e.name), columns=filled(e.columns)) for e in labelling.entries]
    needs_labels = labels is not Labels.FROM_EVENTS and (settings.target is None or settings.classes is not None)
    if needs_labels and labelling.labels_from and (missing := [e.name for e in labelling.entries if not e.label]):
        warn(f"Recordings without a label were left out: {listed(missing, 50)}.")
        labelling = labelling.keeping([entry for entry in labelling.entries if entry.label], "has no label")
    return _narrowed(labelling, settings, labels), held


def _keep_classes(labelling: Labelling, settings: DataSettings) -> Labelling:
    if labelling.labels_from is None:
        return labelling
    names = class_names(sorted({entry.label or "" for entry in labelling.entries}), settings)
    kept = [replace(entry, label=names[entry.label]) for entry in labelling.entries if entry.label in names]
    labels = [entry.label or "" for entry in labelling.entries]
    warn_of_slips_in_classes(labels, names if settings.classes else (), labelling.label_column)
    return labelling.keeping(kept, "is of a class that data.classes leaves out")


def _keep_only(labelling: Labelling, only: Any) -> Labelling:
    require(only is None or isinstance(only, Mapping), "data.only gives columns and their cells: {eyes:closed}.")
    entries = labelling.entries
    columns = {name.casefold(): name for name in column_names(entries)}
    for column, choice in (only or {}).items():
        if (name := columns.get(str(column).casefold())) is None:
            raise unknown("label table column in data.only", column, columns.values())
        cells = {entry.name: entry.columns[name] for entry in entries if name in entry.columns}
        present = {label_key(cell): cell for cell in cells.values()}
        wanted = {label_key(str(cell)): cell for cell in (choice if isinstance(choice, list) else [choice])}
        for key in wanted.keys() - present.keys():
            raise unknown(f"value of {column} in data.only", wanted[key], sorted(present.values()))
        kept = [entry for entry in labelling.entries if label_key(cells.get(entry.name, "")) in wanted]
        labelling = labelling.keeping(kept, f"has a {column} that data.only leaves out")
    return labelling


def open_cohort(
    settings: DataSettings,
    cache: Cache,
    progress: ProgressBar = silently,
    labels: Labels = Labels.REQUIRED,
    given: Cohort | None = None,
    if_channel_missing: str = "",
    events: EventUse | None = None,
    keep_decoded: bool = False,
    steps: Collection[str] = (),
    device: torch.device = CPU,
) -> RecordingTable:
    """`if_channel_missing` is a further remedy that the caller has. `keep_decoded` is for one that calls `prepare`.

    `steps` are the cleaning steps in use, which no warning then advises.
    """
    event_column = events.column if events else None
    held: dict[str, Held] = {}
    if given is None:
        labelling, settings = label_folders(settings, cache, labels)
        root = settings.path or "the sites' folders"
        names = column_names(labelling.entries)
        columns = f" Its table has the columns {listed(names, 20)}." if names else ""
        unlabelled = (
            f"Found {len(labelling.entries)} recordings under {root}, but no labels.{columns} Name a table's column "
            "with data.labels=FILE data.label=COLUMN, use a folder per class, or set data.pattern. "
            "Folders that are taken for people become classes with 'data.pattern=(?P<label>[^/]+)/'."
        )
    else:
        settings = replace(settings, name="memory")
        labelling, held = label_in_memory(given, settings, labels)
        unlabelled = "The Cohort has no labels. Give one for each recording, or let events.label=true take the events."
    if labels is Labels.REQUIRED:
        if not labelling.labels_from and len(labelling.entries) == 1:  # perhaps a table of everyone that is damaged
            refuse_or_skip(survey_all(labelling.entries, settings, cache, progress, held)[1], 1, skip=False)
        require(labelling.labels_from, unlabelled)
        if settings.target is None:
            require_classes(sorted({entry.label or "" for entry in labelling.entries}), labelling.labels_from or "")
    found, problems = survey_all(
        labelling.entries, settings, cache, progress, held, if_channel_missing, event_column, keep_decoded, device
    )
    if events and found:
        problems |= scoring_problems(found, events, settings.labels)
        found = {entry: survey for entry, survey in found.items() if entry.name not in problems}
    refuse_or_skip(problems, len(labelling.entries), settings.skip_unreadable)
    cohort = replace(assemble(labelling, found, settings, steps), event_column=event_column)
    return ordered_by_signal(replace(cohort, held=held, dropped=cohort.dropped | problems), cache)


def ordered_by_signal(cohort: RecordingTable, cache: Cache) -> RecordingTable:
    """Number recordings and groups by their signals, so that renaming a file, subject or class changes no fold."""
    keys, settings = {}, cohort.settings
    for entry, found in zip(cohort.entries, cohort.surveys):
        if settings.channels:  # pipelines that keep different channels must still share their folds
            with suppress(EEGNetError):
                found = Surveyor(cache, None, cohort.read_options)(cohort.origin(entry))
        keys[entry] = (found.marks, f"{found.amplitude:.4g}", found.content)
    entries = sorted(keys, key=keys.__getitem__)
    groups = list(dict.fromkeys(cohort.groups[entry.subject] for entry in entries))
    numbers = {group: number for number, group in enumerate(groups)}
    return replace(
        cohort,
        groups={subject: numbers[group] for subject, group in cohort.groups.items()},
        ranks={entry.name: rank for rank, entry in enumerate(entries)},
    )
