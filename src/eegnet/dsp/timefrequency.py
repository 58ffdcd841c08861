"""Time-frequency maps, each shaped (..., frequencies, frames)."""

import numpy as np
import torch
from scipy import fft
from torch import Tensor
from torch.nn import functional

from eegnet.dsp.execution import by_signals, has_kernel, signal_rows
from eegnet.dsp.spectra import density_scale, hann, one_sided, segment_spectra
from eegnet.dsp.tensors import centre, constant

_NEGLIGIBLE = 1e-20  # far below rounding; smaller weights would give subnormal products, which are slow


def stft_power(x: Tensor, sfreq: float, n: int, hop: int, bins: slice = slice(None)) -> Tensor:
    """Equal to `scipy.signal.spectrogram` with a Hann window of n samples, at the chosen bins."""

    def transform(rows: Tensor) -> Tensor:
        squares = torch.view_as_real(_frame_spectra(rows, n, hop)[..., bins]).square()
        return (squares[..., 0] + squares[..., 1]).mul_(density_scale(rows, n, sfreq)[bins])

    return by_signals(transform, x, 2 * x.shape[-1] * max(1, n / hop), cached=True).mT


def _frame_spectra(rows: Tensor, n: int, hop: int) -> Tensor:
    if not has_kernel(rows):
        return segment_spectra(rows - rows[:, :1], n, hop)
    from eegnet.dsp.kernels import linear

    frames = rows.new_empty(len(rows), (rows.shape[1] - n) // hop + 1, n)
    linear.tapered_frames(signal_rows(rows), frames.numpy(), hann(rows, n).numpy(), hop)
    return torch.fft.rfft(frames)


@constant
def _morlet_responses(frames: int, hop: int, sfreq: float, freqs: tuple[float, ...], cycles: float) -> np.ndarray:
    """(frames, hop, frequencies): the bins that fall on one another when only every hop-th sample is kept."""
    centres = np.array(freqs)
    responses = 2 * np.exp(
        -0.5 * ((np.fft.fftfreq(frames * hop, 1 / sfreq)[:, None] - centres) * cycles / centres) ** 2
    )
    responses[responses < _NEGLIGIBLE] = 0
    return responses.reshape(hop, frames, -1).swapaxes(0, 1) / hop


def morlet(x: Tensor, sfreq: float, freqs: tuple[float, ...], cycles: float, hop: int = 1) -> Tensor:
    """Complex Morlet coefficients at every `hop`-th sample, scaled so that a sinusoid gives its amplitude."""
    n = x.shape[-1]
    reach = int(4 * sfreq * cycles / (2 * np.pi * min(freqs)))
    frames = fft.next_fast_len(-(-(n + reach) // hop))

    def transform(rows: Tensor) -> Tensor:
        spectrum = torch.fft.fft(centre(rows), frames * hop)
        responses = _morlet_responses(rows, frames, hop, sfreq, freqs, cycles)
        if hop == 1:
            return torch.fft.ifft(spectrum[:, None] * responses[:, 0].T.contiguous())[..., :n]
        # Folding the spectrum samples the result in time exactly, at a fraction of the inverse transform's cost.
        # Weighting and folding together are one real matrix product for each frame.
        parts = torch.view_as_real(spectrum).unflatten(1, (hop, frames)).permute(2, 0, 3, 1).flatten(1, 2)
        real, imaginary = (parts @ responses).unflatten(1, (-1, 2)).unbind(2)
        return torch.fft.ifft(torch.complex(real, imaginary).permute(1, 2, 0))[..., : -(-n // hop)]

    return by_signals(transform, x, 4 * frames * (hop + len(freqs)), cached=True)


@constant
def _lag_transform(lags: int, rate: float, freqs: tuple[float, ...]) -> np.ndarray:
    lag = np.arange(lags + 1)[:, None]
    taper = np.hanning(2 * lags + 3)[lags + 1 : -1, None] * np.where(lag > 0, 2, 1)
    return taper * np.exp(-4j * np.pi * lag * np.array(freqs) / rate) / rate


_time_taper = constant(lambda n: np.hanning(n + 2)[1:-1] / np.hanning(n + 2).sum() + 0j)


def wigner_ville(
    x: Tensor, sfreq: float, freqs: tuple[float, ...], lag_seconds: float, smooth_seconds: float, hop_seconds: float
) -> Tensor:
    """Smoothed pseudo Wigner-Ville distribution of the analytic signal, as power per Hz, with Hann tapers."""
    n = x.shape[-1]
    kept = min(n, int(np.ceil(2.2 * max(freqs) * n / sfreq)))  # no need to carry what lies above the map
    rate = sfreq * kept / n
    lags, half, hop = (max(1, round(s * rate)) for s in (lag_seconds / 2, smooth_seconds / 2, hop_seconds))

    def transform(rows: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(centre(rows), norm="forward") * one_sided(rows, n)
        analytic = torch.fft.ifft(spectrum[:, : (kept + 1) // 2], kept, norm="forward")
        around = functional.pad(analytic, (lags + half, lags + half)).unfold(-1, 2 * lags + 1, 1)
        products = around[..., lags:] * around[..., : lags + 1].flip(-1).conj()
        smoothed = products.unfold(1, 2 * half + 1, hop) @ _time_taper(rows, 2 * half + 1)
        return (smoothed @ _lag_transform(rows, lags, rate, freqs)).real.mT

    return by_signals(transform, x, 12 * kept * lags, cached=True)
