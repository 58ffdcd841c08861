"""Harmonising between sites: each site's columns are moved to the training subjects' mean.

Labels play no part. An offset that is fitted beside the classes lets the site predict the class even in noise.
"""

import zlib
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.positive import label_key

FEWEST_PER_SITE = 5


def site_codes(names: Iterable[str]) -> np.ndarray:
    return np.array([zlib.crc32(label_key(name).encode()) for name in names], np.int64)


class SiteCentring(nn.Module):
    codes: Tensor
    offsets: Tensor
    centre: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in ("codes", "offsets", "centre"):
            self.register_buffer(name, torch.empty(0))

    def fit(self, x: Tensor, sites: np.ndarray, people: np.ndarray) -> None:
        self.centre = _mean_of_people(x, people)
        self.codes, self.offsets = torch.empty(0, dtype=torch.long), x[:0].clone()
        self.adopt(x, sites, people)

    def adopt(self, x: Tensor, sites: np.ndarray, people: np.ndarray) -> None:
        """Learns the offset of each site that is new and has enough people. Any other is left where it is."""
        for code in np.setdiff1d(sites, self.codes.numpy()).tolist():
            own = sites == code
            if len(np.unique(people[own])) >= FEWEST_PER_SITE:
                offset = _mean_of_people(x[torch.from_numpy(own)], people[own]) - self.centre
                self.codes = torch.cat([self.codes, torch.tensor([code])])
                self.offsets = torch.cat([self.offsets, offset[None]])

    def forward(self, x: Tensor, sites: np.ndarray) -> Tensor:
        return x - (torch.from_numpy(sites)[:, None] == self.codes).to(x.dtype) @ self.offsets


def _mean_of_people(x: Tensor, people: np.ndarray) -> Tensor:
    _, person, windows = np.unique(people, return_inverse=True, return_counts=True)
    return torch.from_numpy(1 / (windows[person] * len(windows))).to(x.dtype) @ x
