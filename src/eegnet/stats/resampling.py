"""Shuffling in which a subject, with all its windows and labels, is the unit."""

import numpy as np

from eegnet.data.splits import label_sets


def shuffle_labels(labels: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Swap labels between subjects that have one; a subject that has several swaps them among its own."""
    renamed = np.zeros((groups.max() + 1, labels.max() + 1), labels.dtype)
    single = []
    for own, members in label_sets(groups, labels).items():
        if len(own) == 1:
            single += [(group, own[0]) for group in members]
        for group in members if len(own) > 1 else ():
            renamed[group, list(own)] = rng.permutation(own)
    if single:
        members_, own_ = np.array(single).T
        renamed[members_, own_] = rng.permutation(own_)
    return renamed[groups, labels]
