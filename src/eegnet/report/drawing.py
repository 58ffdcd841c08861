"""Figures to SVG, shared between this process and a helper."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from eegnet.cache.filling import helped_by
from eegnet.io.files import write_text

Drawing = Callable[[], Figure]

_PATIENCE = 20.0  # seconds for the helper's last figure; a fork can hang on a lock that another thread held
COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#6b6b6b",
    "#882255",
    "#999933",
    "#332288",
    "#44aa99",
]
_STYLE = {
    "text.parse_math": False,  # a $ in a label is a dollar sign
    "svg.fonttype": "none",  # the browser's fonts cover scripts that Matplotlib's do not
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
}


def _svg(draw: Drawing) -> str:
    buffer = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        draw().savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", buffer.getvalue())


def _claim(path: Path) -> bool:
    """True for the one process that is first."""
    try:
        path.with_suffix(".claimed").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


@contextmanager
def drawn(drawings: Sequence[Drawing], svgs: list[str]) -> Iterator[None]:
    """The helper begins at once, with the last figure. At the end this process draws from the first, until they meet.

    `svgs` receives them all, in order. This process draws whatever the helper failed to, and so raises its errors.
    """
    with tempfile.TemporaryDirectory(prefix="eegnet-", ignore_cleanup_errors=True) as scratch:
        jobs = [(Path(scratch, f"{index}.svg"), draw) for index, draw in enumerate(drawings)]

        def from_the_last() -> None:
            for path, draw in takewhile(lambda job: _claim(job[0]), reversed(jobs)):
                write_text(path, _svg(draw))

        with helped_by(from_the_last) as wait:
            yield
            own = [_svg(draw) for _, draw in takewhile(lambda job: _claim(job[0]), jobs)]
            wait(_PATIENCE if len(own) < len(jobs) else 0)
        svgs += own + [path.read_bytes().decode() if path.exists() else _svg(draw) for path, draw in jobs[len(own) :]]
