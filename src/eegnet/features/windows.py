"""A batch of windows and the transforms of it that measures share."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp import counting, spectra
from eegnet.dsp.execution import rows_that_fit
from eegnet.dsp.tensors import centre, constant, ratio
from eegnet.errors import EEGNetError, require
from eegnet.features.bands import Bands, resolve_bands

WORKING_COPIES = 48  # of a window, held at once by the shared transforms; heavier steps split their own work

_Function = TypeVar("_Function", bound=Callable[..., Any])


class TooShort(EEGNetError):
    def __init__(self, needed: int) -> None:
        super().__init__(f"needs at least {needed} samples")
        self.needed = needed


def shared(transform: _Function) -> _Function:
    """Compute `transform(windows, *args)` once per batch, however many measures ask for it."""

    @wraps(transform)
    def once(windows: "Windows", *args: Any) -> Any:
        key = (transform, args)
        if key not in windows.transforms:
            windows.transforms[key] = transform(windows, *args)
        return windows.transforms[key]

    return cast(_Function, once)


@constant
def _band_weights(freqs: tuple[float, ...], ranges: spectra.Ranges, mean: bool) -> np.ndarray:
    masks = spectra.range_masks(np.array(freqs), ranges)
    return masks / masks.sum(0) if mean else masks


class Windows:
    """x is (windows, channels, samples)."""

    def __init__(
        self, x: Tensor, sfreq: float | None, channels: Sequence[str] | None = None, bands: Bands | None = None
    ) -> None:
        self.x = x
        self.n = x.shape[-1]
        self.channels = [f"ch{i}" for i in range(x.shape[1])] if channels is None else list(channels)
        require(len(self.channels) == x.shape[1], f"Got {len(self.channels)} channel names for {x.shape[1]} channels.")
        require(sfreq is None or 0 < sfreq < math.inf, f"The sampling rate must be above 0 Hz, not {sfreq}.")
        self.sfreq = math.nan if sfreq is None else float(sfreq)
        self.chosen_bands = bands
        self.transforms: dict[Any, Any] = {}
        self.one_recording = False  # if so, a measure with `whole` takes the windows together

    def with_bands(self, bands: Bands | None) -> "Windows":
        """The same batch, sharing its transforms, under other bands."""
        other = Windows(self.x, None, self.channels, bands)
        other.sfreq, other.transforms, other.one_recording = self.sfreq, self.transforms, self.one_recording
        return other

    def derive(self, x: Tensor, channels: Sequence[str] | None = None) -> "Windows":
        other = Windows(x, None, channels or self.channels, self.chosen_bands)
        other.sfreq, other.one_recording = self.sfreq, self.one_recording
        return other

    def pooled(self, values: Tensor, whole: bool) -> Tensor:
        """With `whole`, the one row that is the mean over a recording's windows. Unrelated windows keep their rows."""
        return values.mean(0, keepdim=True) if whole and self.one_recording else values

    def chunks(self) -> Iterator["Windows"]:
        """Parts whose transforms fit in memory, which those of a whole recording may not."""
        rows = rows_that_fit(self.x, WORKING_COPIES * self.x.shape[1:].numel())
        return iter([self]) if len(self.x) <= rows else map(self.derive, self.x.split(rows))

    def in_chunks(self, transform: Callable[["Windows"], Tensor]) -> Tensor:
        return torch.cat([transform(part) for part in self.chunks()])

    def z_scored(self, whole: bool) -> Tensor:
        """Each window less its mean, over the SD of the recording with `whole`, and else over its own."""
        return ratio(self.centred(), self.pooled(self.moments()[..., 1:2], whole).sqrt())

    def need(self, samples: float) -> None:
        if self.n < samples:
            raise TooShort(math.ceil(samples))

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return resolve_bands(self.chosen_bands, self.sfreq)

    @property
    def ranges(self) -> spectra.Ranges:
        return tuple(self.bands.values())

    @property
    def span(self) -> tuple[float, float]:
        """From the lowest band's lower edge to the highest band's upper edge."""
        return min(low for low, _ in self.ranges), max(high for _, high in self.ranges)

    def segment(self, seconds: float | None, ranges: spectra.Ranges | None = None) -> int:
        """Samples in a spectral segment (None: the whole window), checked to put a bin in the narrowest range."""
        needed = math.ceil(self.sfreq / min(high - low for low, high in ranges or self.ranges) - 1e-9)
        self.need(needed)
        if seconds is None:
            return self.n
        require(
            round(seconds * self.sfreq) >= needed,
            f"Segments of {seconds:g} s cannot resolve the narrowest band; use at least {needed / self.sfreq:.3g} s.",
        )
        return min(self.n, round(seconds * self.sfreq))

    def by_band(self, y: Tensor, freqs: Sequence[float] | np.ndarray, mean: bool = False) -> Tensor:
        """Sum or average the last axis, which runs over `freqs`, within each band."""
        return y @ _band_weights(y, tuple(freqs), self.ranges, mean)

    def bins(self, n: int, low: float, high: float) -> tuple[slice, np.ndarray]:
        """The bins of an n-point spectrum from `low` up to but excluding `high`, and their frequencies."""
        freqs = spectra.frequencies(n, self.sfreq)
        inside = slice(*np.searchsorted(freqs + 1e-9, [low, high]).tolist())
        return inside, freqs[inside]

    @shared
    def centred(self) -> Tensor:
        return centre(self.x)

    @shared
    def standardised(self) -> Tensor:
        return ratio(self.centred(), self.moments()[..., 1:2].sqrt())

    @shared
    def moments(self) -> Tensor:
        return counting.moments(self.x)

    @shared
    def differences(self) -> Tensor:
        return self.x.diff()

    @shared
    def spectrum(self) -> Tensor:
        return torch.fft.rfft(self.centred())

    @shared
    def psd(self, n: int) -> Tensor:
        return spectra.welch(self.x, self.sfreq, n)

    @shared
    def segment_spectra(self, n: int, span: tuple[float, float]) -> Tensor:
        """(windows, frequencies, channels, segments) within the span."""
        return spectra.segment_spectra(self.centred(), n)[..., self.bins(n, *span)[0]].permute(0, 3, 1, 2).contiguous()

    @shared
    def cross_spectra(self, n: int, span: tuple[float, float]) -> Tensor:
        """(windows, frequencies, channels, channels), unscaled: the mean over segments of z_i conj(z_j)."""
        z = self.segment_spectra(n, span)
        return z @ z.mH / z.shape[-1]

    @shared
    def analytic(self, ranges: spectra.Ranges) -> Tensor:
        """(windows, ranges, channels, samples)."""
        self.segment(None, ranges)
        return spectra.analytic_bands(self.spectrum(), self.n, self.sfreq, ranges)
