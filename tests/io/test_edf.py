import warnings
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import torch
from numpy.testing import assert_allclose
from support import CHANNELS, pink, sine, write_edf

import eegnet
from eegnet import EEGNetError, EEGNetWarning
from eegnet.io.channels.names import channel_name, standard_name
from eegnet.io.formats import edf_records, edf_writer
from eegnet.io.formats.edf_header import read_header
from eegnet.io.recording import Recording
from eegnet.io.source import Event

X = pink(np.random.default_rng(0), 6, 128 * 5)
STEP = 0.016  # one digital step


def assert_reads_as_clean(path, expected=X):
    recording = eegnet.read(path)
    assert (recording.channels, recording.sfreq, recording.data.dtype) == (CHANNELS, 128, torch.float32)
    assert_allclose(recording.data, expected, atol=STEP)
    return recording


@pytest.mark.parametrize(
    "oddity",
    [
        {},
        {"bdf": True},
        {"date": "31.02.00", "time": "25.61.99"},
        {"date": "", "time": "1:2:3"},
        {"patient": "Müller".encode("latin-1")},
        {"patient": "张三", "bdf": True},
        {"recording": b"\0" * 80, "records": b"5\0\0\0\0\0\0\0"},
        {"duration": "1,0"},
        {"size": "0"},
        {"ranges": (500, -500)},
        {"units": ["µV", "µV".encode("latin-1"), "μV", "UV", b"\x83\xcaV", "uV\0\0"]},
        {"labels": ["EEG FP1-REF", "f3-le", "F4..", "EEG T3-A1", "eeg O1", "O2-M1"]},
        {"starts": range(5)},
    ],
    ids=str,
)
def test_an_odd_header_reads_like_a_clean_one(oddity):
    assert assert_reads_as_clean(write_edf("x.edf", X, **oddity)).breaks == []


def test_decimal_commas_in_the_ranges_are_read():
    path = write_edf("x.edf", X, ranges=(-400.5, 400.5))
    path.write_bytes(path.read_bytes().replace(b"400.5", b"400,5"))
    assert_reads_as_clean(path)


def test_mixed_units_all_become_microvolts():
    scales = np.array([1, 1e-3, 1e-6, 1e3, 1, 1e-3])[:, None]
    assert_reads_as_clean(
        write_edf("x.edf", X * scales, units=["uV", "mV", "V", "nV", "uV", "mv"], ranges=scales * [-500, 500])
    )


def test_a_blank_unit_warns_and_can_be_overridden():
    path = write_edf("x.edf", X / 1000, units="", ranges=(-0.5, 0.5))
    with pytest.warns(EEGNetWarning, match=r"x\.edf.*blank.*data\.unit"):
        assert_reads_as_clean(path, X / 1000)
    assert_allclose(eegnet.read(path, unit="mV").data, X, atol=STEP)


@pytest.mark.parametrize(("stated", "cut", "records"), [(-1, 0, 5), (3, 0, 5), (9, 0, 5), (5, 100, 4)])
def test_whole_records_are_read_when_the_size_disagrees(capfd, stated, cut, records):
    path = write_edf("x.edf", X, records=stated)
    path.write_bytes(path.read_bytes()[: -cut or None])
    with pytest.warns(EEGNetWarning, match="whole records"):
        assert_reads_as_clean(path, X[:, : 128 * records])
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("held_bytes", [1, 3000, 1 << 20])
def test_digital_values_are_those_of_pyedflib_however_few_signals_are_held(monkeypatch, bdf, held_bytes):
    monkeypatch.setattr(edf_records, "_HELD_BYTES", held_bytes)
    monkeypatch.setattr(edf_records, "_BATCH_BYTES", 5000)
    path = write_edf("x.edf", X, bdf=bdf, notes=[(1, 0, "a")])
    whole = edf_records.WholeSignals(path, read_header(path))
    with pyedflib.EdfReader(str(path)) as theirs:
        for index in (3, 0, 5, 4, 1, 2):
            assert np.array_equal(whole.digital(index), theirs.readSignal(index, digital=True))


def test_gaps_are_found_and_events_move_with_them():
    recording = eegnet.read(
        write_edf("x.edf", X, starts=[0.5, 1.5, 10, 11, 20], notes=[(1, 0.5, "früh"), (10.25, 1, "late")])
    )
    assert recording.breaks == [256, 512]
    assert recording.events == [Event(0.5, 0.5, "früh"), Event(2.25, 1, "late")]


def test_a_discontinuous_file_without_start_times_is_refused():
    with pytest.raises(EEGNetError, match="gaps cannot be found"):
        eegnet.read(write_edf("x.edf", X, reserved="EDF+D"))


def test_channels_come_in_the_order_asked_under_any_spelling():
    recording = eegnet.read(write_edf("x.edf", X), ["o2", "T3"])
    assert_allclose(recording.data, X[[5, 3]], atol=STEP)


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Fp1-F7", "Fp1-F7"),
        ("EEG T3 - T5", "T7-P7"),
        ("FCZ", "FCz"),
        ("Fcz.", "FCz"),
        ("EEG A2-A1", None),
        ("EOG Fp1", None),
        ("Cz-2", None),
        ("C12", None),
    ],
)
def test_labels_are_understood(label, name):
    assert standard_name(label) == name


