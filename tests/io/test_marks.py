"""What sidecars, annotations and files beside a recording say about it. All signals are synthetic."""

import json
from datetime import time
from pathlib import Path

import edfio
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose
from support import CHANNELS, pink, write_edf

import eegnet
from eegnet import EEGNetError, EEGNetWarning
from eegnet.data.settings import EventSettings
from eegnet.data.windowing import place_windows
from eegnet.io.reader import files_of
from eegnet.io.source import Event

X = pink(np.random.default_rng(0), 6, 128 * 20)
BIDS_FILE = "sub-01/eeg/sub-01_task-rest_eeg.edf"


def write_tsv(path, *rows):
    Path(path).write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


def windows(path, seconds=2, **choice):
    """(start in seconds, event) of each window."""
    r = eegnet.read(path)
    size = round(seconds * r.sfreq)
    placed = place_windows(r.data.shape[1], r.sfreq, r.breaks, r.events, size, 0.0, EventSettings(**choice))
    return [(start / r.sfreq, name) for start, name in placed]


def write_hypnogram(path, *stages, starttime=None):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(*stage) for stage in stages], starttime=starttime).write(path)


@pytest.mark.parametrize(
    "table", ["sub-01/eeg/sub-01_task-rest_channels.tsv", "sub-01/sub-01_channels.tsv", "task-rest_channels.tsv"]
)
def test_a_channels_table_gives_types_and_bad_channels_from_any_level(table):
    write_edf(BIDS_FILE, X)
    write_tsv(table, ["name", "type", "status"], ["Fp1", "EOG", "good"], ["F3", "EEG", "bad"], ["F4", "EEG", "n/a"])
    with pytest.warns(EEGNetWarning, match="channels F3 are marked bad"):
        recording = eegnet.read(BIDS_FILE)
    assert (recording.channels, recording.bad) == (CHANNELS[1:], ["F3"])
    assert recording.left_out == {"Fp1": "typed EOG in the channels table"}
    assert Path(table).resolve() in files_of(Path(BIDS_FILE))  # so that an edit empties the cache
    assert eegnet.read(BIDS_FILE, CHANNELS[2:]).bad == []


def test_a_channels_table_supplies_a_missing_unit_and_unknown_eeg_names():
    write_edf(BIDS_FILE, X[:2], ["Cz", "ear grid"], units="")
    write_tsv("task-rest_channels.tsv", ["name", "type", "units"], ["Cz", "EEG", "mV"], ["ear grid", "EEG", "µV"])
    assert_allclose(eegnet.read(BIDS_FILE).data.numpy() / [[1000], [1]], X[:2], atol=0.02)


def test_the_nearest_table_wins_and_another_tasks_is_ignored():
    write_edf(BIDS_FILE, X)
    write_tsv("task-rest_events.tsv", ["onset", "trial_type"], [1, "inherited"])
    write_tsv("sub-01/eeg/sub-01_task-other_events.tsv", ["onset", "trial_type"], [1, "other"])
    assert eegnet.read(BIDS_FILE).events == [Event(1, 0, "inherited")]
    write_tsv("sub-01/eeg/sub-01_task-rest_events.tsv", ["onset", "trial_type"], [2, "own"])
    assert eegnet.read(BIDS_FILE).events == [Event(2, 0, "own")]


def test_json_sidecars_are_merged_from_the_root_down():
    write_edf(BIDS_FILE, X)
    Path("task-rest_eeg.json").write_text(json.dumps({"EEGReference": "Cz", "RecordingType": "epoched"}))
    Path(BIDS_FILE).with_suffix(".json").write_text(json.dumps({"EEGReference": "linked ears", "EpochLength": 5}))
    recording = eegnet.read(BIDS_FILE)
    assert (recording.reference, recording.breaks) == ("LE", [640, 1280, 1920])


