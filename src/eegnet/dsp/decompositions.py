"""Decompositions of many small matrices, in batches that a GPU's solver accepts."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

MOST_MATRICES = 8192  # cuSOLVER's batched eigh is reported to fail near 32,000


def _in_batches(decompose: Callable[[Tensor], Sequence[Tensor]], matrices: Tensor) -> Sequence[Tensor]:
    leading = matrices.shape[:-2]
    if leading.numel() <= MOST_MATRICES:
        return decompose(matrices)
    results = [decompose(batch) for batch in matrices.flatten(0, -3).split(MOST_MATRICES)]
    return [torch.cat(pieces).unflatten(0, leading) for pieces in zip(*results)]


def eigh(matrices: Tensor) -> Sequence[Tensor]:
    """Ascending eigenvalues of Hermitian matrices, and their eigenvectors as columns."""
    return _in_batches(torch.linalg.eigh, matrices)


def eigvalsh(matrices: Tensor) -> Tensor:
    return _in_batches(lambda batch: [torch.linalg.eigvalsh(batch)], matrices)[0]


def svd(matrices: Tensor) -> Sequence[Tensor]:
    """U, the descending singular values, and the conjugate transpose of V."""
    return _in_batches(torch.linalg.svd, matrices)


def svdvals(matrices: Tensor) -> Tensor:
    return _in_batches(lambda batch: [torch.linalg.svdvals(batch)], matrices)[0]
