"""How an experiment tells its caller what it is doing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from eegnet.data.cohort import OpenCohort


class Watcher:
    """This one ignores everything; the terminal has its own."""

    def progress(self, items: list[Any], description: str) -> Iterable[Any]:
        return items

    @contextmanager
    def step(self, description: str) -> Iterator[None]:
        """Around one piece of work that has no parts to count."""
        yield

    def say(self, message: str) -> None:
        pass

    def opened(self, cohort: OpenCohort) -> None:
        pass


NOBODY = Watcher()
