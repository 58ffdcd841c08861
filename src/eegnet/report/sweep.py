"""The part of a sweep's page that shows how it went: progress, which settings mattered, and the score against each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegnet.experiments.compare import Leaderboard, Trial, spelled
from eegnet.experiments.sensitivity import as_numbers, setting_importance
from eegnet.report.drawing import COLOURS
from eegnet.report.page import Page, panels, short
from eegnet.report.wording import metric_name

_GREY = "#a5acb5"
_LOG_SPAN = 20  # values that span this factor are drawn on a log scale


def add_sweep(page: Page, board: Leaderboard) -> None:
    measured = [trial for trial in board.trials if trial.loss is not None and trial.status != "repeated"]
    losses = {trial.name: trial.loss or 0.0 for trial in measured}
    scores = {candidate.name: candidate.score["value"] for candidate in board.candidates}
    metric, best = metric_name(board.best.task.headline), board.best.name
    pruned = any(trial.status == "pruned" for trial in measured)
    estimated = " A pruned trial's loss is estimated from the folds that it ran." * pruned
    page.heading("Progress")
    shown = (losses, "loss", np.minimum) if board.by_loss else (scores, metric, np.maximum)
    page.figure("progress", f"Each trial in order, and the best so far.{estimated}", progress, measured, best, *shown)
    if shares := setting_importance(measured):
        page.heading("Which settings mattered")
        caption = "Each setting's share of the variation in the loss, from a forest fitted to these trials."
        page.figure("settings_importance", caption, importance, shares)
    if any(trial.values for trial in measured):
        page.heading("Score against each setting")
        caption = (
            "Other settings vary from point to point." + " Pruned trials have no score, and lie at the foot." * pruned
        )
        page.figure("settings_score", caption, against_settings, measured, best, scores, metric)
        if board.by_loss:
            caption = f"The loss, which chose the best.{estimated}"
            page.figure("settings_loss", caption, against_settings, measured, best, losses, "loss")
    if board.by_loss:
        rows = [[t.name, t.status, "" if t.loss is None else f"{t.loss:.4f}", t.folds, t.error] for t in board.trials]
        page.table(["trial", "status", "loss", "folds", ""], rows, folded="Every trial")


def _points(
    axis: Any, places: Sequence[float], trials: Sequence[Trial], best: str, heights: Mapping[str, float]
) -> None:
    kinds = ["best" if trial.name == best else trial.status for trial in trials]
    styles = {"pruned": ("x", _GREY, 4), "finished": ("o", COLOURS[0], 4.5), "best": ("*", COLOURS[1], 12)}
    for kind, (marker, colour, size) in styles.items():
        own = [(place, heights.get(t.name)) for place, t, its in zip(places, trials, kinds) if its == kind]
        if drawn := [point for point in own if point[1] is not None]:
            axis.plot(*zip(*drawn), marker, color=colour, ms=size, label=kind)
        if feet := [place for place, height in own if height is None]:
            axis.plot(feet, [0.03] * len(feet), "|", color=colour, transform=axis.get_xaxis_transform(), label=kind)


def progress(trials: Sequence[Trial], best: str, heights: Mapping[str, float], label: str, better: np.ufunc) -> Figure:
    figure, (axis,) = panels(1, (8, 2.8))
    numbers, so_far = zip(*[(t.number, heights[t.name]) for t in trials if t.status == "finished"])
    running = better.accumulate(so_far)
    axis.step([*numbers, trials[-1].number], [*running, running[-1]], where="post", color=COLOURS[1], lw=1)
    _points(axis, [trial.number for trial in trials], trials, best, heights)
    axis.set(xlabel="trial", ylabel=label)
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper")
    return figure


def importance(shares: Mapping[str, float]) -> Figure:
    figure, (axis,) = panels(1, (6, 0.8 + 0.3 * len(shares)))
    axis.barh([short(key) for key in shares], list(shares.values()))
    axis.set(xlabel="share of the variation", xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5))
    return figure


def against_settings(trials: Sequence[Trial], best: str, heights: Mapping[str, float], label: str) -> Figure:
    keys = list(dict.fromkeys(key for trial in trials for key in trial.values))
    per_row = 3 if len(keys) in (5, 6, 9) else 4
    figure, axes = panels(len(keys), (2.7 if len(keys) > 1 else 5, 2.6), per_row, sharey=True)
    for axis, key in zip(axes, keys):
        having = [trial for trial in trials if key in trial.values]
        values = [trial.values[key] for trial in having]
        places = as_numbers(values)
        if places is None:
            numbers_first = sorted(values, key=lambda v: (0, v) if as_numbers([v]) else (1, spelled(v)))
            names = list(dict.fromkeys(map(spelled, numbers_first)))
            spread = np.random.default_rng(0).uniform(-0.12, 0.12, len(values))
            places = [names.index(spelled(value)) + shift for value, shift in zip(values, spread)]
            tilt = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 30 else {}
            axis.set_xticks(range(len(names)), [short(name, 18) for name in names], **tilt)
            axis.set_xlim(-0.5, len(names) - 0.5)
        elif min(places) > 0 and max(places) >= _LOG_SPAN * min(places):
            axis.set_xscale("log")
            axis.xaxis.set_major_formatter("{x:g}")  # the usual one writes mathematics, which pages show as text
            axis.xaxis.set_minor_formatter("")
        _points(axis, places, having, best, heights)
        axis.margins(y=0.12)
        axis.set_xlabel(short(key))
    for axis in axes[::per_row]:
        axis.set_ylabel(label)
    return figure
