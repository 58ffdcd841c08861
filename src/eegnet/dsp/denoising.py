"""Denoisers of single signals."""

import math

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.counting import curve_lengths
from eegnet.dsp.execution import by_signals, has_kernel, per_signal, rows_that_fit
from eegnet.dsp.tensors import LOG_FLOOR, lower_median, mirror, ratio, slope
from eegnet.dsp.wavelets import wavedec, waverec

MAD_TO_SD = 1 / 0.6745
_MOST_SIFTS = 100


def noise_level(x: Tensor, wavelet: str = "db5") -> Tensor:
    """SD of white noise, from the median absolute finest wavelet detail (Donoho and Johnstone 1994): (..., 1)."""
    return lower_median(wavedec(x, wavelet, 1)[1].abs()) * MAD_TO_SD


def wavelet_shrink(x: Tensor, wavelet: str, level: int, soft: bool, thresholded: int, multiple: float | None) -> Tensor:
    """Threshold the finest `thresholded` details at `multiple` noise SDs; None is the universal sqrt(2 ln n)."""

    def shrink(rows: Tensor) -> Tensor:
        n = rows.shape[-1]
        tree = wavedec(rows, wavelet, level)
        noise = lower_median(tree[-1].abs()) * MAD_TO_SD
        limit = noise * (math.sqrt(2 * math.log(n)) if multiple is None else multiple)
        tree[-thresholded:] = [
            detail - detail.clamp(-limit, limit) if soft else detail * (detail.abs() >= limit)
            for detail in tree[-thresholded:]
        ]
        return waverec(tree, wavelet)[..., :n]

    return by_signals(shrink, x, 8 * x.shape[-1])


def non_local_means(x: Tensor, bandwidth: Tensor, patch: int, search: int) -> Tensor:
    """Average each sample with those within `search` whose surrounding patches look alike.

    w(s, t) = exp(-|patch(s) - patch(t)|^2 / (2 L bandwidth^2)) with L = 2 patch + 1 and mirrored ends. The centre
    sample takes the largest of the other weights; where all of them vanish it is left as it is.
    """
    n, length = x.shape[-1], 2 * patch + 1
    search = min(search, n - 1)
    scale = bandwidth * math.sqrt(2 * length)
    # Divided in place: `ratio` would copy the signal twice more.
    padded = mirror((x - x[..., :1]).div_(scale.masked_fill(scale == 0, math.inf)), patch, patch)
    if has_kernel(x):
        from eegnet.dsp.kernels import denoising

        change = per_signal(denoising.non_local_change, padded, (n,), patch, search)
    else:
        change = by_signals(lambda rows: _non_local_change(rows, length, search), padded, 6 * n * (2 * search + 1))
    return torch.addcmul(x, change, scale)


def _non_local_change(padded: Tensor, length: int, search: int) -> Tensor:
    width, n = padded.shape[-1], padded.shape[-1] - length + 1
    shifted = torch.nn.functional.pad(padded, (search, search), value=1e9).unfold(-1, width, 1)
    total = weighted = largest = padded.new_zeros(len(padded), n)
    step = rows_that_fit(padded, 6 * width * len(padded))
    for candidates in (*shifted[:, :search].split(step, 1), *shifted[:, search + 1 :].split(step, 1)):
        gaps = candidates - padded[:, None]
        distance = torch.nn.functional.avg_pool1d(gaps.square(), length, 1) * length
        weights = torch.exp(-distance) * (distance < 60)
        total, largest = total + weights.sum(1), torch.maximum(largest, weights.amax(1))
        weighted = weighted + (weights * gaps[..., length // 2 : length // 2 + n]).sum(1)
    return ratio(weighted, total + largest)


def emd(x: Tensor, modes: int, sifts: int | None = None) -> Tensor:
    """Intrinsic mode functions (Huang et al. 1998), fastest first: (..., modes, samples), padded with zeros.

    Each mode is sifted `sifts` times or, with None, until it is a proper mode. Sequential, so run on the CPU.
    """
    from eegnet.dsp.kernels import emd as kernel

    return per_signal(kernel.decompose, x, (modes, x.shape[-1]), sifts or _MOST_SIFTS, sifts is None)


def increment_hurst(x: Tensor, lags: int = 4) -> Tensor:
    """H in mean |x[t + k] - x[t]| ~ k^H over the first lags: 0 for white noise, 1 for a smooth signal."""
    return 2 + slope(np.log(np.arange(1, lags + 1)), curve_lengths(x, lags).clamp_min(LOG_FLOOR).log())


def fill_by_fft(x: Tensor, missing: Tensor, iterations: int = 40) -> Tensor:
    """Rebuild missing samples: keep the strongest Fourier components, admitting weaker ones each round."""
    known = ~missing
    level = ratio((x * known).sum(-1, keepdim=True), known.sum(-1, keepdim=True).to(x.dtype))
    estimate = (x - level) * known
    strongest = torch.fft.rfft(estimate).abs().amax(-1, keepdim=True)
    for threshold in np.geomspace(0.9, 0.05, iterations).tolist():
        spectrum = torch.fft.rfft(estimate)
        model = torch.fft.irfft(spectrum * (spectrum.abs() >= threshold * strongest), x.shape[-1])
        estimate = torch.where(missing, model, estimate)
    return torch.where(missing, estimate + level, x)
