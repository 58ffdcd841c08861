"""Whether a device gives the CPU's values at each stage of a job, and how long each takes there."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.datasets import Inputs, InputSpec
from eegnet.data.windows import TrainingSet
from eegnet.dsp.execution import CPU, full_precision, torch_only
from eegnet.features import extract
from eegnet.io.recording import Recording
from eegnet.models.catalogue import HEADS
from eegnet.models.columns import ColumnSteps
from eegnet.models.encoders import build_encoder
from eegnet.models.heads import Problem
from eegnet.preprocess import clean
from eegnet.progress import ProgressBar, silently
from eegnet.quality.survey import describe

Stage = Callable[[torch.device], Tensor]

_RATE, _SAMPLES, _PEOPLE, _BATCH = 128, 512, 8, 32
_CHANNELS = [f"E{number + 1}" for number in range(19)]
_CLEANING: dict[str, Any] = {"notch": {}, "bandpass": {}, "resample": {"sfreq": _RATE}, "average_reference": {}}
_MEASURES: dict[str, Any] = {
    "spectra": ["band_power", "spectral_entropy", "aperiodic_slope", "filter_bank_power"],
    "complexity": ["hjorth", "higuchi_fd", "permutation_entropy"],
    "sample entropy": ["sample_entropy"],
    "wavelets": ["dwt"],
    "covariances": ["filter_bank_covariance", "coherence"],
}
_SOLVED = ("svm", "logistic")  # iterated until a tolerance, so rounding moves them further
_TOLERANCE, _SOLVED_TOLERANCE, _LEAST_AGREEMENT = 1e-3, 2e-2, 0.999


def _synthetic(windows: int) -> Recording:
    """Mixed pink noise at twice the rate that it is cleaned to."""
    rng, n = np.random.default_rng(0), 2 * windows * _SAMPLES
    spectrum = np.fft.rfft(rng.normal(size=(len(_CHANNELS), n))) / np.sqrt(np.arange(1, n // 2 + 2))
    sources = np.fft.irfft(spectrum)
    mixed = (np.eye(len(sources)) + rng.normal(0, 0.2, (len(sources),) * 2)) @ sources
    return Recording(torch.from_numpy(20 * mixed / mixed.std()).float(), 2.0 * _RATE, _CHANNELS)


def _stages(windows: int) -> dict[str, Stage]:
    """Each starts from what the CPU made of the one before, so a fault shows in one stage only."""
    recording = _synthetic(windows)
    x = clean(recording, _CLEANING).data.unflatten(1, (windows, _SAMPLES)).transpose(0, 1).contiguous()
    found, people = extract(x, _RATE, ["band_power", "band_covariance"], _CHANNELS), np.arange(windows) % _PEOPLE
    spec = InputSpec(
        recording.channels, _RATE, _SAMPLES, {name: name for name in found.blocks}, found.columns, {}, {}, {}
    )
    train = TrainingSet.of_people(Inputs(found.values, {}, None, people), people % 2, people)

    def measured(measures: list[str], device: torch.device) -> Tensor:
        return extract(x.to(device), _RATE, measures, _CHANNELS).values

    def transformed(device: torch.device) -> Tensor:
        return ColumnSteps(spec, None, None, 1).fit(train, np.ones(windows), np.eye(2)[train.targets], device)

    stages: dict[str, Stage] = {"recording checks": partial(_checked, recording)}
    stages["cleaning"] = lambda device: clean(recording, _CLEANING, device).data.mT
    stages |= {name: partial(measured, measures) for name, measures in _MEASURES.items()}
    stages["column transforms"] = transformed
    problem = Problem(transformed(CPU), torch.from_numpy(train.targets), torch.ones(windows), people)
    stages |= {name: partial(_fitted, name, problem) for name in ("svm", "ridge", "logistic")}
    for name in ("eegnet", "covariance"):
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(0)
            encoder = build_encoder({"name": name}, x.shape[1], _SAMPLES, _RATE).eval()
        stages[f"{name} encoder"] = partial(_with_gradients, encoder, x[:_BATCH] / x.std())
    return stages


def _checked(recording: Recording, device: torch.device) -> Tensor:
    """The values differ much in size, so they are compared on a logarithmic scale. Flags are counted."""
    found = (own.sum(-1) if own.dtype == torch.bool else own for own in describe(recording, "", [], device).tensors)
    return torch.cat([own.flatten().double().asinh() for own in found])


def _fitted(name: str, problem: Problem, device: torch.device) -> Tensor:
    head, problem = HEADS.find(name)(2), problem.to(device)
    list(head.solve(problem))
    return head(problem.x)


def _with_gradients(encoder: nn.Module, x: Tensor, device: torch.device) -> Tensor:
    encoder = deepcopy(encoder).to(device)
    outputs = encoder(x.to(device))
    gradients = torch.autograd.grad(outputs.square().mean(), list(encoder.parameters()))
    joined = torch.cat([gradient.flatten() for gradient in gradients])
    return torch.cat([outputs.detach().flatten(), joined * (outputs.detach().std() / joined.std())])


def _timed(stage: Stage, device: torch.device, path: AbstractContextManager[None]) -> tuple[Tensor, float]:
    """The second run, as the first compiles kernels. Copies to and from the device count."""
    with path, full_precision(device):
        stage(device).cpu()
        started = time.perf_counter()
        return stage(device).cpu().double(), time.perf_counter() - started


def compare_stages(device: torch.device, windows: int, progress: ProgressBar = silently) -> list[dict[str, Any]]:
    """Given the CPU, it sets the torch path that a GPU would take against the CPU's own kernels."""
    rows = []
    for name, stage in progress(list(_stages(windows).items()), "Stages"):
        expected, seconds = _timed(stage, CPU, nullcontext())
        row = {"stage": name, "values": expected.numel(), "cpu": _summary(expected, seconds)}
        try:
            found, seconds = _timed(stage, device, torch_only() if device == CPU else nullcontext())
        except Exception as error:  # whatever the device raises is the finding
            rows.append(row | {"agrees": False, "error": f"{type(error).__name__}: {error}".partition("\n")[0]})
            continue
        size = (expected.abs() + expected.std(0)).clamp_min(1e-12)
        differences = ((found - expected).abs() / size).nan_to_num(1.0, 1.0)
        agreement = float((differences <= (_SOLVED_TOLERANCE if name in _SOLVED else _TOLERANCE)).double().mean())
        row |= {"device": _summary(found, seconds), "largest_difference": float(differences.max())}
        rows.append(row | {"agrees": agreement >= _LEAST_AGREEMENT and bool(found.isfinite().all())})
    return rows


def _summary(values: Tensor, seconds: float) -> dict[str, float | None]:
    rms = float(values.square().mean().sqrt())
    return {"rms": rms if np.isfinite(rms) else None, "seconds": seconds}
