"""The table of recordings: found, labelled, read once and checked against each other."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import torch

from eegnet.cache.store import Cache, CacheError, digest
from eegnet.cohort import pitfalls, relatives
from eegnet.cohort.entry import Entry, column_names
from eegnet.cohort.faults import warn_of_faults
from eegnet.cohort.labelling import Labelling
from eegnet.cohort.loading import Origin, Surveyor
from eegnet.cohort.memory import Held
from eegnet.cohort.positive import in_one_spelling
from eegnet.cohort.public import PUBLIC_SETS
from eegnet.cohort.settings import DataSettings
from eegnet.dsp.execution import CPU
from eegnet.dsp.pending import Pending, in_groups
from eegnet.errors import EEGNetError, MissingChannelError, listed, require, unknown, warn
from eegnet.io.channels.names import channel_name, scalp_order
from eegnet.io.options import ReadOptions
from eegnet.io.tables.delimited import to_number
from eegnet.preprocess.joining import joining_pairs
from eegnet.progress import ProgressBar
from eegnet.quality import conditions
from eegnet.quality.survey import Survey


@dataclass(frozen=True)
class RecordingTable:
    """A recording's row is its entry, which has what names and tables say of it, and the survey of its signal."""

    settings: DataSettings
    entries: list[Entry]
    surveys: list[Survey]
    channels: list[str]  # those that every recording has
    sfreq: float  # the lowest rate, to which the others are brought
    groups: dict[str, int]  # subject -> group that no split parts
    subjects_from: str
    labels_from: str | None
    ranks: dict[str, int] = field(default_factory=dict)  # recording -> its place in an order that no name affects
    held: dict[str, Held] = field(default_factory=dict)  # the recordings that are in memory
    warnings: list[str] = field(default_factory=list)  # those of opening it
    dropped: dict[str, str] = field(default_factory=dict)  # recording -> why it is not in the cohort
    event_column: str | None = None  # as in events.column
    grouped_by: str | None = None  # the column of families or matched sets

    @property
    def read_options(self) -> ReadOptions:
        return self.settings.read_options(self.event_column)

    def origin(self, entry: Entry) -> Origin:
        return self.held.get(entry.name, entry.path)

    @property
    def fingerprint(self) -> str:
        return digest(
            sorted(
                (s.content, e.subject, "" if e.outcome is None else str(e.outcome))
                for e, s in zip(self.entries, self.surveys)
            )
        )

    @property
    def is_synthetic(self) -> bool:
        return self.settings.name == "demo"

    @property
    def by_segment(self) -> bool:
        """Whether the "subjects" are only segments, of people unknown."""
        public = PUBLIC_SETS.get(self.settings.name)
        return public is not None and public.has_no_people and self.settings.pattern == public.pattern

    @property
    def columns(self) -> list[str]:
        """Those of the user's table."""
        return column_names(self.entries)

    def column(self, column: str, key: str) -> dict[str, str]:
        """Recording -> cell, from the user's table or else from the recording conditions. `key` is the setting."""
        for name in self.columns:
            if name.casefold() == column.casefold():
                return {entry.name: entry.columns[name] for entry in self.entries if name in entry.columns}
        if column in conditions.AMOUNTS:
            counts = Counter((entry.subject, entry.outcome) for entry in self.entries)
            return {entry.name: str(counts[entry.subject, entry.outcome]) for entry in self.entries}
        if column in conditions.TITLES:
            found = {e.name: conditions.conditions_of(e.name, s)[column] for e, s in zip(self.entries, self.surveys)}
            return {name: str(cell) for name, cell in found.items() if cell is not None}
        require(
            self.columns,
            f"{key} names {column!r}, but no label table with further columns is in use. "
            "Give one as data.labels=TABLE, with data.label=COLUMN for its classes.",
        )
        raise unknown(f"label table column in {key}", column, self.columns)

    def by_subject(self, column: str, key: str) -> dict[str, str]:
        """Subject -> the `common_cell` of their recordings."""
        cells, own = self.column(column, key), defaultdict(list)
        for entry in self.entries:
            own[entry.subject].append(cells.get(entry.name))
        return {subject: cell for subject in own if (cell := common_cell(own[subject])) is not None}


