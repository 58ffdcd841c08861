"""Recording conditions that only a study can give: what cleaning did, and what each label's own time shows."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eegnet.cohort.loading import read_origin
from eegnet.data.preparation import Windowed
from eegnet.errors import collected_warnings
from eegnet.io.reader import read_or_stream
from eegnet.quality.acquisition import Acquisition, acquisition_at
from eegnet.quality.conditions import Cell
from eegnet.quality.samples import Samples

_FEWEST_WINDOWS = 2


def cleaning_of(recording: Windowed, events: set[str] | None = None) -> dict[str, Cell]:
    """By the names of `conditions.CLEANING`. Windows are counted within these `events`, or else in all."""
    plan = recording.plan
    kept, placed = (
        sum(count for event, count in plan[key].items() if events is None or event in events)
        for key in ("kept_in", "placed_in")
    )
    choice = recording.recipe.events
    counts_trials = choice.epoch is not None and not choice.label and not recording.recipe.averaged
    return {
        "interpolated": float(plan["tally"].get("interpolated", 0) + len(plan["filled_in"])),
        "bad_channels": float(plan["tally"].get("bad_channels", 0)),
        "components": float(plan["tally"].get("components", 0)),
        "rejected": round(1 - kept / placed, 3),
        "marked_bad": round(plan["marked_bad"], 3),
        "trials": float(kept) if counts_trials else None,
    }


def acquisition_by_label(recording: Windowed, onsets: Mapping[str, np.ndarray]) -> dict[str, Acquisition]:
    """From the uncleaned signal at each label's windows. A label with hardly any is left out."""
    onsets = {label: own for label, own in onsets.items() if len(own) >= _FEWEST_WINDOWS}
    key = [recording.key, {label: own.tolist() for label, own in onsets.items()}]
    if known := recording.cache.get("profiles", key):
        return known.meta
    origin, reading = recording.origin, recording.reading
    with collected_warnings():  # the survey has reported them
        if isinstance(origin, Path):
            samples = Samples(read_or_stream(origin, reading.channels_read, reading.options))
        else:
            samples = Samples(read_origin(origin, reading.channels_read, reading.options))
    seconds, fewest = recording.plan["size"] / recording.plan["sfreq"], min(map(len, onsets.values()), default=0)
    found = {label: acquisition_at(samples, own, seconds, fewest) for label, own in onsets.items()}
    return recording.cache.put("profiles", key, found).meta
