"""Entropies and Lempel-Ziv complexity."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from eegnet.dsp import counting
from eegnet.dsp.decompositions import eigvalsh
from eegnet.dsp.execution import by_signals
from eegnet.dsp.tensors import count_codes, entropy_bits, lower_median, quantise
from eegnet.errors import require
from eegnet.features.registry import Block, measure
from eegnet.features.windows import Windows, shared


@shared
def _log_squares(w: Windows) -> Tensor:
    return 2 * w.x.abs().masked_fill(w.x == 0, 1).log()


@measure()
def shannon_entropy(w: Windows) -> Tensor:
    """-sum(x^2 ln x^2) (El-Kishky and Barakat 2019, eq. 3). Not normalised, so it mostly measures amplitude."""
    return -(w.x.square() * _log_squares(w)).sum(-1)


@measure()
def log_energy_entropy(w: Windows) -> Tensor:
    """sum(ln x^2) (El-Kishky and Barakat 2019, eq. 4), with ln 0 taken as 0."""
    return _log_squares(w).sum(-1)


@shared
def _histogram(w: Windows, bins: int) -> Tensor:
    require(bins >= 2, "An amplitude histogram needs at least 2 bins.")
    return count_codes(quantise(w.x, bins), bins, w.x.dtype)


@measure()
def histogram_entropy(w: Windows, bins: int = 16) -> Tensor:
    """Shannon entropy in bits of the amplitude histogram, with equal bins from minimum to maximum."""
    return entropy_bits(_histogram(w, bins))


@measure()
def tsallis_entropy(w: Windows, q: float = 0.5, bins: int = 16) -> Tensor:
    """(1 - sum(p^q)) / (q - 1) of the amplitude histogram (review, eq. 7); Shannon's in nats at q = 1."""
    require(q > 0, "tsallis_entropy needs q above 0.")
    if q == 1:
        return entropy_bits(_histogram(w, bins)) * math.log(2)
    return (1 - (_histogram(w, bins) / w.n).pow(q).sum(-1)) / (q - 1)


def _need_embedding(w: Windows, order: int, delay: int) -> None:
    require(order >= 2 and delay >= 1, "An embedding needs an order of at least 2 and a delay of at least 1.")
    w.need((order - 1) * delay + 2)


def _permutation_entropy(w: Windows, order: int, delay: int, normalize: bool) -> Tensor:
    _need_embedding(w, order, delay)
    require(order <= 8, "permutation_entropy counts order! patterns; use an order of at most 8.")
    patterns = math.factorial(order)
    bits = by_signals(lambda x: entropy_bits(counting.ordinal_counts(x, order, delay)), w.x, 4 * (patterns + w.n))
    return bits / math.log2(patterns) if normalize else bits


@measure()
def permutation_entropy(w: Windows, order: int = 3, delay: int = 1, normalize: bool = False) -> Tensor:
    """Entropy in bits of ordinal patterns (Bandt and Pompe 2002). Of tied samples the earlier ranks lower."""
    return _permutation_entropy(w, order, delay, normalize)


def _radius(w: Windows, tolerance: float) -> Tensor:
    require(tolerance > 0, "tolerance is a fraction of the signal's SD and must be above 0.")
    return tolerance * w.moments()[..., 1].sqrt()


@shared
def _matches(w: Windows, order: int, tolerance: float, scale: int) -> tuple[Tensor, Tensor]:
    require(order >= 1, "Templates need an order of at least 1.")
    w.need((order + 2) * scale)
    return counting.template_counts(_coarse(w, scale).x, order, _radius(w, tolerance))


def _sample_entropy(w: Windows, order: int, tolerance: float, scale: int) -> Tensor:
    shorter, longer = _matches(w, order, tolerance, scale)
    templates = longer.shape[-1]
    near = shorter[..., :-1].sum(-1) - templates - (shorter[..., -1] - 1)
    still_near = longer.sum(-1) - templates
    return (near / still_near.clamp_min(1)).masked_fill(still_near == 0, templates * (templates - 1) / 2).log()


@measure()
def sample_entropy(w: Windows, order: int = 2, tolerance: float = 0.2) -> Tensor:
    """-ln(A / B) of template pairs within tolerance x SD (Richman and Moorman 2000).

    With no match at all it is the largest value that could be measured, ln of the number of pairs.
    """
    return _sample_entropy(w, order, tolerance, 1)


@measure()
def approximate_entropy(w: Windows, order: int = 2, tolerance: float = 0.2) -> Tensor:
    """Phi(m) - Phi(m + 1) with Phi = mean(ln C) (Pincus 1991). The review's eq. 4 lacks the logarithm."""
    shorter, longer = ((counts / counts.shape[-1]).log().mean(-1) for counts in _matches(w, order, tolerance, 1))
    return shorter - longer


def _coarse(w: Windows, scale: int) -> Windows:
    return w if scale == 1 else w.derive((w.x - w.x[..., :1]).unfold(-1, scale, scale).mean(-1))


def _over_scales(w: Windows, scales: Sequence[int], shortest: int, entropy: Callable[[int], Tensor]) -> Block:
    require(scales and min(scales) >= 1, "scales must list whole numbers from 1 up.")
    w.need(shortest * max(scales))
    return Block(torch.stack([entropy(scale) for scale in scales], -1), [f"scale{scale}" for scale in scales])


@measure()
def multiscale_entropy(
    w: Windows, scales: Sequence[int] = (1, 2, 3, 4, 5), order: int = 2, tolerance: float = 0.2
) -> Block:
    """Sample entropy of block means at each scale; the radius stays that of scale 1 (Costa et al. 2002)."""
    return _over_scales(w, scales, order + 2, lambda scale: _sample_entropy(w, order, tolerance, scale))


@measure()
def multiscale_permutation_entropy(
    w: Windows, scales: Sequence[int] = (1, 2, 3, 4, 5, 6, 7, 8), order: int = 3, normalize: bool = False
) -> Block:
    """Permutation entropy of block means at each scale (review, ref. 31)."""
    return _over_scales(w, scales, order + 1, lambda s: _permutation_entropy(_coarse(w, s), order, 1, normalize))


@measure()
def svd_entropy(w: Windows, order: int = 3, delay: int = 1, normalize: bool = False) -> Tensor:
    """Entropy in bits of the singular values of the delay embedding (Roberts et al. 1999). The mean is not removed."""
    _need_embedding(w, order, delay)

    def singular_values(x: Tensor) -> Tensor:
        embedded = x.double().unfold(-1, w.n - (order - 1) * delay, delay)
        return eigvalsh(embedded @ embedded.mT).clamp_min(0).sqrt()

    bits = entropy_bits(by_signals(singular_values, w.x, 2 * order * w.n, cached=True))
    return bits / math.log2(order) if normalize else bits


@measure(flat=None)
def lempel_ziv(w: Windows, normalize: bool = True) -> Tensor:
    """Phrases (Lempel and Ziv 1976) in the signal split at its median, times log2(N) / N. Flat input has 2 phrases.

    Sequential: runs compiled on the CPU whatever the device.
    """
    phrases = counting.lempel_ziv_phrases((w.x > lower_median(w.x)).to(w.x.dtype))
    return phrases * (math.log2(w.n) / w.n) if normalize else phrases
