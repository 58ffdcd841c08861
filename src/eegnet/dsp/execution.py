"""How work is run: in chunks that fit a memory budget, and through compiled kernels on the CPU."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

_CPU_BUDGET, _GPU_BUDGET = 256 << 20, 2 << 30
_CPU_CACHE_BYTES = 2 << 20
_SAMPLES_WORTH_A_THREAD = 20_000

_budget: ContextVar[int | None] = ContextVar("budget", default=None)
_compiled: ContextVar[bool] = ContextVar("compiled", default=True)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def memory_budget(megabytes: float | None) -> Any:
    """Context in which chunks are sized to this much working memory; None keeps the device's default."""
    return _setting(_budget, None if megabytes is None else int(megabytes * 2**20))


def torch_only() -> Any:
    """Context in which CPU tensors take the path that GPU tensors take."""
    return _setting(_compiled, False)


def with_float64(device: torch.device) -> torch.device:
    """Where to compute measures for a device. Apple's MPS lacks the float64 and complex algebra that many need."""
    return torch.device("cpu") if device.type == "mps" else device


def rows_that_fit(x: Tensor, values_per_row: float) -> int:
    budget = _budget.get() or (_CPU_BUDGET if x.device.type == "cpu" else _GPU_BUDGET)
    return max(1, int(budget / (values_per_row * x.element_size())))


def by_rows(function: Callable[[Tensor], Tensor], x: Tensor, values_per_row: float, cached: bool = False) -> Tensor:
    """Apply `function` to slices of x's first axis. `cached` shrinks slices on the CPU until they stay in its cache."""
    rows = rows_that_fit(x, values_per_row)
    if cached and x.device.type == "cpu":
        rows = min(rows, max(2, int(_CPU_CACHE_BYTES / (values_per_row * x.element_size()))))
    return function(x) if len(x) <= rows else torch.cat([function(chunk) for chunk in x.split(rows)])


def by_signals(function: Callable[[Tensor], Tensor], x: Tensor, values_per_row: float, cached: bool = False) -> Tensor:
    """Like `by_rows`, over all of x's leading axes."""
    result = by_rows(function, x.reshape(-1, x.shape[-1]), values_per_row, cached)
    return result.reshape((*x.shape[:-1], *result.shape[1:]))


def has_kernel(x: Tensor) -> bool:
    return _compiled.get() and type(x) is Tensor and x.device.type == "cpu" and not x.requires_grad


def signal_rows(x: Tensor) -> np.ndarray:
    """x as a C-ordered (signals, samples) array, sharing memory where it can."""
    return x.detach().cpu().reshape(-1, x.shape[-1]).contiguous().numpy()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix=f"eegnet-{process}")


def run_kernel(kernel: Callable[..., None], arrays: Sequence[np.ndarray], *shared: object) -> None:
    """Run `kernel(*arrays, *shared)`, sharing the arrays' rows among as many threads as torch uses."""
    threads = max(1, min(torch.get_num_threads(), len(arrays[0]), arrays[0].size // _SAMPLES_WORTH_A_THREAD))
    first, *others = zip(*(np.array_split(array, threads) for array in arrays))
    pending = [_pool(os.getpid()).submit(kernel, *part, *shared) for part in others]
    kernel(*first, *shared)
    for job in pending:
        job.result()


def per_signal(kernel: Callable[..., None], x: Tensor, shape: tuple[int, ...], *shared: object) -> Tensor:
    """Run a kernel that fills `shape` zeros for each signal; the result has x's leading axes, dtype and device."""
    rows = signal_rows(x)
    out = np.zeros((len(rows), *shape), rows.dtype)
    run_kernel(kernel, (rows, out), *shared)
    return torch.from_numpy(out).reshape((*x.shape[:-1], *shape)).to(x.device)


def on_threads(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Share x's rows among threads, for the batched linear algebra that torch runs on one core."""
    threads = min(torch.get_num_threads(), x.numel() // _SAMPLES_WORTH_A_THREAD, len(x))
    if threads < 2 or not has_kernel(x):
        return function(x)

    def alone(part: Tensor) -> Tensor:
        torch.set_num_threads(1)  # applies to this worker, which would otherwise start a team of its own
        return function(part)

    before = torch.get_num_threads()
    try:
        return torch.cat(list(_pool(os.getpid()).map(alone, x.chunk(threads))))
    finally:
        torch.set_num_threads(before)
