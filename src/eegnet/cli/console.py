"""The terminal. Users' text is printed as text, never as markup."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from tqdm import tqdm

from eegnet.errors import collected_warnings

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_shown: set[str] = set()
_silent = False


def begin(silent: bool = False) -> None:
    global _silent
    _silent = silent
    _shown.clear()


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit instead, which reads as an interrupted run


def _console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(stderr=stderr, highlight=False, quiet=_silent, width=None if is_terminal else 160)


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style)


def say(message: str = "", style: str = "", stderr: bool = False) -> None:
    with tqdm.external_write_mode():
        _console(stderr).print(_text(message, style), soft_wrap=True)


def once(message: str, style: str = "", stderr: bool = False) -> None:
    """For what every job of a sweep would repeat."""
    if message not in _shown:
        _shown.add(message)
        say(message, style, stderr)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD)
    for name in header:
        grid.add_column(_text(name), overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    _console().print(grid)


def progress(items: list[Any], description: str) -> tqdm:
    return tqdm(items, description, leave=False, disable=_silent or None, dynamic_ncols=True)


@contextmanager
def reporting_warnings() -> Iterator[list[str]]:
    with collected_warnings(lambda message: once(f"Warning: {message}", "yellow", stderr=True)) as messages:
        yield messages
