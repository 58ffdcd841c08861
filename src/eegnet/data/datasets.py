"""Model inputs: torch Datasets over cached arrays, and the types that keep labels away from prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.utils.data import Dataset

from eegnet.data.cache import Stored
from eegnet.features.extraction import Column


@dataclass(frozen=True, eq=False)
class StoredRows(Dataset[Tensor]):
    """Item i is row `starts[i]` of `arrays[sources[i]]`, read from disk when asked for."""

    arrays: Sequence[Stored]
    sources: np.ndarray
    starts: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> Tensor:
        start = int(self.starts[index])
        return torch.from_numpy(self.arrays[self.sources[index]].rows(start, start + 1)[0])

    def batch(self, indices: Sequence[int] | np.ndarray) -> Tensor:
        return torch.stack([self[index] for index in indices])

    def take(self, indices: np.ndarray) -> Self:
        return replace(self, sources=self.sources[indices], starts=self.starts[indices])


@dataclass(frozen=True, eq=False)
class WindowDataset(StoredRows):
    """Windows of cleaned recordings, each (channels, samples)."""

    size: int

    def __getitem__(self, index: int) -> Tensor:
        start = int(self.starts[index])
        return torch.from_numpy(self.arrays[self.sources[index]].rows(start, start + self.size)).T


@dataclass(frozen=True)
class Layout:
    """The shape of a model's inputs."""

    channels: list[str]
    sfreq: float
    samples: int
    measures: dict[str, str]  # label -> measure
    columns: list[Column]
    maps: dict[str, list[int]]  # label -> [channels, rows, frames]
    map_rows: dict[str, list[str]]
    bands: dict[str, list[float]]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what every fold would otherwise work out again from the thousands of columns."""
        return {}


@dataclass(frozen=True)
class Inputs:
    """Windows without labels: all that a model sees of the people it is tested on."""

    columns: Tensor
    maps: dict[str, StoredRows]
    signals: WindowDataset | None
    pools: np.ndarray  # windows that share a number may be averaged before the head
    sites: np.ndarray | None = None  # a code for where each was recorded, if the model harmonises

    def __len__(self) -> int:
        return len(self.pools)

    def take(self, indices: np.ndarray) -> "Inputs":
        maps = {name: rows.take(indices) for name, rows in self.maps.items()}
        signals = None if self.signals is None else self.signals.take(indices)
        sites = None if self.sites is None else self.sites[indices]
        return Inputs(self.columns[torch.from_numpy(indices)], maps, signals, self.pools[indices], sites)

    def mean_columns(self, rows: np.ndarray) -> Tensor:
        """Row k is the mean of the windows whose number in `rows` is k."""
        counts = np.bincount(rows)
        sums = torch.zeros(len(counts), self.columns.shape[1]).index_add_(0, torch.from_numpy(rows), self.columns)
        return sums / torch.from_numpy(counts)[:, None]


@dataclass(frozen=True)
class Labelled:
    """Windows with their labels. Every array but `numbers` has one value per window."""

    inputs: Inputs
    labels: np.ndarray
    subjects: np.ndarray
    groups: np.ndarray  # subjects that no split parts
    recordings: np.ndarray
    numbers: np.ndarray | None = None  # the value that each label stands for, where a number is predicted
    batches: np.ndarray | None = None  # under cv=group, the name of its site, day or device

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def targets(self) -> np.ndarray:
        return self.labels if self.numbers is None else self.numbers[self.labels]

    @property
    def units(self) -> np.ndarray:
        """Numbers the subject-and-label pairs, which are what is scored."""
        return np.unique(self.subjects * (self.labels.max() + 1) + self.labels, return_inverse=True)[1]

    def shares(self) -> np.ndarray:
        """Each window's weight within its unit: a unit's recordings count alike, and its weights sum to 1."""
        units = self.units
        _, first, part, windows = np.unique(
            units * (self.recordings.max() + 1) + self.recordings,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        return 1 / (windows[part] * np.bincount(units[first])[units])

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of (windows, k) values for each unit."""
        units = self.units
        return sparse.csr_array((self.shares().astype(values.dtype), (units, np.arange(len(units))))) @ values

    def first_of_units(self) -> np.ndarray:
        return np.unique(self.units, return_index=True)[1]

    def take(self, indices: np.ndarray) -> Self:
        arrays = {name: getattr(self, name)[indices] for name in ("labels", "subjects", "groups", "recordings")}
        batches = None if self.batches is None else self.batches[indices]
        return replace(self, inputs=self.inputs.take(indices), batches=batches, **arrays)

    def pooled(self) -> tuple[Self, np.ndarray]:
        """One row for each pool, with the mean of its columns, and the row that each window went into."""
        keys = np.stack([self.inputs.pools, self.groups, self.labels], 1)
        _, first, rows = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        means = self.take(first)
        return replace(means, inputs=replace(means.inputs, columns=self.inputs.mean_columns(rows))), rows

    def for_training(self, indices: np.ndarray) -> "TrainingSet":
        return TrainingSet(**vars(self.take(indices)))


class TrainingSet(Labelled):
    """The training side of a split: the only thing that anything is ever fitted on."""

    def weights(self, balance_classes: bool = True) -> np.ndarray:
        """Mean 1. Units count alike however long their recordings, and so do classes however large."""
        weights = self.shares()
        if balance_classes:
            weights = weights / np.bincount(self.labels, weights)[self.labels]
        return weights / weights.mean()
