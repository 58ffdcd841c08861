"""Zero-phase FIR filters and resampling."""

from fractions import Fraction

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from eegnet.dsp.execution import by_signals
from eegnet.dsp.tensors import mirror

_HAMMING_TRANSITION = 3.3  # taps = this many samples per transition width, for 53 dB of attenuation


def _windowed_sinc(cutoff: float, width: float, sfreq: float) -> np.ndarray:
    from scipy import signal  # slow to import, and a run on cached signals filters nothing

    taps = int(np.ceil(_HAMMING_TRANSITION * sfreq / width)) | 1
    return signal.firwin(taps, cutoff, fs=sfreq)


def _difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    taps = max(len(first), len(second))
    return np.pad(first, (taps - len(first)) // 2) - np.pad(second, (taps - len(second)) // 2)


def bandpass_taps(sfreq: float, low: float | None, high: float | None) -> np.ndarray:
    """Passes `low` to `high` whole; the transitions lie outside that range."""
    taps = np.ones(1)
    if high is not None:
        width = min(max(high / 4, 2.0), sfreq / 2 - high)
        taps = _windowed_sinc(high + width / 2, width, sfreq)
    if low:
        width = min(max(low / 4, 2.0), low)
        taps = _difference(taps, _windowed_sinc(low - width / 2, width, sfreq))
    return taps


def notch_taps(sfreq: float, frequency: float, width: float) -> np.ndarray:
    below = _windowed_sinc(frequency - width / 2, width / 2, sfreq)
    if frequency + width / 2 >= sfreq / 2:
        return below
    stopped = _difference(_windowed_sinc(frequency + width / 2, width / 2, sfreq), below)
    return _difference(np.ones(1), stopped)


def apply_fir(x: Tensor, taps: np.ndarray) -> Tensor:
    """Convolve with symmetric taps, without delay, mirroring the ends. Long signals go block by block."""
    n, overlap = x.shape[-1], len(taps) - 1
    size = fft.next_fast_len(min(n, max(1 << 16, 8 * overlap)) + overlap, real=True)
    hop = size - overlap
    response = torch.fft.rfft(torch.as_tensor(taps, dtype=x.dtype, device=x.device), size)

    def convolve(rows: Tensor) -> Tensor:
        offset = rows[:, :1]
        padded = torch.nn.functional.pad(mirror(rows - offset, overlap // 2, overlap // 2), (0, -n % hop))
        blocks = torch.fft.irfft(torch.fft.rfft(padded.unfold(-1, size, hop)).mul_(response), size)
        return blocks[..., overlap:].flatten(-2)[:, :n] + offset * float(taps.sum())

    return by_signals(convolve, x, 8 * (n + size))


def rate_ratio(old: float, new: float) -> tuple[int, int]:
    """So many new samples for so many old ones."""
    return Fraction(new / old).limit_denominator(20_000).as_integer_ratio()


def resampling_reach(up: int, down: int) -> int:
    """How many old samples on either side shape a new one: half of `resample_poly`'s filter, rounded up."""
    return 10 * max(up, down) // up + 2


def resample(x: np.ndarray, old: float, new: float, means: np.ndarray | None = None) -> np.ndarray:
    """Polyphase resampling with an anti-aliasing filter, one signal at a time to bound memory.

    Each signal's mean is taken out meanwhile. Where x is a piece of longer signals, `means` are theirs.
    """
    from scipy import signal

    up, down = rate_ratio(old, new)
    if up == down:
        return x
    rows = x.reshape(-1, x.shape[-1])
    out = np.empty((len(rows), -(-x.shape[-1] * up // down)), x.dtype)
    for index, (row, target) in enumerate(zip(rows, out)):
        offset = (row.mean(dtype=np.float64) if means is None else means[index]).astype(x.dtype)
        edge = "symmetric" if len(row) > 1 else "constant"
        target[:] = signal.resample_poly(row - offset, up, down, padtype=edge) + offset
    return out.reshape(*x.shape[:-1], -1)
