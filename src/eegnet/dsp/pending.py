"""Results that a device may still be working on. Many are fetched at once, as each fetch makes the host wait."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np
from torch import Tensor

from eegnet.dsp.execution import CPU, downloaded

_Result = TypeVar("_Result")
_MOST_BYTES_WAITING = 32 << 20


@dataclass(frozen=True)
class Pending(Generic[_Result]):
    finish: Callable[..., _Result]  # runs on the host, and takes the tensors as arrays
    tensors: Sequence[Tensor] = ()

    def result(self) -> _Result:
        return _results([self])[0]


def joined(finish: Callable[..., _Result], parts: Sequence[Pending[Any]]) -> Pending[_Result]:
    """`finish` takes the result of each part."""
    return Pending(lambda *arrays: finish(*_finished(parts, arrays)), _tensors_of(parts))


def in_groups(pending: Iterable[Pending[_Result]]) -> Iterator[_Result]:
    """Their results, in order. A GPU works on while the next are begun, until those that wait fill much memory."""
    waiting, size = [], 0
    for own in pending:
        waiting.append(own)
        size += sum(tensor.nbytes for tensor in own.tensors)
        if size > _MOST_BYTES_WAITING or all(tensor.device == CPU for tensor in waiting[0].tensors):
            yield from _results(waiting)
            waiting, size = [], 0
    yield from _results(waiting)


def _results(pending: Sequence[Pending[_Result]]) -> list[_Result]:
    tensors, by_type = _tensors_of(pending), defaultdict(list)
    for tensor in tensors:
        by_type[tensor.dtype].append(tensor)
    fetched = {dtype: iter(downloaded(own)) for dtype, own in by_type.items()}
    return _finished(pending, [next(fetched[tensor.dtype]).numpy() for tensor in tensors])


def _tensors_of(pending: Sequence[Pending[Any]]) -> list[Tensor]:
    return [tensor for own in pending for tensor in own.tensors]


def _finished(pending: Sequence[Pending[_Result]], arrays: Sequence[np.ndarray]) -> list[_Result]:
    remaining = iter(arrays)
    return [own.finish(*islice(remaining, len(own.tensors))) for own in pending]
