"""Whole jobs on a simulated device that holds real values, and on CUDA where there is one."""

import json
import os
import subprocess
import sys

import device_jobs
import pytest
import torch
from device_jobs import GROWING, JOBS, NETWORKS
from filelock import FileLock

pytestmark = pytest.mark.slow
_ON_CUDA = pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU"))


class Found(dict):
    def __getitem__(self, name):
        own = super().__getitem__(name)
        assert "error" not in own, own["error"]
        return own


@pytest.fixture(scope="module", params=["simulated", _ON_CUDA])
def found(request, tmp_path_factory):
    """Once for all of pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / request.param
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            folder.mkdir()
            subprocess.run([sys.executable, device_jobs.__file__, request.param], cwd=folder, check=True)
    return Found(json.loads((folder / "found.json").read_text()), kind={request.param: True})


@pytest.fixture
def simulated(found):
    if "simulated" not in found["kind"]:
        pytest.skip("only the simulated device tells this")
    return found


@pytest.mark.parametrize("name", JOBS)
def test_each_pipeline_and_task_gives_the_cpus_results(found, name):
    tolerance = 0.05 if name == "number" else 0.01  # years, or else a probability; the solvers stop within 0.001
    assert found[name]["distinct_scores"] > 2  # a model that gives one answer would agree with anything
    assert found[name]["predictions"] < tolerance
    if name not in NETWORKS or "simulated" in found["kind"]:  # CUDA draws other dropout masks
        assert found[name]["scores"] < tolerance


@pytest.mark.parametrize("name", GROWING)
def test_waits_do_not_grow_with_the_windows(found, name):
    assert 0 < sum(found[name]["waits_of_longer"].values()) <= sum(found[name]["waits"].values())


@pytest.mark.parametrize("name", GROWING)
def test_a_model_stays_on_the_device_between_predictions_and_is_saved_from_there(found, name):
    assert sum(found[name]["waits_of_predicting"].values()) <= 12  # fewer than the tensors of a model's round trip
    assert found[name]["saved"] < 1e-6


def test_recordings_are_checked_there_as_on_the_cpu_with_no_more_waits_for_many(found):
    surveys = found["surveys"]
    faults = [surveys["device"][number][fault] for number, fault in enumerate(("flat", "partly_flat", "clipped"))]
    assert all(faults)
    for ours, expected in zip(surveys["device"], surveys["cpu"], strict=True):
        assert ours["amplitude"] == pytest.approx(expected["amplitude"], rel=1e-5)
        assert ours["acquisition"]["measures"] == pytest.approx(expected["acquisition"]["measures"], 0.02, 0.02)
        assert ours["fingerprint"]["bands"].keys() == expected["fingerprint"]["bands"].keys()
        rounded = dict.fromkeys(("amplitude", "acquisition", "fingerprint"))
        assert ours | rounded == expected | rounded
    assert 0 < surveys["waits_of_all"] == surveys["waits_of_one"]


def test_the_doctor_finds_every_stage_right(found):
    assert found["doctor"]["device"] != "cpu"
    assert [stage for stage in found["doctor"]["stages"] if not stage["agrees"]] == []


def test_the_work_is_on_the_device(simulated):
    cleaning, tangent_map, kernel = "aten._fft_c2r.default", "aten._linalg_eigh.default", "aten.exp_.default"
    assert {cleaning, tangent_map, kernel} <= set(simulated["handcrafted"]["operators"])
    assert tangent_map not in simulated["learned"]["operators"]


def test_a_device_with_little_memory_gives_the_same_scores(simulated):
    assert simulated["memory"]["refused"] > 0
    assert simulated["memory"]["scores"] < 0.01


def test_the_simulated_device_refuses_mixed_devices_and_counts_waits(simulated):
    assert "same device" in simulated["simulation"]["refusal"]
    assert [simulated["simulation"][key] for key in ("total", "waits", "uploads")] == [6, 2, 1]