def test_a_bipolar_channel_is_never_taken_for_its_first_electrode():
    path = write_edf("x.edf", X[:2], ["Fp1-F7", "F7-T3"])
    assert eegnet.read(path).channels == ["Fp1-F7", "F7-T7"]
    with pytest.raises(EEGNetError, match="has no channel Fp1"):
        eegnet.read(path, ["Fp1"])


def test_eeg_is_picked_before_rates_are_matched():
    signals = [sine(5, 5, 128), sine(5, 5, 1024), sine(5, 5, 64), *np.zeros((3, 5))]
    path = write_edf(
        "x.edf", [100 * s for s in signals], ["Cz", "ECG", "Pz", "-", "-", "EOG L"], [128, 1024, 64, 1, 1, 1]
    )
    with pytest.warns(EEGNetWarning, match="Pz have a lower rate"):
        recording = eegnet.read(path)
    assert (recording.channels, recording.sfreq) == (["Cz", "Pz"], 128)
    assert_allclose(recording.data[1, 40:-40], recording.data[0, 40:-40], atol=0.3)


def test_an_ambiguous_pick_is_refused_until_the_exact_label_is_given():
    path = write_edf("x.edf", X[:3], ["Fp1-REF", "Fp1-LE", "Cz"])
    for channels in (None, ["Fp1"]):
        with pytest.raises(EEGNetError, match=r"ambiguous.*Fp1-REF.*Fp1-LE"):
            eegnet.read(path, channels)
    assert_allclose(eegnet.read(path, ["Fp1-LE"]).data, X[1:2], atol=STEP)


def test_a_file_without_ten_twenty_names_opens():
    assert eegnet.read(write_edf("x.edf", X[:3], ["left", "right", "ECG"])).channels == ["left", "right"]


def test_a_bdf_status_channel_becomes_events():
    status = np.full(640, 0x1C0000)
    status[128:140] += 3
    status[300:] += 0x10000  # an amplifier flag, not a trigger
    path = write_edf("x.bdf", [X[0], status], ["Cz", "Status"], bdf=True, ranges=[(-500, 500), (-8388608, 8388607)])
    assert eegnet.read(path).events == [Event(1, 0, "3")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>" * 100, "not an EDF"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"/annex/objects/MD5E-s1--0.edf\n", "git-annex pointer"),
        (b"0       " + b" " * 50, "cut short"),
        (b"0       " + b" " * 244 + b"9999", "the limit is 2,048"),
    ],
)
def test_what_is_no_recording_is_called_by_its_name(content, cause):
    Path("x.edf").write_bytes(content)
    with pytest.raises(EEGNetError, match=rf"x\.edf.*{cause}"):
        eegnet.read("x.edf")


def test_a_dangling_annex_link_and_an_absurd_rate_are_named():
    Path("x.edf").symlink_to("../.git/annex/objects/ab/x.edf")
    with pytest.raises(EEGNetError, match="git-annex"):
        eegnet.read("x.edf")
    with pytest.raises(EEGNetError, match="samples a second"):
        eegnet.read(write_edf("y.edf", X, duration="0.000001"))


def test_a_damaged_header_is_read_or_refused_but_never_crashes(rng):
    whole, outcomes = write_edf("x.edf", X, notes=[(1, 0, "a")]).read_bytes(), set()
    for _ in range(300):
        damaged = bytearray(whole)
        for place in rng.integers(168, 2048, 3):
            damaged[place] = rng.choice(list(b"0123456789 -.,e\0\xff"))
        Path("x.edf").write_bytes(damaged)
        try:
            with warnings.catch_warnings(action="ignore"):
                outcomes.add(bool(eegnet.read("x.edf").data.isfinite().all()))
        except EEGNetError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(("sfreq", "n"), [(128.0, 640), (256.0, 632), (500.0, 615), (95.0, 570)])
def test_what_is_written_reads_back(sfreq, n):
    written = Recording(torch.tensor(X[:, :n]).float(), sfreq, CHANNELS, [Event(0.5, 0.25, "a")], [round(sfreq)])
    edf_writer.write_edf(Path("données (1)/脑电.EDF"), written)
    back = eegnet.read("données (1)/脑电.EDF")
    assert (back.sfreq, back.events, back.breaks) == (sfreq, written.events, written.breaks)
    assert_allclose(back.data, written.data, atol=0.005)


def test_real_files_of_every_kind_agree_with_edfio_or_mne(real):
    import edfio
    import mne

    refused = {"SC4001EC-Hypnogram.edf": "annotations only", "duplicate_channel_labels.edf": "ambiguous"}
    for path in sorted((real / "formats").glob("*.*")):
        if path.name in refused:
            with pytest.raises(EEGNetError, match=refused[path.name]):
                eegnet.read(path)
            continue
        with warnings.catch_warnings(action="ignore"):
            if path.suffix == ".set":
                assert_allclose(
                    eegnet.read(path).data, mne.io.read_raw(path, verbose="error").get_data() * 1e6, rtol=1e-5
                )
                continue
            theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
            by_name = {channel_name(signal.label): signal for signal in theirs.signals}
            for name in eegnet.read(path).channels:
                ours, signal = eegnet.read(path, [name]), by_name[name]
                assert ours.sfreq == pytest.approx(signal.sampling_frequency)
                assert_allclose(
                    ours.data[0],
                    signal.data * {"V": 1e6, "mV": 1e3, "uV": 1}[signal.physical_dimension],
                    rtol=1e-5,
                    atol=1e-3,
                )
