"""Synthetic faults to plant in real EEG, and a measure of what is left of them."""

from dataclasses import replace

import numpy as np
import torch
from support import TEN_TWENTY, pink

import eegnet
from eegnet.errors import collected_warnings
from eegnet.io.recording import Recording
from eegnet.preprocess.linear import bandpass
from eegnet.preprocess.scalp import places

FAULTS = ["flat", "dead third", "noise", "gain", "pops", "detached"]


def excerpt(path, seconds=60):
    with collected_warnings():
        recording = eegnet.read(path)
    return bandpass(replace(recording, data=recording.data[:, : round(seconds * recording.sfreq)]))


def smooth_head(rng, scale=1.0, seconds=30):
    """Synthetic EEG in which neighbouring electrodes are alike, as they are on a head."""
    points = np.array(list(places(TEN_TWENTY).values()))
    mixing = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 0.6)
    data = scale * 0.6 * mixing @ pink(rng, len(points), 128 * seconds)
    return Recording(torch.from_numpy(data).float(), 128.0, list(TEN_TWENTY))


def level(recording):
    """The usual channel's SD."""
    return float(recording.data.std(1).median())


def with_fault(recording, name, fault, rng):
    data, n = recording.data.clone(), recording.data.shape[1]
    row = data[recording.channels.index(name)].numpy()
    if fault == "flat":
        row[:] = 0
    elif fault == "dead third":
        row[n // 3 : 2 * n // 3] = 0
    elif fault == "noise":
        row += 5 * level(recording) * rng.standard_normal(n)
    elif fault == "gain":
        row *= 10
    elif fault == "pops":
        for start in rng.integers(n, size=round(recording.seconds)):
            row[start:] += 20 * level(recording) * np.exp(-np.arange(n - start) / (0.1 * recording.sfreq))
    elif fault == "detached":  # of ordinary size, but no longer this head's signal
        row[:] = level(recording) / 20 * pink(rng, n)
    elif fault == "burst":
        row[n // 2 : n // 2 + n // 20] += 100 * level(recording) * rng.standard_normal(n // 20)
    return replace(recording, data=data)


def with_artifact(recording, kind, rng):
    """Blinks, glances or temporal muscle, spreading over the scalp from their source."""
    points, times = np.array(list(places(recording.channels).values())), np.arange(recording.data.shape[1])
    centres = rng.uniform(0, len(times), round(recording.seconds / 4))[:, None]

    def field(source, width):
        values = np.exp(-np.linalg.norm(points - source, axis=1) / width)
        return values / values.max()

    def bumps(seconds):
        return np.exp(-0.5 * ((times - centres) / (seconds * recording.sfreq)) ** 2)

    if kind == "blinks":
        added = 10 * np.outer(field([0, 1, 0], 0.35), bumps(0.08).sum(0))
    elif kind == "glances":
        sideways = field([0.7, 0.7, 0], 0.35) - field([-0.7, 0.7, 0], 0.35)
        added = 5 * np.outer(sideways, rng.choice([-1, 1], len(centres)) @ bumps(0.2))
    else:
        added = 3 * np.outer(field([-1, 0, 0.2], 0.25), bumps(0.4).sum(0) * rng.standard_normal(len(times)))
    artifact = bandpass(replace(recording, data=torch.from_numpy(level(recording) * added).float()))
    return replace(recording, data=recording.data + artifact.data)


def error(found, truth, rows=slice(None)):
    """RMS of the difference, as a share of the truth's."""
    return float((found.data[rows] - truth.data[rows]).norm() / truth.data[rows].norm())


def share_left(before, spoiled, cleaned):
    """RMS of what a spatial filter lets through of the artifact that took `before` to `spoiled`, as a share of it."""
    given, found = (r.data.double().numpy() for r in (spoiled, cleaned))
    given, found = given - given.mean(1, keepdims=True), found - found.mean(1, keepdims=True)
    weights = np.linalg.lstsq(given.T, found.T, rcond=1e-6)[0].T
    artifact = (spoiled.data - before.data).numpy()
    return float(np.linalg.norm(weights @ artifact) / np.linalg.norm(artifact))
