"""`eegnet predict`: apply a saved model to new recordings."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from eegnet.cli import console
from eegnet.data.cache import Cache
from eegnet.data.discovery import find_recordings
from eegnet.errors import EEGNetError, warn
from eegnet.report.wording import score_meaning, score_word
from eegnet.training.model import Model
from eegnet.training.saved import load

_OF_CLASSES = ("probability", "probabilities", "calibrated", "prevalence")


def main(arguments: Namespace) -> int:
    console.begin()
    rows, failures = [], 0
    with console.reporting_warnings():
        model = load(arguments.model, arguments.trust)
        if model.synthetic:
            warn("This model was trained on synthetic data, so its answers mean nothing for real EEG.")
        files: dict[str, Path] = {}
        for path in (Path(word).expanduser() for word in arguments.words):
            several = path.is_dir() or path.suffix.lower() == ".zip"
            files |= (
                {str(path / name): p for name, p in find_recordings(path, Cache()).items()}
                if several
                else {str(path): path}
            )
        for name in console.progress(list(files), "Predicting"):
            try:
                found = model.predict(files[name], sfreq=arguments.sfreq, unit=arguments.unit)
            except EEGNetError as error:
                failures += 1
                console.say(f"Error: {error}", "red", stderr=True)
                continue
            answer = {"path": name, "predicted": found.predicted}
            if found.probabilities:
                answer |= {key: getattr(found, key) for key in _OF_CLASSES}
            rows.append(answer | {"n_windows": len(found.window_onsets)})
    if arguments.json:
        print(json.dumps(rows, indent=1))
    elif rows:
        _show(model, rows)
    return int(failures > 0)


def _show(model: Model, rows: list[dict[str, Any]]) -> None:
    if model.target:
        cells = [[row["path"], f"{row['predicted']:.4g}", row["n_windows"]] for row in rows]
        console.table(["recording", model.target, "windows"], cells)
    else:
        cells = [[row["path"], row["predicted"], f"{row['probability']:.3f}", row["n_windows"]] for row in rows]
        console.table(["recording", "class", score_word(model.calibrated), "windows"], cells)
        console.say(score_meaning(model.calibrated, model.prevalence))
    console.say("For research, not diagnosis.")
