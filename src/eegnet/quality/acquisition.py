"""What an uncleaned recording shows of the amplifier, the filters and the room, and not of the brain.

Levels are in dB, as the median over channels. None of them looks at 3 to 14 Hz, where most disease shows.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage
from torch import Tensor

from eegnet.dsp.pending import Pending, joined
from eegnet.dsp.spectra import hann
from eegnet.dsp.tensors import centre, in_order, power
from eegnet.io.recording import Recording
from eegnet.io.stream import Stream
from eegnet.quality.samples import Samples

# {"measures": {name: number}, "slight": [names too small to matter], "spectrum": [dB at FREQUENCIES, up to Nyquist]}
Acquisition = dict[str, Any]

FREQUENCIES = np.r_[np.arange(0.25, 2, 0.25), np.arange(2, 130, 0.5)]
_PIECE_SECONDS, _FEWEST_PIECES, _MOST_PIECES, _MOST_VALUES = 4.0, 8, 40, 2_000_000
_DEAD = 1e-4  # of a channel's usual variance
_LEAST_SHARE = 0.005  # of flat or clipped time that is worth counting
_CUT_OFF_DB = 25  # below the level at 20-25 Hz
_LARGE_OFFSET = 0.25  # in SDs of the signal
_AUDIBLE_ROUNDING_DB = 20  # below the weakest level up to 25 Hz; finer steps move no feature
_LINES_FROM_HZ, _LEAST_LINE_DB = 27, 3  # above the first harmonic of alpha, and above what noise reaches
_COMMON_BAND = (15, 30)
_STEP_SAMPLES = 4096
_TINY = 1e-20


def acquisition_of(signals: Recording | Stream) -> Acquisition:
    return acquisition_over(Samples(signals)).result()


def acquisition_over(samples: Samples) -> Pending[Acquisition]:
    segments = samples.outline.segments
    size = max(1, min(max(s.stop - s.start for s in segments), round(_PIECE_SECONDS * samples.outline.sfreq)))
    starts = np.concatenate([np.arange(s.start, s.stop - size + 1, size) for s in segments])
    return _of_pieces(samples, starts, size, len(starts))


def acquisition_at(samples: Samples, onsets: np.ndarray, seconds: float, most: int) -> Acquisition:
    """From up to `most` of the windows that begin at these seconds. Some measures move with their number."""
    size = int(np.clip(min(seconds, _PIECE_SECONDS) * samples.outline.sfreq, 1, samples.length))
    starts = np.round(onsets * samples.outline.sfreq).astype(int).clip(0, samples.length - size)
    found = _of_pieces(samples, starts, size, most).result()
    found["measures"].pop("drift", None)  # it grows with the time that the windows span
    return found


class _Summary(NamedTuple):
    """What a device makes of the pieces."""

    means: np.ndarray  # (pieces, channels), as are the next two
    variances: np.ndarray
    is_live: np.ndarray
    clipped_share: np.ndarray
    steps: np.ndarray  # (channels): the smallest distance between two values
    decibels: np.ndarray  # (channels, frequencies): the mean over live pieces, which a burst of artifact hardly moves
    common_shares: np.ndarray  # (pieces): the power of the channels' mean against that of a channel


def _of_pieces(samples: Samples, starts: np.ndarray, size: int, most: int) -> Pending[Acquisition]:
    """The pieces are spread evenly over the starts."""
    affordable = np.clip(_MOST_VALUES // (size * len(samples.outline.channels)), _FEWEST_PIECES, _MOST_PIECES)
    pieces = samples.pieces(starts[np.linspace(0, len(starts) - 1, min(most, affordable)).astype(int)], size)
    sfreq, centred = samples.outline.sfreq, centre(pieces)
    means, variances = pieces[..., 0] - centred[..., 0], centred.square().mean(2)
    is_live = variances > _DEAD * variances.quantile(0.75, 0)
    taper = hann(pieces, size)
    transforms = torch.fft.rfft(centred * taper)
    powers = power(transforms)
    decibels = 10 * (powers * (2 / sfreq / taper.square().sum()) + _TINY).log10_()
    shares = is_live / is_live.sum(0).clamp_min(1)
    band = _bins(size, sfreq, *_COMMON_BAND)
    common_shares = power(transforms[..., band].mean(1)).sum(1) / (powers[..., band].mean(1).sum(1) + _TINY)
    spectra = (decibels * shares[..., None]).sum(0)
    found = [means, variances, is_live, _clipped_share(pieces), _steps(pieces), spectra, common_shares]
    return joined(partial(_measured, size, sfreq), [Pending(_Summary, found)])


def _measured(size: int, sfreq: float, summary: _Summary) -> Acquisition:
    means, is_live = summary.means, summary.is_live
    shares = {"flat_time": 1 - is_live.mean(), "clipping": float(summary.clipped_share)}
    measures = {name: share if share >= _LEAST_SHARE else 0.0 for name, share in shares.items()}
    channels = is_live.any(0)
    if not channels.any() or size < sfreq / 2:
        return {"measures": _rounded(measures), "slight": [], "spectrum": []}

    spectrum = _Spectrum(summary, size, sfreq)
    measures |= _spectral_measures(spectrum)
    usual_means = _median(means[:, channels])
    if size >= 2 * sfreq and len(means) > 1:
        wander = _median(np.abs(means[:, channels] - usual_means))
        measures["drift"] = 20 * np.log10(_median(wander) + _TINY) - spectrum.level(2, 3)
    measures["offset"] = _median(np.abs(usual_means))
    measures["quantisation"] = float(f"{_median(summary.steps[channels]):.2g}")
    spread = np.sqrt(_median(summary.variances[is_live]))
    audible = 10 ** ((spectrum.levels[spectrum.freqs <= 25].min() - _AUDIBLE_ROUNDING_DB) / 10)
    limits = {"offset": _LARGE_OFFSET * spread, "quantisation": np.sqrt(12 * audible * spectrum.nyquist)}
    shown = np.interp(FREQUENCIES[spectrum.nyquist > FREQUENCIES], spectrum.freqs, spectrum.levels)
    return {
        "measures": _rounded(measures),
        "slight": [name for name, limit in limits.items() if measures[name] < limit],
        "spectrum": shown.round(1).tolist(),
    }


def _median(x: np.ndarray) -> Any:
    """Along the first axis. On arrays as small as these, `np.median` takes ten times as long."""
    ordered = np.sort(x, axis=0)
    return (ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2


def _rounded(measures: dict[str, Any]) -> dict[str, float]:
    return {name: float(f"{value:.3g}") for name, value in measures.items() if np.isfinite(value)}


def _bins(size: int, sfreq: float, low: float, high: float) -> slice:
    """Of the spectrum of `size` samples. There are none unless the band ends below Nyquist."""
    freqs = fft.rfftfreq(size, 1 / sfreq)
    return slice(int(freqs.searchsorted(low)), int(freqs.searchsorted(high, "right"))) if 2 * high < sfreq else slice(0)


class _Spectrum:
    def __init__(self, summary: _Summary, size: int, sfreq: float) -> None:
        self.by_channel = summary.decibels[summary.is_live.any(0)].astype(float)
        self.levels = _median(self.by_channel)
        self.freqs, self.nyquist = fft.rfftfreq(size, 1 / sfreq), sfreq / 2
        self.between = partial(_bins, size, sfreq)
        self.common_signal = np.nan  # the reference sets it
        if len(summary.decibels) >= 3 and self.freqs[self.between(*_COMMON_BAND)].size:
            self.common_signal = 10 * np.log10(_median(summary.common_shares[summary.is_live.any(1)]) + 1e-4)

    def level(self, low: float, high: float) -> float:
        values = self.by_channel[:, self.between(low, high)]
        return float(_median(values.mean(1))) if values.size else np.nan


def _spectral_measures(spectrum: _Spectrum) -> dict[str, float]:
    level, beta = spectrum.level, spectrum.level(20, 25)
    top = spectrum.between(0.75 * spectrum.nyquist, 0.95 * spectrum.nyquist)
    measures = {
        "low_band": level(0.25, 0.5) - level(2, 3),
        "high_band": level(40, 44) - beta,
        "noise_floor": float(_median(spectrum.levels[top])) if spectrum.nyquist >= 30 else np.nan,
        "gain": level(15, 25),
        "common_signal": spectrum.common_signal,
    }
    for line in (50, 60):
        beside = (level(line - 3.5, line - 2) + level(line + 2, line + 3.5)) / 2
        measures[f"mains_{line}"] = level(line - 0.25, line + 0.25) - beside
    if np.isfinite(beta):
        without_lines = ndimage.median_filter(
            spectrum.levels, spectrum.freqs[spectrum.between(20, 25)].size, mode="nearest"
        )
        measures["low_pass"] = spectrum.freqs[without_lines > beta - _CUT_OFF_DB].max(initial=0)
        above = (spectrum.levels - without_lines)[spectrum.freqs >= _LINES_FROM_HZ]
        measures["line"] = above.max(initial=_LEAST_LINE_DB)
    return measures


def _clipped_share(pieces: Tensor) -> Tensor:
    low, high = pieces.amin(2).amin(0)[:, None], pieces.amax(2).amax(0)[:, None]
    at_the_edge = ((pieces == low) | (pieces == high)) & (low < high)
    held = at_the_edge[..., 1:] & at_the_edge[..., :-1]
    return held.count_nonzero().float() / max(1, held.numel())


def _steps(pieces: Tensor) -> Tensor:
    needed = pieces[: -(-_STEP_SAMPLES // pieces.shape[2])]
    values = in_order(needed.transpose(0, 1).flatten(1)[:, :_STEP_SAMPLES])
    gaps = values.diff(dim=1, append=values[:, -1:])
    return gaps.masked_fill_(gaps == 0, torch.inf).amin(1)
