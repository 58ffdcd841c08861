"""The process that talks to a local MLflow store."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from eegnet import EEGNetError
from eegnet.errors import require
from eegnet.experiments.settings import TrackingSettings
from eegnet.runs import mlflow_process
from eegnet.runs.output import Output
from eegnet.runs.tracking import Tracker


def client():
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")


@pytest.mark.slow
@pytest.mark.usefixtures("empty_store")
def test_it_passes_errors_on_and_a_run_loses_nothing_when_it_dies():
    tracker = Tracker(TrackingSettings())
    with mlflow_process.serving(tracker.store):
        helper = mlflow_process.call(tracker.store, os.getpid)
        assert helper != os.getpid()
        with pytest.raises(EEGNetError, match="Mend it"):
            mlflow_process.call(tracker.store, require, False, "Mend it")
        with pytest.raises(RuntimeError, match="invalid literal"):
            mlflow_process.call(tracker.store, int, "x")
        assert mlflow_process.call(tracker.store, print, "a library's noise") is None
        with tracker.run(Output(Path("out")), "name", {"a": 1}, {}):
            run_id = tracker.run_id
            assert mlflow_process.call(tracker.store, os.getpid) == helper
            os.kill(helper, signal.SIGTERM)
            tracker.log([("loss", 0.5, 0)])
        assert mlflow_process.call(tracker.store, os.getpid) == os.getpid()
    run = client().get_run(run_id)
    assert (run.info.status, run.data.params, run.data.metrics) == ("FINISHED", {"a": "1"}, {"loss": 0.5})


@pytest.mark.slow
def test_a_command_fills_a_new_store_and_registers_its_model_without_importing_mlflow(cohort):
    program = "import sys; from eegnet.cli import main; sys.exit(main(sys.argv[1:]) or 'mlflow' in sys.modules)"
    words = ["train", f"data.path={cohort}", "features=band_power", "cv=holdout", "mlflow.register=mine"]
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Registered as models:/mine/1" in done.stdout
    run = client().get_run(client().get_model_version("mine", 1).run_id)
    assert run.info.status == "FINISHED"
    assert "subject/balanced_accuracy" in run.data.metrics
    assert {"model", "report.html"} <= {file.path for file in client().list_artifacts(run.info.run_id)}
