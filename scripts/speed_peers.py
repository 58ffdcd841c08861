"""The peers of benchmark_speed.py, each called in its fastest way. x is (windows, channels, samples)."""

from collections.abc import Callable
from functools import cache
from typing import Any

import antropy
import numpy as np
import pywt
import torch
from flash_eeg import transforms as flash
from mne_connectivity import spectral_connectivity_epochs
from mne_features.bivariate import compute_phase_lock_val
from mne_features.feature_extraction import extract_features
from PyEMD import EMD
from scipy import signal, stats

SFREQ, MODES, PATCH, SEARCH, BANDWIDTH = 250.0, 5, 10, 50, 5.0
BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
FRAME, HOP, CYCLES = 256, 32, 5.0
MAP_BANDS = {"all": (4, 45)}  # from 4 Hz, where removing the mean and the ends of the window matter little
FLASH_BANDS = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 60), (60, 100), (1, 40), (1, 100)]
SHARED: dict[str, Any] = {  # their name -> ours; their spect_slope fails on NumPy 2.4
    "mean": "mean",
    "variance": "variance",
    "ptp_amp": "peak_to_peak",
    "skewness": "skewness",
    "kurtosis": "kurtosis",
    "hjorth_mobility": "hjorth",
    "hjorth_complexity": "hjorth",
    "line_length": "line_length",
    "zero_crossings": "zero_crossings",
    "decorr_time": "decorrelation_time",
    "teager_kaiser_energy": "teager_energy",
    "app_entropy": "approximate_entropy",
    "samp_entropy": "sample_entropy",
    "svd_entropy": {"svd_entropy": {"order": 10, "delay": 2}},
    "higuchi_fd": "higuchi_fd",
    "katz_fd": "katz_fd",
    "hurst_exp": "hurst",
    "pow_freq_bands": "relative_band_power",
    "spect_entropy": "spectral_entropy",
    "spect_edge_freq": "median_frequency",
    "wavelet_coef_energy": {"dwt": {"statistics": ["energy"], "level": 6}},
    "phase_lock_val": {"plv": {"broadband": True}},
    "time_corr": {"correlation": {"broadband": True}},
}
# The others differ in convention (taper, padding, N - 1, spans), so the tests check them against other references.
SAME_DEFINITION = [
    "ptp_amp",
    "skewness",
    "kurtosis",
    "line_length",
    "zero_crossings",
    "svd_entropy",
    "katz_fd",
    "phase_lock_val",
]


def each_signal(function: Callable[[np.ndarray], Any], x: np.ndarray) -> np.ndarray:
    return np.array([function(row) for row in x.reshape(-1, x.shape[-1]).astype(np.float64)]).reshape(*x.shape[:2], -1)


def welch(x: np.ndarray) -> np.ndarray:
    return signal.welch(x, SFREQ, nperseg=256)[1]


def moments(x: np.ndarray) -> list[np.ndarray]:
    return [stats.skew(x, -1), stats.kurtosis(x, -1, fisher=False)]


def dwt(x: np.ndarray) -> np.ndarray:
    bands = pywt.wavedec(x, "db4", level=5)
    return np.stack([s for c in bands for s in (c.min(-1), c.max(-1), c.mean(-1), c.std(-1), np.vecdot(c, c))], -1)


def sample_entropy(x: np.ndarray) -> np.ndarray:
    return each_signal(antropy.sample_entropy, x)


def approximate_entropy(x: np.ndarray) -> np.ndarray:
    return each_signal(antropy.app_entropy, x)


def permutation_entropy(x: np.ndarray) -> np.ndarray:
    return antropy.perm_entropy(x.reshape(-1, x.shape[-1])).reshape(x.shape[:2])


def higuchi(x: np.ndarray) -> np.ndarray:
    return each_signal(antropy.higuchi_fd, x)


def plv(x: np.ndarray) -> np.ndarray:
    return np.array([compute_phase_lock_val(window) for window in x])


