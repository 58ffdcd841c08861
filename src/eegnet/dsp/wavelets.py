"""Discrete wavelet transform with PyWavelets' filters and its default symmetric extension."""

from functools import cache

import numpy as np
import pywt
import torch
from torch import Tensor
from torch.nn import functional

from eegnet.dsp.counting import moments
from eegnet.dsp.execution import has_kernel, per_signal, run_kernel, signal_rows
from eegnet.dsp.tensors import constant, mirror
from eegnet.errors import unknown


@cache
def filter_bank(wavelet: str) -> np.ndarray:
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise unknown("wavelet", wavelet, pywt.wavelist(kind="discrete"))
    return np.array(pywt.Wavelet(wavelet).filter_bank)


def shortest_signal(wavelet: str, level: int) -> int:
    return int((filter_bank(wavelet).shape[1] - 1) * 2**level)


_analysis = constant(lambda wavelet: filter_bank(wavelet)[:2, None, ::-1])
_synthesis = constant(lambda wavelet: filter_bank(wavelet)[2:, None])


def _split(x: Tensor, wavelet: str) -> tuple[Tensor, ...]:
    """One level: the approximation and the detail."""
    filters = _analysis(x, wavelet)
    n, taps = x.shape[-1], filters.shape[-1]
    if has_kernel(x) and n >= taps:
        from eegnet.dsp.kernels import linear

        rows = signal_rows(x)
        both = np.empty((2, len(rows), (n + taps - 1) // 2), rows.dtype)
        run_kernel(linear.wavelet_split, (rows, *both), filters[:, 0].numpy())
        return torch.from_numpy(both).reshape(2, *x.shape[:-1], -1).unbind()
    padded = mirror(x, taps - 2, taps - 1, repeat_edge=True)
    halves = functional.conv1d(padded.reshape(-1, 1, padded.shape[-1]), filters, stride=2)
    return halves.reshape(*x.shape[:-1], 2, -1).unbind(-2)


def wavedec(x: Tensor, wavelet: str, level: int) -> list[Tensor]:
    """[A_level, D_level, ..., D_1], equal to `pywt.wavedec`."""
    offset = x[..., :1]
    approximation, details = x - offset, []
    for _ in range(level):
        approximation, detail = _split(approximation, wavelet)
        details.append(detail)
    return [approximation + offset * 2 ** (level / 2), *reversed(details)]


def band_lengths(n: int, wavelet: str, level: int) -> tuple[int, ...]:
    """Of what `wavedec` returns for n samples."""
    lengths = [n]
    for _ in range(level):
        lengths.append((lengths[-1] + filter_bank(wavelet).shape[1] - 1) // 2)
    return lengths[-1], *reversed(lengths[1:])


def band_summaries(x: Tensor, wavelet: str, level: int) -> Tensor:
    """(..., level + 1, 4): minimum, maximum, mean and variance of each of `wavedec`'s bands."""
    if has_kernel(x) and x.shape[-1] >= shortest_signal(wavelet, level):
        from eegnet.dsp.kernels import linear

        return per_signal(linear.wavelet_summaries, x, (level + 1, 4), _analysis(x, wavelet)[:, 0].numpy())
    summaries = []
    for band in wavedec(x, wavelet, level):
        mean, variance = moments(band).unbind(-1)[:2]
        summaries.append(torch.stack([band.amin(-1), band.amax(-1), mean, variance], -1))
    return torch.stack(summaries, -2)


def waverec(coefficients: list[Tensor], wavelet: str) -> Tensor:
    """Inverse of `wavedec`; one sample longer than the original where that had an odd length."""
    signal, *details = coefficients
    filters = _synthesis(signal, wavelet)
    for detail in details:
        n = detail.shape[-1]
        halves = torch.stack([signal[..., :n], detail], -2).reshape(-1, 2, n)
        merged = functional.conv_transpose1d(halves, filters, stride=2, padding=filters.shape[-1] - 2)
        signal = merged.reshape(*detail.shape[:-1], -1)
    return signal
