"""Figures of scored runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegnet.experiments.candidates import Candidate
from eegnet.experiments.results import Result
from eegnet.report.drawing import COLOURS
from eegnet.report.page import panels, short
from eegnet.report.scalp import placeable, scalp_map
from eegnet.report.wording import metric_name
from eegnet.stats.intervals import Estimate

_CALIBRATION_BINS, _MOST_BARS, _MOST_POINTS = 5, 20, 1000


def ranking(results: Sequence[Candidate]) -> Figure:
    figure, (axis,) = panels(1, (8, 0.9 + 0.35 * len(results)))
    for row, result in enumerate(results):
        value, low, high = (result.score[key] for key in ("value", "low", "high"))
        axis.errorbar(
            value, row, xerr=[[value - low], [high - value]], fmt="o", capsize=3, color=COLOURS[row % len(COLOURS)]
        )
    axis.axvline(results[0].task.chance, color="#999", ls="--", lw=1)
    axis.set_yticks(range(len(results)), [short(result.name, 50) for result in results])
    axis.set(xlabel=metric_name(results[0].task.headline), ylim=(len(results) - 0.5, -0.5), xlim=(None, 1.01))
    return figure


def _curves(results: Sequence[Result]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """(name, is the class, its probability) for each pipeline, or for each class of a single pipeline."""
    curves = []
    for result in results:
        units, classes, positive = result.answers, result.classes, result.metrics["positive"]
        truth = np.broadcast_to(units.targets, units.tested.shape)[units.tested][:, None] == np.arange(len(classes))
        p = units.outputs[units.tested]
        if positive is not None:
            curves.append((result.name, truth[:, classes.index(positive)], p[:, classes.index(positive)]))
        elif len(results) == 1:
            curves += [(name, truth[:, k], p[:, k]) for k, name in enumerate(classes)]
        else:
            curves.append((result.name, truth.ravel(), p.ravel()))
    return curves


def roc_and_calibration(results: Sequence[Result]) -> Figure:
    figure, (roc, calibration) = panels(2, (4.2, 3.8))
    curves = _curves(results)
    for name, truth, p in curves:
        edges = np.r_[np.inf, np.unique(p)[::-1]]
        below = [np.searchsorted(np.sort(p[side]), edges) / max(1, side.sum()) for side in (~truth, truth)]
        false, true = 1 - np.array(below)
        shown = np.unique(np.linspace(0, len(edges) - 1, _MOST_POINTS).astype(int))
        roc.plot(false[shown], true[shown], label=f" {short(name)}")
        bins = np.minimum((p * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
        calibration.plot(*np.array([(p[bins == b].mean(), truth[bins == b].mean()) for b in np.unique(bins)]).T, "o-")
    for axis in (roc, calibration):
        axis.plot([0, 1], [0, 1], color="#999", ls="--", lw=1)
    roc.set(title="ROC", xlabel="1 − specificity", ylabel="sensitivity")
    calibration.set(
        title="Calibration",
        xlabel="predicted probability" if results[0].metrics["calibrated"] else "score",
        ylabel="observed share",
    )
    if len(curves) > 1:
        roc.legend(loc="lower right", fontsize=8)
    return figure


def confusions(matrices: Sequence[tuple[str, list[str], list[list[int]]]]) -> Figure:
    side = 2.0 + 0.35 * max(len(classes) for _, classes, _ in matrices)
    figure, axes = panels(len(matrices), (side + 0.3, side), per_row=3)
    for axis, (title, classes, matrix) in zip(axes, matrices):
        counts = np.array(matrix)
        shares = counts / np.maximum(1, counts.sum(1, keepdims=True))
        axis.pcolormesh(*[np.arange(len(classes))] * 2, shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            axis.text(
                column,
                row,
                str(count),
                ha="center",
                va="center",
                color="white" if shares[row, column] > 0.55 else "black",
            )
        for set_ticks in (axis.set_xticks, axis.set_yticks):
            set_ticks(range(len(classes)), [short(name, 13) for name in classes])
        axis.set(title=short(title, 32), xlabel="predicted", ylabel="true", ylim=(len(classes) - 0.5, -0.5))
    return figure


def true_class_probabilities(result: Result) -> np.ndarray:
    """For each unit, averaged over the repeats that tested it; NaN where none did."""
    own = result.answers.outputs[:, np.arange(len(result.subjects)), result.answers.targets]
    return np.ma.masked_invalid(own).mean(0).filled(np.nan)


def subject_scores(result: Result) -> Figure:
    figure, (axis,) = panels(1, (9.5, 3.4))
    own, labels = true_class_probabilities(result), result.answers.targets
    order = np.array([unit for unit in np.lexsort((own, labels)) if not np.isnan(own[unit])])
    for k, name in enumerate(result.classes):
        places = np.flatnonzero(labels[order] == k)
        axis.plot(places, own[order[places]], "o", ms=4 if len(order) < 150 else 2, label=f" {short(name)}")
    axis.axhline(0.5, color="#999", ls="--", lw=1)
    named = len(order) <= 90
    axis.set_xticks(
        range(len(order)) if named else [],
        [short(result.subjects[u], 16) for u in order] if named else [],
        rotation=90,
        fontsize=6,
    )
    axis.set(ylabel="score of the true class", ylim=(-0.02, 1.02), xlim=(-1, len(order)))
    figure.legend(loc="outside upper center", ncols=min(6, len(result.classes)))
    return figure


def predicted_against_true(results: Sequence[Result]) -> Figure:
    figure, axes = panels(len(results), (4.2, 4) if len(results) == 1 else (3.2, 3.2), per_row=3)
    for axis, result in zip(axes, results):
        tested, target = result.answers.tested.any(0), short(result.metrics["target"], 24)
        true, predicted = result.answers.targets[tested], np.nanmean(result.answers.outputs[:, tested, 0], 0)
        ends = [min(true.min(), predicted.min()), max(true.max(), predicted.max())]
        axis.plot(ends, ends, color="#999", ls="--", lw=1)
        axis.plot(true, predicted, "o", ms=4, alpha=0.7)
        axis.set(title=short(result.name, 36), xlabel=f"true {target}", ylabel=f"predicted {target}", aspect="equal")
    return figure


def learning_curves(stages: Sequence[tuple[str, list[dict[str, list[float]]]]]) -> Figure:
    figure, axes = panels(len(stages), (3.3, 2.6), per_row=3)
    styles = {
        "train_loss": ("training", COLOURS[0]),
        "val_loss": ("inner subjects", COLOURS[1]),
    }
    for axis, (title, folds) in zip(axes, stages):
        for index, curve in enumerate(folds[:10]):
            for key, values in curve.items():
                label, colour = styles[key]
                axis.plot(
                    range(1, len(values) + 1),
                    values,
                    ".-",
                    color=colour,
                    ms=3,
                    lw=1,
                    alpha=0.7,
                    label=None if index else label,
                )
        axis.set(title=short(title, 36), xlabel="epoch")
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axis.legend(fontsize=8)
    return figure


def importance(found: dict[str, dict[str, Estimate]]) -> Figure:
    tallest = min(_MOST_BARS, max(map(len, found.values())))
    on_scalp = placeable(found.get("electrode", {}))
    figure, axes = panels(len(found) + on_scalp, (2.6, max(2.6, 0.9 + 0.14 * tallest)))
    for axis, (kind, rises) in zip(axes, found.items()):
        axis.set_title({"family": "feature families", "band": "bands", "electrode": "electrodes"}[kind])
        largest = sorted(rises, key=lambda name: -rises[name]["value"])[:_MOST_BARS]
        _bars(axis, {name: rises[name] for name in (rises if kind == "band" else largest)})
    if on_scalp:
        values = {name: rise["value"] for name, rise in found["electrode"].items()}
        limit = max(map(abs, values.values())) or 1
        figure.colorbar(scalp_map(axes[-1], values, limit, labelled=True), ax=axes[-1], location="bottom", shrink=0.8)
    return figure


def _bars(axis: Any, rises: dict[str, Estimate]) -> None:
    low, value, high = ([rise[key] for rise in rises.values()] for key in ("low", "value", "high"))
    axis.barh(range(len(rises)), value, height=0.6, color=COLOURS[5])
    axis.hlines(range(len(rises)), low, high, color="#222", lw=1)
    axis.set_yticks(range(len(rises)), [short(name, 20) for name in rises], fontsize=8)
    axis.axvline(0, color="#333", lw=0.8)
    axis.xaxis.set_major_locator(MaxNLocator(3))
    axis.set(xlabel="rise in loss", ylim=(len(rises) - 0.5, -0.5))


def permutations(check: dict[str, Any], metric: str) -> Figure:
    figure, (axis,) = panels(1, (5, 2.4))
    axis.hist(check["null"], np.linspace(min(0, *check["null"]), 1, 41), label="permuted labels")
    axis.axvline(check["observed"], color=COLOURS[1], label="true labels")
    axis.set(xlabel=metric, ylabel="permutations")
    axis.legend(loc="upper left")
    return figure


def score_against_subjects(curves: Mapping[str, Sequence[dict[str, float]]], metric: str, chance: float) -> Figure:
    figure, (axis,) = panels(1, (5, 2.8))
    for place, (name, points) in enumerate(curves.items()):
        n, low, value, high = (np.array([point[key] for point in points]) for key in ("n", "low", "value", "high"))
        aside = 0.012 * n.max() * (place - (len(curves) - 1) / 2)  # so that the intervals do not hide each other
        style = {"color": COLOURS[place % len(COLOURS)], "label": short(name), "elinewidth": 0.8}
        axis.errorbar(n + aside, value, yerr=[value - low, high - value], fmt="o-", capsize=2, ms=4, **style)
    axis.axhline(chance, color="#999", ls="--", lw=1)
    axis.set(xlabel="training subjects", ylabel=metric, xlim=(0, None))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(curves) > 1:
        axis.legend(fontsize=8)
    return figure


def distances(shift: dict[str, Any]) -> Figure:
    figure, (axis,) = panels(1, (6, 2.4))
    values = list(shift["distances"].values())
    axis.hist(values, np.linspace(0, 1.1 * max(*values, shift["limit"], 0.1), 40), label="these recordings")
    axis.axvline(shift["within_training"], color=COLOURS[2], label="usual within training")
    axis.axvline(shift["limit"], color=COLOURS[1], ls="--", label="unlike any beyond")
    axis.set(xlabel="dB from the nearest training recording", ylabel="recordings")
    axis.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=3)
    return figure
