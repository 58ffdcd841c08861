"""The report's sections on who was studied, and on what cleaning did."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from eegnet.errors import counted, listed
from eegnet.report import trace_figures
from eegnet.report.page import Page


def add_cohort(page: Page, summary: Mapping[str, Any]) -> None:
    by_class, included, dropped = summary["by_class"], summary["included"], summary["dropped"]
    page.heading("Who was included")
    page.text(f"Of {counted(len(included) + len(dropped), 'recording')} found, {len(included)} were used.")
    names = next(iter(by_class.values()))
    page.table(["", *by_class], [[name, *(own[name] for own in by_class.values())] for name in names])
    by_reason = defaultdict(list)
    for name, why in dropped.items():
        by_reason[why].append(name)
    if dropped:
        rows = [[len(names), why, listed(names, 10)] for why, names in by_reason.items()]
        page.table(["left out", "because it", "recordings"], rows)
    rows = [[name, subject, "used"] for name, subject in included.items()]
    rows += [[name, "", why] for name, why in dropped.items()]
    page.table(["recording", "subject", ""], rows, folded="Every recording")


def add_cleaning(page: Page, example: Mapping[str, Any] | None, metrics: Mapping[str, Any]) -> None:
    page.heading("Cleaning")
    if example:
        caption = f"{example['name']}: some channels, each less its mean, on one scale."
        page.figure("before_after", caption, trace_figures.side_by_side, example)
    if metrics["rejected_windows"]:
        rows = [[subject, *counts] for subject, counts in metrics["rejected_windows"].items()]
        page.table(["subject", "rejected", "of"], rows, folded="Rejected windows per subject")
    if metrics["cleaning_changes"]:
        rows = [[subject, "; ".join(changes)] for subject, changes in metrics["cleaning_changes"].items()]
        page.table(["subject", "changes"], rows, folded="What cleaning changed in each subject")
