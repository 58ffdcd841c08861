"""Measures of how a signal moves from sample to sample."""

from collections.abc import Sequence

import torch
from torch import Tensor

from eegnet.dsp import counting, spectra
from eegnet.dsp.tensors import as_constant, log10, ratio
from eegnet.errors import require
from eegnet.features.registry import Block, measure
from eegnet.features.windows import Windows, shared


@measure()
def hjorth(w: Windows, log: bool = False) -> Block:
    """Activity var(x), mobility SD(dx) / SD(x) per sample, and complexity mobility(dx) / mobility(x) (Hjorth 1970)."""
    w.need(4)
    activity = w.moments()[..., 1]
    first, second = (counting.moments(d)[..., 1] for d in (w.differences(), w.differences().diff()))
    mobility = ratio(first, activity).sqrt()
    values = torch.stack([activity, mobility, ratio(ratio(second, first).sqrt(), mobility)], -1)
    return Block(log10(values) if log else values, ["activity", "mobility", "complexity"])


@shared
def mean_step(w: Windows) -> Tensor:
    return w.differences().abs().mean(-1)


@measure()
def line_length(w: Windows, log: bool = False) -> Tensor:
    """mean(|dx|): line length per sample, so that it does not grow with the window."""
    return log10(mean_step(w)) if log else mean_step(w)


@measure(rate=True)
def mean_velocity(w: Windows) -> Tensor:
    """Summed |dx| per second (review, eqs. 12 and 13). The review omits the absolute value, so its sum cancels."""
    return mean_step(w) * w.sfreq


def sign_changes(x: Tensor) -> Tensor:
    negative = x < 0
    return (negative[..., 1:] ^ negative[..., :-1]).sum(-1).to(x.dtype)


@measure()
def zero_crossings(w: Windows) -> Tensor:
    """Number of sign changes. The mean is not removed, and 0 counts as positive."""
    return sign_changes(w.x)


@measure()
def teager_energy(w: Windows) -> Tensor:
    """mean(x[n]^2 - x[n-1] x[n+1]) (Kaiser 1990)."""
    w.need(3)
    # The same sum in terms of differences, which a DC offset cannot swamp.
    before, after = w.differences()[..., :-1], w.differences()[..., 1:]
    inner = (before * after + w.centred()[..., 1:-1] * (before - after)).sum(-1)
    return (inner + w.moments()[..., 0] * (before[..., 0] - after[..., -1])) / (w.n - 2)


@shared
def _correlogram(w: Windows) -> Tensor:
    products = spectra.autocorrelation(w.x)
    return ratio(products, products[..., :1])


@measure(rate=True)
def autocorrelation(w: Windows, lags: Sequence[float] = (0.025, 0.05, 0.1, 0.2)) -> Block:
    """Sample autocorrelation (biased, mean removed) at the sample nearest to each lag in seconds."""
    steps = tuple(round(lag * w.sfreq) for lag in lags)
    require(steps and min(steps) >= 0, "autocorrelation needs lags of 0 s or more.")
    w.need(max(steps) + 1)
    return Block(_correlogram(w).index_select(-1, as_constant(w.x, steps)), [f"{1000 * lag:g}ms" for lag in lags])


@measure(rate=True)
def decorrelation_time(w: Windows) -> Tensor:
    """Seconds to the first lag at which the autocorrelation is no longer positive."""
    return (_correlogram(w) <= 0).to(torch.uint8).argmax(-1).to(w.x.dtype) / w.sfreq


@measure(rate=True)
def waveform(w: Windows, step: float = 0.03) -> Block:
    """The signal less its mean, in uV, averaged over each `step` seconds: for epochs that are locked to an event."""
    require(step > 0, "waveform.step must be above 0 seconds.")
    size = max(1, round(step * w.sfreq))
    w.need(size)
    means = w.centred()[..., : w.n // size * size].unflatten(-1, (-1, size)).mean(-1)
    return Block(means, [f"{1000 * k * size / w.sfreq:.4g}ms" for k in range(means.shape[-1])])
