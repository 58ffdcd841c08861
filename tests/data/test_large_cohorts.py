"""Preparing in several processes, decoding once, and a table that stays on disk."""

import os
import pickle
import signal
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from support import CHANNELS, pink, study_of, write_cohort, write_edf

import eegnet
from eegnet import EEGNetError
from eegnet.cache import decoded, filling
from eegnet.cache.store import Cache
from eegnet.cohort import loading
from eegnet.data import mapped
from eegnet.io import reader
from eegnet.io.options import AS_STATED
from eegnet.progress import silently

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
QUICK = ["features=[band_power,hjorth]", "window.seconds=2", "importance=false", "cv.folds=3", "audit.enabled=false"]


@pytest.fixture
def two_processes(monkeypatch):
    monkeypatch.setattr(filling, "processes", lambda: 2)
    monkeypatch.setattr(filling, "_SHARE", 1)


@pytest.fixture
def decodings(monkeypatch):
    """A function that tells which process has opened which file."""
    opened, log = reader._opened, Path("opened.txt").resolve()

    def noted(path, *others):
        with log.open("a") as file:
            file.write(f"{os.getpid()} {path.name}\n")
        return opened(path, *others)

    monkeypatch.setattr(reader, "_opened", noted)
    return lambda: [line.split() for line in log.read_text().splitlines()]


@needs_fork
def test_processes_share_the_files_decode_each_once_and_give_the_same_features(cohort, two_processes, decodings):
    shared = eegnet.train(cohort, *QUICK, "cache_dir=shared")
    processes, files = zip(*decodings())
    assert sorted(Counter(files).values())[:-1] == [1] * 11  # the report reads one again, for its traces
    assert str(os.getpid()) in processes
    assert not list(Path("shared/decoded").iterdir())
    with pytest.MonkeyPatch.context() as alone:
        alone.setattr(filling, "processes", lambda: 1)
        alone.setattr(decoded, "keep", lambda *_: None)
        expected = eegnet.train(cohort, *QUICK, "cache_dir=alone")
    np.testing.assert_allclose(*(own.predictions.select_dtypes(float) for own in (shared, expected)), atol=1e-3)


@needs_fork
@pytest.mark.usefixtures("two_processes")
def test_work_is_shared_and_a_killed_helper_stops_nothing():
    parent, files = os.getpid(), {path: path for path in map(Path, "abcdef")}
    began, says_so = os.pipe()

    def work(paths, device):
        if os.getpid() != parent:
            os.write(says_so, b"!")
            os.kill(os.getpid(), signal.SIGKILL)
        if not any(path.read_text() for path in files):
            os.read(began, 1)
        paths[0].write_text("done")

    for path in files:
        path.touch()
    filling.fill(work, files, silently, "")
    assert sorted(path.read_text() for path in files) == ["", *["done"] * 5]


@needs_fork
@pytest.mark.usefixtures("two_processes")
def test_a_bad_file_is_reported_as_it_is_without_other_processes():
    (write_cohort("eeg", 3, seconds=4) / "ill/p02.edf").write_bytes(b"no EDF")
    with pytest.raises(EEGNetError, match=r"1 of 6 files cannot be used:\s+ill/p02.edf is not an EDF"):
        eegnet.train("eeg", *QUICK)


@needs_fork
@pytest.mark.parametrize(("cores", "is_shared"), [(2, False), (3, True)])
def test_beside_a_gpu_only_three_or_more_cores_share_the_checks(cohort, monkeypatch, cores, is_shared):
    for module in (filling, loading):
        monkeypatch.setattr(module, "processes", lambda: cores)
    monkeypatch.setattr(filling, "_SHARE", 1)
    surveyor = loading.Surveyor(Cache("new"), None, AS_STATED, device=torch.device("cuda"))
    surveyor.ahead(sorted(cohort.rglob("*.edf")), silently)
    assert len(list(Path("new").glob("surveys/*"))) == 12 * is_shared


@pytest.mark.slow
def test_a_launcher_prepares_the_recordings_of_a_single_run(cli, cohort, monkeypatch):
    words = ["features", f"data.path={cohort}", *QUICK[:2]]
    cli(*words, "cache_dir=alone", "output_dir=expected")
    for function in ("eegnet.io.reader._opened", "eegnet.data.signals.clean", "eegnet.data.preparation.extract"):
        monkeypatch.setattr(function, lambda *_: pytest.fail("the run did the work of the launcher's jobs"))
    words += ["cache_dir=shared", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    assert "Preparing 12 recordings in 2 jobs of joblib" in cli(*words, "output_dir=out").out
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{name}/features.csv") for name in ("out", "expected")), rtol=1e-4)
    assert not list(Path().glob("eegnet-jobs-*"))
    assert "Preparing" not in cli(*words, "output_dir=again").out


@pytest.mark.slow
def test_a_launcher_that_cannot_fill_the_cache_stops_the_run(train, monkeypatch):
    assert "jobs of one task" in train("hydra/launcher=submitit_local", "hydra.launcher.tasks_per_node=2", code=1).err
    monkeypatch.setattr(Cache, "has", lambda *_: False)  # as on a node that has a disk of its own
    run = train("cache_dir=own", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1", code=1)
    assert "does not share the cache" in run.err


def test_kept_samples_serve_only_for_the_channels_that_were_read(rng):
    path, cache, order = write_edf("x.edf", pink(rng, 6, 512), notes=[(1, 2, "a")]), Cache("."), CHANNELS[::-1]
    decoded.keep(eegnet.read(path), cache, "x", AS_STATED)
    kept, read = decoded.take(order, cache, "x", AS_STATED), eegnet.read(path, order)
    assert torch.equal(kept.data, read.data)
    assert vars(kept) | {"data": None} == vars(read) | {"data": None}
    assert decoded.take(order, cache, "x", AS_STATED) is None
    decoded.keep(eegnet.read(path), cache, "x", AS_STATED)
    assert decoded.take(order[1:], cache, "x", AS_STATED) is None


def test_a_mapped_table_has_the_rows_and_means_of_one_in_memory(cohort, monkeypatch, rng):
    held = study_of(cohort).windows
    monkeypatch.setattr(mapped, "MOST_VALUES_HELD", 0)
    monkeypatch.setattr(mapped, "_PART_VALUES", 700)
    on_disk, rows = study_of(cohort).windows, rng.permutation(len(held))[:40]
    taken = on_disk.take(rows).take(np.arange(5, 30)).inputs
    assert isinstance(taken.table, mapped.MappedRows)
    assert torch.equal(taken.columns, held.inputs.columns[rows[5:30]])
    assert torch.equal(pickle.loads(pickle.dumps(taken)).columns, taken.columns)
    torch.testing.assert_close(on_disk.pooled()[0].inputs.columns, held.by_unit(held.inputs.columns))


def test_training_on_a_mapped_table_never_reads_it_whole(cohort, monkeypatch):
    expected = eegnet.train(cohort, *QUICK).predictions
    read, sizes = mapped.MappedRows.read, []
    monkeypatch.setattr(mapped, "MOST_VALUES_HELD", 0)
    monkeypatch.setattr(mapped, "_PART_VALUES", 700)
    assert eegnet.train(cohort, *QUICK).predictions.equals(expected)
    monkeypatch.setattr(mapped.MappedRows, "read", lambda rows: sizes.append(rows.shape[0]) or read(rows))
    eegnet.train(cohort, *QUICK, "window.seconds=0.5", "features=hjorth", "select.windows=100")
    assert 0 < max(sizes) <= 100  # of 288
