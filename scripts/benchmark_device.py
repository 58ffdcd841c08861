"""The share of a cold training job's CPU time that is in work for the GPU: a table of docs/speed.md.

python scripts/benchmark_device.py [KEY=VALUE ...] [--real] [--inputs DIR]

The job runs on one CPU thread, and its call stack is sampled. A small job beforehand pays for the start-up. That the
parts named here do run on a device is tested in tests/machines/test_second_device.py. No GPU is timed.
"""

import argparse
import io
import os
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from types import FrameType

from benchmark_scale import synthetic
from measuring import ALZHEIMER, THREAD_COUNTS, header, row

GPU, CPU = "the GPU", "the CPU"
_REST = "statistics, MLflow and the rest", CPU
_ON_THE_HOST = ("lempel_ziv", "_solve_dual", "_most_telling", "heads.trees", "heads.boosting", "sklearn", "lightgbm")
# The innermost call whose dotted name holds one of these texts decides.
_PARTS = {
    ("solvers and other sequential steps", CPU): _ON_THE_HOST,
    ("finding and decoding the files", CPU): ("eegnet.io.", "cohort.discovery"),
    ("the cache", CPU): ("eegnet.cache.", "data.datasets", "data.mapped", "Cleaning.store", "data.preparation"),
    ("features", GPU): ("features.extraction.extract",),
    ("checks of the samples", GPU): ("survey.describe", "profiles._begun.<locals>.band_powers"),
    ("conclusions from those checks", CPU): ("dsp.pending._finished", "cohort.pitfalls"),
    ("filters and reference", GPU): ("preprocess.linear", "preprocess.referencing"),
    ("columns, models, predictions and importance", GPU): ("eegnet.models.", "torch.autograd", "torch.optim.adam"),
    ("the report", CPU): ("eegnet.report.",),
}


def _part_of(frame: FrameType | None) -> tuple[str, str]:
    while frame is not None:
        name = f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
        if part := next((part for part, texts in _PARTS.items() if any(text in name for text in texts)), None):
            return part
        frame = frame.f_back
    return _REST


@contextmanager
def _sampled() -> Iterator[Counter[tuple[str, str]]]:
    """Python handles a signal only between calls, so each sample takes all the time since the last."""
    seconds: Counter[tuple[str, str]] = Counter()
    last = time.process_time()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        spent = time.process_time() - last
        seconds[_part_of(frame)] += spent
        last = time.process_time()

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
    try:
        yield seconds
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _train(words: list[str]) -> None:
    import mlflow  # noqa: F401  so that no other process does the tracking, where its time would not count

    from eegnet.cli import main as command_line

    with redirect_stdout(io.StringIO()):
        if command_line(["train", *words, "trainer.accelerator=cpu", "cache_dir=cache"]):
            raise SystemExit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--real", action="store_true", help="on the Alzheimer's cohort, not ten times that")
    parser.add_argument("--inputs", type=Path, metavar="DIR", help="keep the synthetic recordings there")
    arguments = parser.parse_args()
    os.environ |= dict.fromkeys(THREAD_COUNTS, "1")
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    with tempfile.TemporaryDirectory() as scratch:
        data = ALZHEIMER if arguments.real else [f"data.path={synthetic(arguments.inputs or Path(scratch), 'tenfold')}"]
        with chdir(scratch):
            _train(["data=demo", "cv=holdout", *arguments.words])
            with _sampled() as seconds:
                _train([*data, *arguments.words])
    header("part", "runs on", "CPU seconds", "share")
    for (part, place), own in sorted(seconds.items(), key=lambda item: (item[0][1] == CPU, -item[1])):
        row(part, place, f"{own:.1f}", f"{own / seconds.total():.0%}")
    on_the_gpu = sum(own for (_, place), own in seconds.items() if place == GPU)
    row("all that runs on the GPU", "", f"{on_the_gpu:.1f}", f"{on_the_gpu / seconds.total():.1%}")


if __name__ == "__main__":
    main()
