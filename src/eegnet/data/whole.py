"""Measures that take the windows of a recording together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from eegnet.data.datasets import WindowDataset
from eegnet.data.settings import Recipe
from eegnet.features.extraction import extract

_LONGEST_SECONDS = 600  # a longer recording is taken in equal parts, which bounds the memory


def is_whole(settings: Mapping[str, Any], recipe: Recipe) -> bool:
    """Never where events give the labels: a shared value would tell which windows belong together."""
    return bool(settings.get("whole")) and not recipe.events.label


def _runs(events: np.ndarray, seconds: float) -> list[np.ndarray]:
    """The windows that are taken together: those of one task block or stimulus, or else all."""
    blocks = [np.flatnonzero(events == name) for name in np.unique(events)]
    most = max(1, int(_LONGEST_SECONDS / seconds))
    return [run for block in blocks for run in np.array_split(block, -(-len(block) // most))]


def whole_values(
    windows: WindowDataset, plan: Mapping[str, Any], measures: Mapping[str, Any], bands: Any, device: torch.device
) -> dict[str, tuple[dict[str, Any], np.ndarray]]:
    """For one recording's windows: label -> the names of its columns, and a row of values for each window."""
    runs = _runs(np.array(plan["events"]), plan["size"] / plan["sfreq"])
    parts = [
        extract(windows.batch(run).to(device), plan["sfreq"], measures, plan["channels"], bands, one_recording=True)
        for run in runs
    ]
    in_order, found = np.argsort(np.concatenate(runs)), {}
    for label, block in parts[0].blocks.items():
        values = torch.cat([part.blocks[label].values for part in parts]).cpu().numpy()
        found[label] = {"parts": list(block.parts), "sites": list(block.sites or ())}, values[in_order]
    return found
