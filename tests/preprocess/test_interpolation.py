from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from support import TEN_TWENTY
from synthetic_people import person

import eegnet
from eegnet import EEGNetError
from eegnet.preprocess import clean
from eegnet.preprocess.interpolation import with_channels
from eegnet.preprocess.scalp import places


def test_channels_that_are_present_are_only_reordered_and_renamed():
    whole = person(0)
    found = with_channels(whole, ["O2", "EEG T3-REF", "fp1"])
    assert (found.channels, found.changes) == (["O2", "EEG T3-REF", "fp1"], [])
    assert torch.equal(found.data, whole.data[[18, 7, 0]])


def test_a_smooth_field_is_recovered_under_any_reference(rng):
    field = np.array(list(places(TEN_TWENTY).values())) @ rng.normal(size=(3, 50)) + rng.normal(0, 100, 50)
    whole = replace(person(0), data=torch.from_numpy(field).float())
    lacking = with_channels(whole, [name for name in TEN_TWENTY if name not in ("C3", "Pz")])
    found = with_channels(lacking, TEN_TWENTY)
    assert_allclose(found.data, field, atol=0.05)
    assert found.changes == ["interpolated C3, Pz (missing)"]


def test_a_real_channel_is_estimated_from_the_others(real):
    whole = clean(eegnet.read(next((real / "alcoholism").glob("co2c0000337*"))), {"bandpass": {"high": 20}})
    found = with_channels(with_channels(whole, [name for name in whole.channels if name != "P3"]), ["P3"])
    assert np.corrcoef(found.data[0], with_channels(whole, ["P3"]).data[0])[0, 1] > 0.95


def test_pairs_are_derived_from_electrodes_and_from_other_pairs():
    whole = person(0)
    pairs = with_channels(whole, ["Fp1-F7", "F7-T3", "Cz-Pz"])
    assert_allclose(pairs.data[1], whole.data[2] - whole.data[7], atol=1e-4)
    assert_allclose(with_channels(pairs, ["T7-Fp1"]).data[0], whole.data[7] - whole.data[0], atol=1e-4)
    assert pairs.changes == []


@pytest.mark.parametrize(
    ("channels", "wanted", "cause"),
    [
        (TEN_TWENTY, ["Cz", "X7"], "X7 is missing.*position is unknown"),
        (["ch1", "ch2", "ch3", "ch4", "ch5"], ["Cz"], "needs 4 live channels"),
        (["Fp1-F7", "Cz-Pz"], ["Fp1-Cz"], "does not follow"),
        (["Fp1-F7", "Cz-Pz"], ["Cz"], "does not follow"),
    ],
)
def test_what_cannot_be_estimated_is_refused(channels, wanted, cause):
    with pytest.raises(EEGNetError, match=cause):
        with_channels(person(0, channels=channels), wanted)
