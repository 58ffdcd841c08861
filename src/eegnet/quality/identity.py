"""Whom a model has seen: kept with it, without names, so that they are never taken for new people."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from eegnet.quality.fingerprints import same_people
from eegnet.quality.marks import SHARED_MARKS
from eegnet.quality.survey import Survey

Trace = dict[str, Any]  # of one recording: its content's digest, the marks of its signal, and its person's fingerprint


def trace_of(survey: Survey) -> Trace:
    return {"content": survey.content, "marks": survey.marks, "fingerprint": survey.fingerprint}


def already_seen(surveys: Sequence[Survey], traces: Sequence[Trace]) -> dict[int, str]:
    """The position of each recording that is known -> how it is known."""
    pairs = same_people([survey.fingerprint for survey in surveys], [trace["fingerprint"] for trace in traces])
    found = {new: "very probably the same person" for new, _ in pairs}
    contents, holders = {trace["content"] for trace in traces}, defaultdict(list)
    for index, trace in enumerate(traces):
        for mark in trace["marks"]:
            holders[mark].append(index)
    for index, survey in enumerate(surveys):
        shared = Counter(holder for mark in survey.marks for holder in holders.get(mark, ()))
        if survey.content in contents or max(shared.values(), default=0) >= SHARED_MARKS:
            found[index] = "the same signal"
    return found
