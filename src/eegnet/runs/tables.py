"""Tables on disk. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from eegnet.io.delimited import is_number
from eegnet.io.files import atomic_path


def _inert(cell: object) -> object:
    is_formula = (
        isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(cell)
    )
    return f"'{cell}" if is_formula else cell


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    with atomic_path(path) as partial:
        if path.suffix == ".parquet":
            frame.to_parquet(partial, index=False)
        else:
            texts = {name: frame[name].map(_inert) for name in frame.select_dtypes(exclude="number")}
            frame.assign(**texts).rename(columns=_inert).to_csv(partial, index=False, lineterminator="\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_frame(path, pd.DataFrame(list(rows), columns=list(header)))
