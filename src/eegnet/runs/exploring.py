"""The commands that fit no model, each kept in an output folder."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from eegnet.data.cohort import OpenCohort
from eegnet.data.memory import Cohort
from eegnet.errors import listed, noted_warnings, require
from eegnet.experiments import analyze, denoise, export
from eegnet.experiments.cohorts import cohort_for
from eegnet.experiments.settings import Settings
from eegnet.experiments.watcher import Watcher
from eegnet.io.channels import repeated
from eegnet.io.edf_writer import write_edf
from eegnet.io.files import write_text
from eegnet.report.biomarkers import analysis_report
from eegnet.report.denoising import add_before_and_after, add_ranking, ranking_lines
from eegnet.report.page import Page
from eegnet.report.wording import SYNTHETIC
from eegnet.runs.output import Kept, claim
from eegnet.runs.tables import write_csv, write_parts
from eegnet.runs.writing import write_report, write_tables

_SHOWN_SECONDS = 30


@dataclass(frozen=True)
class Denoised:
    ranking: denoise.Ranking | None
    summary: list[str]


def run_analysis(settings: Settings, watcher: Watcher, given: Cohort | None = None) -> Kept[analyze.Analysis]:
    analyze.check(settings)
    with claim(settings.output_dir, "analyze", settings.signature("analyze")) as output:
        found = analyze.analyze(settings, cohort_for("analyze", settings, given, watcher), watcher)
        write_tables(output.folder, found.tables)
        write_report(output.folder, analysis_report(found), found.settings)
        output.finish()
    return Kept(found, output.folder)


def run_export(settings: Settings, watcher: Watcher) -> Kept[export.Table]:
    export.check(settings)
    with claim(settings.output_dir, "features", settings.signature("features")) as output:
        table = export.export(settings, cohort_for("features", settings, None, watcher), watcher)
        write_parts(output.folder / f"features.{settings.export.format}", table.parts)
        write_text(output.folder / "config.yaml", settings.yaml("features"))
        output.finish()
    return Kept(table, output.folder)


def run_denoising(settings: Settings, watcher: Watcher) -> Kept[Denoised]:
    denoise.check(settings)
    page, lines, steps = Page("EEG denoising"), [], settings.recipe.preprocess
    with claim(settings.output_dir, "denoise", settings.signature("denoise")) as output, noted_warnings() as warnings:
        cohort = cohort_for("denoise", settings, None, watcher)
        if ranking := denoise.rank_denoisers(cohort, settings.denoise, settings.seed, watcher.progress):
            write_tables(output.folder, {"denoising": ranking.scores})
            add_ranking(page, ranking)
            lines += ranking_lines(ranking)
        if settings.denoise.write:
            _write_cleaned(output.folder / "cleaned", page, cohort, steps, watcher)
            lines.append(f"Wrote {len(cohort.entries)} recordings after {listed(steps) or 'no cleaning'}.")
        page.verdict([*lines, SYNTHETIC] if cohort.is_synthetic else lines)
        page.close(warnings, {"config.yaml": settings.yaml("denoise")})
        write_report(output.folder, page, settings.yaml("denoise"))
        output.finish()
    return Kept(Denoised(ranking, lines), output.folder)


def _write_cleaned(folder: Path, page: Page, cohort: OpenCohort, steps: dict[str, Any], watcher: Watcher) -> None:
    names = {entry: str(PurePosixPath(entry.name).with_suffix(".edf")) for entry in cohort.entries}
    clashes = repeated(list(names.values()))
    require(not clashes, f"Several recordings would be written as {listed(clashes)}. Rename them.")
    changes: list[list[str]] = []
    for entry, before, after in denoise.cleaned(cohort, steps, watcher.progress):
        write_edf(folder / names[entry], after)
        if after.changes:
            changes.append([entry.name, "; ".join(after.changes)])
        if entry == cohort.entries[0]:
            shown = denoise.excerpt(before, _SHOWN_SECONDS), denoise.excerpt(after, _SHOWN_SECONDS)
            add_before_and_after(page, entry.name, *shown, list(steps))
    if changes:
        page.table(["recording", "what cleaning changed"], changes)
    rows = [[name, entry.subject, entry.label] for entry, name in names.items()]
    write_csv(folder / "labels.csv", ["file", "subject", "label"], rows)
