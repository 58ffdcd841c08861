"""Whole jobs on the CPU and on a second device, on synthetic recordings: python device_jobs.py simulated|cuda [JOB ...]

The job `all` stands for every one. Writes found.json in the working folder, which machines/test_second_device.py
judges.
"""

import io
import json
import shutil
import sys
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import torch
from support import SEED, rhythmic, write_edf

import eegnet
from eegnet.api.functions import read_request
from eegnet.experiments.cohorts import cohort_for
from eegnet.experiments.train import train
from eegnet.process import own_process

_STEPS = "fit.steps=1"
_CLEANING = "preprocess=[notch,bandpass,resample,average_reference,reject]"
_STAGES = ["events.label=true", "events.names=[calm,busy]"]
_DETECTION = ["events.label=true", "events.names=[busy]", "events.background=calm"]
_TRIALS = ["events.label=true", "events.epoch=[0,1]"]
JOBS = {
    "default": ["importance=true"],
    "handcrafted": ["pipeline=handcrafted", _CLEANING, "preprocess.resample.sfreq=100"],
    "pooled": ["pipeline=pooled"],
    "logistic": ["features=band_power", "head=pls_logistic", "select.k=20", "harmonize=site"],
    "number": ["features=band_power", "head=svr", "data.label=null", "data.target=age"],
    "mlp": ["features=band_power", "head=mlp", _STEPS],
    "learned": ["pipeline=learned", "trainer.max_epochs=1", "fit.batch_size=16"],
    "hybrid": ["pipeline=hybrid", _STEPS],
    "eegnet": ["pipeline=eegnet", _STEPS, "importance=true"],
    "cnn": ["pipeline=cnn", _STEPS],
    "stages": _STAGES,
    "detection": _DETECTION,
    "trials": _TRIALS,
    "erp": ["events.epoch=[0,1]"],
    "sequence": [*_STAGES, "pipeline=sequence", _STEPS],
    "hybrid_trials": [*_TRIALS, "pipeline=hybrid_trials", _STEPS],
}
# These add no kind of step to the jobs above, so they run only when named, or under `all`.
OTHERS = {
    **{name: [f"pipeline={name}"] for name in ("spectral", "tangent")},
    **{name: [f"pipeline={name}", _STEPS] for name in ("shallow", "deep", "conformer")},
    "hybrid_stages": [*_STAGES, "pipeline=hybrid_stages", _STEPS],
    "hybrid_detection": [*_DETECTION, "pipeline=hybrid_detection", _STEPS],
    "sequence_detection": [*_DETECTION, "pipeline=sequence", _STEPS],
    "lda": [*_STAGES, "head=pca_lda", "features=hjorth"],
    "ridge": [*_DETECTION, "head=ridge"],
}
NETWORKS = ("mlp", "learned", "hybrid", "eegnet", "cnn", "sequence", "hybrid_trials")
GROWING = ("default", "handcrafted", "learned", "stages")  # run again on three times the windows


