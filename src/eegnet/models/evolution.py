"""I-FAST's noise elimination: a genetic search for the inputs that predict best."""

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.execution import by_rows

_POPULATION, _GENERATIONS, _ELITE = 32, 20, 2
_FIRST_SHARE = 0.2  # of the inputs, in each of the first candidates
_FOLDS = 5
_MOST_UNITS = 200  # the cost grows with their cube


def _errors(masks: np.ndarray, x: Tensor, ideal: Tensor, folds: list[Tensor]) -> np.ndarray:
    """For each mask, the squared error of ridge regression on its columns, over people held out of the regression."""

    def held_out_error(chosen: Tensor) -> Tensor:
        kernels = (x * (chosen / chosen.sum(1, keepdim=True))[:, None]) @ x.mT
        inverse = torch.linalg.inv(kernels + torch.eye(len(x)))
        dual = inverse @ ideal
        # A fold's held-out residuals follow from the fit to everyone, so nothing is fitted again.
        residuals = [torch.linalg.solve(inverse[:, fold][:, :, fold], dual[:, fold]) for fold in folds]
        return torch.cat(residuals, 1).square().sum((1, 2))

    return by_rows(held_out_error, torch.from_numpy(masks).float(), x.numel() + 3 * len(x) ** 2).numpy()


def evolved_choice(unit_means: np.ndarray, ideal: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A mask over standardised columns. Each row is a training subject; those of one group are held out together."""
    rng, width = np.random.default_rng(0), unit_means.shape[1]
    rows = np.sort(rng.permutation(len(unit_means))[:_MOST_UNITS])
    fold_of = np.unique(groups[rows], return_inverse=True)[1] % _FOLDS
    folds = [torch.from_numpy(np.flatnonzero(fold_of == fold)) for fold in np.unique(fold_of)]
    x, wanted = (torch.from_numpy(a[rows] - a[rows].mean(0)).float() for a in (unit_means, ideal))

    def best_first(masks: np.ndarray) -> np.ndarray:
        masks[~masks.any(1), rng.integers(width)] = True
        return masks[np.argsort(_errors(masks, x, wanted, folds), kind="stable")]

    population = best_first(rng.random((_POPULATION, width)) < _FIRST_SHARE)
    for _ in range(_GENERATIONS):
        # Each parent is the better of two candidates drawn at random.
        mothers, fathers = population[rng.integers(_POPULATION, size=(2, 2, _POPULATION - _ELITE)).min(0)]
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        children ^= rng.random(children.shape) < 1 / width
        population = best_first(np.concatenate([population[:_ELITE], children]))
    return population[0]
