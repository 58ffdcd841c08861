"""Operations that a GPU refuses, found on fake tensors. No real GPU takes part."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch
from operators import OperatorLog
from support import TEN_TWENTY
from torch._subclasses.fake_tensor import FakeTensorMode

import eegnet
from eegnet import features
from eegnet.dsp import decompositions, denoising, spd
from eegnet.dsp.execution import torch_only
from eegnet.dsp.tensors import lower_median
from eegnet.models.encoders import build_encoder


@pytest.mark.parametrize("n", [1, 2, 7, 8])
def test_the_median_for_gpus_is_torchs_median(n):
    x = torch.randint(4, (3, 5, n)).float()
    with torch_only():
        assert torch.equal(lower_median(x), x.median(-1, keepdim=True).values)


def test_the_log_notices_what_deterministic_cuda_refuses():
    x = torch.randn(2, 3, 11, requires_grad=True)
    with OperatorLog() as log:
        torch.nn.functional.adaptive_avg_pool1d(x, 8).median(-1).values.sum().backward()
    assert log.nondeterministic == ["aten.median.dim", "aten._adaptive_avg_pool2d_backward.default"]


@pytest.mark.parametrize("name", ["eegnet", "shallow", "deep", "conformer"])
def test_an_encoder_trains_without_float64_or_an_operation_that_deterministic_cuda_refuses(name):
    encoder, x = build_encoder({"name": name}, 4, 256, 128), torch.randn(3, 4, 256)
    with OperatorLog() as log:
        encoder(x).square().sum().backward()
    assert not log.nondeterministic
    with OperatorLog() as log:  # constants are cached by now, and torch's own gradients choose a dtype by device
        encoder(x)
    assert ("cpu", torch.float64) not in log.results


def test_wavelet_denoising_is_deterministic_on_cuda():
    with FakeTensorMode(), OperatorLog() as log:
        x = torch.empty(2, 512, device="cuda")
        denoising.noise_level(x)
        denoising.wavelet_shrink(x, "db5", 3, True, 2, None)
    assert log.calls
    assert not log.nondeterministic


@pytest.mark.parametrize("name", ["svd_entropy", "canonical_correlation", "principal_dynamic_modes"])
def test_no_decomposition_gets_more_matrices_than_cusolver_takes(name):
    with FakeTensorMode(), OperatorLog() as log:
        features.extract(torch.empty(9000, 19, 256, device="cuda"), 128, name, TEN_TWENTY, memory_mb=1e7)
    assert log.most_matrices == decompositions.MOST_MATRICES


def test_the_tangent_map_splits_its_matrices_too():
    with FakeTensorMode(), OperatorLog() as log:
        spd.tangent_vectors(torch.empty(8000, 5, 4, 4, device="cuda"), torch.empty(5, 4, 4, device="cuda"))
    assert log.most_matrices == decompositions.MOST_MATRICES


def test_features_decompose_matrices_in_one_place():
    package = Path(eegnet.__file__).parent
    sources = [*package.glob("dsp/**/*.py"), *package.glob("features/*.py")]
    direct = [path.name for path in sources if re.search(r"torch\.linalg\.(eig|svd)", path.read_text("utf-8"))]
    assert direct == ["decompositions.py"]


@pytest.mark.parametrize("name", ["eigh", "eigvalsh", "svd", "svdvals"])
def test_splitting_a_decomposition_changes_nothing(name, monkeypatch):
    monkeypatch.setattr(decompositions, "MOST_MATRICES", 4)
    roots = torch.randn(3, 5, 4, 4, dtype=torch.float64)
    ours, theirs = (getattr(module, name)(roots @ roots.mT) for module in (decompositions, torch.linalg))
    torch.testing.assert_close(list(ours), list(theirs))


def test_measures_of_an_mps_tensor_ask_no_float64_of_it_and_return_to_it():
    with FakeTensorMode():
        x = torch.empty(2, 19, 256, device="mps")
        with OperatorLog() as log:
            results = [features.extract(x, 128, ["dfa", "partial_coherence"]).values, features.svd_entropy(x)]
    assert [result.device.type for result in results] == ["mps", "mps"]
    assert {dtype for device, dtype in log.results if device == "mps"} == {torch.float32}


def test_the_transformer_takes_float64_arrays_with_mps_chosen(rng):
    x = rng.normal(size=(2, 3, 256))
    on_mps, on_cpu = (features.FeatureTransformer("dfa", 128, device=d).fit_transform(x) for d in ("mps", "cpu"))
    assert np.array_equal(on_mps, on_cpu)
