import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from support import TEN_TWENTY, pink
from synthetic_people import person

import eegnet
from eegnet.cohort.demo import synthetic_recording
from eegnet.io.recording import Recording
from eegnet.preprocess.linear import bandpass, resample
from eegnet.quality.fingerprints import fingerprint, repeated_people, same_people
from eegnet.quality.survey import describe

KNOWN = [fingerprint(person(who)) for who in range(8)]


def test_a_survey_carries_a_small_fingerprint_that_survives_json():
    text = json.dumps(describe(person(3, take=1), "", []).result().fingerprint)
    assert len(text) < 2500
    assert same_people([json.loads(text)], KNOWN) == [(0, 3)]


@pytest.mark.parametrize(
    "change",
    [
        lambda r: resample(r, 250.0),
        lambda r: replace(r, data=1e-6 * r.data + 0.004),
        lambda r: replace(r, data=r.data - r.data[9]),
        lambda r: bandpass(r, 2, 14),
        lambda r: replace(r, data=r.data.flip(0), channels=[f"EEG {c.upper()}-LE" for c in r.channels[::-1]]),
        lambda r: replace(r, data=r.data[4:], channels=r.channels[4:]),
        lambda r: replace(r, data=torch.cat([r.data, torch.zeros(19, 9000)], 1), breaks=[1000]),
    ],
    ids=["rate", "gain", "reference", "filter", "order", "fewer channels", "dead stretch"],
)
def test_a_person_is_recognised_after_a_change_and_a_stranger_is_not(change):
    new = [fingerprint(change(person(who, take=1))) for who in (20, 5)]
    assert same_people(new, KNOWN) == [(1, 5)]


def test_one_recording_can_be_set_against_one_other():
    assert same_people([fingerprint(person(0, take=1))], KNOWN[:1]) == [(0, 0)]
    assert same_people(KNOWN[1:2], KNOWN[:1]) == []


def test_a_person_with_many_files_is_found_in_each():
    prints = KNOWN + [fingerprint(person(0, take)) for take in (1, 2)]
    assert repeated_people(prints) == [(0, 8), (0, 9), (8, 9)]


@pytest.mark.parametrize("count", [2, 12])
def test_recordings_with_nothing_personal_match_nobody(rng, count):
    noise = [Recording(torch.from_numpy(pink(rng, 19, 7680)).float(), 128.0, TEN_TWENTY) for _ in range(count)]
    assert repeated_people([fingerprint(recording) for recording in noise]) == []


def test_people_with_one_head_shape_or_one_broken_electrode_are_not_one_person(rng):
    assert repeated_people([fingerprint(synthetic_recording(rng, 0, 30)) for _ in range(12)]) == []
    gains = torch.tensor([100.0] + [1.0] * 18)[:, None]
    broken = [fingerprint(replace(r, data=gains * r.data)) for r in (person(20), person(21))]
    assert repeated_people(KNOWN + broken) == []


def test_too_little_signal_gives_no_fingerprint_and_no_match():
    flat = replace(person(0), data=torch.full((19, 3840), 4200.0))
    brief = replace(person(0), data=person(0).data[:, :100])
    prints = [fingerprint(r) for r in (flat, brief, person(0, seconds=5), person(0, channels=["C3", "C4"]))]
    assert prints == [{}] * 4
    assert same_people(prints, prints + KNOWN) == same_people([], KNOWN) == same_people(KNOWN, []) == []


def test_real_halves_find_their_own_person_only(real):
    first, second = [], []
    for path in sorted((real / "alzheimer").rglob("*.edf"))[:20]:
        recording = eegnet.read(path)
        early, late = recording.data.chunk(2, 1)
        first.append(fingerprint(replace(recording, data=early)))
        second.append(fingerprint(replace(recording, data=3 * (late - late.mean(0)))))
    pairs = np.array(same_people(second, first))
    assert (pairs[:, 0] == pairs[:, 1]).all()
    assert len(pairs) >= 16
