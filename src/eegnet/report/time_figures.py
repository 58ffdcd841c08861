"""Figures of stages, detection and trials."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegnet.data.scorings import SLEEP_STAGES
from eegnet.report.drawing import COLOURS
from eegnet.report.page import panels, short

_TRUE, _PREDICTED = "#555555", COLOURS[1]


def stage_order(classes: list[str], windows: pd.DataFrame) -> list[str]:
    """From the top. Stages that follow each other lie side by side, and the usual first one lies near the top."""
    if set(classes) <= set(SLEEP_STAGES):
        return [stage for stage in SLEEP_STAGES if stage in classes]
    codes, changes = pd.Categorical(windows["label"], classes).codes, np.zeros((len(classes),) * 2)
    within = (windows["recording"] == windows["recording"].shift()).to_numpy()[1:]
    np.add.at(changes, (codes[:-1][within], codes[1:][within]), 1)
    changes += changes.T
    places = np.linalg.eigh(np.diag(changes.sum(1)) - changes)[1][:, 1]
    first = np.bincount(codes[np.r_[True, ~within]]).argmax()
    return [classes[index] for index in np.argsort(places if places[first] <= np.median(places) else -places)]


def _steps(own: pd.DataFrame, levels: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """A line through each run of one level, broken where windows are missing."""
    onsets, width = own["onset"].to_numpy(), own["duration"].iloc[0]
    after_gap = np.r_[True, np.diff(onsets) > 1.01 * width]
    first = np.flatnonzero(after_gap | np.r_[True, np.diff(levels) != 0])
    stops = np.minimum(onsets[np.r_[first[1:], len(onsets)] - 1] + width, np.r_[onsets[first[1:]], np.inf])
    x, y = np.ravel([onsets[first], stops], "F") / unit, np.repeat(levels[first], 2).astype(float)
    gaps = 2 * np.flatnonzero(after_gap[first])
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def hypnograms(recordings: Mapping[str, pd.DataFrame], order: list[str]) -> Figure:
    """`recordings` has each panel's title and its windows."""
    figure, axes = panels(len(recordings), (4.9, 0.85 + 0.16 * len(order)), per_row=2)
    longest = max(own["onset"].max() for own in recordings.values())
    unit, name = (3600, "hours") if longest > 3 * 3600 else (60, "minutes") if longest > 300 else (1, "seconds")
    for axis, (title, own) in zip(axes, recordings.items()):
        true, predicted = (pd.Categorical(own[column], order).codes for column in ("label", "predicted"))
        axis.plot(*_steps(own, true - 0.1, unit), color=_TRUE, lw=1.4, label="true")
        axis.plot(*_steps(own, predicted + 0.1, unit), color=_PREDICTED, lw=0.8, label="predicted")
        axis.set_yticks(range(len(order)), [short(stage, 12) for stage in order], fontsize=7)
        axis.set(ylim=(len(order) - 0.5, -0.5), xlim=(0, None))
        axis.set_title(title, fontsize=8, loc="left")
    figure.supxlabel(name, fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def sensitivity_against_false_alarms(runs: Mapping[str, Mapping[str, Any]]) -> Figure:
    """`runs` has each pipeline's metrics."""
    figure, (axis,) = panels(1, (6, 3.2))
    for colour, (name, metrics) in zip(COLOURS, runs.items()):
        x, y = (
            [point[key] for point in metrics["detection"]["curve"]] for key in ("false_alarms_per_day", "sensitivity")
        )
        axis.plot(x, y, ".-", color=colour, lw=1, ms=4, label=f" {short(name)}")
        chosen = (metrics["event"][key]["value"] for key in ("false_alarms_per_day", "sensitivity"))
        axis.plot(*chosen, "o", color=colour, ms=10, mfc="none")
    axis.set_xscale("symlog", linthresh=1)
    axis.xaxis.set_major_formatter("{x:g}")
    axis.set(xlabel="false alarms a day", ylabel="share of events found", ylim=(-0.02, 1.05))
    axis.set_xlim(-0.1, max(10, axis.get_xlim()[1]))
    if len(runs) > 1:
        axis.legend(loc="lower right", fontsize=8)
    return figure


def signals_at_events(excerpts: Sequence[Mapping[str, Any]]) -> Figure:
    height = 1.1 + 0.3 * len(excerpts[0]["signals"])
    figure, axes = panels(len(excerpts), (3.3, height), per_row=3)
    for axis, excerpt in zip(axes, excerpts):
        x = np.array(list(excerpt["signals"].values()))
        times, gap = (
            excerpt["start"] + np.arange(x.shape[1]) / excerpt["sfreq"],
            2.4 * np.quantile(np.abs(x), 0.995) or 1,
        )
        axis.plot(times, x.T / gap - np.arange(len(x)), color="#222", lw=0.3)
        for key, colour, band in (("annotated", _TRUE, (0.94, 1)), ("detected", _PREDICTED, (0.86, 0.92))):
            for start, stop in excerpt[key]:
                axis.axvspan(start, stop, *band, color=colour, lw=0)
        axis.set_yticks(-np.arange(len(x)), [short(name, 9) for name in excerpt["signals"]], fontsize=7)
        axis.set(xlim=(times[0], times[-1]), ylim=(0.4 - len(x), 0.6 + 0.2 * len(x)))
        axis.set_xlabel(f"seconds; rows are {gap:.0f} µV apart", fontsize=7)
        axis.set_title(f"{excerpt['outcome']}: {short(excerpt['recording'], 26)}", fontsize=8, loc="left")
    keys = [Patch(color=_TRUE, label="annotated"), Patch(color=_PREDICTED, label="detected")]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure


def score_against_trials(runs: Mapping[str, Sequence[Mapping[str, float]]], chance: float) -> Figure:
    figure, (axis,) = panels(1, (5, 2.8))
    for name, points in runs.items():
        n, low, value, high = (np.array([point[key] for point in points]) for key in ("n", "low", "value", "high"))
        axis.errorbar(n, value, yerr=[value - low, high - value], fmt="o-", capsize=3, label=f" {short(name)}")
    axis.axhline(chance, color="#999", ls="--", lw=1)
    axis.set_xscale("log", base=2)
    axis.set_xticks(n, map(str, n))
    axis.set(xlabel="trials averaged", ylabel="balanced accuracy")
    if len(runs) > 1:
        axis.legend(fontsize=8)
    return figure
