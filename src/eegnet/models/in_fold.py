"""What particular measures learn from the training subjects, inside the fold."""

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.datasets import Layout, TrainingSet
from eegnet.models.evolution import evolved_choice
from eegnet.models.shared_modes import SharedModes, labels_with_kernels, spent_columns

_SEARCHED = "ifast"


def learned_maps(layout: Layout) -> nn.ModuleList:
    """Each has `fit(unit_means)`, and rewrites its own columns in place when called."""
    return nn.ModuleList(SharedModes(layout, label) for label in labels_with_kernels(layout))


def columns_in_use(layout: Layout, train: TrainingSet, x: Tensor, ideal: np.ndarray) -> Tensor:
    """The positions of the columns that go on to the head. x is the training set, standardised."""
    in_use = np.ones(x.shape[1], bool)
    for label in labels_with_kernels(layout):
        in_use[spent_columns(layout, label)] = False
    if _SEARCHED in layout.measures.values():
        searched = [i for i, column in enumerate(layout.columns) if layout.measures.get(column.measure) == _SEARCHED]
        first = train.first_of_units()
        in_use[searched] = evolved_choice(train.by_unit(x[:, searched].numpy()), ideal[first], train.groups[first])
    return torch.from_numpy(np.flatnonzero(in_use))