def connectivity(x: np.ndarray) -> list[np.ndarray]:
    """Each window's one-second segments are its epochs."""
    periodic = np.pad(np.hanning(251)[1:-2] / np.hanning(250)[1:-1], 1)  # turns the peer's symmetric taper into ours
    results, options = [], {"sfreq": SFREQ, "mode": "fourier", "fmin": 4, "fmax": 44, "verbose": "error"}
    for window in x:
        segments = np.lib.stride_tricks.sliding_window_view(window, 250, 1)[:, ::125].transpose(1, 0, 2)
        segments = (segments - segments.mean(-1, keepdims=True)) * periodic
        found = spectral_connectivity_epochs(
            segments, method=["coh", "pli", "wpli"], indices=np.triu_indices(len(window), 1), **options
        )
        results.append([found[0].get_data() ** 2, found[1].get_data(), found[2].get_data()])
    by_band = [np.array(results)[..., low - 4 : high - 4].mean(-1) for low, high in BANDS.values()]
    return list(np.stack(by_band, -1).swapaxes(0, 1))


def in_batches(transform: Callable[[torch.Tensor], torch.Tensor], x: np.ndarray, size: int) -> torch.Tensor:
    """Batches that stay in the processor's cache, as ours do. All windows at once would take it gigabytes."""
    return torch.cat([transform(batch) for batch in torch.from_numpy(x).split(size)])


@cache
def flash_modules() -> tuple[Any, Any, Any]:
    """Set to the frames, wavelets and taper that our side uses."""
    stft = flash.SpectrogramSTFT(SFREQ, FRAME, 2 * HOP, *MAP_BANDS["all"], device="cpu")
    centres = torch.arange(*MAP_BANDS["all"])[:, None]
    morlet = flash.SpectrogramMorlet(SFREQ, n_freqs=len(centres), n_samples=1000, decim=HOP, device="cpu")
    morlet.wavelets_rfft = torch.exp(-0.5 * ((torch.fft.rfftfreq(1000, 1 / SFREQ) - centres) * CYCLES / centres) ** 2)
    return stft, morlet, flash.ConnectivityWPLI(SFREQ, 19, 1000, 1000, num_tapers=1, target_size=2 * 19, device="cpu")


def spectrogram(x: np.ndarray) -> torch.Tensor:
    return in_batches(lambda batch: flash_modules()[0](batch, "raw"), x, 8)


def scalogram(x: np.ndarray) -> torch.Tensor:
    return in_batches(lambda batch: flash_modules()[1](batch, "raw"), x, 1)


def wpli_image(x: np.ndarray) -> torch.Tensor:
    return in_batches(flash_modules()[2], x, 2)


def emd(x: np.ndarray) -> np.ndarray:
    def modes(row: np.ndarray) -> np.ndarray:
        decomposition = EMD()
        decomposition.emd(row, max_imf=MODES)
        return np.pad(decomposition.imfs, ((0, MODES - len(decomposition.imfs)), (0, 0)))

    return each_signal(modes, x)


def non_local_means(x: np.ndarray) -> np.ndarray:
    """The formula as written, vectorised over a window's channels and samples."""
    n, results = x.shape[-1], []
    for window in x:
        padded = np.pad(window, ((0, 0), (PATCH, PATCH)), "reflect")
        total, weighted, largest = np.zeros((3, *window.shape), np.float32)
        for shift in (*range(-SEARCH, 0), *range(1, SEARCH + 1)):
            low, high = max(0, -shift), min(n, n - shift)
            squares = (padded[:, low : high + 2 * PATCH] - padded[:, low + shift : high + shift + 2 * PATCH]) ** 2
            distance = np.einsum("ijk->ij", np.lib.stride_tricks.sliding_window_view(squares, 2 * PATCH + 1, 1))
            weights = np.exp(-distance / (2 * (2 * PATCH + 1) * BANDWIDTH**2))
            total[:, low:high] += weights
            weighted[:, low:high] += weights * window[:, low + shift : high + shift]
            largest[:, low:high] = np.maximum(largest[:, low:high], weights)
        results.append((weighted + largest * window) / (total + largest))
    return np.array(results)


def shared_features(x: np.ndarray) -> Any:
    return extract_features(x.astype(np.float64), SFREQ, list(SHARED), n_jobs=2, return_as_df=True)


def same_definitions(ours: Any, theirs: Any) -> tuple[list[Any], list[Any]]:
    labels = [name if isinstance(name := SHARED[key], str) else next(iter(name)) for key in SAME_DEFINITION]
    return [ours.blocks[label].values for label in labels], [theirs[key].to_numpy().copy() for key in SAME_DEFINITION]
