"""Headsets' text exports, and tables with clocks, counters and several people. All signals are synthetic."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import pink

import eegnet
from eegnet import EEGNetError, EEGNetWarning
from eegnet.io.source import Event

N = 1536
X = pink(np.random.default_rng(0), 16, N).round(3)
ROWS = np.arange(N)
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def arrivals(sfreq, packet=12):
    """Unix seconds at which the samples came in, a packet at a time."""
    return 1.7e9 + ROWS // packet * packet / sfreq + ROWS % packet * 1e-4


def dates(seconds):
    return pd.to_datetime(seconds, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3]


def lines_of(columns, separator=","):
    return [separator.join(map(str, row)) for row in zip(*columns)]


def with_header(columns, separator=","):
    return [separator.join(columns), *lines_of(columns.values(), separator)]


def read_lines(lines, name="x.csv", **options):
    Path(name).write_text("\n".join(lines) + "\n")
    return eegnet.read(name, **options)


def mind_monitor(times=None):
    """As the app writes it: a sample's row has no cell for Elements."""
    columns = {"TimeStamp": dates(arrivals(256) if times is None else times)}
    columns |= {f"{band}_{site}": X[9, :64].repeat(24) for band in ("Delta", "Alpha") for site in MUSE}
    columns |= {f"RAW_{site}": row for site, row in zip(MUSE, X)} | {"AUX_RIGHT": X[5], "Gyro_X": X[6]}
    header, *rows = with_header(columns | {"HeadBandOn": [1] * N, "HSI_TP9": [1] * N, "Battery": [80] * N})
    return [f"{header},Elements", *rows]


def muse_event(lines, row, name):
    lines.insert(row + 1, lines[row + 1].split(",")[0] + "," * lines[0].count(",") + name)


@pytest.mark.parametrize("sfreq", [None, 256])
def test_mind_monitor_gives_the_raw_columns_and_its_event_rows_are_no_samples(sfreq):
    lines = mind_monitor()
    muse_event(lines, 512, "/muse/elements/blink")
    muse_event(lines, 0, "/muse/event/connected")
    recording = read_lines(lines, sfreq=sfreq)
    assert (recording.channels, recording.sfreq, recording.breaks) == (MUSE, 256, [])
    assert recording.events == [Event(0, 0, "/muse/event/connected"), Event(2, 0, "/muse/elements/blink")]
    assert_allclose(recording.data, X[:4], atol=1e-4)
    assert "band power" in recording.left_out["Alpha_TP9"]


def test_lost_packets_are_a_gap_but_late_ones_are_not():
    times = arrivals(256)
    times[240:300] = times[300]
    times[900:] += 3
    assert read_lines(mind_monitor(times)).breaks == [900]


def test_mind_monitors_default_of_one_row_a_second_is_refused():
    with pytest.raises(EEGNetError, match="Recording Interval"):
        read_lines(mind_monitor(1.7e9 + ROWS), sfreq=256)


def emotiv():
    sites = ["AF3", "T7", "Pz", "T8", "AF4"]
    columns = {"Timestamp": 1.7e9 + ROWS / 128, "OriginalTimestamp": 1.7e9 + ROWS / 128, "EEG.Counter": ROWS % 128}
    columns |= {f"EEG.{site}": row for site, row in zip(sites, X)}
    columns |= {"EEG.RawCq": X[7], "EEG.MarkerHardware": [0] * N, "CQ.AF3": [4] * N}
    for name, value in {"MarkerIndex": 1, "MarkerType": 1, "MarkerValueInt": 22}.items():
        columns[name] = [value if row == 640 else "" for row in ROWS]
    columns |= {f"POW.{site}.Theta": [X[8, row] if row % 16 == 0 else "" for row in ROWS] for site in sites}
    return sites, with_header(columns)


@pytest.mark.parametrize(
    "title",
    [["title:a, headset type:INSIGHT, sampling rate:eeg_128;mot_32;pow_8, samples:1536"], []],
    ids=["as exported", "title removed"],
)
def test_emotivpro_gives_its_electrodes_and_marker_values(title):
    sites, lines = emotiv()
    recording = read_lines(title + lines)
    assert (recording.channels, recording.sfreq, recording.events) == (sites, 128, [Event(5, 0, "22")])
    assert_allclose(recording.data, X[:5], atol=1e-4)


def test_emotiv_testbench_names_its_columns_in_the_title():
    title = "title:a, recorded:01.02.15, sampling:128, subject:1, labels:COUNTER AF3 F7 GYROX MARKER, chan:5"
    recording = read_lines([title, *lines_of([ROWS % 128, *X[:3], 3 * (ROWS == 128)])])
    assert (recording.channels, recording.sfreq, recording.events) == (["AF3", "F7"], 128, [Event(1, 0, "3")])


