"""What fakes a good score or spoils a recording, found across a cohort."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
from scipy import stats
from scipy.sparse import coo_array, csgraph

from eegnet.cohort.entry import Entry
from eegnet.errors import listed, warn
from eegnet.io.tables.labels import id_key
from eegnet.preprocess.scalp import pair_of
from eegnet.quality.fingerprints import repeated_people
from eegnet.quality.marks import SHARED_MARKS
from eegnet.quality.survey import Survey

_SIGNIFICANT = 0.01

_Links = list[tuple[int, int]]  # pairs of positions in a list of entries


def copied_signals(surveys: Sequence[Survey]) -> list[tuple[int, int]]:
    """Pairs of recordings that hold the same signal, whole or in part."""
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for index, survey in enumerate(surveys):
        for mark in (survey.content, *survey.marks):
            holders[mark].append(index)
    shared: Counter[tuple[int, int]] = Counter()
    for mark, indices in holders.items():
        if len(indices) > 1:
            shared.update(dict.fromkeys(combinations(indices, 2), SHARED_MARKS if isinstance(mark, str) else 1))
    return sorted(pair for pair, count in shared.items() if count >= SHARED_MARKS)


def split_groups(entries: Sequence[Entry], surveys: Sequence[Survey], sets: Sequence[str | None]) -> dict[str, int]:
    """Subject -> group, which no split parts. It joins those of one set, such as a family, or who may be one person."""
    links = [(i, j) for i, j in copied_signals(surveys) if entries[i].subject != entries[j].subject]
    if links:
        pairs = listed((f"{entries[i].name} = {entries[j].name}" for i, j in links), 20)
        warn(
            f"The same signal is filed under different subjects (duplicates): {pairs}. "
            "They stay on one side of every split."
        )
    names = [id_key(PurePosixPath(entry.subject).name) for entry in entries]
    if namesakes := [(i, j) for i, j in _sharing(names) if entries[i].subject != entries[j].subject]:
        pairs = listed(dict.fromkeys(f"{entries[i].subject} and {entries[j].subject}" for i, j in namesakes), 3)
        warn(
            f"The same name occurs in several folders: {pairs}. In case each is one person, they stay on one side of "
            "every split. If they are, say so with data.pattern."
        )
    links += namesakes + _sharing([entry.family for entry in entries]) + _sharing(sets)
    links += _suspected(entries, links, _sharing(_patient_codes(surveys)), "have one patient code in their headers")
    alike = repeated_people([survey.fingerprint for survey in surveys])
    links += _suspected(entries, links, alike, "have signals far more alike than those of different people")
    return _joined(entries, links)


def _sharing(keys: Sequence[str | None]) -> _Links:
    """Links each position to the first that has its key."""
    first: dict[str, int] = {}
    return [(i, j) for j, key in enumerate(keys) if key and (i := first.setdefault(key, j)) != j]


def _patient_codes(surveys: Sequence[Survey]) -> list[str | None]:
    """Without a code that most files have, which is a recorder's or an anonymiser's."""
    codes = [survey.header.get("patient", "").casefold() for survey in surveys]
    counts = Counter(codes)
    return [code if counts[code] <= len(codes) / 2 else None for code in codes]


def _joined(entries: Sequence[Entry], links: _Links) -> dict[str, int]:
    subjects, index = np.unique([entry.subject for entry in entries], return_inverse=True)
    ends = index[np.array(links, int).reshape(-1, 2).T]
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(subjects),) * 2)
    return dict(zip(subjects.tolist(), csgraph.connected_components(graph, directed=False)[1].tolist()))


def _suspected(entries: Sequence[Entry], known: _Links, hints: _Links, evidence: str) -> _Links:
    """The hints to follow, with a warning. Those that would join a class or much of the cohort get the warning only."""
    before, after = _joined(entries, known), _joined(entries, known + hints)
    clusters, classes = defaultdict(set), defaultdict(set)
    for entry in entries:
        clusters[after[entry.subject]].add(entry.subject)
        classes[entry.label].add(entry.subject)
    followed: dict[int, str] = {}
    too_large: dict[int, str] = {}
    for number, subjects in clusters.items():
        if len({before[subject] for subject in subjects}) > 1:
            fills_a_class = any(len(members) > 1 and members <= subjects for members in classes.values())
            too_many = fills_a_class or len(subjects) > max(3, len(before) / 3)
            (too_large if too_many else followed)[number] = f"({listed(sorted(subjects), 4)})"
    remedy = "give their files one subject, with data.pattern or a subject column in the label table"
    if followed:
        warn(
            f"Different subjects {evidence}: {listed(followed.values(), 10)}. In case each group is the same person, "
            f"it stays on one side of every split. If it is, {remedy}."
        )
    if too_large:
        warn(
            f"Many subjects {evidence}: {listed(too_large.values(), 10)}. They are too many to keep on one side of "
            f"every split. If they are the same person, the scores are inflated: {remedy}."
        )
    return [(i, j) for i, j in hints if after[entries[i].subject] in followed]


def warn_of_giveaways(entries: Sequence[Entry], surveys: Sequence[Survey]) -> None:
    labels = np.array([entry.label or "" for entry in entries])
    classes = np.unique(labels)
    if len(classes) < 2 or len(labels) < 2 * len(classes):
        return
    rates = [f"{survey.sfreq:.5g} Hz" for survey in surveys]
    montages = [tuple(sorted(survey.channels)) for survey in surveys]
    kinds = {montage: f"set {i + 1} of {len(montage)} channels" for i, montage in enumerate(dict.fromkeys(montages))}
    references = [survey.reference or "not stated" for survey in surveys]
    for what, facts in (("sampling rate", rates), ("montage", [kinds[m] for m in montages]), ("reference", references)):
        values = np.array(facts)
        table = stats.contingency.crosstab(labels, values).count
        separates = ((table > 0).sum(0) == 1).all() and table.shape[1] <= len(labels) / 2
        if table.shape[1] > 1 and (separates or stats.chi2_contingency(table).pvalue < _SIGNIFICANT):
            remedy = _reference_remedy(surveys) if what == "reference" else ""
            _giveaway(what, {name: listed(np.unique(values[labels == name]), 3) for name in classes}, remedy)
    seconds = [np.array([survey.seconds for survey in surveys])[labels == name] for name in classes]
    shortest, longest = min(seconds, key=np.median), max(seconds, key=np.median)
    if np.median(longest) > 1.1 * np.median(shortest) and (
        shortest.max() < longest.min() or stats.kruskal(*seconds).pvalue < _SIGNIFICANT
    ):
        _giveaway("duration", {name: f"median {np.median(values):.0f} s" for name, values in zip(classes, seconds)})


def _reference_remedy(surveys: Sequence[Survey]) -> str:
    common = [name for name in surveys[0].channels if all(name in survey.channels for survey in surveys)]
    if len(common) < 2 or any(survey.reference == "bipolar" for survey in surveys):
        return ""
    if len(common) > 2:
        return " A reference that all channels share is removed by the average_reference step of preprocess=default."
    pair = "-".join(common)
    advice = f" Their difference has none: 'data.channels=[{pair}]'." if pair_of(pair) else ""
    return f" Two channels are too few for the average reference to remove it.{advice}"


def _giveaway(what: str, by_class: Mapping[str, str], remedy: str = "") -> None:
    described = "; ".join(f"{name}: {text}" for name, text in by_class.items())
    warn(
        f"The {what} gives the class away ({described}). A model may be learning how the classes were recorded.{remedy}"
    )
