"""What the checks of one recording find, on synthetic signals."""

import numpy as np
import pytest
import torch
from scipy import ndimage
from support import CHANNELS, pink

from eegnet.io import stream
from eegnet.io.recording import Recording
from eegnet.quality.survey import describe

RATE = 100


def survey_of(x):
    recording = Recording(torch.from_numpy(x.astype(np.float32)), float(RATE), CHANNELS[: len(x)])
    return describe(recording, "", []).result()


@pytest.mark.parametrize("block_samples", [130, 1111, 10**6])
def test_faults_and_amplitude_do_not_depend_on_the_blocks(rng, monkeypatch, block_samples):
    monkeypatch.setattr(stream, "BLOCK_VALUES", 6 * block_samples)
    x = (pink(rng, 6, 30 * RATE) + 4000).astype(np.float32)
    x[0] = 7
    x[1, 1000 : 1000 + 3 * RATE] = x[1].mean()
    x[2, 1000 : 1000 + 3 * RATE - 1] = x[2].mean()
    x[3, 1100:1117] = x[3].max() + 1  # 16 repeats, where 15 are 0.5%
    x[4, 1100:1116] = x[4].min() - 1
    found = survey_of(x)
    assert (found.flat, found.partly_flat, found.clipped) == ([CHANNELS[0]], [CHANNELS[1]], [CHANNELS[3]])
    assert found.amplitude == pytest.approx(np.median(x[1:].std(1, dtype=float)), rel=1e-5)


def released_marks(x):
    """Saved models hold these, so this is their definition."""
    marks = set()
    for row in x.astype(np.float32):
        highest = ndimage.maximum_filter1d(row, 33, mode="nearest")
        spacings = np.diff(np.flatnonzero((row == highest)[1:] & (row[1:] > row[:-1]))).tolist()
        for start in range(len(spacings) - 7):
            run, mixed = spacings[start : start + 8], 0
            for spacing in run:
                mixed = (mixed ^ mixed >> 29 ^ spacing) * 0x9E3779B97F4A7C15 % 2**64
            if (np.diff(sorted(run)) > 1).sum() >= 4:
                marks.add(mixed >> 11)
    return sorted(marks)[:256]


@pytest.mark.parametrize("samples", [2, 300, 1000, 20_000])
@pytest.mark.parametrize("rhythmic_channels", [0, 5])
def test_marks_are_those_that_saved_models_hold(rng, samples, rhythmic_channels):
    x = rng.normal(0, 10, (6, samples)).round()
    x[:rhythmic_channels] += 3000 * np.sin(np.arange(samples) / 3.3)
    expected = released_marks(x)
    assert survey_of(x).marks == expected
    assert expected or samples < 1000
