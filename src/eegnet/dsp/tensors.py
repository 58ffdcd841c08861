"""Small numerical building blocks, and constants that are built once per device."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch._subclasses.fake_tensor import FakeTensor
from torch._subclasses.functional_tensor import FunctionalTensor

from eegnet.dsp.execution import has_kernel
from eegnet.errors import EEGNetError

LOG_FLOOR = 1e-20
_MOST_CONSTANTS = 256


def constant(build: Callable[..., Any]) -> Callable[..., Tensor]:
    """Turn `build(*args) -> array` into `get(like, *args)`: a cached tensor on `like`'s device, at its precision."""
    cache: OrderedDict[Hashable, Tensor] = OrderedDict()

    def get(like: Tensor, *args: Hashable) -> Tensor:
        real = like.dtype.to_real()
        key = (type(like), like.device, real, args)
        if key in cache:
            return cache[key]
        array = np.array(build(*args), order="C")
        dtype = {"f": real, "c": torch.complex128 if real == torch.float64 else torch.complex64}.get(array.dtype.kind)
        with torch.inference_mode(False):
            tensor = torch.from_numpy(array).to(device=like.device, dtype=dtype)
        if not isinstance(tensor, FakeTensor | FunctionalTensor):  # a traced tensor dies with its mode
            cache[key] = tensor
            if len(cache) > _MOST_CONSTANTS:
                cache.popitem(last=False)
        return tensor

    return get


as_constant = constant(lambda values: values)


def as_signal(x: Any) -> Tensor:
    """A float32 or float64 tensor from a tensor, array or list, on the device it came on."""
    if not isinstance(x, Tensor):
        x = torch.from_numpy(np.require(x, requirements=["C", "W"]))
    if x.is_complex() or x.ndim == 0:
        raise EEGNetError("A signal must be a real array with time along its last axis.")
    return x if x.dtype in (torch.float32, torch.float64) else x.float()


def centre(x: Tensor) -> Tensor:
    """Remove the mean. Subtracting the first sample first keeps float32 exact under a DC offset, and flat input 0."""
    shifted = x - x[..., :1]
    return shifted.sub_(shifted.mean(-1, keepdim=True))


def lower_median(x: Tensor) -> Tensor:
    """(..., 1), as `torch.median` gives it. That also finds an index, which deterministic CUDA refuses to do."""
    if has_kernel(x):
        return x.median(-1, keepdim=True).values
    return x.sort(-1).values.narrow(-1, (x.shape[-1] - 1) // 2, 1)


def inner_products(first: Tensor, second: Tensor) -> Tensor:
    """Of each row with each row. NumPy's BLAS computes only half of a symmetric result, and suits more CPUs."""
    if has_kernel(first) and has_kernel(second):
        return torch.from_numpy(first.numpy() @ second.numpy().T)
    return first @ second.mT


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """Division that gives 0 where the denominator is 0."""
    empty = denominator == 0
    return (numerator / denominator.masked_fill(empty, 1)).masked_fill(empty, 0)


def log10(x: Tensor) -> Tensor:
    return x.clamp_min(LOG_FLOOR).log10()


def power(z: Tensor) -> Tensor:
    """|z|^2 without the square root that `abs` takes."""
    return torch.addcmul(z.real.square(), z.imag, z.imag)


def entropy_bits(weights: Tensor) -> Tensor:
    """Shannon entropy of non-negative weights, normalised to sum to 1."""
    p = ratio(weights, weights.sum(-1, keepdim=True))
    return (p * p.clamp_min(LOG_FLOOR).log2()).sum(-1).abs()


@constant
def _slope_weights(positions: tuple[float, ...]) -> np.ndarray:
    centred = np.array(positions) - np.mean(positions)
    return centred / np.sum(centred**2)


def slope(positions: np.ndarray, y: Tensor) -> Tensor:
    """Least-squares slope of y against fixed positions."""
    return ((y - y[..., :1]) * _slope_weights(y, tuple(positions.tolist()))).sum(-1)


def count_codes(codes: Tensor, n_codes: int, dtype: torch.dtype) -> Tensor:
    counts = codes.new_zeros((*codes.shape[:-1], n_codes), dtype=dtype)
    return counts.scatter_add_(-1, codes, counts.new_ones(()).expand(codes.shape))


def quantise(x: Tensor, bins: int) -> Tensor:
    """Index of each sample among equal-width bins between the signal's minimum and maximum."""
    low, high = x.amin(-1, keepdim=True), x.amax(-1, keepdim=True)
    return ((x - low) * ratio(torch.full_like(low, bins), high - low)).long().clamp_(0, bins - 1)


@constant
def _mirrored_positions(n: int, left: int, right: int, repeat_edge: bool) -> np.ndarray:
    return np.pad(np.arange(n), (left, right), mode="symmetric" if repeat_edge else "reflect")


def mirror(x: Tensor, left: int, right: int, repeat_edge: bool = False) -> Tensor:
    """Pad by mirroring, as often as needed for a pad longer than the signal."""
    n, skip = x.shape[-1], int(not repeat_edge)
    if max(left, right) >= n:
        return x.index_select(-1, _mirrored_positions(x, n, left, right, repeat_edge))
    return torch.cat([x[..., skip : left + skip].flip(-1), x, x[..., n - right - skip : n - skip].flip(-1)], -1)


def in_order(x: Tensor) -> Tensor:
    """Sorted along the last axis. NumPy sorts many times as fast as torch does on a CPU."""
    return torch.from_numpy(np.sort(x.numpy())) if has_kernel(x) else x.sort(-1).values
