"""Ranking runs, and saying which differences between them are real."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegnet.errors import listed
from eegnet.report.result import Result
from eegnet.report.tables import write_frame
from eegnet.report.wording import caveats, estimate, protocol
from eegnet.stats.comparison import holm, paired_difference

ALPHA = 0.05
Table = tuple[list[str], list[list[object]]]


@dataclass(frozen=True)
class Leaderboard:
    results: list[Result]  # best first
    failures: dict[str, str]
    differences: list[dict[str, Any]]  # between runs that share subjects and folds

    @classmethod
    def of(cls, results: list[Result], failures: dict[str, str]) -> "Leaderboard":
        ranked = sorted(results, key=lambda r: (-round(r.score["value"], 9), -r.metrics["subject"]["auroc"]["value"]))
        pairs = [(a, b) for a, b in combinations(ranked, 2) if a.pairs_with(b)]
        differences: list[dict[str, Any]] = [
            {"first": a.name, "second": b.name, **paired_difference(a.units, b.units)} for a, b in pairs
        ]
        for difference, adjusted in zip(differences, holm(np.array([d["p"] for d in differences]))):
            difference["p_holm"] = float(adjusted)
        return cls(ranked, failures, differences)

    def _against_best(self) -> dict[str, dict[str, Any]]:
        return {d["second"]: d for d in self.differences if d["first"] == self.results[0].name}

    def verdict(self) -> list[str]:
        best, paired = self.results[0], self._against_best()
        lines = [f"{best.name} scored highest: balanced accuracy {estimate(best.score)}."]
        if beaten := [name for name, d in paired.items() if d["p_holm"] < ALPHA]:
            lines.append(f"It is better than {listed(beaten)} (paired over subjects, Holm-corrected p < {ALPHA}).")
        if tied := [name for name, d in paired.items() if d["p_holm"] >= ALPHA]:
            lines.append(
                f"With {best.metrics['n_tested_subjects']} {best.metrics['split_by']}s, "
                f"it cannot be told apart from {listed(tied)}."
            )
        if unpaired := [result.name for result in self.results[1:] if result.name not in paired]:
            lines.append(f"It was not tested against {listed(unpaired)}, whose subjects or folds differ.")
        if len(self.results) > 1:
            lines.append(
                f"The best of {len(self.results)} is optimistic, because it was picked by the same test subjects that "
                "scored it."
            )
        if not best.metrics["verdict"]["better_than_chance"]:
            lines.append("Even the best is not shown to beat chance.")
        return [*lines, *caveats(best.metrics), protocol(best.metrics)]

    def table(self) -> Table:
        rows: list[list[object]] = [
            [
                rank,
                r.name,
                estimate(r.score),
                estimate(r.metrics["subject"]["auroc"]),
                f"{r.metrics['seconds']:.0f} s",
                f"{r.metrics['model_bytes'] / 1e6:.2f} MB",
            ]
            for rank, r in enumerate(self.results, 1)
        ]
        rows += [["", name, "failed", "", "", ""] for name in self.failures]
        return ["", "pipeline", "balanced accuracy", "AUROC", "time", "model"], rows

    def difference_table(self) -> Table:
        rows: list[list[object]] = [
            [
                d["first"],
                d["second"],
                estimate(d, "+"),
                f"{d['p_holm']:.3f}",
                "better" if d["p_holm"] < ALPHA else "cannot be told apart",
            ]
            for d in self.differences
        ]
        return ["pipeline", "against", "difference", "p (Holm)", ""], rows

    def write(self, folder: Path) -> None:
        rows, paired = [], self._against_best()
        for rank, result in enumerate(self.results, 1):
            row: dict[str, Any] = {"pipeline": result.name, "status": "finished", "rank": rank}
            for name, interval in result.metrics["subject"].items():
                row |= {name: interval["value"], f"{name}_low": interval["low"], f"{name}_high": interval["high"]}
            against = paired.get(result.name, {})
            row |= {"behind_best": against.get("value"), "p_holm": against.get("p_holm")}
            rows.append(
                row
                | {key: result.metrics[key] for key in ("seconds", "model_bytes", "split_by", "synthetic")}
                | {"error": ""}
            )
        rows += [{"pipeline": name, "status": "failed", "error": why} for name, why in self.failures.items()]
        write_frame(folder / "comparison.csv", pd.DataFrame(rows).astype({"rank": "Int64", "model_bytes": "Int64"}))
        columns = ["first", "second", "value", "low", "high", "p", "p_holm"]
        write_frame(
            folder / "differences.csv",
            pd.DataFrame(self.differences, columns=columns).rename(columns={"value": "difference"}),
        )