@pytest.mark.parametrize(("count", "sfreq"), [(4, 200), (8, 250), (16, 125)])
@pytest.mark.parametrize("version", [4, 5])
def test_openbci_gives_its_exg_channels_at_the_stated_rate(version, count, sfreq):
    notes = ["%OpenBCI Raw EEG Data", f"%Number of channels = {count}", f"%Sample Rate = {sfreq} Hz"]
    names, times = [f"EXG Channel {i}" for i in range(count)], arrivals(sfreq)
    columns = {"Sample Index": ROWS % 256, **dict(zip(names, X)), "Accel Channel 0": X[9]}
    if version == 5:
        rows = with_header(columns | {"Other": X[10], "Timestamp": times, "Timestamp (Formatted)": dates(times)}, ", ")
    else:
        rows = lines_of([*columns.values(), dates(times).str[11:], (times * 1000).astype(int)], ", ")
    recording = read_lines(notes + rows, "x.txt")
    assert (recording.channels, recording.sfreq, recording.breaks) == (names, sfreq, [])
    assert_allclose(recording.data, X[:count], atol=1e-4)


@pytest.mark.parametrize("ending", ["", "\t"], ids=["as written", "trailing separator"])
def test_brainflow_gives_the_eeg_columns_of_its_board(ending):
    columns = [ROWS % 256, *X[:11], *np.zeros((10, N)), arrivals(250), 5.0 * (ROWS == 500)]
    recording = read_lines([line + ending for line in lines_of(columns, "\t")])
    assert (recording.sfreq, recording.events) == (250, [Event(2, 0, "5")])
    assert_allclose(recording.data, X[:8], atol=1e-4)


@pytest.mark.parametrize(
    "columns",
    [
        [ROWS % 256, *X[:8], arrivals(250)],
        [arrivals(250), ROWS % 256, *X[:8]],
        [ROWS, *X[:8]],
        [*X[:8], (arrivals(250) * 1000).astype(int)],
        [*X[:8], ROWS / 250],
        [dates(arrivals(250)), *X[:8]],
    ],
    ids=["counter and clock", "clock first", "row numbers", "milliseconds", "seconds last", "dates"],
)
def test_counters_and_clocks_without_a_header_are_not_eeg(columns):
    recording = read_lines(lines_of(columns, "\t"), sfreq=250)
    assert_allclose(recording.data, X[:8], atol=1e-4)
    assert (len(recording.left_out), recording.breaks) == (len(columns) - 8, [])


@pytest.mark.parametrize("row", [0, 700, N - 1])
@pytest.mark.parametrize("times", [ROWS / 128, dates(1.7e9 + ROWS / 128)], ids=["seconds", "dates"])
def test_an_empty_time_cell_loses_no_sample(times, row):
    cells = ["" if i == row else time for i, time in enumerate(times)]
    recording = read_lines(with_header({"time": cells, "Cz": X[0], "Pz": X[1]}))
    assert (recording.sfreq, recording.breaks) == (128, [])
    assert_allclose(recording.data, X[:2], atol=1e-4)


def test_an_empty_time_cell_in_the_first_row_of_one_channel_loses_no_sample():
    recording = read_lines(with_header({"time": ["", *ROWS[1:] / 128], "Cz": X[0]}))
    assert_allclose(recording.data, X[:1], atol=1e-4)


