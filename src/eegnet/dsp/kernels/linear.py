"""Kernels that sum along a signal."""

from typing import Any

import numpy as np
from llvmlite.ir import FunctionType
from numba.extending import intrinsic
from numpy import ndarray

from eegnet.dsp.kernels import exact_kernel, kernel

_VECTOR = 16  # a loop over a multiple of this many values leaves no slow remainder


@exact_kernel
def _subtract(source: ndarray, amount: float, target: ndarray) -> None:
    """Apart from the sums, so that reordering them cannot bring a DC offset back."""
    for i in range(len(source)):
        target[i] = source[i] - amount


@kernel
def moments(rows: ndarray, out: ndarray) -> None:
    n = rows.shape[1]
    real = rows.dtype.type
    shifted = np.empty(n, rows.dtype)
    for r in range(len(rows)):
        _subtract(rows[r], rows[r, 0], shifted)
        total = real(0)
        for i in range(n):
            total += shifted[i]
        mean = total / real(n)
        second = third = fourth = real(0)
        for i in range(n):
            value = shifted[i] - mean
            square = value * value
            second += square
            third += square * value
            fourth += square * square
        out[r, 0], out[r, 1], out[r, 2], out[r, 3] = rows[r, 0] + mean, second / n, third / n, fourth / n


@kernel
def curve_lengths(rows: ndarray, out: ndarray, weights: ndarray) -> None:
    for r in range(len(rows)):
        x = rows[r]
        for k in range(len(weights)):
            later, weight = x[k + 1 :], weights[k]
            total = rows.dtype.type(0)
            for i in range(len(later)):
                total += abs(later[i] - x[i]) * weight[i]
            out[r, k] = total


@kernel
def _mean(x: ndarray) -> float:
    total = x.dtype.type(0)
    for i in range(len(x)):
        total += x[i]
    return total / x.dtype.type(len(x))


@kernel
def tapered_frames(rows: ndarray, out: ndarray, taper: ndarray, hop: int) -> None:
    shifted = np.empty(rows.shape[1], rows.dtype)
    for r in range(len(rows)):
        _subtract(rows[r], rows[r, 0], shifted)
        for f in range(out.shape[1]):
            frame, target = shifted[f * hop : f * hop + len(taper)], out[r, f]
            mean = _mean(frame)
            for i in range(len(taper)):
                target[i] = (frame[i] - mean) * taper[i]


@kernel
def _deal(x: ndarray, taps: int, even: ndarray, odd: ndarray) -> None:
    """Mirror the ends, and part even samples from odd ones, so that filtering reads neighbours in memory."""
    n, lead = len(x), taps // 2 - 1
    for i in range(lead):
        even[lead - 1 - i], odd[lead - 1 - i] = x[2 * i + 1], x[2 * i]
    inner_even, inner_odd = even[lead:], odd[lead:]
    for i in range(n // 2):
        inner_even[i], inner_odd[i] = x[2 * i], x[2 * i + 1]
    for i in range(n // 2, (n + taps - 1) // 2):
        inner_even[i], inner_odd[i] = x[min(2 * i, 2 * n - 1 - 2 * i)], x[2 * n - 2 - 2 * i]


@kernel
def _filter_pair(even: ndarray, odd: ndarray, filters: ndarray, low: ndarray, high: ndarray, size: int) -> None:
    a, b, c, d = filters[0, 0], filters[0, 1], filters[1, 0], filters[1, 1]
    for i in range(size):
        low[i], high[i] = a * even[i] + b * odd[i], c * even[i] + d * odd[i]
    for k in range(1, filters.shape[1] // 2):
        a, b, c, d = filters[0, 2 * k], filters[0, 2 * k + 1], filters[1, 2 * k], filters[1, 2 * k + 1]
        for i in range(size):
            at = np.uint64(i + k)  # unsigned, or the check for a negative index stops it vectorising
            first, second = even[at], odd[at]
            low[i] += a * first + b * second
            high[i] += c * first + d * second


@kernel
def wavelet_split(rows: ndarray, lows: ndarray, highs: ndarray, filters: ndarray) -> None:
    taps, size = filters.shape[1], lows.shape[1]
    even, odd = np.empty(size + taps, rows.dtype), np.empty(size + taps, rows.dtype)
    for r in range(len(rows)):
        _deal(rows[r], taps, even, odd)
        _filter_pair(even, odd, filters, lows[r], highs[r], size)


def _instruction(name: str) -> Any:
    """One of LLVM's operations on two floats. A loop of Numba's own `min` or `max` does not vectorise."""

    def typed(_: Any, first: Any, second: Any) -> tuple[Any, Any]:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            real = values[0].type
            operation = builder.module.declare_intrinsic(name, [real], FunctionType(real, [real, real]))
            return builder.call(operation, values, fastmath=("nnan", "nsz"))

        return first(first, second), emit

    return intrinsic(typed)


_lesser, _greater = _instruction("llvm.minnum"), _instruction("llvm.maxnum")


@kernel
def _extremes(x: ndarray) -> tuple[float, float]:
    """Meaningless if x holds a NaN."""
    low = high = x[0]
    for i in range(len(x)):
        low, high = _lesser(low, x[i]), _greater(high, x[i])
    return low, high


@kernel
def _summarise(band: ndarray, offset: float, out: ndarray) -> None:
    mean, squares = _mean(band), band.dtype.type(0)
    for i in range(len(band)):
        squares += (band[i] - mean) * (band[i] - mean)
    low, high = (mean, mean) if np.isnan(mean) else _extremes(band)
    out[0], out[1], out[2], out[3] = low + offset, high + offset, mean + offset, squares / len(band)


@kernel
def wavelet_summaries(rows: ndarray, out: ndarray, filters: ndarray) -> None:
    """A signal goes through every level while it is in the processor's cache, and no coefficient is kept."""
    n, taps, level = rows.shape[1], filters.shape[1], out.shape[1] - 1
    room = n + taps + _VECTOR
    even, odd = np.zeros(room, rows.dtype), np.zeros(room, rows.dtype)
    shifted, low, high = np.empty(n, rows.dtype), np.empty(room, rows.dtype), np.empty(room, rows.dtype)
    for r in range(len(rows)):
        _subtract(rows[r], rows[r, 0], shifted)
        band = shifted
        for depth in range(level):
            size = (len(band) + taps - 1) // 2
            _deal(band, taps, even, odd)
            _filter_pair(even, odd, filters, low, high, size + -size % _VECTOR)  # what lies past `size` is ignored
            _summarise(high[:size], 0.0, out[r, level - depth])
            band = low[:size]
        _summarise(band, rows[r, 0] * 2 ** (level / 2), out[r, 0])


@kernel
def lag_sums(planes: ndarray, out: ndarray, rounding: float) -> None:
    channels, n = planes.shape[2:]
    zero, one = planes.dtype.type(0), planes.dtype.type(1)
    for r in range(len(planes)):
        pair = 0
        for i in range(channels):
            a, b = planes[r, 0, i], planes[r, 1, i]
            for j in range(i + 1, channels):
                c, d = planes[r, 0, j], planes[r, 1, j]
                signs = total = size = zero
                for t in range(n):
                    lag = b[t] * c[t] - a[t] * d[t]
                    counts = one if abs(lag) > rounding * abs(a[t] * c[t] + b[t] * d[t]) else zero
                    signs += counts if lag > zero else -counts
                    total += counts * lag
                    size += counts * abs(lag)
                out[r, pair, 0], out[r, pair, 1], out[r, pair, 2] = signs, total, size
                pair += 1
