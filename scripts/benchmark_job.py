"""Whole commands, each given two cores: the table "The whole job" of docs/speed.md.

python scripts/benchmark_job.py [--only alzheimer,peer,folds,channels,audit]

A cold job has an empty cache and no MLflow store. The CPU kernels, which an installation compiles once, are ready.
"""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from measuring import ALZHEIMER, COHORTS, DATA, THREAD_COUNTS, Cost, header, row, run_process, run_timed

import eegnet
from eegnet.io.formats.edf_writer import write_edf

EEGNET = [sys.executable, "-m", "eegnet"]
_CORES = 2


def timed(title: str, command: list[object], folder: Path) -> Cost:
    cost = run_timed(command, folder, **dict.fromkeys(THREAD_COUNTS, str(_CORES)))
    row(title, *cost.cells)
    return cost


def train(title: str, folder: Path, name: str, *words: str) -> Cost:
    return timed(title, [*EEGNET, "train", "cache_dir=cache", f"output_dir={name}", *words], folder)


def alzheimer(folder: Path) -> None:
    train("alzheimer, cold", folder, "cold", *ALZHEIMER)
    train("the same, warm", folder, "warm", *ALZHEIMER)


def folds(folder: Path) -> None:
    run_process([*EEGNET, "train", "cache_dir=cache", *ALZHEIMER], folder)
    train("`cv=loso`, warm", folder, "loso", *ALZHEIMER, "cv=loso")
    train("`checks.permutations=1000`, warm", folder, "shuffled", *ALZHEIMER, "checks.permutations=1000")


def peer(folder: Path) -> None:
    ours = train("adhd, cold", folder, "ours", *COHORTS["adhd"])
    script = [sys.executable, Path(__file__).with_name("peer_job.py").resolve(), DATA / "adhd", "ours/predictions.csv"]
    theirs = timed("a pyRiemann and scikit-learn script", script, folder)
    row("how many times as fast we are", f"{theirs.wall / ours.wall:.1f}", "", f"{theirs.cpu / ours.cpu:.1f}")


def channels(folder: Path) -> None:
    """Synthetic: 20 real recordings, mixed into as many channels as wanted, with noise of their own."""
    rng = np.random.default_rng(0)
    for count in (19, 128):
        for number, path in enumerate(sorted((DATA / "alzheimer").glob("*/eeg/*.edf"))[:60:3]):
            real = eegnet.read(path)
            mixed = rng.normal(0, 0.2, (count, 19)) @ real.data.numpy() + rng.normal(0, 2, (count, real.data.shape[1]))
            made = replace(real, data=torch.from_numpy(mixed).float(), channels=[f"E{k + 1}" for k in range(count)])
            write_edf(folder / str(count) / "ab"[number % 2] / f"sub-{number}.edf", made)
        train(f"20 synthetic recordings of {count} channels, cold", folder, f"out{count}", f"data.path={count}")


def audit(folder: Path) -> None:
    """Run in this process, since the audit is less than what two runs differ by."""
    import time

    from measuring import settings_of

    from eegnet.analysis.audit import audit
    from eegnet.analysis.units import Units
    from eegnet.experiments.cohorts import cohort_for
    from eegnet.quality.acquisition import acquisition_of

    settings = settings_of("alzheimer", f"cache_dir={folder / 'surveys'}")
    cohort = cohort_for("train", settings)
    recordings, outputs = (
        [eegnet.read(entry.path) for entry in cohort.entries],
        np.random.default_rng(0).random((65, 2)),
    )
    started = time.process_time()
    list(map(acquisition_of, recordings))
    audit(cohort, Units.of_cohort(cohort), settings.audit, vars(settings), outputs)
    row("the recording audit's part of a cold run on alzheimer", "", "", f"{time.process_time() - started:.1f}")
    timed("`inspect` there, cold", ["env", "EEGNET_CACHE=fresh", *EEGNET, "inspect", DATA / "alzheimer"], folder)


def main() -> None:
    jobs = {"alzheimer": alzheimer, "peer": peer, "folds": folds, "channels": channels, "audit": audit}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(jobs))
    names = parser.parse_args().only.split(",")
    if not jobs.keys() >= set(names):
        parser.error(f"--only takes some of {', '.join(jobs)}")
    torch.set_num_threads(1)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:_CORES])
    with tempfile.TemporaryDirectory() as scratch:  # a small job compiles the kernels
        run_process([*EEGNET, "train", "cv=holdout", "cache_dir=cache", "mlflow.enabled=false"], Path(scratch))
    header("job", "wall seconds", "peak GB", "CPU seconds")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            jobs[name](Path(scratch))


if __name__ == "__main__":
    main()
