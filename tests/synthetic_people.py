"""Synthetic people: each has sources of their own, and every take is new activity from those sources."""

import numpy as np
import torch
from support import TEN_TWENTY, pink, write_edf

from eegnet.io.recording import Recording


def person(who, take=0, channels=TEN_TWENTY, seconds=30):
    n = len(channels)
    mixing = np.eye(n) + np.random.default_rng([7, who]).normal(0, 0.7 / np.sqrt(n), (n, n))
    data = mixing @ pink(np.random.default_rng([who, take, 11]), n, 128 * seconds)
    return Recording(torch.from_numpy(data).float(), 128.0, list(channels))


def write_person(path, who, take=0, labels=TEN_TWENTY, seconds=30, **fields):
    return write_edf(path, person(who, take, labels, seconds).data.numpy(), labels, **fields)
