"""EEGNet (Lawhern et al. 2018), with its first two filters in the cheaper order."""

import torch
from scipy import fft
from torch import Tensor, nn
from torch.nn import functional

from eegnet.dsp.execution import by_rows
from eegnet.dsp.spectra import one_sided
from eegnet.dsp.tensors import power
from eegnet.models.catalogue import ENCODERS


def correlate(x: Tensor, kernels: Tensor) -> Tensor:
    """Depthwise `conv1d` with padding of half a kernel, through the FFT: (..., channels, n) with (channels, taps)."""
    n, taps = x.shape[-1], kernels.shape[-1]
    size, start = fft.next_fast_len(n + taps // 2, real=True), (taps - 1) - taps // 2
    size = max(size, taps, start + n + 1)
    product = torch.fft.rfft(x.float(), size) * torch.fft.rfft(kernels.float().flip(-1), size)
    return torch.fft.irfft(product, size)[..., start : start + n + 1 - taps % 2]


def _sums_along_diagonals(matrix: Tensor) -> Tensor:
    """Each entry plus all that lie above it on its diagonal. Longer rows turn the diagonals into columns."""
    n = len(matrix)
    skewed = functional.pad(functional.pad(matrix, (n, 0)).flatten(), (0, n)).view(n, 2 * n + 1)
    return skewed.cumsum(0).flatten()[:-n].view(n, 2 * n)[:, n:]


@ENCODERS.register("eegnet")
class EEGNet(nn.Module):
    """EEGNet, a compact convolutional network (Lawhern et al. 2018).

    The paper filters every channel in time, normalises, then mixes channels. All three steps are linear, so mixing
    first gives the same output from the same weights while filtering F1 x D signals instead of F1 x channels.
    `kernel` is in seconds.
    """

    def __init__(
        self,
        n_chans: int,
        sfreq: float,
        F1: int = 8,
        D: int = 2,
        F2: int = 16,
        kernel: float = 0.5,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        self.depth = D
        self.temporal = nn.Conv1d(1, F1, max(2, round(kernel * sfreq)), bias=False).weight
        self.temporal_norm = nn.BatchNorm1d(F1, eps=1e-3)
        self.spatial = nn.Linear(n_chans, F1 * D, bias=False).weight
        self.spatial_norm = nn.BatchNorm1d(F1 * D, eps=1e-3)
        self.depthwise = nn.Conv1d(1, F1 * D, 16, bias=False).weight
        self.pointwise = nn.Linear(F1 * D, F2, bias=False).weight
        self.separable_norm = nn.BatchNorm1d(F2, eps=1e-3)
        self.dropout = nn.Dropout(dropout)

    def _temporal_statistics(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance that the temporal filters' outputs would have, without computing those outputs."""
        norm = self.temporal_norm
        assert norm.running_mean is not None
        assert norm.running_var is not None
        if not self.training:
            return norm.running_mean, norm.running_var
        kernels, rows = self.temporal[:, 0].float(), x.float().flatten(0, 1)
        n, taps = rows.shape[-1], kernels.shape[-1]
        size = fft.next_fast_len(n + taps, real=True)
        # Parseval gives the energy of the whole convolution; the ends that the padding crops are then taken off.
        spectrum = by_rows(
            lambda part: power(torch.fft.rfft(part, size)).sum(0, keepdim=True), rows, 2 * size, cached=True
        )
        energy = power(torch.fft.rfft(kernels, size)) @ (spectrum.sum(0) * one_sided(rows, size)) / size
        total = kernels.sum(-1) * rows.sum()
        cropped = taps - 1 - taps // 2
        for end, weights in ((rows[:, :cropped], kernels), (rows[:, n - cropped :].flip(-1), kernels.flip(-1))):
            if cropped:
                last = weights[:, -cropped:]
                energy = energy - (last @ _sums_along_diagonals(end.mT @ end) * last).sum(1)
                total = total - last @ end.sum(0).cumsum(0)
        count = len(rows) * (n + 1 - taps % 2)
        mean = total / count
        variance = (energy / count - mean.square()).clamp_min(0)
        with torch.no_grad():
            norm.running_mean.lerp_(mean, norm.momentum or 0.1)
            norm.running_var.lerp_(variance * count / (count - 1), norm.momentum or 0.1)
        return mean, variance

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):
            mean, variance = self._temporal_statistics(x)
        gain = self.temporal_norm.weight * torch.rsqrt(variance + self.temporal_norm.eps)
        spatial = self.spatial.renorm(2, 0, 1.0)
        kernels = (self.temporal[:, 0] * gain[:, None]).repeat_interleave(self.depth, 0)
        offset = (self.temporal_norm.bias - mean * gain).repeat_interleave(self.depth) * spatial.sum(1)
        x = correlate(spatial.expand(len(x), -1, -1) @ x, kernels) + offset[:, None]
        x = self.dropout(functional.avg_pool1d(functional.elu(self.spatial_norm(x)), 4))
        x = self.pointwise.expand(len(x), -1, -1) @ correlate(x, self.depthwise[:, 0])
        return self.dropout(functional.avg_pool1d(functional.elu(self.separable_norm(x)), 8))