@pytest.mark.parametrize("row", [["boundary", "n/a"], ["n/a", "boundary"], ["STATUS", "boundary"]], ids=str)
def test_a_boundary_row_is_a_gap(row):
    write_edf(BIDS_FILE, X)
    write_tsv("task-rest_events.tsv", ["onset", "duration", "trial_type", "value"], [5, 3, *row])
    recording = eegnet.read(BIDS_FILE)
    assert (recording.breaks, recording.events) == ([640], [])


def test_an_events_table_does_not_hide_the_files_own_bad_spans():
    write_edf(BIDS_FILE, X, notes=[(4, 12, "BAD_muscle"), (0, 1, "replaced")])
    write_tsv("task-rest_events.tsv", ["onset", "duration", "trial_type"], [0, 20, "eyes_closed"])
    assert [event.name for event in eegnet.read(BIDS_FILE).events] == ["eyes_closed", "BAD_muscle"]
    assert [start for start, _ in windows(BIDS_FILE)] == [0, 2, 16, 18]


def test_codes_in_the_value_column_can_be_chosen_and_count_once():
    write_edf(BIDS_FILE, X)
    rows = [[1, 0.2, "stimulus", 11], [3, 0.2, "stimulus", "12.0"], [5, 0.2, "stimulus", 11]]
    write_tsv("task-rest_events.tsv", ["onset", "duration", "trial_type", "value"], *rows)
    epochs = {"seconds": 1, "label": True, "epoch": [0, 1]}
    assert windows(BIDS_FILE, names=[11, 12], **epochs) == [(1, "11"), (3, "12"), (5, "11")]
    assert windows(BIDS_FILE, **epochs) == [(1, "stimulus"), (3, "stimulus"), (5, "stimulus")]


def test_a_run_with_only_one_of_the_codes_still_offers_it():
    write_edf(BIDS_FILE, X)
    write_tsv("task-rest_events.tsv", ["onset", "trial_type", "value"], [1, "stimulus", 11], [2, "response", 5])
    assert windows(BIDS_FILE, 1, label=True, names=[11, 12], epoch=[0, 1]) == [(1, "11")]


def test_a_wrong_onset_is_refused_and_n_a_is_the_remedy():
    write_edf(BIDS_FILE, X)
    write_tsv("task-rest_events.tsv", ["onset", "duration"], [1, "long"])
    with pytest.raises(EEGNetError, match=r"'long' is not a number of seconds.*write n/a"):
        eegnet.read(BIDS_FILE)
    write_tsv("task-rest_events.tsv", ["onset", "duration"], [1, "n/a"])
    assert eegnet.read(BIDS_FILE).events == [Event(1, 0, "event")]


def test_biosemis_new_epoch_bit_is_a_gap_and_no_event():
    status = np.full(X.shape[1], 1 << 20)  # the amplifier's flag for "CMS in range"
    status[:10] += 1 << 16
    status[1280:1290] += 1 << 16
    status[256:260] += 7
    ranges = [(-500, 500), (-(2**23), 2**23 - 1)]
    recording = eegnet.read(write_edf("x.bdf", [X[0], status], ["Cz", "Status"], ranges=ranges, bdf=True))
    assert (recording.breaks, recording.events) == ([1280], [Event(2, 0, "7")])


def write_brainvision(*events):
    pybv.write_brainvision(
        data=X * 1e-6, sfreq=128, ch_names=CHANNELS, fname_base="x", folder_out=".", events=list(events)
    )


def test_a_brainvision_marker_of_one_sample_opens_a_block():
    write_brainvision(
        {"onset": 0, "description": "open", "type": "Comment"},
        {"onset": 1280, "description": "closed", "type": "Comment"},
    )
    assert windows("x.vhdr", 5, label=True) == [(0, "open"), (5, "open"), (10, "closed"), (15, "closed")]


