"""The share of a cold training job's CPU time that a GPU would take over: a table of docs/speed.md.

python scripts/benchmark_device.py [KEY=VALUE ...] [--real] [--inputs DIR]

The job runs twice, on one thread: on the CPU, and on the tests' simulated device, whose own time is left out. What
remains is the host's work. Start-up is paid beforehand by a small job in the same process. No GPU is timed.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from benchmark_scale import synthetic
from measuring import ALZHEIMER, header, row, run_process


def timed_run(place: str, words: list[str]) -> None:
    import mlflow  # noqa: F401  so that no other process does the tracking, where its time would not count

    from eegnet.cli import main as command_line

    on_the_device = nullcontext
    if place == "simulated":
        sys.path.append(str(Path(__file__).parents[1] / "tests"))
        import simulated_device

        simulated_device.register_with_lightning()
        on_the_device = simulated_device.as_the_gpu
    accelerator = [] if place == "simulated" else ["trainer.accelerator=cpu"]
    for job in (["data=demo", "cv=holdout", *(word for word in words if not word.startswith("data"))], words):
        with on_the_device() as counts:
            started = time.process_time()
            if command_line(["train", *job, *accelerator]):
                raise SystemExit(1)
            found = {"seconds": time.process_time() - started - (counts.seconds if counts else 0)}
    if counts:
        found |= {"waits": counts.waits.total(), "up": counts.bytes_up, "down": counts.bytes_down}
    print(json.dumps(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--real", action="store_true", help="on the Alzheimer's cohort, not ten times that")
    parser.add_argument("--inputs", type=Path, metavar="DIR", help="keep the synthetic recordings there")
    arguments, runs = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        data = ALZHEIMER if arguments.real else [f"data.path={synthetic(arguments.inputs or Path(scratch), 'tenfold')}"]
        for place in ("cpu", "simulated"):
            command = [sys.executable, Path(__file__).resolve(), f"--on={place}", *data, *arguments.words]
            output, _, memory = run_process(command, Path(scratch), EEGNET_CACHE=place, OMP_NUM_THREADS="1")
            runs.append(json.loads(output.splitlines()[-1]) | {"memory": memory})
    alone, host = runs
    header("CPU seconds", "left on the host", "on the device", "waits", "GB to it", "GB from it", "peak GB without it")
    seconds, share = (f"{run['seconds']:.1f}" for run in runs), f"{1 - host['seconds'] / alone['seconds']:.0%}"
    copied = (f"{host[way] / 1e9:.2f}" for way in ("up", "down"))
    row(*seconds, share, host["waits"], *copied, f"{alone['memory'] / 1024:.2f}")


if __name__ == "__main__":
    if "".join(sys.argv[1:2]).startswith("--on="):
        timed_run(sys.argv[1].removeprefix("--on="), sys.argv[2:])
    else:
        main()
