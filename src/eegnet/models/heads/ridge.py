"""Ridge regression on each subject's mean window."""

from collections.abc import Iterator

import torch
from torch import Tensor

from eegnet.errors import require
from eegnet.models.catalogue import HEADS
from eegnet.models.heads import ConvexHead, Problem

# Relative to the mean eigenvalue. Less would let a lucky leave-one-out error choose a wild model, and more would
# predict the training mean, whose ranks run against the truth.
_PENALTIES = torch.logspace(-1, 1, 9, dtype=torch.float64)


@HEADS.register("ridge")
class Ridge(ConvexHead):
    """Without `C`, the penalty 1 / C is the one with the least leave-one-out error over the training subjects."""

    tasks = ("regression",)
    weight: Tensor
    bias: Tensor

    def __init__(self, n_outputs: int, C: float | None = None) -> None:
        super().__init__()
        require(C is None or C > 0, "head.C must be above 0.")
        self.C = C
        self.register_buffer("weight", torch.empty(0))
        self.register_buffer("bias", torch.empty(0))

    @torch.no_grad()
    def solve(self, problem: Problem) -> Iterator[float]:
        means = problem.unit_means()
        x, y = means.x.double(), means.targets.double()
        left, singular, right = torch.linalg.svd(x - x.mean(0), full_matrices=False)
        energy, along = singular.square(), left.mT @ (y - y.mean())
        penalties = _PENALTIES.to(x) * energy.mean().clamp_min(1e-12) if self.C is None else x.new_tensor([1 / self.C])
        kept = energy / (energy + penalties[:, None])
        leverage = 1 / len(x) + kept @ left.square().mT
        errors = ((y - y.mean() - (kept * along) @ left.mT) / (1 - leverage)).square().mean(1)
        weight = right.mT @ (singular / (energy + penalties[errors.argmin()]) * along)
        self.weight, self.bias = weight.float(), (y.mean() - x.mean(0) @ weight).float()
        yield float(errors.min())

    def forward(self, x: Tensor) -> Tensor:
        return (x @ self.weight + self.bias)[:, None]
