"""The command line. Nothing heavy is imported until a command needs it."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import eegnet
from eegnet.process import import_large, import_users, own_process

_CONFIGURED = {
    "train": "cross-validate a model by subject, and save it",
    "compare": "run several pipelines on the same folds, and say which is better",
    "evaluate": "score a saved model, model=DIR, on another labelled cohort",
    "pretrain": "learn an encoder from unlabelled recordings, for encoder.weights=DIR",
    "features": "export a table of features",
    "analyze": "test which measures separate the groups",
    "denoise": "write cleaned EDF, and rank denoisers",
}
_TRACKED = ("train", "compare", "evaluate", "pretrain")
_EXAMPLES = """examples:
  eegnet {command} data.path=my_eeg                     a folder per class
  eegnet {command} data.path=my_eeg data.labels=labels.csv data.label=diagnosis
  eegnet {command} --cfg                                every key and its value
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="eegnet", description=f"{eegnet.__doc__} For research, not diagnosis.")
    parser.add_argument("--version", action="version", version=eegnet.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _CONFIGURED.items():
        examples = _EXAMPLES.format(command="evaluate model=run1" if name == "evaluate" else name)
        layout = argparse.RawDescriptionHelpFormatter
        sub = commands.add_parser(name, help=summary, description=summary, epilog=examples, formatter_class=layout)
        sub.add_argument("words", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
        sub.add_argument(
            "-m", "--multirun", action="store_true", help="run a grid, or a search under hydra/sweeper=optuna"
        )
        sub.add_argument("--cfg", nargs="?", const="job", choices=["job"], help="print the configuration and stop")
        folder = "a run's folder, or one of your own configs, laid out like conf/"
        sub.add_argument("--config-dir", "--config-path", "-cd", "-cp", metavar="DIR", help=folder)
        sub.add_argument("--config-name", "-cn", metavar="NAME", help="start from NAME.yaml there, such as config")
    predict = commands.add_parser("predict", help="apply a saved model to new recordings")
    predict.add_argument("model", metavar="MODEL", help="the model folder of a training run")
    predict.add_argument(
        "--trust", action="append", default=[], metavar="CLASS", help="allow the model to use this class"
    )
    predict.add_argument("--windows", metavar="DIR", help="write each window's scores there, as a table and timelines")
    predict.add_argument(
        "--events", metavar="DIR", help="write each recording's events or stages there, as a BIDS table"
    )
    predict.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    predict.add_argument(
        "--rename", action="append", default=[], metavar="OLD:NEW", help="take one channel as another, such as C3:Cz"
    )
    predict.add_argument("--interpolate", action="store_true", help="fill in a few missing electrodes")
    predict.add_argument("--site", metavar="NAME", help="for a harmonising model: where the recordings were made")
    inspect = commands.add_parser("inspect", help="describe recordings, and warn of what fakes a good score")
    for sub, words in (
        (predict, "files or folders"),
        (inspect, "files or folders, and any data.KEY=VALUE as for train"),
    ):
        sub.add_argument("words", nargs="+", metavar="PATH", help=words)
        sub.add_argument("--json", action="store_true", help="print JSON")
        sub.add_argument("--sfreq", type=float, metavar="HZ", help="the rate of files that state none")
        sub.add_argument("--unit", help="the unit of channels that state none, or a wrong one")
    for sub in commands.choices.values():
        sub.add_argument(
            "--import",
            action="append",
            default=[],
            dest="modules",
            metavar="MODULE",
            help="run your module or .py file, which registers measures, steps, heads or encoders",
        )
    cache = commands.add_parser("cache", help="show, limit or clear the cache")
    cache.add_argument("words", nargs="*", metavar="cache_dir=DIR", help="a cache other than the usual one")
    cache.add_argument("--limit", metavar="SIZE", help="keep it within a size such as 50GB from now on, or none")
    cache.add_argument("--clear", action="store_true", help="remove all that no running job uses, except downloads")
    cache.add_argument("--downloads", action="store_true", help="with --clear: downloaded data sets too")
    cache.add_argument("--json", action="store_true", help="print JSON")
    cache.set_defaults(modules=[])
    doctor = commands.add_parser("doctor", help="show the versions and the device, and check it against the CPU")
    doctor.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    doctor.add_argument("--json", action="store_true", help="print JSON")
    doctor.set_defaults(modules=[], words=[])
    return parser


def _store_served(arguments: argparse.Namespace) -> AbstractContextManager[None]:
    """The run's own imports leave a core idle, on which another process can get MLflow ready."""
    if arguments.command not in _TRACKED or arguments.cfg or any("mlflow.enabled" in w for w in arguments.words):
        return nullcontext()
    from eegnet.runs.mlflow_process import serving
    from eegnet.runs.store import chosen_uri, store_of

    return nullcontext() if "mlflow" in sys.modules else serving(store_of(chosen_uri()))


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, later = parser.parse_known_args(argv)  # words may stand on both sides of a flag
    if unknown := [word for word in later if word.startswith("-")]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.words += later
    own_process()
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    try:
        import_users(arguments.modules)
        module = "dispatch" if arguments.command in _CONFIGURED else arguments.command
        with _store_served(arguments):
            return import_large(f"eegnet.cli.{module}").main(arguments)
    except eegnet.EEGNetError as error:
        print(f"Error: {error}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(
            f"Error: {error}. Check the path, its permissions and the free space, then run it again.", file=sys.stderr
        )
    except (
        KeyboardInterrupt,
        SystemExit,
    ):  # Lightning turns Ctrl-C and SIGTERM into an exit, even one that reports success
        print("Stopped. The same command resumes from the last finished fold or epoch.", file=sys.stderr)
        return 130
    return 1
