"""Half ellipsoids fitted one at a time to time-frequency maps, shaped (maps, rows, frames)."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegnet.dsp.execution import has_kernel
from eegnet.dsp.tensors import as_constant, constant, ratio

_HALF_AXES = np.array([(rows, frames) for rows in (1.5, 2.5, 3.5) for frames in (1.5, 2.5, 4.0, 6.0, 8.5)])
_REACH = (3, 8)  # rows and frames either side of a bump's centre
_PADDING = (_REACH[1], _REACH[1], _REACH[0], _REACH[0])
# Bounds on a bump's form: its shift in rows and frames from the peak, and its half axes.
_LEAST, _MOST = (-1.5, -3.0, 1.2, 1.2), (1.5, 3.0, 4.0, 9.0)
_STEPS, _DAMPING = 4, 0.05
_RIM = 0.3  # an ellipsoid is vertical at its rim, so slopes are taken no lower than at this height


class Bumps(NamedTuple):
    """Each (maps, bumps). `row`, `frame` and `half_axes` are in cells of the map."""

    row: Tensor
    frame: Tensor
    height: Tensor
    energy: Tensor
    half_axes: Tensor


def _patch() -> np.ndarray:
    return np.mgrid[-_REACH[0] : _REACH[0] + 1, -_REACH[1] : _REACH[1] + 1].reshape(2, -1)


@constant
def _ellipsoids() -> np.ndarray:
    rows, frames = _patch()
    return np.sqrt(np.clip(1 - (rows / _HALF_AXES[:, :1]) ** 2 - (frames / _HALF_AXES[:, 1:]) ** 2, 0, None))


_patch_cells = constant(lambda: _patch().astype(float))
_patch_offsets = constant(lambda width: _patch()[0] * width + _patch()[1])
_half_axes = constant(lambda: _HALF_AXES)


def _fitted(values: Tensor, visible: Tensor, form: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """An ellipsoid of this form with a height of 1, its best height, and the cells' distances in half axes."""
    distances = (_patch_cells(values) - form[:, :2, None]) / form[:, 2:, None]
    shape = (1 - distances.square().sum(1)).clamp_min_(0).sqrt_().mul_(visible)
    return shape, ratio((shape * values).sum(1, True).clamp_min(0), shape.square().sum(1, True)), distances


def _descend(values: Tensor, visible: Tensor, start: Tensor) -> Tensor:
    """Damped Gauss-Newton steps on the squared error. A form that ends up worse than its start is dropped."""
    form, energies = start, []
    damping = _DAMPING * torch.eye(5, dtype=values.dtype, device=values.device)
    for step in range(_STEPS + 1):
        shape, height, distances = _fitted(values, visible, form)
        energies.append((height * shape).square().sum(1, True))
        if step == _STEPS:
            break
        by_shift = distances / form[:, 2:, None] * (shape / shape.clamp_min(_RIM).square())[:, None]
        slopes = torch.cat([by_shift, by_shift * distances, shape[:, None]], 1)
        error = (ratio(values, height) - shape).unsqueeze(-1)
        change = torch.linalg.solve_ex(slopes @ slopes.mT + damping, slopes @ error).result[:, :4, 0]
        form = (form + change.clamp(-1, 1)).clamp(as_constant(form, _LEAST), as_constant(form, _MOST))
    return torch.where(energies[-1] > energies[0], form, start)


def _take_bump(residual: Tensor, inside: Tensor, refine: bool) -> Tensor:
    """Subtracts a bump at each padded map's highest spot. Gives its row, frame, height, energy and two half axes."""
    cells, width, shapes = residual.flatten(1), residual.shape[-1], _ellipsoids(residual)
    strips = residual[:, :, 2:] + residual[:, :, 1:-1] + residual[:, :, :-2]
    smooth = strips[:, 2:] + strips[:, 1:-1] + strips[:, :-2]
    peak = smooth[:, _REACH[0] - 1 : 1 - _REACH[0], _REACH[1] - 1 : 1 - _REACH[1]].flatten(1).argmax(1)
    row, frame = peak // (width - 2 * _REACH[1]), peak % (width - 2 * _REACH[1])
    patch = ((row + _REACH[0]) * width + frame + _REACH[1])[:, None] + _patch_offsets(residual, width)
    values, visible = cells.gather(1, patch), inside.take(patch)
    best = ((values @ shapes.mT).clamp_min(0).square() / (visible @ shapes.square().mT)).argmax(1)
    form = functional.pad(_half_axes(residual).index_select(0, best), (2, 0))
    if refine:
        form = _descend(values, visible, form)
    shape, height, _ = _fitted(values, visible, form)
    cells.scatter_add_(1, patch, -height * shape)
    centre = torch.stack([row, frame], 1) + form[:, :2]
    return torch.cat([centre, height, (height * shape).square().sum(1, True), form[:, 2:]], 1)


def _padded(maps: Tensor) -> tuple[Tensor, Tensor]:
    return functional.pad(maps, _PADDING), functional.pad(torch.ones_like(maps[:1]), _PADDING).flatten()


def _as_bumps(found: list[Tensor]) -> Bumps:
    table = torch.stack(found, 1)
    return Bumps(table[..., 0], table[..., 1], table[..., 2], table[..., 3], table[..., 4:])


def fit_bumps(maps: Tensor, count: int) -> Bumps:
    """Matching pursuit with a fixed set of sizes: at the highest spot left, subtract the best half ellipsoid."""
    residual, inside = _padded(maps)
    return _as_bumps([_take_bump(residual, inside, refine=False) for _ in range(count)])


def fit_sparse_bumps(maps: Tensor, most: int, energy_left: float) -> Bumps:
    """Refines each bump, and stops once a map's positive residual has `energy_left` per cell. Unused bumps are 0."""
    residual, inside = _padded(maps)
    found = []
    for _ in range(most):
        unfinished = residual.clamp_min(0).square_().sum((1, 2)) > energy_left * maps.shape[1:].numel()
        if not has_kernel(maps):  # a GPU would have to wait to learn which maps are finished
            found.append(_take_bump(residual, inside, refine=True) * unfinished[:, None])
            continue
        found.append(maps.new_zeros(len(maps), 6))
        if not unfinished.any():
            break
        remaining = residual[unfinished]
        found[-1][unfinished] = _take_bump(remaining, inside, refine=True)
        residual[unfinished] = remaining
    return _as_bumps(found)