@pytest.mark.parametrize("name", [1, "S1", "S  1", "Stimulus/S  1"])
def test_a_brainvision_stimulus_is_chosen_by_its_code_however_it_is_spelled(name):
    write_brainvision(
        {"onset": 128, "description": 1},
        {"onset": 256, "description": 1, "type": "Response"},
        {"onset": 512, "description": 11},
    )
    assert windows("x.vhdr", 1, label=True, names={"go": [name]}, epoch=[0, 1]) == [(1, "go")]


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"), ("SN001.edf", "SN001_sleepscoring.edf")],
)
def test_a_hypnogram_beside_a_recording_gives_its_events(recording, hypnogram):
    write_hypnogram(hypnogram, (0, 10, "Sleep stage W"), (10, 10, "Sleep stage 2"))
    assert windows(write_edf(recording, X), 10, label=True) == [(0, "Sleep stage W"), (10, "Sleep stage 2")]


def test_a_hypnogram_that_matches_no_recording_says_how_to_name_it():
    write_edf("night.edf", X)
    write_hypnogram("stages.edf", (0, 20, "W"))
    with pytest.raises(EEGNetError, match=r"NAME_hypnogram\.edf"):
        eegnet.read("stages.edf")
    Path("stages.edf").rename("night_hypnogram.edf")
    assert eegnet.read("night.edf").events == [Event(0, 20, "W")]


def test_a_hypnogram_that_starts_later_is_moved_to_the_recordings_clock():
    write_edf("a.edf", X, time="22.00.00")
    write_hypnogram("a_hypnogram.edf", (0, 5, "W"), starttime=time(22, 0, 10))
    assert eegnet.read("a.edf").events == [Event(10, 5, "W")]


SUMMARY = """Data Sampling Rate: 128 Hz

File Name: chb01_01.edf
Number of Seizures in File: 0

File Name: chb01_02.edf
File Start Time: 13:43:04
Number of Seizures in File: 2
Seizure 1 Start Time: 2 seconds
Seizure 1 End Time:  6 seconds
Seizure 2 Start Time: 12 seconds
Seizure 2 End Time: 16 seconds
"""


def test_chb_mits_summary_gives_each_file_its_seizures():
    Path("chb01-summary.txt").write_text(SUMMARY)
    assert eegnet.read(write_edf("chb01_01.edf", X)).events == []
    labelled = windows(write_edf("chb01_02.edf", X), 4, label=True, names=["seizure"], background="normal")
    assert labelled == [(2, "seizure"), (6, "normal"), (12, "seizure"), (16, "normal")]
    with pytest.warns(EEGNetWarning, match="does not list it"):
        eegnet.read(write_edf("chb01_03.edf", X))


def test_a_summary_that_lacks_a_seizures_end_is_refused():
    Path("chb01-summary.txt").write_text(SUMMARY.replace("Seizure 2 End Time: 16 seconds", ""))
    with pytest.raises(EEGNetError, match="a start and an end for each seizure"):
        eegnet.read(write_edf("chb01_02.edf", X))


TUH_HEAD = "# version = csv_v1.0.0\n# duration = 20.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".csv_bi", TUH_HEAD + "TERM,0,4,bckg,1\nTERM,4,12,seiz,1\nTERM,12,20,bckg,1\n"),
        (".csv", TUH_HEAD + "FP1-F7,4,10,seiz,1\nF7-T3,6,12,seiz,1\nT3-T5,0,20,bckg,1\n"),
        (".tse_bi", "version = tse_v1.0.0\n\n0.0 4.0 bckg 1.0\n4.0 12.0 seiz 1.0\n12.0 20.0 bckg 1.0\n"),
    ],
    ids=["csv_bi", "per channel", "tse"],
)
def test_tuhs_tables_give_seizures_and_background(suffix, text):
    path = write_edf("aaaaaaac_s001_t000.edf", X)
    path.with_suffix(suffix).write_text(text)
    assert eegnet.read(path).events == [Event(0, 4, "bckg"), Event(4, 8, "seiz"), Event(12, 8, "bckg")]
