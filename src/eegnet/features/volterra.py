"""Third-order Volterra kernels in a Laguerre basis, and what they say about any set of modes (Marmarelis 2004)."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import torch
from torch import Tensor

from eegnet.dsp import spd
from eegnet.dsp.decompositions import eigh
from eegnet.dsp.tensors import constant, ratio

DEGREES = (1, 2, 3)
MODE_VALUES = ("strength", "linear", "square", "cubic")
_RIDGE = 0.003  # of the mean variance of a degree's terms


@cache
def monomials(functions: int) -> list[tuple[int, ...]]:
    """Which Laguerre outputs each term multiplies, from the lowest degree up."""
    return [term for degree in DEGREES for term in combinations_with_replacement(range(functions), degree)]


@constant
def _factors(functions: int) -> np.ndarray:
    """(3, terms). The position after the last function holds a one."""
    return np.array([(*term, functions, functions)[:3] for term in monomials(functions)]).T


_of_degree = constant(lambda n: np.array([[float(len(term) == d) for d in DEGREES] for term in monomials(n)]))


def _terms(x: Tensor) -> Tensor:
    """(..., functions, k) -> (..., terms, k)."""
    padded = torch.cat([x, torch.ones_like(x[..., :1, :])], -2)
    first, second, third = (padded.index_select(-2, factor) for factor in _factors(x, x.shape[-2]))
    return first.mul_(second).mul_(third)


def term_products(filtered: Tensor, target: Tensor) -> Tensor:
    """Mean products of [1, terms, target]. They can be averaged over windows, and are all that the fit needs."""
    target = target.unsqueeze(-2)
    rows = torch.cat([torch.ones_like(target), _terms(filtered), target], -2)
    return rows @ rows.mT / rows.shape[-1]


def fit_kernels(products: Tensor, functions: int) -> tuple[Tensor, Tensor]:
    """Each term's coefficient, and R^2."""
    covariance = products[..., 1:, 1:] - products[..., 1:, :1] * products[..., :1, 1:]
    among, cross, total = covariance[..., :-1, :-1], covariance[..., :-1, -1], covariance[..., -1, -1]
    degree = _of_degree(products, functions)
    penalty = _RIDGE * (among.diagonal(dim1=-2, dim2=-1) @ (degree / degree.sum(0))) @ degree.mT
    kernels = torch.linalg.solve_ex(among + torch.diag_embed(penalty + 1e-12), cross.unsqueeze(-1)).result[..., 0]
    return kernels, ratio((kernels * (cross + penalty * kernels)).sum(-1), total)


def scatter(kernels: Tensor, functions: int) -> Tensor:
    """K K', where K's columns are the first-order kernel and those of the second-order one."""
    second = spd.unpack(kernels[..., functions : functions * (functions + 3) // 2])
    second = (second + torch.diag_embed(second.diagonal(dim1=-2, dim2=-1))) / 2
    both = torch.cat([kernels[..., :functions, None], second], -1)
    return both @ both.mT


def leading_modes(scatters: Tensor, first_order: Tensor, count: int) -> Tensor:
    """(..., functions, count), strongest first, each signed so that its linear gain is positive."""
    modes = eigh(scatters)[1].flip(-1)[..., :count]
    return modes * (first_order.unsqueeze(-2) @ modes).sign()


def along_modes(kernels: Tensor, modes: Tensor) -> Tensor:
    """(..., count, 4) of MODE_VALUES: a mode's share of the kernels, and the cubic that it alone feeds the output."""
    functions = modes.shape[-2]
    spread = scatter(kernels, functions)
    strength = ratio((spread @ modes * modes).sum(-2), spread.diagonal(dim1=-2, dim2=-1).sum(-1, keepdim=True))
    cubics = (kernels.unsqueeze(-1) * _terms(modes)).mT @ _of_degree(kernels, functions)
    return torch.cat([strength.unsqueeze(-1), cubics], -1)
