"""Cleaned signals to model inputs: windows and fixed features, each computed once and cached."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from copy import copy
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegnet.cache.code_hash import code_hash
from eegnet.cache.store import Cache, Stored, Writer, digest
from eegnet.cohort.loading import Origin
from eegnet.data.averages import averaged_values, rows_of_trials
from eegnet.data.context import with_context
from eegnet.data.datasets import Inputs, InputSpec, StoredRows, WindowDataset
from eegnet.data.mapped import MappedRows, table_of
from eegnet.data.recording_features import is_whole, whole_values
from eegnet.data.settings import Recipe
from eegnet.data.signals import Cleaning, Reading, cleaned_signals
from eegnet.data.windowing import hop_samples, marked_bad, place_windows, stretches_of, window_samples
from eegnet.dsp.execution import CPU, downloaded, in_chunks, one_ahead, rows_that_fit, to_device
from eegnet.dsp.pooling import numbered
from eegnet.errors import EEGNetError, listed
from eegnet.features.bands import resolve_bands
from eegnet.features.extraction import block_columns, extract, resolve, spelled_out
from eegnet.features.registry import MEASURES, WORKING_COPIES, Block
from eegnet.io.source import Event
from eegnet.preprocess import resolve_steps
from eegnet.preprocess.registry import WINDOW_STEP
from eegnet.preprocess.rejection import reject
from eegnet.progress import ProgressBar, silently

_PART_VALUES = 1 << 22


class Windowed:
    """One recording under one recipe. Nothing is read or computed until the cache turns out to lack it."""

    def __init__(
        self, origin: Origin, content: str, reading: Reading, recipe: Recipe, cache: Cache, device: torch.device = CPU
    ) -> None:
        self.origin, self.reading, self.recipe, self.cache, self.device = origin, reading, recipe, cache, device
        steps = resolve_steps(recipe.preprocess)
        self.rejection = steps.pop(WINDOW_STEP, None)
        self.cleaning = Cleaning(origin, content, reading, steps, cache)
        windows = asdict(recipe.window), asdict(recipe.events), self.rejection, recipe.on_grid, recipe.averaged
        self.key = digest(self.cleaning.key, *windows)

    def with_features(self, features: dict[str, Any]) -> "Windowed":
        """The same windows, described by other measures."""
        other = copy(self)
        other.recipe = replace(self.recipe, features=features)
        return other

    @cached_property
    def signal(self) -> Stored:
        """(samples, channels)."""
        key = self.cleaning.key
        return self.cache.get("signals", key) or cleaned_signals([self.cleaning], self.device)[key]

    @cached_property
    def plan(self) -> dict[str, Any]:
        """The signal's facts, and the windows' size, starts, events (one name each) and number rejected."""
        if known := self.cache.get("windows", self.key):
            return known.meta
        signal, window, choice = self.signal.meta, self.recipe.window, self.recipe.events
        size = window_samples(window.seconds or 0, choice, signal["sfreq"])
        n, sfreq, breaks = self.signal.shape[0], signal["sfreq"], signal["breaks"]
        placed = place_windows(n, sfreq, breaks, self.events, size, window.overlap, choice, self.recipe.on_grid)
        kept = placed
        if self.rejection is not None and placed:
            extents = np.array([np.ptp(self.signal.rows(start, start + size), axis=0) for start, _ in placed])
            kept = [place for place, bad in zip(placed, reject(extents, **self.rejection)) if not bad]
        plan = {"sfreq": signal["sfreq"], "size": size, "rejected": len(placed) - len(kept)}
        plan |= {key: signal[key] for key in ("channels", "changes", "filled_in", "is_flat", "tally")}
        plan["marked_bad"] = marked_bad(n, sfreq, self.events)
        plan["placed_in"], plan["kept_in"] = (dict(Counter(place.event for place in own)) for own in (placed, kept))
        plan |= {"starts": [place.start for place in kept], "events": [place.event for place in kept]}
        plan["kept"] = len(kept)
        if self.recipe.averaged:
            plan["trials"] = rows_of_trials(kept, self.recipe.averaged)
            plan["starts"] = [min(own[0] for own in row.values()) for row in plan["trials"]]
            plan["events"] = [""] * len(plan["trials"])
        plan |= {"samples": n, "hop": hop_samples(size, window.overlap)}
        plan["stretches"] = stretches_of(plan["starts"], plan["hop"], breaks)
        return self.cache.put("windows", self.key, plan).meta

    @property
    def events(self) -> list[Event]:
        return [Event(*event) for event in self.signal.meta["events"]]


def _windows_of(recordings: list[Windowed]) -> WindowDataset:
    counts = [len(recording.plan["starts"]) for recording in recordings]
    starts = np.concatenate([recording.plan["starts"] for recording in recordings]).astype(np.int64)
    sources = np.repeat(np.arange(len(counts)), counts)
    runs = numbered(sources, np.concatenate([recording.plan["stretches"] for recording in recordings]))
    ends = starts[np.column_stack([runs.searchsorted(runs), runs.searchsorted(runs, "right") - 1])]
    signals, plan = [recording.signal for recording in recordings], recordings[0].plan
    return WindowDataset(signals, sources, starts, plan["size"], plan["hop"], ends)


def _computed(
    recordings: list[Windowed], measures: dict[str, Any], device: torch.device, progress: ProgressBar
) -> Iterator[tuple[Windowed, str, dict[str, Any], np.ndarray]]:
    """Each recording's values for each measure, in order and perhaps in several parts."""
    recipe = recordings[0].recipe
    if recipe.averaged:
        for recording in progress(recordings, "Averages"):
            for found in averaged_values(recording.signal, recording.plan, measures, recipe.bands, device):
                yield recording, *found
        return
    whole = {label: chosen for label, chosen in measures.items() if is_whole(chosen, recipe)}
    if others := {label: chosen for label, chosen in measures.items() if label not in whole}:
        yield from _computed_by_window(recordings, others, device, progress)
    for recording in progress(recordings, "Whole recordings") if whole else ():
        for found in whole_values(_windows_of([recording]), recording.plan, whole, recipe.bands, device):
            yield recording, *found


