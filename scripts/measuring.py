"""What the benchmarks share: where the real data is, and measuring time and memory on Linux."""

import argparse
import ctypes
import os
import re
import subprocess
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(os.environ.get("EEGNET_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
THREAD_COUNTS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
ALZHEIMER = [f"data.path={DATA / 'alzheimer'}", "data.label=Group", "data.positive=A"]
COHORTS = {
    "alzheimer": ALZHEIMER,
    "schizophrenia": ["data=moscow", f"data.path={DATA / 'schizophrenia'}"],
    "adhd": [f"data.path={DATA / 'adhd'}", "data.labels=labels.csv", "data.label=label"],
    "epilepsy": [f"data.path={DATA / 'epilepsy'}", "data.labels=labels.csv", "data.label=label"],
    "alcoholism": [
        f"data.path={DATA / 'alcoholism'}",
        "data.labels=labels.csv",
        "data.label=label",
        "window.seconds=1",
    ],
}
OTHERS = {
    "nigeria": [f"data.path={DATA / 'nigeria'}", "data.labels=labels.csv", "data.label=label"],
    "anaesthesia": [f"data.path={DATA / 'anaesthesia'}", "events.label=true", "window.seconds=30"],
    "seizures": [
        f"data.path={DATA / 'seizures'}",
        "events.label=true",
        "events.names=[seizure]",
        "events.background=normal",
        "window.seconds=2",
    ],
    "p300": [f"data.path={DATA / 'p300'}", "events.label=true", "events.epoch=[-0.1,0.85]"],
    "oddball": [
        f"data.path={DATA / 'oddball'}",
        "events.label=true",
        "events.epoch=[-0.1,0.8]",
        "data.positive=2",
        "cv.folds=3",
    ],
}


def settings_of(cohort: str, *words: str) -> Any:
    from eegnet.config import composing

    with composing.hydra_session():
        own = ["data=folder"] * (cohort != "schizophrenia") + (COHORTS | OTHERS)[cohort]
        return composing.settings_of(composing.composed([*own, *words]))


def study_of(cohort: str, *features: str) -> Any:
    """The labelled windows of a real cohort, with the handcrafted features unless others are named."""
    from eegnet.cache.store import Cache
    from eegnet.cohort.opening import open_cohort
    from eegnet.data.study import prepare
    from eegnet.tasks import labelled

    settings = settings_of(cohort, f"features=[{','.join(features or ['default'])}]")
    return labelled(prepare(open_cohort(settings.data, Cache()), settings.recipe, Cache()))


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _forget_peak() -> None:
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")


def with_peak_memory(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the seconds taken, and how many MB this process grew by at its peak."""
    _forget_peak()
    before, started = _megabytes("VmRSS"), time.perf_counter()
    result = work()
    return result, time.perf_counter() - started, _megabytes("VmHWM") - before


def run_process(command: Sequence[object], folder: Path, **environment: str) -> tuple[str, float, float]:
    """Its output, wall seconds and peak resident MB."""
    _forget_peak()  # a child starts with its parent's
    started = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{output}")
    return output, time.perf_counter() - started, usage.ru_maxrss / 1024


class Cost(NamedTuple):
    wall: float  # seconds
    megabytes: float  # the peak of its largest process
    cpu: float  # seconds, of all its processes

    @property
    def cells(self) -> list[str]:
        return [f"{self.wall:.1f}", f"{self.megabytes / 1024:.2f}", f"{self.cpu:.1f}"]


def run_timed(command: Sequence[object], folder: Path, **environment: str) -> Cost:
    before = os.times()
    _, wall, megabytes = run_process(command, folder, **environment)
    after = os.times()
    return Cost(
        wall, megabytes, after.children_user + after.children_system - before.children_user - before.children_system
    )


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def print_tables(description: str, tables: dict[str, Callable[[int], None]], count: str, default: int) -> None:
    """The command line of a simulation: `--only` names tables, and `--COUNT` says how many draws each takes."""
    import torch

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default=",".join(tables))
    parser.add_argument(f"--{count}", type=int, default=default)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    for name in arguments.only.split(","):
        print(f"\n{name}\n")
        tables[name](getattr(arguments, count))
