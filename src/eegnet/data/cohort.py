"""A cohort: recordings that were found, labelled, read once and checked against each other."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegnet.data import pitfalls
from eegnet.data.cache import Cache, CacheError, digest
from eegnet.data.discovery import find_recordings
from eegnet.data.labelling import Entry, Labelling, class_names, label_files, table_path
from eegnet.data.public import PUBLIC_SETS, download
from eegnet.data.settings import DataSettings
from eegnet.data.survey import Survey, survey
from eegnet.errors import EEGNetError, collected_warnings, listed, require, unknown, warn
from eegnet.io.channels import scalp_order

_SEGMENTS = "unknown, so each segment stands alone"
Progress = Callable[[list[Any], str], Iterable[Any]]


def silently(items: list[Any], description: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Cohort:
    settings: DataSettings
    entries: list[Entry]
    surveys: list[Survey]
    channels: list[str]  # those that every recording has
    sfreq: float  # the lowest rate, to which the others are brought
    groups: dict[str, int]  # subject -> group that no split parts
    subjects_from: str
    labels_from: str | None
    covariates: dict[str, dict[str, str]]
    ranks: dict[str, int] = field(default_factory=dict)  # recording -> its place in an order that no name affects

    @property
    def fingerprint(self) -> str:
        return digest(sorted((s.content, e.subject, e.label or "") for e, s in zip(self.entries, self.surveys)))

    @property
    def is_synthetic(self) -> bool:
        return self.settings.name == "demo"

    @property
    def by_segment(self) -> bool:
        """Whether the "subjects" are only segments, of people unknown."""
        return self.subjects_from == _SEGMENTS

    def covariate(self, column: str, key: str) -> dict[str, str]:
        for name, cells in self.covariates.items():
            if name.casefold() == column.casefold():
                return cells
        require(
            self.covariates,
            f"{key} names {column!r}, but no label table with further columns is in use. "
            "Give one as data.labels=TABLE, with data.label=COLUMN for its classes.",
        )
        raise unknown(f"label table column in {key}", column, self.covariates)


def locate(settings: DataSettings, cache: Cache) -> tuple[Path, DataSettings]:
    """The cohort's folder, written or downloaded if need be, and the settings with a public set's layout filled in."""
    if settings.name == "demo" and settings.path is None:
        from eegnet.data.demo import write_demo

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


def label_cohort(root: Path, settings: DataSettings, cache: Cache) -> Labelling:
    """Names only: no recording is opened."""
    public, table = PUBLIC_SETS.get(settings.name), table_path(root, settings)
    files = find_recordings(root, cache, table, with_zips=public is not None and public.pattern is not None)
    labelling = label_files(files, table, settings)
    if public and settings.pattern == public.pattern and public.pattern:
        renamed = [replace(e, label=public.labels.get((e.label or "").lower(), e.label)) for e in labelling.entries]
        subjects_from = _SEGMENTS if public.caveat else "the published file names"
        labelling = Labelling(renamed, subjects_from, "the published file names", labelling.covariates)
    return labelling


def keep_classes(labelling: Labelling, settings: DataSettings) -> Labelling:
    if labelling.labels_from is None:
        return labelling
    names = class_names(sorted({entry.label or "" for entry in labelling.entries}), settings)
    return replace(labelling, entries=[replace(e, label=names[e.label]) for e in labelling.entries if e.label in names])


def survey_all(
    entries: list[Entry], settings: DataSettings, cache: Cache, progress: Progress
) -> tuple[dict[Entry, Survey], dict[str, str]]:
    """The readable recordings, and what is wrong with each of the others."""
    surveys, problems = {}, {}
    for entry in progress(entries, "Reading"):
        try:
            surveys[entry] = survey(entry.path, cache, settings.channels, settings.sfreq, settings.unit)
        except CacheError:
            raise
        except EEGNetError as error:
            problems[entry.name] = str(error).removeprefix(f"{entry.path} ")
    return surveys, problems


def problem_lines(problems: dict[str, str]) -> list[str]:
    """One line for each cause, naming its files."""
    by_cause = defaultdict(list)
    for name, cause in problems.items():
        by_cause[cause].append(name)
    return [f"{listed(names, 100)}{': each' * (len(names) > 1)} {cause}" for cause, names in by_cause.items()]


def refuse_or_skip(problems: dict[str, str], total: int, skip: bool) -> None:
    text = "\n  ".join([f"{len(problems)} of {total} files cannot be used:", *problem_lines(problems)])
    require(len(problems) < total, text)
    require(skip or not problems, f"{text}\nMend them, or leave them out with data.skip_unreadable=true.")
    if problems:
        warn(f"Skipped, as asked: {text}")


def assemble(labelling: Labelling, found: dict[Entry, Survey], settings: DataSettings) -> Cohort:
    entries, surveys = list(found), list(found.values())
    pitfalls.warn_of_faults({entry.name: survey for entry, survey in found.items()})
    pitfalls.warn_of_giveaways(entries, surveys)
    rates = Counter(survey.sfreq for survey in surveys)
    if len(rates) > 1:
        counts = listed(f"{count} at {rate:g} Hz" for rate, count in sorted(rates.items()))
        warn(f"The recordings differ in rate ({counts}); all are resampled to {min(rates):g} Hz.")
    groups = pitfalls.split_groups(entries, surveys)
    channels = list(settings.channels or _common_channels(found))
    return Cohort(
        settings,
        entries,
        surveys,
        channels,
        min(rates),
        groups,
        labelling.subjects_from,
        labelling.labels_from,
        labelling.covariates,
    )


def _common_channels(found: dict[Entry, Survey]) -> list[str]:
    counts = Counter(name for survey in found.values() for name in survey.channels)
    common = [name for name, count in counts.items() if count == len(found)]
    usual = [name for name, count in counts.items() if count >= len(found) / 2]
    if len(common) < len(counts):
        lacking = [
            f"{e.name} lacks {listed(gone, 5)}"
            for e, s in found.items()
            if (gone := [n for n in usual if n not in s.channels])
        ]
        require(
            common and len(common) >= len(usual) / 2,
            f"The recordings have only {len(common)} channels in common: {listed(lacking, 5)}. "
            "Remove those files, or name the channels in data.channels.",
        )
        detail = f" ({listed(lacking, 5)})" if lacking else ""
        warn(
            "Channels that not every recording has were left out: "
            f"{listed(sorted(counts.keys() - common), 20)}{detail}."
        )
    return scalp_order(common)


def open_cohort(
    settings: DataSettings, cache: Cache, progress: Progress = silently, file_labels: bool | None = True
) -> Cohort:
    """`file_labels`: True if every file needs a class, False if events give the classes, None if optional."""
    root, settings = locate(settings, cache)
    labelling = label_cohort(root, settings, cache)
    if file_labels is not False:
        labelling = keep_classes(labelling, settings)
    if file_labels:
        columns = f" Its table has the columns {listed(labelling.covariates, 20)}." if labelling.covariates else ""
        require(
            labelling.labels_from,
            f"Found {len(labelling.entries)} recordings under {root}, but no labels.{columns} Name a table's column "
            "with "
            "data.labels=FILE data.label=COLUMN, use a folder per class, or set data.pattern.",
        )
        require_classes(sorted({entry.label or "" for entry in labelling.entries}), labelling.labels_from or "")
    found, problems = survey_all(labelling.entries, settings, cache, progress)
    refuse_or_skip(problems, len(labelling.entries), settings.skip_unreadable)
    return _ordered_by_signal(assemble(labelling, found, settings), cache)


def _ordered_by_signal(cohort: Cohort, cache: Cache) -> Cohort:
    """Number recordings and groups by their signals, so that renaming a file, subject or class changes no fold."""
    keys, settings = {}, cohort.settings
    for entry, found in zip(cohort.entries, cohort.surveys):
        if settings.channels:  # pipelines that keep different channels must still share their folds
            with suppress(EEGNetError):
                found = survey(entry.path, cache, None, settings.sfreq, settings.unit)
        keys[entry] = (found.marks, f"{found.amplitude:.4g}", found.content)
    entries = sorted(keys, key=keys.__getitem__)
    groups = list(dict.fromkeys(cohort.groups[entry.subject] for entry in entries))
    numbers = {group: number for number, group in enumerate(groups)}
    return replace(
        cohort,
        groups={subject: numbers[group] for subject, group in cohort.groups.items()},
        ranks={entry.name: rank for rank, entry in enumerate(entries)},
    )


def require_classes(classes: list[str], source: str) -> None:
    require(
        len(classes) >= 2,
        f"Only one class, {listed(classes)}, was found in {source}, and at least two are needed. "
        "Check data.path, data.label and data.classes.",
    )
