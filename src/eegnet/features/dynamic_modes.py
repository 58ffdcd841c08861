"""Principal dynamic modes of a Laguerre-Volterra model (review, refs. 36 and 51)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp import spd, spectra
from eegnet.dsp.decompositions import svd
from eegnet.dsp.tensors import as_constant, constant, power, ratio
from eegnet.errors import EEGNetError, require
from eegnet.features.registry import Block, measure
from eegnet.features.windows import Windows
from eegnet.io.channels import find_channels


class Modes(NamedTuple):
    filters: Tensor  # (..., modes, lags): impulse responses of unit energy
    strengths: Tensor  # (..., modes): shares of the kernels' singular values
    nonlinearities: Tensor  # (..., modes, 3): linear, square and cubic coefficient on each mode's output
    explained: Tensor  # (...): R^2 of the modes and their nonlinearities


def laguerre_functions(count: int, decay: float, lags: int) -> np.ndarray:
    from scipy import signal

    root = math.sqrt(decay)
    functions = [signal.lfilter([math.sqrt(1 - decay)], [1, -root], signal.unit_impulse(lags))]
    for _ in range(count - 1):
        functions.append(signal.lfilter([root, -1], [1, -root], functions[-1]))
    return np.array(functions)


@constant
def _basis(count: int, lags: int) -> np.ndarray:
    """The slowest Laguerre functions that still die out within the memory."""
    for decay in np.linspace(0.995, 0.005, 199):
        functions = laguerre_functions(count, float(decay), lags)
        if np.sum(functions[-1] ** 2) > 0.999:
            break
    return functions


def _regress(terms: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """Coefficients and R^2 of (..., terms, samples) on a unit-variance target, with an intercept."""
    terms = terms - terms.mean(-1, keepdim=True)
    target = (target - target.mean(-1, keepdim=True)).unsqueeze(-1)
    cross = terms @ target
    weights = torch.linalg.solve_ex(spd.shrink(terms @ terms.mT, 1e-6), cross).result
    return weights[..., 0], ratio((weights * cross).sum((-2, -1)), target.square().sum((-2, -1)))


def principal_modes(source: Tensor, target: Tensor, lags: int, functions: int, modes: int) -> Modes:
    """Fit first- and second-order kernels, take their leading singular vectors, then a cubic on each one's output."""
    source, target = source.double(), target.double()[..., lags - 1 :]
    basis = _basis(source, functions, lags)
    filtered = (source.unfold(-1, lags, 1) @ basis.flip(-1).mT).mT
    products = spd.pack(filtered.mT.unsqueeze(-1) * filtered.mT.unsqueeze(-2)).mT
    weights, _ = _regress(torch.cat([filtered, products], -2), target)
    second = spd.unpack(weights[..., functions:])
    second = (second + torch.diag_embed(second.diagonal(dim1=-2, dim2=-1))) / 2
    directions, sizes, _ = svd(torch.cat([weights[..., :functions, None], second], -1))
    directions = directions[..., :modes].mT
    filters = directions @ basis
    signs = filters.gather(-1, filters.abs().argmax(-1, keepdim=True)).sign() * (sizes[..., :modes, None] > 0)
    outputs = (directions * signs) @ filtered
    cubic, explained = _regress(torch.stack([outputs, outputs**2, outputs**3], -2).flatten(-3, -2), target)
    strengths = ratio(sizes, sizes.sum(-1, keepdim=True))[..., :modes]
    return Modes(filters * signs, strengths, cubic.unflatten(-1, (modes, 3)), explained)


@measure(rate=True, across=True)
def principal_dynamic_modes(
    w: Windows, paths: Sequence[str] = ("O1>F3", "O2>F4"), memory: float = 0.3, functions: int = 6, modes: int = 3
) -> Block:
    """For each path: R^2, and per mode its strength, cubic nonlinear function and share of gain in each band.

    Signals are z-scored. Modes are found per window, ordered by strength and signed by their largest tap; Kang et al.
    share one set across a cohort, which would have to be fitted inside each fold.
    """
    require(1 <= modes <= functions, "principal_dynamic_modes needs between 1 and `functions` modes.")
    require(paths and all(path.count(">") == 1 for path in paths), "Write each path like O1>F3.")
    lags = max(2 * functions, round(memory * w.sfreq))
    w.need(lags + 2 * functions * (functions + 3))
    try:
        ends = [tuple(find_channels(w.channels, side)) for side in zip(*(path.split(">") for path in paths))]
    except EEGNetError as error:
        raise EEGNetError(f"principal_dynamic_modes needs the channels of its `paths`, but the data {error}") from None
    source, target = (w.standardised().index_select(1, as_constant(w.x, side)) for side in ends)
    fitted = principal_modes(source, target, lags, functions, modes)
    size = max(lags, round(2 * w.sfreq))
    gain = w.by_band(power(torch.fft.rfft(fitted.filters, size)), spectra.frequencies(size, w.sfreq))
    described = [ratio(gain, gain.sum(-1, keepdim=True)), fitted.strengths.unsqueeze(-1), fitted.nonlinearities]
    names = [*w.bands, "strength", "linear", "square", "cubic"]
    values = torch.cat([fitted.explained.unsqueeze(-1), torch.cat(described, -1).flatten(-2)], -1)
    return Block(values, ["r2", *(f"{name}.mode{k + 1}" for k in range(modes) for name in names)], list(paths))