def _computed_by_window(
    recordings: list[Windowed], measures: dict[str, Any], device: torch.device, progress: ProgressBar
) -> Iterator[tuple[Windowed, str, dict[str, Any], np.ndarray]]:
    """Batches run across recordings, so short ones still fill a GPU, and the next is read while it works."""
    windows, first = _windows_of(recordings), recordings[0]
    channels, sfreq = first.plan["channels"], first.plan["sfreq"]
    size = rows_that_fit(device, WORKING_COPIES * len(channels) * windows.size)
    batches = [np.arange(start, min(start + size, len(windows))) for start in range(0, len(windows), size)]

    def measured(x: Tensor, sources: np.ndarray, rows: slice) -> tuple[np.ndarray, dict[str, Block], list[Tensor]]:
        blocks = extract(to_device(x[rows], device), sfreq, measures, channels, first.recipe.bands).blocks
        return sources[rows], blocks, downloaded([block.values for block in blocks.values()])

    signals = map(windows.batch, batches) if device == CPU else one_ahead(windows.batch, batches)
    for indices, x in zip(progress(batches, "Features"), signals):
        for sources, blocks, values in in_chunks(partial(measured, x, windows.sources[indices]), len(x), len(x)):
            metas = [{"parts": list(own.parts), "locations": list(own.locations or ())} for own in blocks.values()]
            arrays = [own.numpy() for own in values]
            for source in np.unique(sources):
                rows = slice(*np.searchsorted(sources, [source, source + 1]))
                for label, meta, array in zip(blocks, metas, arrays):
                    yield recordings[source], label, meta, array[rows]


def feature_keys(recipe: Recipe) -> dict[str, list[Any]]:
    """For each label: what, beside a recording's own key, names its values in the cache."""
    return {
        label: [chosen, recipe.bands, code_hash(MEASURES[chosen["measure"]].users_function)]
        for label, chosen in spelled_out(recipe.features).items()
    }


def _features(recordings: list[Windowed], device: torch.device, progress: ProgressBar) -> dict[str, list[Stored]]:
    recipe, cache = recordings[0].recipe, recordings[0].cache
    settings, keys = spelled_out(recipe.features), feature_keys(recipe)
    stored, lacking = {}, defaultdict(list)
    for recording in {recording.key: recording for recording in recordings}.values():
        for label in settings:
            stored[recording.key, label] = cache.get("features", [recording.key, keys[label]])
        lacking[tuple(label for label in settings if stored[recording.key, label] is None)].append(recording)
    for labels, group in lacking.items():
        measures = {label: settings[label] for label in labels}
        with ExitStack() as unfinished:
            writers: dict[str, Writer] = {}
            for recording, label, meta, values in _computed(group, measures, device, progress) if labels else ():
                if not np.isfinite(values).all():
                    raise EEGNetError(
                        f"{label} is not finite for {recording.origin}. Check its amplitudes with `eegnet inspect`."
                    )
                if label not in writers:
                    writers[label] = unfinished.enter_context(cache.writing("features", [recording.key, keys[label]]))
                writers[label].append(values)
                if len(writers[label]) == len(recording.plan["starts"]):
                    stored[recording.key, label] = writers.pop(label).finish(meta)
    found = defaultdict(list)
    for recording in recordings:
        own = {label: entry for label in settings if (entry := stored[recording.key, label])}
        for label, entry in with_context(own, settings, recording.plan, recipe.context, cache).items():
            found[label].append(entry)
    return found


