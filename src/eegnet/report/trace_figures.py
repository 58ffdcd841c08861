"""Signals before and after cleaning."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eegnet.io.recording import Recording
from eegnet.report.drawing import COLOURS
from eegnet.report.page import panels, short

_SECONDS = 3.0


def against(reference: Recording, traces: Mapping[str, Recording]) -> Figure:
    """The channel and moment at which the first trace strays furthest from the reference."""
    first, channel, middle = next(iter(traces.values())), 0, reference.seconds / 2
    if first.data.shape == reference.data.shape:
        stray = (first.data - reference.data).numpy()
        channel = int(stray.var(1).argmax())
        middle = float(np.abs(stray[channel] - stray[channel].mean()).argmax()) / reference.sfreq
    start = max(0, min(middle - _SECONDS / 2, reference.seconds - _SECONDS))
    figure, axes = panels(len(traces), (9.5, 1.5 if len(traces) > 1 else 2.4), per_row=1, sharex=True, sharey=True)
    for axis, colour, (name, trace) in zip(axes, COLOURS, traces.items()):
        for recording, style in ((trace, {"color": colour, "lw": 1.2}), (reference, {"color": "black", "lw": 0.6})):
            samples = np.arange(
                round(start * recording.sfreq),
                min(recording.data.shape[1], round((start + _SECONDS) * recording.sfreq)),
            )
            axis.plot(samples / recording.sfreq, recording.data[channel].numpy()[samples], **style)
        axis.set_title(short(name, 90), loc="left")
        axis.set_ylabel(f"{short(reference.channels[channel], 12)} (uV)")
    axes[-1].set_xlabel("seconds")
    return figure


def side_by_side(example: Mapping[str, Any]) -> Figure:
    figure, axes = panels(2, (4.7, 3.2))
    swings = [np.ptp(samples) for side in ("before", "after") for samples in example[side]["channels"].values()]
    spacing = float(f"{np.quantile(swings, 0.75) or 1:.2g}")
    for axis, colour, side in zip(axes, ("black", COLOURS[0]), ("before", "after")):
        channels = example[side]["channels"]
        for row, samples in enumerate(channels.values()):
            times = example["onset"] + np.arange(len(samples)) / example[side]["sfreq"]
            axis.plot(times, (samples - np.mean(samples)) / spacing - row, color=colour, lw=0.6)
        axis.set_yticks(-np.arange(len(channels)), [short(name, 12) for name in channels])
        axis.set(title=f"{side} ({spacing:g} uV between lines)", xlabel="seconds", ylim=(-len(channels), 1))
    return figure
