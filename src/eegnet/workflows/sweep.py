"""Sweeps and comparisons: many jobs through one of Hydra's launchers, then one table."""

import os
import re
import traceback
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, read_write

from eegnet.data.cache import digest
from eegnet.errors import EEGNetError, require
from eegnet.io.files import write_text
from eegnet.report.classification import comparison_report
from eegnet.report.leaderboard import Leaderboard
from eegnet.training.engine import Engine, process_rank
from eegnet.workflows import console, results, train
from eegnet.workflows.config import Settings, composed, settings_of
from eegnet.workflows.describe import described_cohort
from eegnet.workflows.output import Output, claim
from eegnet.workflows.overrides import key_of, merged, quoted
from eegnet.workflows.tracking import Tracker


@dataclass(frozen=True)
class Task:
    """What a launcher calls, perhaps on another machine. A failure is written down, so the other jobs go on."""

    module: str
    names: dict[str, str]  # output folder -> job name
    parent_run: str | None
    directory: str

    def __call__(self, config: DictConfig) -> None:
        os.chdir(self.directory)  # a reused worker process may have started elsewhere
        settings = settings_of(config)
        folder = Path(settings.output_dir or "")
        name = self.names[folder.name]
        if process_rank() > 0:
            console.begin(silent=True)
        console.say(f"\n{name}", "bold")
        try:
            extra = [train.Job(name, self.parent_run)] if self.module == "train" else []
            import_module(f"eegnet.workflows.{self.module}").run(settings, *extra)
        except Exception as error:
            is_users = isinstance(error, EEGNetError)
            write_text(folder / "error.txt", str(error) if is_users else f"{error!r}\n\n{traceback.format_exc()}")
            console.say(f"{name} failed: {error}", "red", stderr=True)


def run(command: str, module: str, config: DictConfig, jobs: dict[str, list[str]]) -> int:
    shared = settings_of(config)
    planned = {name: settings_of(composed(overrides)) for name, overrides in jobs.items()}
    require(
        "submitit" in config.hydra.runtime.choices["hydra/launcher"]
        or not any(Engine(s.trainer).is_distributed for s in planned.values()),
        "Several devices for each job of a sweep need hydra/launcher=submitit_slurm with tasks_per_node. "
        "Or train one at a time.",
    )
    kind, tracker = (
        "compare" if command == "compare" else "sweep",
        Tracker(replace(shared.mlflow, enabled=shared.mlflow.enabled and module == "train")),
    )
    signature = digest([[name, settings.signature(command)] for name, settings in planned.items()])
    with claim(shared.output_dir, kind, signature) as output, console.reporting_warnings():
        with tracker.preparing():
            fingerprints = _open_cohorts(planned, command, needs_labels=module == "train")
        folders = {
            name: output.folder.resolve() / f"{i}-{re.sub(r'[^A-Za-z0-9.=]+', '_', name)[:60].strip('_')}"
            for i, name in enumerate(jobs)
        }
        with tracker.run(
            output,
            kind,
            {"jobs": list(jobs), **{key: shared.relevant("train")[key] for key in ("data", "cv", "seed")}},
            {},
        ):
            pending = [name for name in jobs if not _is_done(Output(folders[name]), fingerprints[name])]
            if len(pending) < len(jobs):
                console.say(f"Resuming {output.folder}: {len(jobs) - len(pending)} finished jobs are kept.")
            for name in pending:
                (folders[name] / "error.txt").unlink(missing_ok=True)
            task = Task(module, {folder.name: name for name, folder in folders.items()}, tracker.run_id, os.getcwd())
            crash = _launch(
                config, output, task, [merged(jobs[n], [f"output_dir={quoted(str(folders[n]))}"]) for n in pending]
            )
            failures = {
                name: _failure(folder, crash)
                for name, folder in folders.items()
                if not Output(folder).state.get("finished")
            }
            require(
                len(failures) < len(jobs),
                "Every job failed:\n" + "\n".join(f"  {n}: {why}" for n, why in failures.items()),
            )
            if module == "train":
                _summarise(
                    output, kind, shared, {n: f for n, f in folders.items() if n not in failures}, failures, tracker
                )
            if not failures:
                output.finish()
    for name, why in failures.items():
        console.say(f"{name} failed: {why}", "red", stderr=True)
    console.say(f"\nReport: {output.folder / 'report.html'}" if module == "train" else f"\nResults: {output.folder}")
    if tracker.active:
        console.say(f"MLflow: {tracker.how_to_view}")
    return int(bool(failures))


def _open_cohorts(planned: dict[str, Settings], command: str, needs_labels: bool) -> dict[str, str]:
    """Once, here, so that bad data stops everything early and parallel jobs find it surveyed."""
    by_data: dict[str, str] = {}
    for settings in planned.values():
        if repr(settings.data) not in by_data:
            by_data[repr(settings.data)] = described_cohort(settings, command, needs_labels)[0].fingerprint
    return {name: by_data[repr(settings.data)] for name, settings in planned.items()}


def _is_done(output: Output, fingerprint: str) -> bool:
    if not output.state.get("finished"):
        return False
    if (output.folder / "metrics.json").exists():
        same = results.read(output).metrics["data_fingerprint"] == fingerprint
        require(same, f"The data has changed since {output.folder} was finished. Start afresh with another output_dir.")
    return True


def _launch(config: DictConfig, output: Output, task: Task, jobs: list[list[str]]) -> str:
    """Returns what went wrong with the launcher itself, for jobs that could not say so."""
    hydra = GlobalHydra.instance().hydra
    assert hydra is not None
    with read_write(config.hydra):
        config.hydra.sweep.dir = str(output.private.resolve() / "launcher").replace("${", "\\${")
        hydra_overrides = [
            *config.hydra.overrides.hydra,
            f"hydra.sweep.dir={quoted(str(output.private.resolve() / 'launcher'))}",
        ]
        config.hydra.overrides.hydra = hydra_overrides
    before = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(config)
    context = HydraContext(config_loader=hydra.config_loader, callbacks=Callbacks(config))
    try:
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=config)
        if jobs:
            launcher.launch(
                [[word for word in job if not key_of(word).startswith("hydra")] for job in jobs], initial_job_idx=0
            )
    except Exception as error:  # a worker was killed, or the scheduler refused
        return f"the launcher reported {type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
    finally:
        HydraConfig.instance().cfg = before
    return "it stopped without a result"


def _failure(folder: Path, otherwise: str) -> str:
    path = folder / "error.txt"
    return path.read_text(encoding="utf-8").partition("\n\n")[0] if path.exists() else otherwise


def _summarise(
    output: Output, kind: str, shared: Settings, folders: dict[str, Path], failures: dict[str, str], tracker: Tracker
) -> None:
    board = Leaderboard.of([results.read(Output(folder)) for folder in folders.values()], failures)
    board.write(output.folder)
    write_text(output.folder / "config.yaml", shared.yaml("compare" if kind == "compare" else "train"))
    comparison_report(board, output.folder)
    console.table(*board.table())
    if kind == "compare" and board.differences:
        console.table(*board.difference_table())
    console.say("\n".join(board.verdict()), "bold")
    tracker.log([("best/subject/balanced_accuracy", board.results[0].score["value"], 0)])
    tracker.attach(output.folder, ["comparison.csv", "report.html", "config.yaml"])
