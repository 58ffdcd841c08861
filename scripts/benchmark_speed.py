"""eegnet against the fastest peer on 200 windows x 19 channels x 1,000 samples of real EEG, float32, warm.

python scripts/benchmark_speed.py [--device cuda] [--only welch,emd] [--one-thread]
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import speed_peers as peers
import torch
from measuring import DATA, header, row, with_peak_memory
from speed_peers import SFREQ

import eegnet
from eegnet import features
from eegnet.dsp import counting, denoising
from eegnet.models.encoders.eegnet import EEGNet
from eegnet.preprocess import clean


class Case(NamedTuple):
    peer: str
    target: float
    ours: Callable[[torch.Tensor], Any]
    theirs: Callable[[np.ndarray], Any]
    tolerance: float = 1e-3  # as a share of the values' SD
    compared: Callable[[Any, Any], tuple[Any, Any]] = lambda ours, theirs: (ours, theirs)


def real_windows() -> torch.Tensor:
    steps = {"bandpass": {}, "resample": {"sfreq": SFREQ}}
    recordings = [clean(eegnet.read(path), steps).data for path in sorted((DATA / "arithmetic").glob("*_1.edf"))]
    windows = torch.cat([data[:, :-1000].unfold(1, 1000, 1000).transpose(0, 1) for data in recordings])[:200]
    return (windows - windows.mean(-1, keepdim=True)).contiguous()


def together(x: torch.Tensor, measures: Any, **options: Any) -> list[torch.Tensor]:
    return [block.values for block in features.extract(x, SFREQ, measures, **options).blocks.values()]


def passband(ours: Any, theirs: Any) -> tuple[Any, Any]:
    """Above the 45 Hz low-pass, both spectra are float32 rounding noise."""
    return ours[..., :46], theirs[..., :46]


def spectrogram(x: torch.Tensor) -> torch.Tensor:
    """With the mirrored ends that flash-eeg adds, so that both make the same frames."""
    padded = torch.nn.functional.pad(x, (peers.FRAME // 2, peers.FRAME // 2), "reflect")
    frame, hop = peers.FRAME / SFREQ, 2 * peers.HOP / SFREQ
    return features.spectrogram(padded, SFREQ, frame=frame, hop=hop, as_map=True, bands=peers.MAP_BANDS)


def scalogram(x: torch.Tensor) -> torch.Tensor:
    return features.scalogram(x, SFREQ, cycles=peers.CYCLES, hop=peers.HOP / SFREQ, as_map=True, bands=peers.MAP_BANDS)


def as_our_map(decibels: torch.Tensor, scale: float) -> torch.Tensor:
    energy = scale * 10 ** (decibels / 10)
    return (energy + 1e-5 * energy.mean((-2, -1), keepdim=True)).log10()


def as_densities(ours: Any, theirs: Any) -> tuple[Any, Any]:
    return ours, as_our_map(theirs, 2 / (SFREQ * 3 / 8 * peers.FRAME))


def away_from_ends(ours: Any, theirs: Any) -> tuple[Any, Any]:
    """The peer's wavelets wrap around the window, where ours meet zeros. That also moves the floor of our map."""
    return 10 ** ours[..., 8:-8].cpu(), 10 ** as_our_map(theirs, 1)[..., 8:-8]


def wpli_over_bins(x: torch.Tensor) -> torch.Tensor:
    """flash-eeg's wPLI averages over a band's bins, as no measure of ours does. This is it, from our measures' sums."""
    z = torch.fft.rfft(x * peers.flash_modules()[2].tapers.to(x.device))
    per_hertz = round(x.shape[-1] / SFREQ)
    bands = [z[..., low * per_hertz : high * per_hertz + 1] for low, high in peers.FLASH_BANDS]
    sums = torch.stack([counting.lag_sums(band) for band in bands], 1)
    values = sums[..., 1].abs() / sums[..., 2]
    return values / (values.amax(-1, keepdim=True) + 1e-8)


def as_pairs(ours: Any, theirs: Any) -> tuple[Any, Any]:
    """The peer's image is four matrices, each with one band above its diagonal and another below."""
    matrices = theirs.reshape(-1, 2, 19, 2, 19).transpose(2, 3).flatten(1, 2)
    first, second = np.triu_indices(19, 1)
    return ours, torch.stack([matrices[..., first, second], matrices[..., second, first]], 2).flatten(1, 2)


def training_steps(device: str) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """One Adam step of each network on a batch of 64, with dropout. Each returns its output before the step."""
    from braindecode.models import EEGNet as Reference

    theirs = Reference(n_chans=19, n_outputs=2, n_times=1000, batch_norm_momentum=0.1)
    ours = torch.nn.Sequential(EEGNet(19, 128), torch.nn.Flatten(), torch.nn.Linear(16 * 31, 2))
    encoder = ours[0]
    layers = [encoder.temporal, encoder.temporal_norm, encoder.spatial, encoder.spatial_norm]
    layers += [encoder.depthwise, encoder.pointwise, encoder.separable_norm, ours[2]]
    parameters = [
        p for layer in layers for p in (layer.parameters() if isinstance(layer, torch.nn.Module) else [layer])
    ]
    for mine, reference in zip(parameters, theirs.parameters(), strict=True):
        mine.data.copy_(reference.reshape(mine.shape))

    def stepper(network: torch.nn.Module) -> Callable[[Any], Any]:
        optimiser, labels = (
            torch.optim.Adam(network.to(device).parameters(), lr=0.0),
            torch.arange(64, device=device) % 2,
        )

        def step(x: Any) -> torch.Tensor:
            torch.manual_seed(0)
            optimiser.zero_grad()
            output = network(torch.as_tensor(x[:64], device=device))
            torch.nn.functional.cross_entropy(output, labels).backward()
            optimiser.step()
            return output.detach()

        return step

    return stepper(ours), stepper(theirs)