@pytest.mark.parametrize(
    ("broken", "advice", "mended", "options"),
    [
        ({"time": ROWS * 8}, "Name it time_ms", {"time_ms": ROWS * 8}, {}),
        ({"time": ROWS * 8}, "data.sfreq", {"time": ROWS * 8}, {"sfreq": 125}),
        ({"time": ROWS // 125}, "data.sfreq", {"time": ROWS // 125}, {"sfreq": 125}),
        ({"time": arrivals(125)}, "data.sfreq", {"time": arrivals(125)}, {"sfreq": 125}),
        ({"time": [0] * N}, "data.sfreq", {"time": [0] * N}, {"sfreq": 125}),
        ({"time": ["noon"] * N}, "Use seconds", {"time": ROWS / 125}, {}),
        ({}, "data.sfreq", {}, {"sfreq": 125}),
    ],
    ids=range(7),
)
def test_each_remedy_for_an_unknown_rate_works(broken, advice, mended, options):
    signals = {"Cz": X[0], "Pz": X[1]}
    with pytest.raises(EEGNetError, match=advice):
        read_lines(with_header(broken | signals))
    recording = read_lines(with_header(mended | signals), **options)
    assert (recording.channels, recording.sfreq, recording.breaks) == (["Cz", "Pz"], 125, [])


def test_a_rising_column_of_unknown_meaning_is_refused_and_each_remedy_works():
    columns = [ROWS / 128, X[0], X[1]]
    with pytest.raises(EEGNetError, match="Add a header row such as time,Fz,Cz"):
        read_lines(lines_of(columns), sfreq=128)
    with pytest.raises(EEGNetError, match=r"Name it time, or set data\.channels"):
        read_lines(["Zeit,links,rechts", *lines_of(columns)], sfreq=128)
    assert_allclose(eegnet.read("x.csv", ["links", "rechts"], sfreq=128).data, X[:2], atol=1e-4)
    assert_allclose(read_lines(["time,Fz,Cz", *lines_of(columns)]).data, X[:2], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "people"),
    [("ID", ["v1", "v2", "v3"]), ("subject_id", [1, 2, 3]), ("Patient No", [7, 8, 9]), ("Name", ["a", "b", "c"])],
)
def test_a_table_of_several_people_is_never_read_as_one(name, people):
    columns = {"Cz": X[0], "Pz": X[1], "Class": np.repeat(["a", "b", "a"], N // 3), name: np.repeat(people, N // 3)}
    with pytest.raises(EEGNetError, match=f"holds 3 people, by its column '{name}'"):
        read_lines(with_header(columns), sfreq=128)


def test_an_unknown_column_that_divides_the_rows_is_announced_and_can_become_events():
    phases = np.repeat(["open", "closed"], N // 2)
    with pytest.warns(EEGNetWarning, match="'Phase' was ignored.*rename it label"):
        read_lines(with_header({"Cz": X[0], "Phase": phases}), sfreq=128)
    recording = read_lines(with_header({"Cz": X[0], "label": phases}), sfreq=128)
    assert recording.events == [Event(0, 6, "open"), Event(6, 6, "closed")]


def test_an_unknown_column_that_may_number_people_is_announced():
    with pytest.warns(EEGNetWarning, match="'Proband' was ignored; if it names people"):
        read_lines(with_header({"Cz": X[:2].ravel(), "Proband": np.repeat([1, 2], N)}), sfreq=128)


def test_trials_in_one_table_are_kept_apart():
    recording = read_lines(with_header({"trial": ROWS // 512, "Cz": X[0]}), sfreq=128)
    assert (recording.channels, recording.breaks) == (["Cz"], [512, 1024])


def test_channels_below_one_another_are_refused_until_each_has_a_column():
    table = pd.DataFrame({"sensor": np.repeat(["FP1", "CZ"], N), "time": np.tile(ROWS / 128, 2), "uV": X[:2].ravel()})
    table.to_csv("x.csv", index=False)
    with pytest.raises(EEGNetError, match="a column for each channel"):
        eegnet.read("x.csv")
    table.pivot(index="time", columns="sensor", values="uV").to_csv("x.csv")
    assert_allclose(eegnet.read("x.csv", ["Fp1", "Cz"]).data, X[:2], atol=1e-4)


def test_gzipped_text_is_read_and_refused_when_cut_short():
    packed = gzip.compress("\n".join(with_header({"time": ROWS / 128, "Cz": X[0]})).encode())
    Path("x.csv.gz").write_bytes(packed)
    assert_allclose(eegnet.read("x.csv.gz").data, X[:1], atol=1e-4)
    Path("x.csv.gz").write_bytes(packed[:-100])
    with pytest.raises(EEGNetError, match="damaged gzip"):
        eegnet.read("x.csv.gz")


@pytest.mark.parametrize("spelling", ["%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ"])
def test_a_clock_runs_on_through_midnight_however_its_date_is_written(spelling):
    times = (pd.Timestamp("2024-02-01 23:59:55") + pd.to_timedelta(ROWS / 128, "s")).strftime(spelling)
    recording = read_lines(with_header({"time": times, "Cz": X[0]}))
    assert (recording.sfreq, recording.seconds, recording.breaks) == (128, 12, [])


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0"])
def test_a_damaged_first_row_is_not_taken_for_the_header(cell):
    columns = {"time": [cell, *ROWS[1:] / 128], "Cz": X[0], "Class": ["ill"] * N, "ID": ["v1"] * N}
    with pytest.raises(EEGNetError, match=f"line 2, column 'time': '{cell}' is not a time"):
        read_lines(with_header(columns))


def test_marker_names_in_a_guessed_encoding_are_announced():
    Path("x.csv").write_bytes("\n".join(with_header({"Cz": X[0], "event": ["yeux fermés"] * N})).encode("cp1252"))
    with pytest.warns(EEGNetWarning, match="not UTF-8"):
        assert eegnet.read("x.csv", sfreq=128).events == [Event(0, 12, "yeux fermés")]
