"""Gini trees of the dominant markers, and each method's recognition, false-alarm and inconclusive rates."""

import numpy as np
import pandas as pd

from eegnet.data.splits import outer_splits
from eegnet.errors import EEGNetError, require, unknown, warn
from eegnet.report import marker_figures as figures
from eegnet.report.page import Page
from eegnet.report.tables import write_frame
from eegnet.report.wording import estimate
from eegnet.stats import rules
from eegnet.stats.metrics import class_balanced_mean, summarise
from eegnet.workflows.analysis.markers import marker_name
from eegnet.workflows.config import Settings


def bands_left_out(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    bands = np.array([band.partition(".")[0] for band in table.columns.get_level_values("band")])
    for name in set(names) - set(bands):
        raise unknown("band in analysis.tree_without", name, sorted(set(bands) - {""}))
    require(not np.isin(bands, names).all(), "analysis.tree_without leaves no marker.")
    return np.isin(bands, names)


def add(page: Page, table: pd.DataFrame, groups: dict[str, int], positive: str, settings: Settings) -> list[str]:
    classes, labels = np.unique(table.index.get_level_values("label").to_numpy(str), return_inverse=True)
    grouped = np.array([groups[subject] for subject in table.index.get_level_values("subject")])
    try:
        splits = outer_splits(grouped, labels, classes.tolist(), settings.cv, settings.seed)
    except EEGNetError as error:
        warn(f"The tree and the decision rates were left out. {error}")
        return []
    analysis, index, lines, scored = settings.analysis, classes.tolist().index(positive), [], []

    page.heading("Decision tree")
    trees = {"tree": ("all markers", table)}
    if analysis.tree_without:
        trees["tree_without"] = (
            f"without {', '.join(analysis.tree_without)}",
            table.loc[:, ~bands_left_out(table, analysis.tree_without)],
        )
    for name, (title, markers) in trees.items():
        tree, x = rules.gini_tree(analysis.tree_depth, settings.seed), markers.to_numpy()
        score = summarise(rules.out_of_fold(tree, x, labels, grouped, splits), index)["balanced_accuracy"]
        fitted = float(class_balanced_mean(tree.fit(x, labels).predict(x) == labels, labels))
        names = [marker_name(column) for column in markers.columns]
        scored.append(
            {
                "tree": title,
                "root": names[tree.tree_.feature[0]] if tree.tree_.node_count > 1 else "",
                "fitted": fitted,
                **score,
            }
        )
        lines.append(f"A Gini tree ({title}) has a cross-validated balanced accuracy of {estimate(score)}.")
        caption = f"{lines[-1]} Drawn as fitted on all subjects, whom it fits at {fitted:.2f}."
        page.figure(name, caption, figures.tree, tree, names, classes.tolist(), x, labels)
    write_frame(page.folder / "trees.csv", pd.DataFrame(scored).rename(columns={"value": "balanced_accuracy"}))

    rates = []
    for (cleaning, measure), markers in table.T.groupby(level=["cleaning", "measure"], sort=False):
        scores = rules.out_of_fold(
            rules.logistic_rule(min(1.0, 10 / len(markers))), markers.to_numpy().T, labels, grouped, splits
        )
        rates.append(
            {"cleaning": cleaning, "method": measure, **rules.decision_rates(scores, index, analysis.certainty)}
        )
    write_frame(page.folder / "rates.csv", pd.DataFrame(rates))
    page.heading("Recognition rates")
    page.text(
        f"Each method's markers go into a logistic regression fitted on other subjects. Below a probability of "
        f"{analysis.certainty:g} it is inconclusive. "
        f"False alarms are the share of those not in {positive} who were called {positive}."
    )
    keys = ("recognition", "wrong", "inconclusive", "false_alarm")
    rows = [
        [marker_name((r["cleaning"], r["method"])), *(f"{r[key]:.0%}" for key in keys)]
        for r in sorted(rates, key=lambda r: -r["recognition"])
    ]
    page.table(
        ["method", "recognised", "wrong", "inconclusive", "false alarms"],
        rows,
        folded=f"All {len(rows)} methods" if len(rows) > 25 else None,
    )
    return lines
