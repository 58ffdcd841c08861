"""The logged model, and tracking that meets a busy server or a renamed folder. Everything stays on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest
from support import QUICK, free_port

import eegnet
from eegnet import EEGNetError, EEGNetWarning
from eegnet.experiments.settings import TrackingSettings
from eegnet.runs import outbox
from eegnet.runs.output import Output
from eegnet.runs.tracking import Tracker

pytestmark = pytest.mark.usefixtures("empty_store")


def client():
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")


def logged_run(*metrics):
    tracker = Tracker(TrackingSettings())
    Path("note.txt").write_text("kept")
    with tracker.run(Output(Path(f"out{time.monotonic()}")), "name", {"a": 1}, {}):
        tracker.log(metrics)
        tracker.attach(Path(), ["note.txt"])
    return client().get_run(tracker.run_id)


def refusing(monkeypatch, method, status, while_):
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    real = getattr(MlflowClient, method)

    def call(*arguments, **keywords):
        if while_():
            raise MlflowException(f"API request to endpoint /x failed with error code {status} != 200")
        return real(*arguments, **keywords)

    monkeypatch.setattr(MlflowClient, method, call)
    monkeypatch.setattr(outbox, "FIRST_PAUSE", 0.001)


@pytest.mark.slow
def test_a_registered_model_is_served_by_a_fresh_process(cohort):
    trained = eegnet.train(cohort, *QUICK, "mlflow.register=clinic", output_dir="out")
    (run,) = client().search_runs([client().get_experiment_by_name("eegnet").experiment_id])
    assert run.inputs.dataset_inputs[0].dataset.digest == trained.metrics["data_fingerprint"]
    assert len(run.outputs.model_outputs) == 1
    assert not [path for path in Path("mlartifacts").rglob("*") if path.suffix in (".pkl", ".pt", ".pth")]
    assert trained.metrics["verdict"]["text"].splitlines()[0] in Path("out/model/README.md").read_text()

    port, paths = free_port(), [str(cohort / "ill" / "p01.edf"), str(cohort / "well" / "p07.edf")]
    serve = ["mlflow", "models", "serve", "-m", "models:/clinic/1", "--env-manager", "local", "-h", "127.0.0.1"]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(inputs):
        body, kind = json.dumps({"inputs": inputs}).encode(), {"Content-Type": "application/json"}
        with opener.open(urllib.request.Request(f"http://127.0.0.1:{port}/invocations", body, kind)) as answer:
            return json.load(answer)["predictions"]

    with subprocess.Popen([*serve, "-p", str(port)], env=environment, start_new_session=True) as server:
        try:
            while server.poll() is None:
                with suppress(OSError), opener.open(f"http://127.0.0.1:{port}/ping"):
                    break
                time.sleep(0.2)
            rows = ask(paths)
            with pytest.raises(urllib.error.HTTPError, match="400"):
                ask(["absent.edf"])
        finally:
            os.killpg(server.pid, signal.SIGKILL)
    assert [row["predicted"] for row in rows] == ["ill", "well"]
    assert rows[0]["p_ill"] == pytest.approx(trained.model.predict(paths[0]).probabilities["ill"])


def test_a_number_is_logged_with_its_own_signature(cohort):
    import mlflow

    from eegnet.runs.mlflow_files import describe
    from eegnet.runs.mlflow_model import answers_of

    Path("ages.csv").write_text("subject,age\n" + "".join(f"p{n:02},{20 + 30 * (n > 6) + n}\n" for n in range(1, 13)))
    model = eegnet.train(cohort, *QUICK, "data.labels=ages.csv", "data.target=age").model
    model.save("model")
    describe(Path("model"), answers_of(Path("model")), None, None)
    loaded, path = mlflow.pyfunc.load_model("model", suppress_warnings=True), str(cohort / "ill" / "p01.edf")
    answers = loaded.predict([path])
    assert list(answers) == loaded.metadata.get_output_schema().input_names()
    assert answers["predicted"][0] == pytest.approx(model.predict(path).predicted)


@pytest.mark.parametrize("method", ["get_experiment_by_name", "create_run", "log_batch"])
def test_a_busy_server_holds_up_nothing_and_gets_everything(monkeypatch, method):
    trained, refusals = threading.Event(), []
    refusing(monkeypatch, method, 429, lambda: refusals.append(1) or not trained.is_set() or len(refusals) < 5)
    tracker = Tracker(TrackingSettings())
    with tracker.run(Output(Path("out")), "name", {"a": 1}, {}):
        tracker.log([("loss", 0.5, 0)])
        trained.set()
    run = client().get_run(tracker.run_id)
    assert (run.info.status, run.data.metrics, run.data.params) == ("FINISHED", {"loss": 0.5}, {"a": "1"})


@pytest.mark.parametrize(("status", "said"), [(403, "refused note.txt"), (500, "refused"), (429, "was lost")])
def test_a_call_that_never_succeeds_does_not_leave_the_run_running(monkeypatch, status, said):
    refusing(monkeypatch, "log_artifact", status, lambda: True)
    monkeypatch.setattr(outbox, "PATIENCE_IF_BUSY", 0.1 if status == 429 else 60)
    with pytest.warns(EEGNetWarning, match=said):
        assert logged_run(("loss", 0.5, 0)).info.status == "FINISHED"


def test_the_experiment_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "thesis")
    number = logged_run().info.experiment_id
    assert client().get_experiment(number).name == "thesis"
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", number)
    assert logged_run().info.experiment_id == number
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "99")
    with pytest.raises(EEGNetError, match="MLFLOW_EXPERIMENT_ID is 99"):
        logged_run()


def test_a_renamed_project_keeps_its_files_together(tmp_path, monkeypatch):
    (tmp_path / "old name").mkdir()
    Path("mlflow.db").rename("old name/mlflow.db")
    monkeypatch.chdir("old name")
    before = logged_run().info.run_id
    monkeypatch.chdir((tmp_path / "old name").rename(tmp_path / "new"))
    after = logged_run().info.run_id
    assert not (tmp_path / "old name").exists()
    for run in (before, after):
        assert Path(client().download_artifacts(run, "note.txt")).read_text() == "kept"
