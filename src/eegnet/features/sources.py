"""Power and lagged connectivity of ten regions of the brain, by eLORETA (review, refs. 45 and 46)."""

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.tensors import as_constant, constant, log10, ratio
from eegnet.features.head_model import REGIONS, eloreta, region_shares, source_points
from eegnet.features.registry import Block, measure, pair_names
from eegnet.features.windows import Windows, shared


@constant
def _power_forms(channels: tuple[str, ...], snr: float) -> np.ndarray:
    """(channels x channels, regions). A region's power is linear in the covariance, so no source is ever computed."""
    operator = eloreta(channels, snr)
    return (region_shares() @ (operator.mT @ operator).reshape(len(operator), -1)).T


@constant
def _radial_filters(channels: tuple[str, ...], snr: float) -> np.ndarray:
    outward = source_points() / np.linalg.norm(source_points(), axis=1, keepdims=True)
    return region_shares() @ np.einsum("pk,pkc->pc", outward, eloreta(channels, snr))


@shared
def _region_currents(w: Windows, snr: float) -> Tensor:
    return _radial_filters(w.x, tuple(w.channels), snr) @ w.centred()


def at_regions(w: Windows, snr: float) -> Windows:
    """One signal for each region: the mean outward current of its sources."""
    return w.derive(_region_currents(w, snr), REGIONS)


def _band_cross_spectra(w: Windows, n: int) -> Tensor:
    """(windows, channels, channels, real and imaginary, bands); a diagonal element is that channel's band power."""
    to_power = 2 / (n * float(np.sum(np.hanning(n + 1)[:-1] ** 2)))

    def summed(part: Windows) -> Tensor:
        cross = torch.view_as_real(part.cross_spectra(n, w.span)).movedim(1, -1)
        return to_power * w.by_band(cross, w.bins(n, *w.span)[1])

    return w.in_chunks(summed)


@measure(rate=True, across=True)
def source_power(w: Windows, segment: float = 2.0, snr: float = 3.0, log: bool = False) -> Block:
    """Band power in (nAm)^2 of eLORETA sources (Pascual-Marqui 2007), averaged within five lobes on each side.

    The head is a sphere of four shells. It needs 8 or more electrodes, and 19 tell no more than roughly the lobe.
    """
    forms = _power_forms(w.x, tuple(w.channels), snr)
    average_referenced = w.derive(w.centred() - w.centred().mean(1, keepdim=True))  # keeps float32 exact
    covariance = _band_cross_spectra(average_referenced, w.segment(segment))[..., 0, :]
    values = (forms.mT @ covariance.flatten(1, 2)).clamp_min(0)
    return Block(log10(values) if log else values, list(w.bands), REGIONS)


def _lagged_coherence(w: Windows, segment: float, whole: bool) -> Block:
    n = round(segment * w.sfreq)
    w.need(2 * n)  # one segment alone would be coherent with anything
    real, imaginary = w.pooled(_band_cross_spectra(w, w.segment(segment)), whole).double().movedim(-1, 1).unbind(-1)
    own = real.diagonal(dim1=-2, dim2=-1)
    product = own.unsqueeze(-1) * own.unsqueeze(-2)
    # The floor keeps rounding errors from counting where two signals are copies of each other.
    lagged = ratio(imaginary.square(), torch.maximum(product - real.square(), 1e-5 * product))
    count = len(w.channels)
    pairs = as_constant(lagged, tuple(i * count + j for i in range(count) for j in range(i + 1, count)))
    return Block(lagged.flatten(-2).index_select(-1, pairs).mT, list(w.bands), pair_names(w.channels))


@measure(rate=True, across=True)
def lagged_coherence(w: Windows, segment: float = 1.0, whole: bool = True) -> Block:
    """Im(Sxy)^2 / (Sxx Syy - Re(Sxy)^2) of each band's cross-spectrum (Pascual-Marqui 2007).

    A signal that reaches both channels at once, as through the skull, does not produce it.
    """
    return _lagged_coherence(w, segment, whole)


@measure(rate=True, across=True)
def source_connectivity(w: Windows, segment: float = 1.0, snr: float = 3.0, whole: bool = True) -> Block:
    """Lagged coherence (Pascual-Marqui 2007) between the mean outward currents of the regions of `source_power`."""
    return _lagged_coherence(at_regions(w, snr), segment, whole)
