"""A cohort: recordings that were found, labelled, read once and checked against each other."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from eegnet.data import conditions, pitfalls
from eegnet.data.cache import Cache, CacheError, digest
from eegnet.data.labelling import Entry, Labelling
from eegnet.data.memory import Held
from eegnet.data.origins import Origin, survey_origin
from eegnet.data.public import SEGMENTS
from eegnet.data.settings import DataSettings
from eegnet.data.survey import Survey
from eegnet.errors import EEGNetError, listed, require, unknown, warn
from eegnet.io.channels import scalp_order
from eegnet.preprocess.joining import joining_pairs

Progress = Callable[[list[Any], str], Iterable[Any]]


def silently(items: list[Any], description: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class OpenCohort:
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
    held: dict[str, Held] = field(default_factory=dict)  # the recordings that are in memory
    warnings: list[str] = field(default_factory=list)  # those of opening it
    dropped: dict[str, str] = field(default_factory=dict)  # recording -> why it is not in the cohort

    def origin(self, entry: Entry) -> Origin:
        return self.held.get(entry.name, entry.path)

    @property
    def fingerprint(self) -> str:
        return digest(sorted((s.content, e.subject, e.label or "") for e, s in zip(self.entries, self.surveys)))

    @property
    def is_synthetic(self) -> bool:
        return self.settings.name == "demo"

    @property
    def by_segment(self) -> bool:
        """Whether the "subjects" are only segments, of people unknown."""
        return self.subjects_from == SEGMENTS

    def covariate(self, column: str, key: str) -> dict[str, str]:
        """Subject -> cell, from the label table or else from the recording conditions."""
        for name, cells in self.covariates.items():
            if name.casefold() == column.casefold():
                return cells
        if column in conditions.TITLES:
            own = defaultdict(list)
            for entry, survey in zip(self.entries, self.surveys):
                own[entry.subject].append(conditions.conditions_of(entry.name, survey)[column])
            return {subject: str(cell) for subject in own if (cell := conditions.pooled(own[subject])) is not None}
        require(
            self.covariates,
            f"{key} names {column!r}, but no label table with further columns is in use. "
            "Give one as data.labels=TABLE, with data.label=COLUMN for its classes.",
        )
        raise unknown(f"label table column in {key}", column, self.covariates)


def survey_all(
    entries: list[Entry], settings: DataSettings, cache: Cache, progress: Progress, held: dict[str, Held]
) -> tuple[dict[Entry, Survey], dict[str, str]]:
    """The readable recordings, and what is wrong with each of the others."""
    surveys, problems = {}, {}
    for entry in progress(entries, "Reading"):
        origin = held.get(entry.name, entry.path)
        try:
            surveys[entry] = survey_origin(origin, cache, settings.channels, settings.sfreq, settings.unit)
        except CacheError:
            raise
        except EEGNetError as error:
            problems[entry.name] = str(error).removeprefix(f"{origin} ")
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


def assemble(labelling: Labelling, found: dict[Entry, Survey], settings: DataSettings) -> OpenCohort:
    entries, surveys = list(found), list(found.values())
    pitfalls.warn_of_faults({entry.name: survey for entry, survey in found.items()})
    pitfalls.warn_of_giveaways(entries, surveys)
    rates = Counter(survey.sfreq for survey in surveys)
    if len(rates) > 1:
        counts = listed(f"{count} at {rate:g} Hz" for rate, count in sorted(rates.items()))
        warn(f"The recordings differ in rate ({counts}); all are resampled to {min(rates):g} Hz.")
    groups = pitfalls.split_groups(entries, surveys)
    channels = list(settings.channels or _common_channels(found))
    return OpenCohort(
        settings,
        entries,
        surveys,
        channels,
        min(rates),
        groups,
        labelling.subjects_from,
        labelling.labels_from,
        labelling.covariates,
        dropped=labelling.dropped,
    )


def _common_channels(found: dict[Entry, Survey]) -> list[str]:
    if pairs := joining_pairs({entry.name: survey.channels for entry, survey in found.items()}):
        return scalp_order(pairs)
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
            f"The recordings have only {len(common)} channels in common: "
            f"{listed(lacking, 5) or f'between them they have {listed(counts)}'}. "
            "Remove those files, or name the channels in data.channels.",
        )
        detail = f" ({listed(lacking, 5)})" if lacking else ""
        warn(
            "Channels that not every recording has were left out: "
            f"{listed(sorted(counts.keys() - common), 20)}{detail}."
        )
    return scalp_order(common)


def require_classes(classes: list[str], source: str) -> None:
    require(
        len(classes) >= 2,
        f"Only one class, {listed(classes)}, was found in {source}, and at least two are needed. "
        "Check data.path, data.label and data.classes.",
    )
