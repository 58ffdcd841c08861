"""Tests between classes for every marker, with scalp maps, connectivity matrices and the pathway map."""

from itertools import combinations

import numpy as np
import pandas as pd

from eegnet.errors import listed, require, warn
from eegnet.report import marker_figures as figures
from eegnet.report.page import Page
from eegnet.report.scalp import placeable
from eegnet.report.tables import write_frame
from eegnet.stats.groups import false_discovery, independent_tests, paired_tests
from eegnet.workflows.analysis.markers import KEYS, channel_means, marker_name

_LISTED, _MAPS, _MATRICES = 15, 10, 6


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


def _names(rows: pd.DataFrame) -> list[str]:
    several = len(rows[["first", "second"]].drop_duplicates()) > 1
    return [
        marker_name(row[:-2]) + (f" ({row[-2]} − {row[-1]})" if several else "")
        for row in rows[[*KEYS, "first", "second"]].to_records(index=False).tolist()
    ]


def _listing(rows: pd.DataFrame) -> tuple[list[str], list[list[object]]]:
    return ["marker", "classes", "means", "effect [95% interval]", "q (t)", "q (rank)"], [
        [
            marker_name((r.cleaning, r.block, r.measure, r.band, r.channel)),
            f"{r.first} / {r.second}",
            f"{r.mean_first:.3g} / {r.mean_second:.3g}",
            f"{r.effect:+.2f} [{r.effect_low:+.2f}, {r.effect_high:+.2f}]",
            f"{r.q_t:.2g}",
            f"{r.q_rank:.2g}",
        ]
        for r in rows.itertuples()
    ]


def add(
    page: Page, table: pd.DataFrame, positive: str, alpha: float, coherences: list[str]
) -> tuple[list[str], pd.DataFrame]:
    """Returns the verdict's lines and the strongest rows."""
    rows = contrast_tests(table, positive)
    ranked, overview = rows.sort_values("p_t", kind="stable"), contrast_tests(channel_means(table), positive)
    write_frame(page.folder / "biomarkers.csv", ranked)
    write_frame(page.folder / "overview.csv", overview.drop(columns="channel"))

    page.heading("Strongest differences")
    page.text(
        f"Tests: {listed(rows['test'].unique())}, on each subject's mean over windows. "
        "The effect is the first class less the "
        f"second, in SDs (Hedges' g); q is the p-value after false discovery correction over all {len(rows)} tests. "
        "The largest of many effects is overstated. Every row is in biomarkers.csv."
    )
    page.table(*_listing(ranked.head(_LISTED)))
    strongest = overview.sort_values("p_t", kind="stable").head(2 * _LISTED)
    caption = f"Averaged over channels (overview.csv). Filled points have q < {alpha:g}."
    page.figure("effects", caption, figures.effects, _names(strongest), strongest, alpha)
    _add_maps(page, rows, alpha)
    _add_pathways(page, rows[rows["measure"].isin(coherences)], alpha)

    survivors, top = (rows["q_t"] < alpha).sum(), ranked.iloc[0]
    lines = [
        f"{survivors} of {len(rows)} t-tests and {(rows['q_rank'] < alpha).sum()} rank tests survive correction (q < "
        f"{alpha:g})."
    ]
    if survivors:
        direction = "higher" if top["effect"] > 0 else "lower"
        lines.append(
            f"The strongest: {_names(ranked.head(1))[0]} is {direction} in {top['first']} than in {top['second']} (g "
            f"= {top['effect']:+.2f})."
        )
    return lines, ranked.head(8)


def _add_maps(page: Page, rows: pd.DataFrame, alpha: float) -> None:
    sets = sorted(
        (group for _, group in rows.groupby([*KEYS[:-1], "first", "second"], sort=False)),
        key=lambda g: -g["t"].abs().mean(),
    )
    titles = [marker_name(tuple(group.iloc[0][KEYS[:-1]])) for group in sets]
    if len(rows[["first", "second"]].drop_duplicates()) > 1:
        titles = [f"{title} ({g.iloc[0]['first']} − {g.iloc[0]['second']})" for title, g in zip(titles, sets)]
    on_scalp = [
        (title, g)
        for title, g in zip(titles, sets)
        if not g["channel"].str.contains("[:>]").any() and placeable(list(g["channel"]))
    ]
    on_pairs = [(title, g) for title, g in zip(titles, sets) if len(g) > 2 and g["channel"].str.contains("[:>]").all()]
    if on_scalp:
        page.heading("Where on the scalp")
        page.figure(
            "scalp_maps",
            f"Effect sizes of the strongest measures. Ringed electrodes have q < {alpha:g}.",
            figures.scalp_maps,
            on_scalp[:_MAPS],
            alpha,
        )
    if on_pairs:
        page.heading("Connectivity")
        caption = f"Effect sizes between channels, from row to column where directed. Dots mark q < {alpha:g}."
        page.figure("connectivity", caption, figures.matrices, on_pairs[:_MATRICES], alpha)


def _add_pathways(page: Page, rows: pd.DataFrame, alpha: float) -> None:
    if rows.empty:
        return
    states = np.where(rows["q_t"] >= alpha, "intact", np.where(rows["effect"] > 0, "enhanced", "damaged"))
    rows = rows.assign(state=states)
    write_frame(page.folder / "pathways.csv", rows[[*KEYS, "first", "second", "effect", "q_t", "state"]])
    page.heading("Coherence pathways")
    first = rows.iloc[0]
    shown = rows[
        (
            rows[["cleaning", "block", "measure", "first", "second"]]
            == first[["cleaning", "block", "measure", "first", "second"]]
        ).all(axis=1)
    ]
    counts = pd.crosstab(shown["band"], shown["state"]).reindex(
        shown["band"].unique(), columns=["enhanced", "intact", "damaged"], fill_value=0
    )
    page.table(
        ["band", *counts.columns], [[band, *values] for band, values in zip(counts.index, counts.to_numpy().tolist())]
    )
    if placeable(sorted({name for pair in shown["channel"] for name in pair.split(":")})):
        caption = (
            f"{first['first']} against {first['second']}: enhanced in orange, damaged in blue. "
            "Intact means no difference was shown, not that there is none."
        )
        page.figure("pathways", caption, figures.pathways, shown)
