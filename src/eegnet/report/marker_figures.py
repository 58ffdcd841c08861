"""Figures of biomarkers. `rows` are rows of biomarkers.csv."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from eegnet.features.registry import electrodes_of
from eegnet.io.channels.names import position
from eegnet.report.drawing import COLOURS
from eegnet.report.page import panels, short
from eegnet.report.scalp import head, scalp_map

Titled = Sequence[tuple[str, pd.DataFrame]]
_LARGEST_DRAWN = 10.0  # an effect is infinite where a class has no variance


def _title(text: str, width: int = 24) -> str:
    return textwrap.fill(short(text, 3 * width), width, break_long_words=False)


def _limit(sets: Titled) -> float:
    return min(_LARGEST_DRAWN, max(rows["effect"].abs().max() for _, rows in sets)) or 1.0


def effects(names: Sequence[str], rows: pd.DataFrame, alpha: float) -> Figure:
    figure, (axis,) = panels(1, (8.5, 0.8 + 0.2 * len(names)))
    low, value, high = rows[["effect_low", "effect", "effect_high"]].clip(-_LARGEST_DRAWN, _LARGEST_DRAWN).to_numpy().T
    axis.hlines(range(len(names)), low, high, color=COLOURS[0], lw=1)
    axis.scatter(
        value,
        range(len(names)),
        s=22,
        edgecolors=COLOURS[0],
        c=np.where(rows["q_t"] < alpha, COLOURS[0], "white"),
        zorder=3,
    )
    axis.axvline(0, color="#999", lw=1)
    axis.set_yticks(range(len(names)), [short(name, 64) for name in names], fontsize=8)
    contrast = rows[["first", "second"]].drop_duplicates()
    label = " − ".join(map(short, contrast.iloc[0])) if len(contrast) == 1 else "first − second class"
    axis.set(xlabel=f"Hedges' g, {label}", ylim=(len(names) - 0.5, -0.5))
    return figure


def scalp_maps(sets: Titled, alpha: float) -> Figure:
    figure, axes = panels(len(sets), (1.95 + 0.6 / len(sets), 2.3))
    for axis, (title, rows) in zip(axes, sets):
        image = scalp_map(
            axis, dict(zip(rows["channel"], rows["effect"].clip(-_LARGEST_DRAWN, _LARGEST_DRAWN))), _limit(sets)
        )
        survivors = rows["channel"][rows["q_t"] < alpha]
        marked = np.array([position(name, rows["channel"]) for name in survivors]).reshape(-1, 2)
        axis.scatter(*marked.T, s=36, facecolors="none", edgecolors="black", linewidths=0.8, zorder=5)
        axis.set_title(_title(title), fontsize=8)
    figure.colorbar(image, ax=axes, shrink=0.6, label="Hedges' g")
    return figure


def matrices(sets: Titled, alpha: float) -> Figure:
    figure, axes = panels(len(sets), (3.2, 3.2), per_row=3)
    for axis, (title, rows) in zip(axes, sets):
        ends = [electrodes_of(location)[:2] for location in rows["channel"]]
        names = list(dict.fromkeys(name for pair in ends for name in pair))
        first, second = np.array([[names.index(name) for name in pair] for pair in ends]).T
        effect, surviving = np.full((len(names),) * 2, np.nan), np.zeros((len(names),) * 2, bool)
        for cells in [(first, second)] if ">" in rows["channel"].iloc[0] else [(first, second), (second, first)]:
            effect[cells], surviving[cells] = rows["effect"], rows["q_t"] < alpha
        image = axis.imshow(effect, cmap="RdBu_r", vmin=-_limit(sets), vmax=_limit(sets), interpolation="nearest")
        axis.scatter(*np.nonzero(surviving)[::-1], s=2, color="black")
        axis.set_xticks(range(len(names)), names, rotation=90, fontsize=6)
        axis.set_yticks(range(len(names)), names, fontsize=6)
        axis.set_title(_title(title, 36), fontsize=9)
    figure.colorbar(image, ax=axes, shrink=0.6, label="Hedges' g")
    return figure


def pathways(rows: pd.DataFrame) -> Figure:
    bands = list(rows.groupby("band", sort=False))
    figure, axes = panels(len(bands), (2.0, 2.2))
    for axis, (band, own) in zip(axes, bands):
        places = head(axis, {name for location in own["channel"] for name in electrodes_of(location)})
        for location, state in zip(own["channel"], own["state"]):
            if state != "intact":
                axis.plot(
                    *np.array([places[name] for name in electrodes_of(location)]).T,
                    color=COLOURS[state == "enhanced"],
                    lw=0.8,
                    alpha=0.6,
                )
        axis.set_title(short(str(band)))
    return figure


def spectra(table: pd.DataFrame) -> Figure:
    blocks = list(table.T.groupby(level="block", sort=False))[:6]
    figure, axes = panels(len(blocks), (6.5, 3.2) if len(blocks) == 1 else (3.2, 2.6), per_row=3, sharey=True)
    for axis, (block, columns) in zip(axes, blocks):
        freqs = np.array([float(name.removesuffix("Hz")) for name in columns.index.get_level_values("band")])[1:]
        for label, own in columns.T.dropna().iloc[:, 1:].groupby(level="label"):
            mean, margin = own.mean().to_numpy(), own.sem().to_numpy() * stats.t.ppf(0.975, max(1, len(own) - 1))
            (line,) = axis.plot(freqs, mean, label=f" {short(str(label))} ({len(own)})")
            axis.fill_between(freqs, mean - margin, mean + margin, color=line.get_color(), alpha=0.2, lw=0)
        axis.set(title=short(str(block)), xlabel="Hz", ylabel="log10 uV²/Hz")
        axis.legend()
    return figure


def tree(fitted: Any, names: Sequence[str], classes: Sequence[str], x: np.ndarray, labels: np.ndarray) -> Figure:
    """Nodes show how many subjects of each class reach them, which scikit-learn's drawing hides behind weights."""
    nodes, reached = fitted.tree_, fitted.decision_path(x).toarray().astype(bool)
    figure, (axis,) = panels(1, (max(4, 2.3 * nodes.n_leaves), 1.25 * (nodes.max_depth + 1)))
    leaves = iter(range(nodes.n_leaves))

    def draw(node: int, depth: int) -> float:
        counts = ", ".join(
            f"{short(c, 14)}: {n}"
            for c, n in zip(classes, np.bincount(labels[reached[:, node]], minlength=len(classes)))
        )
        if nodes.children_left[node] < 0:
            called = int(nodes.value[node].argmax())
            place, text, colour = float(next(leaves)), short(classes[called], 24), COLOURS[called % len(COLOURS)]
        else:
            children = [draw(child, depth + 1) for child in (nodes.children_left[node], nodes.children_right[node])]
            place, colour = float(np.mean(children)), "#333"
            text = f"{_title(names[nodes.feature[node]], 40)} ≤ {nodes.threshold[node]:.3g}"
            for child, answer in zip(children, ("yes", "no")):
                axis.plot([place, child], [-depth, -depth - 1], color="#999", lw=1)
                axis.text(
                    (place + child) / 2,
                    -depth - 0.5,
                    answer,
                    ha="center",
                    va="center",
                    backgroundcolor="white",
                    fontsize=8,
                )
        box = {"boxstyle": "round", "fc": "white", "ec": colour, "lw": 1.5}
        axis.text(place, -depth, f"{text}\n{textwrap.fill(counts, 32)}", ha="center", va="center", fontsize=8, bbox=box)
        return place

    draw(0, 0)
    axis.set(xlim=(-0.6, nodes.n_leaves - 0.4), ylim=(-nodes.max_depth - 0.35, 0.35))
    axis.axis("off")
    return figure


def regressions(score: str, design: np.ndarray, markers: Mapping[str, np.ndarray]) -> Figure:
    """`design` holds the score and then the covariates."""
    figure, axes = panels(len(markers), (3.2, 2.9))
    for axis, (name, values) in zip(axes, markers.items()):
        known = ~np.isnan(design).any(1) & ~np.isnan(values)
        x, others, y = design[known, 0], design[known, 1:] - design[known, 1:].mean(0), values[known]
        weights = np.linalg.lstsq(np.column_stack([np.vander(x, 3), others]), y)[0]
        grid = np.linspace(x.min(), x.max())
        axis.plot(x, y - others @ weights[3:], "o", ms=3, alpha=0.7)
        axis.plot(grid, np.polyval(weights[:3], grid))
        axis.set_title(_title(name, 34), fontsize=9)
        axis.set_xlabel(short(score))
    return figure
