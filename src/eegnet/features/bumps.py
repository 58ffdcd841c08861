"""Sparse bump modelling of z-scored Morlet maps (review, eqs. 18 and 19, refs. 61 and 62)."""

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.execution import by_rows
from eegnet.dsp.tensors import centre, ratio
from eegnet.errors import require, unknown
from eegnet.features.bump_fitting import fit_bumps, fit_sparse_bumps
from eegnet.features.registry import Block, measure
from eegnet.features.timefrequency import morlet_power
from eegnet.features.windows import Windows

_HOP_SECONDS, _ROWS_PER_OCTAVE, _CYCLES = 1 / 16, 6, 7.0
_METHODS = ("descent", "quota")


def noise_energy(threshold: float) -> float:
    """Mean square of what a z-scored Rayleigh amplitude, that of steady Gaussian noise, has above the threshold."""
    amplitude, step = np.linspace(0, 12, 2401, retstep=True)
    scores = (amplitude - np.sqrt(np.pi / 2)) / np.sqrt(2 - np.pi / 2)
    return float(np.sum(np.maximum(scores - threshold, 0) ** 2 * amplitude * np.exp(-(amplitude**2) / 2)) * step)


def _scores(w: Windows, freqs: tuple[float, ...], whole: bool) -> Tensor:
    amplitude = w.in_chunks(lambda part: morlet_power(part, freqs, _CYCLES, _HOP_SECONDS)).sqrt()
    means = amplitude.mean(-1, keepdim=True)
    deviations = centre(amplitude).add_(means - w.pooled(means, whole))
    return ratio(deviations, w.pooled(deviations.square().mean(-1, keepdim=True), whole).sqrt())


@measure(rate=True)
def sparse_bumps(
    w: Windows,
    per_second: float = 3.0,
    threshold: float = 1.0,
    fmin: float = 4.0,
    residual: float = 1.0,
    method: str = "descent",
    whole: bool = True,
) -> Block:
    """Per band, the bumps per second and their share of all bumps' energy (Vialatte et al. 2005).

    The Morlet amplitude is z-scored per frequency. Half ellipsoids are fitted by descent to what stands above
    `threshold` SD, until the energy left is `residual` times that of steady Gaussian noise, or there are `per_second`
    of them. Bands below `fmin` hold too few cycles and are left out. `method=quota` always fits `per_second`, from
    fixed sizes, and counts those `threshold` high: it cannot tell EEG from noise, and is kept for saved models.
    """
    if method not in _METHODS:
        raise unknown("method of sparse_bumps", method, _METHODS)
    require(residual >= 0, f"residual of sparse_bumps is a multiple of the energy of noise, so not {residual}.")
    bands = {name: edges for name, edges in w.bands.items() if edges[0] >= fmin}
    require(bands and fmin > 0, "sparse_bumps needs fmin above 0 Hz and a band that starts at or above it.")
    w = w.with_bands(bands)
    w.need(w.sfreq * _CYCLES / w.span[0])
    low, high = w.span
    freqs = tuple((low * 2 ** np.arange(0, np.log2(high / low), 1 / _ROWS_PER_OCTAVE)).tolist())
    scores, seconds = _scores(w, freqs, whole).flatten(0, 1), w.n / w.sfreq
    most, energy_left = max(1, round(per_second * seconds)), residual * noise_energy(threshold)

    def tally(maps: Tensor) -> Tensor:
        if method == "quota":
            bumps = fit_bumps(maps, most)
            counted = bumps.height >= threshold
        else:
            bumps = fit_sparse_bumps((maps - threshold).clamp_min_(0), most, energy_left)
            counted = bumps.height > 0
        amounts = torch.stack([counted.to(maps.dtype) / seconds, counted * bumps.energy], 1)
        rows = bumps.row.round().long().clamp_(0, len(freqs) - 1)[:, None].expand_as(amounts)
        return w.by_band(maps.new_zeros(len(maps), 2, len(freqs)).scatter_add_(2, rows, amounts), freqs)

    # Descent works on the few maps that are unfinished, so it gains from large slices and not from the cache.
    totals = by_rows(tally, scores, 16 * scores.shape[1:].numel()).unflatten(0, w.x.shape[:2])
    rate, energy = w.pooled(totals, whole).unbind(2)
    values = torch.stack([rate, ratio(energy, energy.sum(-1, keepdim=True))], -1).flatten(2)
    return Block(values, [f"{band}.{name}" for band in bands for name in ("rate", "energy")])
