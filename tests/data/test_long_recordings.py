"""A long recording is never held whole. With tiny blocks, a short one takes the same path."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CHANNELS, write_edf

import eegnet
from eegnet import EEGNetError
from eegnet.cache.store import Cache
from eegnet.data import preparation, signals
from eegnet.data.preparation import Windowed
from eegnet.data.settings import Recipe, WindowSettings
from eegnet.data.signals import Reading
from eegnet.errors import collected_warnings
from eegnet.io import source, stream
from eegnet.io.formats import edf, edf_records
from eegnet.io.reader import read_or_stream
from eegnet.quality.survey import survey

NAMES = list(CHANNELS)


@pytest.fixture
def as_if_long(monkeypatch):
    def shrink():
        monkeypatch.setattr(stream, "MOST_VALUES_HELD", 0)
        monkeypatch.setattr(stream, "BLOCK_VALUES", 6 * 701)
        monkeypatch.setattr(edf_records, "_BATCH_BYTES", 7000)
        monkeypatch.setattr(preparation, "_PART_VALUES", 100)

    return shrink


def with_gaps(rng, name="x.edf", **options):
    """Stretches of 20, 1 and 19 seconds at 250 Hz, with an offset that drifts."""
    signals = rng.normal(0, 20, (6, 10_000)) + np.linspace(-300, 300, 10_000)
    starts = [*range(20), 30, *range(40, 59)]
    return write_edf(name, signals, sfreq=250, starts=starts, notes=[(45, 1, "tone")], **options)


@pytest.mark.parametrize("name", ["x.edf", "x.bdf"])
def test_any_stretch_of_a_stream_equals_the_recording(rng, as_if_long, name):
    path, channels = with_gaps(rng, name, bdf=name == "x.bdf", units="mV"), [NAMES[3], f"{NAMES[0]}-{NAMES[1]}"]
    whole = eegnet.read(path, channels).data.numpy()
    as_if_long()
    found = read_or_stream(path, channels)
    for start, stop in [(0, 1), (249, 251), (3, 9_998), (9_750, 10_000)]:
        assert np.array_equal(found.read(start, stop), whole[:, start:stop])


def test_a_file_that_shrinks_while_it_is_streamed_is_refused(rng, as_if_long):
    as_if_long()
    found = read_or_stream(with_gaps(rng), None)
    Path("x.edf").write_bytes(Path("x.edf").read_bytes()[:-5000])
    with pytest.raises(EEGNetError, match=r"x\.edf became shorter"):
        list(found.blocks())


def test_channels_of_different_rates_are_read_whole(rng, as_if_long):
    path = write_edf("x.edf", [rng.normal(0, 20, 512), rng.normal(0, 20, 256)], sfreq=[128, 64])
    as_if_long()
    with collected_warnings():
        assert isinstance(read_or_stream(path, None), eegnet.Recording)


def test_a_trigger_at_the_edge_of_a_piece_counts_once(rng, monkeypatch):
    status, top = np.zeros(512), 2**23
    status[99:101], status[200:300], status[400] = 1, 2, 3
    ranges = [(-500, 500), (-top, top - 1)]
    path = write_edf("x.bdf", [rng.normal(0, 20, 512), status], ["Cz", "Status"], bdf=True, ranges=ranges)
    monkeypatch.setattr(edf, "_STATUS_SAMPLES", 100)
    assert [(event.onset * 128, event.name) for event in eegnet.read(path).events] == [
        (99, "1"),
        (200, "2"),
        (400, "3"),
    ]


def test_long_channels_are_judged_and_compared_in_pieces(rng, monkeypatch):
    eeg, clock = rng.normal(0, 20, 2560), np.linspace(-400, 400, 2560)
    monkeypatch.setattr(source, "_PIECE_SAMPLES", 100)
    assert "only rises" in eegnet.read(write_edf("x.edf", [eeg, clock], ["ch1", "ch2"])).left_out["ch2"]
    assert eegnet.read(write_edf("same.edf", [eeg, eeg], ["Cz", "Cz"]), ["Cz"]).channels == ["Cz"]
    with pytest.raises(EEGNetError, match="Cz"):
        eegnet.read(write_edf("differs.edf", [eeg, np.r_[eeg[:-1], 400]], ["Cz", "Cz"]), ["Cz"])


def test_the_survey_finds_the_same_faults_across_blocks(rng, as_if_long):
    signals = rng.normal(0, 20, (6, 5120))
    signals[0] = 0
    signals[1, 500:884] = 7  # three seconds exactly, in two blocks
    signals[2, 500:883] = 7
    signals[3, 4000:4040] = 400
    signals[4, 100:140], signals[4, 5000] = 300, 400  # held at what later proves not to be the extreme
    path = write_edf("x.edf", signals)
    whole = asdict(survey(path, Cache("whole"), None).result())
    as_if_long()
    streamed = asdict(survey(path, Cache("streamed"), None).result())
    assert (streamed["flat"], streamed["partly_flat"], streamed["clipped"]) == ([NAMES[0]], [NAMES[1]], [NAMES[3]])
    assert streamed.pop("amplitude") == pytest.approx(whole.pop("amplitude"), rel=1e-6)
    assert streamed == whole


@pytest.mark.parametrize(
    ("rate", "steps"),
    [
        (250, {"bandpass": {}, "resample": {"above": 200}, "average_reference": {}}),
        (95, {"average_reference": {}}),
        (500, {"notch": {}, "resample": {"sfreq": 125}, "reject": {}}),
    ],
)
def test_streamed_cleaning_gives_the_same_signal(rng, as_if_long, monkeypatch, rate, steps):
    arguments = with_gaps(rng), "content", Reading(NAMES, rate), Recipe(steps, WindowSettings(2))
    whole = Windowed(*arguments, Cache("whole")).signal
    as_if_long()
    monkeypatch.setattr(signals, "clean", lambda *_: pytest.fail("it was held whole"))
    streamed = Windowed(*arguments, Cache("streamed")).signal
    assert streamed.meta == whole.meta
    np.testing.assert_allclose(streamed.rows(), whole.rows(), rtol=0, atol=5e-4)


def test_a_step_that_needs_the_whole_recording_gets_it(rng, as_if_long):
    arguments = with_gaps(rng), "content", Reading(NAMES, 250), Recipe({"equal_gain": {}}, WindowSettings(2))
    whole = Windowed(*arguments, Cache("whole")).signal.rows()
    as_if_long()
    assert np.array_equal(Windowed(*arguments, Cache("long")).signal.rows(), whole)


@pytest.mark.parametrize(("kind", "per"), [("csv", "window"), ("parquet", "window"), ("csv", "subject")])
def test_a_table_written_in_parts_is_the_same(cli, rng, as_if_long, kind, per):
    notes = [(0, 6, "rest"), (6, 4, "other"), (10, 8, "task")]
    for name in "ba":
        write_edf(f"eeg/{name}.edf", rng.normal(0, 20, (6, 128 * 18)), notes=notes)
    words = ["features", "data.path=eeg", "features=variance", "window.seconds=1", "preprocess=none"]
    words += ["events.label=true", "data.classes=[rest,task]", f"export.format={kind}", f"export.per={per}"]
    as_if_long()
    cli(*words, "output_dir=out")
    table = getattr(pd, f"read_{kind}")(f"out/features.{kind}")
    variances = np.array([eegnet.read(f"eeg/{name}.edf").data[0].reshape(18, 128).numpy().var(1) for name in "ab"])
    if per == "window":
        expected = variances[:, np.r_[0:6, 10:18]]
    else:
        expected = np.c_[variances[:, :6].mean(1), variances[:, 10:].mean(1)]
        table = table.sort_values(["subject", "label"])
    np.testing.assert_allclose(table[f"variance/{NAMES[0]}"], expected.ravel(), rtol=1e-5)


@pytest.mark.parametrize("pool", ["false", "true"])
def test_a_prediction_made_in_parts_is_the_same(cohort, as_if_long, pool):
    words = ["features=[band_power,log_cross_spectra]", "head=ridge", f"pool={pool}", "cv=holdout", "importance=false"]
    with collected_warnings():
        model = eegnet.train(cohort, *words, "window.seconds=2", "mlflow.enabled=false").model
        whole = model.predict(cohort / "ill/p01.edf").window_probabilities["ill"]
        as_if_long()
        assert model.predict(cohort / "ill/p01.edf").window_probabilities["ill"] == pytest.approx(whole, abs=1e-4)
