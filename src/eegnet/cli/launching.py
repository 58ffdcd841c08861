"""Running work through one of Hydra's launchers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write

from eegnet.cli import console
from eegnet.config.overrides import quoted
from eegnet.errors import counted, require
from eegnet.process import import_users
from eegnet.runs.sweeps import NO_RESULT, Work
from eegnet.training.engine import Engine

_SCHEDULED_WORKERS = 2


@dataclass(frozen=True)
class _Worker:
    """What a launcher calls, perhaps on another machine."""

    tasks: Sequence[Work]
    directory: str
    modules: Sequence[str]  # the user's, to import

    def __call__(self, config: DictConfig) -> None:
        os.chdir(self.directory)  # a reused worker process may have started elsewhere
        import_users(self.modules)
        with console.reporting_warnings():
            self.tasks[config.task]()


@dataclass(frozen=True)
class Launcher:
    config: DictConfig  # with Hydra's own settings
    modules: Sequence[str]

    @property
    def name(self) -> str:
        return self.config.hydra.runtime.choices["hydra/launcher"]

    def workers(self, asked: int | None) -> int:
        """How many trials of a search run at once."""
        if self.name == "basic":
            require(asked in (None, 1), "hydra.sweeper.n_jobs needs a launcher. Add hydra/launcher=joblib.")
            return 1
        if self.name != "joblib":
            return asked or _SCHEDULED_WORKERS
        from joblib import effective_n_jobs

        return asked or effective_n_jobs(self.config.hydra.launcher.n_jobs)

    @property
    def most_at_once(self) -> int:
        """How many jobs it can run side by side."""
        if self.name == "joblib":
            return self.workers(None)
        from joblib import cpu_count

        return self.config.hydra.launcher.get("array_parallelism") or cpu_count()

    @property
    def is_cluster(self) -> bool:
        """Whether each job is scheduled by itself, and may have a GPU of its own."""
        return self.name == "submitit_slurm"

    @property
    def tasks_a_job(self) -> int:
        own = self.config.hydra.launcher
        return own.tasks_per_node * own.nodes if "submitit" in self.name else 1

    def check_tasks(self, engine: Engine) -> None:
        """A job needs a process for each device. Any more would each run the whole job in the same folder."""
        if "submitit" not in self.name:
            require(
                not engine.is_distributed,
                "Several devices for each job of a sweep need hydra/launcher=submitit_slurm with tasks_per_node. "
                "Or train one at a time.",
            )
        elif str(engine.options["devices"]) not in ("auto", "-1"):  # which only the job's own node can count
            tasks = self.tasks_a_job
            require(
                tasks == engine.processes,
                f"Each job would have {counted(tasks, 'task')} for {counted(engine.processes, 'device')}. Make "
                "hydra.launcher.tasks_per_node equal trainer.devices, and hydra.launcher.nodes trainer.num_nodes.",
            )

    def __call__(self, folder: Path, tasks: Sequence[Work]) -> str:
        """Calls each task, with logs under `folder`. Returns what went wrong, for tasks that could not say so."""
        hydra, config, logs = GlobalHydra.instance().hydra, self.config, str(folder.resolve() / "launcher")
        assert hydra is not None
        variables = OmegaConf.to_container(config.hydra.job.env_set)
        assert isinstance(variables, dict)
        with read_write(config.hydra):  # each job composes a config anew from these, and takes only its number from it
            config.hydra.sweep.dir = logs.replace("${", "\\${")
            config.hydra.overrides.hydra = [f"hydra.sweep.dir={quoted(logs)}"]
        environment = [f"++hydra.job.env_set.{name!s}={quoted(str(value), False)}" for name, value in variables.items()]
        jobs = [[f"+task={number}", *environment] for number in range(len(tasks))]
        size = config.hydra.sweeper.get("max_batch_size") or len(jobs) or 1
        before, worker = HydraConfig.instance().cfg, _Worker(tasks, os.getcwd(), self.modules)
        HydraConfig.instance().set_config(config)
        context = HydraContext(config_loader=hydra.config_loader, callbacks=Callbacks(config))
        try:
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=context, task_function=worker, config=config
            )
            ends = [end for at in range(0, len(jobs), size) for end in launcher.launch(jobs[at : at + size], at)]
        except Exception as error:  # a worker was killed, or the scheduler refused
            return f"the launcher reported {_first_line(error)}"
        finally:
            HydraConfig.instance().cfg = before
        return next((_first_line(end._return_value) for end in ends if end.status is JobStatus.FAILED), NO_RESULT)


def _first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
