"""Model inputs: torch Datasets over cached arrays, with no labels."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from eegnet.cache.store import OpenFiles, Stored
from eegnet.data.mapped import MappedRows, slices
from eegnet.dsp.execution import to_device
from eegnet.dsp.pooling import Pooling
from eegnet.features.extraction import Column
from eegnet.features.registry import MEASURES, Trait


@dataclass(frozen=True, eq=False)
class StoredRows(Dataset[Tensor]):
    """Item i is row `starts[i]` of `arrays[sources[i]]`, read from disk when asked for."""

    arrays: Sequence[Stored]
    sources: np.ndarray
    starts: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> Tensor:
        return self.batch([index])[0]

    def _items(self, array: Stored, starts: np.ndarray, files: OpenFiles) -> Iterable[np.ndarray]:
        return array.rows(starts[0], starts[-1] + 1, files)[starts - starts[0]]

    @property
    def _extent(self) -> int:
        """The rows of one item."""
        return 1

    def batch(self, indices: Sequence[int] | np.ndarray, files: OpenFiles | None = None) -> Tensor:
        """Successive items take one read. A reader of many batches passes the `files` that it keeps open."""
        sources, starts = self.sources[np.asarray(indices)], self.starts[np.asarray(indices)]
        steps = np.diff(starts)
        jumps = np.flatnonzero((np.diff(sources) != 0) | (steps <= 0) | (steps > self._extent)) + 1
        with closing(OpenFiles()) if files is None else nullcontext(files) as held:
            runs = pairwise([0, *jumps, len(starts)])
            items = [item for a, b in runs for item in self._items(self.arrays[sources[a]], starts[a:b], held)]
        return torch.from_numpy(np.stack(items, out=np.empty((len(items), *items[0].shape), np.float32)))

    def take(self, indices: np.ndarray) -> Self:
        return replace(self, sources=self.sources[indices], starts=self.starts[indices])


@dataclass(frozen=True, eq=False)
class WindowDataset(StoredRows):
    """Windows of cleaned recordings, each (channels, samples)."""

    size: int
    hop: int = 0  # samples from one window to the next
    stretches: np.ndarray | None = None  # (windows, 2): where the first and the last window of its stretch start

    def take(self, indices: np.ndarray) -> Self:
        return replace(super().take(indices), stretches=None if self.stretches is None else self.stretches[indices])

    def _items(self, array: Stored, starts: np.ndarray, files: OpenFiles) -> Iterable[np.ndarray]:
        signal = array.rows(starts[0], starts[-1] + self.size, files).T
        return [signal[:, start : start + self.size] for start in starts - starts[0]]

    @property
    def _extent(self) -> int:
        return self.size


@dataclass(frozen=True)
class InputSpec:
    """The shape of a model's inputs."""

    channels: list[str]
    sfreq: float
    samples: int
    measures: dict[str, str]  # label -> measure
    columns: list[Column]
    maps: dict[str, list[int]]  # label -> [channels, rows, frames]
    map_rows: dict[str, list[str]]
    bands: dict[str, list[float]]

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "InputSpec":
        return replace(cls(**values), columns=[Column(*column) for column in values["columns"]])

    def as_dict(self) -> dict[str, Any]:
        """Of plain lists, texts and numbers."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {"columns": list(map(list, self.columns))}

    def labels_with(self, trait: Trait) -> list[str]:
        return [label for label, measure in self.measures.items() if trait in MEASURES[measure].traits]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what every fold would otherwise work out again from the thousands of columns."""
        return {}


@dataclass(frozen=True)
class Inputs:
    """Windows without labels: all that a model sees of the people it is tested on."""

    table: Tensor | MappedRows  # (windows, columns)
    maps: dict[str, StoredRows]
    signals: WindowDataset | None
    pools: np.ndarray  # windows that share a number may be averaged before the head
    sites: np.ndarray | None = None  # a code for where each was recorded, if the model harmonises

    def __len__(self) -> int:
        return len(self.pools)

    @property
    def columns(self) -> Tensor:
        """The table in memory. A large one is read anew each time, so `take` the windows first, or use `parts`."""
        return self.table if isinstance(self.table, Tensor) else self.table.read()

    def columns_on(self, device: torch.device) -> Tensor:
        """A copy, which the caller may write to."""
        moved = to_device(self.columns, device)
        return moved.clone() if moved is self.table else moved

    def parts(self) -> Iterator[tuple[slice, Tensor]]:
        """The columns, a few windows at a time."""
        for rows in slices(len(self), self.table.shape[1]):
            yield rows, self.table[rows] if isinstance(self.table, Tensor) else self.table.take(rows).read()

    def take(self, indices: np.ndarray) -> "Inputs":
        if isinstance(self.table, Tensor):
            table: Tensor | MappedRows = self.table.index_select(
                0, to_device(np.arange(len(self))[indices], self.table.device)
            )
        else:
            table = self.table.take(indices)
        maps = {name: rows.take(indices) for name, rows in self.maps.items()}
        signals = None if self.signals is None else self.signals.take(indices)
        sites = None if self.sites is None else self.sites[indices]
        return Inputs(table, maps, signals, self.pools[indices], sites)

    def means(self, pooling: Pooling, dtype: torch.dtype = torch.float32) -> Tensor:
        """(pools, columns)."""
        means = torch.zeros(len(pooling), self.table.shape[1], dtype=dtype)
        for rows, part in self.parts():
            pooling.add(means, part.to(dtype), rows)
        return means

    def pooled(self) -> tuple["Inputs", Pooling]:
        """One row for each pool, with the mean of its columns."""
        pooling = Pooling(self.pools)
        is_pooled = np.array_equal(pooling.pools, np.arange(len(self)))
        sites = None if self.sites is None else self.sites[pooling.first]
        return Inputs(
            self.table if is_pooled else self.means(pooling), {}, None, np.arange(len(pooling)), sites
        ), pooling
