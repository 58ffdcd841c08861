"""Gini trees of the dominant markers, and each method's recognition, false-alarm and inconclusive rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eegnet.analysis.markers import marker_name
from eegnet.analysis.settings import AnalysisSettings
from eegnet.data.settings import SplitSettings
from eegnet.data.splits import outer_splits
from eegnet.errors import EEGNetError, require, unknown, warn
from eegnet.stats import rules
from eegnet.stats.intervals import Estimate
from eegnet.stats.metrics import class_balanced_mean, summarise


@dataclass(frozen=True)
class Tree:
    title: str
    fitted: Any  # on everyone
    markers: list[str]
    x: np.ndarray
    fit: float  # its balanced accuracy on the subjects it was fitted on
    score: Estimate  # that of trees fitted in each fold

    @property
    def root(self) -> str:
        return self.markers[self.fitted.tree_.feature[0]] if self.fitted.tree_.node_count > 1 else ""


@dataclass(frozen=True)
class Decisions:
    classes: list[str]
    positive: str
    labels: np.ndarray
    trees: dict[str, Tree]
    rates: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        trees = [{"tree": t.title, "root": t.root, "fitted": t.fit, **t.score} for t in self.trees.values()]
        return {"trees": pd.DataFrame(trees).rename(columns={"value": "balanced_accuracy"}), "rates": self.rates}


def bands_left_out(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    bands = np.array([band.partition(".")[0] for band in table.columns.get_level_values("band")])
    for name in set(names) - set(bands):
        raise unknown("band in analysis.tree_without", name, sorted(set(bands) - {""}))
    require(not np.isin(bands, names).all(), "analysis.tree_without leaves no marker.")
    return np.isin(bands, names)


def decide(
    table: pd.DataFrame, groups: dict[str, int], positive: str, choices: AnalysisSettings, cv: SplitSettings, seed: int
) -> Decisions | None:
    classes, labels = np.unique(table.index.get_level_values("label").to_numpy(str), return_inverse=True)
    grouped = np.array([groups[subject] for subject in table.index.get_level_values("subject")])
    try:
        splits = outer_splits(grouped, labels, classes.tolist(), cv, seed)
    except EEGNetError as error:
        warn(f"The tree and the decision rates were left out. {error}")
        return None
    index = classes.tolist().index(positive)

    def grown(title: str, markers: pd.DataFrame) -> Tree:
        tree, x = rules.gini_tree(choices.tree_depth, seed), markers.to_numpy()
        score = summarise(rules.out_of_fold(tree, x, labels, grouped, splits), index)["balanced_accuracy"]
        fit = float(class_balanced_mean(tree.fit(x, labels).predict(x) == labels, labels))
        return Tree(title, tree, list(map(marker_name, markers.columns)), x, fit, score)

    trees = {"tree": grown("all markers", table)}
    if choices.tree_without:
        remaining = table.loc[:, ~bands_left_out(table, choices.tree_without)]
        trees["tree_without"] = grown(f"without {', '.join(choices.tree_without)}", remaining)

    rates = []
    for (cleaning, measure), markers in table.T.groupby(level=["cleaning", "measure"], sort=False):
        rule = rules.logistic_rule(min(1.0, 10 / len(markers)))
        scores = rules.out_of_fold(rule, markers.to_numpy().T, labels, grouped, splits)
        rates.append(
            {"cleaning": cleaning, "method": measure, **rules.decision_rates(scores, index, choices.certainty)}
        )
    return Decisions(classes.tolist(), positive, labels, trees, pd.DataFrame(rates))
