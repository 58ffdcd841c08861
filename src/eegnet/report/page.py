"""One self-contained HTML page. Everything given to it is escaped."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

import eegnet
from eegnet.report.drawing import Drawing, drawn
from eegnet.report.wording import PossibleConfound, Table


def panels(count: int, size: tuple[float, float], per_row: int = 5, **options: Any) -> tuple[Figure, list[Any]]:
    columns = min(count, per_row)
    rows = -(-count // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def short(text: str, most: int = 40) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


class Page:
    def __init__(self, title: str) -> None:
        self.title = title
        self._drawings: list[tuple[str, Drawing]] = []
        self._svgs: list[str] = []
        self.blocks: list[tuple[str, Any, Any, str | None]] = []

    def verdict(self, lines: Sequence[str], details: Table | None = None) -> None:
        """Goes first on the page, with any `details` right below."""
        marked = [(line, isinstance(line, PossibleConfound)) for line in lines]
        self.blocks[:0] = [("verdict", marked, None, None), ("details", details[1] if details else [], None, None)]

    def details(self, details: Table) -> None:
        """The statistics and commands behind a verdict."""
        self.blocks.append(("details", details[1], None, None))

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text, None, None))

    def text(self, text: str, folded: str | None = None) -> None:
        self.blocks.append(("text", text, None, folded))

    def cautions(self, lines: Sequence[str]) -> None:
        self.blocks.append(("warnings", lines, None, None))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], folded: str | None = None) -> None:
        self.blocks.append(("table", header, list(rows), folded))

    def figure(self, name: str, caption: str, draw: Callable[..., Figure], *arguments: Any) -> None:
        """It is drawn only when the page is."""
        self.blocks.append(("figure", len(self._drawings), caption, None))
        self._drawings.append((re.sub(r"[^A-Za-z0-9-]+", "_", name), partial(draw, *arguments)))

    def drawing(self) -> AbstractContextManager[None]:
        """Context for other work, beside which the figures are drawn."""
        lacking = [draw for _, draw in self._drawings[len(self._svgs) :]]
        return drawn(lacking, self._svgs) if lacking else nullcontext()

    def _draw(self) -> None:
        with self.drawing():
            pass

    @property
    def figures(self) -> dict[str, str]:
        """Name -> SVG."""
        self._draw()
        return {name: svg for (name, _), svg in zip(self._drawings, self._svgs)}

    def close(self, warnings: Sequence[str], settings: Mapping[str, str]) -> None:
        """Ends the page with the data warnings and the exact settings."""
        self.heading("Data warnings")
        self.blocks.append(("warnings", warnings, None, None) if warnings else ("text", "None.", None, None))
        if settings:
            self.heading("Settings")
        self.blocks += [("code", text, None, name) for name, text in settings.items()]

    def html(self) -> str:
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
            Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        )
        self._draw()
        images = [base64.b64encode(svg.encode()).decode() for svg in self._svgs]
        return template.render(title=self.title, blocks=self.blocks, images=images, version=eegnet.__version__)
