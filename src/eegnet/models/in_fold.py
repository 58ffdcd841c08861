"""What particular measures learn from the training subjects, inside the fold."""

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.datasets import Layout, TrainingSet


def learned_maps(layout: Layout) -> nn.ModuleList:
    """Each has `fit(unit_means)`, and rewrites its own columns in place when called."""
    return nn.ModuleList()


def columns_in_use(layout: Layout, train: TrainingSet, x: Tensor, ideal: np.ndarray) -> Tensor:
    """The positions of the columns that go on to the head. x is the training set, standardised."""
    return torch.arange(x.shape[1])