def write_people(folder, seconds):
    rng, rows = np.random.default_rng(SEED), ["id,label,age,site"]
    for number in range(12):
        signals = rhythmic(rng, 7 + number % 2 + number / 20, seconds)
        signals[:, np.arange(signals.shape[1]) // 256 % 2 == 1] *= 1.3
        notes = [(onset, 2, ("calm", "busy")[onset // 2 % 2]) for onset in range(0, seconds, 2)]
        write_edf(Path(folder, f"p{number}.edf"), signals, notes=notes)
        rows.append(f"p{number},{'ab'[number % 2]},{20 + number + 9 * (number % 2)},{'xy'[number // 6]}")
    Path(folder, "labels.csv").write_text("\n".join(rows))


@cache
def settings_of(name):
    own = (JOBS | OTHERS)[name]
    labels = [] if "events.label=true" in own else ["data.labels=labels.csv", "data.label=label"]
    common = ["cv=holdout", "window.seconds=2", "importance=false", "audit.enabled=false"]
    return read_request("train", "short", (*labels, *common, *own), {})[0]


def run(name, accelerator, folder="short", cache_dir=None):
    """The held-out scores, what mattered, and the final model."""
    settings = settings_of(name)
    data, trainer = replace(settings.data, path=folder), settings.trainer | {"accelerator": accelerator}
    settings = replace(settings, data=data, trainer=trainer, cache_dir=cache_dir or accelerator)
    trained = train(settings, cohort_for("train", settings))
    rises = [own for kind in trained.result.metrics["importance"].values() for own in kind.values()]
    return np.r_[trained.result.answers.outputs.ravel(), rises], trained.model


def predicted(name, model, device):
    found = model.predict("short/p0.edf", device=device, site="x" if name == "logistic" else None)
    return found.windows.select_dtypes(float).to_numpy()


@contextmanager
def on_cuda():
    """torch can warn whenever the host waits."""
    counts = SimpleNamespace(waits=Counter())
    torch.cuda.set_sync_debug_mode("warn")
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield counts
    torch.cuda.set_sync_debug_mode("default")
    counts.waits.update(Path(own.filename).stem for own in caught if "synchroniz" in str(own.message))


def compared(name, counting):
    expected, model = run(name, "cpu")
    if name in GROWING:  # both runs are cold
        shutil.rmtree("auto", ignore_errors=True)
    with counting() as counts:
        scores = run(name, "auto")[0]
    found = {"scores": np.nanmax(np.abs(scores - expected)), "waits": counts.waits}
    found["distinct_scores"] = len(np.unique(expected[np.isfinite(expected)]))
    on_the_cpu = predicted(name, model, "cpu")
    with counting():
        found["predictions"] = np.abs(predicted(name, model, "auto") - on_the_cpu).max()
    found["operators"] = getattr(counts, "operators", {})
    if name in GROWING:
        with counting() as longer:
            run(name, "auto", "long")
        with counting() as again:
            predicted(name, model, "auto")
        model.save("model")  # from the device
        found["saved"] = np.abs(predicted(name, eegnet.load("model"), "cpu") - on_the_cpu).max()
        found |= {"waits_of_longer": longer.waits, "waits_of_predicting": again.waits}
    return found


def with_little_memory(counting):
    expected = run("handcrafted", "cpu")[0]
    with counting(most_bytes=150_000) as counts:
        scores = run("handcrafted", "auto", cache_dir="little")[0]
    return {"scores": np.nanmax(np.abs(scores - expected)), "refused": counts.refused}


def of_the_simulation(counting):
    """That it refuses, and counts, what it should."""
    from simulated_device import DEVICE

    with counting() as counts:
        x = torch.ones(3).to(DEVICE, non_blocking=True)
        total, _ = float((x * torch.tensor(2.0)).sum()), x[x > 0]
        try:
            x + torch.ones(3)
        except RuntimeError as error:
            return {"total": total, "waits": counts.waits.total(), "uploads": counts.uploads, "refusal": str(error)}
    return {}


def of_the_surveys(counting):
    """Of recordings with every fault, on the device and on the CPU; and the waits for one and for all of them."""
    from eegnet.dsp.pending import in_groups
    from eegnet.quality.survey import describe
    from eegnet.training.devices import for_predicting

    recordings = [eegnet.read(path) for path in sorted(Path("long").glob("*.edf"))]
    recordings[0].data[0], recordings[1].data[1, :500] = 0, 1
    recordings[2].data[2].clamp_(-5, 5)
    found = {"cpu": [vars(describe(own, "", []).result()) for own in recordings]}
    for name, some in (("first", recordings[:1]), ("one", recordings[:1]), ("all", recordings)):
        with counting() as counts:
            device = for_predicting("auto")
            found["device"] = list(map(vars, in_groups(describe(own, "", [], device) for own in some)))
        found[f"waits_of_{name}"] = counts.waits.total()
    return found


def of_the_doctor(counting):
    from eegnet.cli import doctor, main

    with counting(), patch.object(doctor, "_WINDOWS_ON_A_GPU", 8), redirect_stdout(io.StringIO()) as out:
        main(["doctor", "--json"])
    return json.loads(out.getvalue())


def main(kind, *names):
    counting = on_cuda
    if kind == "simulated":
        import simulated_device

        simulated_device.register_with_lightning()
        counting = simulated_device.as_the_gpu
    warnings.simplefilter("ignore")
    write_people("short", 8)
    write_people("long", 24)
    found = {}
    checks = {name: partial(compared, name) for name in JOBS} | {"doctor": of_the_doctor, "surveys": of_the_surveys}
    if kind == "simulated":
        checks |= {"memory": with_little_memory, "simulation": of_the_simulation}
    others = {name: partial(compared, name) for name in OTHERS}
    for name in checks | others if names == ("all",) else names or checks:
        try:
            found[name] = (checks | others)[name](counting)
        except Exception:
            found[name] = {"error": traceback.format_exc()}
    Path("found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    own_process()
    main(*sys.argv[1:])