class StoredInputs:
    """The windows of all recordings in order, with their features in the cache. Each recording must have a window."""

    def __init__(
        self, recordings: list[Windowed], with_signals: bool, device: torch.device, progress: ProgressBar = silently
    ) -> None:
        first, counts = recordings[0], [len(recording.plan["starts"]) for recording in recordings]
        self._folder = first.cache.folder
        self._sources = np.repeat(np.arange(len(counts)), counts)
        self._rows = np.concatenate([np.arange(count) for count in counts])
        features = _features(recordings, device, progress)
        self._maps = {label: arrays for label, arrays in features.items() if len(arrays[0].shape) == 4}
        self._flat = {label: arrays for label, arrays in features.items() if label not in self._maps}
        # Pooling windows that events label would tell the model which of them belong together.
        self._pools = np.arange(len(self)) if first.recipe.events.label else self._sources
        self._signals = _windows_of(recordings) if with_signals else None

        names = {label: (arrays[0].meta["parts"], arrays[0].meta["locations"]) for label, arrays in self._flat.items()}
        columns = [column for label, own in names.items() for column in block_columns(label, *own)]
        bands = {name: list(edges) for name, edges in resolve_bands(first.recipe.bands, first.plan["sfreq"]).items()}
        shapes = {label: list(arrays[0].shape[1:]) for label, arrays in self._maps.items()}
        map_rows = {label: arrays[0].meta["parts"] for label, arrays in self._maps.items()}
        named = {label: measure.name for label, (measure, _) in resolve(first.recipe.features).items()}
        measures = {label: named[arrays[0].meta.get("source", label)] for label, arrays in features.items()}
        self.spec = InputSpec(
            first.plan["channels"], first.plan["sfreq"], first.plan["size"], measures, columns, shapes, map_rows, bands
        )

    def __len__(self) -> int:
        return len(self._rows)

    def in_parts(self, indices: np.ndarray) -> list[np.ndarray]:
        """The indices, split so that the columns of each part take little memory."""
        return np.array_split(indices, min(len(indices), 1 + len(indices) * len(self.spec.columns) // _PART_VALUES))

    def take(self, indices: np.ndarray) -> Inputs:
        """These windows, with their columns in memory."""
        return self._inputs(indices, torch.from_numpy(self._values(indices)))

    def whole(self) -> Inputs:
        """Every window. The columns stay on disk if they are many."""
        every = np.arange(len(self))
        table = table_of(lambda rows: self._values(every[rows]), len(self), len(self.spec.columns), self._folder)
        return self._inputs(every, table)

    def _values(self, indices: np.ndarray) -> np.ndarray:
        sources, rows = self._sources[indices], self._rows[indices]
        values = np.empty((len(indices), len(self.spec.columns)), np.float32)
        jumps = np.flatnonzero((np.diff(rows) != 1) | (np.diff(sources) != 0)) + 1
        for start, stop in pairwise([0, *jumps, len(indices)]) if self._flat else ():
            run = [arrays[sources[start]].rows(rows[start], rows[stop - 1] + 1) for arrays in self._flat.values()]
            np.concatenate([block.reshape(stop - start, -1) for block in run], 1, out=values[start:stop])
        return values

    def _inputs(self, indices: np.ndarray, table: Tensor | MappedRows) -> Inputs:
        sources, rows = self._sources[indices], self._rows[indices]
        maps = {label: StoredRows(arrays, sources, rows) for label, arrays in self._maps.items()}
        signals = None if self._signals is None else self._signals.take(indices)
        return Inputs(table, maps, signals, self._pools[indices])


def build_inputs(
    recordings: list[Windowed], with_signals: bool, device: torch.device, progress: ProgressBar = silently
) -> tuple[Inputs, InputSpec]:
    stored = StoredInputs(recordings, with_signals, device, progress)
    return stored.whole(), stored.spec


def why_no_windows(recording: Windowed, longest_stretch: float, events: list[str]) -> str:
    plan, choice = recording.plan, recording.recipe.events
    if plan["kept"] and recording.recipe.averaged:
        return f"has no trial of one of {listed(recording.recipe.averaged)} (its events: {listed(events)})."
    if plan["kept"] and recording.recipe.on_grid:
        return (
            f"has no window that its chosen events cover (its events: {listed(events) or 'none'}). Check events.names."
        )
    if plan["rejected"]:
        return f"had all {plan['rejected']} windows rejected. Loosen preprocess.reject."
    seconds = plan["size"] / plan["sfreq"]
    if choice.used and longest_stretch >= seconds:
        return (
            f"has no window of {seconds:g} s at the chosen events (its events: {listed(events) or 'none'}). "
            "Check events.names. If the events are shorter, lower window.seconds or set events.epoch=[START,STOP]."
        )
    return (
        f"is shorter than one window: {longest_stretch:.3g} s without a gap, against {seconds:g} s. "
        "Lower window.seconds."
    )
