"""Principal dynamic modes that the training subjects share, and each recording's nonlinear functions on them."""

import re

import torch
from torch import Tensor, nn

from eegnet.data.datasets import Layout
from eegnet.features import volterra

DYNAMIC_MODES = "principal_dynamic_modes"
_KERNEL = re.compile(r"kernel(\.\d+)+")
_MODE_VALUE = re.compile(rf"({'|'.join(volterra.MODE_VALUES)})\.mode\d+")


def _positions(layout: Layout, label: str, part: re.Pattern[str]) -> list[int]:
    return [i for i, column in enumerate(layout.columns) if column.measure == label and part.fullmatch(column.part)]


def labels_with_kernels(layout: Layout) -> list[str]:
    labels = [label for label, measure in layout.measures.items() if measure == DYNAMIC_MODES]
    return [label for label in labels if _positions(layout, label, _KERNEL)]


def spent_columns(layout: Layout, label: str) -> list[int]:
    """The kernels, and the spectra of a recording's own modes: the head has no use for them."""
    useful = {*_positions(layout, label, _MODE_VALUE), *_positions(layout, label, re.compile("r2"))}
    return [i for i, column in enumerate(layout.columns) if column.measure == label and i not in useful]


class SharedModes(nn.Module):
    """Replaces the values on each recording's own modes with those on the shared ones, path by path."""

    modes: Tensor  # (paths, functions, modes)

    def __init__(self, layout: Layout, label: str) -> None:
        super().__init__()
        self.kernels, self.values = _positions(layout, label, _KERNEL), _positions(layout, label, _MODE_VALUE)
        self.paths = len({layout.columns[i].site for i in self.kernels})
        self.functions = sum(layout.columns[i].part.count(".") == 1 for i in self.kernels) // self.paths
        self.register_buffer("modes", torch.empty(0))

    def _kernels(self, x: Tensor) -> Tensor:
        return x[:, self.kernels].unflatten(1, (self.paths, -1))

    def fit(self, unit_means: Tensor) -> None:
        kernels = self._kernels(unit_means).double()
        count = len(self.values) // (self.paths * len(volterra.MODE_VALUES))
        scatter = volterra.scatter(kernels, self.functions).mean(0)
        self.modes = volterra.leading_modes(scatter, kernels[..., : self.functions].mean(0), count).float()

    def forward(self, x: Tensor) -> Tensor:
        x[:, self.values] = volterra.along_modes(self._kernels(x), self.modes).flatten(1)
        return x
