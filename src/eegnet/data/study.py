"""A cohort under one recipe: labelled windows, ready to be split."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from eegnet.data.cache import Cache
from eegnet.data.cohort import OpenCohort, Progress, refuse_or_skip, silently
from eegnet.data.datasets import Labelled, Layout
from eegnet.data.labelling import Entry, class_names
from eegnet.data.positive import in_one_spelling, positive_class
from eegnet.data.preparation import Reading, Windowed, build_inputs, why_no_windows
from eegnet.data.settings import Recipe, grouping
from eegnet.errors import listed, require, unknown, warn
from eegnet.preprocess import resolve_steps
from eegnet.preprocess.registry import WINDOW_STEP


@dataclass(frozen=True)
class Study:
    cohort: OpenCohort
    recipe: Recipe
    reading: Reading
    layout: Layout
    data: Labelled
    classes: list[str]  # [""] where nothing is labelled; with data.target, its distinct values
    positive: str
    subjects: list[str]
    files: list[str]
    onsets: np.ndarray  # of each window, in seconds
    events: np.ndarray  # the block or stimulus of each window
    rejected: dict[str, list[int]]  # subject -> [windows rejected, windows in all]
    changes: dict[str, list[str]]  # subject -> what cleaning did to it in particular
    windowed: list[Windowed]  # one for each of `files`
    dropped: dict[str, str]  # recording -> why it is not among them

    @property
    def unit_subjects(self) -> list[str]:
        return [self.subjects[index] for index in self.data.subjects[self.data.first_of_units()]]

    def covariates(self, columns: Sequence[str], key: str) -> dict[str, list[str | None]]:
        """Column -> a cell for each subject. `key` is the setting that named them."""
        cells = {name: self.cohort.covariate(name, key) for name in columns}
        return {name: [own.get(subject) for subject in self.subjects] for name, own in cells.items()}

    def by_window(self, column: str, key: str) -> np.ndarray:
        """A column that every subject must have, with its cells in one spelling."""
        cells = self.covariates([column], key)[column]
        missing = [subject for subject, cell in zip(self.subjects, cells) if cell is None]
        require(not missing, f"{key}={column} has no value for {listed(missing)}. Fill those cells, or use data.only.")
        return np.array(in_one_spelling(cells))[self.data.subjects]


def reading_of(cohort: OpenCohort) -> Reading:
    return Reading(cohort.channels, cohort.sfreq, cohort.settings.sfreq, cohort.settings.unit)


def _changes(recordings: dict[Entry, Windowed]) -> dict[str, list[str]]:
    changes: dict[str, list[str]] = {}
    for entry in sorted(recordings, key=lambda entry: (entry.subject, entry.name)):
        for change in recordings[entry].plan["changes"]:
            changes.setdefault(entry.subject, []).append(change)
    return changes


def prepare(
    cohort: OpenCohort,
    recipe: Recipe,
    cache: Cache,
    with_signals: bool = False,
    device: torch.device | None = None,
    progress: Progress = silently,
    reading: Reading | None = None,
) -> Study:
    """`reading` is a saved model's, in place of the cohort's own."""
    if recipe.window.seconds is None:
        shortest = min(survey.longest_stretch for survey in cohort.surveys)
        recipe = replace(recipe, window=replace(recipe.window, seconds=math.floor(shortest * 10) / 10))
    if recipe.events.names is not None:
        present = sorted({name for survey in cohort.surveys for name in survey.events})
        for name in (old for olds in grouping(recipe.events.names, "events.names").values() for old in olds):
            if name.casefold() not in map(str.casefold, present):
                raise unknown("event in events.names", name, present)

    reading, usable, problems = reading or reading_of(cohort), {}, {}
    rejected: dict[str, list[int]] = {}
    in_order = sorted(zip(cohort.entries, cohort.surveys), key=lambda pair: cohort.ranks[pair[0].name])
    for entry, survey in progress(in_order, "Cleaning"):
        recording = Windowed(cohort.origin(entry), survey.content, reading, recipe, cache)
        if recording.plan["starts"]:
            usable[entry] = recording
        else:
            problems[entry.name] = why_no_windows(recording, survey.longest_stretch, list(survey.events))
        tally = rejected.setdefault(entry.subject, [0, 0])
        tally[0] += recording.plan["rejected"]
        tally[1] += recording.plan["rejected"] + len(recording.plan["starts"])
    refuse_or_skip(dict(sorted(problems.items())), len(cohort.entries), cohort.settings.skip_unreadable)
    require(
        not all(recording.plan["is_flat"] for recording in usable.values()),
        "The cohort has no signal: every recording is flat, or is after cleaning. Look at it with `eegnet inspect`, "
        "and check data.channels and preprocess; the average reference leaves nothing of identical channels.",
    )
    if lost := sorted(((-bad / total, f"{name} {bad}/{total}") for name, (bad, total) in rejected.items() if bad)):
        bad, total = np.sum(list(rejected.values()), axis=0)
        warn(f"Rejected {bad} of {total} windows, most from {listed((text for _, text in lost), 6)}.")

    inputs, layout = build_inputs(list(usable.values()), with_signals, device or torch.device("cpu"), progress)
    entries, plans = list(usable), [recording.plan for recording in usable.values()]
    sources = np.repeat(np.arange(len(plans)), [len(plan["starts"]) for plan in plans])
    events = np.concatenate([plan["events"] for plan in plans])
    onsets = np.concatenate([plan["starts"] for plan in plans]) / layout.sfreq
    labels = np.array([entry.label or "" for entry in entries])[sources]
    kept = np.arange(len(sources))
    if recipe.events.label:
        names = class_names(np.unique(events).tolist(), cohort.settings)
        labels = np.array([names.get(event, "") for event in events])
        kept = np.flatnonzero(labels != "")
        inputs = inputs.take(kept)

    classes, label_numbers = np.unique(labels[kept], return_inverse=True)
    subjects, subject_numbers = np.unique(
        np.array([entry.subject for entry in entries])[sources[kept]], return_inverse=True
    )
    groups = np.array([cohort.groups[subject] for subject in subjects])[subject_numbers]
    numbers = None if cohort.settings.target is None else classes.astype(float)
    has_positive = len(classes) > 1 and numbers is None
    return Study(
        cohort=cohort,
        recipe=recipe,
        reading=reading,
        layout=layout,
        data=Labelled(inputs, label_numbers, subject_numbers, groups, sources[kept], numbers),
        classes=classes.tolist(),
        positive=positive_class(classes.tolist(), cohort.settings.positive if has_positive else None),
        subjects=subjects.tolist(),
        files=[entry.name for entry in entries],
        onsets=onsets[kept],
        events=events[kept],
        rejected=dict(sorted(rejected.items())) if WINDOW_STEP in resolve_steps(recipe.preprocess) else {},
        changes=_changes(usable),
        windowed=list(usable.values()),
        dropped=dict(sorted((cohort.dropped | problems).items())),
    )
