"""Tests between classes for every marker."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from eegnet.analysis.markers import KEYS, channel_means, marker_name
from eegnet.errors import listed, require, warn
from eegnet.stats.groups import false_discovery, independent_tests, paired_tests


@dataclass(frozen=True)
class Differences:
    rows: pd.DataFrame
    overview: pd.DataFrame  # after averaging over channels
    pathways: pd.DataFrame  # the rows of coherence, each with its state

    @property
    def ranked(self) -> pd.DataFrame:
        return self.rows.sort_values("p_t", kind="stable")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"biomarkers": self.ranked, "overview": self.overview.drop(columns="channel")}
        if not self.pathways.empty:
            tables["pathways"] = self.pathways[[*KEYS, "first", "second", "effect", "q_t", "state"]]
        return tables


def contrast_tests(table: pd.DataFrame, positive: str) -> pd.DataFrame:
    """A row for each marker and pair of classes, corrected over all rows. Paired where most subjects have both."""
    classes = sorted(table.index.unique("label"), key=lambda name: name != positive)
    parts = []
    for first, second in combinations(classes, 2):
        for _, columns in table.T.groupby(
            table.isna().T.apply(lambda gaps: gaps.to_numpy().tobytes(), axis=1), sort=False
        ):
            complete = columns.T.dropna()
            a, b = (
                complete[complete.index.get_level_values("label") == name].droplevel("label")
                for name in (first, second)
            )
            both = a.index.intersection(b.index)
            paired = 2 * len(both) >= len(a.index.union(b.index))
            if len(left_out := a.index.symmetric_difference(b.index) if paired else both):
                why = "lack one of them" if paired else "have both"
                warn(f"{listed(left_out)} were left out of the tests of {first} against {second}, because they {why}.")
            a, b = (side.loc[both] if paired else side.drop(both) for side in (a, b))
            if min(len(a), len(b)) < 2:
                warn(
                    f"Too few subjects to test {first} against {second} for {marker_name(a.columns[0][:3])} and others."
                )
                continue
            tests = (paired_tests if paired else independent_tests)(a.to_numpy(), b.to_numpy())
            kind = "paired t, Wilcoxon" if paired else "Welch and Student t, Kruskal-Wallis"
            parts.append(a.columns.to_frame(index=False).assign(first=first, second=second, test=kind, **tests))
    require(parts, "Nothing can be tested: each class needs at least 2 subjects.")
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(q_t=false_discovery(rows["p_t"].to_numpy()), q_rank=false_discovery(rows["p_rank"].to_numpy()))


def group_differences(table: pd.DataFrame, positive: str, alpha: float, coherences: list[str]) -> Differences:
    rows = contrast_tests(table, positive)
    pathways = rows[rows["measure"].isin(coherences)]
    states = np.where(pathways["q_t"] >= alpha, "intact", np.where(pathways["effect"] > 0, "enhanced", "damaged"))
    return Differences(rows, contrast_tests(channel_means(table), positive), pathways.assign(state=states))