def common_cell(cells: Sequence[str | None]) -> str | None:
    """What stands for several recordings: the cell that they share, the median of numbers, or else every text."""
    known = sorted(filter(None, in_one_spelling(cells)))
    if len(set(known)) <= 1:
        return known[0] if known else None
    numbers = [to_number(cell) for cell in known]
    return str(conditions.pooled(known if None in numbers else numbers))


def survey_all(
    entries: list[Entry],
    settings: DataSettings,
    cache: Cache,
    progress: ProgressBar,
    held: dict[str, Held],
    if_channel_missing: str = "",
    event_column: str | None = None,
    keep_decoded: bool = False,
    device: torch.device = CPU,
) -> tuple[dict[Entry, Survey], dict[str, str]]:
    """The readable recordings, and what is wrong with each of the others."""
    surveyor = Surveyor(cache, settings.channels, settings.read_options(event_column), keep_decoded, device)
    surveyor.ahead([entry.path for entry in entries if entry.name not in held], progress)
    problems = {}

    def begun() -> Iterator[Pending[Survey]]:
        for entry in progress(entries, "Reading"):
            origin = held.get(entry.name, entry.path)
            try:
                yield surveyor.begin(origin)
            except CacheError:
                raise
            except EEGNetError as error:
                remedy = if_channel_missing if isinstance(error, MissingChannelError) else ""
                problems[entry.name] = f"{error} {remedy}".removeprefix(f"{origin} ").rstrip()

    surveys = list(in_groups(begun()))
    return dict(zip((entry for entry in entries if entry.name not in problems), surveys, strict=True)), problems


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


def assemble(
    labelling: Labelling, found: dict[Entry, Survey], settings: DataSettings, steps: Collection[str] = ()
) -> RecordingTable:
    entries, surveys = list(found), list(found.values())
    warn_of_faults({entry.name: survey for entry, survey in found.items()}, steps=steps)
    pitfalls.warn_of_giveaways(entries, surveys)
    rates = Counter(survey.sfreq for survey in surveys)
    if len(rates) > 1:
        counts = listed(f"{count} at {rate:g} Hz" for rate, count in sorted(rates.items()))
        warn(f"The recordings differ in rate ({counts}); all are resampled to {min(rates):g} Hz.")
    grouped_by = relatives.group_column(entries, settings.group)
    groups = pitfalls.split_groups(entries, surveys, relatives.cells_of(entries, grouped_by))
    if not settings.channels:
        _warn_of_idle_renaming(settings, surveys)
    channels = list(settings.channels or _common_channels(found))
    return RecordingTable(
        settings,
        entries,
        surveys,
        channels,
        min(rates),
        groups,
        labelling.subjects_from,
        labelling.labels_from,
        dropped=labelling.dropped,
        grouped_by=grouped_by,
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
            f"Remove those files, name the channels in data.channels, or {_renaming_remedy(found, counts)}.",
        )
        detail = f" ({listed(lacking, 5)})" if lacking else ""
        warn(
            "Channels that not every recording has were left out: "
            f"{listed(sorted(counts.keys() - common), 20)}{detail}."
        )
    return scalp_order(common)


def _renaming_remedy(found: dict[Entry, Survey], counts: Counter[str]) -> str:
    if all(len(survey.channels) == 1 for survey in found.values()):
        (commonest, _), *others = counts.most_common()
        pairs = ",".join(f"{name}:{commonest}" for name, _ in others)
        return f"take their channels as one with 'data.rename={{{pairs}}}'"
    return "take some channels as others with 'data.rename={OLD:NEW}'"


def _warn_of_idle_renaming(settings: DataSettings, surveys: list[Survey]) -> None:
    used = {old for survey in surveys for old in survey.renamed}
    for old, new in settings.read_options().rename.items():
        if old not in used and not all(channel_name(new) in survey.channels for survey in surveys):
            warn(f"data.rename takes {old} as {new}, but no recording has {old} to rename. Check its spelling.")


def require_classes(classes: list[str], source: str) -> None:
    require(
        len(classes) >= 2,
        f"Only one class, {listed(classes)}, was found in {source}, and at least two are needed. "
        "Check data.path, data.label and data.classes.",
    )
