"""Time-frequency measures. With `as_map`, as `head=cnn` sets it, each gives its log map in place of its summary."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp import counting, spectra, timefrequency
from eegnet.dsp.tensors import LOG_FLOOR, constant, log10, power, ratio
from eegnet.errors import require
from eegnet.features.registry import Block, measure
from eegnet.features.spectral import hertz_names
from eegnet.features.windows import Windows, shared

_MAP_FLOOR = 1e-5  # of a map's mean power: keeps near-empty cells from dominating its logarithm


def _hop(w: Windows, seconds: float) -> int:
    require(seconds > 0, "hop must be above 0 s.")
    return max(1, round(seconds * w.sfreq))


def _grid(w: Windows) -> tuple[float, ...]:
    """Whole frequencies across the bands, and the middle of any band that holds none."""
    whole = np.arange(max(1, math.ceil(w.span[0])), w.span[1], dtype=float)
    empty = spectra.range_masks(whole, w.ranges).sum(0) == 0
    return tuple(np.union1d(whole, np.mean(w.ranges, axis=1)[empty]).tolist())


def _map_or_summary(w: Windows, energy: Tensor, freqs: tuple[float, ...], as_map: bool, log: bool) -> Block:
    if as_map:
        energy = energy.clamp_min(0)
        floored = energy.add_(_MAP_FLOOR * energy.mean((-2, -1), keepdim=True)).clamp_min_(LOG_FLOOR)
        return Block(floored.log10_(), hertz_names(freqs))
    mean, variance = counting.moments(w.by_band(energy.mT, freqs, mean=True).mT).unbind(-1)[:2]
    values = torch.stack([mean, variance.sqrt()], -1).flatten(-2)
    return Block(log10(values) if log else values, [f"{band}.{name}" for band in w.bands for name in ("mean", "sd")])


@measure(rate=True)
def spectrogram(w: Windows, frame: float = 1.0, hop: float = 0.25, log: bool = False, as_map: bool = False) -> Block:
    """STFT power with Hann frames; summarised as each band's mean and SD over time."""
    n = w.segment(frame)
    inside, freqs = w.bins(n, *w.span)
    energy = timefrequency.stft_power(w.x, w.sfreq, n, _hop(w, hop), inside)
    return _map_or_summary(w, energy, tuple(freqs.tolist()), as_map, log)


@shared
def morlet_power(w: Windows, freqs: tuple[float, ...], cycles: float, hop: float) -> Tensor:
    require(cycles >= 3, "A Morlet wavelet needs at least 3 cycles.")
    w.segment(None)
    return power(timefrequency.morlet(w.x, w.sfreq, freqs, cycles, _hop(w, hop)))


@measure(rate=True)
def scalogram(w: Windows, cycles: float = 5.0, hop: float = 0.125, log: bool = False, as_map: bool = False) -> Block:
    """Squared amplitude under complex Morlet wavelets 1 Hz apart; summarised as each band's mean and SD over time."""
    return _map_or_summary(w, morlet_power(w, _grid(w), cycles, hop), _grid(w), as_map, log)


@measure(rate=True)
def wigner_ville(
    w: Windows, lag: float = 0.5, smooth: float = 0.4, hop: float = 0.125, log: bool = False, as_map: bool = False
) -> Block:
    """Smoothed pseudo Wigner-Ville distribution; summarised as each band's mean and SD over time.

    `lag` and `smooth` are the seconds under the frequency- and time-smoothing tapers. The map clips negative cells.
    """
    w.segment(None)
    energy = timefrequency.wigner_ville(w.x, w.sfreq, _grid(w), lag, smooth, hop)
    return _map_or_summary(w, energy, _grid(w), as_map, log)


def _without_modes(build: Callable[[], Tensor]) -> np.ndarray:
    # torchaudio builds its matrices as tensors, which must be real even when the caller is tracing.
    with torch.utils._python_dispatch._disable_current_modes():
        return build().numpy()


@constant
def _mel_filters(n_fft: int, sfreq: float, span: tuple[float, float], filters: int) -> np.ndarray:
    import torchaudio

    top = math.ceil(sfreq / 2)  # torchaudio rounds the rate down to an even number, so scale to one that is
    scaled = [edge * 2 * top / sfreq for edge in span]
    return _without_modes(partial(torchaudio.functional.melscale_fbanks, n_fft // 2 + 1, *scaled, filters, 2 * top))


@constant
def _dct(kept: int, filters: int) -> np.ndarray:
    import torchaudio

    return _without_modes(partial(torchaudio.functional.create_dct, kept, filters, "ortho"))


_hamming = constant(lambda n: np.hamming(n + 1)[:-1])


@measure(flat=None, rate=True)
def mfcc(
    w: Windows, coefficients: int = 13, filters: int = 20, frame: float = 1.0, hop: float = 0.25, as_map: bool = False
) -> Block:
    """DCT of log mel energies of Hamming frames (Lakshmi 2019); summarised as mean, SD and variance over frames.

    The filters cover the bands' span at the true sampling rate. Flat input gives 0, except ln(1e-20) x
    sqrt(filters) for coefficient 0.
    """
    require(1 <= coefficients <= filters, "mfcc needs between 1 and `filters` coefficients.")
    n = w.segment(frame)
    n_fft = 2 * math.ceil(max(n / 2, w.sfreq * (filters + 1) / (w.span[1] - w.span[0]) / 2))  # no filter stays empty
    frames = w.centred().unfold(-1, n, _hop(w, hop)) * _hamming(w.x, n)
    energies = power(torch.fft.rfft(frames, n_fft)) @ _mel_filters(w.x, n_fft, w.sfreq, w.span, filters)
    cepstra = (log10(energies) * math.log(10) @ _dct(w.x, coefficients, filters)).mT
    names = [f"c{k}" for k in range(coefficients)]
    if as_map:
        return Block(cepstra, names)
    mean, variance = counting.moments(cepstra).unbind(-1)[:2]
    values = torch.stack([mean, variance.sqrt(), variance], -1).flatten(-2)
    return Block(values, [f"{name}.{statistic}" for name in names for statistic in ("mean", "sd", "variance")])


@measure(rate=True)
def modulation_energy(w: Windows) -> Block:
    """Percentage of envelope energy in each carrier and modulation band (review, eq. 17); `beta.m_theta` is one pair.

    An envelope varies no faster than its carrier, so modulation bands above the carrier's are left out.
    """
    envelopes = w.analytic(w.ranges).abs()
    energy = w.by_band(
        power(torch.fft.rfft(envelopes - envelopes.mean(-1, keepdim=True))), spectra.frequencies(w.n, w.sfreq)
    )
    names = list(w.bands)
    kept = [(i, j) for i in range(len(names)) for j in range(len(names)) if w.ranges[j][0] <= w.ranges[i][0]]
    values = torch.stack([energy[:, i, :, j] for i, j in kept], -1)
    return Block(100 * ratio(values, values.sum(-1, keepdim=True)), [f"{names[i]}.m_{names[j]}" for i, j in kept])
