"""A convolutional network over time-frequency maps, with the electrodes as its input channels."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor, nn

from eegnet.dsp.tensors import constant
from eegnet.errors import require
from eegnet.models.catalogue import HEADS
from eegnet.models.heads import NetworkHead

_ROWS_KEPT = 8


@constant
def _pooling(rows: int, kept: int) -> np.ndarray:
    """Adaptive average pooling as a matrix. torch's own is not deterministic on CUDA, and MPS lacks uneven sizes."""
    row, cell = np.ogrid[:rows, :kept]
    inside = (row >= cell * rows // kept) & (row < np.ceil((cell + 1) * rows / kept))
    return inside / inside.sum(0)


class _AverageOverTime(nn.Module):
    """Frequency keeps its place, because a peak at 6 Hz is not a peak at 10 Hz; time does not."""

    def forward(self, x: Tensor) -> Tensor:
        return (x.mean(-1) @ _pooling(x, x.shape[-2], min(_ROWS_KEPT, x.shape[-2]))).flatten(1)


@HEADS.register("cnn")
class CNN(NetworkHead):
    takes_maps = True

    def __init__(self, n_outputs: int, filters: Sequence[int] = (16, 32), dropout: float = 0.3) -> None:
        require(
            0 <= dropout < 1 and filters and min(filters) >= 1,
            "head.dropout is from 0 to below 1; head.filters lists widths.",
        )
        self.n_outputs, self.filters, self.dropout = n_outputs, filters, dropout

    def map_branch(self, channels: int) -> nn.Module:
        layers: list[nn.Module] = []
        for width in self.filters:
            layers += [nn.Conv2d(channels, width, 3, padding=1, bias=False), nn.BatchNorm2d(width), nn.ELU()]
            layers.append(nn.AvgPool2d(2, ceil_mode=True))
            channels = width
        return nn.Sequential(*layers, _AverageOverTime())

    def classifier(self, width: int) -> nn.Module:
        return nn.Sequential(nn.Dropout(self.dropout), nn.Linear(width, self.n_outputs))
