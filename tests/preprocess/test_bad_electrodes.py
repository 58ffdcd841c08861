from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from planted import FAULTS, error, excerpt, smooth_head, with_fault

from eegnet import EEGNetError
from eegnet.preprocess import clean

MEND = {"bad_channels": {}, "average_reference": {}}


@pytest.fixture(scope="module")
def resting(real):
    return excerpt(sorted((real / "alzheimer").rglob("*.edf"))[40], 30)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_planted_in_real_eeg_is_named_and_mended(resting, rng, fault):
    mended = clean(with_fault(resting, "P3", fault, rng), MEND)
    assert [change.split(" (")[0] for change in mended.changes] == ["interpolated P3"]
    assert error(mended, clean(resting, MEND)) < 0.25


@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
def test_only_the_faulty_channel_changes_at_any_scale(rng, scale):
    sound = smooth_head(rng, scale)
    assert clean(sound, {"bad_channels": {}}).changes == []
    spoiled = with_fault(sound, "C3", "noise", rng)
    given = spoiled.data.clone()
    mended = clean(spoiled, {"bad_channels": {}})
    assert mended.changes == ["interpolated C3 (noisy)"]
    assert (mended.data != given).any(1).tolist() == [name == "C3" for name in sound.channels]
    assert torch.equal(spoiled.data, given)


def test_mending_after_the_average_reference_equals_mending_before_it(rng):
    spoiled = with_fault(with_fault(smooth_head(rng), "C3", "flat", rng), "P4", "gain", rng)
    late = clean(spoiled, {"average_reference": {}, "bad_channels": {}})
    assert late.changes == ["interpolated C3 (flat), P4 (noisy)"]
    assert_allclose(late.data, clean(spoiled, MEND).data, atol=1e-3)


def test_a_channel_that_the_file_marks_is_mended_and_the_references_own_is_not(rng):
    sound = smooth_head(rng)
    at_vertex = replace(sound, data=sound.data - sound.data[sound.channels.index("Cz")], reference="Cz", bad=["O1"])
    mended = clean(at_vertex, {"bad_channels": {}})
    assert (mended.changes, mended.bad) == (["interpolated O1 (marked bad)"], [])


def test_what_cannot_be_interpolated_is_left_and_said(rng):
    sound = smooth_head(rng)
    unplaced = replace(with_fault(sound, "Fp1", "flat", rng), channels=[f"ch{n}" for n in range(19)])
    for spoiled in (unplaced, replace(sound, bad=sound.channels[:10])):
        kept = clean(spoiled, {"bad_channels": {}})
        assert kept.changes[0].startswith("could not interpolate")
        assert torch.equal(kept.data, spoiled.data)


@pytest.mark.parametrize("fault", ["noise", "pops", "burst"])
def test_the_robust_reference_keeps_a_fault_out_of_other_real_channels(resting, rng, fault):
    spoiled, others = with_fault(resting, "P3", fault, rng), [name != "P3" for name in resting.channels]
    plain, robust = (
        error(clean(spoiled, {step: {}}), clean(resting, {step: {}}), others)
        for step in ("average_reference", "robust_reference")
    )
    assert robust < min(0.2, plain / 10)
    assert "out of the reference" in clean(spoiled, {"robust_reference": {}}).changes[0]


def test_without_faults_the_robust_reference_is_the_average(rng):
    sound = smooth_head(rng)
    robust = clean(sound, {"robust_reference": {}})
    assert robust.changes == []
    assert_allclose(robust.data, sound.data - sound.data.mean(0), atol=1e-3)


def test_mending_does_not_undo_a_robust_reference(rng):
    spoiled = with_fault(with_fault(smooth_head(rng), "C3", "flat", rng), "P4", "burst", rng)
    robust = clean(spoiled, {"robust_reference": {}})
    assert torch.equal(clean(robust, {"bad_channels": {}}).data[0], robust.data[0])


@pytest.mark.parametrize("name", ["bad_channels", "robust_reference", "ica", "bipolar", "laplacian"])
def test_flat_and_very_short_recordings_pass_through_the_spatial_steps(rng, name):
    sound = smooth_head(rng)
    assert not clean(replace(sound, data=0 * sound.data), {name: {}}).data.any()
    assert np.isfinite(clean(replace(sound, data=sound.data[:, :50]), {name: {}}).data.numpy()).all()


def test_too_few_channels_are_refused(rng):
    sound = smooth_head(rng)
    with pytest.raises(EEGNetError, match="needs 4 channels or more"):
        clean(replace(sound, data=sound.data[:3], channels=sound.channels[:3]), {"bad_channels": {}})