def cases(device: str) -> dict[str, Case]:
    over_segments = {"coherence": {}, "pli": {"estimator": "segments"}, "wpli": {"estimator": "segments"}}
    return {
        "welch": Case("SciPy", 5, lambda x: features.welch_psd(x, SFREQ, 256 / SFREQ), peers.welch, compared=passband),
        "skewness, kurtosis": Case("SciPy", 15, lambda x: together(x, ["skewness", "kurtosis"]), peers.moments),
        "dwt": Case("PyWavelets, NumPy", 4, lambda x: features.dwt(x, level=5), peers.dwt),
        "spectrogram": Case("flash-eeg", 3, spectrogram, peers.spectrogram, compared=as_densities),
        "scalogram": Case("flash-eeg", 3, scalogram, peers.scalogram, compared=away_from_ends),
        "wpli over bins": Case("flash-eeg", 3, wpli_over_bins, peers.wpli_image, compared=as_pairs),
        "sample entropy": Case("antropy", 30, features.sample_entropy, peers.sample_entropy),
        "approximate entropy": Case("antropy", 40, features.approximate_entropy, peers.approximate_entropy),
        "permutation entropy": Case("antropy", 5, features.permutation_entropy, peers.permutation_entropy),
        "higuchi": Case("antropy", 2, features.higuchi_fd, peers.higuchi),
        "plv": Case("mne-features", 30, lambda x: features.plv(x, SFREQ, broadband=True)[..., 0], peers.plv),
        "coherence, pli, wpli": Case(
            "mne-connectivity", 10, lambda x: together(x, over_segments, bands=peers.BANDS), peers.connectivity, 0.01
        ),
        "emd": Case("EMD-signal", 30, lambda x: denoising.emd(x, peers.MODES), peers.emd),
        "nlm": Case(
            "NumPy",
            20,
            lambda x: denoising.non_local_means(
                x, torch.full_like(x[..., :1], peers.BANDWIDTH), peers.PATCH, peers.SEARCH
            ),
            peers.non_local_means,
        ),
        "all shared features": Case(
            "mne-features, 2 jobs",
            30,
            lambda x: features.extract(x, SFREQ, list(peers.SHARED.values())),
            peers.shared_features,
            compared=peers.same_definitions,
        ),
        "eegnet step": Case("braindecode", 3, *training_steps(device)),
    }


def seconds_of(work: Callable[[], Any], clock: Callable[[], float]) -> float:
    started = clock()
    work()
    if torch.cuda.is_available():
        torch.cuda.synchronize()
    return clock() - started


def median_seconds(works: list[Callable[[], Any]], firsts: list[float], clock: Callable[[], float]) -> list[float]:
    """The two take turns, so that a noisy machine slows both. Work of over three seconds is timed once."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(5):
        for work, first, own in zip(works, firsts, times):
            own += [
                seconds_of(work, clock) for _ in range(int(not own) if first > 3 else max(1, min(10, int(0.3 / first))))
            ]
    return [statistics.median(own) for own in times]


def agreement(ours: Any, theirs: Any, tolerance: float) -> float:
    """The share of values that agree."""
    shares = []
    for pair in zip(ours, theirs, strict=True) if isinstance(ours, list) else [(ours, theirs)]:
        mine, reference = (torch.as_tensor(side).cpu().numpy() for side in pair)
        reference = reference.reshape(mine.shape)
        shares.append(np.isclose(mine, reference, rtol=1e-3, atol=tolerance * reference.std(0)).mean())
    return float(np.mean(shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--only", default="", help="parts of the cases' names, separated by commas")
    parser.add_argument("--one-thread", action="store_true", help="count CPU seconds, which a busy machine moves less")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    torch.set_num_threads(1 if arguments.one_thread else 2)
    clock = time.process_time if arguments.one_thread else time.perf_counter
    device, windows, disagreeing = arguments.device, real_windows(), []
    header("work", "peer", "peer's time", "our time", "ratio", "target", "values that agree", "peak MB, peer / ours")
    for name, case in cases(device).items():
        if not any(part in name for part in arguments.only.split(",")):
            continue
        calls = [(case.theirs, windows.numpy()), (case.ours, windows.to(device))]
        for work, x in calls:
            work(x[: 64 if "step" in name else 2])  # compiles
        if device != "cpu":
            torch.cuda.reset_peak_memory_stats()
        works = [partial(work, x) for work, x in calls]
        (theirs, ours), firsts, (their_peak, our_peak) = zip(*map(with_peak_memory, works))
        if device != "cpu":
            our_peak = torch.cuda.max_memory_allocated() / 2**20
        seconds = median_seconds(works, list(firsts), clock)
        share, ratio = agreement(*case.compared(ours, theirs), case.tolerance), seconds[0] / seconds[1]
        disagreeing += [name] if share < 0.98 else []
        times = [f"{1000 * s:,.1f} ms" for s in seconds]
        target = f"{case.target:g}x{'' if ratio >= case.target else ' missed'}"
        row(name, case.peer, *times, f"{ratio:.1f}x", target, f"{share:.2%}", f"{their_peak:.0f} / {our_peak:.0f}")
    if disagreeing:
        raise SystemExit(f"The values disagree with the peer's: {', '.join(disagreeing)}")


if __name__ == "__main__":
    main()
