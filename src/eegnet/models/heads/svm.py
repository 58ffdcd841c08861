"""C-support vector classification: hinge loss, L2 penalty, an unpenalised intercept, one against one."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp.execution import by_rows
from eegnet.errors import require, warn
from eegnet.models.catalogue import HEADS
from eegnet.models.heads import ConvexHead, Problem

_TOLERANCE, _FIRST_UPDATES, _MOST_STEPS = 1e-3, 64, 16  # each step makes twice the updates of the one before
_ROUNDING = 1e-6  # of the coefficients' sum: how far float32 weights can leave one of them short of its bound
_LARGE_C = 100.0  # above it, large coefficients cancel each other, and float32 would lose what is left


def optimal_intercept(beta: np.ndarray, gain: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    """Free coefficients fix it. With none, it is the middle of the range that is optimal, as in LIBSVM."""
    slack = np.minimum(_ROUNDING * np.abs(beta).sum(), (high - low) / 4)
    may_rise, may_fall = beta < high - slack, beta > low + slack
    free = may_rise & may_fall
    if free.any():
        return float(gain[free].mean())
    return float(gain[may_rise].max() + gain[may_fall].min()) / 2


@HEADS.register("svm")
class SVM(ConvexHead):
    """The kernel matrix is built on the device; the dual, which is sequential, is solved on the CPU."""

    support: Tensor
    coefficients: Tensor
    intercepts: Tensor
    width: Tensor

    def __init__(
        self, n_classes: int, kernel: str = "rbf", C: float = 1.0, gamma: float | str = "scale", max_windows: int = 8000
    ) -> None:
        super().__init__()
        require(kernel in ("rbf", "linear"), f"head.kernel is rbf or linear, not {kernel}.")
        require(C > 0 and max_windows >= 2, "head.C must be above 0, and head.max_windows at least 2.")
        require(
            gamma == "scale" or (not isinstance(gamma, str) and gamma > 0), "head.gamma is scale or a number above 0."
        )
        self.n_classes, self.kernel, self.C, self.gamma, self.max_windows = n_classes, kernel, C, gamma, max_windows
        self.pairs = list(combinations(range(n_classes), 2))
        for name in ("support", "coefficients", "intercepts", "width"):
            self.register_buffer(name, torch.empty(0))

    def _gram(self, first: Tensor, second: Tensor) -> Tensor:
        products = first @ second.mT
        if self.kernel == "linear":
            return products
        norms = [torch.linalg.vector_norm(x, dim=1).square() / 2 for x in (first, second)]
        return products.sub_(norms[0][:, None]).sub_(norms[1]).mul_(2 * self.width).clamp_(-80, 0).exp_()

    @torch.no_grad()
    def solve(self, problem: Problem) -> Iterator[float]:
        from eegnet.dsp.kernels.svm import improve

        x, labels, weights, _ = problem.thinned(self.max_windows)
        x = x.double() if self.C > _LARGE_C else x
        spread = float(x.var(correction=0))
        scaled = 1 / (x.shape[1] * spread) if spread > 1e-12 else 1.0
        self.width = x.new_tensor(scaled if self.gamma == "scale" else self.gamma)
        classes, bounds = labels.cpu().numpy(), self.C * weights.double().cpu().numpy()
        coefficients, intercepts, solved = np.zeros((len(x), len(self.pairs))), [], 0.0
        for k, pair in enumerate(self.pairs):
            rows = np.flatnonzero(np.isin(classes, pair))
            gram = self._gram(*[x if len(rows) == len(x) else x[rows]] * 2).cpu().numpy()
            signs = np.where(classes[rows] == pair[0], 1.0, -1.0)
            low, high = np.minimum(0, signs * bounds[rows]), np.maximum(0, signs * bounds[rows])
            beta, gain = np.zeros(len(rows)), signs.copy()
            for step in range(_MOST_STEPS):
                top, bottom = improve(gram, low, high, beta, gain, _TOLERANCE, _FIRST_UPDATES << step)
                objective = solved - float(np.sum(beta * (signs + gain))) / 2
                yield objective
                if top - bottom < _TOLERANCE:
                    break
            else:
                warn("The SVM stopped before it had converged. Lower head.C.")
            coefficients[rows, k], solved = beta, objective
            intercepts.append(optimal_intercept(beta, gain, low, high))
        used = np.flatnonzero(coefficients.any(1))
        self.support, self.coefficients = x[used], x.new_tensor(coefficients[used])
        self.intercepts = x.new_tensor(intercepts)
        if self.kernel == "linear":
            self.support, self.coefficients = self.coefficients.mT @ self.support, torch.eye(len(self.pairs)).to(x)

    def margins(self, x: Tensor) -> Tensor:
        """(rows, pairs), positive for a pair's first class."""
        x, size = x.to(self.support.dtype), 2 * len(self.support)
        return by_rows(lambda rows: self._gram(rows, self.support) @ self.coefficients, x, size) + self.intercepts

    def forward(self, x: Tensor) -> Tensor:
        """Each class's worst margin against another. One that wins all its duels comes out on top, as in voting."""
        margins = self.margins(x)
        duels = [
            torch.stack([margins[:, k] * (1 if c == pair[0] else -1) for k, pair in enumerate(self.pairs) if c in pair])
            for c in range(self.n_classes)
        ]
        return torch.stack(duels).amin(1).mT.to(x.dtype)
