"""Checking the options that a user gives to a measure, cleaning step, head or encoder against its signature."""

import inspect
import numbers
import types
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, get_args, get_origin

from eegnet.errors import EEGNetError, unknown


@lru_cache(512)
def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {name: p for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty}


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in _parameters(function).items()}


def checked_options(function: Callable[..., Any], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """`given`, with the function's defaults filled in."""
    for key, value in given.items():
        if key not in _parameters(function):
            raise unknown(f"parameter of {owner}", key, _parameters(function))
        kind = _parameters(function)[key].annotation
        if not _fits(value, kind):
            wanted = inspect.formatannotation(kind).replace("collections.abc.Sequence", "list")
            raise EEGNetError(f"{key} of {owner} has the wrong type: it takes {wanted}, not {value!r}.")
    return defaults_of(function) | dict(given)


def _fits(value: Any, kind: Any) -> bool:
    if isinstance(kind, types.UnionType):
        return any(_fits(value, member) for member in get_args(kind))
    if get_origin(kind) is Sequence:
        is_list = isinstance(value, Collection) and not isinstance(value, str | Mapping)
        return is_list and all(_fits(item, get_args(kind)[0]) for item in value)
    plain = {int: numbers.Integral, float: numbers.Real, bool: bool, str: str, types.NoneType: types.NoneType}
    return isinstance(value, plain.get(kind, object))
